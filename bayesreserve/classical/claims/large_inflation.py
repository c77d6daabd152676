"""The inflation of large claims (Reid, §2.4.3.2), measured from how often they come.

Inflation leaves the shape of a Pareto curve as it is. If claims of index α grow by a factor g more
than others, the only sign is that g^α times as many pass a threshold which moves with the others.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.claims.large_claims import LargeClaims
from bayesreserve.classical.claims.reid_mapping import Mapped
from bayesreserve.classical.claims.reid_trend import Trend
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array

FITTED = "fitted"
# The rate is sought within this much of other claims', in the log.
_FURTHEST_GAP = 0.5
_PASSES = 200


@dataclass(frozen=True, eq=False)
class Frequency:
    """The large claims in each cell of the trend.

    Attributes:
        years: Those of each cell's origin, about their mean.
        found: Its claims above the threshold, which moves at the rate `past`.
        claims: Cell × group: its costly claims in each group of operational time.
    """

    segment: Array
    years: Array
    found: Array
    claims: Array
    past: float

    def inflation(self, indices: Array) -> float:
        """By maximum likelihood: the numbers are Poisson, with a frequency for each group."""
        from scipy.optimize import brentq

        exponent = indices[self.segment] * self.years

        def score(gap: float) -> float:
            exposure = self.claims * np.exp(gap * exponent)[:, None]
            often = np.ones(exposure.shape[1])
            # A cell may straddle groups, so their likeliest frequencies take turns (EM).
            for _ in range(_PASSES):
                often *= quotient(self.found, exposure @ often) @ exposure / exposure.sum(axis=0)
            return float(exponent @ (self.found - exposure @ often))

        if not score(-_FURTHEST_GAP) > 0 > score(_FURTHEST_GAP):
            raise InputError(
                "The large claims are too few, or in too few origins, to fit large_inflation. "
                "State a rate, or lower `large_from`."
            )
        return float((1 + self.past) * np.exp(brentq(score, -_FURTHEST_GAP, _FURTHEST_GAP)) - 1)


def frequency(
    mappings: list[Mapped], tails: list[LargeClaims], trend: Trend, past: float
) -> Frequency:
    found = []
    for mapping, large in zip(mappings, tails):
        edges = np.log(mapping.base.edges)
        threshold = np.log(large.threshold) + mapping.log_prices(past)
        # Of the band that the threshold cuts, the part above it in the log is counted.
        widths = np.diff(edges, append=2 * edges[-1] - edges[-2])
        above = np.clip((edges + widths - threshold[..., None]) / widths, 0, 1)
        found.append((mapping.history.settled * above).sum(axis=-1))
    segment, origin, _ = np.nonzero(trend.cells)
    years = mappings[0].history.lag[origin]
    claims = np.array([x.history.costly for x in mappings])[trend.cells][:, None] * trend.design
    return Frequency(segment, years - years.mean(), np.array(found)[trend.cells], claims, past)
