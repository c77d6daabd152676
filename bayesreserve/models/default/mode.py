"""The most probable sizes of a Gaussian regression, and what each cell says beside the others.

The sizes are four: the logs of the noise, of the drift and of the departure, and the noise slope.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesreserve.core.types import Array

# The search stays within so many prior standard deviations, and stops at this relative gain.
_REACH, _TOLERANCE = 6.0, 1e-4


class Solution(NamedTuple):
    """Given the sizes, the effects are `mean` + `root` @ standard normal scores.

    `error` is each cell's gap from what the other cells predict, and `sd` that of the prediction.
    """

    sizes: Array
    mean: Array
    root: Array
    error: Array
    sd: Array
    height: float
    slope: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """`gap` = `rows` @ effects + noise. An effect's log sd is its row of `loadings` @ sizes."""

    gap: Array
    rows: Array
    log_sd: Array
    log_age: Array
    floor: float
    loadings: Array
    centre: Array
    spread: Array

    def _variances(self, sizes: Array) -> tuple[Array, Array]:
        varying = np.exp(2 * (self.log_sd + sizes[0] + sizes[1] * self.log_age))
        return varying, self.floor**2 * np.exp(sizes[0])

    def prior_sd(self, sizes: Array) -> Array:
        """Of each cell, before any is seen."""
        effects = self.rows**2 @ np.exp(2 * self.loadings @ sizes)
        return np.sqrt(effects + sum(self._variances(sizes)))

    def solve(self, sizes: Array, trust: Array) -> Solution:
        """A cell's variance is divided by its `trust`, and one with none is left out."""
        (varying, floor), effect_sd = self._variances(sizes), np.exp(self.loadings @ sizes)
        variance, kept, rows = varying + floor, trust > 0, self.rows * effect_sd
        weight = trust / variance
        weighted = rows.T * weight
        factor = np.linalg.cholesky(weighted @ rows + np.eye(len(effect_sd)))
        root = np.linalg.inv(factor).T
        scores = root @ (root.T @ (weighted @ self.gap))
        residual, fitted = self.gap - rows @ scores, ((rows @ root) ** 2).sum(axis=1)

        apart = (sizes - self.centre) / self.spread
        misfit = self.gap @ (residual * weight) + kept @ np.log(variance) + apart @ apart
        # Fisher's identity: each slope is the posterior mean of the complete-data slope.
        by_variance = ((residual**2 + fitted) * weight - kept) / variance
        slope = self.loadings.T @ (scores**2 + (root**2).sum(axis=1) - 1) - apart / self.spread
        slope[:2] += by_variance @ (varying + floor / 2), by_variance @ (varying * self.log_age)

        others = np.maximum(1 - fitted * weight, np.finfo(float).eps)
        return Solution(
            sizes,
            effect_sd * scores,
            effect_sd[:, None] * root,
            residual / others,
            np.sqrt(fitted / others + variance),
            -misfit / 2 - np.log(factor.diagonal()).sum(),
            slope,
        )

    def most_probable(self, start: Array, trust: Array) -> Solution:
        from scipy.optimize import minimize

        def loss(scores: Array) -> tuple[float, Array]:
            solution = self.solve(self.centre + self.spread * scores, trust)
            return -solution.height, -solution.slope * self.spread

        best = minimize(
            loss,
            (start - self.centre) / self.spread,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-_REACH, _REACH)] * len(start),
            options={"ftol": _TOLERANCE},
        )
        return self.solve(self.centre + self.spread * best.x, trust)
