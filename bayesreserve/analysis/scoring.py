"""Scores of a predictive distribution against what then happened."""

import numpy as np

from bayesreserve.core.types import Array

# How the tables of a back-test or a comparison are printed, by column.
FORMATS = {"ks": ".1f", "ks_limit": ".1f", "coverage": ".1%", "crps": ".2f", "percentile": ".1%"}
FORMATS |= {"score": ".1f", "weight": ".0%"}
# The 5% point of Kolmogorov's distribution, in per cent.
_KS_POINT = 135.8


def percentile(draws: Array, outcome: float) -> float:
    """The share of draws at or below the outcome."""
    return float((draws <= outcome).mean())


def mean_gap(first: Array, second: Array) -> float:
    """E|X − Y| over all pairs of draws, without forming the pairs."""
    ordered = np.sort(second)
    below = np.searchsorted(ordered, first)
    sums = np.append(0.0, np.cumsum(ordered))
    gaps = first * (2 * below - len(ordered)) + sums[-1] - 2 * sums[below]
    return float(gaps.mean() / len(ordered))


def crps(draws: Array, outcome: float) -> float:
    """The continuous ranked probability score, in the outcome's units. Lower is better."""
    errors = draws - outcome
    return float(np.abs(errors).mean() - mean_gap(errors, errors) / 2)


def ks_distance(percentiles: Array) -> float:
    """100 × the Kolmogorov-Smirnov distance from uniform."""
    if not len(percentiles):
        return np.nan
    ordered, steps = np.sort(percentiles), np.linspace(0, 1, len(percentiles) + 1)
    return float(100 * max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max()))


def ks_limit(count: int) -> float:
    """The distance that independent, calibrated percentiles pass one time in twenty."""
    return _KS_POINT / np.sqrt(count) if count else np.nan
