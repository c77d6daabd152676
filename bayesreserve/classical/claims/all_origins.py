"""Reid's table of time and size, graduated from the claims of every origin.

It is the table of an average year, in the base year's money.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayesreserve.classical.claims import base_year, nil_claims
from bayesreserve.classical.claims.base_year import BaseYear
from bayesreserve.classical.claims.claim_numbers import pooled
from bayesreserve.classical.claims.reid_mapping import (
    FEWEST,
    History,
    Mapped,
    Timing,
    mapped,
    years_after,
)
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array

# Periods are joined until they hold this many costly claims.
_GROUP_CLAIMS = 15
_TIMING_PASSES, _SORTING_PASSES = 2, 4
# Of the regression of log size on lateness: the prior sd of each slope, and the least variance of a
# claim. Cost rises no further once so little of the queue is left.
_RISE_SD, _LEAST_NOISE, _LEAST_LEFT = (2.0, 0.75), 0.01, 1e-3


def _overlaps(edges: Array, starts: Array, ends: Array) -> Array:
    """The share of each stretch of the queue that lies in each period, whose `edges` fall to 0."""
    within = -np.diff(np.clip(edges, ends[..., None], starts[..., None]))
    return quotient(within, within.sum(axis=-1, keepdims=True))


def in_time(history: History) -> tuple[BaseYear, Timing]:
    """The average year, as yet with the same sizes at every time, and each origin mapped on it."""
    usable = history.settled[history.triangle.usable].sum(axis=0)
    if usable.sum() < FEWEST or len(history.edges) < 2:
        segment = history.name and f" of {history.name}"
        raise InputError(
            f"operational_time needs {FEWEST} costly claims of differing sizes, and the listing "
            f"has {usable.sum():.0f}{segment}. Use fewer rating factors, or rate the small ones "
            "on their `experience`."
        )
    # At each age the average year settles the share of its open claims that all origins did.
    after = base_year.left_after(history.closed, history.waiting)
    before = np.pad(after[:, :-1], ((0, 0), (1, 0)), constant_values=1)
    weights = history.claims[:, None] * ~history.triangle.future
    staying = quotient((weights * after).sum(axis=0), (weights * before).sum(axis=0), 1.0)
    queue = np.concatenate([[1], staying.cumprod(), [0]])

    claims, sizes = history.claims.sum() * -np.diff(queue), usable / usable.sum()
    # Where a period ends in an origin's own queue depends on its share of costly claims. The first
    # pass takes the average year's, and the second that which the first one found.
    queues = np.tile(queue, (len(after), 1))
    for _ in range(_TIMING_PASSES):
        periods = _overlaps(queues[:, None], before, after)
        to_come = _overlaps(queues, after[:, -1], 0 * history.waiting)
        chances, costly_left, covariance = nil_claims.costly_chances(history, periods, to_come)
        seen = np.tensordot(history.costly * history.triangle.usable, periods, 2)
        nil, settled = claims * (1 - chances), np.outer(claims * chances, sizes)
        base = base_year.from_periods(nil, settled, history.edges, pooled(seen, _GROUP_CLAIMS))
        shares = nil_claims.ultimate_share(history, costly_left)
        costly_queue, nil_queue = (base.left(base.knots[:-1], x) for x in (False, True))
        queues[:, :-1] = np.outer(shares, costly_queue) + np.outer(1 - shares, nil_queue)
    times = history.past(np.array([base.time_at(*origin) for origin in zip(after, shares)]))
    return base, Timing(shares, times, times, costly_left, covariance)


def _restated(history: History, sizes: Array, index: Array) -> Array:
    """The numbers by band, once each cell's costs are divided by exp(`index`).

    Claims are shared between the two nearest bands, so as to keep their cost.
    """
    costs = quotient(history.costs, history.settled) * np.exp(-index)[..., None]
    place = np.interp(costs, sizes, np.arange(len(sizes)))
    lower = np.minimum(place.astype(int), len(sizes) - 2)
    origin, age, _ = np.indices(place.shape)
    numbers = np.zeros(place.shape)
    np.add.at(numbers, (origin, age, lower), history.settled * (lower + 1 - place))
    np.add.at(numbers, (origin, age, lower + 1), history.settled * (place - lower))
    return numbers


def _with_sizes(base: BaseYear, sizes: Array) -> BaseYear:
    """`base`, with these shares by group and band."""
    starts = np.arange(base.last + 1.0)
    group = base.group[np.searchsorted(base.cuts, starts)]
    costly = -np.diff(base.left(starts), append=0)
    bands = base_year.from_periods(costly, costly[:, None] * sizes[group], base.edges, group).bands
    # Interpolation within a period strays where claims are few, so its slices are scaled back.
    weights = base.members.T * base.between(0.0, np.inf)
    bands = bands * quotient(sizes * weights.sum(axis=1)[:, None], weights @ bands)[base.group]
    return replace(base, bands=quotient(bands, bands.sum(axis=1, keepdims=True)))


def _with_rise(history: History, base: BaseYear, timing: Timing, index: Array) -> BaseYear:
    """`base`, with its cost rising through each group of periods that were joined.

    The claims to come in such a group are later than those seen, so a flat cost would be too low.
    The rise follows a regression of all cells' log size on two measures of lateness: the place in
    the queue, which levels off, and the log of one plus the cumulative hazard, which does not.
    """
    ends = base.left(base.cuts)
    left = np.maximum((ends[1:] + ends[:-1]) / 2, _LEAST_LEFT)
    lateness = np.column_stack([1 - left, np.log1p(-np.log(left))])
    used = history.triangle.usable & (history.costly > 0)
    counts, number, shares = history.settled[used], history.costly[used], timing.slices(base)[used]
    logs = counts @ np.log(base.sizes) / number
    squares = counts * (np.log(base.sizes) - logs[:, None]) ** 2
    noise = max(squares.sum() / max((number - 1).sum(), 1), _LEAST_NOISE)
    lateness -= np.average(shares @ lateness, axis=0, weights=number)
    design = shares @ lateness
    weighted = design.T * number / noise
    covariance = np.linalg.inv(weighted @ design + np.diag(1 / np.square(_RISE_SD)))
    slopes = covariance @ weighted @ (logs - index[used])

    def middle(claims: Array) -> Array:
        """Each group's mean lateness, over these claims by slice."""
        weights = base.members.T * claims
        return quotient(weights @ lateness, weights.sum(axis=1, keepdims=True))

    ahead = base.between(timing.reached, np.inf)
    ahead = quotient(ahead, ahead.sum(axis=1, keepdims=True))
    seen, to_come = middle(number @ shares), middle(history.waiting * timing.costly_left @ ahead)
    joined = base.members.T @ np.diff(base.cuts) > 1
    rise = np.where(joined[base.group], (lateness - seen[base.group]) @ slopes, 0.0)
    # A group's level holds the error at the claims seen. This is what is added at those to come.
    further = ((to_come @ covariance) * to_come - (seen @ covariance) * seen).sum(axis=1)
    return replace(base, rise=rise, rise_variance=joined * np.maximum(further, 0))


