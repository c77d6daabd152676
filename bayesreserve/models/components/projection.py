"""From a model's future increments to its reserve: the tail, inflation and the totals."""

from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.data import Triangle
from bayesreserve.models.components.cells import on_grid
from bayesreserve.results.reserves import future_ages, future_cells, future_periods
from bayesreserve.sampling import Future


def tail_and_inflation(
    increments: Any,
    ahead: Array,
    latest: Any,
    years: Any,
    tail: Any = None,
    past_inflation: Any = 0.0,
    future_inflation: Any = 0.0,
) -> Any:
    """A tail is one more age. Each cell `years` ahead takes future inflation in place of past."""
    grid = on_grid(increments[np.nonzero(ahead)], ahead)
    if tail is not None:
        grid = pt.concatenate([grid, ((latest + grid.sum(axis=1)) * (tail - 1))[:, None]], axis=1)
    if years is None:
        return grid
    return grid * pt.exp((pt.log1p(future_inflation) - pt.log1p(past_inflation)) * years)


def adjustment(triangle: Triangle, columns: int, tail: bool, inflated: bool) -> Future | None:
    """`tail_and_inflation`, for increments of so many ages, if either is stated."""
    if not (tail or inflated):
        return None
    years = future_periods(triangle, columns + tail) * triangle.period_months / 12
    inputs = {"years": years if inflated else None} | ({} if tail else {"tail": None})
    ahead = future_cells(triangle, columns)
    return Future(tail_and_inflation, ahead=ahead, latest=triangle.latest, **inputs)


def as_grids(triangle: Triangle, simulated: Any) -> tuple[Array, Array | None]:
    """What `simulate` gave, as draw × origin × age, and the reported increments if it gave any."""
    grid, reported = simulated if isinstance(simulated, tuple) else (simulated, None)
    if grid.ndim == 2:
        cells, grid = grid, np.zeros((len(grid), *triangle.shape))
        grid[:, triangle.future] = cells
    return grid, reported


def declare(model: Any, triangle: Triangle, grid: Any, columns: int) -> None:
    """Name the future increments and their totals, in the current model."""
    ahead = future_cells(triangle, columns)
    model.add_coords({"origin": triangle.origins, "future_age": future_ages(triangle, columns)})
    grid = on_grid(grid[np.nonzero(ahead)], ahead)
    grid = pm.Deterministic("future_increments", grid, dims=("origin", "future_age"))
    by_origin = pm.Deterministic("reserve_by_origin", grid.sum(axis=1), dims="origin")
    pm.Deterministic("reserve", by_origin.sum())
