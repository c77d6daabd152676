"""Reid (Claims Reserving Manual, D4 and E5): a base year's claims, at uncertain costs."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import checks
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Label
from bayesreserve.classical._claims import claim_numbers
from bayesreserve.classical._core.arguments import listing
from bayesreserve.classical._core.links import quotient
from bayesreserve.classical.operational_time import NAME, USUAL_SIGMA, Segment, operational_time
from bayesreserve.classical.operational_time import OperationalTime as Estimate
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, old_name, option
from bayesreserve.models.claims import base as shared
from bayesreserve.models.components import cells, poisson
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.priors.resolution import matching
from bayesreserve.results import Posterior, Residuals
from bayesreserve.sampling import Blueprint, Future
from bayesreserve.sampling.distributions import pareto_sum

_estimate = lru_cache(8)(operational_time)
_USUAL_PARETO_INDEX, _PARETO_LOG_SD = 2.0, 1.0
# The least squared CV of a claim's size.
_LEAST_VARIATION = 1e-12


def observed_cells(priors: Any, cell: Any, large: Any) -> None:
    level, inflation = pt.log(priors.level.variable()), pt.log1p(priors.past_inflation.variable())
    sd = pt.sqrt(cell.variance + priors.sigma.variable() ** 2)
    mean = cell.design @ level + inflation * cell.years
    pm.LogNormal("costs", mean, sd, observed=cell.cost_factor, dims="cell")
    # The log of a Pareto claim over its threshold is exponential, so their mean is a gamma.
    rate = large.number * priors.pareto_index.variable()
    pm.Gamma("large_claims", large.number, rate, observed=large.excess, dims="segment")
    priors.table_error.variable()
    priors.unreported.variable()


def segment_costs(waiting: Any, prices: Any, pareto_index: Any, x: Any) -> Any:
    """Origin × age: a segment's costs, at these prices by slice of operational time."""
    costly = shared.some_of(waiting, x.costly_share)
    numbers = shared.settling(costly, [x.settling[:, age] for age in range(x.ages)])
    large = shared.some_of(numbers, x.large_share)
    mean, square, large_price = (
        (weights @ prices**power).reshape(numbers.shape)
        for weights, power in ((x.size, 1), (x.square, 2), (x.large_slices, 1))
    )
    dispersion = pt.maximum(
        cells.ratio(square - mean**2, mean), _LEAST_VARIATION * mean + widths.NIL
    )
    usual = poisson.future((numbers - large) * mean, dispersion)
    return usual + large_price * x.large_from * pareto_sum(large, pareto_index, x.large_range)


def future_cells(
    level: Any,
    table_error: Any,
    pareto_index: Any,
    sigma: Any,
    unreported: Any,
    past_inflation: Any,
    segments: tuple[Any, ...],
    on_account: Any,
    future_inflation: Any = None,
) -> Any:
    total = 0.0
    for k, x in enumerate(segments):
        prices = (level * table_error)[x.groups] * pt.exp(-pt.log1p(past_inflation) * x.settled_at)
        waiting = shared.whole(x.open + x.unreported_share * unreported)
        index = shared.price_index(x.past_years, x.future_years, past_inflation, future_inflation)
        costs = segment_costs(waiting, prices, pareto_index[k], x)
        total += costs * pm.LogNormal.dist(pt.log(index), sigma)
    return shared.net_of_account(total, on_account)


def _segment_inputs(segment: Segment) -> dict[str, Any]:
    """`size` and `square` give each cell's moments from the prices of the slices in it."""
    ahead, share, mapping = segment.ahead, segment.large_share, segment.mapping
    chances, rows = ahead.sum(axis=-1), ahead.reshape(-1, ahead.shape[-1])
    left = 1 - np.cumsum(chances, axis=1) + chances
    x = {"costly_share": mapping.costly_left, "ages": ahead.shape[1] - 1, "groups": segment.groups}
    x["settling"] = np.clip(quotient(chances, left), 0, 1)
    x["large_share"] = np.clip(quotient(ahead @ share, chances), 0, 1)
    for name, power in (("size", 1), ("square", 2)):
        x[name] = quotient(rows * segment.moment(power), (rows @ (1 - share))[:, None])
    x["large_slices"] = quotient(rows * share, (rows @ share)[:, None])
    x["large_from"] = segment.large.threshold
    x["large_range"] = segment.large.limit / segment.large.threshold
    x["settled_at"] = mapping.base.when * mapping.period_years
    return {**x, "past_years": segment.past_years, "future_years": segment.future_years}


def _listed(value: Any) -> tuple[Any, ...]:
    return tuple(listing(value))


