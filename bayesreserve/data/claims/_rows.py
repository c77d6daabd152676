"""Which sheet holds a listing of claims, and which of its rows are claims."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.claims import _columns
from bayesreserve.data.reading import leftovers
from bayesreserve.data.reading.dates import date_labels
from bayesreserve.data.reading.labels import is_dated, is_number
from bayesreserve.data.reading.pieces import in_pieces
from bayesreserve.data.reading.sources import load
from bayesreserve.data.reading.table import Table, listed

# Past this many rows with no origin, the rest are left to be refused as claims that lack one.
_MOST_OTHER_ROWS = 10_000


def pieces(
    source: Any, sheet: str | None, encoding: str | None, named: Mapping[str, str | None]
) -> tuple[Table, Iterator[Table]]:
    """The listing's first piece, which has its headings, and any others."""
    if (parts := in_pieces(source, encoding)) is not None:
        return next(parts), parts
    tables = load(source, sheet, encoding)
    listings, faults = [], []
    for table in sorted((x for x in tables if x.height > 1), key=lambda table: -table.height):
        try:
            _columns.find(table, named)
            listings.append(table)
        except InputError as fault:
            faults.append(fault)
    if len(listings) > 1:
        names = listed([table.sheet for table in listings])
        raise InputError(
            f"{tables[0].file} has claims on the sheets {names}. Name one with --sheet."
        )
    if not listings:
        raise faults[0] if faults else InputError(f"{tables[0].file} has no rows of claims.")
    return listings[0], iter(())


def claim_rows(
    piece: Table, start: int, columns: Mapping[str, int], names: Sequence[str]
) -> tuple[Array, list[leftovers.Leftover]]:
    """The rows from `start` that are not totals, notes or headings; and the totals."""
    filled = piece.filled()
    rows = np.flatnonzero(filled[start:].any(axis=1)) + start
    origins = date_labels(piece, rows, columns["origin"])
    dated = origins.spread(np.array([*map(is_dated, origins.texts)], bool))
    keep, totals = np.ones(len(rows), bool), []
    for index in np.flatnonzero(~dated)[:_MOST_OTHER_ROWS]:
        (cells,) = piece.rows(rows[index], rows[index] + 1)
        undated = not any(is_dated(cells[columns[x]]) for x in _columns.DATES if x in columns)
        label = next(filter(wordings.is_summary, cells), "")
        lone = sum(map(bool, cells)) == 1
        if is_number(cells[columns["amount"]]):
            # A figure alone under the last claim is their total.
            keep[index] = not (undated and (label or (lone and not dated[index:].any())))
            if not keep[index]:
                totals.append(leftovers.Leftover("row", rows[index], label, leftovers.TOTALS))
        else:
            keep[index] = not (undated and (label or lone or cells[: len(names)] == names))
    return rows[keep], totals
