"""From a model's future increments to its reserve: inflation and the totals."""

from typing import Any

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_ages, future_cells, future_periods
from bayesreserve.development.inflation import log_growth
from bayesreserve.models.components.cells import on_grid
from bayesreserve.sampling import Future


def inflated(increments: Any, years: Any, future_inflation: Any, past_inflation: Any = 0.0) -> Any:
    """Each cell `years` ahead takes future inflation in place of past."""
    excess = pt.log1p(future_inflation) - pt.log1p(past_inflation)
    return increments * pt.exp(log_growth(excess, years))


def inflation(triangle: Triangle, columns: int) -> Future:
    """`inflated`, for increments of so many ages."""
    return Future(inflated, years=future_periods(triangle, columns) * triangle.period_months / 12)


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
