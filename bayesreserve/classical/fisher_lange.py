"""Fisher and Lange, as D'Ortona and Melisi apply it: claims to settle, times their average cost."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.classical.estimate import Estimate, position
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import note, noted
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.development.links import require_links
from bayesreserve.development.origins import by_origin, first_place


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FisherLange(Estimate):
    """The reserve from settlement rates and average costs.

    Attributes:
        claims: The number of claims of each origin.
        settlement_rates: By age, the share of the claims open before it that settle at it.
        settlements: Origin × age: the claims expected to settle in each future cell.
        average_costs: Origin × age: the fitted cost of a claim settled in each cell.
    """

    title = "Fisher-Lange"

    claims: Array
    settlement_rates: Array
    settlements: Array
    average_costs: Array


def settle(
    settled: Array, open_before: Array, still_open: Array, observed: Array, future: Array
) -> tuple[Array, Array]:
    """(17) to (19): the rates by age and the future settlements, for one table or a stack."""
    counted = observed & (open_before > 0)
    ratios = quotient(np.where(counted, settled, 0.0), np.where(counted, open_before, 0.0))
    rates = quotient(ratios.sum(axis=-2), counted.sum(axis=-2))
    rates[..., -1] = 1
    leaving = future * rates[..., None, :]
    staying = np.cumprod(1 - leaving, axis=-1)
    staying = np.concatenate([np.ones_like(staying[..., :1]), staying[..., :-1]], axis=-1)
    return rates, still_open[..., None] * staying * leaving


def has_own_trend(count: Array) -> Array:
    """By age, from its number of costs."""
    return (count > 1) & (2 * count >= count.max(axis=-1, keepdims=True))


def cost_trends(paid: Array, settled: Array, observed: Array, time: Array) -> Array:
    """Each age's least-squares line through its log average costs, for one table or a stack.

    An age seen in under half as many origins as the best seen takes the slope of all ages
    together, since its own would be carried further than it reaches. An age with no cost takes
    the line of the age before it.
    """
    used = observed & (paid > 0) & (settled > 0)
    logs = np.log(np.where(used, paid, 1.0) / np.where(used, settled, 1.0))
    count = used.sum(axis=-2, keepdims=True)
    centred = time[:, None] - quotient((used * time[:, None]).sum(axis=-2, keepdims=True), count)
    top, bottom = ((used * centred * z).sum(axis=-2, keepdims=True) for z in (logs, centred))
    common = quotient(top.sum(axis=-1, keepdims=True), bottom.sum(axis=-1, keepdims=True))
    slopes = np.where(has_own_trend(count), quotient(top, bottom), common)
    costs = np.exp(quotient(logs.sum(axis=-2, keepdims=True), count) + slopes * centred)
    source = np.maximum.accumulate(np.where(count > 0, np.arange(paid.shape[-1]), 0), axis=-1)
    return np.take_along_axis(costs * (count > 0), np.broadcast_to(source, costs.shape), axis=-1)


def claim_numbers(triangle: Triangle, claims: Any) -> tuple[Array, Array, Array, Array]:
    """The claims by origin; those settled in and open before each cell; and those open now."""
    counts = triangle.counts
    if counts is None:
        raise InputError(
            "fisher_lange needs the cumulative number of claims settled. Give it with"
            " triangle.replace(counts=...), or use separation."
        )
    rows, last = np.arange(triangle.shape[0]), triangle.latest_index
    so_far = np.where(last >= 0, counts[rows, last], 0.0)
    uncounted = np.flatnonzero(np.isnan(so_far))
    if uncounted.size:
        row = uncounted[0]
        raise InputError(f"fisher_lange needs a count at {triangle.place(row, last[row])}. Add it.")
    settled = np.diff(counts, axis=1, prepend=0.0)
    falls = np.argwhere(triangle.usable & (settled < 0))
    if falls.size:
        row, column = falls[0]
        raise InputError(
            f"The number of claims settled falls at {triangle.place(row, column)}. Give"
            " cumulative counts, or exclude that cell."
        )
    if claims is None:
        known = np.where(np.isfinite(triangle.cumulative), counts, np.nan)
        total = chain_ladder(Triangle(known, excluded=triangle.excluded)).ultimate
    else:
        total = by_origin(triangle, claims, "claims", least=0)
    too_few = np.flatnonzero(total < so_far * (1 - 1e-9))
    if too_few.size:
        row = too_few[0]
        raise InputError(
            f"Origin {triangle.origins[row]} has settled {so_far[row]:g} claims, but is given"
            f" only {total[row]:g} in all. Correct claims."
        )
    return total, settled, total[:, None] - (counts - settled), np.maximum(total - so_far, 0)


def fisher_lange(triangle: Triangle, claims: Any = None) -> FisherLange:
    """Settle the open claims at past rates, at costs that follow each age's trend over origins.

    The triangle's counts are the cumulative numbers of claims settled. Every claim still open
    settles at the last age. A cell without a positive cost and count has no average cost.

    Args:
        triangle: The paid amounts, with the cumulative numbers of claims settled as the `counts`.
        claims: The number of claims of each origin, open ones and those not yet reported included.
            By default, the chain ladder of the counts.
    """
    require_links(triangle)
    total, settled, open_before, still_open = claim_numbers(triangle, claims)
    observed = triangle.usable & np.isfinite(settled)
    rates, settlements = settle(settled, open_before, still_open, observed, triangle.future)
    time = (triangle.starts - triangle.starts[0]) / 12
    costs = cost_trends(triangle.increments, settled, observed, time)
    notes = [NO_TAIL]
    if claims is None:
        text = "The number of claims is the chain ladder's, from the numbers settled."
        notes.append(note("claim_numbers_assumed", text))
    odd = (
        observed & ((triangle.increments <= 0) | (settled <= 0)) & (triangle.increments != settled)
    )
    if place := first_place(triangle, odd):
        text = (
            f"{odd.sum()} cells, the first at {place}, have no positive"
            " average cost and are left out of the cost trends."
        )
        notes.append(note("cells_not_learnt_from", text, place))
    return FisherLange(
        **position(triangle),
        ultimate=triangle.latest + (settlements * costs).sum(axis=1),
        **noted(*notes),
        claims=total,
        settlement_rates=rates,
        settlements=settlements,
        average_costs=costs,
    )
