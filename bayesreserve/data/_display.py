"""A triangle as text and as HTML."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesreserve._files import terminal_text

if TYPE_CHECKING:
    from bayesreserve.data.triangle import Triangle


def heading(triangle: Triangle) -> str:
    rows, columns = triangle.shape
    name = f"{triangle.name}: " if triangle.name else ""
    return f"{name}cumulative {triangle.basis}, {rows} origins by {columns} ages (months)"


def cells(triangle: Triangle) -> pd.DataFrame:
    """The amounts as text, with thousands marks and a star on each excluded cell."""
    places = 0 if np.nanmax(np.abs(triangle.cumulative)) >= 1000 else 2
    frame = triangle.to_frame().map(lambda x: "" if np.isnan(x) else f"{x:,.{places}f}")
    return frame + np.where(triangle.excluded, "*", "").astype(object)


def text(triangle: Triangle) -> str:
    table = cells(triangle).to_string(max_rows=40, max_cols=16)
    return terminal_text(f"{heading(triangle)}\n{table}")


def html(triangle: Triangle) -> str:
    table = cells(triangle).to_html(escape=True, max_rows=60, max_cols=40, border=0)
    notes = "".join(f"<li>{escape(note)}</li>" for note in triangle.notes)
    return f"<div><p><b>{escape(heading(triangle))}</b></p>{table}<ul>{notes}</ul></div>"
