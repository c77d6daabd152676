"""The grid of ages that a curve is projected over, which may run past the triangle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle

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


class TailNote(str):
    """The note that says where development stops. A fit makes its own."""


NO_TAIL: str = TailNote("No tail is added: the ultimate is the value at the last age.")
