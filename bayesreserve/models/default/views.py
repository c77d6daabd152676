"""The default model's views of one triangle, and the weight of each."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.data import Triangle
from bayesreserve.development.part_year import PartYear, part_year
from bayesreserve.models.default.equations import (
    Equation,
    equation_names,
    has_case_reserves,
    scaled_equation,
)
from bayesreserve.models.default.industry import IndustryPriors
from bayesreserve.models.default.ladder import Ladder
from bayesreserve.models.default.mode import Solution
from bayesreserve.models.default.one_offs import Screened, screen
from bayesreserve.models.default.regression import Regression

NAMES = CASE, PATTERN, LADDER, BOOKED = (
    "case_reserves",
    "industry_pattern",
    "chain_ladder",
    "booked",
)
FEW_CELLS = 10
# The weight of the case reserves: usually; when the latest year is a one-off in both triangles;
# and when it is one in the reported amounts alone, which marks a change of reserving practice.
_CASE, _CASE_AFTER_ONE_OFF, _CASE_AFTER_CHANGE = 0.85, 0.5, 0.2
# A year's one-off is in both triangles if the payments account for this share of it.
_IN_PAYMENTS = 0.5
# The chain ladder's share of what is left. It then takes over the whole, as its errors on this
# triangle fall from the second of these shares of the industry pattern's errors to the first.
_LADDER, _TAKES_OVER = 0.2, (0.45, 0.75)
# The weight of booked ultimates, with case reserves and without.
_BOOKED, _BOOKED_ALONE = 0.25, 0.45
# The outcome as a multiple of the booked reserve: the median, and the log sd.
_OUTCOME = {"median": 0.85, "spread": 0.2}
# The oldest origin shows what is booked for after the last age, up to this factor.
_MOST_TAIL = 2.0


@dataclass(frozen=True, eq=False)
class Views:
    """NUTS samples the sizes of the `main` view. The others take their most probable sizes.

    With priors in format 1, the main view is the only one, and nothing is a one-off. Between
    year-ends, `triangle` is the one of whole years that `part` gives.
    """

    triangle: Triangle
    main: tuple[Regression, ...]
    paired: Screened | None = None
    lone: Screened | None = None
    part: PartYear | None = None

    @cached_property
    def pattern(self) -> tuple[Regression, Solution] | None:
        """The industry pattern's view, where it is not the main one."""
        if self.paired is None or self.lone is None:
            return None
        (regression,) = self.lone.regressions
        trust = regression.grids.trust[regression.equation.seen]
        return regression, regression.problem.solve(self.lone.sizes, trust)

    @cached_property
    def ladder(self) -> Ladder | None:
        if self.lone is None:
            return None
        equation = self.lone.regressions[0].equation
        # Origins that stay at nil have no link ratios, though the chain ladder fits them perfectly.
        ratios = equation.seen & (equation.triangle.cumulative[:, :-1] != 0)
        return Ladder(equation) if ratios.sum() >= FEW_CELLS else None

    @cached_property
    def booked(self) -> dict[str, Any] | None:
        """The booked reserve to the last age, by future cell, and the origins that have one."""
        triangle, booked = self.triangle, self.triangle.latest_booked
        if booked is None or self.lone is None:
            return None
        done = np.isfinite(booked) & (triangle.latest_index == triangle.shape[1] - 1)
        tail = quotient(booked[done].sum(), triangle.latest[done].sum(), 1.0)
        reserve = booked / np.clip(tail, 1, _MOST_TAIL) - triangle.latest
        # Payments seldom come back, but reported amounts do fall.
        reserve = np.maximum(reserve, 0) if triangle.basis != "reported" else reserve
        timing = triangle.future * np.append(0, Ladder(self.lone.regressions[0].equation).unit)
        timing[:, 1:] *= self.part.shares() if self.part else 1.0
        shares = quotient(timing, timing.sum(axis=1, keepdims=True))
        increments = np.nan_to_num(reserve)[:, None] * shares
        return {"increments": increments, "known": 1.0 * np.isfinite(booked)[:, None], **_OUTCOME}

    @cached_property
    def weights(self) -> dict[str, float]:
        """By view, with the main one first."""
        if self.lone is None:
            return {CASE if len(self.main) > 1 else PATTERN: 1.0}
        weights = {PATTERN: 1.0}
        if self.ladder is not None:
            weights = _joined(weights, LADDER, _LADDER)
        if self.paired is not None:
            latest = (self.part.year_end - self.triangle.valuation) // 12 if self.part else 0
            after = _CASE_AFTER_ONE_OFF if self.lone.year == latest else _CASE_AFTER_CHANGE
            weights = _joined(weights, CASE, after if self.paired.year == latest else _CASE)
        if self.ladder is not None:
            errors = np.abs(self.lone.errors[~self.lone.aside])
            ratio = quotient(self.ladder.error, errors.sum(), 1.0)
            weights = _joined(weights, LADDER, float(np.interp(ratio, _TAKES_OVER, (1, 0))))
        if self.booked is not None:
            weights = _joined(weights, BOOKED, _BOOKED if self.paired else _BOOKED_ALONE)
        return {name: weights[name] for name in NAMES if name in weights}

    @cached_property
    def scores(self) -> dict[str, int]:
        """How many standard normal scores the effects of each of the other views take."""
        sizes = {PATTERN: len(self.pattern[1].mean)} if self.pattern else {}
        return sizes | ({LADDER: len(self.ladder.solution.mean)} if self.ladder else {})

    def resumed(self, future: dict[str, Any], equation: Equation) -> dict[str, Any]:
        """An equation's future, with what is left of the current year and what it has done."""
        if self.part is None:
            return future
        part = self.part.of("reported") if equation.name == "reported" else self.part
        done, left = np.nan_to_num(equation.shares(part.done(part.triangle.latest))), part.shares()
        # A part-earned origin has fewer claims than a whole year, so it is noisier for its size.
        scatter = np.sqrt(left / part.earned[:, None])
        return future | {"part": {"done": done, "left": left, "scatter": scatter}}

    @cached_property
    def others(self) -> dict[str, Any]:
        """What the future cells of the views after the main one need."""
        pattern = None
        if self.pattern is not None:
            regression, solution = self.pattern
            pattern = {
                "equation": self.resumed(regression.future, regression.equation),
                "past": regression.past,
                "effects": {"mean": solution.mean, "root": solution.root},
                "noise": float(np.exp(solution.sizes[0])),
                "slope": float(solution.sizes[1]),
            }
        ladder = self.ladder and self.resumed(self.ladder.future, self.ladder.equation)
        return {"pattern": pattern, "ladder": ladder, "booked": self.booked}


