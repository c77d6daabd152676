"""Working out every capital figure, on one set of futures and assumptions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital import _margins, _measures
from bayesreserve.analysis.capital._assessment import Assessment, unconverged_lines
from bayesreserve.analysis.capital._cash_flows import CashFlows, Pattern
from bayesreserve.analysis.capital._ceding import ceded
from bayesreserve.analysis.capital._covers import Cover, as_covers
from bayesreserve.analysis.capital._curves import Discount, as_curve
from bayesreserve.analysis.capital._expenses import Expenses
from bayesreserve.analysis.capital._margins import ADJUSTMENT, LIFETIME, ONE_YEAR, Margin
from bayesreserve.analysis.capital._one_year import OneYear
from bayesreserve.analysis.capital._portfolio import Portfolio
from bayesreserve.analysis.capital._regimes import Regime, terms
from bayesreserve.analysis.capital._scenarios import Scenarios
from bayesreserve.analysis.capital._sources import Source, line_names, scenarios
from bayesreserve.analysis.capital._underwriting import Underwriting, underwriting
from bayesreserve.analysis.capital._valuation import Valuation
from bayesreserve.analysis.next_year import ByLine, outlooks
from bayesreserve.core.arguments import choice, listing
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, caution, note, noted, of_level, sentences, under
from bayesreserve.core.progress import progress_bar
from bayesreserve.core.words import money
from bayesreserve.priors import Plan
from bayesreserve.results import Result

_NO_CASH_FLOWS = note(
    "undiscounted",
    "Reported amounts have no cash flows, so every figure is undiscounted and follows the "
    "run-off of the amounts given. Give a payment pattern to discount them.",
)
_OF_COVERS = note(
    "covers_in_order",
    "The covers apply in order, each to what the earlier ones leave. Their premiums, and the risk "
    "that a reinsurer defaults, are left out. Gross is ceded plus net in the means alone.",
)
_WITHOUT_UNEARNED = note(
    "premium_risk_not_included",
    "The figures leave out the unearned exposure. Give next year's premium to add its risk.",
)
# A cover that responds in a smaller share of the scenarios than this may be mistyped.
_SELDOM = 0.001


def _per_cent(rates: Any) -> str:
    return ", ".join(f"{100 * float(rate):g}%" for rate in listing(rates))


@dataclass(frozen=True)
class _Rules:
    """How the figures are measured."""

    level: float
    aversion: float
    regime: Regime
    confidence: float | str | None

    def __post_init__(self) -> None:
        """So that a slip is refused before any futures are drawn."""
        _measures.probability(self.level, "level")
        if isinstance(self.confidence, str) and self.confidence.isalpha():
            choice(self.confidence, "confidence, unless it is a number,", ("cost", LIFETIME))
        elif self.confidence is not None:
            _measures.probability(self.confidence, "confidence")

    @property
    def _horizon(self) -> str | None:
        """That of a risk adjustment by the cost of capital."""
        if self.confidence in (None, "cost"):
            return ONE_YEAR
        return LIFETIME if self.confidence == LIFETIME else None

    def capital(self, view: OneYear) -> _measures.Measure:
        return _measures.quantile_measure(view, self.level, "One-year VaR")

    def margin(self, view: OneYear) -> Margin:
        return _margins.by_cost_of_capital(view, "Risk margin", self.regime, self.level)

    def adjustment(self, view: OneYear) -> Margin:
        if self._horizon is None:
            return _margins.by_confidence(view, self.confidence)
        untapered = self.regime._replace(decay=1.0)
        return _margins.by_cost_of_capital(view, ADJUSTMENT, untapered, self.level, self._horizon)

    def in_words(self) -> dict[str, str]:
        title, rate, decay, floor = self.regime
        ways = {ONE_YEAR: "cost of capital", LIFETIME: "cost of capital, over the lifetime"}
        return ({"Regime": title} if title else {}) | {
            "Capital": f"the {_per_cent(self.level)} point of each year's development result",
            "Cost of capital": f"{_per_cent(rate)} a year",
            "Time decay": "none"
            if decay == 1
            else f"{decay} a year, floored at {_per_cent(floor)}",
            ADJUSTMENT: ways.get(self._horizon or "") or f"{_per_cent(self.confidence)} confidence",
        }


def _about_fits(futures: Scenarios) -> tuple[dict[str, str], list[Finding]]:
    """Each line's model, and what every output must say of it. What all lines say is said once."""
    models, notes = {}, {}
    for line in futures._lines:
        if line.fit:
            title = f"{line.name}: Model" if line.name else "Model"
            models[title] = f"{line.fit.model!r}, seed {line.fit.settings.seed}"
            notes[line.name] = of_level(line.fit.findings, "note")
    said, common = unconverged_lines(futures), set[str]()
    if len(notes) > 1:
        common = set.intersection(*(set(sentences(own)) for own in notes.values()))
        first = next(iter(notes.values()))
        said += [finding for finding in first if finding.text in common]
    for name, own in notes.items():
        said += under(name, [finding for finding in own if finding.text not in common])
    return models, said


