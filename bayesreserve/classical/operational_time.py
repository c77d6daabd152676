"""Reid (Claims Reserving Manual, D4 and E5): every origin as the base year, in time and money."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve._aliases import either
from bayesreserve._types import Array, Label
from bayesreserve.classical._claims import claim_numbers
from bayesreserve.classical._claims.large_claims import LargeClaims, large_claims
from bayesreserve.classical._claims.reid_mapping import Mapped, by_period, mapped
from bayesreserve.classical._core.arguments import listing, number, place_of
from bayesreserve.classical._core.estimate import Estimate, position
from bayesreserve.classical._core.links import quotient
from bayesreserve.data import Claims, Triangle
from bayesreserve.errors import InputError

NAME = "operational_time"
# The sd of a cell's log cost beyond sampling error, in weighting the cells.
USUAL_SIGMA = 0.03


@dataclass(frozen=True, eq=False)
class Segment:
    """The claims of one combination of rating factors.

    Attributes:
        ahead: The shares of the costly claims to come, by origin, age and slice.
        past_years, future_years: By origin and age, the years from the start of the base year to
            settlement that fall before the valuation, and after it.
        groups: The position of each slice's group among those of all segments.
    """

    name: str
    mapping: Mapped
    large: LargeClaims
    ahead: Array
    past_years: Array
    future_years: Array
    groups: Array

    def moment(self, power: int) -> Array:
        """By slice, of the size of a claim, counting a large one as 0."""
        base = self.mapping.base
        return base.bands @ (base.sizes**power * (base.edges < self.large.threshold))

    @property
    def large_share(self) -> Array:
        return np.clip(1 - self.moment(0), 0, 1)

    def table_errors(self) -> Array:
        """By group, the sampling error in the base year's mean cost that its level does not absorb.

        That is the error in the mean over the geometric mean, by the delta method, and in the
        share of claims that have a cost.
        """
        base = self.mapping.base
        counts = np.eye(base.group[-1] + 1)[base.group].T * base.between(0.0, np.inf) @ base.bands
        number = counts.sum(axis=1)
        shares = counts / number[:, None]
        sizes = np.where(base.edges < self.large.threshold, base.sizes, self.large.mean())
        effect = sizes / (shares @ sizes)[:, None] - np.log(base.sizes)
        variance = (shares * effect**2).sum(axis=1) - (shares * effect).sum(axis=1) ** 2
        return np.sqrt((np.maximum(variance, 0) + 1 - base.costly_share) / (base.claims * number))

    def prices(self, past: Any, future: Any) -> tuple[Array, Array]:
        """Inflation since the base year's like claims, as a factor by cell times one by slice."""
        past, future = (np.log1p(x)[..., None] for x in (past, future))
        by_cell = np.exp(past[..., None] * self.past_years + future[..., None] * self.future_years)
        return by_cell, np.exp(-past * self.mapping.base.when * self.mapping.period_years)


@dataclass(frozen=True, eq=False)
class Trend:
    """Weighted least squares of the log of b on the groups' levels and the years of inflation."""

    cells: Array
    design: Array
    years: Array
    log_cost: Array
    variance: Array

    def solved(self, sigma: float, inflation: float | None) -> tuple[Array, float, Array]:
        """The levels, the yearly inflation, and the covariance of what was estimated."""
        design = (
            self.design if inflation is not None else np.column_stack([self.design, self.years])
        )
        weighted = design.T / (self.variance + sigma**2)
        if np.linalg.matrix_rank(design) < design.shape[1]:
            raise InputError(
                f"{NAME} has too few cells to tell inflation from the cost of each period. State "
                "past_inflation, and exclude no cell of the base year."
            )
        covariance = np.linalg.inv(weighted @ design)
        beta = covariance @ weighted @ (self.log_cost - self.years * np.log1p(inflation or 0.0))
        rate = float(np.expm1(beta[-1])) if inflation is None else inflation
        return beta[: self.design.shape[1]], rate, covariance


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OperationalTime(Estimate):
    """Reid's reserve. The paper gives no standard error.

    Attributes:
        mappings: For each segment, origin and age: the share of costly claims (Reid's p), the
            operational time reached (r) and the cost against the base year's (b).
        by_segment: For each segment and origin: the costly claims to come, the large ones among
            them, their whole cost, the payments on account and the reserve.
    """

    title = "Reid's operational time method"

    past_inflation: float
    mappings: pd.DataFrame
    by_segment: pd.DataFrame
    _segments: tuple[Segment, ...]
    _trend: Trend
    _outstanding: claim_numbers.Outstanding
    _on_account: Array


def _trend(mappings: list[Mapped]) -> Trend:
    from scipy.linalg import block_diag

    cells = np.isfinite([x.log_cost for x in mappings])
    parts = [
        (
            x.slices[seen] @ np.eye(x.base.group[-1] + 1)[x.base.group],
            (x.slices * x.years(x.settled_at)).sum(axis=-1)[seen],
            x.log_cost[seen],
            x.variance[seen],
        )
        for x, seen in zip(mappings, cells)
    ]
    designs, *rest = zip(*parts)
    return Trend(cells, block_diag(*designs), *map(np.concatenate, rest))


