"""Draws as files for other programs."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesreserve.analysis.capital import (
    Assessment,
    Source,
    as_assessment,
    assess,
    first_batch,
    simulations,
)
from bayesreserve.core.errors import InputError
from bayesreserve.core.files import replacing, spreadsheet_text
from bayesreserve.core.types import Array
from bayesreserve.data.book import Key
from bayesreserve.results import Result


def csv_row(labels: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(spreadsheet_text, labels))
    return line.getvalue().removesuffix("\r\n")


def write_totals(
    path: str | os.PathLike[str], draws: Mapping[Key, Array], by: Sequence[str] = ()
) -> None:
    """A CSV file with the `by` columns and then `total`, written a triangle at a time."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_row([*by, "total"]) + "\n")
        for key, values in draws.items():
            start = csv_row([*key, 0])[:-1]
            # Arrow writes exact decimals several times as fast as Python.
            texts = pa.ListArray.from_arrays([0, values.size], pc.cast(values.ravel(), "string"))
            file.write(start + pc.binary_join(texts, "\n" + start)[0].as_py() + "\n")


def write_result_draws(path: str | os.PathLike[str], result: Result) -> None:
    """`write_totals` for each of its triangles. A company's nth rows are one future."""
    write_totals(path, result.sections.totals(), result.record.by)


def _suffix(path: str | os.PathLike[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".csv", ".parquet"):
        raise InputError(f"Cannot write draws to {path}: name a .csv or a .parquet file.")
    return suffix


def _write_tables(path: str | os.PathLike[str], frames: Iterable[pd.DataFrame]) -> None:
    """One after another, so that only one is held at a time."""
    import pyarrow.csv
    import pyarrow.parquet

    opened = pyarrow.csv.CSVWriter if _suffix(path) == ".csv" else pyarrow.parquet.ParquetWriter
    with replacing(path) as scratch, scratch.open("wb") as file, ExitStack() as stack:
        writer = None
        for frame in frames:
            table = pa.Table.from_pandas(frame, preserve_index=False)
            writer = writer or stack.enter_context(opened(file, table.schema))
            writer.write_table(table)


def write_draws(result: Assessment | Source, path: str | os.PathLike[str]) -> None:
    """Write `Assessment.draws()` as .csv or .parquet, for a capital model.

    Args:
        result: From `capital.assess`; or a fit or a portfolio, to assess with the defaults.
        path: The file to write, whose name ends in .csv or .parquet. Any file that is there is
            replaced.
    """
    # Every heading starts with a word of ours, so no label can be taken for a formula.
    _suffix(path)
    _write_tables(path, [as_assessment(result).draws()])


def write_simulations(
    result: Assessment | Source, path: str | os.PathLike[str], futures: int | None = None
) -> None:
    """Write a row for each simulation, line and future year, as .csv or .parquet.

    Each has the payments and the development result, gross and net. docs/guide/capital.md describes
    the columns.

    Args:
        result: From `capital.assess`; or a fit or a company, to assess with the defaults.
        path: The file to write, whose name ends in .csv or .parquet. Any file that is there is
            replaced.
        futures: How many simulations to write. By default they are the assessment's own. Any more
            are drawn in batches, on the same terms and with the same means.
    """
    is_csv = _suffix(path) == ".csv"
    if futures is not None and isinstance(result, Result):
        result = assess(result, draws=first_batch(result, futures))
    tables = simulations(as_assessment(result), futures)
    if is_csv:
        tables = (x.assign(line=x["line"].cat.rename_categories(spreadsheet_text)) for x in tables)
    _write_tables(path, tables)
