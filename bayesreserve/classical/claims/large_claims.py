"""Reid's large claims (§2.4.3, §5.2.4): a truncated Pareto above a threshold, in base money."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.classical.claims.reid_mapping import Mapped
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array

# By default the large claims are the table's top 1%, but from 5 to 50 of them.
_SHARE, _FEWEST, _MOST = 0.01, 5, 50
_HEADROOM = 5


@dataclass(frozen=True)
class LargeTerms:
    """What the user stated about large claims. `operational_time` describes each."""

    threshold: float | None
    limit: float | None
    index: float | None
    share: float | None
    less_settled: bool


@dataclass(frozen=True, eq=False)
class LargeClaims:
    """One segment's large claims.

    Attributes:
        settled: The number that each origin has settled.
        excess: Their mean log size over the threshold.
        years: By origin and slice, the years of their own inflation since the table's.
    """

    threshold: float
    limit: float
    index: float
    settled: Array
    excess: float
    years: Array

    @property
    def number(self) -> float:
        return float(self.settled.sum())

    def mean(self, index: Any = None) -> Any:
        from scipy.special import exprel

        index, width = self.index if index is None else index, np.log(self.limit / self.threshold)
        return self.threshold * exprel((1 - index) * width) / exprel(-index * width)


def _first_band(mapping: Mapped, terms: LargeTerms) -> int:
    base = mapping.base
    if terms.threshold is not None:
        return max(int(np.abs(np.log(base.edges / terms.threshold)).argmin()), 1)
    above = (base.sample @ base.bands)[::-1].cumsum()[::-1]
    wanted = np.clip(_SHARE * base.sample.sum(), _FEWEST, _MOST)
    return max(np.flatnonzero(above >= wanted - 1e-6)[-1], 1)


def _years_on(mapping: Mapped, all_origins: bool) -> Array:
    """By origin and slice, how long it is after the origins that gave the slice its sizes."""
    history, base = mapping.history, mapping.base
    if not all_origins:
        return np.tile(history.lag[:, None], len(base.group))
    claims = (history.costly * history.triangle.usable)[..., None] * mapping.slices
    by_group = claims.sum(axis=1) @ base.members
    return history.lag[:, None] - quotient(history.lag @ by_group, by_group.sum(axis=0))[base.group]


def large_claims(
    mapping: Mapped, terms: LargeTerms, past: float, inflation: float, all_origins: bool
) -> LargeClaims:
    """Fitted to the claims of every origin, deflated at the large claims' own `inflation`."""
    history, band = mapping.history, _first_band(mapping, terms)
    threshold, years = float(mapping.base.edges[band]), _years_on(mapping, all_origins)
    further = (mapping.slices * years[:, None]).sum(axis=-1) * np.log((1 + inflation) / (1 + past))
    index = mapping.log_prices(past) + further
    sizes = quotient(history.costs, history.settled) * np.exp(-index)[..., None]
    large = (sizes > threshold) & (history.settled > 0)
    if not large.any():
        raise InputError(f"No claim is above {threshold:,.0f} in base money. Lower `large_from`.")
    excess = float(np.average(np.log(sizes[large] / threshold), weights=history.settled[large]))
    limit = terms.limit or float(_HEADROOM * sizes[large].max())
    if limit <= threshold:
        raise InputError(f"large_limit must be above the threshold, which is {threshold:,.0f}.")
    settled = (history.settled * large).sum(axis=(1, 2))
    return LargeClaims(threshold, limit, terms.index or 1 / excess, settled, excess, years)


def large_chances(mapping: Mapped, large: LargeClaims, terms: LargeTerms, ahead: Array) -> Array:
    """By origin and slice, the chance that a costly claim to come is large.

    `ahead` holds each origin's shares of those claims by slice.
    """
    base, history, timing = mapping.base, mapping.history, mapping.timing
    own = np.clip(base.bands @ (base.edges >= large.threshold), 0, 1)
    if terms.share is None and not terms.less_settled:
        return np.tile(own, (len(ahead), 1))
    in_table, to_come = base.between(0.0, np.inf) @ own, ahead @ own
    share = in_table if terms.share is None else terms.share
    if terms.less_settled:
        # §5.2.4: what has not been settled of the origin's share is among the claims that are left.
        unsettled = share - quotient(large.settled, timing.costly_share * history.claims)
        wanted = np.maximum(unsettled, 0) / base.left(timing.reached)
    else:
        wanted = to_come * share / in_table if in_table else np.full(len(ahead), share)
    # They keep the table's timing. Where it has none left, they are spread evenly.
    pattern = quotient(own, to_come[:, None], 1.0)
    return np.where(own < 1, np.minimum(wanted[:, None] * pattern, 1), 1.0)
