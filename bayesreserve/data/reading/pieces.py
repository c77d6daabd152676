"""A long listing a piece at a time, since its cells take far more room as text than as numbers."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesreserve.data.reading.frames import damaged_parquet, table_of_frame
from bayesreserve.data.reading.table import Table
from bayesreserve.data.reading.text import read_text

_BYTES, _ROWS = 8_000_000, 250_000
# How far to look for a file's kind, and for the quote that closes a cell.
_HEAD_BYTES, _MOST_QUOTED_LINES = 2000, 1000


def _of_frames(frames: Iterator[pd.DataFrame], file: str) -> Iterator[Table]:
    done = 0
    for frame in frames:
        table = table_of_frame(frame.reset_index(drop=not any(frame.index.names)), file)
        # Only the first piece keeps its headings.
        rows = np.arange(table.height - len(frame) if done else 0, table.height)
        yield replace(table.take(rows), lines=rows + done) if done else table
        done += len(frame)


def _of_parquet(path: Path, file: str) -> Iterator[Table] | None:
    from pyarrow import parquet

    def frames() -> Iterator[pd.DataFrame]:
        try:
            yield from (x.to_pandas() for x in stored.iter_batches(_ROWS, use_threads=False))
        except (pa.ArrowException, OSError) as error:
            raise damaged_parquet(file, error) from error

    try:
        stored = parquet.ParquetFile(path, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise damaged_parquet(file, error) from error
    return _of_frames(frames(), file) if stored.metadata.num_rows > _ROWS else None


def _of_text(path: Path, file: str, encoding: str | None) -> Iterator[Table]:
    done, separator = 0, ""
    with path.open("rb") as stream:
        while raw := stream.read(_BYTES):
            lines = [raw, stream.readline()]
            quotes = sum(line.count(b'"') for line in lines)
            # A quoted cell may hold line breaks, so a piece ends only outside one.
            while quotes % 2 and len(lines) < _MOST_QUOTED_LINES and (line := stream.readline()):
                lines.append(line)
                quotes += line.count(b'"')
            table = read_text(b"".join(lines), file, encoding, separator)
            yield replace(table, lines=np.arange(table.height) + done) if done else table
            done, separator = done + table.height, table.separator


def in_pieces(source: Any, encoding: str | None) -> Iterator[Table] | None:
    """The rows of a long text file, Parquet file or DataFrame. Anything else is read whole."""
    if isinstance(source, pd.DataFrame) and len(source) > _ROWS:
        parts = (source.iloc[k : k + _ROWS] for k in range(0, len(source), _ROWS))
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
    return None
