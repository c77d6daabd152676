"""Reid (Claims Reserving Manual, D4 and E5): a base year's claims, at uncertain costs."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product

import numpy as np
import pandas as pd

from bayesreserve import checks
from bayesreserve.classical.claims import claim_numbers
from bayesreserve.classical.claims.large_inflation import FITTED
from bayesreserve.classical.operational_time import (
    ALL_ORIGINS,
    BASE_YEAR,
    EXPECTED,
    LARGE_SETTLED,
    NAME,
    NIL_TIMES,
    SHARED,
    TABLES,
    USUAL_SIGMA,
    operational_time,
    portfolio_factors,
)
from bayesreserve.classical.operational_time import OperationalTime as Estimate
from bayesreserve.core.arguments import listing
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import of_level
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Label, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.data.claim_tables import ClaimTables
from bayesreserve.models.arguments import belief, old_name, option, switch
from bayesreserve.models.claims import base as shared
from bayesreserve.models.claims import experience as rating
from bayesreserve.models.claims.reid_future import Unsettled, future_cells
from bayesreserve.models.components import cells, poisson
from bayesreserve.priors import Beliefs, Prior, between, resolve, widths
from bayesreserve.priors.resolution import matching
from bayesreserve.results import Fit
from bayesreserve.sampling import Blueprint, Future, Group, Inputs, Statement, by_name
from bayesreserve.sampling.statement import Residuals

_estimate = lru_cache(8)(operational_time)
_USUAL_PARETO_INDEX, _PARETO_LOG_SD = 2.0, 1.0
_USUAL_LARGE_INFLATION = between(-0.1, 0.3)


@dataclass(frozen=True, eq=False)
class CostFactors(Inputs):
    """Each cell's cost against the table's, through which the trend is fitted.

    Attributes:
        design: Cell × group of operational time: its share in each level.
        years: The years of inflation that it has had.
        variance: The sampling variance of its log.
    """

    design: Tensor
    years: Tensor
    variance: Tensor
    cost_factor: Tensor


@dataclass(frozen=True, eq=False)
class LargeClaims(Inputs):
    """By segment: their number, and the mean log of their sizes over the threshold."""

    number: Tensor
    excess: Tensor


def observed_cells(
    priors: Group,
    cell: CostFactors,
    large: LargeClaims,
    counted: Group | None,
    risks: rating.Rating | None,
) -> None:
    """`counted` has the members of the closed form's `Frequency` of large claims."""
    level, past = priors.level.variable(), priors.past_inflation.variable()
    sd = pt.sqrt(cell.variance + priors.sigma.variable() ** 2)
    mean = cell.design @ pt.log(level) + pt.log1p(past) * cell.years
    pm.LogNormal("costs", mean, sd, observed=cell.cost_factor, dims="cell")
    # The log of a Pareto claim over its threshold is exponential, so their mean is a gamma.
    index = priors.pareto_index.variable()
    pm.Gamma(
        "large_claims", large.number, large.number * index, observed=large.excess, dims="segment"
    )
    table_error = priors.table_error.variable()
    priors.unreported.variable()
    if "nil_error" in priors:
        priors.nil_error.variable()
    if counted is not None:
        # Pareto claims that outgrow a threshold by g pass it g^α times as often.
        gap = pt.log1p(priors.large_inflation.variable()) - pt.log1p(counted.past)
        expected = counted.claims @ priors.large_frequency.variable()
        expected *= pt.exp(index[counted.segment] * gap * counted.years)
        poisson.observe("large_numbers", counted.found, expected, 1.0)
    if risks is not None:
        risks.observe(priors.risk_spread, level * table_error, past)


def _listed(value: object) -> tuple[object, ...]:
    return tuple(listing(value))


