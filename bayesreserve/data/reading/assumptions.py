"""Small tables of assumptions: a figure for each term or origin, or a square matrix.

They come through `sources`, like any table. Their figures are rates and indices, so a comma in one
is a decimal mark.
"""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from bayesreserve.core.errors import InputError
from bayesreserve.data import wordings
from bayesreserve.data.reading import limits, sources
from bayesreserve.data.reading.labels import is_period
from bayesreserve.data.reading.table import MANY, Table, listed, quoted

_File = str | os.PathLike[str]
_Found = TypeVar("_Found")
_MOST_CELLS = 1_000_000
# A matrix's names are looked for in this many rows and columns.
_SEARCHED = 30


def figure(text: str) -> float | None:
    """The number in 0.035, 0,035 or 3.5%, or None if there is none."""
    try:
        value = float(text.removesuffix("%").replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return value / (100 if text.endswith("%") else 1) if math.isfinite(value) else None


@dataclass(frozen=True)
class Wanted:
    """A table of figures, as patterns for `wordings.says`. `values` run from surest to least."""

    name: str
    labels: str
    values: tuple[str, ...]
    unlike: str


@dataclass(frozen=True)
class Figures:
    """A column of figures as they were written, beside its labels. `places` are the labels'."""

    label_heading: str
    heading: str
    labels: list[str]
    texts: list[str]
    values: list[float]
    places: list[str]


@dataclass(frozen=True)
class _Sheet:
    """A table's cells, turned over if its labels run across the top."""

    table: Table
    grid: list[list[str]]
    turned: bool = False

    def place(self, row: int, column: int) -> str:
        return self.table.place(*((column, row) if self.turned else (row, column)))

    def figure(self, row: int, column: int) -> float:
        text = self.grid[row][column]
        if (value := figure(text)) is None:
            raise InputError(f"{self.place(row, column)}: {quoted(text)} is not a number.")
        return value


def _sheets(path: _File, sheet: str | None) -> list[_Sheet]:
    tables = [table for table in sources.load(path, sheet) if table.height]
    for table in tables:
        limits.check_table(table.name, table.height, table.width, _MOST_CELLS)
    return [_Sheet(table, table.rows(0, table.height)) for table in tables]


def _surest(found: Sequence[_Found], *tests: Callable[[_Found], bool]) -> list[_Found]:
    """Those that pass each test in turn, where any does."""
    left = [*found]
    for test in tests:
        left = [*filter(test, left)] or left
    return left


@dataclass(frozen=True)
class _Pair:
    """A column of labels, a column of figures and the rows that they share."""

    sheet: _Sheet
    label: int
    value: int
    rows: range

    def headings(self, column: int) -> list[str]:
        """Nearest first. What stands alone in its row is a title."""
        above = reversed(self.sheet.grid[: self.rows.start])
        return [
            row[column]
            for row in above
            if row[column] and (row[self.value] or column != self.label)
        ]

    def heading(self, column: int) -> str:
        return next((x for x in self.headings(column) if figure(x) is None), "")

    def __str__(self) -> str:
        sheet = self.sheet.table.sheet
        name = self.heading(self.value) or self.sheet.place(self.rows.start, self.value)
        return quoted(name) + (f" on sheet {sheet}" if sheet else "")


def _pairs(sheet: _Sheet, wanted: Wanted) -> list[_Pair]:
    grid, found = sheet.grid, []
    for label in range(min(len(grid[0]), _SEARCHED)):
        labelled = [
            r
            for r, row in enumerate(grid)
            if is_period(row[label]) or figure(row[label]) is not None
        ]
        for value in (column for column in range(len(grid[0])) if column != label):
            if rows := [r for r in labelled if figure(grid[r][value]) is not None]:
                # A slip in the first or last figure must not shorten the table.
                first, last = rows[0], rows[-1]
                first -= first - 1 in labelled and figure(grid[first - 1][label]) is not None
                last += last + 1 in labelled and bool(grid[last + 1][value])
                found.append(_Pair(sheet, label, value, range(first, last + 1)))
    found = [
        x for x in found if x.label < x.value or wordings.says(x.heading(x.label), wanted.labels)
    ]
    found = _surest(found, lambda x: wordings.says(x.heading(x.label), wanted.labels))
    return [pair for pair in found if pair.label == found[0].label]


def read_figures(
    path: _File, wanted: Wanted, sheet: str | None = None, column: str | None = None
) -> Figures:
    """The one column that is wanted, on whichever sheet, among any titles, notes and others."""
    upright = _sheets(path, sheet)
    turned = [_Sheet(x.table, [*map(list, zip(*x.grid))], True) for x in upright]
    found = [pair for each in upright for pair in _pairs(each, wanted)]
    across = [
        pair for each in turned if len(each.grid[0]) <= _SEARCHED for pair in _pairs(each, wanted)
    ]
    found += [x for x in across if wordings.says(x.heading(x.label), wanted.labels) and x.rows[1:]]
    if not found:
        raise InputError(f"{path} holds no {wanted.name}: it needs two columns of figures.")
    if column is not None:
        named = [x for x in found if any(wordings.same(y, column) for y in x.headings(x.value))]
        if not named:
            raise InputError(f"{path} has no column {column}. It has {listed(found, MANY)}.")
        found = named

    def saying(pattern: str) -> Callable[[_Pair], bool]:
        return lambda pair: wordings.says(pair.heading(pair.value), pattern)

    if column is None and not (found := [x for x in found if not saying(wanted.unlike)(x)]):
        raise InputError(f"{path} holds other figures, but no {wanted.name}.")
    found = _surest(
        found,
        saying("|".join(wanted.values)),
        lambda pair: wordings.says(pair.heading(pair.label), wanted.labels),
        *map(saying, wanted.values),
        lambda pair: wordings.says(pair.sheet.table.sheet, "|".join(wanted.values)),
        lambda pair: not pair.sheet.turned,
    )
    if len(found) > 1:
        raise InputError(
            f"{path}: any of {listed(found)} could be the {wanted.name}. Keep just one of them."
        )
    (pair,) = found
    grid, rows = pair.sheet.grid, pair.rows
    rows_used = [r for r in rows if grid[r][pair.label] or grid[r][pair.value]]
    return Figures(
        pair.heading(pair.label),
        pair.heading(pair.value),
        [grid[r][pair.label] for r in rows_used],
        [grid[r][pair.value] for r in rows_used],
        [pair.sheet.figure(r, pair.value) for r in rows_used],
        [pair.sheet.place(r, pair.label) for r in rows_used],
    )


def _is_name(text: str) -> bool:
    value = figure(text)
    return bool(text) and (value is None or (abs(value) > 1 and value % 1 == 0))


def _named_square(sheet: _Sheet) -> tuple[list[int], list[int], list[str]]:
    """The rows, columns and names of the largest square whose two edges have the same names."""
    grid, best = sheet.grid, list[tuple[int, int]]()
    for top, row in enumerate(grid[:_SEARCHED]):
        for side in range(min(len(row), _SEARCHED)):
            across = {x.casefold(): c for c, x in enumerate(row) if c > side and _is_name(x)}
            down = [(r, x[side].casefold()) for r, x in enumerate(grid) if r > top]
            shared = [(r, across[name]) for r, name in down if name in across]
            if len(shared) > len(best):
                best, names = shared, [grid[r][side] for r, _ in shared]
    return ([r for r, _ in best], [c for _, c in best], names) if best[1:] else ([], [], [])


def _bare_square(sheet: _Sheet) -> tuple[list[int], list[int], list[str]]:
    """The same for figures alone, with names above them or to their left at most."""
    grid = sheet.grid
    cells = [
        (r, c) for r, row in enumerate(grid) for c, x in enumerate(row) if x and not _is_name(x)
    ]
    rows, columns = (sorted({cell[axis] for cell in cells}) for axis in (0, 1))
    if len(rows) < 2 or len(rows) != len(columns):
        return [], [], []
    above = [grid[rows[0] - 1][c] for c in columns] if rows[0] else [""]
    beside = [grid[r][columns[0] - 1] for r in rows] if columns[0] else [""]
    return rows, columns, beside if all(beside) else above if all(above) else []


def read_matrix(path: _File) -> pd.DataFrame | list[list[float]]:
    """A symmetric matrix, with its names if it has any. One half may be left blank."""
    sheets = _sheets(path, None)
    found = [(x, *square) for x in sheets if (square := _named_square(x))[0]]
    found = found or [(x, *square) for x in sheets if (square := _bare_square(x))[0]]
    found = _surest(found, lambda x: wordings.says(x[0].table.sheet, r"corr\w*"))
    if len(found) != 1:
        names = listed([sheet.table.sheet for sheet, *_ in found])
        raise InputError(
            f"{path} has a matrix on each of the sheets {names}. Keep just one."
            if found
            else f"{path} holds no square matrix, with a row and a column for each line."
        )
    ((sheet, rows, columns, labels),) = found
    cells = [[(row, column) for column in columns] for row in rows]
    values = [
        [
            sheet.figure(*(cell if sheet.grid[cell[0]][cell[1]] else cells[j][i]))
            for j, cell in enumerate(line)
        ]
        for i, line in enumerate(cells)
    ]
    return pd.DataFrame(values, labels, labels) if labels else values
