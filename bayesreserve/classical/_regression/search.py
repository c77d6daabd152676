"""A search in one dimension, which spares the import of scipy.optimize."""

from collections.abc import Callable


def golden_section(loss: Callable[[float], float], low: float, high: float) -> float:
    """The minimum of a function that has just one between `low` and `high`."""
    for _ in range(50):
        step = (high - low) * (5**0.5 - 1) / 2
        if loss(high - step) < loss(low + step):
            high = low + step
        else:
            low = high - step
    return (low + high) / 2
