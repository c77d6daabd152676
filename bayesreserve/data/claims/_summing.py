"""From a listing to its tables, in passes whose time is linear in its rows."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data.claim_tables import ROUNDING, ClaimTables
from bayesreserve.data.periods import EPOCH
from bayesreserve.data.reading import limits

# By rating factor: the position of each claim's level, and the levels.
Levels = Mapping[str, tuple[Array, tuple[str, ...]]]

_BANDS_A_DECADE, _MOST_DECADES = 8, 9
_MOST_SEGMENTS, _MOST_CELLS = 100_000, 10_000_000
# A size within rounding of an edge belongs to the band below: as a share, and in bands.
_ON_EDGE, _LOG_ON_EDGE = 1e-12, 1e-9
NEVER = np.iinfo(np.int32).max


def months(dates: Array) -> Array:
    """As 12 × year + month − 1. A date that is missing is later than any other."""
    count = dates.astype("M8[M]").view(np.int64) + EPOCH
    return np.where(np.isnat(dates), NEVER, count).astype(np.int32)


def _edges(*sizes: Array) -> Array:
    """Even steps in the log, which fall in the same places in units or in thousands."""
    ends = np.log10([end(x) for x in sizes if x.size for end in (np.min, np.max)] or [1.0])
    low, high = np.ceil(_BANDS_A_DECADE * np.array([ends.min(), ends.max()]) - _LOG_ON_EDGE) - 1
    low = max(low, high - _BANDS_A_DECADE * _MOST_DECADES)
    return 10 ** (np.arange(low, high + 1) / _BANDS_A_DECADE)


def _segments(
    count: int, known: Levels, by: Sequence[str]
) -> tuple[Array, tuple[tuple[str, ...], ...]]:
    """The segment of each of `count` claims, and the levels that make up each segment."""
    codes: Array = np.zeros(count, np.int64)
    labels: list[tuple[str, ...]] = [()]
    for name in by:
        if name not in known:
            raise InputError(
                f"The listing has no rating factor {name}. It has "
                f"{', '.join(known) or 'none'}: name its column in `rating_factors` on reading."
            )
        own, levels = known[name]
        cure = "Use fewer rating factors, or group their levels."
        limits.check(name, len(labels) * len(levels), _MOST_SEGMENTS, "segments", cure)
        codes = codes * len(levels) + own
        used = np.bincount(codes, minlength=len(labels) * len(levels)) > 0
        crossed = [(*label, level) for label in labels for level in levels]
        codes, labels = (used.cumsum() - 1)[codes], [x for x, u in zip(crossed, used) if u]
    return codes, tuple(labels)


def tabulate(
    *,
    origin: Array,
    report: Array,
    settlement: Array,
    levels: Levels,
    payer: Array,
    paid_in: Array,
    amount: Array,
    valuation: int,
    step: int,
    by: Sequence[str],
    edges: Array | None,
) -> ClaimTables:
    """Sum claims into periods of `step` months, split `by` rating factors. Times are `months`.

    Args:
        origin: Each claim's month of origin.
        report: Each claim's month of report.
        settlement: Each claim's month of settlement.
        levels: Each claim's level of each rating factor.
        payer: For each payment, its claim's position.
        paid_in: Each payment's month.
        amount: Each payment's amount.
        valuation: The month of the latest diagonal.
        step: The months in a period.
        by: The rating factors to split by.
        edges: Of the size bands. By default they span the sizes seen.
    """
    count = len(origin)
    starts = np.arange(origin.min() // step, origin.max() // step + 1) * step
    # Ages count back from the valuation, so that the latest diagonal is whole.
    ages = np.arange(valuation % step + 1, valuation - starts[0] + 2, step)
    segment, segments = _segments(count, levels, by)
    row = (origin - starts[0]) // step
    first_cell, first_end = (segment * len(starts) + row) * len(ages), starts[row] + ages[0] - 1

    def cells(when: Array, claim: Array) -> Array:
        return first_cell[claim] + np.maximum(-((first_end[claim] - when) // step), 0)

    cost = np.bincount(payer, amount, count)
    # A payment and its reversal leave rounding, which is no cost.
    cost[np.abs(cost) <= ROUNDING * np.bincount(payer, np.abs(amount), count)] = 0
    # A claim that pays after it was closed has reopened, and settles with its last payment.
    closing = settlement.copy()
    np.maximum.at(closing, payer, paid_in)
    closed = closing <= valuation
    nil, costly, positive = closed & (cost <= 0), closed & (cost > 0), amount > 0
    edges = _edges(cost[costly], amount[positive]) if edges is None else edges
    shape = len(segments), len(starts), len(ages)
    size, cure = int(np.prod(shape)), "Use a coarser grain, or fewer rating factors."
    limits.check("The listing", size * len(edges), _MOST_CELLS, "cells by size band", cure)

    def summed(where: Array, weights: Array | None = None) -> Array:
        return np.bincount(where, weights, size).reshape(shape).astype(float)

    def banded(where: Array, sizes: Array) -> list[Array]:
        where = where * len(edges) + np.maximum(
            np.searchsorted(edges * (1 + _ON_EDGE), sizes) - 1, 0
        )
        sums = (np.bincount(where, weights, size * len(edges)) for weights in (None, sizes))
        return [x.reshape(*shape, -1).astype(float) for x in sums]

    settled, costs = banded(cells(closing[costly], costly), cost[costly])
    paying = cells(paid_in, payer)
    payments, amounts = banded(paying[positive], amount[positive])
    return ClaimTables(
        rating_factors=tuple(by),
        segments=segments,
        starts=starts,
        ages=ages,
        edges=edges,
        paid=summed(paying, amount),
        reported=summed(cells(report, np.ones(count, bool))),
        nil=summed(cells(closing[nil], nil)),
        settled=settled,
        costs=costs,
        payments=payments,
        amounts=amounts,
        squares=summed(paying[positive], amount[positive] ** 2),
    )
