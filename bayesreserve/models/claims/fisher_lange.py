"""Fisher and Lange: open claims settle at a rate for each age, at costs that trend by origin."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import checks
from bayesreserve.classical.fisher_lange import FisherLange as Estimate
from bayesreserve.classical.fisher_lange import claim_numbers, has_own_trend
from bayesreserve.classical.scatter.settlement_costs import SettlementCosts, settlement_costs
from bayesreserve.core.findings import Finding
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.origins import exposure
from bayesreserve.models.base import Model, belief
from bayesreserve.models.components import cells
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.results import Residuals, medians
from bayesreserve.sampling import Blueprint, Future

_data = lru_cache(8)(settlement_costs)
# The prior sds of the log odds of settling, and of the log of a year's growth in cost.
_ODDS_LOG_SD, _GROWTH_LOG_SD = 1.0, 0.5
# A rate is kept this far from 0 and 1, and a beta's two shapes add up to at least so much.
_EDGE, _LEAST_SHAPES = 1e-12, 0.01


def observed_cells(priors: Any, rate: Any, cell: Any) -> None:
    odds = priors.settlement_odds.variable()
    settlement_rate = pm.Deterministic("settlement_rate", odds / (1 + odds), dims="age")
    sd = priors.rate_sigma.variable() * rate.spread
    pm.Normal("rates", settlement_rate[rate.age], sd, observed=rate.rate, dims="rate_cell")
    level, slope = pt.log(priors.average_cost.variable()), pt.log1p(priors.cost_growth.variable())
    mean = level[cell.age] + slope[cell.age] * cell.time
    pm.LogNormal("costs", mean, priors.sigma.variable(), observed=cell.cost, dims="cell")


def future_cells(
    settlement_rate: Any,
    rate_sigma: Any,
    average_cost: Any,
    cost_growth: Any,
    sigma: Any,
    x: Any,
    claims: Any = None,
) -> Any:
    """As in the closed form, a thin age takes the pooled slope, and an empty one the last line."""
    slope, rate = pt.log1p(cost_growth), pt.clip(settlement_rate, _EDGE, 1 - _EDGE)
    logs = pt.log(average_cost) + pt.switch(x.own_slope, slope, slope @ x.pooling) * x.time
    waiting = pt.maximum(x.open + (0 if claims is None else claims - x.claims), 0)
    # A beta has the rate's mean and variance, and keeps it between 0 and 1.
    shapes, paid = pt.maximum(rate_sigma**-2 - 1, _LEAST_SHAPES), pt.zeros(x.ahead.shape)
    for age, rows in enumerate(map(np.flatnonzero, x.ahead.T)):
        share = pm.Beta.dist(shapes * rate[age], shapes * (1 - rate[age]), size=len(rows))
        settled, line = waiting[rows] * share, x.line[age]
        waiting = pt.inc_subtensor(waiting[rows], -settled)
        cost = x.has_cost[line] * pm.LogNormal.dist(logs[rows, line], sigma)
        paid = pt.set_subtensor(paid[rows, age], settled * cost)
    return paid


@dataclass(frozen=True, kw_only=True, repr=False)
class FisherLange(Model):
    """Settlement rates and average costs. The triangle's counts are the claims settled to date.

    It also takes the arguments of `Model`, which are described there.

    Args:
        claims: Each origin's number of claims in all; or "exposure", if that is what it holds. By
            default it is the chain ladder of the counts, taken as known.
        cost_growth: The yearly growth of the average cost from origin to origin, by age.
        sigma: The sd of the log of an average cost.
        rate_sigma: The sd of a settlement rate v, in units of √(v (1 − v)).
    """

    name = "fisher_lange"
    source = "Fisher and Lange, as in D'Ortona and Melisi"
    check = checks.fisher_lange

    claims: Beliefs = belief(words=("exposure",))
    cost_growth: Beliefs = belief()
    sigma: Beliefs = belief()
    rate_sigma: Beliefs = belief()

    def _future_priors(self, triangle: Triangle) -> dict[str, Prior]:
        priors = super()._future_priors(triangle)
        if self.claims not in (None, "exposure"):
            usual = np.log(np.maximum(claim_numbers(triangle, None)[0], widths.NIL))
            default = Prior("claims", usual, 0.0, dim="origin")
            priors["claims"] = resolve(default, self.claims, triangle.origins)
        return priors

    def _data(self, triangle: Triangle) -> SettlementCosts:
        if self.claims is None:
            return _data(triangle, None)
        if self.claims == "exposure":
            return _data(triangle, tuple(exposure(triangle, self.name, triangle.latest != 0)))
        return _data(triangle, tuple(self._future_priors(triangle)["claims"].at(0.0)))

    def closed_form(self, triangle: Triangle) -> Estimate:
        return self._data(triangle).estimate

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        data = self._data(triangle)
        rate = np.clip(data.estimate.settlement_rates, _EDGE, 1 - _EDGE)
        learnt, count = np.isfinite(data.rates).any(axis=0), np.isfinite(data.costs).sum(axis=0)
        growth = Prior("cost_growth", data.slope, _GROWTH_LOG_SD * (count > 1), -1.0, dim="age")
        priors = [
            Prior("settlement_odds", np.log(rate / (1 - rate)), _ODDS_LOG_SD * learnt, dim="age"),
            Prior("average_cost", data.level, widths.VAGUE_LOG_SD * (count > 0), dim="age"),
            resolve(growth, self.cost_growth, triangle.ages.tolist()),
            resolve(widths.about("rate_sigma", data.rate_sigma), self.rate_sigma),
            resolve(widths.about("sigma", data.sigma), self.sigma),
        ]
        return {prior.name: prior for prior in priors}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        data, mean = self._data(triangle), self.closed_form(triangle).settlement_rates
        counted, used = np.isfinite(data.rates), np.isfinite(data.costs)
        rate = cells.picked(counted, rate=data.rates, spread=np.abs(mean * (1 - mean)) ** 0.5)
        cell = cells.picked(used, time=data.time, cost=data.costs)
        coords = cells.coords(triangle, used, rate_cell=cells.cell_labels(triangle, counted))
        return Blueprint(observed_cells, coords, priors=self.priors(triangle), rate=rate, cell=cell)

    def future_cells(self, triangle: Triangle) -> Future:
        data, used = self._data(triangle), np.isfinite(self._data(triangle).costs)
        count, weights = used.sum(axis=0), (used * data.time**2).sum(axis=0)
        x = {"open": data.estimate.settlements.sum(axis=1), "claims": data.estimate.claims}
        x |= {
            "time": data.time,
            "pooling": quotient(weights, weights.sum()),
            "ahead": triangle.future,
        }
        x["own_slope"] = has_own_trend(count) | self.priors(triangle)["cost_growth"].stated
        x["line"] = np.maximum.accumulate(np.where(count > 0, np.arange(len(count)), 0))
        return Future(future_cells, x={**x, "has_cost": 1.0 * (count > 0)})

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        data, middle = self._data(triangle), medians(posterior)
        costs = middle["average_cost"] * (1 + middle["cost_growth"]) ** data.time
        return Residuals(costs * data.settled, np.log(data.costs / costs) / middle["sigma"])

    def notes(self, triangle: Triangle) -> list[Finding]:
        return self.closed_form(triangle).treatment_findings
