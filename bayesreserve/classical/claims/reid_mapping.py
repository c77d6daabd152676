"""One segment's origins mapped onto its table, in time and in money (Reid, §3 and §4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.claims import base_year
from bayesreserve.classical.claims.base_year import BaseYear
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.data.claim_tables import ClaimTables
from bayesreserve.development.inflation import Rates, growth

FEWEST = 20


@dataclass(frozen=True, eq=False)
class History:
    """One segment's claims, by origin and age, and some by size band too.

    Attributes:
        waiting: Each origin's claims still to settle, reported or not.
        row: The position of the base year.
    """

    triangle: Triangle
    name: str
    nil: Array
    settled: Array
    costs: Array
    edges: Array
    waiting: Array
    row: int

    @classmethod
    def of(
        cls, triangle: Triangle, tables: ClaimTables, s: int, waiting: Array, row: int
    ) -> History:
        own = tables.nil[s], tables.settled[s], tables.costs[s]
        return cls(triangle, ", ".join(tables.segments[s]), *own, tables.edges, waiting, row)

    @property
    def costly(self) -> Array:
        return self.settled.sum(axis=-1)

    @property
    def closed(self) -> Array:
        return self.nil + self.costly

    @property
    def claims(self) -> Array:
        """Each origin's ultimate number, nil claims and all."""
        return self.closed.sum(axis=1) + self.waiting

    @property
    def lag(self) -> Array:
        """Each origin's years after the base year."""
        return (self.triangle.starts - self.triangle.starts[self.row]) / 12

    @property
    def period_years(self) -> float:
        return self.triangle.period_months / 12

    def past(self, grid: Array) -> Array:
        return np.where(self.triangle.future, np.nan, grid)


