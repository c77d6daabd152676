"""Draws as files for other programs."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from bayesreserve.analysis.capital import Assessment, Source, as_assessment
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


def write_draws(result: Assessment | Source, path: str | os.PathLike[str]) -> None:
    """Write `Assessment.draws()` as .csv or .parquet, for a capital model.

    Args:
        result: From `capital.assess`; or a fit or a portfolio, to assess with the defaults.
        path: The file to write, whose name ends in .csv or .parquet. Any file that is there is
            replaced.
    """
    import pyarrow.csv
    import pyarrow.parquet

    # Every heading starts with a word of ours, so no label can be taken for a formula.
    writers = {".csv": pyarrow.csv.write_csv, ".parquet": pyarrow.parquet.write_table}
    if (writer := writers.get(Path(path).suffix.lower())) is None:
        raise InputError(f"Cannot write draws to {path}: name a .csv or a .parquet file.")
    table = pa.Table.from_pandas(as_assessment(result).draws(), preserve_index=False)
    with replacing(path) as scratch, scratch.open("wb") as file:
        writer(table, file)
