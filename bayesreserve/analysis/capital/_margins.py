"""The cost-of-capital risk margin, and the IFRS 17 risk adjustment."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._measures import (
    FewDrawsWarning,
    Measure,
    euler_shares,
    few_beyond,
    hazards_measure,
    probability,
    quantile_influence,
    tail_measure,
)
from bayesreserve.analysis.capital._one_year import OneYear, one_year
from bayesreserve.analysis.capital._regimes import Regime, terms
from bayesreserve.analysis.capital._scenarios import AboveTheMean, Scenarios, mean_error
from bayesreserve.analysis.capital._sources import Source, scenarios
from bayesreserve.core.arguments import choice
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note, noted
from bayesreserve.core.types import Array
from bayesreserve.core.words import money
from bayesreserve.sampling.threads import cores_to_use, pool_of, single_threaded_blas

_NEGATIVE = note(
    "negative_risk_adjustment",
    "The risk adjustment is negative: the mean lies above that confidence level.",
)
_USUAL_CONFIDENCE = 0.75
ADJUSTMENT = "Risk adjustment"
ONE_YEAR, LIFETIME = "one_year", "lifetime"


@dataclass(frozen=True, repr=False, eq=False)
class Margin(Displayed):
    """An amount held above the best estimate.

    Attributes:
        name: "Risk margin" or "Risk adjustment".
        value: The amount, in the triangle's money.
        error: Its Monte Carlo standard error.
        percentile: The probability that the best estimate and the margin together are enough.
        notes: Any caution about it.
    """

    name: str
    value: float
    error: float
    percentile: float
    _table: pd.DataFrame
    notes: tuple[str, ...] = ()
    # For a cost of capital: each line's Euler share.
    _by_line: Array | None = None
    _findings: tuple[Finding, ...] = ()

    def __float__(self) -> float:
        return self.value

    def summary(self) -> pd.DataFrame:
        """The working: for a cost of capital, each year's capital and what it costs today."""
        return self._table.copy()

    @property
    def headline(self) -> str:
        """The amount, its error and its confidence level, in words."""
        value, error = money(self.value), money(self.error, self.value)
        return (
            f"{self.name}: {value} (Monte Carlo error {error}), "
            f"equivalent to a confidence level of {self.percentile:.1%}."
        )


class _Held(NamedTuple):
    """One year's capital in today's money, with its influence function and each line's share."""

    capital: float
    influence: Array
    by_line: Array
    refit_error: float


def _enough(total: Array, margin: float) -> float:
    return float((total <= total.mean() + margin).mean())


def yearly_prices(view: OneYear, regime: Regime) -> pd.DataFrame:
    """By future year: the `price` today of holding one unit through it, and how that is made up.

    The losses are in today's money, and `growth` takes them to that of their year's own start.
    """
    starts = np.arange(len(view._yearly))
    decays = np.maximum(regime.decay**starts, regime.floor)
    discounts = view._curve.discount(starts + 1)
    columns = {"decay": decays, "discount_factor": discounts}
    columns["price"] = regime.cost_of_capital * decays * discounts
    columns["growth"] = 1 / view._curve.discount(starts)
    return pd.DataFrame(columns, pd.Index(starts + 1, name="year"))


def by_cost_of_capital(
    view: OneYear, name: str, regime: Regime, level: float, horizon: str = ONE_YEAR
) -> Margin:
    """rate × Σ max(decay^t, floor) × capital(t) × discount(t + 1), over t = 0, 1, 2..."""
    level, by_year = probability(level, "level"), yearly_prices(view, regime)
    prices, growth = by_year["price"].to_numpy(), by_year["growth"].to_numpy()
    losses = view._by_line
    if choice(horizon, "horizon", (ONE_YEAR, LIFETIME)) == LIFETIME:
        # The reverse sums of England, Verrall and Wüthrich (2019), Table 13.
        losses = losses[::-1].cumsum(axis=0)[::-1]
    totals = losses.sum(axis=1)

    def held(year: int) -> _Held:
        point, influence, weights = quantile_influence(totals[year], level)
        if point <= 0:
            return _Held(0.0, 0 * influence, np.zeros(losses.shape[1]), 0.0)
        noise = view._regression_noise(weights, year) if horizon == ONE_YEAR else -totals[year]
        shares = euler_shares(losses[year].T, totals[year], point, weights)
        return _Held(point, influence + noise, shares, 0.0 if year else view._refit_error(weights))

    with single_threaded_blas(), pool_of(cores_to_use(None)) as pool:
        points, *others = map(np.array, zip(*pool.map(held, range(len(totals)))))
    capital = points * growth
    influence, by_line, refit_error = ((prices * growth) @ each for each in others)
    table = by_year.assign(
        sd=totals.std(axis=1, ddof=1) * growth, capital=capital, cost=prices * capital
    )[["sd", "capital", "decay", "discount_factor", "cost"]]
    value, few = float(prices @ capital), few_beyond(name, totals[0], capital[0])
    enough = _enough(view._run_off.total, value)
    error = float(np.hypot(mean_error(influence), refit_error))
    return Margin(name, value, error, enough, table, _by_line=by_line, **noted(*few))


