"""The distributions that future cells are drawn from, as NumPy draws them for many futures."""

from collections.abc import Callable

import numpy as np

from bayesreserve.core.lazy import pm
from bayesreserve.core.types import Array, Tensor

# A log-normal payment is large if its log is this many sd above the mean of the logs.
_LARGE = 0.5
# The limit is raised where a cell would expect more large payments than this.
_MOST_LARGE = 20
# Payments that are all alike would give a gamma no scale.
_LEAST_SCALE = 1e-12

_Size = tuple[int, ...] | None


def _lognormal_sum(
    count: Array, variation: Array, *, rng: np.random.Generator, size: _Size
) -> Array:
    """Draw sums of `count` log-normal payments of mean 1, without drawing every payment.

    The largest are drawn one by one. The rest are bounded, so a gamma can match their sum.
    """
    from scipy.special import ndtr, ndtri

    sd = np.sqrt(np.log1p(variation**2))
    count, sd, _ = np.broadcast_arrays(count, sd, np.empty(size or ()))
    chance = np.minimum(ndtr(-_LARGE), _MOST_LARGE / np.maximum(count, 1))
    large = np.asarray(rng.binomial(count.astype(np.int64), chance))
    limit = -ndtri(chance)
    # The mean of a payment below the limit, and its variance over that mean.
    mean = ndtr(limit - sd) / (1 - chance)
    scale = np.exp(sd**2) * ndtr(limit - 2 * sd) / ndtr(limit - sd) - mean
    scale = np.maximum(scale, _LEAST_SCALE)
    totals = np.asarray(rng.standard_gamma((count - large) * mean / scale) * scale)
    for drawn in range(large.max(initial=0)):
        more = large > drawn
        score = -ndtri(chance[more] * (1 - rng.random(more.sum())))
        totals[more] += np.exp(sd[more] * score - sd[more] ** 2 / 2)
    return totals


def _pareto_sum(
    count: Array, index: Array, limit: Array, *, rng: np.random.Generator, size: _Size
) -> Array:
    """Draw every claim by inverting its distribution function, and add them up by cell."""
    count, index, limit, _ = np.broadcast_arrays(count, index, limit, np.empty(size or ()))
    cell = np.repeat(np.arange(count.size), count.ravel().astype(np.int64))
    index = index.ravel()[cell]
    limit = limit.ravel()[cell]
    claims = (1 - rng.random(len(cell)) * (1 - limit**-index)) ** (-1 / index)
    return np.bincount(cell, claims, count.size).reshape(count.shape).astype(float)


def lognormal_sum(count: Tensor, variation: Tensor) -> Tensor:
    """In PyMC, the sum of `count` log-normal payments of mean 1 and this CV."""
    return pm.CustomDist.dist(count, variation, random=_lognormal_sum, class_name="lognormal_sum")


def pareto_sum(count: Tensor, index: Tensor, limit: Tensor) -> Tensor:
    """In PyMC, the sum of `count` Pareto claims, each between 1 and `limit`."""
    return pm.CustomDist.dist(count, index, limit, random=_pareto_sum, class_name="pareto_sum")


# By the name of the random variable's class. These are drawn in their standard form, and the tape
# moves and scales them.
STANDARD: dict[str, Callable[..., Array]] = {
    "NormalRV": lambda rng, size: rng.standard_normal(size),
    "LogNormalRV": lambda rng, size: rng.standard_normal(size),
    "ExponentialRV": lambda rng, size: rng.standard_exponential(size),
    "UniformRV": lambda rng, size: rng.random(size),
}
# The others take their parameters as PyTensor orders them.
SAMPLERS: dict[str, Callable[..., Array]] = STANDARD | {
    "GammaRV": lambda shape, scale, rng, size: scale * rng.standard_gamma(shape + 0.0, size),
    "BetaRV": lambda alpha, beta, rng, size: rng.beta(alpha, beta, size),
    "PoissonRV": lambda mean, rng, size: rng.poisson(mean, size),
    "BinomialRV": lambda count, chance, rng, size: rng.binomial(
        count.astype(np.int64), chance, size
    ),
    "lognormal_sum": _lognormal_sum,
    "pareto_sum": _pareto_sum,
}
