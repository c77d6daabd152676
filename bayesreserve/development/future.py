"""The cells that are still to come, on a grid that may run past the triangle's last age."""

from __future__ import annotations

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.data import Triangle


def future_cells(triangle: Triangle, columns: int) -> Array:
    """The cells to predict, on a grid that may run on past the triangle's last age."""
    beyond = np.repeat((triangle.latest_index >= 0)[:, None], columns - triangle.shape[1], axis=1)
    return np.hstack([triangle.future, beyond])


def following_cells(triangle: Triangle) -> Array:
    """Those of the next calendar period; or between year-ends, of the next twelve months."""
    last = 12 // triangle.period_months if triangle.part_months else 1
    return triangle.future & (triangle.calendar <= last)


def future_ages(triangle: Triangle, columns: int) -> list[int]:
    """The ages of that grid, in months."""
    later = triangle.age_months * np.arange(1, columns - triangle.shape[1] + 1)
    return np.append(triangle.ages, triangle.ages[-1] + later).tolist()


def future_periods(triangle: Triangle, columns: int) -> Array:
    """The calendar period of each cell of that grid, with 1 for the next."""
    step = triangle.age_months // triangle.period_months
    later = step * np.arange(1, columns - triangle.shape[1] + 1)
    # An origin that closed long ago starts its tail in the next period, not in the past.
    closed = np.maximum(triangle.calendar[:, -1:], 1 - step)
    return np.hstack([triangle.calendar, closed + later])