def operational_time(
    claims: Claims | Triangle,
    factors: str | Sequence[str] = (),
    *,
    base: Label | None = None,
    bands: Sequence[float] | None = None,
    past_inflation: float | None = None,
    future_inflation: float | None = None,
    large_from: float | None = None,
    large_limit: float | None = None,
    pareto_index: float | None = None,
    unreported: Any = None,
    smooth: bool = False,
    rating_factors: str | Sequence[str] = (),
) -> OperationalTime:
    """The cost of the part of the base year that each origin has still to settle.

    Args:
        rating_factors: Each combination of their levels has a base year of its own. `factors`
            is its old name.
        base: The base origin. By default, the first.
        bands: The sizes at which to fit each cell's cost. By default, its quantiles.
        past_inflation, future_inflation: Yearly rates. By default both are the trend in the costs.
        large_from, large_limit, pareto_index: The large claims, in the base year's money.
        unreported: The claims still to be reported, by origin. By default, their chain ladder.
        smooth: Take future costs from the trend through all cells, as the Bayesian model does,
            and not from the latest origin to have passed each operational time.
    """
    factors = tuple(listing(either("rating_factors", rating_factors, "factors", factors, ())))
    triangle = claim_numbers.as_triangle(claims, factors)
    tables = claim_numbers.tables_of(triangle, NAME, factors)
    outstanding = claim_numbers.outstanding(triangle, tables, NAME, unreported)
    waiting, on_account = outstanding.open + outstanding.unreported, tables.on_account
    row = 0 if base is None else place_of(base, triangle.origins, "base")
    given = {"large_from": large_from, "large_limit": large_limit, "pareto_index": pareto_index}
    tail = [None if x is None else number(x, name, above=0) for name, x in given.items()]
    points = None
    if bands is not None:
        sizes = np.array([number(x, "bands", above=0) for x in listing(bands)])
        points = np.abs(np.log(tables.edges / sizes[:, None])).argmin(axis=1)
    mappings = [mapped(triangle, tables, s, row, x, points) for s, x in enumerate(waiting)]
    trend = _trend(mappings)
    stated = None if past_inflation is None else number(past_inflation, "past_inflation", above=-1)
    levels, past, _ = trend.solved(USUAL_SIGMA, stated)
    future = past if future_inflation is None else future_inflation
    future = number(future, "future_inflation", above=-1)

    segments, rows, first, columns = [], [], 0, triangle.shape[1] + 1
    ages, now = np.arange(columns) + 0.5, triangle.latest_index[:, None] + 1.0
    for s, mapping in enumerate(mappings):
        groups, first = first + mapping.base.group, first + mapping.base.group[-1] + 1
        index = (mapping.slices * mapping.years(mapping.settled_at)).sum(axis=-1) * np.log1p(past)
        deflated = quotient(tables.costs[s], tables.settled[s]) * np.exp(-index)[..., None]
        large = large_claims(mapping, deflated, tables.settled[s], *tail)
        later = np.maximum(ages - now, 0) * mapping.period_years
        earlier = mapping.lag[:, None] + ages * mapping.period_years - later
        ahead, name = mapping.ahead(triangle.latest_index, columns), ", ".join(tables.segments[s])
        segment = Segment(name, mapping, large, ahead, earlier, later, groups)
        usual, big = segment.moment(1), segment.large_share * large.mean()
        if smooth:
            by_cell, by_slice = segment.prices(past, future)
            each = (usual + big) * np.exp(levels[groups]) * by_slice * by_cell[..., None]
        else:
            # Large claims take their level of cost from the origin alone (§5.2.4).
            each = usual * by_period(mapping, usual, future)
            each = (each + big * (1 + future) ** mapping.lag[:, None])[:, None]
        costly = waiting[s] * mapping.costly_left
        cost, number_large = (costly * (ahead * x).sum((1, 2)) for x in (each, segment.large_share))
        rows.append([costly, number_large, cost, on_account[s], cost - on_account[s]])
        segments.append(segment)

    axes = [[x.name or "all" for x in segments], triangle.origins, triangle.ages]
    names = ["costly_claims", "large_claims", "cost", "paid_on_account", "reserve"]
    by_origin = pd.MultiIndex.from_product(axes[:2], names=["segment", "origin"])
    by_segment = pd.DataFrame(np.hstack(rows).T, by_origin, names)
    fitted = {
        "costly_share": np.repeat([x.costly_share for x in mappings], triangle.shape[1]),
        "operational_time": np.ravel([x.times for x in mappings]),
        "cost_factor": np.exp(np.ravel([x.log_cost for x in mappings])),
    }
    cells = pd.MultiIndex.from_product(axes, names=["segment", "origin", "age"])
    notes = [claim_numbers.ALL_CLAIMS, f"The base year is {triangle.origins[row]}."]
    unsettled = waiting[:, row].sum() / (waiting[:, row].sum() + tables.closed[:, row].sum())
    if unsettled > 0.05:
        notes.append(
            f"{unsettled:.0%} of its claims are still to settle, and are taken to cost what its "
            "latest did. If late claims cost more, the reserve is too low."
        )
    return OperationalTime(
        **position(triangle),
        ultimate=triangle.latest + np.sum(rows, axis=0)[-1],
        notes=(*notes, *outstanding.notes),
        past_inflation=past,
        mappings=pd.DataFrame(fitted, cells).dropna(subset="operational_time"),
        by_segment=by_segment,
        _segments=tuple(segments),
        _trend=trend,
        _outstanding=outstanding,
        _on_account=on_account,
    )
