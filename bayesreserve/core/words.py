"""Amounts, lists and cautions, as sentences give them."""

from collections.abc import Iterable, Sequence
from html import escape

from bayesreserve.core.files import terminal_text
from bayesreserve.core.findings import Finding, note

_MOST_CAUTIONS = 12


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
