"""How far each amount lies from the one before it times the median link ratio.

Medians and quartiles are used throughout, so that an outlier cannot widen its own yardstick.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle

# A cell is unusual at this many robust standard deviations.
_UNUSUAL = 3.0
# The upper quartile of the size of a standard normal variable.
NORMAL_QUARTILE = 1.15
# A median needs this many link ratios, and a spread this many cells.
LEAST_RATIOS, _LEAST_CELLS = 3, 8
# A spike is an amount whose departure has gone by the next age, but for this share.
_LEFT_OVER = 0.3
# No spread is under this share of the usual movement, or this share of the amount.
_LEAST_OF_MOVEMENT, _LEAST_OF_AMOUNT = 0.1, 0.002
# An age's typical amount counts as at least this share of a typical ultimate.
_LEAST_TYPICAL = 0.05
# An origin's first amount is judged among this many origins.
_NEIGHBOURS = 5


@dataclass(frozen=True, eq=False)
class Departures:
    """Arrays of origin × age for one basis, but for the last two.

    Attributes:
        before, usual: The amount at the age before, and what it would usually have become.
        sd, score: The usual spread, and the departure in those units. NaN where none is judged.
        stake: The departure, or its effect on the chain ladder reserve if that is larger.
        spike: Whether the next age reverses the departure.
        latest, ultimate: By origin, with the usual in place of an unusual latest amount, so that
            no outlier swells the reserve against which it is measured.
    """

    basis: str
    amounts: Array
    before: Array
    usual: Array
    sd: Array
    score: Array
    stake: Array
    spike: Array
    latest: Array
    ultimate: Array


def quantile(values: Array, level: float) -> Array:
    """Of each column's known values, or NaN. NumPy's nanquantile is many times slower."""
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    place = level * np.maximum(np.isfinite(values).sum(axis=0) - 1, 0)
    low, high = (ordered[edge(place).astype(int), columns] for edge in (np.floor, np.ceil))
    return low + (high - low) * (place % 1)


def _factors(ratios: Array) -> Array:
    """Median link ratios. Too few to outvote an outlier are joined by 1 and the link before."""
    factors = quantile(ratios, 0.5)
    for link in np.flatnonzero(np.isfinite(ratios).sum(axis=0) < LEAST_RATIOS):
        own = ratios[np.isfinite(ratios[:, link]), link]
        votes = [*own, 1.0, factors[link - 1]] if link else own
        factors[link] = np.median(votes) if own.size else 1.0
    return np.where(factors > 0, factors, 1.0)


def _first_amounts(first: Array, exposure: Array | None) -> Array:
    """What each origin's first amount would be, going by its neighbours'."""
    volume = exposure if exposure is not None and (exposure > 0).all() else np.ones(len(first))
    width = min(_NEIGHBOURS, len(first))
    start = np.clip(np.arange(len(first)) - width // 2, 0, len(first) - width)
    return volume * quantile((first / volume)[start + np.arange(width)[:, None]], 0.5)


def _spreads(departures: Array) -> Array:
    """A robust sd for each age. An age with few cells borrows those of the links before it."""
    sizes, counts = np.abs(departures), np.isfinite(departures).sum(axis=0)
    quartiles = quantile(sizes, 0.75)
    for column in np.flatnonzero(counts < _LEAST_CELLS):
        enough = np.cumsum(counts[column:0:-1]) >= _LEAST_CELLS
        first = column - np.argmax(enough) if enough.any() else min(column, 1)
        quartiles[column] = quantile(sizes[:, first : column + 1].reshape(-1, 1), 0.75)[0]
    return quartiles / NORMAL_QUARTILE


def _sd(amounts: Array, usual: Array, gap: Array, factors: Array, ultimate: Array) -> Array:
    # As in Mack's model the variance grows with the amount, but even nothing can develop.
    least = _LEAST_TYPICAL * (np.median(np.abs(ultimate)) or np.abs(ultimate).mean())
    typical = np.fmax(quantile(np.abs(amounts), 0.5), least)
    size = np.sqrt(typical) * np.sqrt(np.maximum(np.abs(usual), typical))
    floor = np.maximum(_LEAST_OF_MOVEMENT * np.append(1, abs(1 - 1 / factors)), _LEAST_OF_AMOUNT)
    return size * np.fmax(_spreads(quotient(gap, size, np.nan)), floor)


def _with_spikes(score: Array, reversed_next: Array) -> tuple[Array, Array]:
    """The movement out of a spike is part of it, and may well be the plainer of the two."""
    spike = reversed_next & (np.abs(score) > _UNUSUAL)
    spike &= ~np.roll(spike, 1, axis=1)
    plainer = np.fmax(np.abs(score), np.abs(np.roll(score, -1, axis=1)))
    score = np.where(spike, np.sign(score) * plainer, score)
    return np.where(np.roll(spike, 1, axis=1), np.nan, score), spike


def departures(triangle: Triangle, basis: str) -> Departures:
    amounts = triangle.amounts[basis]
    learnt = np.where(triangle.excluded, np.nan, amounts)
    rows, columns = map(np.arange, amounts.shape)
    last = np.where(np.isfinite(amounts), columns, 0).max(axis=1)
    factors = _factors(quotient(learnt[:, 1:], amounts[:, :-1], np.nan))
    to_ultimate = np.cumprod(np.append(factors, 1.0)[::-1])[::-1]
    ultimate = np.nan_to_num(amounts[rows, last]) * to_ultimate[last]

    before = np.column_stack([np.zeros(len(rows)), amounts[:, :-1]])
    usual = before * np.append(1.0, factors)
    usual[:, 0] = _first_amounts(amounts[:, 0], triangle.whole_exposure)
    gap = learnt - usual
    sd = _sd(amounts, usual, gap, factors, ultimate)
    implied = np.column_stack([amounts[:, 1:] / factors, np.full(len(rows), np.nan)])
    reversed_next = np.abs(implied - usual) < _LEFT_OVER * np.abs(gap)
    score, spike = _with_spikes(quotient(gap, sd, np.nan), reversed_next)
    # A first amount that later ones bear out only shows an origin of another size.
    score[(last > 0) & ~spike[:, 0], 0] = np.nan

    odd = np.abs(score[rows, last]) > _UNUSUAL
    latest = np.nan_to_num(np.where(odd, usual[rows, last], amounts[rows, last]))
    ultimate = latest * to_ultimate[last]
    # A movement reaches the reserve through its link ratio, and through its origin's own amount.
    waiting = np.abs(ultimate) @ (last[:, None] < columns)
    by_ratio = quotient(waiting, np.where(np.isfinite(gap), np.abs(usual), 0).sum(axis=0))
    by_origin = np.where(last[:, None] == columns, to_ultimate - (basis == triangle.basis), 0)
    stake = gap * np.maximum(by_ratio + by_origin, 1)
    return Departures(basis, amounts, before, usual, sd, score, stake, spike, latest, ultimate)
