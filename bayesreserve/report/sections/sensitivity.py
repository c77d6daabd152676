"""How much the reserve owes to its priors, and to each cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from markupsafe import Markup

from bayesreserve.analysis.sensitivity import IN_WORDS, BreakEven
from bayesreserve.analysis.sensitivity.diagnosis import (
    CONFLICT,
    LIKELIHOOD,
    MATERIAL,
    MATERIALITY,
    NO_CONCERN,
    NOT_JUDGED,
    STRONG_PRIOR,
    THRESHOLD,
)
from bayesreserve.core.words import money
from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.results import vocabulary

if TYPE_CHECKING:
    import xarray as xr

_SHOWN = {
    "reserve_change": "change in mean",
    "reserve_change_error": "± (mean)",
    "quantile_995_change": "change at 99.5%",
    "quantile_995_change_error": "± (99.5%)",
    "method": "method",
    "pareto_k": "Pareto k",
}
_METHOD = ("method", "Pareto k")
_PAPERS = {
    "quantity": "judged on",
    "prior_sensitivity": "to the prior",
    "likelihood_sensitivity": "to the data",
    "paper_diagnosis": "the paper's flag",
}
_DIAGNOSED = {"diagnosis": "diagnosis", "materiality": "moves the reserve by"}
FORMATS = {"Pareto k": ".2f", "to the prior": ".3f", "to the data": ".3f"}
FORMATS["moves the reserve by"] = ".1%"
FORMATS |= dict.fromkeys(IN_WORDS.values(), "")
# The paper's verdicts in other words, so that none is taken for the diagnosis.
_FLAGS = {CONFLICT: "both pull", STRONG_PRIOR: "the prior pulls", NO_CONCERN: "none"}
DIAGNOSIS = (
    f"A prior is material if it moves the mean reserve or the 99.5% point by {MATERIALITY:.0%} or "
    "more, when its weight is doubled or, for a belief that acts on the futures, when it is taken "
    "away. A stated one is in conflict if the data contradict it too. A belief that only a refit "
    "could take away is marked whenever it outweighs the data or is contradicted, and may then "
    "have no figure."
)
PAPERS_STATISTIC = (
    "The sensitivities to the prior and to the data are those of Kallioinen and others, who flag "
    f"{THRESHOLD} or more. They measure the prior's own quantity, and not the reserve, so many a "
    "harmless prior is flagged. The likelihood's row judges the total reserve, with the priors "
    "scaled together, and has the gravest of their diagnoses."
)
_OPENINGS = {
    CONFLICT: "Contradicted by the data",
    STRONG_PRIOR: "Resting more on the prior than on the data",
    MATERIAL: "Material",
    NOT_JUDGED: "Too noisy to judge without more draws",
}
_THE_DATA = "the data (likelihood)"
_WHAT_IF = "How far each figure moves under other beliefs. Whiskers are two Monte Carlo errors."
NOISE = "Each ± is one Monte Carlo error: a change under twice that may be noise."


def shown(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in _SHOWN if name in table]].rename(columns=_SHOWN)


def diagnoses(power: pd.DataFrame) -> pd.DataFrame:
    """A row for each source, since a diagnosis has no direction."""
    titles = _DIAGNOSED | _PAPERS
    once = power[list(titles)].droplevel("direction").replace({"paper_diagnosis": _FLAGS})
    return once[~once.index.duplicated()].rename(columns=titles)


def headline(power: pd.DataFrame) -> str:
    """Which priors matter, in a sentence or two."""
    found = power["diagnosis"].droplevel("direction")
    found = found[~found.index.duplicated() & ~found.index.isin([LIKELIHOOD, _THE_DATA])]
    said = [
        f"{opening}: {'; '.join(found.index[found == diagnosis])}."
        for diagnosis, opening in _OPENINGS.items()
        if (found == diagnosis).any()
    ]
    return " ".join(said) or (
        f"No prior that has a range moves the mean reserve or the 99.5% point by {MATERIALITY:.0%}."
    )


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
        lambda x: _THE_DATA if x == LIKELIHOOD else vocabulary.quantity(model, x),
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


def tried(what_if: xr.Dataset) -> pd.DataFrame:
    """The changes in a result of `what_if`, each written with its error; and their methods."""
    rows, like = what_if.to_dataframe(), what_if.attrs["reserve"]
    changes = {
        words: [
            f"{'+' if change > 0 else ''}{money(change, like)} ± {money(error, like)}"
            for change, error in zip(rows[f"{name}_change"], rows[f"{name}_change_error"])
        ]
        for name, words in IN_WORDS.items()
        if name in rows
    }
    return pd.DataFrame(changes, rows.index).join(shown(rows[["method", "pareto_k"]]))


def scenarios(what_if: xr.Dataset | None, break_even: Sequence[BreakEven]) -> html.Section | None:
    blocks = []
    if what_if is not None:
        blocks += [html.caution(words) for words in what_if.attrs["cautions"]]
        blocks += [html.picture(plots.what_if(what_if), _WHAT_IF), _changes(tried(what_if))]
        blocks.append(html.paragraph(NOISE))
    if break_even:
        blocks += [html.heading("Break-even"), html.bullets(map(repr, break_even))]
    return html.Section("What if a belief is wrong?", blocks) if blocks else None


def section(power: pd.DataFrame, cells: pd.DataFrame, model: Any) -> html.Section:
    power = _in_words(power, model)
    blocks = [
        html.heading("Which priors matter"),
        html.paragraph(headline(power)),
        html.table(diagnoses(power), FORMATS),
        html.paragraph(DIAGNOSIS),
        html.paragraph(PAPERS_STATISTIC),
        html.heading("Each prior, looser and firmer"),
        html.picture(
            plots.tornado(power),
            "Each prior, and the data, at a fifth less weight (looser) or a quarter more (firmer).",
        ),
        _changes(shown(power)),
        html.paragraph(NOISE),
    ]
    caption = "The change in the mean reserve when one increment is not learnt from."
    blocks += [html.heading("Which cells matter"), html.picture(plots.influence(cells), caption)]
    return html.Section("Sensitivity", [*blocks, _changes(largest(cells))])
