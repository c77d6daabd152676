"""What a triangle's arguments must satisfy."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array, Label


def numbers(name: str, given: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    """Floats of the shape given, or else a grid of any shape."""
    try:
        masked = isinstance(given, np.ma.MaskedArray)
        array = np.ma.filled(np.ma.asarray(given, float), np.nan) if masked else given
        array = np.asarray(array, float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"`{name}` must hold numbers, in rows of equal length, with NaN for what is missing. "
            "read_triangle reads text and ragged rows."
        ) from error
    if shape is None and (array.ndim != 2 or not array.size):
        raise InputError(
            f"`{name}` must have origins down and ages across, but its shape is {array.shape}."
        )
    if shape is not None and array.shape != shape:
        raise InputError(f"`{name}` has shape {array.shape}, and this triangle needs {shape}.")
    if np.isinf(array).any():
        index = np.argwhere(np.isinf(array))[0].tolist()
        raise InputError(f"`{name}` is infinite at index {index}. Use NaN for what is missing.")
    return array


def booked(given: ArrayLike, amounts: Array, valuations: Array) -> Array:
    """A grid of booked ultimates, with none later than the amounts' latest diagonal."""
    known = np.isfinite(amounts)
    if np.asarray(given, object).ndim == 1:
        columns = np.arange(known.shape[1])
        latest = columns == np.where(known, columns, 0).max(axis=1, keepdims=True)
        given = np.where(
            latest, numbers("booked_ultimate", given, known.shape[:1])[:, None], np.nan
        )
    grid = numbers("booked_ultimate", given, known.shape)
    return np.where(valuations <= valuations[known].max(), grid, np.nan)


def months(name: str, given: ArrayLike, length: int) -> Array:
    array = numbers(name, given, (length,))
    if not ((array == np.round(array)).all() and (array[1:] > array[:-1]).all()):
        raise InputError(f"`{name}` must be whole numbers of months, in rising order.")
    return array.astype(int)


def labels(origins: Sequence[Label], length: int) -> Array:
    """Origins as whole numbers if they all are, else as text."""
    array = np.asarray(list(origins))
    if array.shape != (length,):
        raise InputError(f"There are {array.size} origins for {length} rows of amounts.")
    whole = array.dtype.kind == "f" and np.isfinite(array).all() and not (array % 1).any()
    array = array.astype(int if whole or array.dtype.kind in "iu" else str)
    label, times = Counter(array.tolist()).most_common(1)[0]
    if times > 1:
        raise InputError(f"Origin {label} appears {times} times. Give each origin one row.")
    return array
