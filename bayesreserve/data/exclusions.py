"""Exclusions as actuaries state them, and the cells that each names (docs/guide/exclusions.md)."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.types import Array, Label
from bayesreserve.data.periods import last_month, month_text
from bayesreserve.data.reshaping import Layout, Reason, cells_by_reason

_KINDS = ("diagonal", "origin", "cell", "amount")
_FORMS = 'diagonal=2008, origin=2003, cell=2003:24 or "cell=2003:24 # the reason"'
_MONTHS_A_YEAR = 12
_MOST_NAMED = 12


class Valued(Layout, Protocol):
    @property
    def _valued(self) -> Array: ...


class AbsentError(InputError):
    """An exclusion names something that this triangle lacks, though another of a book may not."""


@dataclass(frozen=True)
class Exclusion:
    """`where` is an origin's label or a diagonal's date. A cell and an amount have an `age` too."""

    kind: str
    where: str
    age: int | None = None
    reason: str = ""

    def __str__(self) -> str:
        return f"{self.kind}={self.where}" + ("" if self.age is None else f":{self.age}")

    @property
    def words(self) -> str:
        if self.age is None:
            return f"{'the diagonal' if self.kind == 'diagonal' else 'origin'} {self.where}"
        return f"origin {self.where} at {self.age} months"

    @property
    def place(self) -> str:
        """As a finding names it."""
        if self.age is not None:
            return f"origin {self.where}, age {self.age} months"
        return f"diagonal {self.where}" if self.kind == "diagonal" else f"origin {self.where}"

    def as_option(self) -> str | dict[str, str]:
        """As text, or as a table where a label would not survive that."""
        text = f"{self} # {self.reason}" if self.reason else str(self)
        if "#" not in self.where and self.where == self.where.strip():
            return text
        return {self.kind: str(self).partition("=")[2], "reason": self.reason}

    def cells(self, triangle: Valued) -> Array:
        """Origin × age: the cells into which the movement is excluded."""
        valued = triangle._valued
        if self.kind == "diagonal":
            if not (cells := valued & (triangle.valuations == last_month(self.where))).any():
                names = [_date(x) for x in np.unique(triangle.valuations[valued]).tolist()]
                raise AbsentError(
                    f"No diagonal of the triangle is valued at {month_text(last_month(self.where))}"
                    f": they run {names[0]} to {names[-1]}."
                )
            return cells
        names, ages = [str(label) for label in triangle.origins], triangle.ages.tolist()
        if self.where not in names:
            raise AbsentError(
                f"There is no origin {self.where}: they run {names[0]} to {names[-1]}."
            )
        row, cells = names.index(self.where), np.zeros(valued.shape, bool)
        if self.age is None:
            cells[row] = valued[row]
            return cells
        if self.age not in ages:
            raise AbsentError(
                f"There is no age {self.age}: they run {ages[0]} to {ages[-1]} months."
            )
        if not valued[row, column := ages.index(self.age)]:
            raise AbsentError(
                f"Origin {self.where} has no value to exclude at age {self.age} months."
            )
        # A wrong amount spoils the movement out of its cell as well as the movement in.
        onward = column + np.flatnonzero(valued[row, column:])
        cells[row, onward[: 2 if self.kind == "amount" else 1]] = True
        return cells


def _date(month: int) -> str:
    year, within = divmod(month, _MONTHS_A_YEAR)
    return str(year) if within == _MONTHS_A_YEAR - 1 else month_text(month)


def _is_cell(given: Any) -> bool:
    pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    return pair and isinstance(given[1], int | float | np.number)


def parse(given: Any, reason: str | None = None) -> Exclusion:
    """From text such as "cell=2003:24 # why", a table with the same keys, or (origin, age)."""
    kinds: dict[str, Any] = {}
    if isinstance(given, Exclusion):
        return given
    if isinstance(given, str):
        statement, _, own = given.partition("#")
        kind, _, where = statement.partition("=")
        kinds, reason = {kind.strip().lower(): where.strip()}, own.strip() or reason
    elif isinstance(given, Mapping):
        kinds = dict(given)
        reason = kinds.pop("reason", reason)
    elif _is_cell(given):
        kinds = {"cell": given}
    if len(kinds) != 1 or not kinds.keys() <= set(_KINDS) or "" in map(str, kinds.values()):
        raise InputError(f"{given!r} is not an exclusion. Write each as {_FORMS}.")
    ((kind, where),) = kinds.items()
    reason = str(reason or "").strip()
    if kind == "diagonal":
        last_month(where)  # So that a wrong date is refused before any file is read.
    if kind in ("diagonal", "origin"):
        return Exclusion(kind, str(where), None, reason)
    text = f"{where[0]}:{where[1]}" if _is_cell(where) else str(where)
    if not (found := re.fullmatch(r"(.+):\s*(\d+)(?:\.0)?", text, re.DOTALL)):
        raise InputError(
            f"{kind}={text} needs an origin and an age in months, as in {kind}=2003:24."
        )
    return Exclusion(kind, found[1], int(found[2]), reason)


def listed(given: Any) -> list[Any]:
    """One exclusion or several, as a list."""
    if given is None:
        return []
    alone = isinstance(given, str | Mapping) or not isinstance(given, Iterable) or _is_cell(given)
    return [given] if alone else list(given)


def applied(triangle: Valued, exclusions: Iterable[Exclusion]) -> dict[str, Any]:
    """The arguments of the triangle that change."""
    excluded, reasons = triangle.excluded_by_name.copy(), list(triangle._reasons)
    for exclusion in exclusions:
        excluded |= (cells := exclusion.cells(triangle))
        for row, column in np.argwhere(cells) if exclusion.reason else ():
            reasons.append((triangle.origins[row], triangle.ages[column], exclusion.reason))
    return {"excluded": excluded, "reasons": reasons}


def checked_reasons(
    reasons: Iterable[Reason], origins: tuple[Label, ...], ages: Array, excluded: Array
) -> tuple[Reason, ...]:
    """Those of cells that are still excluded, once each and in the order of the cells."""
    rows = {label: row for row, label in enumerate(origins)}
    columns = {age: column for column, age in enumerate(ages.tolist())}
    kept = {
        (rows[origin], int(age), str(words))
        for origin, age, words in reasons
        if origin in rows and age in columns and excluded[rows[origin], columns[age]]
    }
    return tuple((origins[row], age, words) for row, age, words in sorted(kept))


def _naming(triangle: Valued, cells: Array, needed: Array, reason: str) -> Iterator[Exclusion]:
    """Whole diagonals, whole origins and then single cells: within `cells`, to cover `needed`."""
    valued, left = triangle._valued, needed.copy()
    for month in np.unique(triangle.valuations[needed]).tolist():
        diagonal = valued & (triangle.valuations == month)
        # Origins that are only numbered have no name for a diagonal within the year.
        named = re.fullmatch(r"\d{1,4}|\d{4}-\d\d", _date(month))
        if named and diagonal.sum() > 1 and cells[diagonal].all():
            left &= ~diagonal
            yield Exclusion("diagonal", _date(month), None, reason)
    for row in np.flatnonzero(left.any(axis=1)):
        origin = str(triangle.origins[row])
        if cells[row, valued[row]].all():
            yield Exclusion("origin", origin, None, reason)
        else:
            yield from (Exclusion("cell", origin, int(x), reason) for x in triangle.ages[left[row]])


def stated(triangle: Valued) -> list[Exclusion]:
    """Exclusions that give just the triangle's named cells and their reasons."""
    found: list[Exclusion] = []
    unexplained = triangle.excluded_by_name.copy()
    for reason, cells in cells_by_reason(triangle).items():
        found += _naming(triangle, cells, cells, reason)
        unexplained &= ~cells
    return [*found, *_naming(triangle, triangle.excluded_by_name, unexplained, "")]


def notes(triangle: Valued) -> list[Finding]:
    """What is excluded by name, and why."""
    exclusions = stated(triangle)
    if not exclusions:
        return []
    named = [each.words + (f" ({each.reason})" if each.reason else "") for each in exclusions]
    if len(named) > _MOST_NAMED:
        named[_MOST_NAMED - 1 :] = [f"{len(named) - _MOST_NAMED + 1} more"]
    where = "; ".join(each.place for each in exclusions)
    return [note("excluded", f"Excluded, and not learnt from: {'; '.join(named)}.", where)]