@dataclass(frozen=True, eq=False)
class Timing:
    """What the numbers of claims say. Grids are by origin and age, and NaN in the future.

    Attributes:
        costly_share: Reid's p, by origin.
        times, nil_times: His r, the operational time at each cell's end: costly claims, and nil.
        costly_left: By origin, the chance that a claim still to settle will have a cost.
        covariance: That of `costly_left`. It is zero where the error is not measured.
    """

    costly_share: Array
    times: Array
    nil_times: Array
    costly_left: Array
    covariance: Array

    @property
    def reached(self) -> Array:
        """Each origin's operational time now."""
        return np.nanmax(self.times, axis=1)

    def slices(self, base: BaseYear) -> Array:
        """For each cell, the shares of its costly claims in the table's slices."""
        starts = np.pad(self.times[:, :-1], ((0, 0), (1, 0)))
        within = np.nan_to_num(base.between(starts, self.times))
        return quotient(within, within.sum(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Mapped:
    """Grids are by origin and age, and NaN where there is nothing to measure.

    Attributes:
        log_cost, variance: The log of Reid's b, and its sampling variance.
        slices: For each cell, the shares of its claims in the table's slices.
    """

    history: History
    base: BaseYear
    timing: Timing
    log_cost: Array
    variance: Array
    slices: Array

    @property
    def years(self) -> Array:
        return years_after(self.history, self.base, self.slices)

    def log_prices(self, inflation: float) -> Array:
        """Each cell's prices against those of the table's bands."""
        return self.years * np.log1p(inflation) + self.slices @ self.base.rise

    def ahead(self, columns: int) -> Array:
        """Each origin's costly claims to come, as shares by age and slice, at the table's pace."""
        latest = self.history.triangle.latest_index
        steps = np.maximum(np.arange(columns + 1) - latest[:, None] - 1, 0).astype(float)
        steps[:, -1] = np.inf
        times = np.minimum(self.timing.reached, self.base.last + 10)[:, None] + steps
        shares = self.base.between(times[:, :-1], times[:, 1:])
        return quotient(shares, shares.sum(axis=(1, 2), keepdims=True))


def years_after(history: History, base: BaseYear, slices: Array) -> Array:
    """How long after the base year's like claims those of each cell settled."""
    middle = np.arange(slices.shape[1]) + 0.5
    years = history.lag[:, None] + middle * history.period_years
    return years * slices.sum(axis=-1) - slices @ base.when * history.period_years


def table_of_base_year(history: History, printed: Array | None) -> BaseYear:
    """§2. `printed` is the first origin's table, where a source gives one."""
    row = history.row
    if row == 0 and printed is not None:
        times = printed[:, 0]
        # Only the base year has reached the last periods, so they share a level of cost.
        group = np.minimum(times, times[-1] - 2).astype(int)
        nil, above = printed[:, 1], printed[:, 2:]
        return base_year.from_table(times, nil, above, history.edges, group, False)
    seen = slice(history.triangle.latest_index[row] + 1)
    nil, settled = history.nil[row, seen], history.settled[row, seen]
    if settled.sum() < FEWEST or len(history.edges) < 2:
        segment = history.name and f" of {history.name}"
        raise InputError(
            f"operational_time needs {FEWEST} costly claims in its base year, and origin "
            f"{history.triangle.origins[row]} has {settled.sum():.0f}{segment}. Choose another "
            '`base`, a coarser grain, fewer rating factors or table="all_origins".'
        )
    return base_year.from_settlements(nil, settled, history.waiting[row], history.edges)


def timing_on_base_year(history: History, base: BaseYear) -> Timing:
    """§3.3: each origin's p and r, from its own numbers alone."""
    origins = len(history.waiting)
    shares, times = np.full(origins, base.costly_share), history.past(0 * history.nil)
    for origin, count in enumerate(history.triangle.latest_index + 1):
        nil, costly = history.nil[origin, :count], history.costly[origin, :count]
        if origin == history.row:
            times[origin, :count] = np.arange(1.0, count + 1)
        elif nil.any() or costly.any():
            found = base_year.map_times(base, nil, costly, history.waiting[origin])
            shares[origin], times[origin, :count] = found
    reached = np.nanmax(times, axis=1)
    costly, nil = shares * base.left(reached), (1 - shares) * base.left(reached, True)
    return Timing(shares, times, times, costly / (costly + nil), np.zeros((origins, origins)))


def mapped(
    history: History,
    base: BaseYear,
    timing: Timing,
    bands: Array | None,
    restated: tuple[Array, Array] | None = None,
) -> Mapped:
    """§4: each cell's b, fitted at the sizes `bands`.

    `restated` holds the numbers by band in the table's money, and each cell's log price index.
    """
    settled, index = restated or (history.settled, np.zeros(history.nil.shape))
    slices, (log_cost, variance) = timing.slices(base), np.full((2, *index.shape), np.nan)
    measured = settled.any(axis=-1) & slices.any(axis=-1) & history.triangle.usable
    for cell in zip(*np.nonzero(measured)):
        points = None
        if bands is not None:
            points = np.abs(np.log(base.edges / bands[:, None]) + index[cell]).argmin(axis=1)
        found = base_year.map_money(base, slices[cell] @ base.bands, settled[cell], points)
        log_cost[cell], variance[cell] = found
    return Mapped(history, base, timing, log_cost + index, variance, slices)


def by_period(mapping: Mapped, values: Array, inflation: Rates) -> Array:
    """Reid's B, by origin and slice: b averaged over whole periods of operational time (§4.4).

    `values` is each slice's mean cost. A period with under three-quarters of its claims settled
    takes the factor of the origin before, with inflation (§5.2). The end group always does.
    Of rates by year, the first is for the first year after the origin that the factor is from.
    """
    base, known = mapping.base, np.isfinite(mapping.log_cost)
    period = np.minimum(base.cuts[:-1].astype(int), base.last)
    members, whole = np.eye(base.last + 1)[period], base.between(0.0, np.inf)
    ends = np.nan_to_num(mapping.timing.times)
    shares = base.between(np.pad(ends[:, :-1], ((0, 0), (1, 0))), ends) * known[..., None]
    weights, factors = (shares * values) @ members, np.exp(np.nan_to_num(mapping.log_cost))
    seen = quotient((weights * factors[..., None]).sum(axis=1), weights.sum(axis=1))
    enough = (shares.sum(axis=1) @ members >= 0.75 * whole @ members) & (seen > 0)
    enough[:, -1] = False
    level, seen_at, result = np.ones(base.last + 1), np.zeros(base.last + 1), np.empty(seen.shape)
    for origin, lag in enumerate(mapping.history.lag):
        # The base year's own factors are all 1.
        fresh = enough[origin] | (lag == 0)
        level = np.where(fresh, seen[origin] if lag else 1.0, level)
        seen_at = np.where(fresh, lag, seen_at)
        result[origin] = level * growth(inflation, lag - seen_at)
    return result[:, period]
