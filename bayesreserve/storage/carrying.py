"""Last period's settings, carried forward to this period's data."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note, under
from bayesreserve.data import Triangle
from bayesreserve.data.book import key_text
from bayesreserve.data.exclusions import AbsentError
from bayesreserve.models import Blend, Model
from bayesreserve.models.selection import by_origin
from bayesreserve.priors import Plan
from bayesreserve.results import Fit
from bayesreserve.results.result import ALONE, LinesByBelief, Result, TriangleResult
from bayesreserve.storage.fits import load, load_kept

# The name under which a lone triangle's fit is held.
UNNAMED = key_text(ALONE)


@dataclass(frozen=True)
class Previous:
    """Last period's fits by the name of each line, and what joined them if they were a company."""

    fits: Mapping[str, TriangleResult]
    shares: Mapping[str, Any] | None = None
    common: LinesByBelief = field(default_factory=dict)

    def is_common(self, line: str, belief: str) -> bool:
        """Whether a belief that the line carries forward is the whole company's.

        A new line has beliefs only if all last period's lines had them.
        """
        return belief in self.common and (line in self.common[belief] or line not in self.fits)


def as_previous(given: Any) -> Previous:
    """From a fit, a company, a book that kept its fits, a dict of fits, or where any was saved."""
    if isinstance(given, str | os.PathLike):
        given = load_kept(given) if Path(given).expanduser().is_dir() else load(given)
    fits, shares = given, None
    common: LinesByBelief = {}
    if isinstance(given, Result):
        fits, shares, common = given.parts, given.record.shares, given.record.common
    if not (
        isinstance(fits, Mapping) and fits and all(isinstance(fit, Fit) for fit in fits.values())
    ):
        raise InputError(
            "Last period's result is a fit, a company, or a book that was fitted with keep=True."
        )
    return Previous({key_text(key): fit for key, fit in fits.items()}, shares, common)


def _rolled_weights(model: Blend, old: Triangle, new: Triangle) -> Any:
    """Each origin takes the weights of the one that was as many origins from the newest."""
    rows = np.clip(np.arange(new.shape[0]) - new.shape[0] + old.shape[0], 0, None)
    rolled = {}
    for name, given in (model.weights or {}).items():
        if isinstance(given, Mapping):
            given = dict(
                zip(map(str, new.origins), by_origin(old, given, name, 0.0)[rows].tolist())
            )
        rolled[name] = given
    return rolled or None


def carried_model(model: Any, old: Triangle, new: Triangle) -> tuple[Model, list[Finding]]:
    """The model, with whatever it states by origin or by future year made to fit the new data."""
    changes: dict[str, Any] = {}
    said = []
    if isinstance(model, Blend):
        views = {}
        for name, view in model.models.items():
            own, notes = carried_model(view.model, old, new)
            views[name] = replace(view, model=own)
            said += under(name, notes)
        changes = {"models": views, "weights": _rolled_weights(model, old, new)}
        changes |= {"booked": None, "reasons": None}
        if any(isinstance(x, Mapping) for x in (model.weights or {}).values()):
            text = "The weights by origin have moved on, so each maturity keeps its own."
            said.append(note("settings_moved_on", text))
        if model.booked:
            text = "Last period's booked ultimates are not carried forward."
            said.append(note("settings_not_carried", text))
    stated, labels = model.stated_arguments(), {str(origin) for origin in new.origins}
    by_origins = () if isinstance(model, Blend) else model.projection(old).priors.values()
    for name in (prior.name for prior in by_origins if prior.dim == "origin"):
        given = stated.get(name)
        beliefs = given.ratios if isinstance(given, Plan) else given
        if isinstance(beliefs, tuple):
            beliefs = dict(zip(map(str, old.origins), beliefs))
        if isinstance(beliefs, Mapping):
            kept = {key: belief for key, belief in beliefs.items() if key in labels} or None
            changes[name] = (
                replace(given, ratios=kept) if kept and isinstance(given, Plan) else kept
            )
            if newer := [str(x) for x in new.origins if x not in old.origins]:
                text = f"{name} is stated by origin, and not yet for {', '.join(newer)}."
                said.append(note("belief_not_stated", text, f"belief {name} at {', '.join(newer)}"))
    years = (new.valuation - old.valuation) // 12
    if isinstance(rates := stated.get("future_inflation"), tuple) and years > 0:
        changes["future_inflation"] = rates[years:] or rates[-1:]
        text = "The rates of future inflation for the years that have passed are dropped."
        said.append(note("settings_moved_on", text, "belief future_inflation"))
    return (model.replace(**changes) if changes else model), said


def carried_exclusions(old: Triangle, new: Triangle) -> dict[str, Any]:
    """The old triangle's as reading options, less any that name what the new one lacks."""
    options, kept = old.exclusion_options(), []
    for exclusion in options.pop("exclude", ()):
        try:
            new.exclude(exclusion)
        except AbsentError:
            continue
        kept.append(exclusion)
    # A rule that is stated afresh takes the place of the old one.
    rules = {name: x for name, x in options.items() if name not in new.exclusion_options()}
    return rules | ({"exclude": kept} if kept else {})
