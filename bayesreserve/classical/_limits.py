"""Mack's log-normal confidence limits, and their allocation to origins."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array


def lognormal_limit(reserve: Array, error: Array, total_error: float, probability: float) -> Array:
    """A quantile of the total reserve: each origin's part of it, and then the whole."""
    if not 0 < number(probability, "A probability") < 1:
        raise InputError(f"A probability lies between 0 and 1, such as 0.9; not {probability}.")
    total = _quantile(reserve.sum(), np.array(total_error), NormalDist().inv_cdf(probability))
    low, high = -40.0, 40.0
    for _ in range(60):
        middle = (low + high) / 2
        if _quantile(reserve, error, middle).sum() < total:
            low = middle
        else:
            high = middle
    parts = _quantile(reserve, error, low)
    # The parts can fall short only of a limit beyond the reach of every origin's distribution.
    parts += (total - parts.sum()) * quotient(error, error.sum())
    return np.append(parts, total)


def _quantile(mean: Array, sd: Array, score: float) -> Array:
    """Formula (10). No log-normal has a mean of zero or less, so there the normal is used."""
    variance = np.log1p(quotient(sd, mean) ** 2)
    lognormal = mean * np.exp(score * np.sqrt(variance) - variance / 2)
    return np.where(mean > 0, lognormal, mean + score * sd)
