"""The triangle that was fitted, how it was read, and what was excluded."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayesreserve.core.words import money
from bayesreserve.data import Triangle
from bayesreserve.report import _html as html
from bayesreserve.results.result import TriangleResult

_MOST_AGES, _MOST_ORIGINS = 12, 30
_NO_REASON = "no reason given"


def _table(triangle: Triangle, basis: str) -> list[Markup]:
    """The amounts, with a mark on each excluded cell, and under them what each mark means."""
    table = pd.DataFrame(
        triangle.amounts[basis], pd.Index(triangle.origins, name="origin"), triangle.ages
    )
    if triangle.exposure is not None and basis == triangle.basis:
        table["exposure"] = triangle.exposure
    if (triangle.earned != 1).any() and basis == triangle.basis:
        table["earned %"] = 100 * triangle.earned
    if triangle.latest_booked is not None and basis == triangle.basis:
        table["booked ultimate"] = triangle.latest_booked
    # Paid and reported amounts have their own highest and lowest link ratios.
    reasons = (triangle if basis == "counts" else triangle.only(basis)).reasons
    if not reasons:
        return [html.table(table)]
    marks = {words: f"[{k}]" for k, words in enumerate(dict.fromkeys(reasons.values()), start=1)}
    like = np.nan_to_num(table.abs().to_numpy()).max()
    text = table.map(lambda x: "" if np.isnan(x) else money(x, like))
    for cell, words in reasons.items():
        text.at[cell] = f"{marks[words]}\N{NO-BREAK SPACE}{text.at[cell]}"
    key = (f"{mark} Excluded: {words or _NO_REASON}" for words, mark in marks.items())
    return [html.table(text, dict.fromkeys(text.columns, "")), html.bullets(key)]


def section(fit: TriangleResult) -> html.Section:
    triangle = fit.triangle
    notes = [*triangle.notes, *triangle.exclusion_notes()]
    if triangle.excluded.any():
        notes.append("A marked amount still counts, but the movement into it is not learnt from.")
    blocks = [html.bullets(notes)]
    for basis in triangle.amounts:
        title, table = f"Cumulative {basis}, by age in months", _table(triangle, basis)
        if triangle.shape[0] > _MOST_ORIGINS or triangle.shape[1] > _MOST_AGES:
            blocks.append(html.folded(title, Markup().join(table)))
        else:
            blocks += [html.heading(title), *table]
    return html.Section("Data", blocks)
