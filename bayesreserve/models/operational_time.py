"""Reid (Claims Reserving Manual, D4 and E5): a base year's claims, at uncertain costs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array, Label
from bayesreserve.classical._claims import claim_numbers
from bayesreserve.classical._core.arguments import listing
from bayesreserve.classical._core.links import quotient
from bayesreserve.classical.operational_time import NAME, USUAL_SIGMA, Segment, operational_time
from bayesreserve.data import Triangle
from bayesreserve.models import _claims
from bayesreserve.models.base import belief, cell_labels
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import matching, resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, mean_rows, sd_row
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

_FLAT = 10.0
_estimate = lru_cache(8)(operational_time)


def _generative(
    level: Prior,
    past_inflation: Prior,
    sigma: Prior,
    pareto_index: Prior,
    table_error: Prior,
    unreported: Prior,
    design: Any,
    years: Any,
    variance: Any,
    cost_factors: Any,
    large: Any,
    excess: Any,
) -> None:
    mean = pt.dot(design, pt.log(level.variable())) + pt.log1p(past_inflation.variable()) * years
    sd = pt.sqrt(variance + sigma.variable() ** 2)
    pm.LogNormal("costs", mean, sd, observed=cost_factors, dims="cell")
    # The log of a Pareto claim over its threshold is exponential, so their mean is a gamma.
    pm.Gamma(
        "large_claims", large, large * pareto_index.variable(), observed=excess, dims="segment"
    )
    table_error.variable()
    unreported.variable()


def _table_errors(segment: Segment) -> Array:
    """By group, the sampling error in the base year's mean cost that its level does not absorb.

    That is the error in the mean over the geometric mean, by the delta method, and in the share of
    claims that have a cost.
    """
    base = segment.mapping.base
    counts = np.eye(base.group[-1] + 1)[base.group].T * base.between(0.0, np.inf) @ base.bands
    number = counts.sum(axis=1, keepdims=True)
    shares = counts / number
    sizes = np.where(base.edges < segment.large.threshold, base.sizes, segment.large.mean())
    effect = sizes / (shares @ sizes)[:, None] - np.log(base.sizes)
    variance = (shares * effect**2).sum(axis=1) - (shares * effect).sum(axis=1) ** 2
    return np.sqrt((np.maximum(variance, 0) + 1 - base.costly_share) / (base.claims * number[:, 0]))


def _settle(
    segment: Segment, costly: Array, prices: Array, index: Array, rng: np.random.Generator
) -> Array:
    """The cost of `costly` claims, by draw, origin and age. `prices` is by draw and slice."""
    ahead, share = segment.ahead, segment.large_share
    chances = ahead.sum(axis=-1)
    numbers = rng.multinomial(costly, chances / (1 + 1e-12))
    large = rng.binomial(numbers, np.minimum(quotient(ahead @ share, chances), 1))
    mean, square = (
        quotient(np.inner(segment.moment(k) * prices**k, ahead), ahead @ (1 - share))
        for k in (1, 2)
    )
    scale = quotient(np.maximum(square - mean**2, 1e-12 * mean**2), mean)
    costs = rng.standard_gamma((numbers - large) * quotient(mean, scale)) * scale
    cell = np.repeat(np.arange(large.size), large.ravel())
    sizes = segment.large.quantile(rng.random(len(cell)), index[cell // large[0].size])
    price = quotient(np.inner(share * prices, ahead), ahead @ share)
    return costs + price * np.bincount(cell, sizes, large.size).reshape(large.shape)


@dataclass(frozen=True, kw_only=True, repr=False)
class OperationalTime(_claims.ClaimsModel):
    """Each origin has still to settle the last part of a base year's claims.

    Args:
        factors: Rating factors. Each combination of their levels has a base year of its own.
        base: The base origin. By default, the first.
        bands: The sizes at which to fit each cell's cost. By default, its quantiles.
        large_from, large_limit: The range of the large claims, in the base year's money.
        pareto_index: That of the large claims, by segment.
        sigma: The sd of the log of a cell's cost, beyond its sampling error.
        unreported: The number of claims still to be reported, by origin.
    """

    name = NAME
    source = "Reid (Claims Reserving Manual, D4 and E5)"

    factors: tuple[str, ...] = ()
    base: Label | None = None
    bands: tuple[float, ...] | None = None
    large_from: float | None = None
    large_limit: float | None = None
    pareto_index: Beliefs = belief()
    sigma: Beliefs = belief()
    unreported: Beliefs = belief()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "factors", tuple(listing(self.factors)))
        if self.bands is not None:
            object.__setattr__(self, "bands", tuple(listing(self.bands)))

    @property
    def _rating_factors(self) -> tuple[str, ...]:
        return self.factors

    def _unreported(self, triangle: Triangle) -> Prior:
        tables = claim_numbers.tables_of(triangle, NAME, self.factors)
        outstanding = claim_numbers.outstanding(triangle, tables, NAME)
        return _claims.unreported_prior(triangle, outstanding, self.unreported)

    def closed_form(self, triangle: Triangle, **options: Any) -> Any:
        names = ("factors", "base", "bands", "large_from", "large_limit")
        stated = {name: getattr(self, name) for name in names} | self._stated_rates()
        if self.unreported is not None:
            stated["unreported"] = _claims.stated_numbers(self._unreported(triangle))
        return _estimate(triangle, **{**stated, **options})

    def _labels(self, triangle: Triangle) -> dict[str, list[str]]:
        estimate = self.closed_form(triangle)
        labels: dict[str, list[str]] = {"segment": [], "group": [], "cell": []}
        for segment, seen in zip(estimate._segments, estimate._trend.cells):
            base, prefix = segment.mapping.base, segment.name and f"{segment.name}: "
            starts = base.cuts[np.unique(base.group, return_index=True)[1]]
            labels["segment"].append(segment.name or "all")
            labels["group"] += [f"{prefix}from time {start:g}" for start in starts]
            labels["cell"] += [prefix + label for label in cell_labels(triangle, seen)]
        return labels

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        segments = self.closed_form(triangle)._segments
        errors = np.concatenate([_table_errors(segment) for segment in segments])
        index = Prior("pareto_index", np.full(len(segments), np.log(2)), 1.0, dim="segment")
        priors = [
            Prior("level", np.zeros(len(errors)), _FLAT, dim="group"),
            self._inflation(),
            resolve(Prior("sigma", np.log(USUAL_SIGMA), 0.75), self.sigma),
            resolve(index, self.pareto_index, self._labels(triangle)["segment"]),
            Prior("table_error", *matching(1.0, errors, 0.0), dim="group"),
            self._unreported(triangle),
        ]
        return {prior.name: prior for prior in priors}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        estimate, priors = self.closed_form(triangle), self.priors(triangle)
        trend, large = estimate._trend, [segment.large for segment in estimate._segments]
        blueprint = Blueprint(
            _generative,
            {**triangle.coords, **self._labels(triangle)},
            design=trend.design,
            years=trend.years,
            variance=trend.variance,
            cost_factors=np.exp(trend.log_cost),
            large=np.array([x.number for x in large]),
            excess=np.array([x.excess for x in large]),
            **priors,
        )
        return blueprint.starting_at(priors["past_inflation"].start(estimate.past_inflation))

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        estimate, (past, future) = self.closed_form(triangle), _claims.rates(posterior)
        outstanding, levels = estimate._outstanding, posterior["level"] * posterior["table_error"]
        waiting = _claims.whole(outstanding.open + outstanding.shared(posterior["unreported"]), rng)
        costs = np.zeros((len(levels), triangle.shape[0], triangle.shape[1] + 1))
        for s, segment in enumerate(estimate._segments):
            costly = rng.binomial(waiting[:, s], segment.mapping.costly_left)
            by_cell, by_slice = segment.prices(past, future)
            prices, index = by_slice * levels[:, segment.groups], posterior["pareto_index"][:, s]
            noise = posterior["sigma"][:, None, None] * rng.standard_normal(costs.shape)
            costs += _settle(segment, costly, prices, index, rng) * by_cell * np.exp(noise)
        return claim_numbers.net_of_account(costs, estimate._on_account.sum(axis=0))

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        trend = self.closed_form(triangle)._trend
        mean = trend.design @ np.log(posterior["level"]).mean(axis=0)
        surprise = (
            trend.log_cost - mean - np.log1p(posterior["past_inflation"]).mean() * trend.years
        )
        scores, fitted = np.zeros((2, *trend.cells.shape))
        scores[trend.cells] = surprise / np.sqrt(
            trend.variance + np.median(posterior["sigma"]) ** 2
        )
        costs = claim_numbers.tables_of(triangle, NAME, self.factors).costs.sum(axis=-1)
        fitted[trend.cells] = costs[trend.cells] * np.exp(-surprise)
        combined = quotient(scores.sum(axis=0), np.sqrt(trend.cells.sum(axis=0)), np.nan)
        return Residuals(fitted.sum(axis=0), combined)

    def notes(self, triangle: Triangle) -> list[str]:
        return list(self.closed_form(triangle).notes)

    def check(self, fit: Fit) -> Check:
        estimate, labels = self.closed_form(fit.triangle), self._labels(fit.triangle)
        rate, index = estimate.past_inflation, estimate._segments[0].large.index
        if self.pareto_index is not None:
            index = float(fit.priors["pareto_index"].at(0.0)[0])
        future = self._stated_rates().get("future_inflation")
        held = {"past_inflation": rate, "future_inflation": future, "pareto_index": index}
        refit = self._held(fit, sigma=USUAL_SIGMA, **held)
        smooth, reid = (self.closed_form(fit.triangle, smooth=x, **held) for x in (True, False))
        levels, _, covariance = estimate._trend.solved(USUAL_SIGMA, rate)
        draws, variance = np.log(refit.posterior["level"].values), np.diag(covariance)
        # The mean of a log-normal cost exceeds its plug-in by half the variance of its log.
        cost = smooth.by_segment["cost"].sum()
        allowance = cost * np.expm1((variance.max() + USUAL_SIGMA**2) / 2)
        names = [f"log level, {label}" for label in labels["group"]]
        return Check(
            "approximate",
            "With σ, inflation and the Pareto index held, the log levels are exactly those of "
            "weighted least squares, and the mean reserve exceeds Reid's on that trend by "
            "second-order terms. His own rule takes each cost from the latest origin alone.",
            [
                mean_row("reserve", refit.reserves.total.values, smooth.total, allowance),
                Row(
                    "reserve, by Reid's rule",
                    float(self._held(fit).reserves.total.mean()),
                    reid.total,
                ),
                *mean_rows(names, draws, levels),
                *(
                    sd_row(f"{x}, sd", draws[..., k], variance[k] ** 0.5)
                    for k, x in enumerate(names)
                ),
            ],
        )
