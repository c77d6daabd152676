"""The notebook's renderer, which gives any result's `repr` too."""

from html import escape

from bayesreserve.core.words import caution_html, caution_lines
from bayesreserve.results.sections import Text

_MOST_ROWS = 30
# For a table whose figures are not yet text.
_TWO_PLACES = "{:,.2f}".format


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
