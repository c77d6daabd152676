"""A triangle's origins: their exposure, and numbers and groups that a user gives for them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.core.arguments import listing, numbers, place_of
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import carried_forward
from bayesreserve.core.types import Array
from bayesreserve.core.words import listed
from bayesreserve.data.triangle import Triangle


def by_origin(triangle: Triangle, values: Any, name: str, **bounds: float) -> Array:
    """A number for each origin, from one number, a sequence or a mapping by label."""
    if isinstance(values, Mapping | pd.Series):
        given = {str(label): value for label, value in values.items()}
        for origin in triangle.origins:
            if str(origin) not in given:
                raise InputError(f"{name} has no value for origin {origin}. Give one for each.")
        values = [given[str(origin)] for origin in triangle.origins]
    return numbers(values, name, triangle.shape[0], "origins", **bounds)


def exposure(triangle: Triangle, method: str, needed: Array) -> Array:
    """The exposure that link ratios develop: positive where it is needed, and else at least 0."""
    if triangle.exposure is None:
        raise InputError(
            f"{method} needs premium or another exposure by origin. Add a premium column to the"
            " file, or use triangle.replace(exposure=...)."
        )
    premium = triangle.projected_exposure
    assert premium is not None
    unpriced = np.flatnonzero(needed & ~(premium > 0))
    if unpriced.size:
        row = unpriced[0]
        raise InputError(
            f"{method} needs a positive exposure, and origin {triangle.origins[row]} has"
            f" {triangle.exposure[row]:g}. Correct it, or leave that origin out."
        )
    return np.where(premium > 0, premium, 0.0)


def origin_groups(triangle: Triangle, groups: Any, name: str) -> Array:
    """Each origin's group: 1, 2... for those named, alone or in lists, and 0 for the rest."""
    result = np.zeros(triangle.shape[0], int)
    for count, group in enumerate(listing(groups), start=1):
        for label in listing(group):
            row = place_of(label, triangle.origins, name)
            if result[row]:
                raise InputError(f"{name} names origin {label} twice. Put it in one group.")
            result[row] = count
    return result


def volumes(triangle: Triangle, method: str) -> Array:
    """The exposure, or 1 for every origin if there is none. It is 1 too for an empty origin."""
    if triangle.exposure is None:
        return np.ones(triangle.shape[0])
    held = exposure(triangle, method, np.asarray(np.nan_to_num(triangle.cumulative).any(axis=1)))
    return np.where(held > 0, held, 1.0)


def has_claims(triangle: Triangle) -> Array:
    """By origin: whether any amount, paid or reported, has ever been other than nil."""
    grids = [grid for grid in (triangle.cumulative, triangle.reported) if grid is not None]
    return np.asarray(np.nan_to_num(np.hstack(grids)).any(axis=1))


def claims_to_date(triangle: Triangle) -> float:
    """The size of the latest amounts, whatever their signs: paid or reported, whichever is more."""
    grids = [grid for grid in (triangle.cumulative, triangle.reported) if grid is not None]
    return float(max(np.nansum(np.abs(carried_forward(grid)[:, -1])) for grid in grids))


def first_place(triangle: Triangle, cells: Array) -> str | None:
    """The first of these cells, if there is any, as an example for a sentence."""
    found = np.argwhere(cells)
    return triangle.place(*found[0]) if len(found) else None


def origins_where(triangle: Triangle, chosen: Array) -> str:
    labels = [triangle.origins[row] for row in np.flatnonzero(chosen)]
    noun = "origins" if len(labels) > 1 else "origin"
    return f"{noun} {listed(labels)}"
