"""Dahms (2008): given the case reserve, paid and reported movements are bivariate normal."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.complementary_loss_ratio import CaseMovements, case_movements
from bayesreserve.classical.complementary_loss_ratio import ComplementaryLossRatio as Estimate
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.development.origins import first_place
from bayesreserve.development.part_year import PartYear
from bayesreserve.models.arguments import belief, old_name, option, switch
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells, links
from bayesreserve.models.components.link_regressions import LinkRegressions, Normal
from bayesreserve.priors import HELD, Beliefs, Prior, resolve, scalar, widths
from bayesreserve.sampling import Blueprint, Future, Residuals, Statement, by_name

_estimate = lru_cache(8)(classical.complementary_loss_ratio)
# The sd of artanh ρ: when it is learnt; and when it is held, but not so firmly that NUTS has
# nothing to sample and must take the readable form, which is far slower.
_DEPENDENCE_SD, _HELD_DEPENDENCE_SD = 0.5, 1e-4
_MOST_CORRELATION = 0.9999
# From this age in months, each rate has a weak prior: these are its mean for a year, and its sd.
_LATE_AGE = 24
_LATE_RATES = {"paid": 0.4, "reported": 0.0}
_LATE_RATE_SD = 0.5


def observed_cells(
    movements: LinkRegressions, paid_sigma: Prior, reported_sigma: Prior, dependence: Prior
) -> None:
    """Each movement has the weight 1 / |opening case reserve|. α, β, σ and τ are Dahms' symbols."""
    sigma = paid_sigma.variable()[movements.link]
    tau = reported_sigma.variable()[movements.link]
    rho = pt.tanh(dependence.variable())[movements.link]
    cell = movements.cell

    def equations(alpha: Tensor, beta: Tensor) -> list[Normal]:
        given_paid = beta * cell.opening + rho * tau / sigma * (cell.paid - alpha * cell.opening)
        return [
            Normal("paid", alpha * cell.opening, sigma, observed=cell.paid),
            Normal("reported", given_paid, tau * pt.sqrt(1 - rho**2), observed=cell.reported),
        ]

    movements.observe(equations)


