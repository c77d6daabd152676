"""Mack (1993): given C, the next cumulative amount has mean f·C and variance σ²·C^power."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import choice
from bayesreserve.classical._core.links import VARIANCE_POWER, quotient
from bayesreserve.data import Triangle
from bayesreserve.models._links import LEAST_CV, SIGMA_SPREAD, develop, least_sigma, sigma_trend
from bayesreserve.models.base import belief, cell_labels
from bayesreserve.models.beliefs import NO_PATTERN, PatternBeliefs
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, mean_rows, sd_row
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling import gaussian
from bayesreserve.sampling.blueprint import Blueprint


def _generative(
    factors: Prior, sigma: Prior, link: Array, start: Any, spread: Any, end: Any
) -> None:
    mean, sd = factors.variable()[link] * start, sigma.variable()[link] * pt.sqrt(spread)
    pm.Normal("cumulative", mean, sd, observed=end, dims="cell")


def _marginal(
    sigma: Prior, count: Any, volume: Any, offset: Any, squares: Any, centre: Any, spread: Any
) -> None:
    """From each link's sufficient statistics about the prior centre of its factor."""
    variance = sigma.variable() ** 2
    pm.Potential("links", -0.5 * (count * pt.log(variance) + squares / variance).sum())
    change = gaussian.integrate_independent(
        "factors", volume / variance + 1 / spread**2, offset / variance
    )
    pm.Deterministic("factors", centre + change, dims="link")


@lru_cache(8)
def mack_estimate(triangle: Triangle, weighting: str) -> Any:
    return classical.mack(triangle, weighting)


def _compounded_error(triangle: Triangle, mack: Any) -> float:
    """The reserve's exact sd at Mack's σ. His formula drops the products of two variances."""
    mean, covariance = triangle.latest.copy(), np.zeros((triangle.shape[0],) * 2)
    for link, ahead in enumerate(triangle.future[:, 1:].T & (triangle.latest != 0)):
        factor = np.where(ahead, mack.factors[link], 1.0)
        moments = covariance + np.outer(mean, mean)
        size = (1.0, np.abs(mean), np.diag(moments))[mack.pairs.power]
        covariance *= np.outer(factor, factor)
        covariance += mack.factor_standard_error[link] ** 2 * np.outer(ahead, ahead) * moments
        covariance += np.diag(ahead * mack.sigma[link] ** 2 * size)
        mean *= factor
    return float(np.sqrt(covariance.sum()))


