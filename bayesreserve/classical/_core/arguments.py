"""Checks on the numbers that a user hands to an estimator."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve._types import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError


def number(value: Any, name: str, *, above: float = -np.inf, least: float = -np.inf) -> float:
    """One finite number."""
    try:
        result = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None
    if not np.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {result}.")
    if result <= above:
        raise InputError(f"{name} must be above {above:g}, not {result:g}.")
    if result < least:
        raise InputError(f"{name} must be at least {least:g}, not {result:g}.")
    return result


def numbers(values: Any, name: str, count: int, each: str, **bounds: float) -> Array:
    """`count` finite numbers, from one number or from one for each."""
    items = np.asarray(values, object)
    if items.shape not in ((), (count,)):
        raise InputError(
            f"{name} needs one number, or one for each of the {count} {each}; it has {items.size}."
        )
    return np.array([number(item, name, **bounds) for item in np.broadcast_to(items, count)])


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
    """The exposure: positive where it is needed, and 0 elsewhere if it is not positive."""
    if triangle.exposure is None:
        raise InputError(
            f"{method} needs premium or another exposure by origin. Add a premium column to the"
            " file, or use triangle.replace(exposure=...)."
        )
    positive = triangle.exposure > 0
    for row in np.flatnonzero(needed & ~positive):
        raise InputError(
            f"{method} needs a positive exposure, and origin {triangle.origins[row]} has"
            f" {triangle.exposure[row]:g}. Correct it, or leave that origin out."
        )
    return np.where(positive, triangle.exposure, 0.0)


def choice(value: str, name: str, options: Any) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}; not {value!r}.")
    return value


def whole(value: Any, name: str, least: int) -> int:
    result = number(value, name, least=least)
    if result != int(result):
        raise InputError(f"{name} must be a whole number, not {result:g}.")
    return int(result)


def place_of(label: Any, labels: Any, name: str) -> int:
    """Where a label stands among a triangle's origins, ages or calendar periods."""
    known = [str(item) for item in labels]
    if str(label) not in known:
        raise InputError(f"{name} names {label!r}, which is not among {known[0]} to {known[-1]}.")
    return known.index(str(label))


def listing(value: Any) -> list[Any]:
    """One label or many, as a list."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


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
