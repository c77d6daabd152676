"""Cells of a triangle, as a statement takes them and gives them back."""

from typing import Any

import numpy as np

from bayesreserve.core.lazy import pt
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.sampling.inputs import Group


def cell_labels(triangle: Triangle, cells: Array) -> list[str]:
    """Labels for the dimension "cell". A grid by link is labelled by the age that each reaches.

    Args:
        triangle: The data, which give the origins and ages.
        cells: True for each cell to label, as a grid of origin × age or origin × link.
    """
    ages = triangle.ages[triangle.shape[1] - cells.shape[1] :]
    return [f"{triangle.origins[i]} at {ages[j]}" for i, j in np.argwhere(cells).tolist()]


def coords(triangle: Triangle, cells: Array, **others: Any) -> dict[str, Any]:
    """The dimensions of a model that observes these cells."""
    return {**triangle.coords, "cell": cell_labels(triangle, cells), **others}


def picked(cells: Array, **grids: Any) -> Group:
    """An input that holds each chosen cell's `origin` and `age`, as positions, and its values."""
    origin, age = np.nonzero(cells)
    values = {name: np.broadcast_to(grid, cells.shape)[cells] for name, grid in grids.items()}
    return Group(origin=origin, age=age, **values)


def on_grid(values: Any, cells: Array, elsewhere: Any = 0.0) -> Any:
    """In PyMC: origin × age, with `values` in the chosen cells."""
    return pt.set_subtensor(
        pt.alloc(elsewhere, *cells.shape).astype(float)[np.nonzero(cells)], values
    )


def increments_of(cumulative: Any) -> Any:
    return pt.concatenate([cumulative[:, :1], cumulative[:, 1:] - cumulative[:, :-1]], axis=1)


def ratio(top: Any, bottom: Any) -> Any:
    """In PyMC: top / bottom, and 0 where the bottom is."""
    return pt.switch(pt.eq(bottom, 0), 0.0, top / bottom)