def _future(triangle: Triangle, estimate: Estimate) -> Future:
    outstanding = estimate.outstanding
    return Future(
        future_cells,
        segments=tuple(map(Unsettled.of, estimate.segments, outstanding.open, outstanding.shares)),
        origins=triangle.shape[0],
        on_account=estimate.on_account.sum(axis=0),
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class OperationalTime(shared.ClaimsModel):
    """Each origin has still to settle the last part of a typical year's claims.

    It also takes the arguments of `Model`, which are described there.

    Args:
        base: The base origin, whose money the table is in. By default, the first.
        bands: The sizes at which to fit each cell's cost, if not the model's own choice.
        large_from: The size above which a claim is large, in the base year's money. It is moved to
            the nearest edge of a size band. By default the large claims are about the top 1%, but
            from 5 to 50 of them.
        large_limit: The most that a large claim can cost, in the base year's money. By default,
            five times the largest seen.
        pareto_index: The index of the large claims' Pareto distribution, by segment.
        sigma: The sd of the log of a cell's cost, beyond its sampling error.
        unreported: The number of claims still to be reported, by origin.
        rating_factors: Each combination of their levels has a table of its own.
        nil_time: Whether nil claims' operational time is "shared" with the rest, or "separate".
        large_inflation: The yearly growth in large claims from origin to origin: a belief, or
            "fitted". By default they grow as other claims do.
        large_share: The share of an origin's costly claims that are large. By default, the table's.
        large_settled: Whether the large claims to come are that share less the number "expected" to
            have settled by now, or less the "actual" number.
        experience: One of the `rating_factors`, whose levels are single risks to be rated on their
            own claims. `experience_rating` gives the results.
        risk_spread: The sd of the risks' log relativities.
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
    table: str = switch(option(ALL_ORIGINS, TABLES))
    nil_time: str = option(SHARED, NIL_TIMES)
    large_inflation: Beliefs | str = belief(words=(FITTED,))
    large_share: float | None = None
    large_settled: str = option(EXPECTED, LARGE_SETTLED)
    experience: str | None = None
    risk_spread: Beliefs = belief()

    def __post_init__(self) -> None:
        super().__post_init__()
        portfolio_factors(self.rating_factors, self.experience, self.risk_spread)

    def _tables(self, triangle: Triangle) -> ClaimTables:
        factors = portfolio_factors(self.rating_factors, self.experience, self.risk_spread)
        return claim_numbers.tables_of(triangle, NAME, factors)

    def _large_inflation(self) -> Prior:
        usual = resolve(Prior("large_inflation", 0.0, 1.0, floor=-1.0), _USUAL_LARGE_INFLATION)
        stated = None if isinstance(self.large_inflation, str) else self.large_inflation
        return resolve(replace(usual, stated=False), stated)

    def _unreported(self, triangle: Triangle) -> Prior:
        outstanding = claim_numbers.outstanding(triangle, self._tables(triangle), NAME)
        return shared.unreported_prior(triangle, outstanding, self.unreported)

    def closed_form(self, triangle: Triangle, **options: object) -> Estimate:
        stated: dict[str, object] = {
            "rating_factors": self.rating_factors,
            "base": self.base,
            "bands": self.bands,
            "large_from": self.large_from,
            "large_limit": self.large_limit,
            "table": self.table,
            "nil_time": self.nil_time,
            "large_inflation": self.large_inflation,
            "large_share": self.large_share,
            "large_settled": self.large_settled,
            "experience": self.experience,
            **self.stated_rates(triangle),
        }
        if self.large_inflation not in (None, FITTED):
            stated["large_inflation"] = float(self._large_inflation().at(0.0))
        if self.risk_spread is not None:
            stated["risk_spread"] = float(rating.spread_prior(self.risk_spread).at(0.0))
        if self.unreported is not None:
            stated["unreported"] = shared.stated_numbers(self._unreported(triangle))
        return _estimate(triangle, **{**stated, **options})

    def labels(self, triangle: Triangle) -> dict[str, list[str]]:
        estimate = self.closed_form(triangle)
        labels: dict[str, list[str]] = {"segment": [], "group": [], "cell": []}
        for segment, seen in zip(estimate.segments, estimate.trend.cells):
            base = segment.mapping.base
            prefix = f"{segment.name}: " if segment.name else ""
            starts = base.cuts[np.unique(base.group, return_index=True)[1]]
            labels["segment"].append(segment.name or "all")
            labels["group"] += [f"{prefix}from time {start:g}" for start in starts]
            labels["cell"] += [prefix + label for label in cells.cell_labels(triangle, seen)]
        if self._measures_nil_error:
            pairs = product(labels["segment"], triangle.origins)
            labels["segment_origin"] = [f"{segment}: {origin}" for segment, origin in pairs]
        return labels | (rating.labels(estimate.risks) if estimate.risks else {})

    @property
    def _measures_nil_error(self) -> bool:
        return self.table != BASE_YEAR or self.nil_time != SHARED

    def _table_error(self, estimate: Estimate) -> Prior:
        with_nil = not self._measures_nil_error
        errors = np.concatenate([segment.table_errors(with_nil) for segment in estimate.segments])
        mean = 1.0
        if self.table == ALL_ORIGINS:
            # The table's costs are already the means of the claims that the levels are learnt from.
            # A log-normal level would add half its variance to them, so that is taken off here.
            covariance = estimate.trend.solved(USUAL_SIGMA, estimate.past_inflation)[2]
            mean = np.exp(-np.diag(covariance) / 2)
        return Prior("table_error", *matching(mean, mean * errors, 0.0), dim="group")

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        estimate = self.closed_form(triangle)
        segments, table_error = estimate.segments, self._table_error(estimate)
        flat = np.zeros(table_error.centre.shape)
        centre = np.full(len(segments), np.log(_USUAL_PARETO_INDEX))
        index = Prior("pareto_index", centre, _PARETO_LOG_SD, dim="segment")
        priors = [
            Prior("level", flat, widths.FLAT_LOG_SD, dim="group"),
            self._inflation(),
            resolve(Prior("sigma", np.log(USUAL_SIGMA), widths.SIGMA_LOG_SD), self.sigma),
            resolve(index, self.pareto_index, self.labels(triangle)["segment"]),
            table_error,
            self._unreported(triangle),
        ]
        if self._measures_nil_error:
            scores = np.zeros(len(segments) * triangle.shape[0])
            priors.append(Prior("nil_error", scores, 1.0, floor=None, dim="segment_origin"))
        if self.large_inflation is not None:
            counted = estimate.frequency
            usual = np.log((counted.found.sum() + 1) / counted.claims.sum())
            often = Prior("large_frequency", usual + flat, widths.VAGUE_LOG_SD, dim="group")
            priors += [self._large_inflation(), often]
        if self.experience is not None:
            priors.append(rating.spread_prior(self.risk_spread))
        return by_name(priors)

    def statement(self, triangle: Triangle) -> Statement:
        estimate, priors = self.closed_form(triangle), self.priors(triangle)
        trend, large = estimate.trend, [segment.large for segment in estimate.segments]
        observed = Blueprint(
            observed_cells,
            {**triangle.coords, **self.labels(triangle)},
            priors=priors,
            cell=CostFactors(trend.design, trend.years, trend.variance, np.exp(trend.log_cost)),
            large=LargeClaims(
                np.array([claims.number for claims in large]),
                np.array([claims.excess for claims in large]),
            ),
            counted=None if self.large_inflation is None else vars(estimate.frequency),
            risks=None if estimate.risks is None else rating.Rating.of(estimate, estimate.risks),
        )
        return Statement(
            priors,
            observed.starting_at(priors["past_inflation"].start(estimate.past_inflation)),
            _future(triangle, estimate),
            future_priors=self._future_inflation(triangle),
            notes=lambda: estimate.treatment_findings,
            cautions=lambda posterior: of_level(estimate.findings, "caution"),
            residuals=partial(self._residuals, triangle),
            reaches_ultimate=True,  # It reserves for every open claim.
        )

    def experience_rating(self, fit: Fit) -> pd.DataFrame:
        """By risk, its relativity and its rated cost, each with a 90% range for its mean."""
        if self.experience is None or fit.model != self:
            raise InputError(
                "experience_rating needs this model's own fit, with `experience` naming the "
                "rating factor that tells one risk from another."
            )
        return rating.table(fit)

    def _residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        trend, sigma = self.closed_form(triangle).trend, np.median(posterior["sigma"])
        error = trend.log_cost - trend.design @ np.log(posterior["level"]).mean(axis=0)
        error -= np.log1p(posterior["past_inflation"]).mean() * trend.years
        scores, fitted = np.zeros((2, *trend.cells.shape))
        scores[trend.cells] = error / np.sqrt(trend.variance + sigma**2)
        costs = self._tables(triangle).costs.sum(axis=-1)
        fitted[trend.cells] = costs[trend.cells] * np.exp(-error)
        combined = quotient(scores.sum(axis=0), np.sqrt(trend.cells.sum(axis=0)), np.nan)
        return Residuals(fitted.sum(axis=0), combined)
