"""How much the reserve owes to its priors, and to each cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd
from markupsafe import Markup

from bayesreserve.analysis.sensitivity.diagnosis import LIKELIHOOD, THRESHOLD
from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.results import vocabulary

_SHOWN = {
    "reserve_change": "change in mean",
    "reserve_change_error": "± (mean)",
    "quantile_995_change": "change at 99.5%",
    "quantile_995_change_error": "± (99.5%)",
    "method": "method",
    "pareto_k": "Pareto k",
}
_METHOD = ("method", "Pareto k")
_DIAGNOSED = {
    "quantity": "judged on",
    "prior_sensitivity": "to the prior",
    "likelihood_sensitivity": "to the data",
    "diagnosis": "diagnosis",
}
FORMATS = {"Pareto k": ".2f", "to the prior": ".3f", "to the data": ".3f"}
DIAGNOSIS = (
    f"A sensitivity of {THRESHOLD} or more counts. A potential conflict means that the prior and "
    "the data both pull on that quantity. That is common just above the threshold, and the "
    "further both figures lie above it, the more they disagree. The likelihood's row judges the "
    "total reserve, with the priors scaled together."
)
_WHAT_IF = "The reserve under other beliefs. Whiskers are two Monte Carlo errors."
NOISE = "Each ± is one Monte Carlo error: a change under twice that may be noise."


def shown(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in _SHOWN if name in table]].rename(columns=_SHOWN)


def diagnoses(power: pd.DataFrame) -> pd.DataFrame:
    """A row for each source, since a diagnosis has no direction."""
    once = power[list(_DIAGNOSED)].droplevel("direction")
    return once[~once.index.duplicated()].rename(columns=_DIAGNOSED)


def largest(cells: pd.DataFrame, count: int = 8) -> pd.DataFrame:
    return shown(cells.sort_values("reserve_change", key=abs, ascending=False).head(count))


def _in_words(power: pd.DataFrame, model: Any) -> pd.DataFrame:
    def element(label: str) -> str:
        name, _, place = label.partition(" ")
        return (
            vocabulary.quantity(model, name, label=place)
            if name in power.index.unique(0)
            else label
        )

    named = power.assign(quantity=power["quantity"].map(element))
    return named.rename(
        lambda x: "the data (likelihood)" if x == LIKELIHOOD else vocabulary.quantity(model, x),
        level=0,
    )


def _changes(table: pd.DataFrame) -> Markup:
    """The changes, and folded under them how each was worked out."""
    how = [name for name in _METHOD if name in table]
    unreliable = table.get("method", pd.Series()).eq("unreliable").any()
    if not how or unreliable:
        return html.table(table, FORMATS)
    detail = html.folded("How each was worked out", html.table(table[how], FORMATS))
    return html.table(table.drop(columns=how), FORMATS) + detail


def sections(
    power: pd.DataFrame,
    cells: pd.DataFrame,
    what_if: Any = None,
    break_even: Sequence[Any] = (),
    *,
    model: Any = None,
) -> list[html.Section | None]:
    power = _in_words(power, model)
    blocks = [
        html.heading("Which priors matter"),
        html.picture(
            plots.tornado(power),
            "Each prior, and the data, at a fifth less weight (looser) or a quarter more (firmer).",
        ),
        _changes(shown(power)),
        html.paragraph(NOISE),
        html.heading("Do the priors and the data agree?"),
        html.table(diagnoses(power), FORMATS),
        html.paragraph(DIAGNOSIS),
    ]
    if what_if is not None:
        blocks += [html.heading("What if"), html.picture(plots.what_if(what_if), _WHAT_IF)]
        blocks.append(_changes(shown(what_if.to_dataframe())))
    if break_even:
        blocks += [html.heading("Break-even"), html.bullets(map(repr, break_even))]
    caption = "The change in the mean reserve when one increment is not learnt from."
    blocks += [html.heading("Which cells matter"), html.picture(plots.influence(cells), caption)]
    return [html.Section("Sensitivity", [*blocks, _changes(largest(cells))])]
