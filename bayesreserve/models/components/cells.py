"""Cells of a triangle, as a statement takes them and gives them back."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.core.lazy import pt
from bayesreserve.core.types import Array, Label, Tensor
from bayesreserve.data import Triangle
from bayesreserve.sampling.inputs import Group
from bayesreserve.sampling.projection import on_grid

__all__ = ["Cells", "cell_labels", "coords", "increments_of", "on_grid", "picked", "ratio"]


class Cells(Group):
    """Some cells of a triangle, as an input. Each attribute has one value for each cell.

    Attributes:
        origin: The place of each cell's origin.
        age: The place of its age.
    """


def cell_labels(triangle: Triangle, cells: Array) -> list[str]:
    """Labels for the dimension "cell". A grid by link is labelled by the age that each reaches.

    Args:
        triangle: The data, which give the origins and ages.
        cells: True for each cell to label, as a grid of origin × age or origin × link.
    """
    ages = triangle.ages[triangle.shape[1] - cells.shape[1] :]
    places = np.argwhere(cells).tolist()
    return [f"{triangle.origins[row]} at {ages[column]}" for row, column in places]


def coords(
    triangle: Triangle, cells: Array, **others: Sequence[Label]
) -> dict[str, Sequence[Label]]:
    """The dimensions of a model that observes these cells."""
    return {**triangle.coords, "cell": cell_labels(triangle, cells), **others}


def picked(cells: Array, **grids: ArrayLike) -> Cells:
    """The chosen cells, with each one's value in each of the `grids`."""
    origin, age = np.nonzero(cells)
    values = {name: np.broadcast_to(grid, cells.shape)[cells] for name, grid in grids.items()}
    return Cells(origin=origin, age=age, **values)


def increments_of(cumulative: Tensor) -> Tensor:
    return pt.concatenate([cumulative[:, :1], cumulative[:, 1:] - cumulative[:, :-1]], axis=1)


def ratio(top: Tensor, bottom: Tensor) -> Tensor:
    """In PyMC: top / bottom, and 0 where the bottom is."""
    return pt.switch(pt.eq(bottom, 0), 0.0, top / bottom)