def _about_flows(flows: CashFlows) -> dict[str, str]:
    rates, names = flows._inflation, [f"{x.name}: " if x.name else "" for x in flows._lines]
    said = {"Payment timing": f"the {flows._timing} of each period"}
    said["Further inflation"] = _per_cent(rates) if rates.any() else "none"
    for whose, shares in zip(names, flows._patterns):
        if shares is not None:
            said[f"{whose}Payment pattern"] = _per_cent(shares)
    ratios = dict(zip(names if len(set(flows._expenses)) > 1 else [""], flows._expenses))
    if any(ratios.values()):
        said |= {f"{x}Claims expenses": f"{_per_cent(y)}, paid to paid" for x, y in ratios.items()}
    return said


def _figures(
    view: OneYear,
    plain: Scenarios,
    rules: _Rules,
    booked: float | None,
    assumptions: Mapping[str, str],
    notes: Sequence[Finding],
) -> Assessment:
    valued = view._run_off
    measures: dict[str, Any] = {
        "value_at_risk": _measures.quantile_measure(valued, rules.level),
        "tail_value_at_risk": _measures.tail_measure(valued, rules.level),
        "proportional_hazards": _measures.hazards_measure(valued, rules.aversion),
        "one_year_capital": rules.capital(view),
    }
    held = None if booked is None else _measures.percentile_measure(valued, booked)
    margin, adjustment = rules.margin(view), rules.adjustment(view)
    said = [*notes, *view._notes]
    for figure in (*measures.values(), held, margin, adjustment):
        if figure is not None:
            said += figure.findings
    return Assessment(
        **measures,
        booked=held,
        cash_flows=valued if isinstance(valued, CashFlows) else None,
        one_year=view,
        risk_margin=margin,
        risk_adjustment=adjustment,
        portfolio=plain if isinstance(plain, Portfolio) else None,
        assumptions=assumptions,
        _undiscounted=plain,
        _level=rules.level,
        **noted(*said),
    )


def _freed(stages: Sequence[OneYear], names: Sequence[str], rules: _Rules) -> pd.DataFrame:
    """How far each cover, after those before it, lowers each figure."""
    rows = []
    for view in stages:
        total, capital = view._run_off.total, rules.capital(view)
        above = np.quantile(total, rules.level) - total.mean()
        rows.append((total.mean(), above, capital.value, rules.margin(view).value))
    falls = -np.diff(rows, axis=0)
    index = pd.Index([*names, "total"], name="cover")
    columns = ["recoveries", "run_off_capital", "one_year_capital", "risk_margin"]
    return pd.DataFrame([*falls, falls.sum(axis=0)], index, columns)


