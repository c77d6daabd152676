"""Long tables: a row for each cell or each payment."""

import numpy as np

from bayesreserve.core.findings import note
from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.reading import leftovers
from bayesreserve.data.reading.dates import date_labels
from bayesreserve.data.reading.headers import age_runs
from bayesreserve.data.reading.labels import (
    is_dated,
    is_number,
    is_period,
    is_words,
    without_row_numbers,
)
from bayesreserve.data.reading.layout import Header, Layout, find_layout, year_part
from bayesreserve.data.reading.leftovers import Leftover
from bayesreserve.data.reading.numbers import rough_numbers
from bayesreserve.data.reading.options import Options
from bayesreserve.data.reading.records import Records, check_overflow, find_column
from bayesreserve.data.reading.table import Coded, Table, listed

_TITLE_ROWS = 4
# How many odd rows are tried as the start of another table.
_MOST_BREAKS = 50
# Among a listing's rows of numbers, it takes a run of this many ages to head a wide table.
_WIDE_RUN = 4
# With this share of origins blank, each is written only on its first row.
BLANK_ORIGINS = 0.3


def find_listings(table: Table, options: Options, by_position: bool = False) -> list[Records]:
    """The listings on a sheet. `by_position` lets content stand in for unknown column names."""
    found: list[Records] = []
    start = 0
    while start < table.height and (layout := find_layout(table, options, start, by_position)):
        rows = np.arange(layout.header.row + 1, table.height)
        start = end_of(table, layout, rows)
        found += _read(table, layout, rows[rows < start], options)
    return found


