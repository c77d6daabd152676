"""Fisher and Lange: open claims settle at a rate for each age, at costs that trend by origin."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from bayesreserve import checks
from bayesreserve.classical.fisher_lange import FisherLange as Estimate
from bayesreserve.classical.fisher_lange import claim_numbers, has_own_trend
from bayesreserve.classical.scatter.settlement_costs import SettlementCosts, settlement_costs
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.development.origins import exposure
from bayesreserve.models.arguments import belief
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells
from bayesreserve.models.components.cells import Cells
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.sampling import Blueprint, Future, Inputs, Residuals, Statement, by_name, medians

_settlement_costs = lru_cache(8)(settlement_costs)
# The prior sds of the log odds of settling, and of the log of a year's growth in cost.
_ODDS_LOG_SD, _GROWTH_LOG_SD = 1.0, 0.5
# A rate is kept this far from 0 and 1, and a beta's two shapes add up to at least so much.
_EDGE, _LEAST_SHAPES = 1e-12, 0.01


def observed_cells(
    settlement_odds: Prior,
    rate_sigma: Prior,
    average_cost: Prior,
    cost_growth: Prior,
    sigma: Prior,
    rate: Cells,
    cell: Cells,
) -> None:
    odds = settlement_odds.variable()
    settlement_rate = pm.Deterministic("settlement_rate", odds / (1 + odds), dims="age")
    sd = rate_sigma.variable() * rate.spread
    pm.Normal("rates", settlement_rate[rate.age], sd, observed=rate.rate, dims="rate_cell")
    level, slope = pt.log(average_cost.variable()), pt.log1p(cost_growth.variable())
    mean = level[cell.age] + slope[cell.age] * cell.time
    pm.LogNormal("costs", mean, sigma.variable(), observed=cell.cost, dims="cell")


@dataclass(frozen=True, eq=False)
class Unsettled(Inputs):
    """The claims still to settle, and the line of costs that each age takes.

    Attributes:
        open: By origin, their number, if the number of claims in all is `claims`.
        time: Origin × age: the years from each age's mean origin.
        own_slope: By age, whether its costs have a trend of their own.
        pooling: By age, its weight in the trend that the others take.
        line: By age, the latest age up to it that has any costs.
        has_cost: By age, 1 if it has any.
    """

    open: Tensor
    claims: Tensor
    ahead: Array
    time: Tensor
    own_slope: Array
    pooling: Tensor
    line: Array
    has_cost: Tensor

    @classmethod
    def of(cls, triangle: Triangle, data: SettlementCosts, growth: Prior) -> "Unsettled":
        used = np.isfinite(data.costs)
        count, weights = used.sum(axis=0), (used * data.time**2).sum(axis=0)
        return cls(
            open=data.estimate.settlements.sum(axis=1),
            claims=data.estimate.claims,
            ahead=triangle.future,
            time=data.time,
            own_slope=has_own_trend(count) | growth.stated,
            pooling=quotient(weights, weights.sum()),
            line=np.maximum.accumulate(np.where(count > 0, np.arange(len(count)), 0)),
            has_cost=1.0 * (count > 0),
        )


def future_cells(
    settlement_rate: Tensor,
    rate_sigma: Tensor,
    average_cost: Tensor,
    cost_growth: Tensor,
    sigma: Tensor,
    unsettled: Unsettled,
    claims: Tensor | None = None,
) -> Tensor:
    """As in the closed form, a thin age takes the pooled slope, and an empty one the last line."""
    own_slope = pt.log1p(cost_growth)
    slope = pt.switch(unsettled.own_slope, own_slope, own_slope @ unsettled.pooling)
    logs = pt.log(average_cost) + slope * unsettled.time
    waiting = pt.maximum(unsettled.open + (0 if claims is None else claims - unsettled.claims), 0)
    # A beta has the rate's mean and variance, and keeps it between 0 and 1.
    rate = pt.clip(settlement_rate, _EDGE, 1 - _EDGE)
    shapes = pt.maximum(rate_sigma**-2 - 1, _LEAST_SHAPES)
    paid = pt.zeros(unsettled.ahead.shape)
    for age, line in enumerate(unsettled.line):
        rows = np.flatnonzero(unsettled.ahead[:, age])
        share = pm.Beta.dist(shapes * rate[age], shapes * (1 - rate[age]), size=len(rows))
        settled = waiting[rows] * share
        waiting = pt.inc_subtensor(waiting[rows], -settled)
        cost = unsettled.has_cost[line] * pm.LogNormal.dist(logs[rows, line], sigma)
        paid = pt.set_subtensor(paid[rows, age], settled * cost)
    return paid


def _residuals(data: SettlementCosts, posterior: Posterior) -> Residuals:
    middle = medians(posterior)
    costs = middle["average_cost"] * (1 + middle["cost_growth"]) ** data.time
    return Residuals(costs * data.settled, np.log(data.costs / costs) / middle["sigma"])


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

    claims: Beliefs | str = belief(words=("exposure",))
    cost_growth: Beliefs = belief()
    sigma: Beliefs = belief()
    rate_sigma: Beliefs = belief()

    def _claims_prior(self, triangle: Triangle) -> dict[str, Prior]:
        if self.claims is None or isinstance(self.claims, str):
            return {}
        usual = np.log(np.maximum(claim_numbers(triangle, None)[0], widths.NIL))
        default = Prior("claims", usual, 0.0, dim="origin")
        return {"claims": resolve(default, self.claims, triangle.origins)}

    def settlement_costs(self, triangle: Triangle) -> SettlementCosts:
        claims = None
        if self.claims == "exposure":
            claims = tuple(exposure(triangle, self.name, triangle.latest != 0))
        elif self.claims is not None:
            claims = tuple(self._claims_prior(triangle)["claims"].at(0.0))
        return _settlement_costs(triangle, claims)

    def closed_form(self, triangle: Triangle) -> Estimate:
        return self.settlement_costs(triangle).estimate

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        data = self.settlement_costs(triangle)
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
        return by_name(priors)

    def statement(self, triangle: Triangle) -> Statement:
        data, priors = self.settlement_costs(triangle), self.priors(triangle)
        counted, costed = np.isfinite(data.rates), np.isfinite(data.costs)
        mean_rate = data.estimate.settlement_rates
        spread = np.abs(mean_rate * (1 - mean_rate)) ** 0.5
        observed = Blueprint(
            observed_cells,
            cells.coords(triangle, costed, rate_cell=cells.cell_labels(triangle, counted)),
            rate=cells.picked(counted, rate=data.rates, spread=spread),
            cell=cells.picked(costed, time=data.time, cost=data.costs),
            **priors,
        )
        return Statement(
            priors,
            observed,
            Future(future_cells, unsettled=Unsettled.of(triangle, data, priors["cost_growth"])),
            future_priors=self._claims_prior(triangle),
            notes=lambda: data.estimate.treatment_findings,
            residuals=partial(_residuals, data),
        )
