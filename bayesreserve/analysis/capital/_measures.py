"""Risk measures, each with its Monte Carlo error and its Euler allocation.

An error is that of the mean of the measure's influence function, taken over batches of scenarios.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve._types import Array
from bayesreserve.analysis.capital._scenarios import Scenarios, Source, mean_error, scenarios
from bayesreserve.classical._core.arguments import number
from bayesreserve.errors import InputError
from bayesreserve.results.commentary import money

# A tail figure needs this many independent draws beyond it.
_FEW = 50
# Scenarios are at a quantile if within a third of the way to either end, and within this level.
_WINDOW_PARTS, _WIDEST_WINDOW = 3, 0.025
# A loading is too low if it owes more than this share to so few of the largest draws.
_LARGEST_DRAWS, _MOST_OWED = 10, 0.25
# Relative differences that are no more than rounding: across a window, and from a booked amount.
_NO_SPREAD, _TIE = 1e-9, 1e-12


class FewDrawsWarning(UserWarning):
    """A tail figure rests on too few draws to be relied on."""


@dataclass(frozen=True, repr=False, eq=False)
class Measure:
    """A figure worked out from simulated futures.

    Attributes:
        error: Its Monte Carlo standard error.
        allocation: The Euler share of each origin, or of each line and origin. They add up to it.
        caution: Why it should not be relied on, if there is a reason.
    """

    name: str
    value: float
    error: float
    allocation: pd.Series | None = None
    caution: str | None = None

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        if self.allocation is None:
            figures = f"{self.value:.2%}", f"{self.error:.2%}"
        else:
            figures = money(self.value), money(self.error, self.value)
        return "{}: {} (Monte Carlo error {})".format(self.name, *figures)


def probability(value: Any, name: str) -> float:
    if not 0 < (level := number(value, name)) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {level:g}. Write 99.5% as 0.995.")
    return level


def _window(level: float) -> tuple[float, float]:
    """The levels between which scenarios count as being at a quantile."""
    half = min(level / _WINDOW_PARTS, (1 - level) / _WINDOW_PARTS, _WIDEST_WINDOW)
    return level - half, level + half


def quantile_influence(total: Array, level: float) -> tuple[float, Array]:
    lower, upper = _window(level)
    low, value, high = np.quantile(total, [lower, level, upper])
    return float(value), (total > value) * (high - low) / (upper - lower)


def few_beyond(name: str, total: Array, value: float) -> str | None:
    """A caution if few scenarios lie beyond `value`, counting those that move together as one."""
    if not np.ptp(total):
        return None
    beyond = min(total >= value, total <= value, key=np.sum)
    share, error = beyond.mean(), mean_error(beyond)
    count = min(beyond.sum(), share**2 * (1 - share) / error**2 if error else np.inf)
    if count >= _FEW:
        return None
    cure = "Simulate more futures (--draws)"
    if beyond.sum() >= 2 * _FEW:
        cure = "They share few posterior draws, so fit again with more (fit --draws)"
    return f"{name} rests on about {count:.0f} independent draws in the tail. {cure}."


def _warned(measure: Measure) -> Measure:
    if measure.caution:
        warnings.warn(measure.caution, FewDrawsWarning, stacklevel=3)
    return measure


def quantile_measure(futures: Scenarios, level: float, name: str = "VaR") -> Measure:
    level, total = probability(level, "level"), futures.total
    value, influence = quantile_influence(total, level)
    # Each part's mean given that the total is at its VaR, by a line through the nearest scenarios.
    lower, upper = _window(level)
    low, high = (
        np.quantile(total, lower, method="lower"),
        np.quantile(total, upper, method="higher"),
    )
    near = (low <= total) & (total <= high)
    parts, gaps = futures._parts[near], total[near] - total[near].mean()
    shares = parts.mean(axis=0)
    if high - low > _NO_SPREAD * abs(high):
        shares += (value - total[near].mean()) * (gaps @ (parts - shares)) / (gaps @ gaps)
    name = f"{name} {100 * level:g}%"
    allocation = pd.Series(shares, futures._labels, name=name)
    return Measure(name, value, mean_error(influence), allocation, few_beyond(name, total, value))


def _distorted(futures: Scenarios, weights: Array) -> tuple[float, float, pd.Series]:
    """The mean under `weights`, which run from the smallest total to the largest."""
    order = np.argsort(futures.total, kind="stable")
    ordered, influence, unsorted = futures.total[order], *np.zeros((2, len(order)))
    influence[order[1:]] = np.cumsum(len(order) * weights[1:] * np.diff(ordered))
    unsorted[order] = weights
    allocation = pd.Series(unsorted @ futures._parts, futures._labels)
    return float(weights @ ordered), mean_error(influence), allocation


def _survival(futures: Scenarios) -> Array:
    return np.linspace(1, 0, len(futures.total) + 1)


def tail_measure(futures: Scenarios, level: float) -> Measure:
    level = probability(level, "level")
    weights = -np.diff(np.minimum(_survival(futures) / (1 - level), 1))
    name = f"TVaR {100 * level:g}%"
    caution = few_beyond(name, futures.total, np.quantile(futures.total, max(level, 0.5)))
    return Measure(name, *_distorted(futures, weights), caution)


def hazards_measure(futures: Scenarios, aversion: float) -> Measure:
    aversion, total = number(aversion, "aversion", least=1), futures.total
    weights = -np.diff(_survival(futures) ** (1 / aversion)) - 1 / len(total)
    name, caution = f"Proportional-hazards loading, ρ = {aversion:g}", None
    value, error, allocation = _distorted(futures, weights)
    largest = weights[-_LARGEST_DRAWS:] @ (np.sort(total)[-_LARGEST_DRAWS:] - total.mean())
    if aversion > 1 and np.ptp(total) and largest > _MOST_OWED * value:
        caution = (
            f"{name} owes {largest / value:.0%} to the ten largest draws, and is likely too low. "
            "Simulate more futures (--draws), or lower the aversion."
        )
    return Measure(name, value, error, allocation, caution)


def below(total: Array, amount: float) -> Array:
    """1 for each scenario under `amount`, and a half for a tie."""
    return np.where(np.isclose(total, amount, rtol=_TIE, atol=0), 0.5, total < amount)


def percentile_measure(futures: Scenarios, booked: float) -> Measure:
    booked, total = number(booked, "booked"), futures.total
    enough, name = total <= booked, f"Percentile of {money(booked)}"
    caution = few_beyond(name, total, booked)
    return Measure(name, float(enough.mean()), mean_error(enough), None, caution)


def value_at_risk(source: Source, level: float = 0.995) -> Measure:
    """The quantile of the total at `level`.

    Args:
        source: A fit, from which up to 100,000 futures are drawn; futures from `fit.predict`; or
            the result of `cash_flows`, `one_year` or `join`.
    """
    return _warned(quantile_measure(scenarios(source), level))


def tail_value_at_risk(source: Source, level: float = 0.99) -> Measure:
    """The mean of the totals beyond the quantile at `level`."""
    return _warned(tail_measure(scenarios(source), level))


def proportional_hazards(source: Source, aversion: float = 1.5) -> Measure:
    """Wang's (1995) loading: the mean under the survival function S^(1/ρ), less the plain mean.

    Args:
        aversion: The index ρ. At 1 there is no loading.
    """
    return _warned(hazards_measure(scenarios(source), aversion))


def percentile(source: Source, booked: float) -> Measure:
    """The probability, from 0 to 1, that a booked reserve is enough."""
    return _warned(percentile_measure(scenarios(source), booked))
