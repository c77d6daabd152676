"""The state of an exploration as the plain data that the browser's scripts draw."""

from __future__ import annotations

import math
from dataclasses import asdict

import numpy as np

from bayesreserve.data import Triangle
from bayesreserve.priors.quantities import quantity
from bayesreserve.report.explorer import ratios
from bayesreserve.report.explorer.choices import Choices
from bayesreserve.report.explorer.controls import AS_GIVEN, UNSTATED, Control
from bayesreserve.report.explorer.entries import Entry
from bayesreserve.report.explorer.outcome import Outcome
from bayesreserve.report.explorer.starts import starts

Data = dict[str, object]


def heat_maps(triangle: Triangle) -> list[Data]:
    """They do not change, so they are sent once."""
    return [ratios.heat_map(alone)._asdict() for alone in ratios.each_basis(triangle).values()]


def exclusions(triangle: Triangle) -> Data:
    bases = ratios.each_basis(triangle)
    named = [
        {"row": row, "column": column, "place": triangle.place(row, column), "reason": reason}
        for (row, column), reason in ratios.named_reasons(triangle).items()
    ]
    return {
        "named": named,
        "rules": ratios.rules(triangle),
        "ruled": {
            basis: np.argwhere(alone.excluded & ~alone.excluded_by_name).tolist()
            for basis, alone in bases.items()
        },
        "averages": {basis: ratios.averages(alone) for basis, alone in bases.items()},
    }


def control(shown: Control, choices: Choices, guide: Outcome | None) -> Data:
    """`guide` is the fit near whose figures its sliders start."""
    forms, given = [UNSTATED, *shown.forms], choices.given.get(shown.key)
    as_given = ""
    if given is not None and given.entry.form == AS_GIVEN:
        forms.append(AS_GIVEN)
        as_given = choices.value_in_words(given)
    sane = quantity(shown.name)
    return {
        "key": shown.key,
        "name": shown.name,
        "title": shown.title,
        "meaning": shown.meaning,
        "main": shown.main,
        "forms": forms,
        "asGiven": as_given,
        "unstated": _when_unstated(shown.name, choices) if shown.forms else "",
        "percent": shown.percent,
        "dim": shown.dim,
        # As pairs, since JavaScript would sort keys that are numbers.
        "places": list(shown.places.items()),
        "starts": starts(shown, guide),
        "least": sane.least if math.isfinite(sane.least) else sane.floor,
        "most": sane.most if math.isfinite(sane.most) else None,
    }


def _when_unstated(name: str, choices: Choices) -> str:
    """The word that the model then takes, if any. Systemic risk, for one, is not always off."""
    default = choices.kind.__dataclass_fields__[name].default
    if not isinstance(default, str):
        return ""
    if choices.kind is type(choices.start.model):  # It may hang on another of its arguments.
        return str(getattr(choices.start.model.replace(**{name: default}), name))
    return str(getattr(choices.kind(), name))


def entries(choices: Choices) -> dict[str, Data]:
    return {key: _entry(stated.entry) for key, stated in choices.in_use.items()}


def _entry(entry: Entry) -> Data:
    return {"form": entry.form, "rows": [asdict(row) for row in entry.rows], "weight": entry.weight}
