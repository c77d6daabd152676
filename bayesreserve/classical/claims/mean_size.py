"""A generalised linear model of mean sizes, with a log link and a variance power."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array


@dataclass(frozen=True, eq=False)
class MeanSizes:
    """The mean of n sizes has variance `dispersion` × mean^power / n."""

    coefficients: Array
    covariance: Array
    fitted: Array
    dispersion: float
    deviance: float
    freedom: int


def _deviance(y: Array, mean: Array, power: float) -> Array:
    def integral(p: float) -> Array:  # Of t^(p − 1), from the mean to y.
        return np.log(y / mean) if p == 0 else (y**p - mean**p) / p

    return 2 * (y * integral(1 - power) - integral(2 - power))


def regress(
    design: Array, sizes: Array, numbers: Array, power: float, offset: Array, method: str
) -> MeanSizes:
    """Quasi-likelihood, by iteratively reweighted least squares."""
    freedom = len(sizes) - design.shape[1]
    if freedom < 0 or np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(
            f"{method} cannot tell its {design.shape[1]} parameters apart on {len(sizes)} cells. "
            "State past_inflation, use fewer terms, or use a finer grain."
        )
    predictor, target = np.log(sizes), np.log(sizes)
    for step in range(500):
        root = np.sqrt(numbers * np.exp((2 - power) * predictor))
        coefficients = np.linalg.lstsq(design * root[:, None], (target - offset) * root)[0]
        change = design @ coefficients + offset - predictor
        if step and np.abs(change).max() < 1e-11:
            break
        # A full step from far away can overshoot.
        predictor = predictor + change / (max(np.abs(change).max(), 1) if step else 1)
        target = predictor + sizes * np.exp(-predictor) - 1
    fitted, weighted = np.exp(predictor), design * root[:, None]
    pearson = (numbers * (sizes - fitted) ** 2 / fitted**power).sum()
    dispersion = max(pearson / max(freedom, 1), 1e-10 * fitted.mean() ** (2 - power))
    covariance = dispersion * np.linalg.inv(weighted.T @ weighted)
    deviance = float(numbers @ _deviance(sizes, fitted, power))
    return MeanSizes(coefficients, covariance, fitted, float(dispersion), deviance, freedom)
