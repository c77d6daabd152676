"""Accounting for the numbers in and around a table that are not read."""

from collections.abc import Iterable
from dataclasses import dataclass

from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.reading.table import Table, letters, listed, quoted


class Caution(str):
    """A note of something that could make the answer wrong. It joins the triangle's cautions."""


TOTALS = "totals, averages or factors"
MISFIT = "numbers that do not fit the triangle's shape"
PRIOR = "earlier origins taken together"
FITTING = "numbers that fit the triangle's shape"
UNPLACED = "an amount with no origin and no age"
UNASKED = "numbers that were not asked for"
_OF_MEASURE = {
    "exposure": "premium or exposure",
    "counts": "counts of claims",
    "other": "ratios or estimates",
}
# What follows from each reason that is a caution.
_CONSEQUENCES = {
    PRIOR: "The reserve does not cover those origins, so add a reserve for them.",
    FITTING: "If they are claims, the reserve is wrong: label them like the others.",
    UNPLACED: "Unless it is a total, the reserve is wrong: give it both.",
}


@dataclass(frozen=True)
class Leftover:
    """A row or column with numbers that are not read, and what it seems to hold."""

    axis: str
    index: int
    label: str
    reason: str


def reason_in(label: str) -> str | None:
    """Why a row or column holds no origin and no age, if its label says."""
    if wordings.is_prior(label):
        return PRIOR
    if wordings.is_summary(label):
        return TOTALS
    return _OF_MEASURE.get(str(wordings.column_measure(label)))


def unknown_amounts(table: Table, rows: Array, column: int) -> Caution:
    """Of payments whose amount is a mark such as n/a."""
    others = f", as are {table.count(rows) - 1:,} more like it" * (table.count(rows) > 1)
    return Caution(
        f"{table.place(rows[0], column)} says {quoted(table.cell(rows[0], column))}, and is "
        f"counted as nothing paid{others}. If an amount is missing, the reserve may be wrong."
    )


def account(table: Table, leftovers: Iterable[Leftover]) -> list[str]:
    """A sentence for each reason."""
    groups: dict[tuple[str, str], list[str]] = {}
    for each in leftovers:
        name = str(table.line(each.index)) if each.axis == "row" else letters(each.index)
        label = f" ({quoted(each.label)})" if each.label else ""
        groups.setdefault((each.axis, each.reason), []).append(name + label)
    sheet = f" of sheet {table.sheet}" if table.sheet else ""
    notes: list[str] = []
    for (axis, reason), names in groups.items():
        plural, verb, holds = ("s", "are", "they hold") if names[1:] else ("", "is", "it holds")
        subject = f"{axis.capitalize()}{plural} {listed(names)}{sheet}"
        if reason in _CONSEQUENCES:
            said = f"{subject} {verb} left out, and {holds} {reason}. {_CONSEQUENCES[reason]}"
            notes.append(Caution(said))
        else:
            notes.append(f"{subject} {verb} not read as claims, since {holds} {reason}.")
    return notes
