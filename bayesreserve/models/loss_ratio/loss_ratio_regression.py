"""Benjamin and Eagles: at each age, the loss ratio to come lies on a line in that to date."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import checks, classical
from bayesreserve._lazy import pm, pt
from bayesreserve.classical._core.arguments import volumes
from bayesreserve.classical._core.links import quotient
from bayesreserve.classical.loss_ratio_regression import LossRatioRegression as Estimate
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells, links
from bayesreserve.models.components.link_regressions import LinkRegressions, Normal
from bayesreserve.priors import HELD, Beliefs, Prior, resolve
from bayesreserve.results import Posterior, Residuals
from bayesreserve.sampling import Blueprint, Future

# The least σ, as a share of the largest loss ratio; and the least share of the timing at any age.
_LEAST_SIGMA, _LEAST_MOVE = 1e-6, 1e-12


@lru_cache(8)
def _estimate(triangle: Triangle, first_estimate: str) -> Estimate:
    return classical.loss_ratio_regression(triangle, getattr(classical, first_estimate)(triangle))


def observed_cells(points: LinkRegressions, sigma: Prior) -> None:
    sd, x = sigma.variable()[points.link], points.cell
    points.observe(lambda a, b: [Normal("to_come", a * x.one + b * x.to_date, sd, x.to_come)])


def future_cells(intercepts: Any, slopes: Any, sigma: Any, origin: Any, timing: Any) -> Any:
    """The line gives each origin's reserve, and the chain ladder's pattern gives its timing."""
    at = origin.link
    to_come = pm.Normal.dist(intercepts[at] + slopes[at] * origin.to_date, sigma[at])
    reserve = pt.switch(origin.has_line, origin.volume * to_come, origin.first_estimate)
    return reserve[:, None] * timing


@dataclass(frozen=True, kw_only=True, repr=False)
class LossRatioRegression(Model):
    """A line of best fit for each age but the last. Beliefs are by age in months.

    Args:
        first_estimate: "chain_ladder" or "growth_curve": what gives older origins' ultimates.
        intercepts: The loss ratio to come, whatever has come so far.
        slopes: What is to come for each unit so far.
        sigma: The sd of the loss ratio about each line; or "held", to hold it at its estimate.
    """

    name = "loss_ratio_regression"
    source = "Benjamin and Eagles (Claims Reserving Manual, D3b)"
    check = checks.loss_ratio_regression

    first_estimate: str = option("chain_ladder", ("chain_ladder", "growth_curve"))
    intercepts: Beliefs = belief()
    slopes: Beliefs = belief()
    sigma: Beliefs = belief(words=(HELD, "fitted"))

    def closed_form(self, triangle: Triangle) -> Estimate:
        return _estimate(triangle, self.first_estimate)

    def _least_sigma(self, triangle: Triangle) -> float:
        return float(_LEAST_SIGMA * (np.abs(self.closed_form(triangle).to_date).max() or 1.0))

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fit, ages = self.closed_form(triangle), triangle.coords["link"]
        errors, own = np.sqrt(fit.covariance[:-1].diagonal(0, 1, 2)).T, fit.has_intercept[:-1]
        count, slopes = fit.points[:, :-1].sum(axis=0), fit.slopes[:-1]
        a = links.flat_prior(
            "intercepts", fit.intercepts[:-1], errors[0], abs(fit.to_date).max(), own
        )
        b = links.flat_prior("slopes", slopes, errors[1], np.abs(slopes) + 1, count > 0)
        noise = fit.sigma[:-1], count > 1 + own, self._least_sigma(triangle)
        return {
            "intercepts": resolve(a, self.intercepts, ages),
            "slopes": resolve(b, self.slopes, ages),
            "sigma": links.sigma_prior("sigma", *noise, self.sigma, triangle),
        }

    def blueprint(self, triangle: Triangle) -> Blueprint:
        fit, priors = self.closed_form(triangle), self.priors(triangle)
        line, used = [priors["intercepts"], priors["slopes"]], fit.points[:, :-1]
        data = {"one": 1, "to_date": fit.to_date[:, :-1], "to_come": fit.to_come[:, :-1]}
        points = LinkRegressions.of(line, used, self._least_sigma(triangle), **data)
        coords = cells.coords(triangle, np.pad(used, ((0, 0), (0, 1))))
        return Blueprint(observed_cells, coords, points=points, sigma=priors["sigma"])

    def future_cells(self, triangle: Triangle) -> Future:
        fit, volume = self.closed_form(triangle), volumes(triangle, self.name)
        origin = {"volume": volume, "to_date": triangle.latest / volume}
        origin |= {"has_line": 1.0 * fit.refined, "first_estimate": fit.reserve}
        origin["link"] = np.minimum(triangle.latest_index, triangle.shape[1] - 2)
        moves = np.abs(np.diff(classical.chain_ladder(triangle).developed, prepend=0.0))
        timing = (moves + _LEAST_MOVE) * triangle.future
        timing = quotient(timing, timing.sum(axis=1, keepdims=True))
        return Future(future_cells, origin=origin, timing=timing)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        """Of the amount still to come at each cell, which takes the place of an increment."""
        fit, sigma = self.closed_form(triangle), np.median(posterior["sigma"], axis=0)
        a, b = (np.append(posterior[name].mean(axis=0), 0) for name in ("intercepts", "slopes"))
        fitted, sd = a + b * fit.to_date, np.append(sigma, 0) * fit.points
        residuals = quotient(fit.to_come - fitted, sd, np.nan)
        return Residuals(fitted * volumes(triangle, self.name)[:, None], residuals)

    def notes(self, triangle: Triangle) -> list[str]:
        return self.closed_form(triangle).treatments
