"""Wright (1992): mean claim size as a function of operational time, with uncertain numbers."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.operational_time_glm import NAME, checked_terms, columns, settlements
from bayesreserve.classical.operational_time_glm import OperationalTimeGLM as Estimate
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Posterior
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.claims import base
from bayesreserve.models.components import cells, poisson
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.results import Residuals, medians
from bayesreserve.sampling import Blueprint, Future

# The prior sd of a coefficient, in its standard errors.
_VAGUE = 30
_estimate, _settlements = lru_cache(8)(classical.operational_time_glm), lru_cache(8)(settlements)


def mean_size(coefficients: Any, time: Any, terms: tuple[str, ...], math: Any = pt) -> Any:
    """At today's prices, for claims that settle at this operational time."""
    return math.exp(sum(coefficients[k] * x for k, x in enumerate(columns(time, terms, math.log))))


def observed_cells(priors: Any, terms: tuple[str, ...], cell: Any) -> None:
    time = cell.midway / (cell.listed + priors.unreported.variable()[cell.origin])
    prices = base.price_index(cell.years, 0.0, priors.past_inflation.variable(), None)
    mean = mean_size(priors.coefficients.variable(), time, terms) * prices
    shape = cell.weight / priors.variation.variable() ** 2
    pm.Gamma("mean_sizes", shape, shape / mean, observed=cell.mean_size, dims="cell")


def future_cells(
    coefficients: Any,
    variation: Any,
    unreported: Any,
    past_inflation: Any,
    terms: tuple[str, ...],
    x: Any,
    future_inflation: Any = None,
) -> Any:
    rates, waiting = pm.Beta.dist(x.settling, x.staying), base.whole(x.open + unreported)
    numbers = base.settling(waiting, [rates[age] * ahead for age, ahead in enumerate(x.ahead.T)])
    midway = x.closed[:, None] + pt.cumsum(numbers, axis=1) - numbers / 2
    time = pt.switch(numbers > 0, midway / (x.closed + waiting)[:, None], 1.0)
    prices = base.price_index(0.0, x.years, past_inflation, future_inflation)
    sizes = mean_size(coefficients, time, terms) * prices
    dispersion = variation**2 * x.usual_size * (sizes / x.usual_size) ** (x.variance_power - 1)
    return base.net_of_account(poisson.future(numbers * sizes, dispersion), x.on_account)


@dataclass(frozen=True, kw_only=True, repr=False)
class OperationalTimeGLM(base.ClaimsModel):
    """A claim's cost depends on its place in the queue, however fast the queue moves.

    It also takes the arguments of `Model`, which are described there.

    Args:
        terms: Functions of operational time in the log of the mean size: any of "linear", "square",
            "cube", "log" and "reciprocal".
        variance_power: A claim's variance goes as this power of its mean.
        variation: The sd over the mean, for a claim whose mean is that of all claims settled.
        unreported: The number of claims still to be reported, by origin.
    """

    name = NAME
    source = "Wright (Claims Reserving Manual, E4)"
    check = checks.operational_time_glm

    terms: tuple[str, ...] = option(("linear", "square"), read=checked_terms)
    variance_power: float = 2.0
    variation: Beliefs = belief()
    unreported: Beliefs = belief()

    def _unreported(self, triangle: Triangle) -> Prior:
        return base.unreported_prior(triangle, _settlements(triangle).outstanding, self.unreported)

    def closed_form(self, triangle: Triangle) -> Estimate:
        stated: dict[str, Any] = {"unreported": base.stated_numbers(self._unreported(triangle))}
        stated |= {"variance_power": self.variance_power, **self._stated_rates(triangle)}
        return _estimate(triangle, self.terms, **stated)

    def _weight(self, triangle: Triangle, numbers: Any, sizes: Any) -> Any:
        """The gamma shape of a mean of so many claims, if `variation` were 1."""
        return numbers * (sizes / _settlements(triangle).usual_size) ** (2 - self.variance_power)

    def _variation(self, triangle: Triangle) -> float:
        dispersion, usual = self.closed_form(triangle).dispersion, _settlements(triangle).usual_size
        return (dispersion * usual ** (self.variance_power - 2)) ** 0.5

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        estimate = self.closed_form(triangle)
        error = np.sqrt(np.diag(estimate.regression.covariance))[: len(self.terms) + 1]
        priors = [
            Prior("coefficients", estimate.coefficients, _VAGUE * error, floor=None, dim="term"),
            self._inflation(),
            resolve(widths.about("variation", self._variation(triangle)), self.variation),
            self._unreported(triangle),
        ]
        return {prior.name: prior for prior in priors}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        estimate, priors = self.closed_form(triangle), self.priors(triangle)
        data, used = estimate.data, estimate.data.used
        cell = cells.picked(used, listed=data.listed[:, None], midway=data.midway)
        cell |= {"years": data.years[:, :-1][used], "mean_size": data.sizes}
        # With the shape held at the fitted means, the gamma's score is the quasi-likelihood's.
        cell["weight"] = self._weight(triangle, data.closed[used], estimate.regression.fitted)
        coords = cells.coords(triangle, used, term=["constant", *self.terms])
        return Blueprint(
            observed_cells, coords, priors=priors, terms=self.terms, cell=cell
        ).starting_at(
            priors["coefficients"].start(estimate.coefficients),
            priors["past_inflation"].start(estimate.past_inflation),
        )

    def _stops_at_last_age(self, triangle: Triangle) -> bool:
        return False  # It reserves for every open claim.

    def future_cells(self, triangle: Triangle) -> Future:
        data = self.closed_form(triangle).data
        names = ("settling", "staying", "years", "usual_size", "on_account")
        x = {name: getattr(data, name) for name in names} | {"ahead": triangle.future}
        x |= {"open": 1.0 * data.outstanding.open[0], "closed": 1.0 * data.closed.sum(axis=1)}
        return Future(
            future_cells, terms=self.terms, x=x | {"variance_power": 1.0 * self.variance_power}
        )

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        data, middle = self.closed_form(triangle).data, medians(posterior)
        time = (
            np.where(data.used, data.midway, np.nan) / (data.listed + middle["unreported"])[:, None]
        )
        sizes = mean_size(posterior["coefficients"].mean(axis=0), time, self.terms, np)
        sizes *= (1 + middle["past_inflation"]) ** data.years[:, :-1]
        fitted, weight = sizes * data.closed, self._weight(triangle, data.closed, sizes)
        return Residuals(fitted, (data.costs / fitted - 1) * np.sqrt(weight) / middle["variation"])
