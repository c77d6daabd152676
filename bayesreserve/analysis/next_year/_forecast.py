"""One line's loss ratio next year, in each of its futures.

docs/evidence/next-year.md has the method and its back-test, on which the constants were chosen.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from bayesreserve.analysis.next_year._outlook import Outlook
from bayesreserve.classical import chain_ladder
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, caution, note
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Label
from bayesreserve.core.words import money
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR, period_label
from bayesreserve.development.earning import unearned_losses, unmatched
from bayesreserve.development.part_year import year_ends
from bayesreserve.development.premium_cautions import slipped
from bayesreserve.priors import Plan
from bayesreserve.priors.beliefs import Belief
from bayesreserve.results import ReserveDistribution

# The weight of a year's premium, beside that of the year after it.
_DECAY = 0.75
# Logs are taken of the loss ratio plus this share of its usual level, so a year may have no claims.
_SHIFT = 0.25
# The scatter of those logs starts from this, which counts as so many years of the book's own.
_USUAL_SCATTER, _USUAL_YEARS = 0.15, 3
# A year's variance falls as this power of its premium, since only part of it diversifies.
_SIZE_POWER = 0.5
# A premium is out of line if it is this many times the last year's, or that much less.
_MOST_GROWTH = 4.0
# No log departs further than this, which gives the loss ratio a finite mean.
_FURTHEST = 3.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """Each array has a value for each future.

    Attributes:
        origin: The label of next year.
        loss_ratio: To the triangle's last age.
        losses: Next year's premium at that loss ratio, with any tail.
        unearned: The losses on the exposure of the triangle's own origins that is not yet earned.
    """

    origin: Label
    premium: float
    loss_ratio: Array
    losses: Array
    unearned: Array
    findings: tuple[Finding, ...]


class _History(NamedTuple):
    """By year, from the oldest, at next year's rates and costs.

    Attributes:
        members: Origin × year: 1 where the origin is counted in that year.
        ratios: Future × year.
        weights: Their shares in the expected level.
    """

    members: Array
    age: Array
    premium: Array
    ratios: Array
    weights: Array


def _next_start(triangle: Triangle) -> int:
    return int(triangle.starts[triangle.latest_index >= 0][-1]) + triangle.origin_months


def _next_origin(triangle: Triangle) -> Label:
    last = triangle.origins[np.flatnonzero(triangle.latest_index >= 0)[-1]]
    return (
        last + 1
        if isinstance(last, int) and triangle.origin_months == YEAR
        else (period_label(_next_start(triangle), YEAR))
    )


def payment_years(triangle: Triangle) -> tuple[Array, Array, float]:
    """For a year's business: the years from its start to each age, and the share that falls there.

    The last is the years from the valuation to the start of next year's.
    """
    history = year_ends(triangle)
    moves = np.abs(np.diff(chain_ladder(history).developed, prepend=0.0))
    middles = history.ages - np.diff(history.ages, prepend=0) / 2
    # A year holds several shorter origins, which on average start this much later.
    middles = middles + (YEAR - triangle.origin_months) / 2
    wait = max(_next_start(triangle) - triangle.valuation - 1, 0)
    return middles / YEAR, moves / moves.sum(), wait / YEAR


def _calm(reserves: ReserveDistribution) -> tuple[Array, Array]:
    """Future × origin: the last age's amounts, without shocks. Then each one's tail factor."""
    triangle, cells = reserves.triangle, np.concatenate(reserves.increments)
    within = np.nonzero(reserves.future)[1] < triangle.shape[1]
    ultimates, tails = np.tile(triangle.latest, (len(cells), 1)), np.zeros(len(cells))
    index = np.ones((1, 1)) if reserves.cost_index is None else np.concatenate(reserves.cost_index)
    last = index.shape[1] - 1
    for cell, (row, year) in enumerate(zip(reserves.cell_origins, reserves.cell_years - 1)):
        calm = cells[:, cell] / index[:, min(year, last)]
        if within[cell]:
            ultimates[:, row] += calm
        else:
            tails += calm
    return ultimates, 1 + quotient(tails, ultimates.sum(axis=1))


def _shocks(reserves: ReserveDistribution) -> Array | float:
    """By future: what its shocks and inflation multiply next year's claims by."""
    if reserves.cost_index is None:
        return 1.0
    index = np.concatenate(reserves.cost_index)
    years, shares, wait = payment_years(reserves.triangle)
    places = np.minimum((wait + years).astype(int), index.shape[1] - 1)
    return index @ np.bincount(places, shares, minlength=index.shape[1])


def _history(triangle: Triangle, ultimates: Array, outlook: Outlook) -> _History | None:
    if triangle.earned_exposure is None:
        return None
    priced = (triangle.earned_exposure > 0) & (triangle.latest_index >= 0) & ~unmatched(triangle)
    priced[list(slipped(triangle, triangle.earned_exposure))] = False
    if not priced.any():
        return None
    by_origin = (_next_start(triangle) - 1 - triangle.starts) // YEAR
    age = np.unique(by_origin[priced])[::-1]
    members = 1.0 * (priced[:, None] & (by_origin[:, None] == age))
    premium = np.nan_to_num(triangle.earned_exposure) @ members
    # Before the first rate change that is stated, rates are taken to have kept pace with costs.
    steps = (1 + outlook.trend) / (1 + np.array(outlook.rate_changes[::-1]))
    restated = np.cumprod(steps)[np.minimum(age, len(steps) - 1)]
    ratios = np.maximum(ultimates @ members, 0) / premium * restated
    weights = _DECAY**age * premium
    return _History(members, age, premium, ratios, weights / weights.sum())


