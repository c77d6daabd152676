"""An outcome as HTML, for the live view and the static one. The templates escape all text."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable
from typing import NamedTuple

import jinja2
import numpy as np
import pandas as pd

from bayesreserve.core.words import NO_PRIOR, basis_note, money, number_range
from bayesreserve.report.explorer import chart, ratios
from bayesreserve.report.explorer.controls import BENCHMARK, Control
from bayesreserve.report.explorer.outcome import Baseline, Outcome
from bayesreserve.results import vocabulary

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    auto_reload=False,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
# By their columns in a fit's summary.
_TOTALS = {"reserve": "Mean", "sd": "Sd", "75%": "75%", "95%": "95%", "99.5%": "99.5%"}
_BY_ORIGIN = {"latest": "Latest", "ultimate": "Ultimate", "reserve": "Reserve"}
_SPREAD = {"sd": "Sd", "5%": "5%", "95%": "95%", "99.5%": "99.5%"}
_LEVELS = ("5%", "50%", "95%")
# A belief that has no prior of its own name acts through the first of these that the fit has.
_ACTS_THROUGH = {
    BENCHMARK: ("factors",),
    "tail": ("tail_decay",),
    "last_age": ("tail", "tail_decay"),
    "correlation": ("loss_ratio", "ultimate"),
    "correlation_decay": ("loss_ratio", "ultimate"),
}
# A larger heat map is left out of the static view, which is saved with the notebook.
_MOST_STATIC_CELLS = 1600


class Table(NamedTuple):
    """All as text. Each row starts with its own heading."""

    headings: list[str]
    rows: list[list[str]]


class Updated(NamedTuple):
    """One element of a prior, before and after the data."""

    title: str
    words: list[str]
    bars: list[list[float] | None]
    data_weight: str
    conflict: bool


def _render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def _change(amount: float, like: float) -> str:
    text = money(amount, like)
    return f"+{text}" if amount > 0 and text != money(0, like) else text


def _total(summary: pd.DataFrame) -> dict[str, float]:
    return dict(zip(summary.columns, summary.to_numpy()[-1]))


def _largest(summary: pd.DataFrame) -> float:
    """The amount whose size says how many decimals all are given."""
    total = _total(summary)
    return max(abs(total[name]) for name in (*_BY_ORIGIN, *_SPREAD))


def _totals(outcome: Outcome, baseline: Baseline) -> Table:
    like = _largest(outcome.summary)
    now, before = _total(outcome.summary), _total(baseline.summary)
    rows = [
        ["Now", *(money(now[name], like) for name in _TOTALS)],
        ["Baseline", *(money(before[name], like) for name in _TOTALS)],
        ["Change", *(_change(now[name] - before[name], like) for name in _TOTALS)],
    ]
    return Table(["Reserve", *_TOTALS.values()], rows)


def _by_origin(outcome: Outcome, baseline: Baseline) -> Table:
    summary = outcome.summary
    like = _largest(summary)

    def amounts(titles: dict[str, str]) -> dict[str, list[str]]:
        return {title: [money(x, like) for x in summary[name]] for name, title in titles.items()}

    changes = summary["reserve"].to_numpy() - baseline.summary["reserve"].to_numpy()
    columns = {"Origin": [*map(str, summary.index[:-1]), "Total"], **amounts(_BY_ORIGIN)}
    columns["Change"] = [_change(change, like) for change in changes]
    columns |= amounts(_SPREAD)
    if "loss_ratio" in summary:
        columns["Loss ratio"] = ["" if np.isnan(x) else f"{x:,.1%}" for x in summary["loss_ratio"]]
    return Table(list(columns), [list(row) for row in zip(*columns.values())])


def _drawn(reserve: Baseline) -> chart.Figures:
    total = _total(reserve.summary)
    return chart.Figures(reserve.total_draws, total["reserve"], total["99.5%"])


def panels(outcome: Outcome, baseline: Baseline) -> dict[str, str]:
    """By name, each part of the answer."""
    drawing = chart.distribution(_drawn(outcome.baseline), _drawn(baseline))
    error = money(_total(outcome.summary)["error_99.5"], _largest(outcome.summary))
    return {
        "chart": _render("distribution.svg", drawing=drawing, frame=chart) if drawing else "",
        "totals": _render(
            "totals.html",
            table=_totals(outcome, baseline),
            now=outcome.baseline.words,
            baseline=baseline.words,
            basis=basis_note(outcome.fit.triangle.basis).text,
            error=error,
            fit=outcome.fit,
        ),
        "cautions": _render(
            "cautions.html", cautions=[*set_aside(outcome), *outcome.cautions], notes=outcome.notes
        ),
        "origins": _render("table.html", table=_by_origin(outcome, baseline)),
    }


def set_aside(outcome: Outcome) -> list[str]:
    name = outcome.choices.kind.name
    return [
        f"{belief}. This is not in these figures, since {name} cannot take it. It comes back with "
        "a model that can."
        for belief in outcome.choices.set_aside()
    ]


def priors(outcome: Outcome, controls: Iterable[Control]) -> dict[str, str]:
    """By the key of each control, its prior beside the posterior."""
    if outcome.updating is None:
        return {control.key: _render("no_priors.html") for control in controls}
    by_quantity: dict[str, list[dict[str, float]]] = {}
    labels: dict[str, list[object]] = {}
    table = outcome.updating
    # Where a belief speaks of some origins or ages, the default priors of the rest would bury it.
    spoken_for = set(table.index.get_level_values(0)[table["stated"].to_numpy(bool)])
    for (name, label), row in zip(table.index, table.to_dict("records")):
        if name in spoken_for and not row["stated"]:
            continue
        by_quantity.setdefault(name, []).append(row)
        labels.setdefault(name, []).append(label)
    stated = outcome.choices.in_use
    shown = {}
    for control in controls:
        names = [control.name]
        if control.key in stated:
            names += _ACTS_THROUGH.get(control.name, ())
        name = next((name for name in names if name in by_quantity), control.name)
        rows = [
            _updated(outcome, control, name, label, row)
            for label, row in zip(labels.get(name, ()), by_quantity.get(name, ()))
        ]
        shown[control.key] = _render(
            "priors.html", title=control.title, rows=rows, is_stated=control.key in stated
        )
    return shown


def _updated(
    outcome: Outcome, control: Control, name: str, label: object, row: dict[str, float]
) -> Updated:
    ranges = [
        np.array([row[f"{when} {level}"] for level in _LEVELS]) for when in ("prior", "posterior")
    ]
    model = outcome.fit.model
    percent = control.percent if name == control.name else vocabulary.is_percentage(model, name)
    words = [number_range(low, high, percent) for low, _, high in ranges]
    if row["vague"]:
        words[0] = "vague" if row["stated"] else NO_PRIOR
    title = control.places.get(str(label), str(label))
    if name != control.name:
        dim = vocabulary.dimension(outcome.fit.priors, name)
        title = vocabulary.quantity(model, name, dim, label)
    weight = f"{row['data_weight']:.0%}"
    return Updated(title, words, chart.on_one_scale(*ranges), weight, bool(row["conflict"]))


def static(outcome: Outcome | None, shown: dict[str, str], style: str) -> str:
    """For a saved notebook: the panels that are `shown`, with all that they rest on."""
    if outcome is None:
        return ""
    triangle = outcome.choices.triangle
    is_small = triangle.cumulative.size <= _MOST_STATIC_CELLS
    return _render(
        "static.html",
        style=style,
        description=outcome.fit.sections.description(),
        name=triangle.name,
        panels=shown,
        # Jupyter strips SVG from a notebook that it does not yet trust, but keeps an image.
        chart=b64encode(shown["chart"].encode()).decode(),
        heat_map=ratios.heat_map(triangle) if is_small else None,
        excluded=triangle.excluded,
        exclusions=triangle.exclusion_notes(),
    )


def saved(body: str, mark: str, warning: str) -> str:
    """The static view, under any `warning`. The live view hides whatever has the class `mark`."""
    return _render("saved.html", body=body, mark=mark, warning=warning)