def _idle(stages: Sequence[OneYear], names: Sequence[str]) -> list[Finding]:
    changed = (
        ~np.isclose(x._run_off.total, y._run_off.total, 1e-9, 0) for x, y in pairwise(stages)
    )
    return [
        caution(
            "cover_never_responds",
            f"{name} recovers nothing in {1 - share:.1%} of the futures. Check its terms and "
            "units.",
            name,
        )
        for name, share in zip(names, map(np.mean, changed))
        if share < _SELDOM
    ]


def _reinsured(
    valued: Scenarios,
    plain: Scenarios,
    covers: Sequence[Cover],
    rules: _Rules,
    booked: float | None,
    assumptions: Mapping[str, str],
    notes: Sequence[Finding],
) -> Assessment:
    views = ceded(plain, valued, covers)
    names = [f"{place}. {cover.title}" for place, cover in enumerate(covers, 1)]
    assumptions = {**assumptions, **dict(zip(names, map(str, covers)))}
    notes = [*notes, _OF_COVERS]

    gross = _figures(views.stages[0], plain, rules, booked, assumptions, notes)
    return replace(
        gross,
        ceded=_figures(views.ceded, views.plain_ceded, rules, None, assumptions, notes),
        net=_figures(views.stages[-1], views.plain_net, rules, None, assumptions, notes),
        _freed=_freed(views.stages, names, rules),
        _of_covers=tuple(_idle(views.stages, names)),
    )


def _with_premium_risk(found: Assessment, risk: Underwriting) -> Assessment:
    assumptions = {**found.assumptions, "Next year's premium": money(risk.next_year.premium)}
    notes = noted(*found._findings, *of_level(risk.findings, "note"))
    return replace(found, underwriting=risk, assumptions=assumptions, **notes)