def future_cells(
    paid_rate: Tensor,
    reported_rate: Tensor,
    paid_sigma: Tensor,
    reported_sigma: Tensor,
    dependence: Tensor,
    case: Tensor,
    ahead: Array,
    closing_share: Tensor | None = None,
    left: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """Between year-ends, `left` is the share of each origin's links that is still to come."""
    rho = pt.tanh(dependence)
    paid = reported = pt.zeros(ahead.shape)
    for link, origins in enumerate(ahead[:, 1:].T):
        rows = np.flatnonzero(origins)
        opening = case[rows] if left is None else case[rows] * left[rows, link]
        paid_noise = pm.Normal.dist(0.0, pt.sqrt(abs(opening)))
        own_noise = pm.Normal.dist(0.0, pt.sqrt(abs(opening)))
        reported_noise = rho[link] * paid_noise + pt.sqrt(1 - rho[link] ** 2) * own_noise
        payment = paid_rate[link] * opening + paid_sigma[link] * paid_noise
        movement = reported_rate[link] * opening + reported_sigma[link] * reported_noise
        paid = pt.set_subtensor(paid[rows, link + 1], payment)
        reported = pt.set_subtensor(reported[rows, link + 1], movement)
        case = pt.set_subtensor(case[rows], case[rows] + movement - payment)
    if closing_share is not None:
        paid = pt.concatenate([paid, closing_share * case[:, None]], axis=1)
    return paid, reported


def _weights(data: CaseMovements) -> Array:
    return quotient(data.weights, np.abs(data.opening))


def _residuals(data: CaseMovements, basis: str, posterior: Posterior) -> Residuals:
    sd = quotient(np.median(posterior[f"{basis}_sigma"], axis=0), np.sqrt(_weights(data)))
    fitted = posterior[f"{basis}_rate"].mean(axis=0) * data.opening
    return links.residuals(fitted, data.paid if basis == "paid" else data.reported, sd)


def _notes(triangle: Triangle, data: CaseMovements) -> list[Finding]:
    found = []
    moved = (data.paid != 0) | (data.reported != 0)
    if place := first_place(triangle, (data.opening == 0) & moved):
        text = f"A movement with no case reserve before it, as from {place}, is not learnt from."
        found.append(note("cells_not_learnt_from", text, place))
    if place := first_place(triangle, data.opening < 0):
        text = (
            f"A negative case reserve, as at {place}, has the variance of a positive one, so the "
            "rates there differ from Dahms' sum over sum."
        )
        found.append(note("negative_amount", text, place))
    return found


@dataclass(frozen=True, kw_only=True, repr=False)
class ComplementaryLossRatio(Model):
    """Case reserves as the measure of exposure. Beliefs are by the age that a link starts from.

    It also takes the arguments of `Model`, which are described there.

    Args:
        paid_rate: What is paid over a link, for each unit of opening case reserve.
        reported_rate: What is added to the reported amount over a link, for each unit of opening
            case reserve.
        closing_share: The share paid in the end of the case reserve left at the last age.
        weights: Origin × link: the confidence in each movement, which divides its variance.
        sigma: "held" holds the variances at Dahms' estimates. By default they are learnt.
    """

    name = "complementary_loss_ratio"
    source = "Dahms, A Loss Reserving Method for Incomplete Claim Data (2008)"
    check = checks.complementary_loss_ratio
    sampler: ClassVar = {**Model.sampler, "target_accept": 0.9}

    paid_rate: Beliefs = belief()
    reported_rate: Beliefs = belief()
    closing_share: Beliefs = belief()
    weights: tuple[tuple[float, ...], ...] | None = option(None)
    variances: str = old_name("sigma", "learn", {"learn": None, "dahms": HELD})
    sigma: str | None = option(None, [HELD])
    sigma_trend: str = links.sigma_trend()
    late_rates: str = switch(option("weak", ("weak", "flat")))

    def _closing_share(self) -> dict[str, Prior]:
        if self.closing_share is None:
            return {}
        return {"closing_share": scalar("closing_share", self.closing_share)}

    def closed_form(self, triangle: Triangle) -> Estimate:
        share = self._closing_share().get("closing_share")
        return _estimate(triangle, self.weights, 0.0 if share is None else float(share.at(0.0)))

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        dahms, data = self.closed_form(triangle), case_movements(triangle, self.weights)
        weights = _weights(data)
        volume, count = (weights * data.opening**2).sum(axis=0), (weights > 0).sum(axis=0)
        least = widths.least_sigma(triangle, power=1)
        priors = []
        for basis, rate, variance, stated in (
            ("paid", dahms.paid_rate, dahms.paid_variance, self.paid_rate),
            ("reported", dahms.reported_rate, dahms.reported_variance, self.reported_rate),
        ):
            sd = variance**0.5
            error = quotient(sd, np.sqrt(volume))
            default = links.flat_prior(f"{basis}_rate", rate, error, np.abs(rate) + 1, count > 0)
            if self.late_rates == "weak":
                default = _with_late_rates(triangle, default, _LATE_RATES[basis])
            sigma = links.sigma_prior(
                f"{basis}_sigma", sd, count > 1, least, self.sigma, triangle, self.sigma_trend
            )
            priors += [resolve(default, stated, triangle.coords["link"]), sigma]
        return by_name([*priors, self._dependence(dahms)])

    def _dependence(self, dahms: Estimate) -> Prior:
        """That of artanh ρ, by link."""
        rho = quotient(dahms.covariance, np.sqrt(dahms.paid_variance * dahms.reported_variance))
        if self.sigma is None:
            return Prior("dependence", 0 * rho, _DEPENDENCE_SD, floor=None, dim="link")
        held = np.arctanh(np.clip(rho, -_MOST_CORRELATION, _MOST_CORRELATION))
        return Prior("dependence", held, _HELD_DEPENDENCE_SD, floor=None, dim="link")

    def statement(self, triangle: Triangle) -> Statement:
        data, priors = case_movements(triangle, self.weights), self.priors(triangle)
        weights = _weights(data)
        movements = LinkRegressions.of(
            [priors["paid_rate"], priors["reported_rate"]],
            weights,
            widths.least_sigma(triangle, power=1),
            opening=data.opening,
            paid=data.paid,
            reported=data.reported,
        )
        observed = Blueprint(
            observed_cells,
            cells.coords(triangle, weights > 0),
            movements=movements,
            paid_sigma=priors["paid_sigma"],
            reported_sigma=priors["reported_sigma"],
            dependence=priors["dependence"],
        )
        future = Future(future_cells, case=data.latest_case, ahead=triangle.future)

        def resumed(part: PartYear) -> Future:
            held = part.of("reported").given.latest - part.given.latest
            case = np.where(part.newest, data.latest_case, held)
            return future.given(case=case, left=part.shares())

        return Statement(
            priors,
            observed,
            future,
            resumed=resumed,
            future_priors=self._closing_share(),
            notes=lambda: [*self.closed_form(triangle).treatment_findings, *_notes(triangle, data)],
            residuals=partial(_residuals, data, "paid"),
            reported_residuals=partial(_residuals, data, "reported"),
            reaches_ultimate=self.closing_share is not None,
        )


def _with_late_rates(triangle: Triangle, flat: Prior, yearly: float) -> Prior:
    """On a case reserve near zero, a rate can be in the hundreds, and the rates compound."""
    late = (triangle.ages[:-1] >= _LATE_AGE) & (flat.spread > 0)
    centre = np.where(late, yearly * np.diff(triangle.ages) / YEAR, flat.centre)
    return replace(flat, centre=centre, spread=np.where(late, _LATE_RATE_SD, flat.spread))
