"""Excel worksheets that are filled from the top down. Users' text stays text in them."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from bayesreserve.analysis import capital
from bayesreserve.core.files import replacing
from bayesreserve.core.types import Array
from bayesreserve.report._html import column_title
from bayesreserve.results import booking

_EXCEL_FORMATS = {".2f": "0.00", ".3f": "0.000", ".4f": "0.0000", ".1%": "0.0%", ".2%": "0.00%"}
_FORMATS = capital.FORMATS | booking.FORMATS
_HEADING = {"bold": True, "font_color": "white", "bg_color": "#1b5e93", "text_wrap": True}
_CAUTION = {"bg_color": "#fdf0e6", "text_wrap": True, "valign": "top"}
_CAUTION_COLUMNS, _LINE_CHARACTERS, _LINE_POINTS = 5, 110, 15
_TEXT_STAYS_TEXT = {"strings_to_formulas": False, "strings_to_urls": False}
# Money has no decimals once the amounts reach this.
_WHOLE_FROM = 1000
_WIDENED_COLUMNS = 130


class Sheet:
    """A worksheet that is filled from the top down."""

    def __init__(self, book: Any, name: str, money: str) -> None:
        self._book, self._sheet, self._money = book, book.add_worksheet(name), money
        self._sheet.hide_gridlines(2)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)
        self._sheet.set_column(0, 0, 38)
        self._sheet.set_column(1, _WIDENED_COLUMNS, 15)
        self._sheet.write_string(0, 0, name, book.add_format({"bold": True, "font_size": 14}))
        self._row = 2

    def words(self, lines: Iterable[object]) -> Sheet:
        for line in lines:
            self._sheet.write_string(self._row, 0, str(line))
            self._row += 1
        self._row += 1
        return self

    def cautions(self, cautions: Sequence[str]) -> Sheet:
        """Each is wrapped across the first columns, since it is too long to read on one line."""
        look = self._book.add_format(_CAUTION)
        for words in cautions:
            self._sheet.merge_range(self._row, 0, self._row, _CAUTION_COLUMNS - 1, "", look)
            self._sheet.write_string(self._row, 0, f"Caution: {words}", look)
            self._sheet.set_row(self._row, _LINE_POINTS * (2 + len(words) // _LINE_CHARACTERS))
            self._row += 1
        self._row += bool(cautions)
        return self

    def heading(self, words: object) -> Sheet:
        self._sheet.write_string(self._row, 0, str(words), self._book.add_format({"bold": True}))
        self._row += 1
        return self

    def _write(self, place: tuple[int, int], value: Any, look: Any, formula: str | None) -> None:
        if isinstance(value, bool | np.bool_):
            self._sheet.write_string(*place, "yes" if value else "NO", look)
        elif isinstance(value, str) and value:
            self._sheet.write_string(*place, value, look)
        elif pd.isna(value) or value == "" or not np.isfinite(value):
            self._sheet.write_blank(*place, None, look)
        elif formula:  # With its value, for a reader that does not calculate.
            self._sheet.write_formula(*place, formula, look, float(value))
        else:
            self._sheet.write_number(*place, value, look)

    def table(
        self,
        frame: pd.DataFrame,
        *,
        total: bool = False,
        sums: Collection[str] = (),
        formulas: Mapping[str, str] | None = None,
        style: str | None = None,
        marked: Array | None = None,
    ) -> Sheet:
        """A table with its index, whose last row is a total if `total`.

        Args:
            frame: The figures.
            total: Whether the last row is a total.
            sums: The columns whose total is a formula that adds them up.
            formulas: By column, one in the others of its row, such as "{ultimate}-{latest}".
            style: A format such as ".3f" for every figure, in place of each column's own.
            marked: True for each figure that is struck through.
        """
        labels, rows = frame.index.nlevels, frame.reset_index(allow_duplicates=True)
        letters = {str(name): xl_col_to_name(column) for column, name in enumerate(rows)}
        for column, (name, values) in enumerate(rows.items()):
            align = "left" if column < labels or values.dtype.kind != "f" else "right"
            title = column_title(name)
            heading = self._book.add_format(_HEADING | {"align": align})
            self._sheet.write_string(self._row, column, title[:1].upper() + title[1:], heading)
            looks: dict[str, Any] = {"align": align, "num_format": "General"}
            if align == "right":
                spec = _FORMATS.get(str(name), "") if style is None else style
                looks["num_format"] = _EXCEL_FORMATS.get(spec, self._money)
            plain = self._book.add_format(looks)
            struck = self._book.add_format(looks | {"font_strikeout": True, "bg_color": "#fdf0e6"})
            last = self._book.add_format(looks | {"bold": True, "top": 1}) if total else plain
            for row, value in enumerate(values, 1):
                look, number = last if row == len(rows) else plain, self._row + row + 1
                if marked is not None and column >= labels and marked[row - 1, column - labels]:
                    look = struck
                formula = None
                if total and row == len(rows) > 1 and name in sums:
                    letter = xl_col_to_name(column)
                    formula = f"=SUM({letter}{self._row + 2}:{letter}{number - 1})"
                elif name in (formulas or {}):
                    cells = {key: f"{letter}{number}" for key, letter in letters.items()}
                    formula = "=" + (formulas or {})[str(name)].format_map(cells)
                self._write((self._row + row, column), value, look, formula)
        self._row += len(rows) + 2
        return self


@contextmanager
def sheets(path: str | os.PathLike[str], size: float) -> Iterator[Callable[[str], Sheet]]:
    """Yield what adds a sheet by name. Amounts get the decimals that one of `size` needs."""
    buffer = io.BytesIO()
    book = xlsxwriter.Workbook(buffer, {"in_memory": True, **_TEXT_STAYS_TEXT})
    yield lambda name: Sheet(book, name, "#,##0" if abs(size) >= _WHOLE_FROM else "#,##0.000")
    book.close()
    with replacing(path) as scratch:
        scratch.write_bytes(buffer.getvalue())
