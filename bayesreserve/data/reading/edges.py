"""Which rows and columns of a block are its triangle's, and why the others are not."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, caution, note
from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.reading import leftovers, outline
from bayesreserve.data.reading.blocks import FIRST_ROWS, Block
from bayesreserve.data.reading.labels import (
    LONGEST_ORIGIN,
    count_of,
    is_blank,
    is_dated,
    is_number,
    is_period,
    is_words,
)
from bayesreserve.data.reading.leftovers import Leftover
from bayesreserve.data.reading.numbers import rough_grid
from bayesreserve.data.reading.table import quoted

# The first few labels down the side show how all of them are written.
_TELLING_LABELS = 5
# A first age's amounts are at most this many times the largest that follow them.
_MOST_FIRST_AGE = 10


@dataclass
class Part:
    """One triangle's rows and columns, each with its label."""

    rows: dict[int, str]
    columns: dict[int, str]
    notes: list[Finding] = field(default_factory=list)


def _form(label: str) -> str | None:
    if not is_period(label):
        return None
    count = count_of(label)
    return "date" if is_dated(label) or count is None else count.wording


def _next_age(labels: list[str]) -> str | None:
    """The age after the last of some labels, in their order, if they are ages and leave room."""
    counts = [count for x in labels[-2:] if (count := count_of(x)) and not is_dated(x)]
    if len(counts) < 2 or (age := 2 * counts[1].number - counts[0].number) < 0:
        return None
    return f"{age:g} {counts[1].wording}".strip()


