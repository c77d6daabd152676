"""Joint draws of every future cell."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import xr
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_ages, future_cells, future_periods

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.995)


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
        cost_index: As chain × draw × future year, what shocks and stated inflation multiplied that
            year's increments by. It is kept as the attribute `cost_index`, and may be None.

    Attributes:
        increments: The `draws`, as a plain array.
        next_reported: The `reported` increments, or None.
        future: By origin and age, whether the cell is one of the future cells.
        cell_origins: For each future cell, the place of its origin.
        cell_periods: For each future cell, its calendar period, with 1 for the next.
        cell_years: For each future cell, its year, with 1 for the next.
    """

    def __init__(
        self,
        triangle: Triangle,
        draws: Array,
        columns: int,
        reported: Array | None = None,
        cost_index: Array | None = None,
    ) -> None:
        self.cost_index = cost_index
        self.triangle = triangle
        self.increments = draws
        self.columns = columns
        self.next_reported = reported
        self.future = future_cells(triangle, columns)
        self.cell_origins = np.nonzero(self.future)[0]
        self.cell_periods = future_periods(triangle, columns)[self.future]
        self.cell_years = np.ceil(self.cell_periods * triangle.period_months / 12).astype(int)

    def with_increments(self, cells: Array) -> ReserveDistribution:
        """The same cells with other amounts, as one chain.

        Args:
            cells: The increments, as future × cell.
        """
        return ReserveDistribution(self.triangle, cells[None], self.columns)

    def picked(self, picks: Array) -> ReserveDistribution:
        """Some of the futures, in another order.

        Args:
            picks: As chain × draw, the number of each future, counted across the chains.
        """
        places = np.unravel_index(picks, self.increments.shape[:2])
        reported = None if self.next_reported is None else self.next_reported[places]
        index = None if self.cost_index is None else self.cost_index[places]
        return ReserveDistribution(
            self.triangle, self.increments[places], self.columns, reported, index
        )

    @property
    def has_tail(self) -> bool:
        """Whether the futures run on past the triangle's last age."""
        return self.columns > self.triangle.shape[1]

    def _labelled(self, values: Array, **coords: ArrayLike) -> xr.DataArray:
        axes = {"chain": np.arange(values.shape[0]), "draw": np.arange(values.shape[1]), **coords}
        return xr.DataArray(values, axes, list(axes), name="reserve")

    def _summed(self, groups: Array, count: int) -> Array:
        return self.increments @ (groups[:, None] == np.arange(count)).astype(float)

    @cached_property
    def total_draws(self) -> Array:
        """`total` as a plain array, for which xarray need not be imported."""
        return self.increments.sum(axis=2)

    @cached_property
    def origin_draws(self) -> Array:
        """`by_origin` as a plain array."""
        return self._summed(self.cell_origins, self.triangle.shape[0])

    @cached_property
    def total(self) -> xr.DataArray:
        """The total reserve in each future."""
        return self._labelled(self.total_draws)

    @cached_property
    def by_origin(self) -> xr.DataArray:
        """Each origin's reserve in each future."""
        return self._labelled(self.origin_draws, origin=list(self.triangle.origins))

    def schedule(self, count: int) -> Array:
        """Future cell × period: the share of each cell that falls in each of so many periods.

        Between year-ends a cell can span several periods, and is spread evenly over them.

        Args:
            count: The number of calendar periods.
        """
        triangle = self.triangle
        spans = np.ones(len(self.cell_periods), int)
        if triangle.part_months:
            steps = np.diff(future_ages(triangle, self.columns), prepend=0)
            spans = steps[np.nonzero(self.future)[1]] // triangle.period_months
        spans = np.minimum(spans, self.cell_periods)[:, None]
        before = self.cell_periods[:, None] - np.arange(1, count + 1)
        return ((before >= 0) & (before < spans)) / spans

    @cached_property
    def by_calendar(self) -> xr.DataArray:
        """By calendar period. The coordinate `years` is the time to each period's end."""
        periods = np.arange(1, self.cell_periods.max(initial=0) + 1)
        labels = [self.triangle.calendar_label(period) for period in periods]
        sums = self._labelled(self.increments @ self.schedule(len(periods)), calendar=labels)
        return sums.assign_coords(years=("calendar", periods * self.triangle.period_months / 12))

    @cached_property
    def tail(self) -> xr.DataArray:
        """The part of `total` that falls after the triangle's last age."""
        beyond = np.nonzero(self.future)[1] >= self.triangle.shape[1]
        return self._labelled(self.increments @ beyond.astype(float))

    @property
    def cells(self) -> xr.DataArray:
        """By origin and age, and zero in the past."""
        grid = np.zeros(self.increments.shape[:2] + self.future.shape)
        grid[:, :, self.future] = self.increments
        ages = future_ages(self.triangle, self.columns)
        return self._labelled(grid, origin=list(self.triangle.origins), age=ages)

    def summary(self, quantiles: Sequence[float] = LEVELS) -> pd.DataFrame:
        """A row for each origin, and a last row named "total". The quantiles are the reserve's.

        Args:
            quantiles: The levels of the reserve's quantiles to show, each from 0 to 1.
        """
        if not all(0 <= level <= 1 for level in quantiles):
            raise InputError(f"Quantiles lie between 0 and 1: write 95% as 0.95, not {quantiles}.")
        draws = np.dstack([self.origin_draws, self.total_draws])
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
        total = self.total_draws
        return f"<Reserve {total.mean():,.0f}, sd {total.std():,.0f}, from {total.size:,} draws>"
