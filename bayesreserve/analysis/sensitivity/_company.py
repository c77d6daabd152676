"""The paired futures of a company under any scenario: its lines', joined with the same luck."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from bayesreserve.analysis.capital._dependence import checked_share, companies_of, correlations
from bayesreserve.analysis.capital._joining import arranged, order
from bayesreserve.analysis.capital._scenarios import Line
from bayesreserve.analysis.capital._sharing import shared_terms
from bayesreserve.analysis.sensitivity._addresses import Part, Scenario, inside, naming, parts_of
from bayesreserve.analysis.sensitivity._outcomes import Needs, Outcome, of_one_triangle
from bayesreserve.analysis.sensitivity._paired import Luck
from bayesreserve.core.findings import of_level, under
from bayesreserve.core.types import Array
from bayesreserve.priors import Beliefs
from bayesreserve.priors.beliefs import as_beliefs, members
from bayesreserve.results import CompanyFit, sharing
from bayesreserve.results.result import LinesByBelief, TriangleResult

_INFLATION = {"future_inflation", "past_inflation"}


class _Joining(NamedTuple):
    """What a line's futures were joined by, and the order that came of it."""

    outcome: Outcome
    matrices: Array
    shared: frozenset[str]
    picks: Array


def _has_range(line: Part, belief: str, scenario: Scenario) -> bool:
    """Whether any of the line's models has a range for it, once the `scenario` is made."""
    for path, part in line.walk():
        value = scenario.get(path, {}).get(belief, part.stated.get(belief))
        if part.fit is None or isinstance(value, str):
            continue
        if not all(each.is_fixed for each in members(as_beliefs(value))):
            return True
    return False


def _only_rescales(line: Part, scenario: Scenario) -> bool:
    """Fixed rates of inflation rescale each future, and bring no luck of their own."""
    changed = {argument for changes in scenario.values() for argument in changes}
    if not changed <= _INFLATION:
        return False
    return not any(_has_range(line, rate, made) for rate in changed for made in ({}, scenario))


class OfCompany:
    def __init__(self, company: CompanyFit, luck: Luck, needs: Needs) -> None:
        self._company, self._luck, self._parts = company, luck, parts_of(company).within
        needs = replace(needs, joined=True)
        self._lines = {
            name: of_one_triangle(fit, luck.of("line", name), needs)
            for name, fit in company.fits.items()
        }
        self._in_baseline: dict[str, _Joining] = {}

    @cached_property
    def baseline(self) -> Outcome:
        return self.under({})

    def under(self, scenario: Scenario) -> Outcome:
        each = {}
        for name, line in self._lines.items():
            changes = inside(scenario, name)
            with naming(name):
                each[name] = line.under(changes) if changes else line.baseline
        fits = {name: cast(TriangleResult, own.lines[0].fit) for name, own in each.items()}
        common, matrices = self._common(scenario), self._matrices(scenario.get((), {}))
        shared = sharing.shared(fits, common)
        lines, said = [], of_level(sharing.findings(fits, common), "caution")
        for name, own in each.items():
            lines.append(self._joined(name, own, inside(scenario, name), matrices, shared))
            said += under(name, own.findings)
        posteriors = [posterior for own in each.values() for posterior in own.posteriors]
        return Outcome(lines, posteriors, said)

    def _matrices(self, changes: Mapping[str, object]) -> Array:
        company = self._company
        if not changes:
            assert company.record.dependence is not None
            return company.record.dependence.matrices
        shares = {
            name: checked_share(name, cast(Beliefs, share), list(company.fits))
            for name, share in {**company.shares, **changes}.items()
            if share is not None
        }
        triangles = {name: fit.triangle for name, fit in company.fits.items()}
        companies = companies_of(company.by, list(company.keys.values()))
        return correlations(triangles, companies=companies, **shares)

    def _common(self, scenario: Scenario) -> LinesByBelief:
        """The ranges that are the company's: those that were, and a new one for every line."""
        common = {}
        for belief in sharing.SHAREABLE:
            made = {name: inside(scenario, name) for name in self._parts}
            ranged = [name for name, x in self._parts.items() if _has_range(x, belief, made[name])]
            for_all = all(any(belief in x for x in changes.values()) for changes in made.values())
            had = all(_has_range(line, belief, {}) for line in self._parts.values())
            if had or not for_all:
                were = self._company.record.common.get(belief, ())
                ranged = [name for name in ranged if name in were]
            if len(ranged) > 1:
                common[belief] = tuple(ranged)
        return common

    def _joined(
        self, name: str, own: Outcome, changes: Scenario, matrices: Array, shared: LinesByBelief
    ) -> Line:
        """One line's futures in the joint order. That is the baseline's, if it still holds."""
        line = replace(own.lines[0], name=name)
        if len(self._lines) == 1:
            return line
        beliefs = frozenset(belief for belief, lines in shared.items() if name in lines)
        before = self._in_baseline.get(name)
        if (
            before is not None
            and before.shared == beliefs
            and np.array_equal(before.matrices, matrices)
            and before.outcome.posteriors == own.posteriors
            and _only_rescales(self._parts[name], changes)
        ):
            return arranged(line, before.picks)
        luck = self._luck
        scores = {
            each: luck.of("shared", each).rng().standard_normal(luck.count) for each in shared
        }
        picks = order(line, self._scores(line, matrices), shared_terms(line, shared, scores))
        self._in_baseline.setdefault(name, _Joining(own, matrices, beliefs, picks))
        return arranged(line, picks)

    def _scores(self, line: Line, matrices: Array) -> Array:
        """Year × future: the line's part of the Gaussian copula. The matrices take turns.

        They are the same for any number of years. A symmetric root keeps them near to the
        baseline's when the correlations change.
        """
        values, vectors = np.linalg.eigh(matrices)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :] @ vectors.transpose(0, 2, 1)
        turns = np.arange(self._luck.count) % len(matrices)
        loadings = roots[turns, list(self._lines).index(line.name)]
        years = range(line.reserves.cell_years.max(initial=1))
        shocks = (
            self._luck.of("copula", year).rng().standard_normal(loadings.shape) for year in years
        )
        return np.array([(loadings * each).sum(axis=1) for each in shocks])
