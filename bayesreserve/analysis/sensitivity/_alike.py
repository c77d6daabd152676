"""Whether two models, priors or steps are made of the same values, so that work can be shared."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial

import numpy as np


def alike(first: object, second: object) -> bool:
    """Arrays are compared by value, wherever they are held."""
    if first is second:
        return True
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        one, other = np.asarray(first), np.asarray(second)
        return np.array_equal(one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f")
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(alike(first[k], second[k]) for k in first)
    if isinstance(first, tuple | list) and isinstance(second, tuple | list):
        return len(first) == len(second) and all(map(alike, first, second))
    if isinstance(first, partial) and isinstance(second, partial):
        return first.func is second.func and alike(first.args, second.args)
    if is_dataclass(first) and type(first) is type(second):
        return all(alike(getattr(first, x.name), getattr(second, x.name)) for x in fields(first))
    return bool(first == second)
