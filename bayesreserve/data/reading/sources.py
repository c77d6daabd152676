"""From a path, an open file, a DataFrame or an array to its tables."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.core.errors import InputError
from bayesreserve.data.reading import limits
from bayesreserve.data.reading.frames import read_parquet, table_of_frame, table_of_rows
from bayesreserve.data.reading.table import Table
from bayesreserve.data.reading.text import read_text
from bayesreserve.data.reading.workbooks import read_workbook

_CURE = "Split the file, or drop the columns that are not needed."
_BLOCK_BYTES = 1 << 20


def load(source: Any, sheet: str | None = None, encoding: str | None = None) -> list[Table]:
    """One table for each sheet. A file is known by its content, whatever its name ends in."""
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return [table_of_frame(source, "the DataFrame")]
    if isinstance(source, np.ndarray | list | tuple):
        rows = source.tolist() if isinstance(source, np.ndarray) else source
        if not isinstance(rows, list | tuple) or not all(np.iterable(row) for row in rows):
            raise InputError("An array must have origins down and ages across.")
        return [table_of_rows(rows, "the array")]
    file, raw = _bytes(source)
    if not raw.strip():
        raise InputError(f"{file} is empty.")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(raw, file, sheet)
    if raw.startswith(b"PAR1"):
        return [read_parquet(raw, file)]
    return [read_text(raw, file, encoding)]


def _bytes(source: Any) -> tuple[str, bytes]:
    if isinstance(source, str | os.PathLike):
        file = os.fsdecode(source)
    elif hasattr(source, "read"):
        file = str(getattr(source, "name", "the file"))
    else:
        raise InputError(f"Cannot read a {type(source).__name__}: give a path, DataFrame or array.")
    try:
        if hasattr(source, "read"):
            return file, _checked(source.read(limits.FILE_BYTES + 1), file)
        with Path(file).expanduser().open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            limits.check(file, size, limits.FILE_BYTES, "bytes", _CURE)
            return file, _checked(stream.read(size) if size else _drained(stream), file)
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"{file} does not fit in memory. {_CURE}") from error
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {file}: {reason}.") from error


def _drained(stream: io.BufferedIOBase) -> bytes:
    """A stream of unknown length, up to just past the limit."""
    held = io.BytesIO()
    while held.tell() <= limits.FILE_BYTES and (block := stream.read(_BLOCK_BYTES)):
        held.write(block)
    return held.getvalue()


def _checked(raw: bytes | str, file: str) -> bytes:
    raw = raw.encode() if isinstance(raw, str) else raw
    limits.check(file, len(raw), limits.FILE_BYTES, "bytes", _CURE)
    if raw.startswith(b"\x1f\x8b"):
        raise InputError(f"{file} is compressed. Unpack it first.")
    return raw
