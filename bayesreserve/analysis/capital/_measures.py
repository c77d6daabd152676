"""Risk measures, each with its Monte Carlo error and its Euler allocation.

An error is that of the mean of the measure's influence function, taken over batches of scenarios.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital._scenarios import Scenarios, mean_error
from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, as_findings, caution
from bayesreserve.core.numerics import ordered_quantiles
from bayesreserve.core.types import Array
from bayesreserve.core.words import money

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
        name: What the figure is, such as "VaR 99.5%".
        value: The figure, in the triangle's money; or for a percentile, a probability from 0 to 1.
        error: Its Monte Carlo standard error.
        allocation: The Euler share of each origin, or of each line and origin. They add up to it.
        caution: Why it should not be relied on, if there is a reason.
        includes_mean: For a VaR or a TVaR: whether it is a whole reserve, or a loss above the mean.
    """

    name: str
    value: float
    error: float
    allocation: pd.Series | None = None
    caution: str | None = None
    includes_mean: bool | None = None
    _findings: tuple[Finding, ...] = ()

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Any `caution`, with its code and its place."""
        return tuple(as_findings([self.caution] if self.caution else [], "caution", self._findings))

    @property
    def label(self) -> str:
        """Its name, with whether it includes the mean."""
        if self.includes_mean is None:
            return self.name
        return f"{self.name}, {'including' if self.includes_mean else 'above'} the mean"

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        if self.allocation is None:
            figures = f"{self.value:.2%}", f"{self.error:.2%}"
        else:
            figures = money(self.value), money(self.error, self.value)
        return "{}: {} (Monte Carlo error {})".format(self.label, *figures)


def probability(value: Any, name: str) -> float:
    if not 0 < (level := number(value, name)) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {level:g}. Write 99.5% as 0.995.")
    return level


def _window(level: float) -> tuple[float, float]:
    """The levels between which scenarios count as being at a quantile."""
    half = min(level / _WINDOW_PARTS, (1 - level) / _WINDOW_PARTS, _WIDEST_WINDOW)
    return level - half, level + half


def quantile_influence(total: Array, level: float) -> tuple[float, Array, Array]:
    """The quantile, its influence function, and the weight of each scenario in it."""
    lower, upper = _window(level)
    ordered, last = np.sort(total), len(total) - 1
    low, value, high = ordered_quantiles(ordered, np.array([lower, level, upper]))
    least, most = ordered[math.floor(lower * last)], ordered[math.ceil(upper * last)]
    near = (least <= total) & (total <= most)
    return float(value), (total > value) * (high - low) / (upper - lower), near / near.mean()


def euler_shares(parts: Array, total: Array, value: float, weights: Array) -> Array:
    """Each part's mean given that the total is at `value`, by a line through the nearest."""
    near = np.flatnonzero(weights)
    gaps, shares = total[near] - total[near].mean(), parts[near].mean(axis=0)
    if np.ptp(total[near]) > _NO_SPREAD * abs(total[near].max()):
        shares += (value - total[near].mean()) * (gaps @ (parts[near] - shares)) / (gaps @ gaps)
    return shares


def sd_error(futures: Scenarios) -> float:
    gaps = futures.total - futures.total.mean()
    if not (sd := gaps.std(ddof=1)):
        return 0.0
    return futures._error(gaps**2 / (2 * sd), gaps / sd)


def _cautioned(measure: Measure, findings: Sequence[Finding]) -> Measure:
    if not findings:
        return measure
    return replace(measure, caution=findings[0].text, _findings=tuple(findings))


def few_beyond(name: str, total: Array, value: float) -> list[Finding]:
    """A caution if few scenarios lie beyond `value`, counting those that move together as one."""
    if not np.ptp(total):
        return []
    beyond = min(total >= value, total <= value, key=np.sum)
    share, error = beyond.mean(), mean_error(beyond)
    count = min(beyond.sum(), share**2 * (1 - share) / error**2 if error else np.inf)
    if count >= _FEW:
        return []
    cure = "Simulate more futures (--draws)"
    if beyond.sum() >= 2 * _FEW:
        cure = "They share few posterior draws, so fit again with more (fit --draws)"
    said = f"{name} rests on about {count:.0f} independent draws in the tail. {cure}."
    return [caution("few_draws_in_tail", said, name)]


def quantile_measure(futures: Scenarios, level: float, name: str = "VaR") -> Measure:
    level, total = probability(level, "level"), futures.total
    value, influence, weights = quantile_influence(total, level)
    name, error = f"{name} {100 * level:g}%", futures._error(influence, weights)
    shares = euler_shares(futures._parts, total, value, weights)
    allocation = pd.Series(shares, futures._labels, name=name)
    measure = Measure(name, value, error, allocation, includes_mean=futures._includes_mean)
    return _cautioned(measure, few_beyond(name, total, value))


def _distorted(futures: Scenarios, weights: Array) -> tuple[float, float, pd.Series]:
    """The mean under `weights`, which run from the smallest total to the largest."""
    order = futures._order
    ordered, influence, unsorted = futures.total[order], *np.zeros((2, len(order)))
    influence[order[1:]] = np.cumsum(len(order) * weights[1:] * np.diff(ordered))
    unsorted[order] = weights
    allocation = pd.Series(unsorted @ futures._parts, futures._labels)
    error = futures._error(influence, len(order) * unsorted)
    return float(weights @ ordered), error, allocation


def _survival(futures: Scenarios) -> Array:
    return np.linspace(1, 0, len(futures.total) + 1)


def tail_measure(futures: Scenarios, level: float) -> Measure:
    level = probability(level, "level")
    weights = -np.diff(np.minimum(_survival(futures) / (1 - level), 1))
    name = f"TVaR {100 * level:g}%"
    few = few_beyond(name, futures.total, np.quantile(futures.total, max(level, 0.5)))
    measure = Measure(name, *_distorted(futures, weights), includes_mean=futures._includes_mean)
    return _cautioned(measure, few)


def hazards_measure(futures: Scenarios, aversion: float) -> Measure:
    aversion, total = number(aversion, "aversion", least=1), futures.total
    weights = -np.diff(_survival(futures) ** (1 / aversion)) - 1 / len(total)
    name = f"Proportional-hazards loading, ρ = {aversion:g}"
    value, error, allocation = _distorted(futures, weights)
    largest = weights[-_LARGEST_DRAWS:] @ (np.sort(total)[-_LARGEST_DRAWS:] - total.mean())
    measure = Measure(name, value, error, allocation)
    if aversion > 1 and np.ptp(total) and largest > _MOST_OWED * value:
        said = (
            f"{name} owes {largest / value:.0%} to the ten largest draws, and is likely too low. "
            "Simulate more futures (--draws), or lower the aversion."
        )
        return _cautioned(measure, [caution("few_draws_in_tail", said, name)])
    return measure


def below(total: Array, amount: float) -> Array:
    """1 for each scenario under `amount`, and a half for a tie."""
    return np.where(np.isclose(total, amount, rtol=_TIE, atol=0), 0.5, total < amount)


def percentile_measure(futures: Scenarios, booked: float) -> Measure:
    booked, total = number(booked, "booked"), futures.total
    enough, name = total <= booked, f"Percentile of {money(booked)}"
    measure = Measure(name, float(enough.mean()), mean_error(enough))
    return _cautioned(measure, few_beyond(name, total, booked))
