"""A long listing a piece at a time, since its cells take far more room as text than as numbers."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bayesreserve.data.reading.frames import table_of_frame
from bayesreserve.data.reading.sources import load
from bayesreserve.data.reading.table import Table
from bayesreserve.data.reading.text import read_text
from bayesreserve.errors import InputError

_BYTES, _ROWS = 16_000_000, 250_000
# How far to look for a file's kind, and for the quote that closes a cell.
_HEAD_BYTES, _MOST_QUOTED_LINES = 2000, 1000


@dataclass(frozen=True)
class Piece(Table):
    """Rows of a table. Those after the first piece repeat no heading in the rows from `first`."""

    first: int = 0
    skipped: int = 0

    def place(self, row: int, column: int) -> str:
        return super().place(row + self.skipped, column)


def _of_frames(frames: Iterator[pd.DataFrame], file: str) -> Iterator[Piece]:
    skipped = 0
    for frame in frames:
        frame = frame.reset_index(drop=not any(frame.index.names))
        yield Piece(**vars(table_of_frame(frame, file)), first=1, skipped=skipped)
        skipped += len(frame)


def _of_parquet(path: Path, file: str) -> Iterator[Piece]:
    from pyarrow import parquet

    try:
        batches = parquet.ParquetFile(path).iter_batches(_ROWS, use_threads=False)
        yield from _of_frames((batch.to_pandas() for batch in batches), file)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file} is a damaged Parquet file ({error}). Write it again.") from error


def _of_text(path: Path, file: str, encoding: str | None) -> Iterator[Piece]:
    skipped = 0
    with path.open("rb") as stream:
        while raw := stream.read(_BYTES):
            lines = [raw, stream.readline()]
            quotes = sum(line.count(b'"') for line in lines)
            # A quoted cell may hold line breaks, so a piece ends only outside one.
            while quotes % 2 and len(lines) < _MOST_QUOTED_LINES and (line := stream.readline()):
                lines.append(line)
                quotes += line.count(b'"')
            table = read_text(b"".join(lines), file, encoding)
            yield Piece(**vars(table), skipped=skipped)
            skipped += table.height


def pieces(source: Any, sheet: str | None, encoding: str | None) -> Iterator[Piece]:
    if isinstance(source, pd.DataFrame):
        parts = (source.iloc[k : k + _ROWS] for k in range(0, max(len(source), 1), _ROWS))
        return _of_frames(parts, "the DataFrame")
    if isinstance(source, str | os.PathLike):
        file = os.fsdecode(source)
        path = Path(os.path.expanduser(file))
        if os.path.isfile(path) and os.access(path, os.R_OK):
            with path.open("rb") as stream:
                head = stream.read(_HEAD_BYTES)
            if head.startswith(b"PAR1"):
                return _of_parquet(path, file)
            # Workbooks, archives and UTF-16 all have zero bytes near the start.
            if path.stat().st_size > _BYTES and b"\0" not in head:
                return _of_text(path, file, encoding)
    tables = [table for table in load(source, sheet, encoding) if table.height]
    if len(tables) > 1:
        names = ", ".join(table.sheet for table in tables)
        raise InputError(f"{tables[0].file} has the sheets {names}. Name one with --sheet.")
    return (Piece(**vars(table)) for table in tables)
