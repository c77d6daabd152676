"""The grid of ages that a curve is projected over, which may run past the triangle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import number
from bayesreserve.classical._core.estimate import NO_TAIL, TailNote
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError

_LONGEST = 1200


@dataclass(frozen=True, eq=False)
class Horizon:
    """Ages in months, each cell's calendar period as in `Triangle.calendar`, and a note."""

    ages: Array
    calendar: Array
    note: str


def horizon(triangle: Triangle, last_age: float | None) -> Horizon:
    oldest, step = int(triangle.ages[-1]), triangle.age_months
    last = oldest if last_age is None else number(last_age, "last_age")
    if not oldest <= last <= max(_LONGEST, oldest):
        raise InputError(
            f"last_age is in months, from the triangle's last age, {oldest}, to {_LONGEST};"
            f" not {last:g}."
        )
    beyond = step * np.arange(1, (last - oldest) // step + 1, dtype=int)
    later = np.maximum(triangle.calendar[:, -1:] + beyond // triangle.period_months, 1)
    ages = np.append(triangle.ages, oldest + beyond)
    note = TailNote(f"Development is projected to {ages[-1]} months.") if beyond.size else NO_TAIL
    return Horizon(ages, np.hstack([triangle.calendar, later]), note)
