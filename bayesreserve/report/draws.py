"""Draws as files for other programs."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from bayesreserve._files import replacing, spreadsheet_text
from bayesreserve._types import Array
from bayesreserve.data.book import Key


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
