"""How far a belief must move for a figure to move by a given share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesreserve.analysis.sensitivity._addresses import SHARES, Part, Path, parts_of
from bayesreserve.analysis.sensitivity._changes import Capital, Changes
from bayesreserve.analysis.sensitivity._figures import IN_WORDS, QUANTILE, RESERVE
from bayesreserve.analysis.sensitivity._reweighting import REWEIGHTED
from bayesreserve.core.arguments import choice
from bayesreserve.core.errors import InputError
from bayesreserve.core.progress import progress_bar
from bayesreserve.priors import Belief, Benchmark, Plan
from bayesreserve.priors.beliefs import Beliefs, as_beliefs, headline, members, to_spec
from bayesreserve.priors.quantities import quantity
from bayesreserve.results import Result

_STEPS, _FIRST_STEP, _CLOSE_ENOUGH = 14, 0.05, 0.02
# Monte Carlo error excuses a miss of up to this share of the change.
_MOST_NOISE = 0.1
# A rate moves by this much for each unit of step.
_RATE_STEP = 0.1
# Each step is at most a multiple of the last, plus a little, and never more than the longest.
_GROWTH, _LEAST_REACH, _LONGEST_STEP = 4, 0.2, 3


@dataclass(frozen=True, repr=False)
class BreakEven:
    """`belief` is the value of the argument `name` at which `figure` moves by `change`.

    Attributes:
        name: The model's argument that was moved.
        stated: The belief as the fit states it. Where lines or models differ in it, it is a dict by
            their names.
        belief: The belief after the move, in the same form.
        change: The change in the figure that was reached, as a share of that figure.
        change_error: The Monte Carlo error of `change`, in the same units.
        method: How the last point was worked out, as in `what_if`.
        figure: The figure that moves, under its name in `what_if`.
    """

    name: str
    stated: Beliefs
    belief: Beliefs
    change: float
    change_error: float
    method: str
    figure: str = RESERVE

    def __repr__(self) -> str:
        return (
            f"The {IN_WORDS[self.figure]} moves by {self.change:+.1%} (± {self.change_error:.1%}, "
            f"{self.method}) when {self.name} goes from {_shown(self.stated)} to "
            f"{_shown(self.belief)}."
        )


def _shown(beliefs: Beliefs) -> str:
    """A benchmark's own words leave out its factors."""
    if not isinstance(beliefs, Benchmark):
        return str(beliefs)
    factors = ", ".join(f"{belief.value:.3f}" for belief in members(_ranges(beliefs)))
    return f"factors of {factors}"


def _ranges(stated: object) -> Beliefs:
    """The numbers and ranges that a belief is made of, or None if it has none that could move."""
    if isinstance(stated, Plan):
        return stated.ratios
    if isinstance(stated, Benchmark):
        return as_beliefs(stated.factors)
    if not isinstance(stated, Belief | tuple | Mapping):
        return None
    return stated if all(isinstance(each, Belief) for each in members(stated)) else None


def _moved(beliefs: Beliefs, anchor: float | None, step: float) -> Beliefs:
    """Each value's distance from `anchor` times exp(step); with no anchor, each is shifted."""
    if isinstance(beliefs, Plan):
        return replace(beliefs, ratios=_moved(beliefs.ratios, anchor, step))
    if isinstance(beliefs, Benchmark):
        return replace(beliefs, factors=to_spec(_moved(_ranges(beliefs), anchor, step)))
    if isinstance(beliefs, Mapping):
        return {label: _moved(belief, anchor, step) for label, belief in beliefs.items()}
    if isinstance(beliefs, tuple):
        return tuple(_moved(belief, anchor, step) for belief in beliefs)
    points = np.array(beliefs.points)
    if anchor is None:
        return beliefs.with_points(points + _RATE_STEP * step)
    return beliefs.with_points(anchor + (points - anchor) * np.exp(step))


def _anchor(argument: str, stated: Iterable[Beliefs]) -> float | None:
    if argument in ("factors", "tail", "benchmark"):
        values = (value for each in stated for x in members(_ranges(each)) for value in headline(x))
        if argument == "benchmark" or min(values) > 1:
            return 1.0
    return 0.0 if quantity(argument).floor == 0 else None


