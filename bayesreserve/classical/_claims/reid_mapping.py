"""One segment's origins mapped onto its base year, in time and in money (Reid, §3 and §4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve._types import Array
from bayesreserve.classical._claims import base_year
from bayesreserve.classical._claims.base_year import BaseYear
from bayesreserve.classical._core.links import quotient
from bayesreserve.data import Triangle
from bayesreserve.data.claim_tables import ClaimTables
from bayesreserve.errors import InputError

_FEWEST = 20


@dataclass(frozen=True, eq=False)
class Mapped:
    """Grids are by origin and age, and NaN where there is nothing to measure.

    Attributes:
        costly_share: Reid's p, by origin.
        times: His r: the operational time at the end of each cell.
        log_cost, variance: The log of his b, and its sampling variance.
        slices: For each cell, the shares of its claims in the base year's slices.
        reached: Each origin's operational time now.
        costly_left: The chance that a claim still to settle will have a cost.
        lag: Each origin's years after the base year.
    """

    base: BaseYear
    costly_share: Array
    times: Array
    log_cost: Array
    variance: Array
    slices: Array
    reached: Array
    costly_left: Array
    lag: Array
    period_years: float

    @property
    def settled_at(self) -> Array:
        """The middle of each age, in periods."""
        return np.arange(self.times.shape[1]) + 0.5

    def years(self, ages: Array) -> Array:
        """How long after the base year's like claims these settled: by origin, age and slice."""
        return self.lag[:, None, None] + (ages[..., None] - self.base.when) * self.period_years

    def ahead(self, latest: Array, columns: int) -> Array:
        """Each origin's costly claims to come, as shares by age and slice, at base pace."""
        steps = np.maximum(np.arange(columns + 1) - latest[:, None] - 1, 0).astype(float)
        steps[:, -1] = np.inf
        times = np.minimum(self.reached, self.base.last + 10)[:, None] + steps
        shares = self.base.between(times[:, :-1], times[:, 1:])
        return quotient(shares, shares.sum(axis=(1, 2), keepdims=True))


def _base_year(triangle: Triangle, tables: ClaimTables, s: int, row: int, left: float) -> BaseYear:
    if row == 0 and (table := tables.base_table) is not None:
        times = table[:, 0]
        # Only the base year has reached the last periods, so they share a level of cost.
        group = np.minimum(times, times[-1] - 2).astype(int)
        return base_year.from_table(times, table[:, 1], table[:, 2:], tables.edges, group, False)
    seen = slice(triangle.latest_index[row] + 1)
    nil, settled = tables.nil[s, row, seen], tables.settled[s, row, seen]
    if settled.sum() < _FEWEST or len(tables.edges) < 2:
        segment = f" of {', '.join(tables.segments[s])}" if tables.rating_factors else ""
        raise InputError(
            f"operational_time needs {_FEWEST} costly claims in its base year, and origin "
            f"{triangle.origins[row]} has {settled.sum():.0f}{segment}. Choose another `base`, a "
            "coarser grain or fewer rating factors."
        )
    return base_year.from_settlements(nil, settled, left, tables.edges)


def mapped(
    triangle: Triangle, tables: ClaimTables, s: int, row: int, waiting: Array, points: Array | None
) -> Mapped:
    """Segment `s` on its origin `row`, with `waiting` claims of each origin still to settle."""
    base = _base_year(triangle, tables, s, row, waiting[row])
    shares = np.full(len(waiting), base.costly_share)
    times, log_cost, variance = np.full((3, *triangle.shape), np.nan)
    slices = np.zeros((*triangle.shape, len(base.when)))
    for origin, count in enumerate(triangle.latest_index + 1):
        nil, settled = tables.nil[s, origin, :count], tables.settled[s, origin, :count]
        if origin == row:
            ends = np.arange(1.0, count + 1)
        elif nil.any() or settled.any():
            shares[origin], ends = base_year.map_times(base, nil, settled.sum(1), waiting[origin])
        else:
            ends = np.zeros(count)
        times[origin, :count] = ends
        within = base.between(np.append(0, ends[:-1]), ends)
        slices[origin, :count] = within = quotient(within, within.sum(axis=1, keepdims=True))
        for age in np.flatnonzero(settled.any(1) & within.any(1) & triangle.usable[origin, :count]):
            found = base_year.map_money(base, within[age] @ base.bands, settled[age], points)
            log_cost[origin, age], variance[origin, age] = found
    reached = times[np.arange(len(times)), triangle.latest_index]
    costly, nil = shares * base.left(reached), (1 - shares) * base.left(reached, True)
    lag, period = (triangle.starts - triangle.starts[row]) / 12, triangle.period_months / 12
    left = costly / (costly + nil)
    return Mapped(base, shares, times, log_cost, variance, slices, reached, left, lag, period)


def by_period(mapping: Mapped, values: Array, inflation: float) -> Array:
    """Reid's B, by origin and slice: b averaged over whole periods of operational time (§4.4).

    `values` is each slice's mean cost. A period with under three-quarters of its claims settled
    takes the factor of the origin before, with inflation (§5.2). The end group always does.
    """
    base, known = mapping.base, np.isfinite(mapping.log_cost)
    period = np.minimum(base.cuts[:-1].astype(int), base.last)
    members, whole = np.eye(base.last + 1)[period], base.between(0.0, np.inf)
    ends = np.nan_to_num(mapping.times)
    shares = base.between(np.pad(ends[:, :-1], ((0, 0), (1, 0))), ends) * known[..., None]
    weights, factors = (shares * values) @ members, np.exp(np.nan_to_num(mapping.log_cost))
    seen = quotient((weights * factors[..., None]).sum(axis=1), weights.sum(axis=1))
    enough = (shares.sum(axis=1) @ members >= 0.75 * whole @ members) & (seen > 0)
    enough[:, -1], growth = False, (1 + inflation) ** mapping.lag
    level, result = np.ones(base.last + 1), np.empty(seen.shape)
    for origin, lag in enumerate(mapping.lag):
        level = (
            np.where(enough[origin], seen[origin] / growth[origin], level) if lag else 1 + 0 * level
        )
        result[origin] = level * growth[origin]
    return result[:, period]