def _joined(weights: dict[str, float], name: str, share: float) -> dict[str, float]:
    """`name` takes this share from all the views alike."""
    weights = {key: (1 - share) * weight for key, weight in weights.items()}
    return weights | {name: weights.get(name, 0.0) + share}


@lru_cache(8)
def views_of(industry: IndustryPriors, triangle: Triangle) -> Views:
    together = triangle.settled(together=len(equation_names(triangle)) > 1)
    if (part := part_year(triangle, whole_year=True)) is None:
        return _views(industry, triangle, together)
    together = part.triangle.replace(excluded=part.excluded(together.excluded))
    return replace(_views(industry, part.triangle, together), part=part)


def _develops(triangle: Triangle) -> bool:
    """Whether its first equation has any cell to learn from."""
    return bool(scaled_equation(equation_names(triangle)[0], triangle).seen.any())


def _views(industry: IndustryPriors, triangle: Triangle, both: Triangle) -> Views:
    """`both` is the triangle with the exclusions of the equations that read both bases."""
    names = equation_names(triangle)
    first = scaled_equation(names[0], triangle, toward_premium=False)
    linked = np.isfinite(np.diff(triangle.cumulative)).any()
    if not linked or not first.scale.any():
        lack = "no origin at two successive ages" if triangle.shape[1] > 1 else "just one age"
        lack = "no claims to date" if linked else lack
        raise InputError(
            f"default needs claims and their development, and this triangle has {lack}."
        )
    if industry._is_format_1:
        each = (scaled_equation(name, both, toward_premium=False) for name in names)
        return Views(triangle, tuple(map(industry._regression, each)))
    alone = (triangle.only(triangle.basis) if len(names) > 1 else triangle).settled()
    lone = screen(equation_names(alone), alone, industry) if _develops(alone) else None
    if len(names) > 1 and (has_case_reserves(triangle) or lone is None) and _develops(both):
        paired = screen(names, both, industry)
        if lone is not None and lone.year is None and paired.year is not None:
            # Payments are noisier, and can hide a one-off that the reported amounts show.
            without = screen(equation_names(alone), alone, industry, paired.year)
            if quotient(without.year_excess, paired.year_excess) > _IN_PAYMENTS:
                lone = without
        return Views(triangle, paired.regressions, paired, lone)
    if lone is None:
        raise InputError(
            "default needs claims and their development, and no origin with business has a "
            "movement from one age to the next to learn from."
        )
    return Views(triangle, lone.regressions, None, lone)
