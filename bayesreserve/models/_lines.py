"""A straight line at each link or age, with normal errors: y = intercept + slope × x."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.models._links import SIGMA_SPREAD, sigma_trend
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import resolve
from bayesreserve.results.protocol import Posterior
from bayesreserve.sampling import gaussian
from bayesreserve.sampling.blueprint import Blueprint


def vague(name: str, estimate: Array, error: Array, size: Any, free: Array) -> Prior:
    """A prior by link that is flat in effect where `free`, and fixed elsewhere."""
    return Prior(name, estimate, (10 * size + 100 * error) * free, floor=None, dim="link")


def noise(
    name: str, estimate: Array, estimated: Array, least: float, stated: Beliefs, links: Any
) -> Prior:
    """A standard deviation by link: about its trend, or if `stated` is a word, at `estimate`."""
    prior = Prior(name, sigma_trend(estimate, estimated, least), SIGMA_SPREAD, dim="link")
    if isinstance(stated, str):
        prior = replace(prior.held_at(estimate), stated=True)
    else:
        prior = resolve(prior, stated, links)
    return replace(prior, centre=np.maximum(prior.centre, np.log(least)))


def integrate_pairs(names: tuple[str, str], precision: Any, shift: Any) -> tuple[Any, Any]:
    """Integrate out independent Gaussian pairs. `precision` is P₁₁, P₁₂ and P₂₂."""
    first, cross, second = precision
    lean = cross / second
    one = gaussian.integrate_independent(names[0], first - lean * cross, shift[0] - lean * shift[1])
    return one, gaussian.integrate_independent(names[1], second, shift[1]) - lean * one


def _generative(
    intercepts: Prior, slopes: Prior, sigma: Prior, name: str, link: Array, x: Any, y: Any, sd: Any
) -> None:
    mean = intercepts.variable()[link] + slopes.variable()[link] * x
    pm.Normal(name, mean, sigma.variable()[link] * sd, observed=y, dims="cell")


def _marginal(
    sigma: Prior, names: tuple[str, str], count: Any, sums: Any, centre: Any, spread: Any
) -> None:
    """`sums` holds the weighted sums of 1, x, x², r, xr and r², for r about the prior's line."""
    variance = sigma.variable() ** 2
    scaled = sums / variance
    pm.Potential("points", -0.5 * (count * pt.log(variance) + scaled[5]).sum())
    precision = scaled[0] + 1 / spread[0] ** 2, scaled[1], scaled[2] + 1 / spread[1] ** 2
    for index, change in enumerate(integrate_pairs(names, precision, scaled[3:5])):
        pm.Deterministic(names[index], centre[index] + change, dims="link")


@dataclass(frozen=True, eq=False)
class Points:
    """Origin × link. A point's variance is σ² over its weight; one of weight 0 is not used."""

    x: Array
    y: Array
    weights: Array
    least_sigma: float

    def generative(self, name: str, coords: dict[str, Any], priors: dict[str, Prior]) -> Blueprint:
        (intercepts, slopes, sigma), seen = priors.values(), self.weights > 0
        return Blueprint(
            _generative,
            coords,
            intercepts=intercepts,
            slopes=slopes,
            sigma=sigma,
            name=name,
            link=np.nonzero(seen)[1],
            x=self.x[seen],
            y=self.y[seen],
            sd=self.weights[seen] ** -0.5,
        )

    def marginal(self, coords: dict[str, Any], priors: dict[str, Prior]) -> Blueprint | None:
        intercepts, slopes, sigma = priors.values()
        if not (intercepts.gaussian and slopes.gaussian):
            return None
        x, count = self.x, (self.weights > 0).sum(axis=0)
        r = self.y - intercepts.centre - slopes.centre * x
        sums = np.array([(self.weights * z).sum(axis=0) for z in (1, x, x * x, r, x * r, r * r)])
        sums[5] += count * self.least_sigma**2
        return Blueprint(
            _marginal,
            coords,
            sigma=sigma,
            names=(intercepts.name, slopes.name),
            count=count.astype(float),
            sums=sums,
            centre=np.array([intercepts.centre, slopes.centre]),
            spread=np.maximum([intercepts.spread, slopes.spread], 1e-15),
        )

    def residuals(self, posterior: Posterior, slopes: str) -> tuple[Array, Array]:
        """The fitted y, and the standardised residuals."""
        fitted = posterior["intercepts"].mean(axis=0) + posterior[slopes].mean(axis=0) * self.x
        scale = np.where(self.weights > 0, np.sqrt(self.weights), np.nan)
        return fitted, (self.y - fitted) * scale / np.median(posterior["sigma"], axis=0)