def _run_off(futures: Scenarios) -> Scenarios:
    return futures._run_off if isinstance(futures, OneYear) else futures


def _adjustment(total: Array, value: float, error: float, enough: float, *said: Finding) -> Margin:
    mean = float(total.mean())
    rows = {"best estimate": mean, "risk adjustment": value, "together": mean + value}
    if value < 0:
        said = (*said, _NEGATIVE)
    table = pd.Series(rows, name="amount").to_frame()
    return Margin(ADJUSTMENT, value, error, enough, table, **noted(*said))


def by_confidence(futures: Scenarios, confidence: Any) -> Margin:
    confidence, total = probability(confidence, "confidence"), _run_off(futures).total
    point, influence, _ = quantile_influence(total, confidence)
    value, error = point - float(total.mean()), mean_error(influence - total)
    return _adjustment(total, value, error, confidence, *few_beyond(ADJUSTMENT, total, point))


def _by_measure(futures: Scenarios, measure: Callable[[Scenarios], Measure]) -> Margin:
    run_off = _run_off(futures)
    found = measure(AboveTheMean(run_off))
    enough = _enough(run_off.total, found.value)
    return _adjustment(run_off.total, found.value, found.error, enough, *found.findings)


def _warned(margin: Margin) -> Margin:
    for finding in margin.findings:
        kind = FewDrawsWarning if finding.code == "few_draws_in_tail" else UserWarning
        warnings.warn(finding.text, kind, stacklevel=3)
    return margin


def risk_margin(
    source: Source,
    cost_of_capital: float = 0.06,
    *,
    decay: float = 1.0,
    floor: float = 0.0,
    level: float = 0.995,
    regime: str | None = None,
) -> Margin:
    """The cost of holding capital against each future year's development result.

    A year's capital is that result's quantile at `level`, over all scenarios as seen from today.

    Args:
        source: A fit or a portfolio, their `cash_flows` to discount, or the `one_year` of these.
        cost_of_capital: The yearly cost of holding capital, as a share of it: 0.06 is 6%.
        decay: In the risk margin, the capital held after t years counts for
            `max(decay ** t, floor)` of itself. The default of 1 counts every year in full.
        floor: The least weight, from 0 to 1, to which `decay` can bring a year's capital.
        level: The confidence level of each year's capital: 0.995 is 99.5%.
        regime: "solvency_ii", "solvency_ii_2027" or "solvency_uk", which sets `cost_of_capital`,
            `decay` and `floor`. Give the regime or those, and not both.
    """
    rules = terms(regime, cost_of_capital, decay, floor)
    return _warned(by_cost_of_capital(one_year(source), "Risk margin", rules, level))


def risk_adjustment(
    source: Source,
    confidence: float | None = None,
    *,
    cost_of_capital: float | None = None,
    level: float = 0.995,
    horizon: str = ONE_YEAR,
    tail: float | None = None,
    aversion: float | None = None,
) -> Margin:
    """The IFRS 17 risk adjustment, with the confidence level to disclose.

    Give at most one of `confidence`, `cost_of_capital`, `tail` and `aversion`.

    Args:
        source: A fit or a company, from which up to 100,000 futures are drawn; futures from
            `fit.predict`; or the result of `cash_flows`, `one_year` or `join`.
        confidence: Hold the run-off quantile at this level, less the mean. If no way is chosen, it
            is 0.75.
        cost_of_capital: Hold this yearly cost of the capital at `level`: 0.06 is 6%.
        level: With `cost_of_capital`, the confidence level of the capital: 0.995 is 99.5%.
        horizon: What that capital covers: "one_year", or the "lifetime" of what is left to pay.
        tail: Hold the TVaR at this level, less the mean.
        aversion: Hold the proportional-hazards loading with this index.
    """
    ways = {"a confidence level": confidence, "a cost of capital": cost_of_capital}
    ways |= {"a tail level": tail, "an aversion": aversion}
    if len(given := [name for name, value in ways.items() if value is not None]) > 1:
        raise InputError(f"Give {given[0]} or {given[1]}, not both.")
    if cost_of_capital is not None:
        rules = terms(None, cost_of_capital, 1.0, 0.0)
        return _warned(by_cost_of_capital(one_year(source), ADJUSTMENT, rules, level, horizon))
    if horizon != ONE_YEAR:
        raise InputError(
            "horizon is that of the capital held, so give a cost of capital too. A confidence "
            "level always covers the lifetime."
        )
    futures = scenarios(source)
    if tail is not None:
        return _warned(_by_measure(futures, lambda x: tail_measure(x, tail)))
    if aversion is not None:
        return _warned(_by_measure(futures, lambda x: hazards_measure(x, aversion)))
    return _warned(by_confidence(futures, _USUAL_CONFIDENCE if confidence is None else confidence))
