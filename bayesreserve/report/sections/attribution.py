"""What the figures owe to each stated belief, for a page and for a workbook."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from bayesreserve.analysis.capital import Assessment
from bayesreserve.analysis.sensitivity import IN_WORDS, attribution, states_beliefs, valuations
from bayesreserve.core.errors import InputError
from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.report._sheets import Sheet
from bayesreserve.results import Result

TITLE = "What the answer owes to each belief"
METHOD = (
    "The first row is the answer from the data and the model's own defaults. Each step is what one "
    "stated belief or option adds, averaged over every order in which they could be brought in. "
    "Anything excluded from the triangle stays excluded throughout."
)
_ERRORS = "The Monte Carlo error of each step"
# Valuing one line's capital takes up to a second, and a report should not take minutes.
_MOST_VALUATIONS = 32
_NO_CAPITAL = (
    "The capital figures are left out here, since they are slow for so many lines and beliefs. "
    "For those, run bayesreserve sensitivity, or give capital to sensitivity.attribution."
)


class Walk(NamedTuple):
    """The table of `sensitivity.attribution` and its cautions; or no table, and the reason."""

    table: pd.DataFrame | None
    cautions: Sequence[str]


def walk_of(
    result: Result | None, capital: Assessment | None = None, in_full: bool = False
) -> Walk | None:
    """None unless beliefs are stated. It has capital figures if those are of this result.

    They are left out where they would be slow, unless the walk is asked for `in_full`.
    """
    if result is None or not states_beliefs(result):
        return None
    own = capital if capital is not None and capital.sections.source is result else None
    try:
        is_long = own is not None and not in_full and valuations(result) > _MOST_VALUATIONS
        table = attribution(result, capital=None if is_long else own)
    except InputError as error:  # The rest of a report must still be written.
        return Walk(None, [f"This could not be worked out. {error}"])
    return Walk(table, [*table.attrs["cautions"], *([_NO_CAPITAL] if is_long else [])])


def steps(table: pd.DataFrame) -> pd.DataFrame:
    """Without the errors, and with each figure under its name in words."""
    return table[[name for name in table if name in IN_WORDS]].rename(columns=IN_WORDS)


def errors(table: pd.DataFrame) -> pd.DataFrame:
    named = {f"{name}_error": words for name, words in IN_WORDS.items()}
    return table[[name for name in table if name in named]].rename(columns=named).iloc[1:-1]


def section(walk: Walk | None) -> html.Section | None:
    if walk is None:
        return None
    blocks = [html.caution(words) for words in walk.cautions]
    if walk.table is not None:
        blocks += [
            html.picture(plots.attribution(walk.table), "From the data alone to the answer."),
            html.table(steps(walk.table), total=True),
            html.paragraph(METHOD),
            html.folded(_ERRORS, html.table(errors(walk.table))),
        ]
    return html.Section(TITLE, blocks)


def fill(sheet: Sheet, walk: Walk) -> None:
    sheet.cautions(walk.cautions)
    if walk.table is not None:
        table = steps(walk.table)
        sheet.heading(TITLE).table(table, total=True, sums=table.columns, style="")
        sheet.heading(_ERRORS).table(errors(walk.table), style="")
        sheet.words(f"{sentence.rstrip('.')}." for sentence in METHOD.split(". "))
