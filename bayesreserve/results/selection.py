"""An actuary's selection: several models and methods, weighted by origin, as one result."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from bayesreserve.core.arguments import whole
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, as_findings, at_origins, caution, note, once, under
from bayesreserve.core.numerics import quotient, with_total
from bayesreserve.core.types import Array
from bayesreserve.core.words import basis_note, listed, money
from bayesreserve.data import Triangle
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.development.origins import origins_where
from bayesreserve.priors import Prior
from bayesreserve.results.blending import blended
from bayesreserve.results.cautions import NEGATIVE, negative
from bayesreserve.results.fit import Fit
from bayesreserve.results.reserves import ReserveDistribution
from bayesreserve.sampling.convergence import Convergence
from bayesreserve.sampling.nuts import Draws, Settings

NO_POSTERIOR = Draws({}, {}, {}, {})
# A booked ultimate outside this range of the weighted models draws a caution.
_USUAL_RANGE = (0.05, 0.95)


@dataclass(frozen=True, eq=False)
class Choices:
    """What a selection is made from.

    Attributes:
        fits: By name. Each is of the triangle's own amounts, or of its reported amounts alone.
        estimates: By the name of a closed form, its ultimates.
        weights: Model or closed form × origin, in that order. Each origin's add up to 1.
        booked: By origin, the ultimate to shift to, or NaN.
        doubts: By closed form, why it should not be relied on, or could not be worked out.
    """

    fits: Mapping[str, Fit]
    estimates: Mapping[str, Array]
    weights: Array
    booked: Array
    doubts: Mapping[str, list[Finding]]

    @cached_property
    def ultimates(self) -> Array:
        """Model or closed form × origin."""
        means = (
            x.triangle.latest + x.reserves.origin_draws.mean(axis=(0, 1))
            for x in self.fits.values()
        )
        return np.array([*means, *self.estimates.values()])

    @property
    def weighted(self) -> Array:
        return (self.weights * self.ultimates).sum(axis=0)

    @property
    def selected(self) -> Array:
        return np.where(np.isnan(self.booked), self.weighted, self.booked)

    @property
    def shift(self) -> Array:
        return self.selected - self.weighted

    @cached_property
    def spread(self) -> dict[str, Array]:
        """By each model that has a part in the range: its share of each origin's.

        A closed form has no range. Where no model has weight, each counts as it does elsewhere.
        """
        own = self.weights[: len(self.fits)]
        usual = own.sum(axis=1) if own.any() else np.ones(len(own))
        own = np.where(own.any(axis=0), own, usual[:, None])
        return {name: x for name, x in zip(self.fits, quotient(own, own.sum(axis=0))) if x.any()}

    def futures(
        self, triangle: Triangle, each: Mapping[str, ReserveDistribution], chains: int, count: int
    ) -> ReserveDistribution:
        weights, shape = np.array(list(self.spread.values())), (chains, count // chains)
        return blended(triangle, [each[x] for x in self.spread], weights, self.selected, shape)


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Fit):
    """A blend of fits. It is saved, reported and taken to capital as any fit is.

    Its `total`, `by_origin`, `by_calendar`, `cells`, `tail` and `has_tail` are those of its
    `reserves`. It has no posterior of its own: for that, ask one of its `fits`.

    Attributes:
        model: The `Blend` that names the models, their weights and any booked ultimates.
        triangle: The data that the models were fitted to.
        reserves: The blended futures, whose mean gives the selected ultimate in each origin.
        settings: The selection's seed, and how NUTS was run for the first model that has a part in
            the range.
        versions: The versions of the software that made that model's fit, by package.
    """

    _choices: Choices = field(kw_only=True)

    @classmethod
    def _of(cls, model: Any, triangle: Triangle, choices: Choices, seed: int) -> Selection:
        own = {name: choices.fits[name].reserves for name in choices.spread}
        first = choices.fits[next(iter(own))]
        settings: Settings = replace(first.settings, seed=seed)
        count = min(x.total.size for x in own.values())
        reserves = choices.futures(triangle, own, settings.chains, count)
        return cls(
            model, triangle, reserves, settings, NO_POSTERIOR, first.versions, _choices=choices
        )

    @property
    def fits(self) -> Mapping[str, Fit]:
        """Each model's whole fit, by name."""
        return self._choices.fits

    @property
    def _names(self) -> list[str]:
        return [*self.fits, *self._choices.estimates]

    def ultimates(self) -> pd.DataFrame:
        """By origin: each model's mean and each closed form; then the weighted and the selected."""
        choices = self._choices
        own = {"weighted": choices.weighted, "shift": choices.shift, "selected": choices.selected}
        names = [f"{name} (model)" if name in own else name for name in self._names]
        columns = dict(zip(names, choices.ultimates)) | own
        index = pd.Index([*self.triangle.origins, "total"], name="origin")
        return pd.DataFrame({name: with_total(x) for name, x in columns.items()}, index)

    def weights(self) -> pd.DataFrame:
        """By origin: the share that each model and closed form has in the weighted ultimate."""
        index = pd.Index(self.triangle.origins, name="origin")
        return pd.DataFrame(self._choices.weights.T, index, self._names)

    def shifts(self) -> pd.DataFrame:
        """For each booked origin: the shift, and the booked figure's percentile before it."""
        table = self.ultimates().iloc[:-1][["weighted", "selected", "shift"]]
        draws = np.concatenate(self.reserves.origin_draws)
        table["percentile"] = (draws - draws.mean(axis=0) <= table["shift"].to_numpy()).mean(axis=0)
        reasons = getattr(self.model, "reasons", None) or {}
        table["reason"] = [reasons.get(str(origin), "") for origin in table.index]
        return table[~np.isnan(self._choices.booked)].rename(columns={"selected": "booked"})

    @cached_property
    def convergence(self) -> Convergence:
        """That of the model which did worst, among those that count."""
        verdicts = [self.fits[name].convergence for name in self._choices.spread]
        return min(verdicts, key=lambda x: (x.converged, x.ess))

    @cached_property
    def projection(self) -> Any:
        """None, since it has no statement of its own."""
        return None

    _views = None

    def residuals(self) -> pd.DataFrame:
        """It is empty. Each of its `fits` has residuals of its own."""
        return self._residual_table(None)

    reported_residuals = residuals

    @cached_property
    def priors(self) -> dict[str, Prior]:
        return {}

    @property
    def _used(self) -> list[str]:
        return [name for name, x in zip(self._names, self._choices.weights) if x.any()]

    @property
    def _tails(self) -> list[str]:
        return [x for x in self._used if x in self.fits and self.fits[x].reserves.has_tail]

    @cached_property
    def _notes(self) -> list[Finding]:
        on_tail = NO_TAIL
        if self._tails:
            said = f"A tail is added by {listed(self._tails)}."
            on_tail = note("tail_included", said, ", ".join(self._tails))
        said = f"Each ultimate is a weighted mean of {listed(self._used)}."
        weighted = note("models_weighted", said, ", ".join(self._used))
        return [basis_note(self.triangle.basis), on_tail, weighted, *self._own_notes]

    @property
    def _own_notes(self) -> list[Finding]:
        said = []
        if set(self._used) - self.fits.keys():
            ranged = self._choices.spread
            text = f"Closed forms move the mean. The range is that of {listed(ranged)}."
            said.append(note("range_from_models", text, ", ".join(ranged)))
        if self.reserves.has_tail and not self._tails:
            text = "What is still unpaid at the last age is paid in the period after it."
            said.append(note("method_detail", text))
        if len(shifts := self.shifts()):
            booked = ~np.isnan(self._choices.booked)
            text = (
                f"The reserve is shifted by {money(shifts['shift'].sum())} to the booked ultimate "
                f"of {origins_where(self.triangle, booked)}, and keeps its spread."
            )
            said.append(note("shifted_to_booked", text, at_origins(self.triangle.origins, booked)))
        return [*said, *as_findings(self._doubts(weighted=False), "note")]

    def _doubts(self, weighted: bool) -> list[Finding]:
        """About the closed forms that have weight, or about those that have none."""
        said = []
        for name, doubts in self._choices.doubts.items():
            if (name in self._used) == weighted:
                said += under(name, doubts)
        return said

    @cached_property
    def _cautions(self) -> list[Finding]:
        # Whether the reserve is negative is judged on the blend, and not on its models.
        fits = {name: self.fits[name] for name in self._choices.spread}
        return [*shared_cautions(fits, without=NEGATIVE), *self._own_cautions, *negative(self)]

    @property
    def _own_cautions(self) -> list[Finding]:
        said = as_findings(self._doubts(weighted=True), "caution")
        for origin, row in self.shifts().iterrows():
            if row["shift"] and not _USUAL_RANGE[0] <= row["percentile"] <= _USUAL_RANGE[1]:
                text = (
                    f"Origin {origin} is booked at {money(row['booked'])}, outside the models' 90% "
                    f"range about {money(row['weighted'])}. The whole range has moved with it."
                )
                said.append(caution("booked_outside_range", text, at_origins([origin])))
        if self._tails and (without := [name for name in self._used if name not in self._tails]):
            text = (
                f"{listed(self._tails)} adds a tail, and {listed(without)} may not, so the "
                "selection may hold only part of one."
            )
            said.append(caution("tail_partial", text, ", ".join(without)))
        return said

    def predict(self, draws: int, seed: int | None = None) -> ReserveDistribution:
        """At least `draws` fresh futures, with the same mean in each origin.

        Args:
            draws: How many futures to simulate in all. It is rounded up to a multiple of the number
                of chains.
            seed: The seed of the futures. By default they follow from each fit's own seed.
        """
        count = whole(draws, "draws", 1)
        count += -count % self.settings.chains
        each = {name: self.fits[name].predict(count, seed) for name in self._choices.spread}
        return self._choices.futures(self.triangle, each, self.settings.chains, count)

    def _ask_a_model(self, *_: Any) -> NoReturn:
        """Raises `InputError`, since a selection has no posterior. Ask one of its `fits`."""
        raise InputError(
            "A selection has no posterior of its own. Ask one of its fits, as in "
            f"selection.fits[{next(iter(self.fits))!r}]."
        )

    check = risk_split = prior_and_posterior = _ask_a_model
    posterior = idata = _log_likelihood = property(_ask_a_model)  # type: ignore[assignment]

    # A comparison's blend has these, as its reserves do.
    total = property(lambda self: self.reserves.total)
    by_origin = property(lambda self: self.reserves.by_origin)
    by_calendar = property(lambda self: self.reserves.by_calendar)
    cells = property(lambda self: self.reserves.cells)
    tail = property(lambda self: self.reserves.tail)
    has_tail = property(lambda self: self.reserves.has_tail)


def shared_cautions(fits: Mapping[str, Fit], without: Collection[str] = ()) -> list[Finding]:
    """Those of the fits, each said once, and under the models' names unless all share it.

    Any whose code is in `without` is left out.
    """
    findings = []
    whose: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for finding in fit._cautions:
            if finding.code not in without:
                findings.append(finding)
                whose.setdefault(finding.text, []).append(name)
    said = []
    for finding in once(findings):
        names = whose[finding.text]
        said += [finding] if len(names) == len(fits) else under(", ".join(names), [finding])
    return said
