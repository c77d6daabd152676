"""Dahms (2008): given the case reserve, paid and reported movements are bivariate normal."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.complementary_loss_ratio import ComplementaryLossRatio as Estimate
from bayesreserve.classical.complementary_loss_ratio import case_movements
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.origins import first_place
from bayesreserve.models.arguments import added, belief, old_name, option
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells, links
from bayesreserve.models.components.link_regressions import LinkRegressions, Normal
from bayesreserve.priors import HELD, Beliefs, Prior, resolve, widths
from bayesreserve.results import Residuals
from bayesreserve.sampling import Blueprint, Future

_estimate = lru_cache(8)(classical.complementary_loss_ratio)
# The sd of artanh ρ: when it is learnt; and when it is held, but not so firmly that NUTS has
# nothing to sample and must take the readable form, which is far slower.
_DEPENDENCE_SD, _HELD_DEPENDENCE_SD = 0.5, 1e-4
_MOST_CORRELATION = 0.9999
# From this age in months, each rate has a weak prior: these are its mean for a year, and its sd.
_LATE_AGE, _LATE_RATES, _LATE_RATE_SD = 24, {"paid": 0.4, "reported": 0.0}, 0.5


def observed_cells(
    movements: LinkRegressions, paid_sigma: Prior, reported_sigma: Prior, dependence: Prior
) -> None:
    """Each movement has the weight 1 / |opening case reserve|."""
    sigma, tau = (prior.variable()[movements.link] for prior in (paid_sigma, reported_sigma))
    rho, x = pt.tanh(dependence.variable())[movements.link], movements.cell

    def equations(alpha: Any, beta: Any) -> list[Normal]:
        given_paid = beta * x.opening + rho * tau / sigma * (x.paid - alpha * x.opening)
        return [
            Normal("paid", alpha * x.opening, sigma, observed=x.paid),
            Normal("reported", given_paid, tau * pt.sqrt(1 - rho**2), observed=x.reported),
        ]

    movements.observe(equations)


def future_cells(
    paid_rate: Any,
    reported_rate: Any,
    paid_sigma: Any,
    reported_sigma: Any,
    dependence: Any,
    case: Any,
    ahead: Array,
    closing_share: Any = None,
) -> tuple[Any, Any]:
    rho, paid, reported = pt.tanh(dependence), *[pt.zeros(ahead.shape)] * 2
    for link, rows in enumerate(map(np.flatnonzero, ahead[:, 1:].T)):
        opening = case[rows]
        first, other = (pm.Normal.dist(0.0, pt.sqrt(abs(opening))) for _ in range(2))
        second = rho[link] * first + pt.sqrt(1 - rho[link] ** 2) * other
        payment = paid_rate[link] * opening + paid_sigma[link] * first
        movement = reported_rate[link] * opening + reported_sigma[link] * second
        paid = pt.set_subtensor(paid[rows, link + 1], payment)
        reported = pt.set_subtensor(reported[rows, link + 1], movement)
        case = pt.set_subtensor(case[rows], opening + movement - payment)
    if closing_share is not None:
        paid = pt.concatenate([paid, closing_share * case[:, None]], axis=1)
    return paid, reported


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
        sigma_trend: "falling", or "free" to let the prior of σ rise with age.
        late_rates: The prior of an unstated rate from 24 months: "weak", or Dahms' "flat".
        variances: The old name of `sigma`, in which "dahms" means "held" and "learn" is the
            default.
    """

    name = "complementary_loss_ratio"
    source = "Dahms, A Loss Reserving Method for Incomplete Claim Data (2008)"
    check = checks.complementary_loss_ratio
    sampler: ClassVar = {**Model.sampler, "target_accept": 0.9}
    _future_beliefs = ("closing_share",)

    paid_rate: Beliefs = belief()
    reported_rate: Beliefs = belief()
    closing_share: Beliefs = belief()
    weights: Any = option(None)
    variances: str = old_name("sigma", "learn", {"learn": None, "dahms": HELD})
    sigma: str | None = option(None, [HELD])
    sigma_trend: str = links.sigma_trend()
    late_rates: str = added(option("weak", ("weak", "flat")), before="flat")

    def closed_form(self, triangle: Triangle) -> Estimate:
        share = self._future_priors(triangle).get("closing_share")
        return _estimate(triangle, self.weights, 0.0 if share is None else float(share.at(0.0)))

    def _weights(self, triangle: Triangle) -> Array:
        data = case_movements(triangle, self.weights)
        return quotient(data.weights, np.abs(data.opening))

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fit, weights, priors = self.closed_form(triangle), self._weights(triangle), []
        volume = (weights * case_movements(triangle, self.weights).opening ** 2).sum(axis=0)
        count, least = (weights > 0).sum(axis=0), widths.least_sigma(triangle, 1)
        for basis in ("paid", "reported"):
            rate, sd = getattr(fit, f"{basis}_rate"), getattr(fit, f"{basis}_variance") ** 0.5
            error = quotient(sd, np.sqrt(volume))
            flat = links.flat_prior(f"{basis}_rate", rate, error, np.abs(rate) + 1, count > 0)
            flat = self._with_late_rates(triangle, flat, _LATE_RATES[basis])
            priors.append(resolve(flat, getattr(self, flat.name), triangle.coords["link"]))
            priors.append(
                links.sigma_prior(
                    f"{basis}_sigma", sd, count > 1, least, self.sigma, triangle, self.sigma_trend
                )
            )
        rho = quotient(fit.covariance, np.sqrt(fit.paid_variance * fit.reported_variance))
        held = np.arctanh(np.clip(rho, -_MOST_CORRELATION, _MOST_CORRELATION)), _HELD_DEPENDENCE_SD
        centre, spread = held if self.sigma else (0 * rho, _DEPENDENCE_SD)
        priors.append(Prior("dependence", centre, spread, floor=None, dim="link"))
        return {prior.name: prior for prior in priors}

    def _with_late_rates(self, triangle: Triangle, flat: Prior, yearly: float) -> Prior:
        """On a case reserve near zero, a rate can be in the hundreds, and the rates compound."""
        late = (triangle.ages[:-1] >= _LATE_AGE) & (flat.spread > 0) & (self.late_rates == "weak")
        centre = np.where(late, yearly * np.diff(triangle.ages) / 12, flat.centre)
        return replace(flat, centre=centre, spread=np.where(late, _LATE_RATE_SD, flat.spread))

    def blueprint(self, triangle: Triangle) -> Blueprint:
        data, priors = case_movements(triangle, self.weights), self.priors(triangle)
        rates, weights = (
            [priors.pop("paid_rate"), priors.pop("reported_rate")],
            self._weights(triangle),
        )
        grids = {"opening": data.opening, "paid": data.paid, "reported": data.reported}
        movements = LinkRegressions.of(rates, weights, widths.least_sigma(triangle, 1), **grids)
        coords = cells.coords(triangle, weights > 0)
        return Blueprint(observed_cells, coords, movements=movements, **priors)

    def _stops_at_last_age(self, triangle: Triangle) -> bool:
        return self.closing_share is None and super()._stops_at_last_age(triangle)

    def future_cells(self, triangle: Triangle) -> Future:
        case = case_movements(triangle, self.weights).latest_case
        return Future(future_cells, case=case, ahead=triangle.future)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        return self._residuals(triangle, posterior, "paid")

    def _reported_residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        return self._residuals(triangle, posterior, "reported")

    def _residuals(self, triangle: Triangle, posterior: Posterior, basis: str) -> Residuals:
        data, sigma = case_movements(triangle, self.weights), posterior[f"{basis}_sigma"]
        sd = quotient(np.median(sigma, axis=0), np.sqrt(self._weights(triangle)))
        fitted = posterior[f"{basis}_rate"].mean(axis=0) * data.opening
        return links.residuals(fitted, getattr(data, basis), sd)

    def notes(self, triangle: Triangle) -> list[Finding]:
        said = self.closed_form(triangle).treatment_findings
        data = case_movements(triangle, self.weights)
        moved = (data.paid != 0) | (data.reported != 0)
        if place := first_place(triangle, (data.opening == 0) & moved):
            text = (
                f"A movement with no case reserve before it, as from {place}, is not learnt from."
            )
            said.append(note("cells_not_learnt_from", text, place))
        if place := first_place(triangle, data.opening < 0):
            text = (
                f"A negative case reserve, as at {place}, has the variance of "
                "a positive one, so the rates there differ from Dahms' sum over sum."
            )
            said.append(note("negative_amount", text, place))
        return said
