"""How far a belief must move for a figure to move by a given share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bayesreserve.analysis.sensitivity._addresses import SHARES, Part, Path, parts_of
from bayesreserve.analysis.sensitivity._changes import Capital, Changes
from bayesreserve.analysis.sensitivity._figures import IN_WORDS, QUANTILE, RESERVE
from bayesreserve.analysis.sensitivity._reweighting import REWEIGHTED
from bayesreserve.analysis.sensitivity._search import FIRST_STEP, Point, nearest_on_one_side
from bayesreserve.core.arguments import choice
from bayesreserve.core.errors import InputError
from bayesreserve.core.progress import progress_bar
from bayesreserve.priors import Belief, Benchmark, Plan, plan
from bayesreserve.priors.beliefs import Beliefs, as_beliefs, headline, members, to_spec
from bayesreserve.priors.quantities import quantity
from bayesreserve.priors.remarks import MATURE
from bayesreserve.results import Result

# A rate moves by this much for each unit of step.
_RATE_STEP = 0.1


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


def _has_record(stated: Beliefs) -> bool:
    return isinstance(stated, Plan) and stated.error is None


def _moved_in(part: Part, stated: Beliefs, anchor: float | None, step: float) -> Beliefs:
    """A plan that is corrected by its record keeps that record, which would undo the move."""
    moved = _moved(stated, anchor, step)
    if part.fit is None or not _has_record(stated):
        return moved
    triangle = part.fit.triangle
    mature = triangle.latest >= MATURE * (triangle.latest + part.fit.chain_ladder)
    ratios = np.where(mature, stated.by_origin(triangle), moved.by_origin(triangle))
    return plan(dict(zip(triangle.origins, ratios.tolist())))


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


class _Trials:
    """One belief at any step from where it is stated, and what that does to one figure."""

    def __init__(
        self, changes: Changes, figure: str, argument: str, holders: Mapping[Path, Beliefs]
    ) -> None:
        self._changes, self._figure = changes, figure
        self._argument, self._holders = argument, holders
        self._anchor = _anchor(argument, holders.values())
        self._tried: dict[float, Point | None] = {}

    def moved(self, step: float) -> dict[Path, Beliefs]:
        return {
            path: _moved_in(self._changes.parts.at(path), stated, self._anchor, step)
            for path, stated in self._holders.items()
        }

    def _at(self, step: float) -> Point | None:
        if step not in self._tried:
            self._tried[step] = None
            with suppress(InputError):
                made = {path: {self._argument: belief} for path, belief in self.moved(step).items()}
                found = self._changes.of(made)
                moved, size = found.figures[self._figure], self._changes.levels[self._figure]
                reached, error = (each / (abs(size) or 1.0) for each in (moved.value, moved.error))
                self._tried[step] = Point(step, reached, error, found.method)
        return self._tried[step]

    def _on_either_side(self, change: float) -> Point:
        first = self._at(FIRST_STEP)
        sign = 1 if first is not None and first.reached * change > 0 else -1
        point = nearest_on_one_side(self._at, change, sign)
        # Far on the other side, a plan is so distrusted that the figure only comes back.
        if point.gives(change) or any(map(_has_record, self._holders.values())):
            return point
        other = nearest_on_one_side(self._at, change, -sign)
        return min(point, other, key=lambda each: abs(each.reached - change))

    def nearest(self, change: float) -> Point:
        point = self._on_either_side(change)
        weighted = {each.method == REWEIGHTED for each in self._tried.values() if each}
        if point.gives(change) or len(weighted) < 2:
            return point
        # Near their limit, weights fall short of a refit, and the change may lie in the gap.
        self._changes.always_refit()
        self._tried = {}
        return self._on_either_side(change)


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

    A factor moves by its excess over 1, and a rate by the same amount at each end. A plan that
    is corrected by its record moves only in the origins that are not yet mature.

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
    trials = _Trials(changes, figure, argument, holders)
    point = trials.nearest(change)
    if not point.gives(change):
        raise InputError(
            f"No sensible value of {name} was found that moves the {IN_WORDS[figure]} by "
            f"{change:+.1%}. The nearest was {point.reached:+.1%}."
        )
    before, after = _as_one(holders), _as_one(trials.moved(point.step))
    return BreakEven(name, before, after, point.reached, point.error, point.method, figure)
