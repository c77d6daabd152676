"""The Monte Carlo error of the 99.5% point."""

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.sampling.convergence import effective_size

EXTREME = 0.995
# The tail's scale is measured from this many times as rare as the point to this many times as
# common. A narrower window holds so few draws that the error would itself be mostly noise.
_REACH = 3
# A shorter chain says nothing of its autocorrelation.
_SHORTEST_CHAIN = 10


def extreme_error(draws: Array) -> Array:
    """The Monte Carlo standard error of the 99.5% point of draws shaped chain × draw × anything.

    It is the relative error of the share of draws beyond the point, times the tail's scale: the
    distance over which that share falls by a factor of e. The share's error comes from its
    effective sample size. That allows for autocorrelation, and for futures that share a posterior
    draw, so long as each chain is in the order in which it was drawn.
    """
    draws = np.asarray(draws, float)
    count, share = draws.shape[0] * draws.shape[1], 1 - EXTREME
    if count < 2:
        return np.full(draws.shape[2:], np.nan)
    falling = np.sort(draws.reshape(count, *draws.shape[2:]), axis=0)[::-1]
    near = max(round(count * share / _REACH), 1)
    far = min(near * _REACH**2, count)
    # In an exponential tail, the kth largest draw is on average scale / k above the next.
    scale = (falling[near - 1] - falling[far - 1]) / (1 / np.arange(near, far)).sum()
    effective = np.full(scale.shape, float(count))
    if draws.shape[1] >= _SHORTEST_CHAIN:
        beyond = draws > np.quantile(falling, EXTREME, axis=0)
        effective = np.minimum(effective_size(beyond), count)
    return scale * np.sqrt(EXTREME / (share * effective))
