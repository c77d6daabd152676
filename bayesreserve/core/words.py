"""Amounts, lists and cautions, as sentences give them."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from bayesreserve.core.files import terminal_text
from bayesreserve.core.findings import Finding, note

_MOST_CAUTIONS = 12
# Numbers are written whole from the first of these sizes, and not at all beyond the others.
_WHOLE_FROM, _LEAST, _MOST = 1000, 1e-6, 1e15
# What stands in the place of a vague prior's range, whose ends would mean nothing.
NO_PRIOR = "no prior stated"


def money(amount: float, like: float | None = None) -> str:
    """With thousands marks, and decimals only where amounts the size of `like` need them."""
    size = abs(amount if like is None else like)
    return f"{amount:z,.{0 if size >= 1000 or size == 0 else 2 if size >= 1 else 4}f}"


def basis_note(basis: str) -> Finding:
    """What a reserve on this basis is measured from."""
    amount = "value" if basis == "values" else f"{basis} amount"
    return note("reserve_basis", f"The reserve is the ultimate less the latest {amount}.")


def caution_lines(cautions: Sequence[str]) -> list[str]:
    """The lines that open a text: each caution, and then a blank one. Many are cut short."""
    lines = [f"Caution: {words}" for words in cautions[:_MOST_CAUTIONS]]
    if rest := cautions[_MOST_CAUTIONS:]:
        lines.append(f"There are {len(rest):,} more. `cautions`, or --json, holds them all.")
    return [*map(terminal_text, lines), ""] if lines else []


def caution_html(cautions: Sequence[str]) -> str:
    lines = caution_lines(cautions)[:-1]
    return "".join(f"<p style='color:#b3261e'><b>{escape(line)}</b></p>" for line in lines)


def listed(items: Iterable[object], most: int = 6) -> str:
    """Labels for a message, cut short if there are many."""
    labels = [str(item) for item in items]
    rest = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(labels[:most]) + rest


def number(value: float, percent: bool = False) -> str:
    """To four figures, or three in a percentage, and never with an exponent."""
    value, mark = (100 * value, "%") if percent else (value, "")
    if np.isnan(value):
        return ""
    if abs(value) >= _MOST:
        return "no limit"
    if abs(value) >= _WHOLE_FROM:
        return f"{value:,.0f}{mark}"
    if abs(value) < _LEAST:
        return f"about 0{mark}" if value else f"0{mark}"
    return np.format_float_positional(value, 3 if percent else 4, fractional=False, trim="-") + mark


def number_range(low: float, high: float, percent: bool = False) -> str:
    first, last = number(low, percent), number(high, percent)
    return f"fixed at {first}" if low == high else f"{first} to {last}"
