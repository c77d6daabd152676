"""Joint draws of every future cell."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve._lazy import xr
from bayesreserve._types import Array
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.995)


def future_cells(triangle: Triangle, columns: int) -> Array:
    """The cells to predict, on a grid that may run on past the triangle's last age."""
    beyond = np.repeat((triangle.latest_index >= 0)[:, None], columns - triangle.shape[1], axis=1)
    return np.hstack([triangle.future, beyond])


def following_cells(triangle: Triangle) -> Array:
    """Those of the next calendar period; or between year-ends, of the next twelve months."""
    last = 12 // triangle.period_months if triangle._part_months else 1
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


class ReserveDistribution:
    """The future increments of a triangle, with parameter and process risk.

    Each view is an xarray array over `chain` and `draw`, and one draw is one joint future.
    A tail takes ages after the triangle's last.

    Args:
        triangle: The data that the future follows on from, which are kept as the attribute
            `triangle`.
        draws: The simulated increments, as chain × draw × future cell, with the cells of one origin
            together.
        columns: The number of ages in all, including those of any tail.
        reported: The reported increments of the coming period, if they were simulated beside the
            paid ones.
    """

    def __init__(
        self, triangle: Triangle, draws: Array, columns: int, reported: Array | None = None
    ) -> None:
        # The last axis of `draws` runs over the future cells, an origin at a time.
        self.triangle, self._draws, self._columns = triangle, draws, columns
        # The reported increments of `following_cells`, if they were simulated too.
        self._reported = reported
        self._future = future_cells(triangle, columns)
        self._rows = np.nonzero(self._future)[0]
        self._periods = future_periods(triangle, columns)[self._future]
        # The future year of each cell, counting from 1.
        self._years = -(-self._periods * triangle.period_months // 12)

    def _with_draws(self, cells: Array) -> ReserveDistribution:
        """Other amounts, future × cell, in place of these."""
        return ReserveDistribution(self.triangle, cells[None], self._columns)

    def _picked(self, picks: Array) -> ReserveDistribution:
        """The futures at `picks`, which is chain × draw, and counts them across the chains."""
        places = np.unravel_index(picks, self._draws.shape[:2])
        reported = None if self._reported is None else self._reported[places]
        return ReserveDistribution(self.triangle, self._draws[places], self._columns, reported)

    @property
    def has_tail(self) -> bool:
        """Whether the futures run on past the triangle's last age."""
        return self._columns > self.triangle.shape[1]

    def _labelled(self, values: Array, **coords: Any) -> xr.DataArray:
        axes = {"chain": np.arange(values.shape[0]), "draw": np.arange(values.shape[1]), **coords}
        return xr.DataArray(values, axes, list(axes), name="reserve")

    def _summed(self, groups: Array, count: int) -> Array:
        return self._draws @ (groups[:, None] == np.arange(count)).astype(float)

    # Plain arrays for the package's own use, so that a command need not import xarray.

    @cached_property
    def _total(self) -> Array:
        return self._draws.sum(axis=2)

    @cached_property
    def _by_origin(self) -> Array:
        return self._summed(self._rows, self.triangle.shape[0])

    @cached_property
    def total(self) -> xr.DataArray:
        """The total reserve in each future."""
        return self._labelled(self._total)

    @cached_property
    def by_origin(self) -> xr.DataArray:
        """Each origin's reserve in each future."""
        return self._labelled(self._by_origin, origin=list(self.triangle.origins))

    def _schedule(self, count: int) -> Array:
        """Future cell × period: the share of each cell that falls in each of so many periods.

        Between year-ends a cell can span several periods, and is spread evenly over them.
        """
        triangle, spans = self.triangle, np.ones(len(self._periods), int)
        if triangle._part_months:
            steps = np.diff(future_ages(triangle, self._columns), prepend=0)
            spans = steps[np.nonzero(self._future)[1]] // triangle.period_months
        spans = np.minimum(spans, self._periods)[:, None]
        before = self._periods[:, None] - np.arange(1, count + 1)
        return ((before >= 0) & (before < spans)) / spans

    @cached_property
    def by_calendar(self) -> xr.DataArray:
        """By calendar period. The coordinate `years` is the time to each period's end."""
        periods = np.arange(1, self._periods.max(initial=0) + 1)
        labels = [self.triangle.calendar_label(period) for period in periods]
        sums = self._labelled(self._draws @ self._schedule(len(periods)), calendar=labels)
        return sums.assign_coords(years=("calendar", periods * self.triangle.period_months / 12))

    @cached_property
    def tail(self) -> xr.DataArray:
        """The part of `total` that falls after the triangle's last age."""
        beyond = np.nonzero(self._future)[1] >= self.triangle.shape[1]
        return self._labelled(self._draws @ beyond.astype(float))

    @property
    def cells(self) -> xr.DataArray:
        """By origin and age, and zero in the past."""
        grid = np.zeros(self._draws.shape[:2] + self._future.shape)
        grid[:, :, self._future] = self._draws
        ages = future_ages(self.triangle, self._columns)
        return self._labelled(grid, origin=list(self.triangle.origins), age=ages)

    def summary(self, quantiles: Sequence[float] = LEVELS) -> pd.DataFrame:
        """A row for each origin, and a last row named "total". The quantiles are the reserve's.

        Args:
            quantiles: The levels of the reserve's quantiles to show, each from 0 to 1.
        """
        if not all(0 <= level <= 1 for level in quantiles):
            raise InputError(f"Quantiles lie between 0 and 1: write 95% as 0.95, not {quantiles}.")
        draws = np.dstack([self._by_origin, self._total])
        draws = draws.reshape(-1, draws.shape[2])
        latest = np.append(self.triangle.latest, self.triangle.latest.sum())
        mean = draws.mean(axis=0)
        columns = {"latest": latest, "ultimate": latest + mean, "reserve": mean}
        columns["sd"] = draws.std(axis=0, ddof=1)
        names = (f"{100 * level:g}%" for level in quantiles)
        # NumPy sorts far more quickly than it finds several quantiles among unsorted draws.
        columns |= dict(zip(names, np.quantile(np.sort(draws.T), quantiles, axis=1)))
        return pd.DataFrame(columns, pd.Index([*self.triangle.origins, "total"], name="origin"))

    def __repr__(self) -> str:
        total = self._total
        return f"<Reserve {total.mean():,.0f}, sd {total.std():,.0f}, from {total.size:,} draws>"
