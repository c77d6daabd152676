"""Checks on the numbers that a user hands to an estimator."""

from __future__ import annotations

from collections.abc import Mapping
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
