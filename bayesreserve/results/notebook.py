"""The notebook's renderer, which gives any result's `repr` too."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from bayesreserve.core.files import terminal_text
from bayesreserve.core.words import NO_PRIOR, caution_html, caution_lines, number
from bayesreserve.results.sections import Text

_MOST_ROWS = 30
_PRIOR_POINTS = ("5%", "50%", "95%", "prior 5%", "prior 50%", "prior 95%")
_NO_ROWS = "There are none."
# For a table whose figures are not yet text.
_TWO_PLACES = "{:,.2f}".format


class RangeTable(pd.DataFrame):
    """A table in which NaN stands for a vague prior's range, and which says so when it is shown."""

    def _in_words(self) -> pd.DataFrame:
        table = pd.DataFrame(self, copy=True)
        for name in table.select_dtypes(float):
            blank = NO_PRIOR if name in _PRIOR_POINTS else "NaN"
            table[name] = [number(value) or blank for value in table[name]]
        return table

    def __repr__(self) -> str:
        return repr(self._in_words())

    def _repr_html_(self) -> str | None:
        return self._in_words()._repr_html_()


def as_text(text: Text) -> str:
    cautions = caution_lines(text.cautions)
    if text.abridged:
        return "\n".join([*cautions, *(f"<{passage.words}>" for passage in text.passages)])
    passages = []
    for passage in text.passages:
        lines = [passage.words] if passage.words else []
        if passage.table is not None:
            lines.append(passage.table.to_string(float_format=_TWO_PLACES))
        passages.append("\n".join(lines))
    return "\n".join([*cautions, "\n\n".join(passages), *text.notes])


def as_html(text: Text) -> str:
    blocks = [caution_html(text.cautions)]
    for passage in text.passages:
        words, table = escape(passage.words), passage.table
        if words:
            blocks.append(f"<p>{words}</p>" if text.abridged else f"<p><b>{words}</b></p>")
        if table is None:
            continue
        if text.abridged:
            blocks.append(table.to_html(border=0, float_format=_TWO_PLACES, max_rows=_MOST_ROWS))
        else:
            blocks.append(table.to_html(border=0, float_format=_TWO_PLACES, na_rep=""))
    if not text.abridged:
        blocks.append(f"<p>{'<br>'.join(map(escape, text.notes))}</p>")
    return "".join(blocks)


def table_as_text(title: str, table: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    """A table whose cells are words, set to the left."""
    columns = [[str(name), *map(terminal_text, cells)] for name, cells in table.items()]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    rows = ["  ".join(row).rstrip() for row in zip(*padded)] if len(table) else [_NO_ROWS]
    return "\n".join([terminal_text(title), *rows, *map(terminal_text, notes)])


def table_as_html(title: str, table: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    """The same for a notebook, which would set its cells to the right."""
    body = f"<p>{_NO_ROWS}</p>"
    if len(table):
        body = table.map(str).to_html(border=0, index=False)
        for tag in ("th", "td"):
            body = body.replace(f"<{tag}>", f'<{tag} style="text-align: left">')
    said = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return f"<p><b>{escape(title)}</b></p>{body}{said}"
