"""Fisher and Lange: open claims settle at a rate for each age, at costs that trend by origin."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import exposure
from bayesreserve.classical._core.links import quotient
from bayesreserve.classical._regression.log_linear import require_freedom
from bayesreserve.classical.fisher_lange import claim_numbers, has_own_trend
from bayesreserve.data import Triangle
from bayesreserve.models import _plug_in
from bayesreserve.models.base import Model, belief, cell_labels
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.level import VAGUE
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

_NAME = "fisher_lange"


def _generative(
    settlement_odds: Prior,
    rate_sigma: Prior,
    average_cost: Prior,
    cost_growth: Prior,
    sigma: Prior,
    rate_age: Array,
    rate_spread: Any,
    rates: Any,
    age: Array,
    time: Any,
    costs: Any,
) -> None:
    odds = settlement_odds.variable()
    rate = pm.Deterministic("settlement_rate", odds / (1 + odds), dims="age")
    sd = rate_sigma.variable() * rate_spread
    pm.Normal("rates", rate[rate_age], sd, observed=rates, dims="rate_cell")
    mean = pt.log(average_cost.variable())[age] + pt.log1p(cost_growth.variable())[age] * time
    pm.LogNormal("costs", mean, sigma.variable(), observed=costs, dims="cell")


@dataclass(frozen=True, eq=False)
class _Data:
    """Grids of origin × age: the settlement rates and average costs, NaN where there is none.

    `time` is the years from each age's mean origin, and `level` and `slope` its fitted log line.
    """

    estimate: Any
    settled: Array
    rates: Array
    costs: Array
    time: Array
    level: Array
    slope: Array
    rate_sigma: float
    sigma: float


@lru_cache(8)
def _data(triangle: Triangle, claims: tuple[float, ...] | None) -> _Data:
    estimate = classical.fisher_lange(triangle, claims)
    _, settled, open_before, _ = claim_numbers(triangle, claims)
    seen, mean = triangle.usable & np.isfinite(settled), estimate.settlement_rates
    counted = seen & (open_before > 0) & (mean > 0) & (mean < 1)
    rates = np.where(counted, quotient(settled, open_before), np.nan)
    freedom = require_freedom(int(counted.sum()), int(counted.any(axis=0).sum()), _NAME)
    rate_variance = np.nansum(quotient((rates - mean) ** 2, mean * (1 - mean))) / freedom

    used = seen & (triangle.increments > 0) & (settled > 0)
    costs = np.where(used, quotient(triangle.increments, settled), np.nan)
    count, logs = used.sum(axis=0), np.nan_to_num(np.log(costs))
    time = (triangle.starts - triangle.starts[0])[:, None] / 12
    time = time - quotient((used * time).sum(axis=0), count)
    level = quotient(logs.sum(axis=0), count)
    slope = quotient((time * logs).sum(axis=0), (used * time**2).sum(axis=0)) * (count > 1)
    freedom = require_freedom(int(used.sum()), np.minimum(count, 2).sum(), _NAME)
    variance = (used * (logs - level - slope * time) ** 2).sum() / freedom
    noise = (max(float(x) ** 0.5, 1e-5) for x in (rate_variance, variance))
    return _Data(estimate, settled, rates, costs, time, level, slope, *noise)


@dataclass(frozen=True, kw_only=True, repr=False)
class FisherLange(Model):
    """Settlement rates and average costs. The triangle's counts are the claims settled to date.

    Args:
        claims: Each origin's number of claims in all; or "exposure", if that is what it holds.
            By default it is the chain ladder of the counts, taken as known.
        cost_growth: The yearly growth of the average cost from origin to origin, by age.
        sigma: The sd of the log of an average cost.
        rate_sigma: The sd of a settlement rate v, in units of √(v (1 − v)).
    """

    name = _NAME
    source = "Fisher and Lange, as in D'Ortona and Melisi"

    claims: Beliefs = belief(words=("exposure",))
    cost_growth: Beliefs = belief()
    sigma: Beliefs = belief()
    rate_sigma: Beliefs = belief()

    def _outlook(self, triangle: Triangle) -> dict[str, Prior]:
        outlook = super()._outlook(triangle)
        if self.claims not in (None, "exposure"):
            usual = np.log(np.maximum(claim_numbers(triangle, None)[0], 1e-9))
            default = Prior("claims", usual, 0.0, dim="origin")
            outlook["claims"] = resolve(default, self.claims, triangle.origins)
        return outlook

    def _data(self, triangle: Triangle) -> _Data:
        if self.claims is None:
            return _data(triangle, None)
        if self.claims == "exposure":
            return _data(triangle, tuple(exposure(triangle, _NAME, triangle.latest != 0)))
        return _data(triangle, tuple(self._outlook(triangle)["claims"].at(0.0)))

    def closed_form(self, triangle: Triangle) -> Any:
        return self._data(triangle).estimate

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        data, ages = self._data(triangle), triangle.ages.tolist()
        rate = np.clip(data.estimate.settlement_rates, 1e-12, 1 - 1e-12)
        learnt, count = np.isfinite(data.rates).any(axis=0), np.isfinite(data.costs).sum(axis=0)
        growth = Prior("cost_growth", data.slope, 0.5 * (count > 1), floor=-1.0, dim="age")
        priors = [
            Prior("settlement_odds", np.log(rate / (1 - rate)), learnt * 1.0, dim="age"),
            Prior("average_cost", data.level, VAGUE * (count > 0), dim="age"),
            resolve(growth, self.cost_growth, ages),
        ]
        for name in ("rate_sigma", "sigma"):
            priors.append(
                resolve(Prior(name, np.log(getattr(data, name)), 1.0), getattr(self, name))
            )
        return {prior.name: prior for prior in priors}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        data = self._data(triangle)
        counted, used = np.isfinite(data.rates), np.isfinite(data.costs)
        rate_age, rate = np.nonzero(counted)[1], data.estimate.settlement_rates
        cells = {"rate_cell": cell_labels(triangle, counted), "cell": cell_labels(triangle, used)}
        return Blueprint(
            _generative,
            {**triangle.coords, **cells},
            rate_age=rate_age,
            rate_spread=np.sqrt(rate[rate_age] * (1 - rate[rate_age])),
            rates=data.rates[counted],
            age=np.nonzero(used)[1],
            time=data.time[used],
            costs=data.costs[used],
            **self.priors(triangle),
        )

    def _log_costs(self, triangle: Triangle, posterior: Posterior) -> Array:
        """As in the closed form: a thin age takes the pooled slope, an empty one the last line."""
        data, slopes = self._data(triangle), np.log1p(posterior["cost_growth"])
        used = np.isfinite(data.costs)
        count, weights = used.sum(axis=0), (used * data.time**2).sum(axis=0)
        own = has_own_trend(count) | self.priors(triangle)["cost_growth"].stated
        slopes = np.where(own, slopes, slopes @ quotient(weights, weights.sum())[:, None])
        logs = np.log(posterior["average_cost"])[:, None] + slopes[:, None] * data.time
        source = np.maximum.accumulate(np.where(count > 0, np.arange(len(count)), 0))
        return np.where(count > 0, logs, -np.inf)[..., source]

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        data, logs = self._data(triangle), self._log_costs(triangle, posterior)
        claims = data.estimate.claims
        still_open = (
            data.estimate.settlements.sum(axis=1) + posterior.get("claims", claims) - claims
        )
        still_open = np.maximum(still_open, 0) * np.ones(logs.shape[:2])
        # A beta has the rate's mean and variance, and keeps it between 0 and 1.
        weight = np.maximum(posterior["rate_sigma"][:, None] ** -2 - 1, 0.01)
        settlements = np.zeros(logs.shape)
        for age, rate in enumerate(np.clip(posterior["settlement_rate"].T, 1e-12, 1 - 1e-12)):
            share = rng.beta(weight * rate[:, None], weight * (1 - rate[:, None]), still_open.shape)
            settlements[..., age] = still_open * share * triangle.future[:, age]
            still_open -= settlements[..., age]
        noise = posterior["sigma"][:, None, None] * rng.standard_normal(logs.shape)
        return settlements * np.exp(logs + noise)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        data = self._data(triangle)
        middle = {name: np.median(x, axis=0) for name, x in posterior.items()}
        costs = middle["average_cost"] * (1 + middle["cost_growth"]) ** data.time
        return Residuals(costs * data.settled, np.log(data.costs / costs) / middle["sigma"])

    def notes(self, triangle: Triangle) -> list[str]:
        return list(self.closed_form(triangle).notes[1:])

    def check(self, fit: Fit) -> Check:
        data = self._data(fit.triangle)
        held = {x: getattr(data, x) * _plug_in.QUIET**0.5 for x in ("sigma", "rate_sigma")}
        quiet = self._held(fit, claims=data.estimate.claims.tolist(), cost_growth=None, **held)
        return _plug_in.check(self._held(fit), quiet, data.estimate)