@progress_bar("Working out the capital")
def assess(
    source: Source,
    discount: Discount = 0.0,
    *,
    timing: str = "middle",
    pattern: Pattern | None = None,
    inflation: float | Sequence[float] = 0.0,
    level: float = 0.995,
    aversion: float = 1.5,
    booked: float | None = None,
    cost_of_capital: float = 0.06,
    decay: float = 1.0,
    floor: float = 0.0,
    confidence: float | str | None = 0.75,
    draws: int | None = None,
    seed: int | None = None,
    regime: str | None = None,
    expenses: Expenses = 0.0,
    covers: Cover | Sequence[Cover | Mapping[str, Any]] = (),
    premium: ByLine[float] | None = None,
    trend: ByLine[float] = 0.0,
    rate_change: ByLine[float | Sequence[float]] = 0.0,
    plan: ByLine[float | Plan | None] = None,
) -> Assessment:
    """Risk measures, cash flows, the one-year view and margins of a fit, company or portfolio.

    Cautions about the figures go in the result's `notes`, and are not raised as warnings.

    Args:
        source: A fit, a company, futures from `fit.predict`, or the result of `join`.
        discount: A yearly rate, such as 0.03 for 3%; a `YieldCurve`; or a file for `read_curve`. By
            default nothing is discounted.
        timing: When a period's payments are made: at its "start", "middle" or "end".
        pattern: For a fit to reported amounts, the cumulative share paid by the end of each
            development year, rising to 1. Several lines take one pattern for all such lines, or a
            dict by line. Paid amounts have their own timing, and take none.
        inflation: Inflation on top of any that the fit projects: one yearly rate, or one for each
            future year, of which the last carries on. By default there is none.
        level: The confidence level of the VaR, the TVaR and each year's capital: 0.995 is 99.5%.
        aversion: The index ρ of the proportional-hazards loading, which is 1 or more. At 1 there is
            no loading.
        booked: A booked reserve, in the triangle's money, whose percentile is wanted. It is set
            against the same discounted futures as the other figures.
        cost_of_capital: The yearly cost of holding capital, as a share of it: 0.06 is 6%.
        decay: In the risk margin, the capital held after t years counts for
            `max(decay ** t, floor)` of itself. The default of 1 counts every year in full.
        floor: The least weight, from 0 to 1, to which `decay` can bring a year's capital.
        confidence: The confidence level of the IFRS 17 risk adjustment. None or "cost" sets the
            adjustment by the cost of one-year capital instead, and "lifetime" by the cost of
            capital for the whole run-off.
        draws: How many futures to simulate from a fit or a company. By default 100,000, or fewer
            where there are many future cells. Leave it out for futures that are already drawn.
        seed: The seed of those futures. By default they follow from the fit's own seed, and so are
            repeatable.
        regime: "solvency_ii", "solvency_ii_2027" or "solvency_uk", which sets `cost_of_capital`,
            `decay` and `floor`. Give the regime or those, and not both.
        expenses: Unallocated claims expenses paid, as a share of claims paid; or a dict of those by
            line. By default there are none.
        covers: Reinsurance covers, such as `QuotaShare(0.3)`, in the order that they apply. The
            result is gross, and holds `ceded` and `net` as well.
        premium: Next year's premium, or a dict of it by line. With it, the result holds premium
            risk as well, in `underwriting`. Give 0 for the unearned exposure alone.
        trend: The yearly growth of next year's loss ratio, as in `next_year`.
        rate_change: Next year's change in rates, as in `next_year`.
        plan: Next year's planned loss ratio, as in `next_year`.

    Example:
        >>> import bayesreserve as br
        >>> fit = br.fit(br.datasets.taylor_ashe(), "mack", seed=1)
        >>> result = br.capital.assess(fit, discount=0.03, draws=10_000)
        >>> 0 < result.best_estimate < result.value_at_risk.value
        True
        >>> list(result.summary().columns)
        ['value', 'monte_carlo_error', 'percentile', 'includes_mean']
    """
    rules = _Rules(level, aversion, terms(regime, cost_of_capital, decay, floor), confidence)
    curve, programme = as_curve(discount), as_covers(covers)
    if premium is None and (trend or rate_change or plan is not None):
        raise InputError("trend, rate_change and plan are for next year, so give its premium too.")
    stated = None
    if premium is not None:
        stated = outlooks(line_names(source), premium, trend, rate_change, plan)
    plain = scenarios(source, draws, seed, len(programme))
    if isinstance(plain, CashFlows | OneYear):
        raise InputError("assess starts from the fit or the portfolio, and takes the discount too.")
    assumptions, notes = _about_fits(plain)
    assumptions["Scenarios"] = f"{len(plain.total):,}" + ("" if seed is None else f", seed {seed}")
    assumptions["Discounting"] = str(curve)
    valuation = Valuation(curve, timing, pattern, inflation, expenses, programme, rules.regime)
    valued = valuation.valued(plain)
    if isinstance(valued, CashFlows):
        notes += valued._notes
        if not any(curve.rates):
            notes.append(note("undiscounted", "Every figure is undiscounted."))
        assumptions |= _about_flows(valued)
    else:
        notes.append(_NO_CASH_FLOWS)
    assumptions |= rules.in_words()
    if isinstance(plain, Portfolio):
        notes += plain._notes
    if programme:
        found = _reinsured(valued, plain, programme, rules, booked, assumptions, notes)
    else:
        found = _figures(OneYear(valued), plain, rules, booked, assumptions, notes)
    if stated is not None:
        found = _with_premium_risk(found, underwriting(found.one_year, plain, stated, level, seed))
    elif any((line.reserves.triangle.earned < 1).any() for line in plain._lines):
        found = replace(found, **noted(*found._findings, _WITHOUT_UNEARNED))
    assessed = source if isinstance(source, Result) else None
    return replace(found, _source=assessed, _valuation=valuation)


def as_assessment(result: Assessment | Source) -> Assessment:
    """What a writer of capital figures was given, assessed with the defaults if need be."""
    return result if isinstance(result, Assessment) else assess(result)
