"""The cost-of-capital risk margin, and the IFRS 17 risk adjustment."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._measures import (
    FewDrawsWarning,
    few_beyond,
    probability,
    quantile_influence,
)
from bayesreserve.analysis.capital._one_year import OneYear, one_year
from bayesreserve.analysis.capital._scenarios import Scenarios, Source, mean_error, scenarios
from bayesreserve.classical._core.arguments import number
from bayesreserve.errors import InputError
from bayesreserve.results.commentary import money

_NEGATIVE = "The risk adjustment is negative: the mean lies above that confidence level."
_USUAL_CONFIDENCE = 0.75


@dataclass(frozen=True, repr=False, eq=False)
class Margin(Displayed):
    """An amount held above the best estimate.

    Attributes:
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

    def __float__(self) -> float:
        return self.value

    def summary(self) -> pd.DataFrame:
        """The working: for a cost of capital, each year's capital and what it costs today."""
        return self._table.copy()

    def _headline(self) -> str:
        value, error = money(self.value), money(self.error, self.value)
        return (
            f"{self.name}: {value} (Monte Carlo error {error}), "
            f"equivalent to a confidence level of {self.percentile:.1%}."
        )


def _share(value: float, name: str, example: str) -> float:
    if (share := number(value, name, least=0)) > 1:
        raise InputError(f"{name} must lie from 0 to 1, not {share:g}. Write {example}.")
    return share


def by_cost_of_capital(
    view: OneYear, name: str, rate: float, decay: float, floor: float, level: float
) -> Margin:
    """rate × Σ max(decay^t, floor) × capital(t) × discount(t + 1), over t = 0, 1, 2..."""
    rate, level = _share(rate, "The cost of capital", "6% as 0.06"), probability(level, "level")
    decay, floor = _share(decay, "decay", "96% as 0.96"), _share(floor, "floor", "50% as 0.5")
    starts = np.arange(len(view._yearly))
    decays, discounts = np.maximum(decay**starts, floor), view._curve.discount(starts + 1)
    # The losses are in today's money, and a year's capital is held in that of its own start.
    losses = view._yearly / view._curve.discount(starts)[:, None]
    points, influences = zip(*(quantile_influence(year, level) for year in losses))
    capital, prices = np.maximum(points, 0), rate * decays * discounts
    columns = {"sd": losses.std(axis=1, ddof=1), "capital": capital, "decay": decays}
    columns |= {"discount_factor": discounts, "cost": prices * capital}
    value, total = float(prices @ capital), view._run_off.total
    caution = few_beyond(name, losses[0], points[0])
    return Margin(
        name,
        value,
        mean_error(prices @ np.array(influences)),
        float((total <= total.mean() + value).mean()),
        pd.DataFrame(columns, pd.Index(starts + 1, name="year")),
        (caution,) if caution else (),
    )


def by_confidence(futures: Scenarios, confidence: float) -> Margin:
    confidence = probability(confidence, "confidence")
    total = (futures._run_off if isinstance(futures, OneYear) else futures).total
    point, influence = quantile_influence(total, confidence)
    name, mean = "Risk adjustment", float(total.mean())
    rows = {"best estimate": mean, "risk adjustment": point - mean, "together": point}
    notes = [few_beyond(name, total, point)]
    if point < mean:
        notes.append(_NEGATIVE)
    table = pd.Series(rows, name="amount").to_frame()
    error = mean_error(influence - total)
    return Margin(name, point - mean, error, confidence, table, tuple(filter(None, notes)))


def _warned(margin: Margin) -> Margin:
    for note in margin.notes:
        warnings.warn(note, UserWarning if note == _NEGATIVE else FewDrawsWarning, stacklevel=3)
    return margin


def risk_margin(
    source: Source,
    cost_of_capital: float = 0.06,
    *,
    decay: float = 1.0,
    floor: float = 0.0,
    level: float = 0.995,
) -> Margin:
    """The cost of holding capital against each future year's development result.

    A year's capital is that result's quantile at `level`, over all scenarios as seen from today.

    Args:
        source: A fit or a portfolio, their `cash_flows` to discount, or the `one_year` of these.
        decay, floor: The capital held after t years counts for max(decay^t, floor).
    """
    view = one_year(source)
    return _warned(by_cost_of_capital(view, "Risk margin", cost_of_capital, decay, floor, level))


def risk_adjustment(
    source: Source,
    confidence: float | None = None,
    *,
    cost_of_capital: float | None = None,
    level: float = 0.995,
) -> Margin:
    """The IFRS 17 risk adjustment, with the confidence level to disclose.

    Args:
        confidence: Hold the run-off quantile at this level, less the mean. By default, 0.75.
        cost_of_capital: Or else hold this yearly cost of the capital at `level`.
    """
    if cost_of_capital is None:
        confidence = _USUAL_CONFIDENCE if confidence is None else confidence
        return _warned(by_confidence(scenarios(source), confidence))
    if confidence is not None:
        raise InputError("Give a confidence level or a cost of capital, not both.")
    view = one_year(source)
    return _warned(by_cost_of_capital(view, "Risk adjustment", cost_of_capital, 1.0, 0.0, level))
