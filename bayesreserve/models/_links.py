"""The noise of a step from one age to the next, as the chain ladder's family shares it."""

import numpy as np

from bayesreserve._types import Array
from bayesreserve.data import Triangle

# The prior sd of each log σ about its trend over the ages.
SIGMA_SPREAD = 0.75
# No link ratio is taken to be steadier than this, or an age with no movement would have σ = 0.
LEAST_CV = 1e-5


def least_sigma(triangle: Triangle, power: int) -> float:
    return LEAST_CV * (np.abs(triangle.latest).mean() or 1.0) ** (1 - power / 2)


def sigma_trend(sigma: Array, estimated: Array, least: float) -> Array:
    """A straight line through the log of those σ that the data estimate."""
    links = np.flatnonzero(estimated & (sigma > least))
    if len(links) < 3:
        return np.log(np.maximum(sigma, least))
    slope, intercept = np.polyfit(links, np.log(sigma[links]), 1)
    return np.maximum(intercept + slope * np.arange(len(sigma)), np.log(least))


def develop(mean: Array, variance: Array, rng: np.random.Generator) -> Array:
    """Draws with these moments: gamma, to stay positive, or normal if the mean is too small."""
    # Past a CV of 10, a gamma's draws are nearly all zero.
    skewed = (10 * mean > np.sqrt(variance)) & (variance > 0)
    scale = np.divide(variance, mean, out=np.ones_like(mean), where=skewed)
    result = rng.standard_gamma(np.where(skewed, mean / scale, 1.0)) * scale
    result[~skewed] = rng.normal(mean[~skewed], np.sqrt(variance[~skewed]))
    return result
