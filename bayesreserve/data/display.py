"""A triangle as text and as HTML."""

from collections.abc import Sequence
from html import escape
from typing import Protocol

import numpy as np
import pandas as pd

from bayesreserve.core.files import terminal_text
from bayesreserve.core.types import Array

# Amounts are shown without decimals once the largest reaches this.
_WHOLE_FROM = 1000
# The rows and columns shown of a large triangle.
_TEXT_ROWS, _TEXT_COLUMNS, _HTML_ROWS, _HTML_COLUMNS = 40, 16, 60, 40


class Shown(Protocol):
    """A `Triangle`, which imports this file."""

    @property
    def name(self) -> str | None: ...
    @property
    def basis(self) -> str: ...
    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def excluded(self) -> Array: ...
    def to_frame(self) -> pd.DataFrame: ...


def heading(triangle: Shown) -> str:
    rows, columns = triangle.shape
    prefix = f"{triangle.name}: " if triangle.name else ""
    return f"{prefix}cumulative {triangle.basis}, {rows} origins by {columns} ages (months)"


def cells(triangle: Shown) -> pd.DataFrame:
    """The amounts as text, with thousands marks and a star on each excluded cell."""
    amounts = triangle.to_frame()
    places = 0 if np.nanmax(np.abs(amounts.to_numpy())) >= _WHOLE_FROM else 2
    frame = amounts.map(lambda amount: "" if np.isnan(amount) else f"{amount:,.{places}f}")
    return frame + np.where(triangle.excluded, "*", "").astype(object)


def text(triangle: Shown) -> str:
    body = cells(triangle).to_string(max_rows=_TEXT_ROWS, max_cols=_TEXT_COLUMNS)
    return terminal_text(f"{heading(triangle)}\n{body}")


def html(triangle: Shown, notes: Sequence[str]) -> str:
    table = cells(triangle)
    body = table.to_html(escape=True, max_rows=_HTML_ROWS, max_cols=_HTML_COLUMNS, border=0)
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f"<div><p><b>{escape(heading(triangle))}</b></p>{body}<ul>{items}</ul></div>"
