"""A plan, weighed origin by origin against the model's own ultimates, tail included."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bayesreserve.core.findings import Finding
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors import remarks
from bayesreserve.priors.attached import record
from bayesreserve.priors.attached.contract import Move, Pilot
from bayesreserve.priors.attached.rescaling import Reserves
from bayesreserve.priors.prior import Prior


class _Verdict(NamedTuple):
    """By origin: the plan's weight, the new mean reserve, and the new sd over the old.

    Attributes:
        prior: The plan as it was used.
        alone: The mean reserve by the plan alone.
    """

    weight: Array
    mean: Array
    scale: Array
    prior: Prior
    alone: Array
    conflict: Array
    findings: list[Finding]


@dataclass(frozen=True, eq=False)
class PlanBelief:
    """A plan on one triangle.

    Attributes:
        ratios: By origin, the planned loss ratio, or NaN.
        error: Its log-sd, or None if that is to be learnt.
        growth: By origin, the factor to the last age: the chain ladder's, with any belief.
        earned: By origin, the share of its exposure that is earned.
    """

    triangle: Triangle
    ratios: Array
    error: float | None
    premium: Array
    growth: Array
    earned: Array

    @cached_property
    def prior(self) -> Prior:
        stated = np.isfinite(self.ratios)
        log_sd = record.USUAL_ERROR if self.error is None else self.error
        return _lognormal(np.where(stated, self.ratios, 1.0), log_sd, stated)

    def weighed(self, pilot: Pilot, firmness: float) -> Move:
        triangle = self.triangle
        own = Reserves.of(triangle, pilot, pilot.futures.shape[2])
        planned = self.prior.stated & (self.premium > 0) & (triangle.latest_index >= 0)
        if self.error is None:
            verdict = self._by_its_record(own, planned, firmness)
            verdict = self._governing(verdict, own, planned, pilot, firmness)
        else:
            verdict = self._as_expected_level(own, planned, pilot, self.error / np.sqrt(firmness))
        unseen = planned & own.unseen
        weight = np.where(unseen, 1.0, verdict.weight)

        def rule(reserves: Array, rng: np.random.Generator) -> Array:
            moved = verdict.mean + verdict.scale * (reserves - own.mean)
            if unseen.any():
                errors = verdict.prior.draw((len(moved),), rng) / verdict.prior.mean
                moved[:, unseen] = (verdict.alone * errors)[:, unseen]
            return moved

        def loss_ratios(grids: Array, rng: np.random.Generator) -> Array:
            return quotient(own.ultimates(grids), self.premium)

        weights = remarks.level_weights(triangle, "the plan", planned & own.is_open, weight)
        return Move(
            partial(own.moved, rule),
            loss_ratios,
            verdict.prior,
            acts_on=planned,
            weight=weight,
            conflict=verdict.conflict & ~unseen,
            findings=[*verdict.findings, *weights],
        )

    def _by_its_record(self, own: Reserves, planned: Array, firmness: float) -> _Verdict:
        """Two forecasts of each log ultimate are averaged: the model's, and the corrected plan."""
        expected = np.where(planned, self.ratios * self.premium, 0.0)
        compared = planned & (own.ultimate > 0)
        past = record.of(self.triangle, own, expected, compared)
        plan_variance = record.CAUTION**2 * past.variance / firmness
        weight = np.where(compared, past.own_variance / (past.own_variance + plan_variance), 0.0)
        shared = record.SHARED_ERROR * np.sqrt(past.own_variance * plan_variance)
        variance = (
            (1 - weight) ** 2 * past.own_variance
            + weight**2 * plan_variance
            + 2 * weight * (1 - weight) * shared
        )
        scale = np.sqrt(np.minimum(quotient(variance, past.own_variance, 1.0), 1))
        corrected = expected * np.exp(past.bias)
        ratio = np.where(compared, quotient(corrected, own.ultimate), 1.0)
        ratios = np.where(planned, quotient(corrected, self.premium), 1.0)
        # Where the model has no answer, nothing has been counted twice.
        as_used = np.where(own.unseen, past.variance, plan_variance)
        return _Verdict(
            weight,
            mean=own.ultimate * ratio**weight - self.triangle.latest,
            scale=scale,
            prior=_lognormal(ratios, np.sqrt(as_used), planned),
            alone=corrected,
            conflict=np.zeros(len(weight), bool),
            findings=[past.in_words],
        )

    def _to_come(self, own: Reserves, pilot: Pilot) -> Array:
        """By origin, the share of its ultimate that the pattern and the tail leave to emerge."""
        triangle = self.triangle
        to_last_age = triangle.latest + pilot.expected[:, : triangle.shape[1]].sum(axis=1)
        tail = quotient(own.ultimate.sum(), to_last_age.sum(), 1.0)
        return 1 - quotient(1.0, self.growth * tail, 1.0)

    def _governing(
        self, verdict: _Verdict, own: Reserves, planned: Array, pilot: Pilot, firmness: float
    ) -> _Verdict:
        """A part-earned origin follows the plan, as by Benktander, until its claims have emerged.

        What a model makes of such an origin comes from the earlier ones or from a few claims, so
        the record, which sets the plan against the model's precision, would all but ignore it.
        """
        governed = planned & own.is_open & (self.earned < 1)
        if not governed.any():
            return verdict
        to_come = self._to_come(own, pilot)
        emerged = np.clip(np.nan_to_num(self.earned) * (1 - to_come), 0, 1)
        share = governed * firmness * (1 - emerged) / (firmness * (1 - emerged) + emerged)
        mean = verdict.mean + share * (to_come * verdict.alone - verdict.mean)
        # A smaller reserve takes a smaller spread with it, or it could fall below nil.
        shrinking = np.where(governed & (mean > 0) & (mean < own.mean), quotient(mean, own.mean), 1)
        return verdict._replace(
            weight=verdict.weight + share * (1 - verdict.weight),
            mean=mean,
            scale=np.minimum(verdict.scale, shrinking),
        )

    def _as_expected_level(
        self, own: Reserves, planned: Array, pilot: Pilot, error: float
    ) -> _Verdict:
        """Credibility between the model's reserve and Bornhuetter and Ferguson's.

        For a chain ladder, this weight makes it Gogol's update of a prior on the ultimate.
        """
        triangle = self.triangle
        to_come = self._to_come(own, pilot)
        expected = np.where(planned, self.ratios * self.premium, 0.0)
        variance = own.draws.var(axis=0)
        plan_variance = np.expm1(error**2) * expected**2
        weight = quotient(variance, variance + np.abs(to_come) * plan_variance, 1.0)
        weight = np.where(planned & own.is_open, weight, 0.0)

        # The plan takes the place of what the model did not know of the level, and not its noise.
        share = pilot.parameter_share(lambda grids: grids.sum(axis=2))
        removed = weight * np.clip(to_come, 0, 1) * share
        added = quotient((weight * to_come) ** 2 * plan_variance, variance)
        prior = replace(self.prior, stated=planned)
        return _Verdict(
            weight,
            mean=own.mean + weight * (expected * to_come - own.mean),
            scale=np.sqrt(1 - removed + added),
            prior=prior,
            alone=expected * to_come,
            conflict=remarks.expectations_conflict(triangle, prior, self.premium, own.ultimate),
            findings=[remarks.taken_as_plan(error)],
        )


def _lognormal(mean: Array, log_sd: Array | float, stated: Array) -> Prior:
    log_sd = np.where(stated, log_sd, 0.0)
    return Prior("loss_ratio", np.log(mean) - log_sd**2 / 2, log_sd, dim="origin", stated=stated)
