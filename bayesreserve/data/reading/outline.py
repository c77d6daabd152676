"""The staircase that a triangle's numbers make, and whether a row or column beside it is of it.

Rows and columns are alike here, and either is called a line.
"""

import numpy as np

from bayesreserve.core.types import Array

# With numbers in this share of its cells, a triangle has zeros or dashes for its future.
_PADDED = 0.9
# Neighbouring lines of a triangle are of about one size: within this factor.
_ALIKE = 3
# Rounded amounts add up to their rounded total only this closely.
_ROUNDING = 2e-3


def _filled(lines: Array) -> Array:
    written = np.isfinite(lines)
    return written & (lines != 0) if written.mean() > _PADDED else written


def _extents(filled: Array) -> Array:
    """True from each line's first number to its last."""
    return (filled.cumsum(axis=1) > 0) & (filled[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)


def _usual_step(lengths: Array) -> int:
    steps = np.diff(lengths)
    return int(np.median(steps[steps != 0])) if steps.any() else 0


def is_next_step(lines: Array, extra: Array) -> bool:
    """Whether a line after the last of `lines` is longer or shorter by the staircase's step."""
    extents = _extents(_filled(np.vstack([lines, extra])))
    known, own = extents[:-1][extents[:-1].any(axis=1)], extents[-1]
    if len(known) < 2 or not own.any():
        return False
    # Two lines of one length do not show that there is no step.
    step = _usual_step(known.sum(axis=1)) or -(len(known) == 2)
    nested = (own <= known[-1]).all()
    nested = nested or (own >= known[-1]).all()
    return bool(nested and step and own.sum() - known[-1].sum() == step)


def is_as_long(last: Array, extra: Array) -> bool:
    """Whether a line begins and ends where its neighbour does."""
    extents = _extents(np.nan_to_num([last, extra]) != 0)
    return bool(extents.any() and np.array_equal(*extents))


def is_twin(last: Array, extra: Array) -> bool:
    """Whether a line has the length and about the size of its neighbour."""
    both = (np.nan_to_num([last, extra]) != 0).all(axis=0)
    if not (both.any() and is_as_long(last, extra)):
        return False
    return bool(1 / _ALIKE < np.median(np.abs(extra[both] / last[both])) < _ALIKE)


def is_sum(lines: Array, extra: Array) -> bool:
    """Whether a line holds the totals of two or more others."""
    given, sums = np.isfinite(extra), np.nansum(lines, axis=0)
    enough = len(lines) > 1 and (np.isfinite(lines).sum(axis=0) > 1)[given].any()
    return bool(enough and np.allclose(extra[given], sums[given], rtol=_ROUNDING, atol=0))


def rows_of_triangle(rows: Array) -> int:
    """How many rows are the triangle's, where no label says so: workings may follow its tip."""
    lengths = _extents(_filled(rows)).sum(axis=1)
    longer = np.flatnonzero(np.diff(lengths) > 0) + 1
    if longer.size:
        row = longer[0]
        if row > 2 and 0 < lengths[row - 1] <= -_usual_step(lengths[:row]):
            return int(row)
    return len(rows) - (len(rows) > 3 and is_sum(rows[:-1], rows[-1]))
