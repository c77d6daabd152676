"""Where the lines of the explorer's two drawings go. The templates draw them, as SVG.

Matplotlib would take as long as the fit, and is not safe on several threads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from bayesreserve.core.types import Array
from bayesreserve.core.words import money

# In the drawing's own units. Marks are named above the top, and amounts below the floor.
WIDTH, HEIGHT, MARGIN, TOP, FLOOR = 480, 176, 24, 18, 154
_BARS, _TICKS = 48, 5
# A heavy tail's furthest draws would squeeze all the others into one bar.
_SHOWN = (0.001, 0.997)


class Shape(NamedTuple):
    """A histogram's outline, and where its mean and its 99.5% point lie."""

    outline: str
    mean: float
    extreme: float


class Distribution(NamedTuple):
    now: Shape
    baseline: Shape
    ticks: list[tuple[float, str]]


class Figures(NamedTuple):
    """What is drawn of one total reserve."""

    draws: Array
    mean: float
    extreme: float


def distribution(now: Figures, baseline: Figures) -> Distribution | None:
    """Both on one scale. There is none if they have no spread, or no bound."""
    ends = np.array([np.quantile(each.draws, _SHOWN) for each in (now, baseline)])
    low, high = ends.min(), ends.max()
    if not (np.isfinite(ends).all() and high > low and not np.isclose(low, high, atol=0)):
        return None
    edges = np.linspace(low, high, _BARS + 1)
    shares = [np.histogram(each.draws, edges)[0] / each.draws.size for each in (now, baseline)]
    tallest = np.max(shares)

    def across(amount: float) -> float:
        return round(MARGIN + (WIDTH - 2 * MARGIN) * float((amount - low) / (high - low)), 1)

    def shape(figures: Figures, share: Array) -> Shape:
        tops = FLOOR - (FLOOR - TOP) * share / tallest
        steps = "".join(f"V{top:.1f}H{across(edge)}" for top, edge in zip(tops, edges[1:]))
        outline = f"M{MARGIN} {FLOOR}{steps}V{FLOOR}"
        return Shape(outline, across(figures.mean), across(figures.extreme))

    amounts = [x for x in MaxNLocator(_TICKS).tick_values(low, high) if low <= x <= high]
    ticks = [(across(amount), money(amount, max(-low, high))) for amount in amounts]
    return Distribution(shape(now, shares[0]), shape(baseline, shares[1]), ticks)


def on_one_scale(*ranges: Array) -> list[list[float] | None]:
    """Each range's points, as percentages of the width that holds them all.

    A range with no bound is not drawn.
    """
    bounded = [points for points in ranges if np.isfinite(points).all()]
    if not bounded:
        return [None] * len(ranges)
    low, high = np.min(bounded), np.max(bounded)
    if np.isclose(low, high, atol=0):  # A fixed value is drawn in the middle.
        low, high = low - 1, high + 1
    return [
        np.round(100 * (points - low) / (high - low), 1).tolist()
        if np.isfinite(points).all()
        else None
        for points in ranges
    ]
