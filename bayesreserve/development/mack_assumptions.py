"""Mack's two tests of the chain ladder's assumptions (appendices G and H)."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb
from statistics import NormalDist

import numpy as np
import pandas as pd

from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle


@dataclass(frozen=True)
class CorrelationTest:
    """Spearman's correlation T between successive link ratios, averaged over ages.

    Attributes:
        limit: Half the width of the 50% range of T when there is no correlation.
    """

    statistic: float
    variance: float
    limit: float
    rejected: bool


@dataclass(frozen=True, eq=False)
class CalendarTest:
    """Z, the lesser of the counts of large and small link ratios, summed over diagonals.

    Attributes:
        rejected: Z lies outside its 95% range when there is no calendar effect.
        diagonals: The counts by calendar period, with the probability of so uneven a split.
            Mack suspects a diagonal whose probability is 10% or less.
    """

    statistic: int
    expected: float
    variance: float
    rejected: bool
    diagonals: pd.DataFrame


def centred_ranks(values: Array) -> Array:
    """Each value's rank in its column, less the mean rank. Ties share theirs, and NaN has 0."""
    return ((values[:, None] > values).sum(axis=1) - (values[:, None] < values).sum(axis=1)) / 2


def correlation_test(ratios: Array) -> CorrelationTest | None:
    both = ~np.isnan(ratios[:, :-1] + ratios[:, 1:])
    x, y = (centred_ranks(np.where(both, side, np.nan)) for side in (ratios[:, :-1], ratios[:, 1:]))
    spread = np.sqrt((x**2).sum(axis=0) * (y**2).sum(axis=0))
    weights = (both.sum(axis=0) - 1)[spread > 0]
    weighted = float(weights @ ((x * y).sum(axis=0)[spread > 0] / spread[spread > 0]))
    freedom = int(weights.sum())
    if not freedom:
        return None
    statistic, limit = weighted / freedom, NormalDist().inv_cdf(0.75) / freedom**0.5
    return CorrelationTest(statistic, 1 / freedom, limit, abs(statistic) > limit)


def calendar_test(ratios: Array, triangle: Triangle) -> CalendarTest | None:
    ordered, counts = np.sort(ratios, axis=0), (~np.isnan(ratios)).sum(axis=0)
    medians = ordered[[(counts - 1) // 2, counts // 2], np.arange(len(counts))].mean(axis=0)
    periods = triangle.calendar[:, 1:]
    above, below = periods[ratios > medians], periods[ratios < medians]
    rows, statistic, expected, variance = {}, 0, 0.0, 0.0
    for period in np.union1d(above, below):
        large, small = int((above == period).sum()), int((below == period).sum())
        count, lesser = large + small, min(large, small)
        if count < 2:
            continue
        chances = np.array([comb(count, k) / 2**count for k in range(count + 1)])
        outcomes = np.minimum(np.arange(count + 1), np.arange(count, -1, -1))
        mean = float(chances @ outcomes)
        statistic += lesser
        expected += mean
        variance += float(chances @ (outcomes - mean) ** 2)
        rows[triangle.calendar_label(period)] = small, large, chances[outcomes <= lesser].sum()
    if not rows:
        return None
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["small", "large", "probability"])
    rejected = abs(statistic - expected) > NormalDist().inv_cdf(0.975) * variance**0.5
    return CalendarTest(statistic, expected, variance, rejected, table.rename_axis("calendar"))
