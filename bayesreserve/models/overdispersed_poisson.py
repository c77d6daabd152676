"""The bootstrap's model: an increment has mean ultimate × share, and variance in proportion."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pt
from bayesreserve._types import Array
from bayesreserve.classical._core.links import quotient
from bayesreserve.data import Triangle
from bayesreserve.models import _poisson
from bayesreserve.models.base import cell_labels
from bayesreserve.models.beliefs import NO_LEVEL, NO_PATTERN, LevelBeliefs, PatternBeliefs
from bayesreserve.priors import Prior
from bayesreserve.priors.level import VAGUE, volumes
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, sd_row
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint
from bayesreserve.sampling.convergence import mean_error, sd_error

_estimate = lru_cache(8)(classical.overdispersed_poisson)


def _generative(
    level: Prior,
    factors: Prior,
    volume: Any,
    origin: Array,
    age: Array,
    dispersion: Any,
    increments: Any,
) -> None:
    growth = factors.variable()
    reached = pt.exp(pt.concatenate([[0.0], pt.cumsum(pt.log(growth))]))
    shares = pt.concatenate([[1.0], reached[:-1] * (growth - 1)]) / reached[-1]
    mean = (volume * level.variable())[origin] * shares[age]
    _poisson.observe("increments", increments, mean, dispersion)


@dataclass(frozen=True, kw_only=True, repr=False)
class OverdispersedPoisson(LevelBeliefs, PatternBeliefs):
    """The chain ladder as a quasi-likelihood, with a level by origin and a factor by link.

    Args:
        dispersion: An increment's variance over its mean, in money. By default, Pearson's.
    """

    name = "overdispersed_poisson"
    source = "England (2002), as in Kuang, Nielsen and Nielsen"
    sampler: ClassVar = {**LevelBeliefs.sampler, "tune": 400, "target_accept": 0.9}

    dispersion: float | None = None

    def closed_form(self, triangle: Triangle) -> Any:
        return _estimate(triangle)

    def _dispersion(self, triangle: Triangle) -> float:
        fit = self.closed_form(triangle)
        amounts, fitted = triangle.increments[fit.observed], fit.fitted[fit.observed]
        return _poisson.dispersion(self.dispersion, amounts, fitted, amounts.size - fit.freedom)

    def _columns(self, triangle: Triangle) -> Array:
        """The share that each age takes. The first age with any payments takes the first."""
        ages = np.arange(triangle.shape[1])
        first = self.closed_form(triangle).observed.any(axis=0).argmax()
        return np.where(ages == first, 0, ages)

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fitted = self.closed_form(triangle).fitted
        totals = fitted.sum(axis=0)
        growth = quotient(totals[1:], totals.cumsum()[:-1])
        centre = np.log(np.maximum(growth, 1e-30))
        factors = Prior("factors", centre, VAGUE * (growth > 0), floor=1.0, dim="link")
        level = self._level(triangle, fitted.sum(axis=1))
        return {level.name: level, "factors": self._factors(triangle, factors)}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        (level, factors), seen = self.priors(triangle).values(), self.closed_form(triangle).observed
        origin, age = np.nonzero(seen)
        return Blueprint(
            _generative,
            {**triangle.coords, "cell": cell_labels(triangle, seen)},
            level=level,
            factors=factors,
            volume=volumes(triangle, level.name),
            origin=origin,
            age=self._columns(triangle)[age],
            dispersion=self._dispersion(triangle),
            increments=triangle.increments[seen],
        )

    def _means(self, triangle: Triangle, posterior: Posterior) -> Array:
        level, _ = self.priors(triangle).values()
        counted = self.closed_form(triangle).observed.any(axis=1) | level.stated
        ultimate = posterior[level.name] * volumes(triangle, level.name) * counted
        reached = np.cumprod(np.pad(posterior["factors"], ((0, 0), (1, 0)), constant_values=1), 1)
        shares = np.diff(reached, prepend=0.0) / reached[:, -1:]
        columns = self._columns(triangle)
        started = np.arange(len(columns)) >= np.flatnonzero(columns == 0)[-1]
        return ultimate[:, :, None] * (shares[:, columns] * started)[:, None]

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        means = self._means(triangle, posterior)[:, triangle.future]
        return _poisson.simulate(means, self._dispersion(triangle), rng)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        middle = {name: np.median(x, axis=0, keepdims=True) for name, x in posterior.items()}
        fitted, seen = self._means(triangle, middle)[0], self.closed_form(triangle).observed
        return _poisson.residuals(triangle.increments, fitted, seen, self._dispersion(triangle))

    def notes(self, triangle: Triangle) -> list[str]:
        return list(self.closed_form(triangle).notes[1:])

    def check(self, fit: Fit) -> Check:
        held = self._held(fit, dispersion=None, **NO_LEVEL, **NO_PATTERN)
        estimate, total = self.closed_form(fit.triangle), held.reserves.total.values
        bootstrap = estimate.bootstrap(total.size, seed=0).sum(axis=1)[None]
        # The two share their first-order moments. The next terms are smaller by the squared CV
        # in the mean, and at most by the CV in the sd.
        error = estimate.total_standard_error
        cv = error / max(estimate.total, error, 1e-300)
        mean_gap = cv * error + 4 * float(mean_error(bootstrap))
        sd_gap = cv * error + 4 * sd_error(bootstrap)
        return Check(
            "approximate",
            "With no belief about the level or the pattern, the posterior and the bootstrap agree "
            "to first order in the reserve's coefficient of variation.",
            [
                mean_row("reserve, beside the bootstrap", total, bootstrap.mean(), mean_gap),
                sd_row("sd, beside the bootstrap", total, bootstrap.std(ddof=1), sd_gap),
                Row("reserve, beside the plug-in", total.mean(), estimate.total),
                Row("sd, beside the first-order formula", total.std(ddof=1), error),
                *(
                    Row(f"reserve, {p:.0%}", np.quantile(total, p), np.quantile(bootstrap, p))
                    for p in (0.01, 0.5, 0.99)
                ),
            ],
        )
