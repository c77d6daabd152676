"""Reid's large claims (§2.4.3): a truncated Pareto above a threshold, in the base year's money."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve._types import Array
from bayesreserve.classical._claims.reid_mapping import Mapped
from bayesreserve.errors import InputError

# By default the large claims are the base year's top 1%, but from 5 to 50 of them.
_SHARE, _FEWEST, _MOST = 0.01, 5, 50
_HEADROOM = 5


@dataclass(frozen=True)
class LargeClaims:
    """`number` were seen in all origins, with a mean `excess` of log size over the threshold."""

    threshold: float
    limit: float
    index: float
    number: float
    excess: float

    def mean(self, index: Any = None) -> Any:
        from scipy.special import exprel

        index, width = self.index if index is None else index, np.log(self.limit / self.threshold)
        return self.threshold * exprel((1 - index) * width) / exprel(-index * width)


def large_claims(
    mapping: Mapped,
    sizes: Array,
    counts: Array,
    threshold: float | None,
    limit: float | None,
    index: float | None,
) -> LargeClaims:
    """`counts` claims of every origin had these `sizes`, once deflated to the base year."""
    base = mapping.base
    above = (base.claims * base.between(0.0, np.inf) @ base.bands)[::-1].cumsum()[::-1]
    if threshold is None:
        wanted = np.clip(_SHARE * base.claims, _FEWEST, _MOST)
        edge = max(np.flatnonzero(above >= wanted - 1e-6)[-1], 1)
    else:
        edge = max(int(np.abs(np.log(base.edges / threshold)).argmin()), 1)
    threshold = float(base.edges[edge])
    large = (sizes > threshold) & (counts > 0)
    if not large.any():
        raise InputError(f"No claim is above {threshold:,.0f} in base money. Lower `large_from`.")
    number = counts[large].sum()
    excess = counts[large] @ np.log(sizes[large] / threshold) / number
    limit = _HEADROOM * sizes[large].max() if limit is None else limit
    if limit <= threshold:
        raise InputError(f"large_limit must be above the threshold, which is {threshold:,.0f}.")
    return LargeClaims(threshold, float(limit), index or 1 / excess, float(number), float(excess))
