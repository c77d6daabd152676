"""How much the reserve owes to its priors, and to each cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesreserve.report import _html as html
from bayesreserve.report import plots

_SHOWN = {
    "reserve_change": "change in mean",
    "reserve_change_error": "± (mean)",
    "quantile_995_change": "change at 99.5%",
    "quantile_995_change_error": "± (99.5%)",
    "method": "method",
    "pareto_k": "Pareto k",
}
FORMATS = {"Pareto k": ".2f"}
_WHAT_IF = "The reserve under other beliefs. Whiskers are two Monte Carlo errors."
NOISE = "Each ± is one Monte Carlo error: a change under twice that may be noise."


def shown(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in _SHOWN if name in table]].rename(columns=_SHOWN)


def largest(cells: pd.DataFrame, count: int = 8) -> pd.DataFrame:
    return shown(cells.sort_values("reserve_change", key=abs, ascending=False).head(count))


def sections(
    power: pd.DataFrame, cells: pd.DataFrame, what_if: Any = None, break_even: Sequence[Any] = ()
) -> list[html.Section | None]:
    blocks = [
        html.heading("Which priors matter"),
        html.picture(
            plots.tornado(power),
            "Each prior, and the likelihood, raised to the powers 0.8 (looser) and 1.25 (firmer).",
        ),
        html.table(shown(power), FORMATS),
        html.paragraph(NOISE),
    ]
    if what_if is not None:
        blocks += [html.heading("What if"), html.picture(plots.what_if(what_if), _WHAT_IF)]
        blocks.append(html.table(shown(what_if.to_dataframe()), FORMATS))
    if break_even:
        blocks += [html.heading("Break-even"), html.bullets(map(repr, break_even))]
    caption = "The change in the mean reserve when one increment is not learnt from."
    blocks += [html.heading("Which cells matter"), html.picture(plots.influence(cells), caption)]
    return [html.Section("Sensitivity", [*blocks, html.table(largest(cells), FORMATS)])]
