"""A triangle as text and as HTML."""

from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd

from bayesreserve._files import terminal_text
from bayesreserve._types import Array

# Amounts are shown without decimals once the largest reaches this.
_WHOLE_FROM = 1000
# The rows and columns shown of a large triangle.
_TEXT_ROWS, _TEXT_COLUMNS, _HTML_ROWS, _HTML_COLUMNS = 40, 16, 60, 40
_MOST_CAUTIONS = 12


def money(amount: float, like: float | None = None) -> str:
    """With thousands marks, and decimals only where amounts the size of `like` need them."""
    size = abs(amount if like is None else like)
    return f"{amount:z,.{0 if size >= 1000 or size == 0 else 2 if size >= 1 else 4}f}"


def heading(name: str | None, basis: str, shape: tuple[int, int]) -> str:
    rows, columns = shape
    prefix = f"{name}: " if name else ""
    return f"{prefix}cumulative {basis}, {rows} origins by {columns} ages (months)"


def basis_note(basis: str) -> str:
    """What a reserve on this basis is measured from."""
    amount = "value" if basis == "values" else f"{basis} amount"
    return f"The reserve is the ultimate less the latest {amount}."


def caution_lines(cautions: Sequence[str]) -> list[str]:
    """The lines that open a text: each caution, and then a blank one. Many are cut short."""
    lines = [f"Caution: {words}" for words in cautions[:_MOST_CAUTIONS]]
    if rest := cautions[_MOST_CAUTIONS:]:
        lines.append(f"There are {len(rest):,} more. `cautions`, or --json, holds them all.")
    return [*map(terminal_text, lines), ""] if lines else []


def caution_html(cautions: Sequence[str]) -> str:
    lines = caution_lines(cautions)[:-1]
    return "".join(f"<p style='color:#b3261e'><b>{escape(line)}</b></p>" for line in lines)


def cells(amounts: pd.DataFrame, excluded: Array) -> pd.DataFrame:
    """The amounts as text, with thousands marks and a star on each excluded cell."""
    places = 0 if np.nanmax(np.abs(amounts.to_numpy())) >= _WHOLE_FROM else 2
    frame = amounts.map(lambda x: "" if np.isnan(x) else f"{x:,.{places}f}")
    return frame + np.where(excluded, "*", "").astype(object)


def text(title: str, table: pd.DataFrame) -> str:
    body = table.to_string(max_rows=_TEXT_ROWS, max_cols=_TEXT_COLUMNS)
    return terminal_text(f"{title}\n{body}")


def html(title: str, table: pd.DataFrame, notes: Sequence[str]) -> str:
    body = table.to_html(escape=True, max_rows=_HTML_ROWS, max_cols=_HTML_COLUMNS, border=0)
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f"<div><p><b>{escape(title)}</b></p>{body}<ul>{items}</ul></div>"
