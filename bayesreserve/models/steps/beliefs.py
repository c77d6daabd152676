"""The steps that attach beliefs about the pattern and the level to any model's futures.

A model may instead take such a belief as its own prior. Its step then only says what follows.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_links, at_origins
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.development.earning import as_earned
from bayesreserve.development.part_year import PartYear
from bayesreserve.priors import Beliefs, Benchmark, Plan, Prior, remarks
from bayesreserve.priors.attached import LevelBelief, PatternBelief, PlanBelief
from bayesreserve.priors.level import level_prior, premium, volumes
from bayesreserve.priors.pattern import factor_prior
from bayesreserve.sampling import Statement
from bayesreserve.sampling.projection import Step

# The name of the step of a belief about the levels, or of a plan.
LEVEL = "level"
# A link that nobody spoke for holds the chain ladder's factor, or this if that is less.
_LEAST_FACTOR = 0.1
# Normal scores that stand in for draws of the chain ladder's ultimates.
_SCORES = np.linspace(-remarks.CONFLICT, remarks.CONFLICT, 13)[:, None]


@dataclass(frozen=True)
class Stated:
    """A model's arguments about the pattern and the level, whichever of them it has."""

    factors: Beliefs = None
    developed: Beliefs = None
    benchmark: Benchmark | None = None
    tail: Beliefs = None
    loss_ratio: Beliefs = None
    ultimate: Beliefs = None
    correlation: float = 0.0
    correlation_decay: float = 1.0

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Stated:
        names = {argument.name for argument in fields(cls)}
        return cls(**{name: arguments[name] for name in names & arguments.keys()})


def correlated(prior: Prior, triangle: Triangle, correlation: float, decay: float) -> Prior:
    """A prior by origin, whose correlation falls by `decay` for each year between two origins."""
    if decay == 1:
        return replace(prior, correlation=correlation)
    apart = np.abs(triangle.starts[:, None] - triangle.starts) / YEAR
    return prior.with_correlations(np.where(apart == 0, 1.0, correlation * decay**apart))


def of(
    triangle: Triangle, statement: Statement, stated: Stated, own: Collection[str]
) -> list[Step]:
    """`own` names the arguments that the model has taken as its own priors."""
    part, steps = statement.part_year, []
    pattern = _pattern(triangle, stated, part)
    if pattern is not None:
        steps.append(_pattern_step(pattern, stated, own))
    if isinstance(stated.loss_ratio, Plan):
        steps.append(_plan_step(triangle, stated, pattern, part))
    elif stated.loss_ratio is not None or stated.ultimate is not None:
        steps.append(_level_step(triangle, statement, stated, own))
    return steps


def _years(triangle: Triangle, part: PartYear | None) -> Triangle:
    return triangle if part is None else part.triangle


def _pattern(triangle: Triangle, stated: Stated, part: PartYear | None) -> PatternBelief | None:
    if stated.factors is None and stated.developed is None and stated.benchmark is None:
        return None
    years = _years(triangle, part)
    ladder = np.maximum(classical.chain_ladder(years).factors, _LEAST_FACTOR)
    blank = Prior("factors", np.log(ladder), 0.0, dim="link")
    selected = factor_prior(years, blank, stated.factors, stated.developed, None, stated.tail)
    prior = factor_prior(
        years, blank, stated.factors, stated.developed, stated.benchmark, stated.tail
    )
    credibility = np.full(len(ladder), np.nan)
    if stated.benchmark is not None and stated.benchmark.earlier is None:
        by_benchmark = prior.stated & ~selected.stated
        credibility[by_benchmark] = stated.benchmark.by_link(years)[by_benchmark]
    return PatternBelief(triangle, prior, selected.stated, credibility, part)


def _pattern_step(pattern: PatternBelief, stated: Stated, own: Collection[str]) -> Step:
    prior, selected = pattern.prior, pattern.acts_on
    years = _years(pattern.triangle, pattern.part)
    taken = np.where(selected, "factors" in own or "developed" in own, "benchmark" in own)
    ahead = years.future[:, 1:] if pattern.part is None else pattern.part.shares()
    passed = ~np.asarray(ahead.any(axis=0))
    found = []
    if stated.benchmark is not None and not (prior.stated & ~selected).any():
        reason = "it speaks for no link that is not otherwise stated"
        found.append(remarks.unused("benchmark", reason))
    # A benchmark or a whole list may well cover more links than are needed.
    named = selected & passed & isinstance(stated.factors, Mapping)
    idle = prior.stated if passed[prior.stated].all() else named
    if idle.any():
        place = at_links(years.ages[:-1][idle])
        found.append(remarks.unused(f"the {place}", "every origin has passed there", place))
    conflicts = {"factors": _fixed_factors_conflict(years, prior) & taken}
    attached = prior.stated & ~taken
    belief = replace(pattern, acts_on=attached) if attached.any() else None
    return Step(belief=belief, findings=found, conflicts=conflicts)


