"""Accounting for the numbers in and around a table that are not read."""

from collections.abc import Iterable
from dataclasses import dataclass

from bayesreserve.core.findings import Finding, caution, note
from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.reading.table import MANY, Table, letters, listed, quoted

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


def unknown_amounts(table: Table, rows: Array, column: int) -> Finding:
    """Of payments whose amount is a mark such as n/a."""
    count = table.count(rows)
    others = f", as are {count - 1:,} more like it" if count > 1 else ""
    return caution(
        "amount_unknown",
        f"{table.place(rows[0], column)} says {quoted(table.cell(rows[0], column))}, and is "
        f"counted as nothing paid{others}. If an amount is missing, the reserve may be wrong.",
        table.within(f"cell {letters(column)}{table.line(rows[0])}"),
    )


def _finding(table: Table, axis: str, reason: str, lines: list[Leftover]) -> Finding:
    """Of the rows, or the columns, that are not read for one reason."""
    places, names = [], []
    for line in lines:
        place = str(table.line(line.index)) if axis == "row" else letters(line.index)
        places.append(place)
        names.append(f"{place} ({quoted(line.label)})" if line.label else place)
    plural, verb, holds = ("s", "are", "they hold") if len(lines) > 1 else ("", "is", "it holds")
    sheet = f" of sheet {table.sheet}" if table.sheet else ""
    subject = f"{axis.capitalize()}{plural} {listed(names)}{sheet}"
    # A listing can have thousands of such rows.
    where = table.within(f"{axis}{plural} {listed(places, MANY)}")
    if reason in _CONSEQUENCES:
        said = f"{subject} {verb} left out, and {holds} {reason}. {_CONSEQUENCES[reason]}"
        if reason == PRIOR:
            return caution("prior_origins_left_out", said, where)
        return caution("numbers_not_read", said, where)
    said = f"{subject} {verb} not read as claims, since {holds} {reason}."
    if reason == TOTALS:
        return note("totals_left_out", said, where)
    return note("numbers_not_read", said, where)


def account(table: Table, leftovers: Iterable[Leftover]) -> list[Finding]:
    """A finding for each reason."""
    groups: dict[tuple[str, str], list[Leftover]] = {}
    for each in leftovers:
        groups.setdefault((each.axis, each.reason), []).append(each)
    return [_finding(table, axis, reason, lines) for (axis, reason), lines in groups.items()]
