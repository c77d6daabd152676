"""The cells of a triangle that lie in Ajne's decay, and how closely they follow it."""

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.exponential_runoff import (
    ExponentialRunoff,
    exponential_runoff,
    start_column,
)
from bayesreserve.classical.mack import Mack, mack
from bayesreserve.classical.regression.log_linear import require_freedom
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.horizon import horizon

# A faster decay would leave a late payment with next to no fitted value to be measured against.
_LEAST_DECAY = 0.05
# A ratio of decay is kept within these, so that it has a half-life.
_DECAY_RANGE = (1e-3, 0.999)


def half_life_of(decay: Array | float) -> Array:
    return np.log(0.5) / np.log(np.clip(decay, *_DECAY_RANGE))


@dataclass(frozen=True, eq=False)
class Decay:
    """`lags` are years from the start of the decay, and `seen` the cells that it is fitted to.

    An origin with no cell in the decay enters it at column `entry`, by the links of `mack`.
    """

    lags: Array
    seen: Array
    amounts: Array
    fitted: Array
    parameters: int
    entry: Array
    mack: Mack
    estimate: ExponentialRunoff


def decay_cells(triangle: Triangle, start_age: int | None, last_age: int | None) -> Decay:
    estimate = exponential_runoff(triangle, start_age=start_age, last_age=last_age)
    ages, first = horizon(triangle, last_age).ages, start_column(triangle, start_age)
    lags = (ages - ages[first]) / 12
    within = lags[: triangle.shape[1]]
    window = triangle.usable & (within >= 0)
    amounts = np.where(window, triangle.increments, 0.0)
    seen = window & (amounts.sum(axis=1, keepdims=True) > 0)
    # Recoveries that pull the mean lag below the first would leave the likelihood unbounded.
    ahead = amounts * (within - within[window.argmax(axis=1), None])
    amounts = np.where(ahead.sum(axis=1, keepdims=True) < 0, np.maximum(amounts, 0), amounts) * seen
    shape = seen * np.maximum(estimate.decay, _LEAST_DECAY)[:, None] ** np.maximum(within, 0)
    fitted = shape * quotient(amounts.sum(axis=1), shape.sum(axis=1))[:, None]
    parameters = int(seen.any(axis=1).sum() + estimate.own_decay.sum())
    require_freedom(int(seen.sum()), parameters, "exponential_runoff")
    entry = np.where(window.any(axis=1), -1, np.maximum(triangle.latest_index + 1, first))
    return Decay(lags, seen, amounts, fitted, parameters, entry, mack(triangle), estimate)
