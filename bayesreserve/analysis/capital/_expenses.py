"""Unallocated claims expenses, by the paid-to-paid method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from bayesreserve.analysis.capital._scenarios import Line, summed
from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array

Expenses = float | Mapping[str, float]
# The share of a claim's expenses that is spent on opening it.
_SPENT_ON_OPENING = 0.5


def ratios(lines: Sequence[Line], expenses: Expenses) -> list[float]:
    """Each line's expenses paid over its claims paid."""
    names = [line.name for line in lines]
    given = dict(expenses) if isinstance(expenses, Mapping) else dict.fromkeys(names, expenses)
    if unmatched := given.keys() ^ set(names):
        name = min(unmatched, key=str)
        raise InputError(
            f"expenses needs one ratio for each line, and {name or 'this fit'} "
            f"{'has none' if name in names else 'is not a line'}."
        )
    found = [number(given[name], "expenses", least=0) for name in names]
    if max(found) >= 1:
        raise InputError(f"expenses cannot be {max(found):g} of the claims. Write 5% as 0.05.")
    return found


def has_case_reserves(line: Line) -> bool:
    triangle = line.reserves.triangle
    return triangle.paid is not None and triangle.reported is not None


def loading(line: Line, ratio: float) -> Array:
    """By origin: payments with their expenses, over the payments.

    The reserve for expenses is ratio × (IBNR + half the case reserves).
    """
    triangle = line.reserves.triangle
    opened = np.zeros(triangle.shape[0])
    if ratio and has_case_reserves(line):
        assert triangle.reported is not None
        reported = triangle.reported[np.arange(triangle.shape[0]), triangle.latest_index]
        case = np.nan_to_num(reported - triangle.latest)
        reserve = summed(line.cells.mean(axis=0), line.reserves.cell_origins, triangle.shape[0])
        np.divide(case, reserve, out=opened, where=reserve > 0)
    return 1 + ratio * (1 - _SPENT_ON_OPENING * np.clip(opened, 0, 1))
