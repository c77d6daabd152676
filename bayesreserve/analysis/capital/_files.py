"""Small tables of assumptions in CSV or Excel files: a yield curve, or a correlation matrix."""

from __future__ import annotations

import csv
import math
import os
from pathlib import Path

from bayesreserve.errors import InputError


def read_rows(path: str | os.PathLike[str]) -> dict[int, list[str]]:
    """The cells of each row that is not blank, by its number in the file."""
    file = Path(path).expanduser()
    try:
        if file.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
            from python_calamine import CalamineWorkbook

            sheet = CalamineWorkbook.from_path(file).get_sheet_by_index(0)
            rows = [list(map(str, row)) for row in sheet.to_python(skip_empty_area=False)]
        else:
            text = file.read_text(encoding="utf-8-sig", errors="replace")
            mark = next((x for x in ";\t" if x in text), ",")
            rows = list(csv.reader(text.splitlines(), delimiter=mark))
    except Exception as error:  # calamine has its own kinds for a damaged workbook.
        raise InputError(
            f"Cannot read {path}: {getattr(error, 'strerror', '') or error}."
        ) from None
    used = sorted({column for row in rows for column, cell in enumerate(row) if cell.strip()})
    return {
        place: [row[column].strip() if column < len(row) else "" for column in used]
        for place, row in enumerate(rows, 1)
        if any(map(str.strip, row))
    }


def figure(text: str) -> float | None:
    """The number in 0.035, 0,035 or 3.5%, or None if there is none."""
    try:
        value = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        return None
    return value / (100 if text.endswith("%") else 1) if math.isfinite(value) else None


def figures(path: object, place: int, texts: list[str]) -> list[float]:
    values = []
    for text in texts:
        if (value := figure(text)) is None:
            raise InputError(f'{path}, row {place}: "{text}" is not a number.')
        values.append(value)
    return values
