"""Murphy (1994): the next cumulative amount is an intercept plus a factor times the last."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.link_regression import LinkRegression as Estimate
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding
from bayesreserve.core.lazy import pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.links import VARIANCE_POWER, link_pairs
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells, links
from bayesreserve.models.components.link_regressions import LinkRegressions, Normal
from bayesreserve.models.components.part_year import at_year_ends, carried_on, resumed
from bayesreserve.priors import HELD, Beliefs, Prior, resolve, widths
from bayesreserve.results import Residuals
from bayesreserve.sampling import Blueprint, Future

_estimate = lru_cache(8)(classical.link_regression)
# A gamma can underflow to almost nothing, and the intercept would then overflow the next.
_LEAST_AMOUNT = 1e-30


def observed_cells(pairs: LinkRegressions, sigma: Prior) -> None:
    """Each pair has the weight 1 / |C|^power."""
    sd, x = sigma.variable()[pairs.link], pairs.cell
    pairs.observe(lambda a, f: [Normal("cumulative", a * x.one + f * x.start, sd, observed=x.end)])


def future_cells(
    intercepts: Any,
    factors: Any,
    sigma: Any,
    latest: Any,
    active: Any,
    ahead: Array,
    power: int,
    part: Any = None,
) -> Any:
    def step(link: int, amount: Any) -> tuple[Any, Any]:
        size = pt.maximum(abs(amount), _LEAST_AMOUNT)
        # An intercept is that of a whole year's business.
        earned = 1.0 if part is None else part.earned[np.flatnonzero(ahead[:, link + 1])]
        return intercepts[link] * earned + factors[link] * amount, sigma[link] ** 2 * size**power

    return links.chain(latest, ahead, step, active, part=part)


@dataclass(frozen=True, kw_only=True, repr=False)
class LinkRegression(Model):
    """A regression line for each link. Beliefs are by the age in months that a link starts from.

    It also takes the arguments of `Model`, which are described there.

    Args:
        intercept: False puts every line through zero.
        weighting: "volume", "simple" or "regression", for a variance in proportion to the size of
            the cumulative amount, in proportion to its square, or constant.
        intercepts: The amount that a link adds whatever has come before, in money.
        factors: The slope of each line.
        sigma: A belief about the scatter σ about each line, by link; or "held", to hold each at
            Murphy's estimate. By default it is learnt.
        sigma_trend: "falling", or "free" to let the prior of σ rise with age.
    """

    name = "link_regression"
    source = "Murphy (Claims Reserving Manual, E6)"
    check = checks.link_regression
    interpolates = True

    intercept: bool = True
    weighting: str = option("volume", VARIANCE_POWER)
    intercepts: Beliefs = belief()
    factors: Beliefs = belief()
    sigma: Beliefs = belief(words=(HELD, "murphy"))
    sigma_trend: str = links.sigma_trend()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.intercepts is not None and not self.intercept:
            raise InputError("A belief about intercepts needs intercept=True.")

    def closed_form(self, triangle: Triangle) -> Estimate:
        return _estimate(triangle, self.intercept, self.weighting)

    @at_year_ends
    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fit, ages = self.closed_form(triangle), triangle.coords["link"]
        errors, count = np.sqrt(fit.covariance.diagonal(0, 1, 2)).T, (fit.weights > 0).sum(axis=0)
        least = widths.least_sigma(triangle, VARIANCE_POWER[self.weighting])
        size, estimated = np.abs(triangle.latest).max(), count > 1 + fit.has_intercept
        a = links.flat_prior("intercepts", fit.intercepts, errors[0], size, fit.has_intercept)
        f = links.flat_prior("factors", fit.factors, errors[1], abs(fit.factors) + 1, count > 0)
        return {
            "intercepts": resolve(a, self.intercepts, ages),
            "factors": resolve(f, self.factors, ages),
            "sigma": links.sigma_prior(
                "sigma", fit.sigma, estimated, least, self.sigma, triangle, self.sigma_trend
            ),
        }

    @at_year_ends
    def blueprint(self, triangle: Triangle) -> Blueprint:
        data, priors = link_pairs(triangle, self.weighting), self.priors(triangle)
        weights, least = (
            self.closed_form(triangle).weights,
            widths.least_sigma(triangle, data.power),
        )
        line = [priors["intercepts"], priors["factors"]]
        pairs = LinkRegressions.of(line, weights, least, one=1, start=data.start, end=data.end)
        coords = cells.coords(triangle, weights > 0)
        return Blueprint(observed_cells, coords, pairs=pairs, sigma=priors["sigma"])

    def future_cells(self, triangle: Triangle) -> Future:
        active = 1.0 * np.nan_to_num(triangle.cumulative).any(axis=1)
        inputs = resumed(triangle, part := self._part_year(triangle))
        inputs |= {"active": active, "power": VARIANCE_POWER[self.weighting]}
        return carried_on(Future(future_cells, **inputs), part)

    @at_year_ends
    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        pairs, weights = link_pairs(triangle, self.weighting), self.closed_form(triangle).weights
        fitted = posterior["intercepts"].mean(0) + (posterior["factors"].mean(0) - 1) * pairs.start
        sd = quotient(np.median(posterior["sigma"], axis=0), np.sqrt(weights))
        return links.residuals(fitted, pairs.end - pairs.start, sd)

    @at_year_ends
    def notes(self, triangle: Triangle) -> list[Finding]:
        return self.closed_form(triangle).treatment_findings
