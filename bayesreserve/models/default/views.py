"""The default model's views of one triangle, and the weight of each."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.data.earning import UNDERWRITING
from bayesreserve.development.part_year import PartYear, part_year
from bayesreserve.models.default import by_hand
from bayesreserve.models.default.equations import (
    Equation,
    equation_names,
    has_case_reserves,
    scaled_equation,
)
from bayesreserve.models.default.industry import IndustryPriors
from bayesreserve.models.default.ladder import Ladder
from bayesreserve.models.default.learnt import learnt
from bayesreserve.models.default.mode import Solution
from bayesreserve.models.default.one_offs import Screened, screen
from bayesreserve.models.default.openings import paid_before_opening, with_early_payments
from bayesreserve.models.default.regression import Regression
from bayesreserve.models.default.weights import BOOKED, CASE, LADDER, PATTERN, weights_of


@dataclass(frozen=True, eq=False)
class Views:
    """NUTS samples the sizes of the `main` view. Those of the others are fixed.

    Between year-ends, `triangle` is the one of whole years that `part` gives.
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
        ladder = Ladder(self.lone.regressions[0].equation)
        return ladder if ladder.ratios >= by_hand.FEW_CELLS else None

    @property
    def missing(self) -> Array:
        """By origin, the payments that are taken to have come before its records start."""
        return paid_before_opening(self.triangle)

    @property
    def booked_tail(self) -> float:
        """The oldest origins show what is booked for after the last age."""
        triangle, booked = self.triangle, np.asarray(self.triangle.latest_booked)
        done = np.isfinite(booked) & (triangle.latest_index == triangle.shape[1] - 1)
        tail = quotient(booked[done].sum(), triangle.latest[done].sum(), 1.0)
        return float(np.clip(tail, 1, by_hand.MOST_BOOKED_TAIL))

    @cached_property
    def booked(self) -> dict[str, Any] | None:
        """The booked reserve to the last age, by future cell, and the origins that have one."""
        triangle, booked = self.triangle, self.triangle.latest_booked
        if booked is None or self.lone is None:
            return None
        if self.part is None and triangle.origin_kind != UNDERWRITING:
            booked = quotient(booked, triangle.earned_of_projected)  # It is for the earned part.
        reserve = booked / self.booked_tail - triangle.latest
        # Payments seldom come back, but reported amounts do fall.
        reserve = np.maximum(reserve, 0) if triangle.basis != "reported" else reserve
        timing = triangle.future * np.append(0, Ladder(self.lone.regressions[0].equation).unit)
        timing[:, 1:] *= self.part.shares() if self.part else 1.0
        shares = quotient(timing, timing.sum(axis=1, keepdims=True))
        increments = np.nan_to_num(reserve)[:, None] * shares
        return {
            "increments": increments,
            "known": 1.0 * np.isfinite(booked)[:, None],
            "median": learnt().booked_median,
            "spread": learnt().booked_spread,
        }

    @property
    def disturbed(self) -> str | None:
        """The amounts, if only one kind, in which the latest year is a one-off.

        In the reported alone it marks a change in case reserving, and in the paid, in settlement.
        """
        if self.paired is None or self.lone is None:
            return None
        latest = (self.part.year_end - self.triangle.valuation) // 12 if self.part else 0
        if (self.paired.year == latest) == (self.lone.year == latest):
            return None
        return "reported" if self.paired.year == latest else "paid"

    @property
    def log_noise(self) -> float:
        return 0.0 if self.lone is None else float(self.lone.sizes[0])

    @cached_property
    def weights(self) -> dict[str, float]:
        """By view, with the main one first."""
        each = {CASE: self.paired, PATTERN: self.lone, LADDER: self.ladder, BOOKED: self.booked}
        present = [name for name, view in each.items() if view is not None]
        weights = weights_of(present, self.log_noise, self.disturbed, learnt())
        return {name: float(weight) for name, weight in weights.items()}

    @cached_property
    def scores(self) -> dict[str, int]:
        """How many standard normal scores the effects of each of the other views take."""
        sizes = {PATTERN: len(self.pattern[1].mean)} if self.pattern else {}
        return sizes | ({LADDER: self.ladder.basis.shape[2]} if self.ladder else {})

    def resumed(self, future: dict[str, Any], equation: Equation) -> dict[str, Any]:
        """An equation's future, with what is left of the current year and what it has done."""
        if self.part is None:
            return future
        part = self.part.of("reported") if equation.name == "reported" else self.part
        done, left = np.nan_to_num(equation.shares(part.done(part.triangle.latest))), part.shares()
        # As a share of a whole origin's claims in a whole year.
        claims = np.where(left > 0, left * part.earned[:, None], 1.0)
        return future | {
            "part": {"done": done, "left": left, "claims": claims, "earned": part.earned}
        }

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
        ladder = None
        if self.lone is not None and self.ladder is not None:
            past = self.lone.regressions[0].past
            ladder = self.resumed(self.ladder.future, self.ladder.equation) | {"past": past}
        return {"pattern": pattern, "ladder": ladder, "booked": self.booked}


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
    names, missing = equation_names(triangle), paid_before_opening(triangle)
    whole, both = (with_early_payments(each, missing) for each in (triangle, both))
    first = scaled_equation(names[0], whole)
    linked = np.isfinite(np.diff(triangle.cumulative)).any()
    if not linked or not first.scale.any():
        lack = "no origin at two successive ages" if triangle.shape[1] > 1 else "just one age"
        lack = "no claims to date" if linked else lack
        raise InputError(
            f"default needs claims and their development, and this triangle has {lack}."
        )
    alone = (whole.only(triangle.basis) if len(names) > 1 else whole).settled()
    lone = screen(equation_names(alone), alone, industry) if _develops(alone) else None
    if len(names) > 1 and (has_case_reserves(triangle) or lone is None) and _develops(both):
        paired = screen(names, both, industry)
        if lone is not None and lone.year is None and paired.year is not None:
            # Payments are noisier, and can hide a one-off that the reported amounts show.
            without = screen(equation_names(alone), alone, industry, paired.year)
            if quotient(without.year_excess, paired.year_excess) > by_hand.IN_PAYMENTS:
                lone = without
        return Views(triangle, paired.regressions, paired, lone)
    if lone is None:
        raise InputError(
            "default needs claims and their development, and no origin with business has a "
            "movement from one age to the next to learn from."
        )
    return Views(triangle, lone.regressions, None, lone)
