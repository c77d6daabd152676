"""The blocks that every page is made of. Each escapes the text that it is given."""

from __future__ import annotations

import io
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from math import isnan
from typing import Any

import jinja2
import matplotlib
import numpy as np
import pandas as pd
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from bayesreserve import __version__
from bayesreserve.core.files import write_text
from bayesreserve.core.types import Array
from bayesreserve.core.words import money

# A cell wraps past this many characters, each of which is about so many ems wide.
_WIDEST_CELL, _EMS_A_CHARACTER = 20, 0.66
# A heat map has this many tints on each side of plain, which page.html colours.
_TINTS = 3
# A table of up to this many rows is printed on one page.
_MOST_UNBROKEN_ROWS = 16


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Markup]


def paragraph(words: object) -> Markup:
    return Markup("<p>{}</p>").format(words)


def heading(words: object) -> Markup:
    return Markup("<h3>{}</h3>").format(words)


def verdict(words: object, good: bool) -> Markup:
    return Markup('<p class="verdict {}">{}</p>').format("good" if good else "bad", words)


def caution(words: object) -> Markup:
    return Markup('<p class="verdict caution">{}</p>').format(words)


def bullets(items: Iterable[object]) -> Markup:
    lines = Markup().join(Markup("<li>{}</li>").format(item) for item in items)
    return Markup("<ul>{}</ul>").format(lines) if lines else lines


def code(text: str) -> Markup:
    return Markup("<pre>{}</pre>").format(text)


def folded(title: str, block: Markup) -> Markup:
    """A long block, shut until it is asked for."""
    return Markup("<details><summary>{}</summary>{}</details>").format(title, block)


def key_figures(figures: Mapping[str, str]) -> Markup:
    pair = Markup("<div><dt>{}</dt><dd>{}</dd></div>")
    pairs = Markup().join(pair.format(*item) for item in figures.items())
    return Markup('<dl class="figures">{}</dl>').format(pairs)


def column_title(name: object) -> str:
    words = str(name).replace("one_year", "one-year").replace("run_off", "run-off")
    words = re.sub(r"^(ks|crps|ibnr)(?=_|$)", lambda found: found[0].upper(), words)
    words = words.replace("error_99.5", "error of 99.5%")
    return words.replace("monte_carlo", "Monte Carlo").replace("_", " ")


def _words(text: object) -> str:
    """The classes of a cell of text. On a narrow page a long one wraps, but not at every word."""
    return "words long" if len(str(text)) > _WIDEST_CELL else "words"


def _cell(value: Any, spec: str | None, like: float) -> str:
    if isinstance(value, str):
        return f'<td class="{"figure" if spec == "" else _words(value)}">{escape(value)}</td>'
    if pd.isna(value):
        return "<td></td>"
    if isinstance(value, bool | np.bool_):
        return "<td>yes</td>" if value else '<td class="no">NO</td>'
    if spec is None and isinstance(value, int | np.integer):
        spec = ","
    return f"<td>{money(value, like) if spec is None else format(value, spec)}</td>"


def _head(titles: Iterable[tuple[str, bool]]) -> str:
    """Each column's title, and whether it is set to the left."""
    cells = []
    for title, left in titles:
        kinds = "words" if left else "figure"
        if " " not in title:
            kinds += " unbroken"
        cells.append(f'<th class="{kinds}">{escape(title)}</th>')
    return "".join(cells)


def _framed(head: str, rows: Sequence[str], longest: Sequence[int], total: bool = False) -> Markup:
    """`longest` is each column's width in characters."""
    kinds = " total" if total else ""
    if len(rows) <= _MOST_UNBROKEN_ROWS:
        kinds += " short"
    # About how many ems wide it is, so that the page can shrink a wide table to fit.
    ems = _EMS_A_CHARACTER * sum(longest) + len(longest)
    return Markup(
        f'<div class="table{kinds}" style="--ems: {ems:.0f}"><table>'
        f"<thead><tr>{head}</tr></thead>"
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )


def grid(frame: pd.DataFrame, spec: str, shades: Array, struck: Array) -> Markup:
    """Figures of one format as a heat map. `shades` run from −1 to 1, and `struck` are excluded."""

    def cell(text: str, tint: int, excluded: bool) -> str:
        if excluded:
            return f'<td class="excluded"><s>{text}</s>*</td>'
        if tint:
            return f'<td class="{"high" if tint > 0 else "low"}-{abs(tint)}">{text}</td>'
        return f"<td>{text}</td>"

    labels, titles = ([str(x) for x in axis.tolist()] for axis in frame.axes)
    texts = [["" if isnan(x) else f"{x:z{spec}}" for x in row] for row in frame.to_numpy().tolist()]
    tints = np.rint(_TINTS * shades).astype(int).tolist()
    rows = [
        f'<tr><th class="{_words(label)}">{escape(label)}</th>{"".join(map(cell, *row))}</tr>'
        for label, *row in zip(labels, texts, tints, struck.tolist())
    ]
    head = _head([(str(frame.index.name), True), *((title, False) for title in titles)])
    return _framed(head, rows, [max(map(len, x)) for x in (labels, *zip(titles, *texts))])


def table(
    frame: pd.DataFrame, formats: Mapping[Any, str] | None = None, *, total: bool = False
) -> Markup:
    """A table with its index, whose last row is a total if `total`.

    Floats are money unless `formats` gives their column a format such as ".1%". The format ""
    marks a column of figures that are already text.
    """
    specs = [(formats or {}).get(name) for name in frame.columns]
    like = 0.0
    if None in specs:
        amounts = frame.loc[:, [spec is None for spec in specs]].select_dtypes(float).to_numpy()
        like = np.abs(amounts[np.isfinite(amounts)]).max(initial=0)
    titles = [(name or "", True) for name in frame.index.names]
    for (name, column), spec in zip(frame.items(), specs):
        titles.append((name, spec != "" and any(isinstance(x, str) for x in column)))
    head = _head((column_title(name), left) for name, left in titles)
    rows, longest = [], [max(map(len, column_title(name).split(" "))) for name, _ in titles]
    for key, *values in frame.itertuples(name=None):
        labels = key if isinstance(key, tuple) else (key,)
        names = "".join(f'<th class="{_words(label)}">{escape(label)}</th>' for label in labels)
        cells = [_cell(*x, like) for x in zip(values, specs)]
        rows.append(f"<tr>{names}{''.join(cells)}</tr>")
        lengths = [
            *(len(str(x)) for x in labels),
            *(x.rindex("<") - x.index(">") - 1 for x in cells),
        ]
        longest = [max(most, min(length, _WIDEST_CELL)) for most, length in zip(longest, lengths)]
    return _framed(head, rows, longest, total)


def picture(figure: Figure, caption: str) -> Markup:
    """A plot as inline SVG, whose text stays text."""
    buffer = io.StringIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": caption, "savefig.bbox": None}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser draws the text, in a font that has the glyphs.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(buffer, format="svg", metadata=blank)
    # Every plot numbers its groups from 1, and a page's ids must differ.
    drawing = re.sub(r'<g id="[^"]*"', "<g", buffer.getvalue().partition("<svg")[2])
    return Markup(
        '<figure><svg role="img" aria-label="{0}"{1}<figcaption>{0}</figcaption></figure>'
    ).format(caption, Markup(drawing))


def write_page(
    path: str | os.PathLike[str], title: str, subtitle: str, sections: Iterable[Section | None]
) -> None:
    """Write one self-contained page. A section that is None is passed over."""
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True).render(
        title=title, subtitle=subtitle, sections=[*filter(None, sections)], version=__version__
    )
    write_text(path, page)
