"""Bornhuetter and Ferguson: the triangle gives the pattern, and the prior alone gives the level."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import choice
from bayesreserve.classical._core.links import quotient
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models._links import develop
from bayesreserve.models.beliefs import NO_PATTERN, LevelBeliefs, PatternBeliefs
from bayesreserve.priors import Prior
from bayesreserve.priors.level import VAGUE, volumes
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, mean_rows
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

# With no belief, each level has this log sd about the benchmark, and half its variance is shared.
_USUAL_SPREAD, _SHARED = 0.25, 0.5


def _generative(level: Prior, factors: Prior, links: Array, link_ratios: Any, error: Any) -> None:
    level.variable()
    # The shift makes the share developed, which is one over the factors, unbiased.
    centre = pt.log(factors.variable())[links] - error**2 / 2
    if links.size:
        pm.LogNormal("link_ratios", centre, error, observed=link_ratios, dims="seen_link")


@lru_cache(8)
def _pattern(triangle: Triangle, weighting: str) -> tuple[Array, Array, Any]:
    """The chain ladder's factors, the sd of their logs, and Mack's fit."""
    factors = classical.chain_ladder(triangle, weighting).factors
    for link in np.flatnonzero(factors <= 0):
        raise InputError(
            "bornhuetter_ferguson needs positive factors, and that from "
            f"{triangle.ages[link]} months is {factors[link]:.3g}. Exclude the cell at fault."
        )
    mack = classical.mack(triangle)
    error = np.sqrt(np.log1p((mack.factor_standard_error / factors) ** 2))
    return factors, np.maximum(error, 1e-5) * mack.pairs.informative.any(axis=0), mack


@dataclass(frozen=True, kw_only=True, repr=False)
class BornhuetterFerguson(LevelBeliefs, PatternBeliefs):
    """The undeveloped share of an expected ultimate that the origin's own losses do not move.

    With no belief about the level, it is D'Ortona and Melisi's benchmark with a CV of about 25%.

    Args:
        weighting: Of the link ratios: "volume", or "calendar" to favour recent diagonals.
    """

    name = "bornhuetter_ferguson"
    source = "Bornhuetter and Ferguson (1972), as in D'Ortona and Melisi"

    weighting: str = "volume"

    def __post_init__(self) -> None:
        super().__post_init__()
        choice(self.weighting, "weighting", ("volume", "calendar"))

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        factors, errors, _ = _pattern(triangle, self.weighting)
        expected = classical.bornhuetter_ferguson(
            triangle.replace(exposure=None) if self.ultimate is not None else triangle,
            weighting=self.weighting,
        ).expected
        name = "ultimate" if self.ultimate is not None else "loss_ratio"
        name = "ultimate" if triangle.exposure is None and self.loss_ratio is None else name
        benchmark = quotient(expected, volumes(triangle, name)).max()
        if benchmark <= 0 and not self._has_level:
            raise InputError(f"{self.name} finds no losses to go by. State loss_ratio or ultimate.")
        centre = np.full(len(expected), np.log(max(benchmark, 1e-9)) - _USUAL_SPREAD**2 / 2)
        shared = self.correlation if self._has_level else _SHARED
        level = Prior(name, centre, _USUAL_SPREAD, dim="origin", correlation=shared)
        vague = Prior("factors", np.log(factors), 5 * VAGUE * (errors > 0), dim="link")
        return {
            name: resolve(level, getattr(self, name), triangle.origins),
            "factors": self._factors(triangle, vague),
        }

    def blueprint(self, triangle: Triangle) -> Blueprint:
        level, factors = self.priors(triangle).values()
        ratios, errors, _ = _pattern(triangle, self.weighting)
        links = np.flatnonzero((errors > 0) & (factors.spread > 0))
        return Blueprint(
            _generative,
            {**triangle.coords, "seen_link": triangle.ages[links].tolist()},
            level=level,
            factors=factors,
            links=links,
            link_ratios=ratios[links],
            error=errors[links],
        ).starting_at(factors.start(ratios))

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        """Each increment has Mack's variance, for the amount that was expected before it."""
        name = "ultimate" if "ultimate" in posterior else "loss_ratio"
        reached = np.cumprod(np.pad(posterior["factors"], ((0, 0), (1, 0)), constant_values=1), 1)
        ultimate = posterior[name] * volumes(triangle, name)
        rows, ages = np.nonzero(triangle.future)
        before, after = (
            ultimate[:, rows] * reached[:, k] / reached[:, -1:] for k in (ages - 1, ages)
        )
        sigma = _pattern(triangle, self.weighting)[2].sigma[ages - 1]
        return develop(after, sigma**2 * before, rng) - before

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        mack = _pattern(triangle, self.weighting)[2]
        start, end = mack.pairs.start, mack.pairs.end
        fitted = (posterior["factors"].mean(axis=0) - 1) * start
        grids = fitted, quotient(end - start - fitted, mack.sigma * np.abs(start) ** 0.5, np.nan)
        return Residuals(*(np.pad(x, ((0, 0), (1, 0)), constant_values=np.nan) for x in grids))

    def notes(self, triangle: Triangle) -> list[str]:
        level, _ = self.priors(triangle).values()
        if level.stated[triangle.future.any(axis=1)].all():
            return []
        return ["Where no level is stated, it is the recent origins' weighted mean."]

    def closed_form(self, triangle: Triangle) -> Any:
        """With the prior's mean as the expected ultimate, and the triangle's own pattern."""
        level, _ = self.priors(triangle).values()
        scores = np.linspace(-8, 8, 3201)
        mean = np.average(level.at(scores[:, None]), axis=0, weights=np.exp(-(scores**2) / 2))
        sized = triangle.replace(exposure=volumes(triangle, level.name))
        return classical.bornhuetter_ferguson(sized, mean, weighting=self.weighting)

    def check(self, fit: Fit) -> Check:
        triangle, estimate = fit.triangle, self.closed_form(fit.triangle)
        reserves = self._held(fit, **NO_PATTERN).reserves
        total, rows = reserves.total.values, np.flatnonzero(triangle.future.any(axis=1))
        names = (f"reserve of {triangle.origins[row]}" for row in rows)
        return Check(
            "exact",
            "With no belief about the pattern, the mean reserve is the chain ladder's undeveloped "
            "share of the prior's mean.",
            [
                mean_row("reserve", total, estimate.total),
                Row("reserve, beside the chain ladder", total.mean(), fit.chain_ladder.sum()),
                *mean_rows(names, reserves.by_origin.values[..., rows], estimate.reserve[rows]),
            ],
        )