@dataclass(frozen=True, kw_only=True, repr=False)
class OperationalTime(shared.ClaimsModel):
    """Each origin has still to settle the last part of a base year's claims.

    Args:
        rating_factors: Each combination of their levels has a base year of its own.
        base: The base origin. By default, the first.
        bands: The sizes at which to fit each cell's cost. By default, its quantiles.
        large_from, large_limit: The range of the large claims, in the base year's money.
        pareto_index: That of the large claims, by segment.
        sigma: The sd of the log of a cell's cost, beyond its sampling error.
        unreported: The number of claims still to be reported, by origin.
    """

    name = NAME
    source = "Reid (Claims Reserving Manual, D4 and E5)"
    check = checks.operational_time

    factors: tuple[str, ...] = old_name("rating_factors", ())
    base: Label | None = None
    bands: tuple[float, ...] | None = option(None, read=_listed)
    large_from: float | None = None
    large_limit: float | None = None
    pareto_index: Beliefs = belief()
    sigma: Beliefs = belief()
    unreported: Beliefs = belief()
    rating_factors: tuple[str, ...] = option((), read=_listed)

    def _unreported(self, triangle: Triangle) -> Prior:
        tables = claim_numbers.tables_of(triangle, NAME, self.rating_factors)
        outstanding = claim_numbers.outstanding(triangle, tables, NAME)
        return shared.unreported_prior(triangle, outstanding, self.unreported)

    def closed_form(self, triangle: Triangle, **options: Any) -> Estimate:
        names = ("rating_factors", "base", "bands", "large_from", "large_limit")
        stated = {name: getattr(self, name) for name in names} | self._stated_rates()
        if self.unreported is not None:
            stated["unreported"] = shared.stated_numbers(self._unreported(triangle))
        return _estimate(triangle, **{**stated, **options})

    def _labels(self, triangle: Triangle) -> dict[str, list[str]]:
        estimate = self.closed_form(triangle)
        labels: dict[str, list[str]] = {"segment": [], "group": [], "cell": []}
        for segment, seen in zip(estimate._segments, estimate._trend.cells):
            base, prefix = segment.mapping.base, segment.name and f"{segment.name}: "
            starts = base.cuts[np.unique(base.group, return_index=True)[1]]
            labels["segment"].append(segment.name or "all")
            labels["group"] += [f"{prefix}from time {start:g}" for start in starts]
            labels["cell"] += [prefix + label for label in cells.cell_labels(triangle, seen)]
        return labels

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        segments = self.closed_form(triangle)._segments
        errors = np.concatenate([segment.table_errors() for segment in segments])
        centre = np.full(len(segments), np.log(_USUAL_PARETO_INDEX))
        index = Prior("pareto_index", centre, _PARETO_LOG_SD, dim="segment")
        priors = [
            Prior("level", np.zeros(len(errors)), widths.FLAT_LOG_SD, dim="group"),
            self._inflation(),
            resolve(Prior("sigma", np.log(USUAL_SIGMA), widths.SIGMA_LOG_SD), self.sigma),
            resolve(index, self.pareto_index, self._labels(triangle)["segment"]),
            Prior("table_error", *matching(1.0, errors, 0.0), dim="group"),
            self._unreported(triangle),
        ]
        return {prior.name: prior for prior in priors}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        estimate, priors = self.closed_form(triangle), self.priors(triangle)
        trend, tails = estimate._trend, [segment.large for segment in estimate._segments]
        cell = {"design": trend.design, "years": trend.years, "variance": trend.variance}
        return Blueprint(
            observed_cells,
            {**triangle.coords, **self._labels(triangle)},
            priors=priors,
            cell={**cell, "cost_factor": np.exp(trend.log_cost)},
            large={
                name: np.array([getattr(x, name) for x in tails]) for name in ("number", "excess")
            },
        ).starting_at(priors["past_inflation"].start(estimate.past_inflation))

    def _stops_at_last_age(self, triangle: Triangle) -> bool:
        return False  # It reserves for every open claim.

    def future_cells(self, triangle: Triangle) -> Future:
        estimate = self.closed_form(triangle)
        numbers = zip(
            estimate._segments, 1.0 * estimate._outstanding.open, estimate._outstanding.shares
        )
        segments = tuple(
            {**_segment_inputs(segment), "open": open_, "unreported_share": share}
            for segment, open_, share in numbers
        )
        return Future(future_cells, segments=segments, on_account=estimate._on_account.sum(axis=0))

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        trend, sigma = self.closed_form(triangle)._trend, np.median(posterior["sigma"])
        error = trend.log_cost - trend.design @ np.log(posterior["level"]).mean(axis=0)
        error -= np.log1p(posterior["past_inflation"]).mean() * trend.years
        scores, fitted = np.zeros((2, *trend.cells.shape))
        scores[trend.cells] = error / np.sqrt(trend.variance + sigma**2)
        costs = claim_numbers.tables_of(triangle, NAME, self.rating_factors).costs.sum(axis=-1)
        fitted[trend.cells] = costs[trend.cells] * np.exp(-error)
        combined = quotient(scores.sum(axis=0), np.sqrt(trend.cells.sum(axis=0)), np.nan)
        return Residuals(fitted.sum(axis=0), combined)
