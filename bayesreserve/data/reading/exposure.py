"""Premium by origin: a column beside the amounts, or a table or file of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.moments import readings
from bayesreserve.data.reading.grids import Grid, Measure
from bayesreserve.data.reading.labels import count_of, is_number, is_period
from bayesreserve.data.reading.numbers import Numbers, read_numbers
from bayesreserve.data.reading.options import Options
from bayesreserve.data.reading.records import Records, find_column
from bayesreserve.data.reading.table import Table, quoted

_SEARCHED_ROWS = 500


def beside(
    measure: Measure, premium: Numbers, grid: Grid
) -> tuple[dict[int, float], list[Finding]]:
    """Each origin's premium, from a column that repeats it on the origin's rows."""
    records, members = measure.records, grid.members
    assert records.exposure is not None
    unreadable = members[premium.bad[members]]
    if unreadable.size:
        record = unreadable[0]
        row, column = records.rows[record], records.exposure
        raise InputError(
            f"{records.table.place(row, column)}: {quoted(records.table.cell(row, column))} is not "
            f"a number (the {measure.options.exposure_word} of origin {records.origin[record]})."
        )
    values = np.nan_to_num(premium.values[members])
    size = grid.values.size
    cells: Array
    # Segments that are added up bring a premium each, but payments only repeat their origin's.
    if measure.options.duplicates == "sum":
        cells = np.bincount(grid.cells, values, minlength=size)
    else:
        cells = np.zeros(size)
        cells[grid.cells[values != 0]] = values[values != 0]
    cells = cells.reshape(grid.values.shape)
    last = np.where(cells != 0, np.arange(len(grid.ages)), 0).max(axis=1)
    latest = cells[np.arange(len(cells)), last]
    given = np.isin(
        grid.starts, measure.timeline.start[members[np.isfinite(premium.values[members])]]
    )
    name = records.headings[records.exposure]
    where = records.table.within(quoted(name))
    notes = [note("columns_read", f"Exposure is from {name}.", where)]
    if (
        measure.options.duplicates != "sum"
        and ((values != 0) & (values != cells.flat[grid.cells])).any()
    ):
        return {}, [
            note(
                "exposure_missing",
                f"No exposure is read, since {name} differs between rows for the same cell.",
                where,
            )
        ]
    if ((cells != 0) & (cells != latest[:, None])).any():
        text = "The exposure changes with age, so each origin's latest is used."
        notes.append(note("exposure_changes", text, where))
    return dict(zip(grid.starts[given].tolist(), latest[given].tolist())), notes


def _identity(text: str) -> object:
    """What two spellings of one origin, such as 2019 and AY 2019, have in common."""
    count = count_of(text)
    return frozenset(readings(text).values()) or (count.number if count else text)


@dataclass(frozen=True)
class PremiumTable:
    """Premium under its --by labels (those that the table has) and its origin."""

    name: str
    by: tuple[int, ...]
    amounts: dict[tuple[tuple[str, ...], object], float]

    def of(self, key: Sequence[str], spellings: dict[int, list[str]]) -> dict[int, float]:
        group = tuple(key[position] for position in self.by)
        return {
            start: self.amounts[entry]
            for start, texts in spellings.items()
            for text in texts
            if (entry := (group, _identity(text))) in self.amounts
        }


def find_premium(tables: Sequence[Table], options: Options, any_name: bool) -> PremiumTable | None:
    """The first table of premium by origin. With `any_name`, its column need not be so named."""
    for table in tables:
        grid = table.rows(0, _SEARCHED_ROWS)
        named = any_name or wordings.measure_of(table.sheet) == "exposure"
        for index, row in enumerate(grid):
            columns = [c for c, text in enumerate(row) if text and _names_premium(text, options)]
            below = grid[index + 1] if index + 1 < len(grid) else [""] * len(row)
            for column in columns:
                if found := _across(table, grid, index, column, options):
                    return found
            columns = [c for c in columns if is_number(below[c]) and any(map(is_period, below[:c]))]
            if len(columns) > 1 and not options.exposure:
                columns = [c for c in columns if wordings.is_earned(row[c])]
            if len(columns) == 1:
                return _down(table, index + 1, row, columns[0], options)
            cells = [c for c, text in enumerate(row) if text]
            if named and len(cells) == 2 and is_period(row[cells[0]]) and is_number(row[cells[1]]):
                return _down(table, index, [""] * len(row), cells[1], options)
    return None


def in_own_file(tables: Sequence[Table], options: Options) -> PremiumTable:
    if (premium := find_premium(tables, options, any_name=True)) is None:
        raise InputError(f"{tables[0].file} needs a column of origins and one named premium.")
    return premium


def apart_from(
    chosen: Sequence[Records], tables: Sequence[Table], options: Options, flag: str = "--exposure"
) -> PremiumTable | None:
    """Any table of premium, unless the `chosen` records bring their own."""
    if any(r.exposure is not None or r.measure == "exposure" for r in chosen):
        return None
    apart = [t for t in tables if all(r.table is not t or r.wide for r in chosen)]
    premium = find_premium(apart, options, any_name=False)
    if premium is None and options.exposure:
        purpose = "the plan" if options.is_plan else flag
        raise InputError(f"There is no column or file {options.exposure} for {purpose}.")
    return premium


def _names_premium(text: str, options: Options) -> bool:
    if options.exposure:
        return wordings.same(text, options.exposure)
    return wordings.column_measure(text) == "exposure"


def _across(
    table: Table, grid: list[list[str]], row: int, column: int, options: Options
) -> PremiumTable | None:
    """A row of premium, under a row of origins."""
    columns = [c for c in range(column + 1, table.width) if is_number(grid[row][c])]
    for above in reversed(grid[:row] if len(columns) > 1 else []):
        if all(readings(above[c]) for c in columns):
            rows = np.full(len(columns), row)
            values = read_numbers(
                table, rows, np.array(columns), options.decimal, options.is_plan
            ).values
            amounts = {((), _identity(above[c])): float(x) for c, x in zip(columns, values)}
            return PremiumTable(table.name, (), amounts)  # type: ignore[arg-type]
    return None


def _down(
    table: Table, start: int, names: list[str], column: int, options: Options
) -> PremiumTable:
    first = table.rows(start, start + 1)[0]
    by = {
        n: c
        for n, name in enumerate(options.by)
        if (c := find_column(dict(enumerate(names)), name)) is not None
    }
    origin = max(
        (c for c in range(column) if is_period(first[c])),
        key=lambda c: (
            c not in by.values(),
            wordings.origin_rank(names[c]) is not None,
            bool(readings(first[c])),
            -c,
        ),
    )
    rows = np.arange(start, table.height)
    labels = table.coded(rows, origin)
    periodic = labels.spread([is_period(text) for text in labels.texts])
    rows = rows[: len(rows) if periodic.all() else np.argmin(periodic)]
    numbers = read_numbers(table, rows, column, options.decimal, options.is_plan)
    groups = [table.coded(rows, c) for c in by.values()]
    amounts: dict[tuple[tuple[str, ...], object], float] = {}
    for index, (row, value) in enumerate(zip(rows.tolist(), numbers.values)):
        entry = tuple(group[index] for group in groups), _identity(labels[index])
        if numbers.bad[index]:
            raise InputError(
                f"{table.place(row, column)}: {quoted(table.cell(row, column))} is not a number "
                f"(the {options.exposure_word} of origin {labels[index]})."
            )
        if value == value and amounts.setdefault(entry, float(value)) != value:
            raise InputError(
                f"{table.place(row, column)}: origin {labels[index]} has two "
                f"{options.exposure_word}s. Keep one, or tell them apart with --by."
            )
    return PremiumTable(table.name, tuple(by), amounts)