def in_money(
    history: History, base: BaseYear, timing: Timing, bands: Array | None, inflation: float
) -> Mapped:
    """The table gets its sizes from every cell, deflated, and each cell is then mapped on it."""
    slices, usable = timing.slices(base), history.triangle.usable
    index = years_after(history, base, slices) * np.log1p(inflation)
    base = _with_rise(history, base, timing, index)
    deflator = index + slices @ base.rise
    restated = _restated(history, base.sizes, deflator)
    counts, shares = restated[usable], slices[usable]
    sample = counts.sum(axis=1) @ shares
    sizes = np.tile(counts.sum(axis=0) / counts.sum(), (base.group[-1] + 1, 1))
    base = replace(base, sample=sample, bands=sizes[base.group])
    # A cell may straddle two groups. Each pass sorts its claims between them by their sizes, and
    # scales each group's sizes by the claims it then has over those expected (the EM algorithm).
    for _ in range(_SORTING_PASSES):
        found = shares.T @ quotient(counts, shares @ base.bands) * base.bands
        expected = sample[:, None] * base.bands
        sizes = sizes * quotient(base.members.T @ found, base.members.T @ expected, 1.0)
        sizes /= sizes.sum(axis=1, keepdims=True)
        base = _with_sizes(base, sizes)
    if bands is not None:
        return mapped(history, base, timing, bands, (restated, index))
    # With no sizes to fit at, b matches the mean log size. At quantiles it would run 1% to 2% low.
    mapping = mapped(history, base, timing, np.empty(0), (restated, index))
    # Sharing claims between bands lowers their mean log size, and by more in some cells.
    exact = history.settled * np.log(quotient(history.costs, history.settled, 1.0))
    lost = quotient(exact.sum(axis=-1) - restated @ np.log(base.sizes), history.costly) - deflator
    claims = counts.sum(axis=1)[:, None] * shares @ base.members
    in_table = quotient(lost[usable] @ claims, claims.sum(axis=0))
    return replace(mapping, log_cost=mapping.log_cost + lost - slices @ in_table[base.group])
