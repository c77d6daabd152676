"""Tables from data that is already typed: DataFrames, arrays, Parquet and rows of cells."""

import datetime
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data.reading import limits
from bayesreserve.data.reading.table import TEXT, Table

_NUMBERS = (float, int, np.floating, np.integer, Decimal)
# Parquet is compressed, so it may unpack to this many times the limit on a file.
_UNPACKED_TIMES = 2


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode()
    if isinstance(cell, float | np.floating):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, pd.Period) and not cell.freqstr.endswith(("DEC", "M")):
        # A fiscal period's own name does not say which months it covers.
        return str(cell.start_time.date())
    return str(cell)[:10] if isinstance(cell, datetime.date) else str(cell)


def _mixed(cells: Sequence[Any]) -> tuple[pa.Array, Array]:
    typed = np.array([isinstance(cell, _NUMBERS) for cell in cells], bool)
    return pa.array([_text(cell) for cell in cells], TEXT), typed


def _column(values: pd.Series) -> tuple[pa.Array, Array]:
    kind = values.dtype.kind
    if kind in "iuf" or isinstance(values.dtype, pd.StringDtype):
        array = pa.chunked_array(pa.array(values, from_pandas=True)).combine_chunks()
        return pc.cast(array, TEXT), np.full(len(values), kind in "iuf")
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except TypeError:
        return _mixed(list(values))
    text, typed = _mixed(list(distinct))
    return text.take(codes), typed[codes]


def table_of_rows(rows: Iterable[Iterable[Any]], file: str, sheet: str = "") -> Table:
    columns = [_mixed(cells) for cells in zip_longest(*rows)]
    typed = np.column_stack([typed for _, typed in columns]) if columns else None
    return Table.of([text for text, _ in columns], file, typed, sheet)


def table_of_frame(frame: pd.DataFrame, file: str) -> Table:
    limits.check_table(file, len(frame), frame.shape[1], limits.TABLE_CELLS)
    index, parts = frame.index, list(frame.items())
    # An unnamed index of small whole numbers is what filtering and sorting leave behind.
    counter = index.name is None and index.dtype.kind in "iu" and not index.empty
    if not (counter and (index.min() == 0 or len(index) > limits.PERIODS)):
        levels = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels)]
        parts = [*zip(index.names, levels), *parts]
    depth = frame.columns.nlevels
    columns, typed = [], []
    for name, values in parts:
        heading = [*name] if isinstance(name, tuple) and depth > 1 else [name]
        while len(heading) < depth or (heading[-1] == "" and any(heading)):
            heading = ["", *heading[: depth - 1]]
        text, numeric = zip(_mixed(heading), _column(values))
        columns.append(pa.chunked_array(text, TEXT))
        typed.append(np.concatenate(numeric))
    return Table.of(columns, file, np.column_stack(typed) if typed else None)


def damaged_parquet(file: str, error: Exception) -> InputError:
    return InputError(f"{file} is a damaged Parquet file ({error}). Write it again.")


def read_parquet(raw: bytes, file: str) -> Table:
    from pyarrow import parquet

    try:
        stored = parquet.ParquetFile(pa.BufferReader(raw))
        about = stored.metadata
        limits.check_table(file, about.num_rows, about.num_columns, limits.TABLE_CELLS)
        size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        limits.check(
            file,
            size,
            _UNPACKED_TIMES * limits.FILE_BYTES,
            "bytes unpacked",
            "Drop unused columns.",
        )
        frame = stored.read(use_threads=False).to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise damaged_parquet(file, error) from error
    return table_of_frame(frame, file)
