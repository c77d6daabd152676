"""A warning for ultimates that lie far beyond anything in the triangle."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.origins import origins_where, volumes

_MOST_TIMES_HIGHEST = 3


class _Overreach(str):
    """A closed form's warning. A fit makes its own, from its own ultimates."""


def _times_highest(triangle: Triangle, ultimate: Array, method: str) -> Array:
    volume = volumes(triangle, method)
    amounts = [x for x in (triangle.cumulative, triangle.reported) if x is not None]
    highest = np.nanmax(np.array(amounts) / volume[:, None])
    return ultimate / volume / highest if highest > 0 else np.zeros(len(volume))


def overreaching(triangle: Triangle, ultimate: Array, method: str) -> Array:
    """By origin. `ultimate` is at the last age, which the oldest origins have reached."""
    return _times_highest(triangle, ultimate, method) > _MOST_TIMES_HIGHEST


def overreach(triangle: Triangle, ultimate: Array, method: str) -> list[str]:
    if not (beyond := overreaching(triangle, ultimate, method)).any():
        return []
    times = _times_highest(triangle, ultimate, method).max()
    measure = "amount" if triangle.exposure is None else "loss ratio"
    return [
        _Overreach(
            f"For {origins_where(triangle, beyond)}, the ultimate {measure} is up to "
            f"{times:,.1f} times the highest in the triangle. One "
            "large late movement can do that to this method. Exclude it, or compare another model."
        )
    ]


def without_overreach(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if not isinstance(note, _Overreach)]