def _period_labels(table: Table, header: Header, rows: Array, column: int) -> Coded:
    labels = date_labels(table, rows, column)
    if any(" " in text for text in labels.texts[:_TITLE_ROWS]):
        labels = Coded(labels.codes, without_row_numbers(labels.texts))
    if (other := year_part(header, column)) is None:
        return labels
    parts = table.coded(rows, other)
    letter = {1: "M", 3: "Q", 6: "H"}[wordings.unit_of(header.names[other]) or 1]
    pairs, codes = np.unique(labels.codes * len(parts.texts) + parts.codes, return_inverse=True)
    texts = [
        (labels.texts[p // len(parts.texts)], parts.texts[p % len(parts.texts)]) for p in pairs
    ]
    return Coded(
        codes, [f"{y}{letter}{p.lstrip('QHMqhm')}" if is_dated(y) else y for y, p in texts]
    )


def _periodic(labels: Coded) -> Array:
    return labels.spread(np.array([*map(is_period, labels.texts)], bool))


def end_of(table: Table, layout: Layout, rows: Array) -> int:
    """The row among `rows` at which another table begins, or else the table's height."""
    filled = table.filled()[rows]
    cells, ends = filled.sum(axis=1), [table.height]
    # Only after a row with at most a title in it.
    after_gap = np.flatnonzero((cells[:-1] <= 1) & (cells[1:] > 1)) + 1
    axes = (date_labels(table, rows[after_gap], c) for c in (layout.origin, layout.development))
    odd = ~np.any([_periodic(labels) for labels in axes], axis=0)
    for index in after_gap[odd & filled[after_gap, layout.origin]][:_MOST_BREAKS]:
        (row,) = table.rows(rows[index], rows[index] + 1)
        repeated = all(row[column] == name for column, name in layout.header.names.items())
        if not repeated and not any(map(is_number, row)):
            ends.append(int(rows[index]))
    wide = (cells[after_gap - 1] == 0) & (cells[after_gap] > _WIDE_RUN)
    for index in after_gap[wide][:_MOST_BREAKS]:
        (row,) = table.rows(rows[index], rows[index] + 1)
        if any(len(run) >= _WIDE_RUN for run in age_runs(row, range(len(row)), False)):
            ends.append(int(rows[index]))
    return min(ends)


def _kept(table: Table, layout: Layout, rows: Array, axes: tuple[Coded, Coded]) -> Array:
    """The rows that are cells or payments, or are meant to be."""
    filled, names = table.filled()[rows], layout.header.names
    periodic = [_periodic(labels) for labels in axes]
    keep = filled[:, list(layout.amounts)].any(axis=1) | (periodic[0] & periodic[1])
    for labels, column in zip(axes, (layout.origin, layout.development)):
        other = [
            x == names[column] or (not is_period(x) and bool(leftovers.reason_in(x)))
            for x in labels.texts
        ]
        keep &= ~labels.spread(np.array(other, bool))
    keep &= filled[:, layout.origin] | filled[:, layout.development]
    # Workings may follow the last row that has an origin or an age.
    dated = np.flatnonzero(periodic[0] | periodic[1])
    return keep & (np.arange(len(rows)) <= dated[-1]) if dated.size else keep


def _unread_rows(table: Table, layout: Layout, rows: Array, keep: Array) -> list[Leftover]:
    """The rows that are left out though they hold an amount."""
    if keep.all():
        return []
    column = next(iter(layout.amounts))
    unread = [np.isfinite(rough_numbers(table, rows[~keep], c)) for c in layout.amounts]
    amounts = np.nan_to_num(rough_numbers(table, rows, column))
    running, last = np.cumsum(amounts * keep), np.flatnonzero(keep)[-1]
    found, before = [], 0.0
    for index in np.flatnonzero(~keep)[np.any(unread, axis=0)]:
        (cells,) = table.rows(rows[index], rows[index] + 1)
        label = next(filter(leftovers.reason_in, cells), cells[layout.origin])
        totals = running[-1], running[index] - before
        reason = leftovers.reason_in(label)
        if reason is None and np.isclose(amounts[index], totals).any():
            reason = leftovers.TOTALS
        if reason is None:
            reason = leftovers.MISFIT if index > last and label else leftovers.UNPLACED
        found.append(Leftover("row", rows[index], label, reason))
        before = running[index]
    return found


def _unread_columns(layout: Layout, options: Options, exposure: int | None) -> list[Leftover]:
    named = filter(None, (*options.by, options.written))
    read = [exposure, layout.booked, *(find_column(layout.spare, name) for name in named)]
    return [
        Leftover("column", column, name, leftovers.reason_in(name) or leftovers.UNASKED)
        for column, name in layout.spare.items()
        if column not in read and not wordings.is_prior(name)
        if layout.header.mostly(column, is_number)
    ]


def _read(table: Table, layout: Layout, rows: Array, options: Options) -> list[Records]:
    header, exposures = layout.header, layout.exposures
    origins, ages = (
        _period_labels(table, header, rows, column)
        for column in (layout.origin, layout.development)
    )
    if not (keep := _kept(table, layout, rows, (origins, ages))).any():
        return []
    exposure = exposures[0] if len(exposures) == 1 else None
    unread = _unread_rows(table, layout, rows, keep) + _unread_columns(layout, options, exposure)
    rows, origins, ages = rows[keep], origins.take(keep), ages.take(keep)
    check_overflow(table, table.rows(header.row, header.row + 1)[0], rows)
    if origins.spread([not text for text in origins.texts]).mean() > BLANK_ORIGINS:
        origins = origins.filled_down()

    headings = header.names[layout.origin], header.names[layout.development]
    obvious = [str(name).lower() for name in headings] == ["origin", "development"]
    notes = []
    if not obvious:
        said = "Origins are from {}, development from {}.".format(*headings)
        notes.append(note("columns_read", said, table.within()))
    notes += leftovers.account(table, unread)
    if len(exposures) > 1:
        names = listed([layout.spare[column] for column in exposures])
        notes.append(
            note(
                "exposure_missing",
                f"No exposure is read: --exposure picks from {names}.",
                table.within(),
            )
        )
    above = table.rows(max(header.row - _TITLE_ROWS, 0), header.row)[::-1]
    titles = [text for row in above for text in row if is_words(text)]
    return [
        Records(
            table,
            rows=rows,
            columns=np.broadcast_to(column, rows.shape),
            origin=origins,
            development=ages,
            origin_name=headings[0],
            development_name=headings[1],
            titles=(header.names[column], *titles, table.sheet),
            headings=layout.spare,
            wide=False,
            measure=measure,
            exposure=exposure,
            notes=tuple(notes),
        )
        for column, measure in layout.amounts.items()
    ]
