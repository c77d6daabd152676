"""The method of marginal totals: a product of two factors that keeps both sets of sums."""

from __future__ import annotations

import numpy as np

from bayesreserve.classical.regression.log_linear import Cells, moving_cells
from bayesreserve.core.findings import at_ages, at_origins, note
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.core.words import listed
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.links import require_links
from bayesreserve.development.origins import origins_where

# Where the fit is perfect, the dispersion is this share of the mean amount.
_LEAST_DISPERSION = 1e-8


def fit_margins(rows: Array, columns: Array, observed: Array) -> tuple[Array, Array]:
    """Row and column factors whose products over the observed cells have these totals.

    The totals may have leading dimensions, for many tables at once.
    """
    cells, across = 1.0 * observed, np.ones_like(columns)
    for _ in range(5000):
        down = quotient(rows, across @ cells.T)
        previous, across = across, quotient(columns, down @ cells)
        if np.allclose(across, previous, rtol=1e-12, atol=0):
            break
    return down, across


def fit_ladder(rows: Array, columns: Array, observed: Array) -> tuple[Array, Array]:
    """`fit_margins` for origins and ages, by the chain ladder, which allows totals of any sign.

    It is exact for a staircase. Holes in that are filled with the fit until the fit settles.
    """
    stairs = np.logical_or.accumulate(observed[:, ::-1], axis=1)[:, ::-1] & observed.any(axis=0)
    holes, last = 1.0 * (stairs & ~observed), (stairs * np.arange(stairs.shape[1])).max(axis=1)
    down, across = np.zeros_like(rows), np.zeros_like(columns)
    for _ in range(2000 if holes.any() else 1):
        by_row, by_column = rows + down * (across @ holes.T), columns + across * (down @ holes)
        previous, left = across.copy(), np.ones_like(rows[..., :1])
        for age in np.flatnonzero(stairs.any(axis=0))[::-1]:
            down[..., last == age] = quotient(by_row[..., last == age], left)
            across[..., age] = quotient(by_column[..., age], down @ stairs[:, age])
            left = left - across[..., age, None]
        if np.abs(across - previous).max() < 1e-13:
            return down, across
    # A band of the latest diagonals is mostly holes, and filling them settles too slowly.
    return fit_margins(rows, columns, observed) if holes.any() else (down, across)


def positive_cells(triangle: Triangle) -> Cells:
    """Set aside, as well, origins and ages whose increments do not add up to more than zero.

    A mean that is a product of positive factors cannot follow them, so their future is zero.
    """
    require_links(triangle)
    cells = moving_cells(triangle)
    observed = cells.observed
    while True:
        amounts = np.where(observed, triangle.increments, 0.0)
        kept = observed & (amounts.sum(axis=0) > 0)
        kept &= np.where(kept, amounts, 0.0).sum(axis=1, keepdims=True) > 0
        if (kept == observed).all():
            break
        observed = kept
    ages = np.asarray(cells.observed.any(axis=0) & ~observed.any(axis=0))
    origins = np.asarray(cells.observed.any(axis=1) & ~observed.any(axis=1))
    said = "The increments {} add up to zero or less, so none is predicted."
    notes = []
    if ages.any():
        text = said.format(f"at {listed(triangle.ages[ages])} months")
        notes.append(note("increments_not_positive", text, at_ages(triangle.ages[ages])))
    if origins.any():
        text = said.format(f"for {origins_where(triangle, origins)}")
        notes.append(note("increments_not_positive", text, at_origins(triangle.origins, origins)))
    return Cells(observed, cells.future & ~ages & ~origins[:, None], (*cells.notes, *notes))


def pearson_dispersion(amounts: Array, fitted: Array, parameters: float) -> float:
    """An amount's variance over its mean."""
    squares = ((amounts - fitted) ** 2 / fitted).sum()
    freedom = max(amounts.size - parameters, 1)
    return float(max(squares / freedom, _LEAST_DISPERSION * fitted.mean()))
