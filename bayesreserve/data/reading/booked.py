"""The insurer's own ultimate: a column beside the amounts, or a triangle of its own."""

from dataclasses import replace

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_origins, note
from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.reading.grids import Grid, Measure
from bayesreserve.data.reading.numbers import read_numbers
from bayesreserve.data.reading.options import Options
from bayesreserve.data.reading.protocol import Reshapable
from bayesreserve.data.reading.records import Records, find_column
from bayesreserve.data.reading.table import MANY, listed, quoted
from bayesreserve.data.reading.timeline import read_timeline


def is_booked(records: Records, options: Options) -> bool:
    """Whether a table or column holds the booked ultimate, and no amounts that were asked for."""
    name = options.booked_ultimate
    if name is None or any(wordings.same(name, other) for other in options.named.values()):
        return False
    beside = find_column(records.headings, name) is not None
    return not beside and any(wordings.same(title, name) for title in records.titles)


def find_booked(found: list[Records], chosen: list[Records], name: str) -> list[Records]:
    """The records of the booked ultimate: beside those `chosen`, or else among all `found`."""
    beside = [
        replace(r, columns=np.broadcast_to(column, r.rows.shape), titles=(r.headings[column],))
        for r in chosen
        if (column := find_column(r.headings, name)) is not None
    ]
    apart = [r for r in found if any(wordings.same(title, name) for title in r.titles)]
    if beside or apart:
        return beside or apart
    names = [x for records in found for x in (records.title, *records.headings.values()) if x]
    raise InputError(
        f"{chosen[0].table.file} has no column or table {name} for --booked-ultimate. "
        f"It has: {listed([*dict.fromkeys(names)], MANY)}."
    )


def read_booked(records: Records, amounts: list[Measure], options: Options) -> Measure:
    """Beside some `amounts` it shares their times, which a sparse column could not show."""
    numbers = read_numbers(records.table, records.rows, records.columns, options.decimal)
    for other in amounts:
        theirs = other.records
        alike = records.table is theirs.table and records.origin.texts == theirs.origin.texts
        if alike and np.array_equal(records.rows, theirs.rows):
            return Measure(records, numbers, other.timeline, options)
    timeline = read_timeline(records, np.nan_to_num(numbers.values) != 0, options)
    if timeline.origin_months != amounts[0].timeline.origin_months:
        raise InputError(
            f"{records.table.name}: the origins of {quoted(records.title)} are not as long as "
            f"those of {quoted(amounts[0].records.title)}. Write them alike."
        )
    return Measure(records, numbers, timeline, options)


def levels(measure: Measure, members: Array) -> Grid:
    """One triangle's booked ultimates. A zero is how a spreadsheet leaves one blank."""
    grid, records = measure.gather(members), measure.records
    values = measure.numbers.values[grid.members]
    # Segments that are added up bring a level each, but payments only repeat their origin's.
    if measure.options.duplicates == "sum" and not measure.timeline.raw:
        return replace(grid, values=np.where(grid.values == 0, np.nan, grid.values))
    given = values != 0
    cells = np.full(grid.values.shape, np.nan)
    cells.flat[grid.cells[given]] = values[given]
    clashes = np.flatnonzero(given & (values != cells.flat[grid.cells]))
    if clashes.size:
        index = clashes[0]
        record = grid.members[index]
        raise InputError(
            f"{records.place(record)}: {measure.where(record)} has two booked ultimates, "
            f"{values[index]:,.12g} and {cells.flat[grid.cells[index]]:,.12g}. Keep one"
            + ("." if measure.timeline.raw else ", or add up segments with --duplicates sum.")
        )
    return replace(grid, values=cells)


def dated(grid: Array, valuations: Array) -> tuple[Array, list[Finding]]:
    """The grid, or one value an origin if nothing shows when each was booked; and a note of it."""
    given = np.isfinite(grid)
    highest, lowest = np.fmax.reduce(grid, axis=1), np.fmin.reduce(grid, axis=1)
    if (highest > lowest).any() or len(np.unique(valuations[given])) <= 1:
        return grid, []
    return highest, [
        note(
            "booked_ultimate_undated",
            "The booked ultimate does not change with age, so it is taken as known only at each "
            "origin's latest valuation. An earlier valuation, as in a back-test, has none.",
        )
    ]


def gaps(triangle: Reshapable) -> list[Finding]:
    """Notes of the origins whose booked ultimate is missing, or older than their amounts."""
    if (
        triangle.booked_ultimate is None
        or not (given := np.isfinite(triangle.booked_ultimate)).any()
    ):
        return [
            note("booked_ultimate_missing", "No origin has a booked ultimate at this valuation.")
        ]
    last = np.where(given, np.arange(given.shape[1]), -1).max(axis=1)
    lacking = {
        "These origins have no booked ultimate": last < 0,
        "These origins' booked ultimates are older than their latest amounts": (last >= 0)
        & (last < triangle.latest_index),
    }
    notes = []
    for words, rows in lacking.items():
        origins = [triangle.origins[row] for row in np.flatnonzero(rows)]
        if origins:
            said = f"{words}: {listed(origins)}."
            notes.append(note("booked_ultimate_missing", said, at_origins(origins)))
    return notes