def _holders(whole: Part, name: str) -> tuple[str, dict[Path, Beliefs]]:
    """The argument that `name` ends with, and its value in each part that states it."""
    start, argument = whole.split(name)
    holders = {}
    for path in whole.at(start).takers(argument, start):
        stated = whole.at(path).stated.get(argument)
        if argument in SHARES:
            stated = as_beliefs(stated)
        if _ranges(stated):
            holders[path] = stated
    if not holders:
        raise InputError(
            f"This fit states no belief about {name} in numbers, so there is none to move."
        )
    return argument, holders


def _as_one(by_part: Mapping[Path, Beliefs]) -> Beliefs:
    first, *others = by_part.values()
    if all(other == first for other in others):
        return first
    return {".".join(path): beliefs for path, beliefs in by_part.items()}


@progress_bar("Searching")
def break_even(
    fit: Result,
    name: str,
    change: float = 0.05,
    *,
    figure: str = RESERVE,
    capital: Capital = None,
) -> BreakEven:
    """Move the stated belief `name`, keeping its shape, until `figure` moves by `change`.

    A factor moves by its excess over 1, and a rate by the same amount at each end.

    Args:
        fit: A fit, a selection or a company that states the belief.
        name: The model's argument to move, such as "tail" or "loss_ratio". It moves in every line
            and model that states it, unless it is named as in "motor.tail".
        change: The change wanted, as a share of the figure: 0.05 is a rise of 5%, and -0.05 a fall.
        figure: "reserve" for the mean, "quantile_995", "best_estimate", "one_year_capital" or
            "risk_margin"; or with covers, the net one, such as "net_risk_margin".
        capital: For those capital figures, the arguments of `capital.assess`, or its result. By
            default they are worked out with its defaults.
    """
    figure = choice(figure, "figure", IN_WORDS)
    argument, holders = _holders(parts_of(fit), name)
    if not isinstance(change, int | float) or not 0 < abs(change) < 1:
        raise InputError(f"change must lie between -1 and 1, not {change!r}: write 5% as 0.05.")
    if figure in (RESERVE, QUANTILE):
        changes = Changes(fit)
    else:
        changes = Changes(fit, {} if capital is None else capital)
    if figure not in changes.levels:
        raise InputError(f"There is no {IN_WORDS[figure]} without covers. Give some in capital.")
    anchor, base = _anchor(argument, holders.values()), abs(changes.levels[figure]) or 1.0
    tried, step, refitting = [(0.0, 0.0)], _FIRST_STEP, False
    for _ in range(_STEPS):
        try:
            moved = {path: _moved(stated, anchor, step) for path, stated in holders.items()}
            found = changes.of({path: {argument: belief} for path, belief in moved.items()})
        except InputError:  # Past what the belief can be: come back part of the way.
            step = (step + tried[-1][0]) / 2
            continue
        reached, error = found.figures[figure].value / base, found.figures[figure].error / base
        allowed = max(_CLOSE_ENOUGH * abs(change), min(error, _MOST_NOISE * abs(change)))
        if abs(reached - change) <= allowed:
            before, after = _as_one(holders), _as_one(moved)
            return BreakEven(name, before, after, reached, error, found.method, figure)
        if found.method != REWEIGHTED and not refitting:
            # Near their limit, weights fall short of a refit, and the change may lie in the gap.
            changes.always_refit()
            tried, refitting = [(0.0, 0.0)], True
        # The secant through this point and the nearest before it, held to a modest stride.
        (x0, y0), (x1, y1) = (step, reached), min(tried, key=lambda point: abs(point[1] - change))
        tried.append((step, reached))
        aim = x0 + (change - y0) * (x1 - x0) / (y1 - y0) if y1 != y0 else _GROWTH * step
        reach = min(_GROWTH * abs(step) + _LEAST_REACH, _LONGEST_STEP)
        step = float(np.clip(aim, -reach, reach))
        if any(step == earlier for earlier, _ in tried):  # It can go no further.
            break
    nearest = min((reached for _, reached in tried), key=lambda x: abs(x - change))
    raise InputError(
        f"No sensible value of {name} was found that moves the {IN_WORDS[figure]} by "
        f"{change:+.1%}. The nearest was {nearest:+.1%}."
    )
