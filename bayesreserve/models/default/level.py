"""A belief about the ultimates, met as in Gogol: it is the prior, and the triangle the evidence.

The evidence is the default model's own prediction without the belief. On the scale
asinh(reserve / bend), with each origin's bend chosen to remove its skew, that is close to normal.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core.links import quotient
from bayesreserve.priors import Prior
from bayesreserve.results import ReserveDistribution

# A closed origin's reserve is known, which NUTS cannot sample. This share of its size will do.
_LEAST_SD = 1e-4


def observe(level: Prior, x: Any) -> None:
    """In the current model, weigh the prior `level` by the evidence that `inputs` gave."""
    ultimate = x.volume * level.variable()[x.origins]
    ratio = (ultimate - x.latest) / x.bend
    distance = ((x.whitening @ (pt.arcsinh(ratio) - x.mean)) ** 2).sum()
    # The density of the log ultimates, so that a vague log-normal belief changes nothing.
    jacobian = (pt.log(ultimate) - 0.5 * pt.log1p(ratio**2)).sum()
    pm.Potential("developed_losses", jacobian - 0.5 * distance)


@dataclass(frozen=True, eq=False)
class Evidence:
    """By origin, the reserve's moments on the bent scale; by cell, its share of the origin's."""

    latest: Array
    bend: Array
    mean: Array
    covariance: Array
    shares: Array

    @classmethod
    def from_reserves(cls, reserves: ReserveDistribution) -> Evidence:
        latest = reserves.triangle.latest
        draws = reserves.by_origin.values.reshape(-1, len(latest))
        least = _LEAST_SD * np.maximum(np.abs(latest), 0.01 * np.abs(latest).mean())
        bends = np.maximum(draws.std(axis=0), least) * np.geomspace(100, 0.3, 12)[:, None]
        bent = np.arcsinh(draws / bends[:, None])
        bent -= bent.mean(axis=1, keepdims=True)
        skew = quotient((bent**3).mean(axis=1), bent.std(axis=1) ** 3)
        bend = bends[np.abs(skew).argmin(axis=0), np.arange(len(latest))]
        scores = np.arcsinh(draws / bend)
        covariance = np.atleast_2d(np.cov(scores.T)) + np.diag((least / bend) ** 2)
        sizes = np.zeros(reserves.triangle.shape)
        sizes[reserves.triangle.future] = np.abs(reserves._draws).mean(axis=(0, 1))
        shares = quotient(sizes, sizes.sum(axis=1, keepdims=True))
        return cls(latest, bend, scores.mean(axis=0), covariance, shares)

    def typical_ultimates(self) -> Array:
        return self.latest + self.bend * np.sinh(self.mean)

    def inputs(self, origins: Array, volume: Array) -> dict[str, Any]:
        root = np.linalg.cholesky(self.covariance[np.ix_(origins, origins)])
        chosen = {"volume": volume, "latest": self.latest, "bend": self.bend, "mean": self.mean}
        picked = {name: values[origins] for name, values in chosen.items()}
        return {"origins": origins, "whitening": np.linalg.inv(root), **picked}

    def moved(self, increments: Array, origins: Array, ultimates: Array) -> Array:
        """Futures that end at these ultimates of `origins`. The others move by their regression."""
        reserves = increments.sum(axis=2)
        scores = np.arcsinh(reserves / self.bend)
        gap = (np.arcsinh((ultimates - self.latest) / self.bend) - scores)[:, origins]
        gain = np.linalg.solve(self.covariance[np.ix_(origins, origins)], self.covariance[origins])
        change = self.bend * np.sinh(scores + gap @ gain) - reserves
        return increments + change[..., None] * self.shares
