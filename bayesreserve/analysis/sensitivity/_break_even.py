"""How far a belief must move for the reserve to move by a given share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve.analysis.sensitivity._what_if import Changes
from bayesreserve.core.errors import InputError
from bayesreserve.core.progress import progress_bar
from bayesreserve.priors import Belief, Plan
from bayesreserve.priors.beliefs import Beliefs, headline, members
from bayesreserve.priors.quantities import quantity
from bayesreserve.results import Fit

_STEPS, _FIRST_STEP, _CLOSE_ENOUGH = 14, 0.05, 0.02
# Monte Carlo error excuses a miss of up to this share of the change.
_MOST_NOISE = 0.1
# A rate moves by this much for each unit of step.
_RATE_STEP = 0.1
# Each step is at most a multiple of the last, plus a little, and never more than the longest.
_GROWTH, _LEAST_REACH, _LONGEST_STEP = 4, 0.2, 3


@dataclass(frozen=True, repr=False)
class BreakEven:
    """`belief` is the value of the argument `name` at which the mean reserve moves by `change`.

    Attributes:
        name: The model's argument that was moved.
        stated: The belief as the fit states it.
        belief: The belief after the move.
        change: The change in the mean reserve that was reached, as a share of that reserve.
        change_error: The Monte Carlo error of `change`, in the same units.
        method: How the last point was worked out, as in `what_if`.
    """

    name: str
    stated: Beliefs
    belief: Beliefs
    change: float
    change_error: float
    method: str

    def __repr__(self) -> str:
        return (
            f"The mean reserve moves by {self.change:+.1%} (± {self.change_error:.1%}, "
            f"{self.method}) when {self.name} goes from {self.stated} to {self.belief}."
        )


def _moved(beliefs: Beliefs, anchor: float | None, step: float) -> Beliefs:
    """Each value's distance from `anchor` times exp(step); with no anchor, each is shifted."""
    if isinstance(beliefs, Plan):
        return replace(beliefs, ratios=_moved(beliefs.ratios, anchor, step))
    if isinstance(beliefs, Mapping):
        return {label: _moved(belief, anchor, step) for label, belief in beliefs.items()}
    if isinstance(beliefs, tuple):
        return tuple(_moved(belief, anchor, step) for belief in beliefs)
    points = np.array(beliefs.points)
    if anchor is None:
        return beliefs.with_points(points + _RATE_STEP * step)
    return beliefs.with_points(anchor + (points - anchor) * np.exp(step))


@progress_bar("Searching")
def break_even(fit: Fit, name: str, change: float = 0.05) -> BreakEven:
    """Move the stated belief `name`, keeping its shape, until the mean reserve moves by `change`.

    A factor moves by its excess over 1, and a rate by the same amount at each end.

    Args:
        fit: A fit whose model states the belief.
        name: The model's argument to move, such as "tail" or "loss_ratio".
        change: The change wanted, as a share of the mean reserve: 0.05 is a rise of 5%, and -0.05 a
            fall.
    """
    changes = Changes(fit)
    stated: Any = getattr(fit.model, name, None)
    ranges = stated.ratios if isinstance(stated, Plan) else stated
    each = list(members(ranges)) if isinstance(ranges, Belief | tuple | Mapping) else []
    if not each or not all(isinstance(belief, Belief) for belief in each):
        raise InputError(f"This fit states no belief about {name}, so there is none to move.")
    if not isinstance(change, int | float) or not 0 < abs(change) < 1:
        raise InputError(f"change must lie between -1 and 1, not {change!r}: write 5% as 0.05.")
    anchor = 0.0 if quantity(name).floor == 0 else None
    if name in ("factors", "tail") and min(min(headline(belief)) for belief in each) > 1:
        anchor = 1.0
    base = abs(float(changes.futures.totals.mean())) or 1.0
    tried, step, refitting = [(0.0, 0.0)], _FIRST_STEP, False
    for _ in range(_STEPS):
        belief = _moved(stated, anchor, step)
        try:
            effect = changes.effect({name: belief})
        except InputError:  # Past what the belief can be: come back part of the way.
            step = (step + tried[-1][0]) / 2
            continue
        reached, error = effect.reserve_change / base, effect.reserve_change_error / base
        allowed = max(_CLOSE_ENOUGH * abs(change), min(error, _MOST_NOISE * abs(change)))
        if abs(reached - change) <= allowed:
            return BreakEven(name, stated, belief, reached, error, effect.method)
        if effect.method != "reweighted" and not refitting:
            # Near their limit, weights fall short of a refit, and the change may lie in the gap.
            changes, tried, refitting = Changes(fit, refit=True), [(0.0, 0.0)], True
        # The secant through this point and the nearest before it, held to a modest stride.
        (x0, y0), (x1, y1) = (step, reached), min(tried, key=lambda point: abs(point[1] - change))
        tried.append((step, reached))
        aim = x0 + (change - y0) * (x1 - x0) / (y1 - y0) if y1 != y0 else _GROWTH * step
        reach = min(_GROWTH * abs(step) + _LEAST_REACH, _LONGEST_STEP)
        step = float(np.clip(aim, -reach, reach))
    nearest = min((reached for _, reached in tried), key=lambda x: abs(x - change))
    raise InputError(
        f"No sensible value of {name} was found that moves the mean reserve by {change:+.1%}. "
        f"The nearest was {nearest:+.1%}."
    )