@dataclass(frozen=True, kw_only=True, repr=False)
class Mack(PatternBeliefs):
    """The chain ladder, with a factor and a variance for each link.

    Args:
        weighting: "volume", "simple" or "regression", for a variance in C, C² or constant.
        sigma: By link; or "mack", to hold each at Mack's estimate. By default it is learnt.
    """

    name = "mack"
    source = "Mack (Claims Reserving Manual, D6)"

    weighting: str = "volume"
    sigma: Beliefs = belief(words=("mack",))

    def __post_init__(self) -> None:
        super().__post_init__()
        choice(self.weighting, "weighting", VARIANCE_POWER)

    def closed_form(self, triangle: Triangle) -> Any:
        return mack_estimate(triangle, self.weighting)

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        mack = self.closed_form(triangle)
        count, least = mack.pairs.informative.sum(axis=0), least_sigma(triangle, mack.pairs.power)
        vague = 10 * (np.abs(mack.factors) + 1) + 100 * mack.factor_standard_error
        factors = Prior("factors", mack.factors, vague * (count > 0), floor=None, dim="link")
        sigma = Prior("sigma", sigma_trend(mack.sigma, count > 1, least), SIGMA_SPREAD, dim="link")
        if self.sigma == "mack":
            sigma = replace(sigma.held_at(mack.sigma), stated=True)
        else:
            sigma = resolve(sigma, self.sigma, triangle.ages[:-1].tolist())
        sigma = replace(sigma, centre=np.maximum(sigma.centre, np.log(least)))
        return {"factors": self._factors(triangle, factors), "sigma": sigma}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        pairs, priors = self.closed_form(triangle).pairs, self.priors(triangle)
        seen = pairs.informative
        cells = cell_labels(triangle, np.pad(seen, ((0, 0), (1, 0))))
        blueprint = Blueprint(
            _generative,
            {**triangle.coords, "cell": cells},
            link=np.nonzero(seen)[1],
            start=pairs.start[seen],
            spread=pairs.spread[seen],
            end=pairs.end[seen],
            **priors,
        )
        return blueprint.starting_at(priors["factors"].start(self.closed_form(triangle).factors))

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        pairs, priors = self.closed_form(triangle).pairs, self.priors(triangle)
        factors = priors["factors"]
        if not factors.gaussian:
            return None
        weights, count = quotient(1.0, pairs.spread), pairs.informative.sum(axis=0)
        surprise = pairs.end - factors.centre * pairs.start
        least = least_sigma(triangle, pairs.power)
        return Blueprint(
            _marginal,
            triangle.coords,
            sigma=priors["sigma"],
            count=count.astype(float),
            volume=(weights * pairs.start**2).sum(axis=0),
            offset=(weights * pairs.start * surprise).sum(axis=0),
            squares=(weights * surprise**2).sum(axis=0) + count * least**2,
            centre=factors.centre,
            spread=np.maximum(factors.spread, 1e-15),
        )

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        factors, sigma = posterior["factors"], posterior["sigma"]
        amounts = np.tile(triangle.latest, (len(factors), 1))
        increments = np.zeros((len(factors), *triangle.shape))
        for link in range(triangle.shape[1] - 1):
            rows = triangle.future[:, link + 1] & (triangle.latest != 0)
            start = amounts[:, rows]
            variance = sigma[:, link, None] ** 2 * np.abs(start) ** VARIANCE_POWER[self.weighting]
            amounts[:, rows] = end = develop(factors[:, link, None] * start, variance, rng)
            increments[:, rows, link + 1] = end - start
        return increments

    def _updated(self, triangle: Triangle, cells: Array, known: Array) -> Array | None:
        """With σ held, each factor is normal, and this is the chain ladder on the new cells."""
        priors, pairs = self.priors(triangle), self.closed_form(triangle).pairs
        factors = priors["factors"]
        normal = factors.gaussian and factors.floor is None and not factors.correlation
        if not (normal and priors["sigma"].fixed) or self._outlook(triangle):
            return None
        prior = (priors["sigma"].at(0.0) / np.maximum(factors.spread, 1e-15)) ** 2
        weighted = quotient(pairs.start, pairs.spread)
        volume = prior + (weighted * pairs.start).sum(axis=0)
        developed = prior * factors.centre + (weighted * pairs.end).sum(axis=0)
        (rows, columns), result = np.nonzero(triangle.future), np.array(cells.T, order="C")
        amounts = np.tile(triangle.latest[:, None], len(cells))
        for link in range(triangle.shape[1] - 1):
            seen, ahead = (columns == link + 1) & known, (columns == link + 1) & ~known
            start = amounts[rows[seen]]
            weight = quotient(start, np.abs(start) ** pairs.power)
            factor = (developed[link] + (weight * (start + result[seen])).sum(axis=0)) / (
                volume[link] + (weight * start).sum(axis=0)
            )
            result[ahead] = (factor - 1) * amounts[rows[ahead]]
            amounts[rows[seen | ahead]] += result[seen | ahead]
        return result.T

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        pairs = self.closed_form(triangle).pairs
        fitted = (posterior["factors"].mean(axis=0) - 1) * pairs.start
        sd = np.median(posterior["sigma"], axis=0) * np.sqrt(pairs.spread)
        residuals = quotient(pairs.end - pairs.start - fitted, sd, np.nan)
        first = ((0, 0), (1, 0))
        return Residuals(*(np.pad(x, first, constant_values=np.nan) for x in (fitted, residuals)))

    def notes(self, triangle: Triangle) -> list[str]:
        pairs, said = self.closed_form(triangle).pairs, []
        for row, link in np.argwhere(pairs.used & ~pairs.informative & (pairs.end != 0))[:1]:
            said.append(
                f"A move away from zero, as from {triangle.place(row, link)}, has no link ratio, "
                "so it is not learnt from."
            )
        for row, column in np.argwhere(triangle.cumulative < 0)[:1]:
            said.append(
                f"A negative amount, as at {triangle.place(row, column)}, has the variance of a "
                "positive one of the same size."
            )
        for row in np.flatnonzero((triangle.latest == 0) & triangle.future.any(axis=1))[-1:]:
            said.append(
                f"An origin with nothing to date, such as {triangle.origins[row]}, gets no reserve."
                " prior_loss_ratio or default would give it one."
            )
        return said

    def check(self, fit: Fit) -> Check:
        # Mack's factors count moves from zero or less, which have no place in the likelihood.
        odd = np.pad(fit.triangle.cumulative[:, :-1] <= 0, ((0, 0), (1, 0)))
        triangle = fit.triangle.replace(excluded=fit.triangle.excluded | odd)
        held = fit.refit(Mack(weighting=self.weighting, sigma="mack"), triangle)
        mack, total = self.closed_form(triangle), held.reserves.total.values
        free = self._held(fit, **NO_PATTERN).reserves.total.values
        error = mack.total_standard_error
        floor = LEAST_CV * triangle.shape[1] * np.abs(mack.ultimate).sum()
        names = (f"factor from {age} months" for age in triangle.ages[:-1])
        return Check(
            "approximate",
            "With each σ held at Mack's estimate and no other belief, the mean is the chain "
            "ladder's, and the sd exceeds Mack's by second-order terms only. With σ learnt, the "
            "range is wider.",
            [
                mean_row("reserve", total, mack.total),
                sd_row(
                    "standard error",
                    total,
                    error,
                    _compounded_error(triangle, mack) - error + floor,
                ),
                Row("standard error, σ learnt", free.std(ddof=1), error),
                *mean_rows(names, held.posterior["factors"].values, mack.factors),
            ],
        )