def _fixed_factors_conflict(years: Triangle, prior: Prior) -> Array:
    """NUTS cannot move a fixed value, so it is set beside the chain ladder."""
    fixed = prior.stated & (prior.spread == 0)
    with suppress(InputError):  # Too few link ratios for a standard error.
        if fixed.any():
            mack = classical.mack(years)
            gap = prior.mean - mack.factors
            opening = np.nansum(mack.projected[:, :-1] * years.future[:, 1:], axis=0)
            variance = mack.factor_standard_error**2
            return fixed & remarks.far_apart(gap**2, variance, gap * opening, mack.reserve)
    return np.zeros_like(fixed)


def _named_origins(beliefs: Beliefs, stated: Array, triangle: Triangle) -> Array:
    """One belief for all origins is meant for those where it can act, if there are any."""
    can_act = triangle.future.any(axis=1) & (triangle.latest_index >= 0)
    if isinstance(beliefs, Mapping) or not (stated & can_act).any():
        return stated
    return stated & (triangle.latest_index < 0)


def _level_step(
    given: Triangle, statement: Statement, stated: Stated, own: Collection[str]
) -> Step:
    triangle = as_earned(given)
    ladder = given.latest + classical.chain_ladder(given).earned_reserve
    prior = level_prior(triangle, stated.loss_ratio, stated.ultimate, ladder, 0.0)
    prior = correlated(prior, triangle, stated.correlation, stated.correlation_decay)
    volume = volumes(triangle, prior.name)
    beliefs = stated.ultimate if stated.loss_ratio is None else stated.loss_ratio
    named = _named_origins(beliefs, prior.stated, triangle)
    is_open = triangle.future.any(axis=1)
    # A dict that covers the open origins and the closed alike is a whole plan, and not a slip.
    if prior.stated[is_open].all() or (stated.correlation and prior.stated[is_open].any()):
        named = named & (is_open | (triangle.latest_index < 0))
    found = remarks.unused_levels(triangle, prior.name, named, volume)
    if stated.correlation and np.count_nonzero(prior.spread) < 2:
        found.append(remarks.unused("correlation", "fewer than two origins have a range"))
    if prior.name not in own:
        return Step(belief=LevelBelief(triangle, prior, volume), findings=found, name=LEVEL)
    if statement.level_is_outcome:
        found.append(remarks.taken_as_outcome(prior.name))
        found += remarks.too_narrow(triangle, prior, ladder)
        conflict = _fixed_outcomes_conflict(given, prior, volumes(given, prior.name))
    else:
        found.append(remarks.taken_as_expected(prior.name))
        conflict = remarks.expectations_conflict(triangle, prior, volume, ladder)
    return Step(findings=found, conflicts={prior.name: conflict})


def _fixed_outcomes_conflict(triangle: Triangle, prior: Prior, volume: Array) -> Array:
    fixed = prior.stated & (prior.spread == 0) & (triangle.latest > 0)
    with suppress(InputError):
        if fixed.any():
            mack = classical.mack(triangle)
            outcomes = quotient(mack.ultimate + mack.standard_error * _SCORES, volume)
            return fixed & remarks.outcomes_conflict(prior, outcomes)
    return np.zeros_like(fixed)


def _plan_step(
    given: Triangle, stated: Stated, pattern: PatternBelief | None, part: PartYear | None
) -> Step:
    plan: Plan = stated.loss_ratio
    triangle = as_earned(given)
    ratios, volume = plan.by_origin(triangle), premium(triangle)
    planned, is_open = np.isfinite(ratios), triangle.future.any(axis=1)
    # A closed origin gives the plan its record, and may have a tail.
    named = planned & (is_open | (triangle.latest_index < 0))
    if stated.tail is None and not (planned & is_open).any():
        named = planned
    found: list[Finding] = remarks.unused_levels(triangle, "loss_ratio", named, volume)
    if outside := plan.outside(triangle):
        place = at_origins(outside)
        found.append(remarks.unused(f"the plan for {place}", "the triangle has no such row", place))
    factors = _believed_factors(_years(triangle, part), pattern)
    if part is not None:
        factors = part.interpolated(factors)
    growth = np.where(given.future[:, 1:], factors, 1.0).prod(axis=1)
    share = given.earned_of_projected
    growth = np.where(share < 1, np.maximum(growth * share, 1), growth)
    belief = PlanBelief(triangle, ratios, plan.error, volume, growth, given.earned)
    return Step(belief=belief, findings=found, follows_tail=True, name=LEVEL)


def _believed_factors(years: Triangle, pattern: PatternBelief | None) -> Array:
    """The chain ladder's, with any belief weighed in, so a plan means the same in all models."""
    ladder = classical.chain_ladder(years).factors
    if pattern is None:
        return ladder
    weight = 1.0 * pattern.prior.stated
    with suppress(InputError):
        unknown = classical.mack(years).factor_standard_error ** 2
        weight *= quotient(unknown, unknown + pattern.prior.variance, 1.0)
    weight = np.where(np.isnan(pattern.credibility), weight, pattern.credibility)
    return ladder + weight * (pattern.prior.mean - ladder)