def _scatter(history: _History, premium: float) -> Array:
    """By future: the sd of a log loss ratio about what the years before it led one to expect."""
    means = history.ratios.mean(axis=0)
    earlier = np.tril(_DECAY ** np.abs(history.age[:, None] - history.age), -1) * history.premium
    expected = (earlier @ means)[1:] / earlier.sum(axis=1)[1:]
    shift = _SHIFT * (means @ history.premium) / history.premium.sum()
    errors = np.log(quotient(history.ratios[:, 1:] + shift, expected + shift, 1.0))
    squares = errors**2 @ (history.premium[1:] / premium) ** _SIZE_POWER
    return np.sqrt((squares + _USUAL_YEARS * _USUAL_SCATTER**2) / (len(expected) + _USUAL_YEARS))


def _noise(scatter: Array | float, freedom: int, scores: Array) -> Array:
    """A factor with a mean of 1. The scatter is itself uncertain, so its log is Student's t."""
    logs = np.clip(scatter * stdtrit(freedom, ndtr(scores)), -_FURTHEST, _FURTHEST)
    factors = np.maximum((1 + _SHIFT) * np.exp(logs) - _SHIFT, 0)
    return factors / factors.mean()


def _planned(plan: Plan | None, origin: Label) -> float | None:
    ratios = None if plan is None else plan.ratios
    ratio = ratios.get(str(origin)) if isinstance(ratios, Mapping) else ratios
    return ratio.value if isinstance(ratio, Belief) else None


def _record(triangle: Triangle, history: _History, own: Plan | None, ultimates: Array) -> float:
    """How far the recent years' ultimates lie from the plan that the fit had for them."""
    if own is None or triangle.earned_exposure is None:
        return 1.0
    expected = np.nan_to_num(own.by_origin(triangle) * triangle.earned_exposure)
    weights = history.members @ _DECAY**history.age * (expected > 0)
    return float(quotient(weights @ ultimates, weights @ expected, 1.0))


def _towards_plan(
    level: float, scatter: float, plan: Plan, ratio: float, record: float
) -> tuple[float, Finding]:
    """What the expected `level` is multiplied by. With no stated error, the two count equally."""
    corrected = ratio * record if plan.error is None else ratio
    weight = 0.5 if plan.error is None else scatter**2 / (scatter**2 + plan.error**2)
    by_record = (
        f", which its record makes {corrected:.1%}," if f"{corrected:.1%}" != f"{ratio:.1%}" else ""
    )
    text = (
        f"Next year's plan of {ratio:.1%}{by_record} has {weight:.0%} of the weight, beside the "
        f"{level:.1%} of the earlier years."
    )
    return 1 + weight * (corrected / level - 1), note("next_year_plan", text)


def _on_history(
    triangle: Triangle, history: _History, premium: float, usual: float
) -> list[Finding]:
    said = []
    if premium and not 1 / _MOST_GROWTH <= premium / usual <= _MOST_GROWTH:
        text = (
            f"Next year's premium, {money(premium)}, is far from the {money(usual)} of the last "
            "year. Check its unit. If it is right, the earlier loss ratios may be a poor guide."
        )
        said.append(caution("next_premium_out_of_line", text))
    if len(history.age) <= _USUAL_YEARS:
        text = (
            f"Next year's loss ratio rests on only {len(history.age)} earlier "
            f"year{'s' * (len(history.age) > 1)}, so its range owes most to a usual scatter, and "
            "may be too narrow."
        )
        said.append(caution("few_loss_ratios", text))
    return said


def _last_premium(triangle: Triangle, history: _History) -> float:
    """The whole premium of the latest year's worth of the origins that count."""
    assert triangle.whole_exposure is not None
    counted = np.flatnonzero(history.members.any(axis=1))
    return float(triangle.whole_exposure[counted[-YEAR // triangle.origin_months :]].sum())


def forecast(
    reserves: ReserveDistribution, outlook: Outlook, own_plan: Plan | None, scores: Array
) -> Forecast:
    """`own_plan` is any that the fit had. `scores` are standard normal, one for each future."""
    triangle, origin = reserves.triangle, _next_origin(reserves.triangle)
    ultimates, tail = _calm(reserves)
    whole = triangle.latest + np.concatenate(reserves.origin_draws)
    unearned = unearned_losses(triangle, whole).sum(axis=1)
    history = _history(triangle, ultimates, outlook)
    if history is None or not history.ratios.any():
        if outlook.premium:
            raise InputError(
                "Next year's loss ratio follows those of the earlier origins, so the triangle "
                "needs claims and their premium. Add a premium column (--exposure)."
            )
        unearned *= _noise(_USUAL_SCATTER, _USUAL_YEARS, scores)
        return Forecast(origin, 0.0, np.full(len(scores), np.nan), 0 * scores, unearned, ())

    usual = _last_premium(triangle, history)
    size = float(np.clip(outlook.premium or usual, usual / _MOST_GROWTH, usual * _MOST_GROWTH))
    scatter, level = _scatter(history, size), history.ratios @ history.weights
    findings = _on_history(triangle, history, outlook.premium, usual)
    plan = outlook.plan or own_plan
    if plan is not None and (ratio := _planned(plan, origin)) is not None:
        record = _record(triangle, history, own_plan, whole.mean(axis=0))
        factor, said = _towards_plan((level * tail).mean(), scatter.mean(), plan, ratio, record)
        level, findings = level * factor, [*findings, said]
    elif outlook.plan is not None:
        raise InputError(f"The plan has no loss ratio for next year, which is {origin}.")
    noise = _noise(scatter, len(history.age) - 1 + _USUAL_YEARS, scores)
    loss_ratio = level * noise * _shocks(reserves)
    losses = outlook.premium * loss_ratio * tail
    return Forecast(origin, outlook.premium, loss_ratio, losses, unearned * noise, tuple(findings))
