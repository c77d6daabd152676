"""Small pieces of arithmetic that every layer uses."""

from collections.abc import Callable

import numpy as np

from bayesreserve.core.types import Array


def golden_section(loss: Callable[[float], float], low: float, high: float) -> float:
    """The minimum of a function that has just one between `low` and `high`.

    It spares the import of scipy.optimize.
    """
    for _ in range(50):
        step = (high - low) * (5**0.5 - 1) / 2
        if loss(high - step) < loss(low + step):
            high = low + step
        else:
            low = high - step
    return (low + high) / 2


def quotient(top: Array | float, bottom: Array, otherwise: float = 0.0) -> Array:
    """top / bottom, and `otherwise` where the bottom is zero."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    return np.divide(top, bottom, out=result, where=bottom != 0)


def with_total(values: Array) -> Array:
    return np.append(values, values.sum())


def carried_forward(levels: Array) -> Array:
    """Each origin's level as last known at each age."""
    last = np.where(np.isfinite(levels), np.arange(levels.shape[1]), 0)
    return np.take_along_axis(levels, np.maximum.accumulate(last, axis=1), axis=1)


def ordered_quantiles(ordered: Array, levels: Array) -> Array:
    """As `np.quantile`, of values in rising order. NumPy sorts sooner than it finds several."""
    places = levels * (len(ordered) - 1)
    below = np.floor(places).astype(int)
    above = np.minimum(below + 1, len(ordered) - 1)
    return ordered[below] + (places - below) * (ordered[above] - ordered[below])
