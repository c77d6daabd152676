"""The search for the step in a belief that gives a wanted change in a figure."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

FIRST_STEP = 0.05
_MOST_TRIES, _CLOSE_ENOUGH = 14, 0.02
# Monte Carlo error excuses a miss of up to this share of the change.
_MOST_NOISE = 0.1
# Each step is at most a multiple of the last, plus a little, and never more than the longest.
_GROWTH, _LEAST_REACH, _LONGEST_STEP = 4, 0.2, 3
# A step between two others stays at least this share of the way from each.
_CLEAR_OF_ENDS = 0.05


class Point(NamedTuple):
    """A step, the change that it reached as a share of the figure, and how that was found."""

    step: float
    reached: float = 0.0
    error: float = 0.0
    method: str = ""

    def gives(self, change: float) -> bool:
        allowed = max(_CLOSE_ENOUGH * abs(change), min(self.error, _MOST_NOISE * abs(change)))
        return abs(self.reached - change) <= allowed


def _on_the_line(first: Point, second: Point, change: float) -> float:
    """How far from `first` to `second`, as a share of the way, a straight line reaches `change`."""
    rise = second.reached - first.reached
    return (change - first.reached) / rise if rise else np.inf


def nearest_on_one_side(tried: Callable[[float], Point | None], change: float, sign: int) -> Point:
    """Go outward until the change is passed, and then close in on it.

    `tried` gives None for a step that takes the belief past what it can be.
    """
    short = best = Point(0.0)
    past, step, farthest = None, sign * FIRST_STEP, float(_LONGEST_STEP)
    for _ in range(_MOST_TRIES):
        point = tried(step)
        if point is None:
            farthest = abs(step + short.step) / 2
            step = sign * farthest
            continue
        if point.gives(change):
            return point
        best = min(best, point, key=lambda each: abs(each.reached - change))
        before = short
        if point.reached / change > 1:
            past = point
        else:
            short = point
        if past is not None:
            share = np.clip(_on_the_line(short, past, change), _CLEAR_OF_ENDS, 1 - _CLEAR_OF_ENDS)
            step = float(short.step + share * (past.step - short.step))
        elif abs(step) >= _LONGEST_STEP:
            break
        else:
            share = _on_the_line(before, short, change)
            aim = abs(before.step + share * (short.step - before.step)) if share > 1 else np.inf
            if abs(step) >= farthest:  # It was allowed, so a little more may be.
                farthest *= 1 + _LEAST_REACH
            step = sign * min(aim, _GROWTH * abs(step) + _LEAST_REACH, farthest, _LONGEST_STEP)
    return best
