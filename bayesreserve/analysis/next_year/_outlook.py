"""What is stated about next year's business, for each line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import pandas as pd

from bayesreserve.core.arguments import listing, number
from bayesreserve.core.errors import InputError
from bayesreserve.priors import Plan, plans

_Value = TypeVar("_Value")
ByLine: TypeAlias = _Value | Mapping[str, _Value]
# A larger yearly change is far more likely to be a percentage than to be meant.
_MOST_CHANGE = 1.0


@dataclass(frozen=True)
class Outlook:
    """One line's.

    Attributes:
        trend: The yearly growth of the loss ratio, at constant rates.
        rate_changes: Those of the latest years, ending with next year's.
    """

    premium: float
    trend: float
    rate_changes: tuple[float, ...]
    plan: Plan | None


def _change(value: object, name: str) -> float:
    change = number(value, name, above=-1)
    if change >= _MOST_CHANGE:
        raise InputError(f"{name} cannot be {change:g} a year. Write 5% as 0.05.")
    return change


def _plan(given: object) -> Plan | None:
    if given is None:
        return None
    return plans.as_plan(given) or plans.plan(number(given, "plan"))


def _by_line(given: object, names: Sequence[str], what: str, usual: object) -> list[object]:
    if not isinstance(given, Mapping | pd.Series) or (what == "plan" and plans.PLAN in given):
        return [given] * len(names)
    named = {str(name): value for name, value in given.items()}
    if unknown := named.keys() - set(names):
        lines = f"The lines are {', '.join(names)}." if any(names) else "Give one value."
        raise InputError(f"{what} names {min(unknown)}, which is not a line. {lines}")
    return [named.get(name, usual) for name in names]


def outlooks(
    names: Sequence[str], premium: object, trend: object, rate_change: object, plan: object
) -> list[Outlook]:
    """For each line, from the arguments of `next_year`."""
    if len(names) > 1 and not isinstance(premium, Mapping | pd.Series):
        raise InputError(f"premium is a dict with an amount for each of {', '.join(names)}.")
    each = zip(
        names,
        _by_line(premium, names, "premium", None),
        _by_line(trend, names, "trend", 0.0),
        _by_line(rate_change, names, "rate_change", 0.0),
        _by_line(plan, names, "plan", None),
    )
    found = []
    for name, amount, growth, changes, planned in each:
        what = f"Next year's premium{f' of {name}' if name else ''}"
        if amount is None:
            raise InputError(f"{what} is missing. Give 0 for a line that is in run-off.")
        if (amount := number(amount, what)) < 0:
            raise InputError(f"{what} is {amount:,g}, and cannot be negative.")
        rates = tuple(_change(change, "rate_change") for change in listing(changes)) or (0.0,)
        found.append(Outlook(amount, _change(growth, "trend"), rates, _plan(planned)))
    return found