class Edges:
    """The triangles under one header. `origin` is the column of labels down the side."""

    def __init__(self, block: Block, origin: int | None, used: Collection[int | None]) -> None:
        """`used` are the columns beside the triangle that are read, as its premium is."""
        self.block, self.origin, self.grid = block, origin, block.grid
        self._below = range(block.header + 1, block.end)
        self._beside = [c for c in block.left + block.right if c != origin and c not in used]
        self._columns = {c: n for n, c in enumerate(block.ages + self._beside)}
        self._numbers = rough_grid(block.table, self._below, [*self._columns])
        self._grouped = any(
            is_words(self.grid[r][c]) and not re.fullmatch(r"R\d+", self.grid[r][c])
            for c in block.left
            for r in self._below[:FIRST_ROWS]
            if c != origin
        )
        self._fitting: set[tuple[str, int]] = set()
        ages = {column: block.names[column] for column in block.ages}
        self.parts = [Part(rows, dict(ages)) for rows in self._row_groups() if self._has(rows)]
        for part in self.parts:
            size = 0
            while size < (size := len(part.rows) + len(part.columns)):
                for outward in (-1, 1):
                    self._try_column(part, outward)
                    self._try_row(part, outward)

    def _values(self, rows: Collection[int], columns: Collection[int]) -> Array:
        down = np.array([*rows], int) - self._below.start
        return self._numbers[np.ix_(down, np.array([self._columns[c] for c in columns], int))]

    def _has(self, rows: Collection[int]) -> bool:
        return any(is_number(self.grid[r][c]) for r in rows for c in self.block.ages)

    def _label(self, row: int) -> str:
        """For a row that is not read, any words to its left will do."""
        texts = [self.grid[row][c] for c in (self.origin, *self.block.left) if c is not None]
        return next(filter(leftovers.reason_in, texts), texts[0] if texts else "")

    def _row_groups(self) -> list[dict[int, str]]:
        """The rows of each table under the header."""
        numeric = [r for r in self._below if self._has([r]) and self.grid[r] != self.block.names]
        if self.origin is None:
            return [{r: str(n) for n, r in enumerate(self._to_the_tip(numeric), 1)}]
        labels = {r: self.grid[r][self.origin] for r in self._below}
        named = [r for r in numeric if labels[r] and not leftovers.reason_in(labels[r])]
        forms = [form for r in named if (form := _form(labels[r])) is not None]
        if len(forms) < min(len(named) / 2, FIRST_ROWS) or not forms:
            repeated = len({labels[r] for r in named}) < len(named)
            chosen = set(named if repeated else self._to_the_tip(named))
        else:
            usual = Counter(forms[:_TELLING_LABELS]).most_common(1)[0][0]
            chosen = {r for r in self._below if _form(labels[r]) == usual}
        groups = self._split(labels, chosen)
        for r in sorted({*numeric} - {r for rows in groups for r in rows}):
            inside = any(rows and min(rows) < r < max(rows) for rows in groups)
            if inside and (labels[r] or not self._grouped) and not self._reason_in(r):
                self._refuse_row(r)
        return groups

    def _to_the_tip(self, rows: list[int]) -> list[int]:
        return rows and rows[: outline.rows_of_triangle(self._values(rows, self.block.ages))]

    def _split(self, labels: dict[int, str], chosen: set[int]) -> list[dict[int, str]]:
        """A label that comes again after a gap starts another table."""
        groups: list[dict[int, str]] = [{}]
        seen: set[str] = set()
        gap = False
        for r, label in labels.items():
            if self.grid[r] == self.block.names:
                continue
            cells = [x for c in self.block.ages if not is_blank(x := self.grid[r][c])]
            if r in chosen:
                if cells and gap and label in seen and not self._grouped:
                    groups.append({})
                    seen.clear()
                if cells or not is_words(label) or len(label) < LONGEST_ORIGIN:
                    groups[-1][r], gap = label, False
                    seen.add(label)
                continue
            gap = True
            worded = any(map(is_words, cells)) and not any(map(is_number, cells))
            if groups[-1] and label and worded and not self._grouped:
                break  # These are another table's headings.
        return groups

    def _reason_in(self, row: int) -> str | None:
        return leftovers.reason_in(self._label(row))

    def _refuse_row(self, row: int) -> None:
        assert self.origin is not None
        label, across = self.grid[row][self.origin], is_dated(self.block.names[self.block.ages[0]])
        kind = "period" if across else "origin"
        article = "a" if across else "an"
        what = f"{quoted(label)} is not {article} {kind}" if label else f"the {kind} is missing"
        place = self.block.table.place(row, self.origin)
        raise InputError(f"{place}: {what}. Write it like the others.")

    def _try_column(self, part: Part, outward: int) -> None:
        """Take in, refuse or mark the nearest column of numbers to the left or to the right."""
        ages = [*part.columns][::outward]
        after = [c for c in self._beside if (c - ages[-1]) * outward > 0][::outward]
        if self.origin is not None and outward < 0:
            after = [c for c in after if c > self.origin]
        column = next((c for c in after if np.isfinite(self._values(part.rows, [c])).any()), None)
        if column is None:
            return
        lines, (extra,) = self._values(part.rows, ages).T, self._values(part.rows, [column]).T
        label, place = self.block.heading(column), self.block.table.place(self.block.header, column)
        if age := self._age_of(part, [part.columns[c] for c in ages], lines, extra, label, place):
            part.columns = dict(sorted({**part.columns, column: age}.items()))
        elif self._is_of_it(lines, extra, label):
            raise InputError(
                f"{place}: {quoted(label)} is not like the headings beside it, though its column "
                "fits the triangle's shape. Correct the heading."
            )
        elif outline.is_twin(lines[-1], extra):
            self._fitting.add(("column", column))

    def _try_row(self, part: Part, outward: int) -> None:
        """The same, for the nearest row of numbers above or below."""
        rows = [r for r in part.rows if self._has([r])][::outward]
        stop = self._below.stop if outward > 0 else self.block.header
        row = next((r for r in range(rows[-1] + outward, stop, outward) if self._has([r])), None)
        if row is None or self.origin is None or any(row in x.rows for x in self.parts):
            return
        lines, (extra,) = self._values(rows, part.columns), self._values([row], part.columns)
        label, place = self._label(row), self.block.table.place(row, self.origin)
        # Only under a header of dates are the rows known to be ages.
        labels = [part.rows[r] for r in rows] if is_dated(next(iter(part.columns.values()))) else []
        if age := self._age_of(part, labels, lines, extra, label, place):
            part.rows = dict(sorted({**part.rows, row: age}.items()))
        elif self._is_of_it(lines, extra, label):
            if is_period(label):
                raise InputError(
                    f"{place}: this row goes on with the triangle, after a row of words that "
                    "seemed to end it. Remove that row, or write this label like the others."
                )
            self._refuse_row(row)
        elif outline.is_as_long(lines[-1], extra) and self.grid[row] != self.block.names:
            self._fitting.add(("row", row))

    @staticmethod
    def _is_of_it(lines: Array, extra: Array, label: str) -> bool:
        other = wordings.column_measure(label) in ("exposure", "counts") or wordings.is_prior(label)
        return not other and outline.is_next_step(lines, extra)

    def _age_of(
        self, part: Part, labels: list[str], lines: Array, extra: Array, label: str, place: str
    ) -> str | None:
        """The age of a line at either end whose label is blank or in words, if it has one."""
        if (age := _next_age(labels)) is None:
            return None
        number = float(age.split()[0])
        first = number < getattr(count_of(labels[-1]), "number", 0)
        known = first and wordings.is_first_age(label)
        # Ages that begin at 24 lack their first, but those that begin at 12 may lack nothing.
        room = first and (number > 0 or wordings.says(age, "later"))
        alike = (room and np.isfinite(extra).all()) or (first and outline.is_twin(lines[-1], extra))
        lacking = alike and not leftovers.reason_in(label)
        if not (known or lacking or self._is_of_it(lines, extra, label)):
            return None
        if first and np.nanmax(np.abs(extra)) > _MOST_FIRST_AGE * np.nanmax(np.abs(lines)):
            return None
        heading = quoted(label) if label else "blank"
        cell = place.removeprefix(f"{self.block.table.file}, ")
        said = f"The heading in {cell} is {heading}, and is read as {quoted(age)}"
        if known or (room and not label):
            part.notes.append(note("headings_guessed", f"{said}.", cell))
        else:
            check = ", since its numbers fit the triangle's shape. If it is no age, remove it."
            part.notes.append(caution("headings_guessed", said + check, cell))
        return age

    def account(self, part: Part) -> list[Finding]:
        """What is said of the rows and columns of numbers that no triangle here has."""
        taken = {r for each in self.parts for r in each.rows}
        numeric = np.flatnonzero(np.isfinite(self._numbers).any(axis=1)) + self._below.start
        whole, found, misfits = self._values(part.rows, part.columns), [], 0
        lines = [
            ("row", r, self._label(r), whole, self._values([r], part.columns)[0])
            for r in numeric.tolist()
            if r not in taken and self.grid[r] != self.block.names
        ]
        lines += [
            ("column", c, self.block.heading(c), whole.T, extra)
            for c in self._beside
            if c not in part.columns
            if np.isfinite(extra := self._values(part.rows, [c])[:, 0]).any()
            if any(is_number(self.grid[r][c]) for r in part.rows)
            if [self.grid[r][c] for r in part.rows] != [*part.rows.values()]
        ]
        for axis, index, label, inside, extra in lines:
            reason = leftovers.reason_in(label)
            if reason is None and outline.is_sum(inside, extra):
                reason = leftovers.TOTALS
            if reason is None:
                reason = leftovers.FITTING if (axis, index) in self._fitting else leftovers.MISFIT
                misfits += np.isfinite(extra).sum()
            found.append(Leftover(axis, index, label, reason))
        above = self.grid[self.block.header - 1] if self.block.header else []
        if sum(is_number(above[c]) for c in part.columns if above) > 1:
            found.append(Leftover("row", self.block.header - 1, "", "numbers above the headings"))
        if self.block.end < len(self.grid) and any(
            self.grid[self.block.end - 1][c] for c in part.columns
        ):
            found.append(Leftover("row", self.block.end, "", "the headings of another table"))
        notes = leftovers.account(self.block.table, found)
        if misfits > np.isfinite(whole).sum():
            text = (
                f"{self.block.table.name} has more numbers around the triangle than in it, so "
                "it may be misread. Check it with inspect, or save the triangle alone."
            )
            notes.append(caution("layout_doubtful", text, self.block.table.within()))
        return notes
