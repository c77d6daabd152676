"""Development after the last age: a stated factor, or a curve fitted to the triangle.

Each statement gives the tail's increments by origin and age. docs/evidence/tail.md has the
equations.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_ages, future_cells
from bayesreserve.development.tail_curve import LEAST_DECAY, expected_tail, tail_curve
from bayesreserve.models.components.cells import on_grid
from bayesreserve.models.components.links import with_moments
from bayesreserve.priors import Prior
from bayesreserve.priors.resolution import matching
from bayesreserve.sampling import Future

FITTED = "fitted"
# A stated tail's increments fall as this power of age.
_STATED_DECAY = 3.0
# However vague a stated factor, its increments are no lumpier than this gamma shape makes them.
_LEAST_SHAPE = 1.0
# The sd of the change in the decay, from the triangle's later ages to the tail.
_DECAY_CHANGE = 0.75
# The variance that the log of the tail's level gains, over all ages, as it drifts from the curve.
_DRIFT_VARIANCE = 2.0
# A cell's variance starts at this multiple of the triangle's, and falls as this power of age.
_NOISE, _NOISE_DECAY = {"paid": 2.0, "values": 2.0, "reported": 5.0}, 2.0

_curve = lru_cache(8)(tail_curve)


def stated_tail(
    increments: Any, tail: Any, ahead: Array, latest: Any, shares: Any, shape: Any
) -> Any:
    """The factor fixes each origin's total, and only its split by age is drawn.

    A gamma total, split by a Dirichlet of the same shape, has independent parts. So each age
    settles its own share of the factor's variance, and says nothing of the ages after it.
    """
    grid = on_grid(increments[np.nonzero(ahead)], ahead)
    if shape is not None:
        parts = pm.Gamma.dist(alpha=shape * shares, beta=1.0)
        shares = parts / parts.sum()
    total = (latest + grid.sum(axis=1)) * (tail - 1)
    return pt.concatenate([grid, total[:, None] * shares], axis=1)


def fitted_tail(
    increments: Any,
    tail_decay: Any,
    ahead: Array,
    latest: Any,
    curve: Any,
    drift: Any,
    noise: Any,
    paid: bool,
) -> Any:
    """The curve carries on from this future's own later ages, and drifts a little at each age."""
    grid = on_grid(increments[np.nonzero(ahead)], ahead)
    size = abs(latest + grid.sum(axis=1))
    level = pt.exp(pt.cumsum(pm.Normal.dist(-drift / 2, pt.sqrt(drift))))
    mean = expected_tail(curve, grid, size, tail_decay) * level
    variance = size[:, None] * noise
    cells = with_moments(mean, variance) if paid else pm.Normal.dist(mean, pt.sqrt(variance))
    return pt.concatenate([grid, cells], axis=1)


def stated(triangle: Triangle, columns: int, ages: Array, factor: Prior) -> Future:
    """`stated_tail`, at these ages, after increments of so many `columns`."""
    ends = np.append(future_ages(triangle, columns)[-1], ages) ** (1 - _STATED_DECAY)
    shares, shape = np.diff(ends) / (ends[-1] - ends[0]), None
    if not factor.fixed and len(ages) > 1:
        shape = max(float((1 - 1 / factor.mean) / factor.spread) ** 2, _LEAST_SHAPE)
    ahead = future_cells(triangle, columns)
    return Future(stated_tail, ahead=ahead, latest=triangle.latest, shares=shares, shape=shape)


def decay_prior(triangle: Triangle) -> Prior:
    """The tail's decay, given the triangle. No cell of the model's likelihood bears on it."""
    curve = _curve(triangle)
    sd = np.hypot(curve.decay_error, _DECAY_CHANGE)
    return Prior("tail_decay", *matching(curve.decay, sd, LEAST_DECAY), floor=LEAST_DECAY)


def fitted(triangle: Triangle, ages: Array) -> Future:
    """`fitted_tail`, at these ages."""
    curve = _curve(triangle)
    inputs = curve.inputs(ages)
    noise = inputs["tail_width"] * inputs["tail_middle"] ** -_NOISE_DECAY
    return Future(
        fitted_tail,
        ahead=triangle.future,
        latest=triangle.latest,
        curve=inputs,
        paid=triangle.basis != "reported",
        drift=-_DRIFT_VARIANCE * np.diff(triangle.ages[-1] / ages, prepend=1.0),
        noise=_NOISE[triangle.basis] * curve.dispersion * noise,
    )
