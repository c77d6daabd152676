"""The grid of ages that a curve is projected over, which may run past the triangle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle

_LONGEST = 1200
NO_TAIL = note("no_tail", "No tail is added: the ultimate is the value at the last age.")


@dataclass(frozen=True, eq=False)
class Horizon:
    """Ages in months, each cell's calendar period as in `Triangle.calendar`, and a note."""

    ages: Array
    calendar: Array
    note: Finding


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
    ending = NO_TAIL
    if beyond.size:
        ending = note("tail_included", f"Development is projected to {ages[-1]} months.")
    return Horizon(ages, np.hstack([triangle.calendar, later]), ending)
