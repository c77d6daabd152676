"""A belief about the ultimates, met as in Gogol: it is the prior, and the triangle the evidence.

The evidence is the default model's own prediction without the belief. On the scale
asinh(reserve / unit), with each origin's unit chosen to remove its skew, that is close to normal.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.priors import Prior
from bayesreserve.results import ReserveDistribution

# A closed origin's reserve is known, which NUTS cannot sample. This share of its size will do.
_LEAST_SD = 1e-4


def observe(level: Prior, x: Any) -> None:
    """In the current model, weigh the prior `level` by the evidence that `inputs` gave."""
    ultimate = x.volume * level.variable()[x.origins]
    ratio = (ultimate - x.latest) / x.unit
    distance = ((x.whitening @ (pt.arcsinh(ratio) - x.mean)) ** 2).sum()
    # The density of the log ultimates, so that a vague log-normal belief changes nothing.
    jacobian = (pt.log(ultimate) - 0.5 * pt.log1p(ratio**2)).sum()
    pm.Potential("developed_losses", jacobian - 0.5 * distance)


def moved(increments: Any, level: Any, x: Any) -> Any:
    """Futures that end at the ultimates of `origins`. The others move by their regression."""
    reserves = increments.sum(axis=1)
    scores = pt.arcsinh(reserves / x.every_unit)
    gap = pt.arcsinh((x.volume * level[x.origins] - x.latest) / x.unit) - scores[x.origins]
    return (
        increments + (x.every_unit * pt.sinh(scores + gap @ x.gain) - reserves)[:, None] * x.shares
    )


@dataclass(frozen=True, eq=False)
class Evidence:
    """By origin, the reserve's moments on that scale; by cell, its share of the origin's."""

    latest: Array
    unit: Array
    mean: Array
    covariance: Array
    shares: Array

    @classmethod
    def from_reserves(cls, reserves: ReserveDistribution) -> Evidence:
        latest = reserves.triangle.latest
        draws = reserves.origin_draws.reshape(-1, len(latest))
        least = _LEAST_SD * np.maximum(np.abs(latest), 0.01 * np.abs(latest).mean())
        units = np.maximum(draws.std(axis=0), least) * np.geomspace(100, 0.3, 12)[:, None]
        scaled = np.arcsinh(draws / units[:, None])
        scaled -= scaled.mean(axis=1, keepdims=True)
        skew = quotient((scaled**3).mean(axis=1), scaled.std(axis=1) ** 3)
        unit = units[np.abs(skew).argmin(axis=0), np.arange(len(latest))]
        scores = np.arcsinh(draws / unit)
        covariance = np.atleast_2d(np.cov(scores.T)) + np.diag((least / unit) ** 2)
        sizes = np.zeros(reserves.triangle.shape)
        sizes[reserves.triangle.future] = np.abs(reserves.increments).mean(axis=(0, 1))
        shares = quotient(sizes, sizes.sum(axis=1, keepdims=True))
        return cls(latest, unit, scores.mean(axis=0), covariance, shares)

    def typical_ultimates(self) -> Array:
        return self.latest + self.unit * np.sinh(self.mean)

    def inputs(self, origins: Array, volume: Array) -> dict[str, Any]:
        stated = self.covariance[np.ix_(origins, origins)]
        chosen = {"volume": volume, "latest": self.latest, "unit": self.unit, "mean": self.mean}
        x = {name: values[origins] for name, values in chosen.items()}
        x |= {"origins": origins, "whitening": np.linalg.inv(np.linalg.cholesky(stated))}
        x["gain"] = np.linalg.solve(stated, self.covariance[origins])
        return {**x, "every_unit": self.unit, "shares": self.shares}
