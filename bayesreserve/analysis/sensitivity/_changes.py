"""How far a result's figures move under other beliefs. Every test of a belief starts here."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from bayesreserve.analysis.capital import Assessment, assess
from bayesreserve.analysis.capital._scenarios import checked_seed
from bayesreserve.analysis.sensitivity._addresses import Scenario, parts_of
from bayesreserve.analysis.sensitivity._company import OfCompany
from bayesreserve.analysis.sensitivity._figures import (
    QUANTILE,
    RESERVE,
    Figure,
    as_assessed,
    figures,
)
from bayesreserve.analysis.sensitivity._outcomes import Needs, Outcome, Outcomes, of_one_triangle
from bayesreserve.analysis.sensitivity._paired import Luck
from bayesreserve.analysis.sensitivity._reweighting import REWEIGHTED
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding
from bayesreserve.results import CompanyFit, Fit, Result
from bayesreserve.results.monte_carlo import EXTREME
from bayesreserve.results.result import TriangleResult

# The arguments of `assess`, or what it gave for this very result.
Capital = Mapping[str, Any] | Assessment | None
# The futures in each scenario: for the reserve alone, and for capital figures too.
_FUTURES, _CAPITAL_FUTURES = 16_000, 40_000
# With many future cells there are fewer futures, so that all lines hold about so many numbers.
_MOST_NUMBERS = 10_000_000
# The futures fall in as many of these sections as leave each enough to weigh a belief against.
# Each number divides that of the batches within which a company's lines are joined.
_SECTIONS = (20, 10, 5)
_LEAST_FUTURES_IN_A_SECTION, _LEAST_DRAWS_IN_A_SECTION = 800, 100


class Change(NamedTuple):
    """What one scenario does.

    Attributes:
        figures: By name, how far each moves from the baseline.
        sd: The reserve's, in the scenario.
        method: How its posteriors were come by.
        findings: The cautions that the baseline does not have.
    """

    figures: dict[str, Figure]
    sd: float
    method: str
    pareto_k: float
    findings: list[Finding]


def _assessment(source: Result, capital: Capital) -> Assessment | None:
    if capital is None:
        return None
    if isinstance(capital, Assessment):
        if capital.sections.source is not source:
            raise InputError("That assessment is of another result. Give its arguments as a dict.")
        return capital
    if not isinstance(capital, Mapping):
        raise InputError(
            'capital is a dict of the arguments of capital.assess, such as {"discount": 0.03}, or '
            f"{{}} for its defaults; not {capital!r}."
        )
    _, *taken = inspect.signature(assess).parameters
    unknown = [name for name in capital if name not in taken]
    if unknown:
        raise InputError(f"capital takes {', '.join(taken)}; not {unknown[0]}.")
    return assess(source, **capital)


def _luck(source: Result, fits: Sequence[Fit], capital: Capital) -> Luck:
    arguments = capital if isinstance(capital, Mapping) else {}
    draws = [fit.settings.chains * fit.settings.draws for fit in fits]
    cells = sum(fit.reserves.increments.shape[2] for fit in fits)
    usual = min(_FUTURES if capital is None else _CAPITAL_FUTURES, _MOST_NUMBERS // max(cells, 1))
    count = max(
        arguments.get("draws") or max(usual, min(draws)),
        _SECTIONS[-1] * _LEAST_FUTURES_IN_A_SECTION,
    )
    count += -count % _SECTIONS[0]
    most = min(count // _LEAST_FUTURES_IN_A_SECTION, min(draws) // _LEAST_DRAWS_IN_A_SECTION)
    sections = next((each for each in _SECTIONS if each <= most), _SECTIONS[-1])
    seed = checked_seed(arguments.get("seed"))
    return Luck(source.record.seed if seed is None else seed, int(count), sections)


class Changes:
    """Scenarios of one fit, selection or company, each measured from the same baseline.

    Attributes:
        parts: What a scenario can change.
    """

    def __init__(self, source: Result, capital: Capital = None, refit: bool = False) -> None:
        self._source, self._capital, self.parts = source, capital, parts_of(source)
        self._assessment = _assessment(source, capital)
        fits = [part.fit for _, part in self.parts.walk() if part.fit is not None]
        self._luck = _luck(source, fits, capital)
        self._outcomes = self._paired(refit)

    def _paired(self, refit: bool) -> Outcomes:
        needs = Needs(refit, capital=self._assessment is not None)
        if isinstance(self._source, CompanyFit):
            return OfCompany(self._source, self._luck, needs)
        return of_one_triangle(cast(TriangleResult, self._source), self._luck, needs)

    def _figures(self, outcome: Outcome) -> tuple[dict[str, Figure], float]:
        return figures(outcome, self._luck.sections, self._assessment)

    @cached_property
    def _baseline(self) -> tuple[dict[str, Figure], float]:
        return self._figures(self._outcomes.baseline)

    @cached_property
    def stated(self) -> dict[str, float]:
        """Each figure as the result's summary, or its assessment, gives it."""
        if self._assessment is not None:
            return as_assessed(self._assessment)
        source = self._source
        if not isinstance(source, CompanyFit) and not source.record.fits:
            source = cast(Fit, source).current
        total = np.sum(list(source.sections.totals().values()), axis=0)
        return {RESERVE: float(total.mean()), QUANTILE: float(np.quantile(total, EXTREME))}

    @cached_property
    def levels(self) -> dict[str, float]:
        """What each change is added to.

        A fit's own few draws place its 99.5% point roughly, and that luck would pass to every
        scenario. So the point's distance from the mean is taken from the paired futures.
        """
        if self._assessment is not None:
            return self.stated
        paired, mean = self._baseline[0], self.stated[RESERVE]
        return {RESERVE: mean, QUANTILE: mean + paired[QUANTILE].value - paired[RESERVE].value}

    def of(self, scenario: Scenario) -> Change:
        baseline, before = self._outcomes.baseline, self._baseline
        outcome = self._outcomes.under(scenario)
        found, sd = before if outcome is baseline else self._figures(outcome)
        refits = [each.method for each in outcome.posteriors if each.method != REWEIGHTED]
        return Change(
            {name: figure - before[0][name] for name, figure in found.items()},
            sd,
            # The longest of the methods has the most to warn of.
            max(
                refits,
                key=lambda method: ("not converged" in method, len(method)),
                default=REWEIGHTED,
            ),
            float(np.max([each.pareto_k for each in outcome.posteriors])),
            [finding for finding in outcome.findings if finding not in baseline.findings],
        )

    def always_refit(self) -> None:
        """From now on, use no weights."""
        self._outcomes = self._paired(refit=True)
