"""Rows that share a cell: added up, counted once or refused."""

from dataclasses import replace

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import caution, note
from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.reading.grids import Grid, Measure
from bayesreserve.data.reading.records import Records
from bayesreserve.data.reading.table import listed, quoted

# Segments are triangles of their own if this share of rows are alone in their segment's cell.
_ALONE = 0.98
# Single payments would fill a cell with more rows than this.
_FEW_ROWS = 4
# So many of a column's labels show whether it tells gross from net.
_TELLING = 12
_ADDED = note("rows_added", "Rows for the same origin and age are added up.")


def book_columns(records: Records) -> list[int]:
    """The columns that tell apart lines, companies, currencies, or gross from net."""
    return [
        column
        for column, name in records.headings.items()
        if wordings.is_book(name) or wordings.mixes_gross_and_net(records.sample(column)[:_TELLING])
    ]


def _labels_in(records: Records, members: Array, column: int) -> list[str]:
    texts = records.labels(column).take(members).texts
    return [*{text.casefold(): text for text in texts if text}.values()]


def _segments(measure: Measure, grid: Grid) -> list[int]:
    """The columns of labels, if together they split the rows into whole triangles."""
    records, members = measure.records, grid.members
    origins, key, found = grid.cells // len(grid.ages), grid.cells, []
    for column, name in records.headings.items():
        amounts = wordings.column_measure(name) or wordings.is_value(name)
        if amounts or wordings.names_a_time(name) or column == records.exposure:
            continue
        labels = records.labels(column).take(members)
        # A claim's identifier belongs to one origin, and a segment's label to several.
        pairs = np.unique(labels.codes * len(grid.starts) + origins)
        recurs = np.bincount(pairs // len(grid.starts)) > 1
        if len(labels.texts) > 1 and labels.spread(recurs).mean() > 0.5:
            key = np.unique(key * len(labels.texts) + labels.codes, return_inverse=True)[1]
            found.append(column)
    return (
        found if len(np.unique(key)) >= _ALONE * records.table.count(records.rows[members]) else []
    )


def _refuse_books(measure: Measure, grid: Grid, columns: list[int]) -> None:
    records = measure.records
    for column in columns:
        if len(labels := _labels_in(records, grid.members, column)) > 1:
            name = records.headings[column]
            by = f"--by {name}" if name else "--by, once that column has a heading"
            raise InputError(
                f"{records.table.name} holds a triangle for each {name or 'label'}: "
                f"{listed(labels)}. Read them apart with {by}, or add them up with "
                "--duplicates sum."
            )


def _added(measure: Measure, grid: Grid) -> Grid:
    """Added up unasked, which only the payments or claims of one book are."""
    records, notes = measure.records, [_ADDED]
    if not measure.timeline.raw:
        _refuse_books(measure, grid, _segments(measure, grid))
    for column, name in records.headings.items():
        if wordings.is_segment(name) and _labels_in(records, grid.members, column)[1:]:
            text = f"Every {name} is added together. --by {name} reads them apart."
            notes.append(caution("segments_added", text, records.table.within(quoted(name))))
    rows_a_cell = records.table.count(records.rows[grid.members]) / np.isfinite(grid.values).sum()
    unlabelled = not records.headings.keys() - {records.exposure}
    if unlabelled and not measure.timeline.raw and rows_a_cell < _FEW_ROWS:
        notes = [
            caution(
                "rows_added",
                f"{_ADDED.text} No column tells them apart, so check that none is a copy.",
            )
        ]
    return replace(grid, notes=[*grid.notes, *notes])


def without_repeats(
    measure: Measure, grid: Grid, cumulative: bool | None, books: list[int]
) -> Grid:
    """`books` are the `book_columns` of the records."""
    records, timeline, choice = measure.records, measure.timeline, measure.options.duplicates
    if choice != "sum":
        _refuse_books(measure, grid, books)
    rows = records.table.count(records.rows[grid.members])
    if rows == np.isfinite(grid.values).sum():
        return grid
    if choice == "sum":
        mixed = [
            caution(
                "segments_added",
                f"Gross and net amounts are added together. Use --by {records.headings[c]}.",
                records.table.within(quoted(records.headings[c])),
            )
            for c in books
            if wordings.mixes_gross_and_net(_labels_in(records, grid.members, c))
        ]
        return replace(grid, notes=[*grid.notes, _ADDED, *mixed])
    _, first, index = np.unique(grid.cells, return_index=True, return_inverse=True)
    earlier = grid.members[first[index]]
    # Whether rows that share a cell are different claims, and not one claim at two dates.
    one_valuation = np.array_equal(*records.development.codes[[grid.members, earlier]])
    if choice is None and (
        (timeline.raw and not cumulative) or (timeline.summed and one_valuation)
    ):
        return _added(measure, grid)
    if rows == len(grid.members):
        return _compared(measure, grid, cumulative, earlier)
    if choice is None and cumulative is False:
        return _added(measure, grid)
    raise InputError(
        f"{records.table.name} has many rows for each origin and age, and is too long for them to "
        "be compared. Add them up with --duplicates sum, or read them apart with --by."
    )


def _compared(measure: Measure, grid: Grid, cumulative: bool | None, earlier: Array) -> Grid:
    """By what each row has in common with `earlier`, the first record in its cell."""
    records, values, choice = measure.records, measure.numbers.values, measure.options.duplicates
    repeat = earlier != grid.members
    later, earlier, table = grid.members[repeat], earlier[repeat], records.table
    differing = [
        name
        for column, name in records.headings.items()
        if name and column != records.exposure
        if (np.diff(records.labels(column).codes[[earlier, later]], axis=0) != 0).any()
    ]
    conflict = values[later] != values[earlier]
    few = len(later) <= np.isfinite(grid.values).sum() / 2
    copies = choice or (cumulative and (few or not differing)) or (few and not differing)
    if copies and not conflict.any():
        distinct = measure.gather(grid.members[~repeat])
        said = f"Repeated amounts count once: {len(later):,} (--duplicates sum adds them)."
        return replace(distinct, notes=[*grid.notes, note("repeats_dropped", said)])
    listed_apart = conflict.any() and not records.wide
    if cumulative is False and choice is None and (listed_apart or differing):
        return _added(measure, grid)
    record, other = later[np.argmax(conflict)], earlier[np.argmax(conflict)]
    cure = "Remove one, or add them up with --duplicates sum."
    if not conflict.any():
        cure = "Say whether to add them, with --duplicates sum or --duplicates drop."
    if differing:
        cure = (
            f"They differ in {listed(differing)}: read a book with --by, "
            "or add them up with --duplicates sum."
        )
    elif cumulative is None:
        cure += " If they are payments, use --incremental."
    raise InputError(
        f"{table.name}, rows {table.line(records.rows[other])} and "
        f"{table.line(records.rows[record])}: {measure.where(record)} is given twice, as "
        f"{values[other]:,.12g} and {values[record]:,.12g}. {cure}"
    )
