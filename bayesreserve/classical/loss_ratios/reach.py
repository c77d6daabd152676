"""A warning for ultimates that lie far beyond anything in the triangle."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bayesreserve.core.findings import Finding, at_origins, caution
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.origins import origins_where, volumes

_MOST_TIMES_HIGHEST = 3


def _times_highest(triangle: Triangle, ultimate: Array, method: str) -> Array:
    volume = volumes(triangle, method)
    amounts = [x for x in (triangle.cumulative, triangle.reported) if x is not None]
    highest = np.nanmax(np.array(amounts) / volume[:, None])
    return ultimate / volume / highest if highest > 0 else np.zeros(len(volume))


def overreaching(triangle: Triangle, ultimate: Array, method: str) -> Array:
    """By origin. `ultimate` is at the last age, which the oldest origins have reached."""
    return _times_highest(triangle, ultimate, method) > _MOST_TIMES_HIGHEST


def overreach(triangle: Triangle, ultimate: Array, method: str) -> list[Finding]:
    if not (beyond := overreaching(triangle, ultimate, method)).any():
        return []
    times = _times_highest(triangle, ultimate, method).max()
    measure = "amount" if triangle.exposure is None else "loss ratio"
    return [
        caution(
            "ultimate_beyond_data",
            f"For {origins_where(triangle, beyond)}, the ultimate {measure} is up to "
            f"{times:,.1f} times the highest in the triangle. One "
            "large late movement can do that to this method. Exclude it, or compare another model.",
            at_origins(triangle.origins, beyond),
        )
    ]


def without_overreach(notes: Iterable[Finding]) -> list[Finding]:
    """A closed form's notes, for a fit, which judges its own ultimates."""
    return [finding for finding in notes if finding.code != "ultimate_beyond_data"]
