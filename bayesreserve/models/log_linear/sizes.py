"""The amounts whose logs a log-linear model takes, and the way back from them to increments."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.classical.regression.margins import fit_margins
from bayesreserve.classical.regression.signs import LEAST_NET, LEAST_SIZE, expected_chances
from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pt
from bayesreserve.core.numerics import carried_forward
from bayesreserve.core.types import Array, Tensor
from bayesreserve.data import Triangle


@dataclass(frozen=True, eq=False)
class Sizes:
    """Each increment is the one in `triangle`, times `scale`; and if `signed`, times its sign."""

    triangle: Triangle
    scale: Array
    signed: bool

    def scale_to(self, columns: int) -> Array:
        """`scale`, carried on into a tail."""
        return np.pad(self.scale, ((0, 0), (0, columns - self.scale.shape[1])), "edge")


def scaled(increments: Tensor, scale: Tensor) -> Tensor:
    return increments * scale


def limited(increments: Tensor, limit: Tensor) -> Tensor:
    return pt.maximum(pt.minimum(increments, limit[:, None]), -limit[:, None])


def has_exposure(triangle: Triangle) -> bool:
    """Whether every origin that holds something has an exposure to divide by."""
    if triangle.exposure is None:
        return False
    held = np.nan_to_num(triangle.cumulative).any(axis=1)
    return bool(held.any() and (triangle.exposure[held] > 0).all())


def _average_exposure(triangle: Triangle, exposure: Array) -> float:
    """Its geometric mean over the cells, so that the total log-likelihood needs no Jacobian."""
    by_cell = exposure[np.nonzero(moving_cells(triangle).observed)[0]]
    if not by_cell.size or by_cell.min() == by_cell.max():
        return float(by_cell[0] if by_cell.size else 1.0)
    return float(np.exp(np.log(by_cell).mean()))


def _usual_sizes(sizes: Array, seen: Array) -> tuple[Array, Array]:
    """By origin and by age: factors whose products keep the totals of the sizes that are seen."""
    known = np.where(seen, sizes, 0.0)
    return fit_margins(known.sum(axis=1), known.sum(axis=0), seen)


def _lifted(sizes: Array, seen: Array) -> Array:
    """Each is at least `LEAST_SIZE` of what its origin's and its age's totals would lead to."""
    usual = np.outer(*_usual_sizes(sizes, seen))
    return np.where(seen, np.maximum(sizes, LEAST_SIZE * usual), sizes)


def _require_comparable_ages(triangle: Triangle, sizes: Array, seen: Array) -> None:
    """Unless some origin moves on both sides of an age, the usual sizes have no finite fit."""
    moves = seen & (sizes > 0)
    for column in np.flatnonzero(moves.any(axis=0))[1:]:
        reached = seen[:, column:].any(axis=1)
        if not moves[reached, :column].any():
            raise InputError(
                f"A threshold cannot be learnt: no origin that has reached {triangle.ages[column]} "
                "months had moved before then, so nothing sizes the younger origins' future. Use "
                "default."
            )


def _threshold_scale(triangle: Triangle) -> Array:
    """Each cell's threshold, relative to the average cell's.

    An origin's effect multiplies the threshold too, so it moves every cell by a share of that.
    With a threshold in proportion to its age's payments, a small origin cannot get recoveries
    that dwarf them. The root makes the variance grow with the origin's size, as Mack's does.
    """
    seen, sizes = moving_cells(triangle).observed, np.abs(triangle.increments)
    _require_comparable_ages(triangle, sizes, seen)
    by_origin, by_age = _usual_sizes(sizes, seen)
    scale = np.outer(np.sqrt(by_origin), by_age)
    moving = seen & (scale > 0)
    if not moving.any():
        return np.ones(triangle.shape)
    scale = np.where(scale > 0, scale, scale[moving].min())
    # With a geometric mean of 1, the total log-likelihood needs no Jacobian.
    return scale / np.exp(np.log(scale[seen]).mean())


@lru_cache(8)
def sizes_of(
    triangle: Triangle, signed: bool, exposure_power: float, net: bool, by_cell: bool
) -> Sizes:
    """The amounts to model. Those of the result are the result itself.

    Args:
        triangle: The data.
        signed: Take each increment's size, and set aside those that are nil.
        exposure_power: Divide each origin by this power of its relative exposure.
        net: Make the sizes expect what the increments do, so that a belief about the level or the
            pattern keeps its meaning.
        by_cell: Scale the cells so that one threshold suits them all.
    """
    scale = _threshold_scale(triangle) if by_cell else np.ones(triangle.shape)
    exposure = triangle.exposure
    changes: dict[str, Array] = {}
    if exposure_power and exposure is not None:
        average, known = _average_exposure(triangle, exposure), exposure > 0
        scale *= np.where(known, exposure / average, 1.0)[:, None] ** exposure_power
        changes["exposure"] = np.where(known, average, exposure)
    if signed and net:
        positive, negative = expected_chances(triangle, triangle.ages)
        scale /= np.maximum(positive - negative, LEAST_NET)
    if not signed and (scale == 1).all():
        return Sizes(triangle, scale, signed)
    moves = np.diff(np.nan_to_num(carried_forward(triangle.cumulative)), prepend=0.0) / scale
    if signed:
        seen = moving_cells(triangle).observed
        nil = seen & (triangle.increments == 0)
        changes["excluded"] = triangle.excluded | nil
        moves = _lifted(np.abs(moves), seen & ~nil)
    changes[triangle.basis] = np.where(np.isnan(triangle.cumulative), np.nan, moves.cumsum(axis=1))
    return Sizes(triangle.settled().replace(**changes), scale, signed)
