"""Dahms (2008): given the case reserve, paid and reported movements are bivariate normal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import choice
from bayesreserve.classical._core.links import quotient
from bayesreserve.classical.complementary_loss_ratio import case_movements
from bayesreserve.data import Triangle
from bayesreserve.models import _lines
from bayesreserve.models._links import LEAST_CV, least_sigma
from bayesreserve.models._options import freeze
from bayesreserve.models.base import Model, belief, cell_labels
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import resolve, scalar
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, mean_rows, sd_row
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

_RATES = ("paid_rate", "reported_rate")
_estimate = lru_cache(8)(classical.complementary_loss_ratio)


def _generative(
    paid_rate: Prior,
    reported_rate: Prior,
    paid_sigma: Prior,
    reported_sigma: Prior,
    dependence: Prior,
    link: Array,
    opening: Any,
    spread: Any,
    paid: Any,
    reported: Any,
) -> None:
    sigma, tau = (prior.variable()[link] * spread for prior in (paid_sigma, reported_sigma))
    rho, expected = pt.tanh(dependence.variable())[link], paid_rate.variable()[link] * opening
    pm.Normal("paid", expected, sigma, observed=paid, dims="cell")
    mean = reported_rate.variable()[link] * opening + rho * tau * (paid - expected) / sigma
    pm.Normal("reported", mean, tau * pt.sqrt(1 - rho**2), observed=reported, dims="cell")


def _marginal(
    paid_sigma: Prior,
    reported_sigma: Prior,
    dependence: Prior,
    count: Any,
    sums: Any,
    centre: Any,
    spread: Any,
) -> None:
    """`sums` holds the weighted RR, RS, RT, SS, ST and TT, with S and T about the prior centres."""
    sigma, tau, rho = paid_sigma.variable(), reported_sigma.variable(), dependence.variable()
    rho = pt.tanh(rho)
    a, b, c = (x / (1 - rho**2) for x in (1 / sigma**2, -rho / (sigma * tau), 1 / tau**2))
    volume = count * pt.log((sigma * tau) ** 2 * (1 - rho**2))
    pm.Potential("movements", -0.5 * (volume + a * sums[3] + 2 * b * sums[4] + c * sums[5]).sum())
    precision = a * sums[0] + spread[0] ** -2, b * sums[0], c * sums[0] + spread[1] ** -2
    shift = a * sums[1] + b * sums[2], b * sums[1] + c * sums[2]
    for index, change in enumerate(_lines.integrate_pairs(_RATES, precision, shift)):
        pm.Deterministic(_RATES[index], centre[index] + change, dims="link")


@dataclass(frozen=True, kw_only=True, repr=False)
class ComplementaryLossRatio(Model):
    """Case reserves as the measure of exposure. Beliefs are by the age that a link starts from.

    Args:
        paid_rate, reported_rate: What is paid, and what is added to the reported amount, for
            each unit of opening case reserve.
        closing_share: The share paid in the end of the case reserve left at the last age.
        weights: Origin × link: the confidence in each movement, which divides its variance.
        variances: "dahms" holds them at his estimates. By default they are learnt.
    """

    name = "complementary_loss_ratio"
    source = "Dahms, A Loss Reserving Method for Incomplete Claim Data (2008)"
    sampler: ClassVar = {**Model.sampler, "target_accept": 0.9}

    paid_rate: Beliefs = belief()
    reported_rate: Beliefs = belief()
    closing_share: Beliefs = belief()
    weights: Any = None
    variances: str = "learn"

    def __post_init__(self) -> None:
        super().__post_init__()
        freeze(self, "weights")
        choice(self.variances, "variances", ("learn", "dahms"))

    def _outlook(self, triangle: Triangle) -> dict[str, Prior]:
        outlook = super()._outlook(triangle)
        if self.closing_share is not None:
            outlook["closing_share"] = scalar("closing_share", self.closing_share)
        return outlook

    def closed_form(self, triangle: Triangle) -> Any:
        share = self._outlook(triangle).get("closing_share")
        return _estimate(triangle, self.weights, 0.0 if share is None else float(share.at(0.0)))

    def _movements(self, triangle: Triangle) -> tuple[Any, Array]:
        """The data, and each movement's precision in units of 1 / σ²."""
        data = case_movements(triangle, self.weights)
        return data, quotient(data.weights, np.abs(data.opening))

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fit, links = self.closed_form(triangle), triangle.ages[:-1].tolist()
        data, precision = self._movements(triangle)
        count, volume = (precision > 0).sum(axis=0), (precision * data.opening**2).sum(axis=0)
        held, least = "dahms" if self.variances == "dahms" else None, least_sigma(triangle, 1)
        priors = {}
        for basis in ("paid", "reported"):
            rate, variance = getattr(fit, f"{basis}_rate"), getattr(fit, f"{basis}_variance")
            error = np.sqrt(quotient(variance, volume))
            vague = _lines.vague(f"{basis}_rate", rate, error, np.abs(rate) + 1, count > 0)
            priors[vague.name] = resolve(vague, getattr(self, vague.name), links)
            noise = _lines.noise(f"{basis}_sigma", variance**0.5, count > 1, least, held, links)
            priors[noise.name] = noise
        rho = quotient(fit.covariance, np.sqrt(fit.paid_variance * fit.reported_variance))
        centre, spread = 0 * rho, 0.5
        if held:  # Not quite fixed, so that NUTS keeps the marginal form, which is far quicker.
            centre, spread = np.arctanh(np.clip(rho, -0.9999, 0.9999)), 1e-4
        return {**priors, "dependence": Prior("dependence", centre, spread, None, dim="link")}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        data, precision = self._movements(triangle)
        seen = precision > 0
        return Blueprint(
            _generative,
            {**triangle.coords, "cell": cell_labels(triangle, np.pad(seen, ((0, 0), (1, 0))))},
            link=np.nonzero(seen)[1],
            opening=data.opening[seen],
            spread=precision[seen] ** -0.5,
            paid=data.paid[seen],
            reported=data.reported[seen],
            **self.priors(triangle),
        )

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        priors, (data, precision) = self.priors(triangle), self._movements(triangle)
        alpha, beta = (priors.pop(name) for name in _RATES)
        if not (alpha.gaussian and beta.gaussian):
            return None
        r, count = data.opening, (precision > 0).sum(axis=0)
        s, t = data.paid - alpha.centre * r, data.reported - beta.centre * r
        sums = (precision * np.array([r * r, r * s, r * t, s * s, s * t, t * t])).sum(axis=1)
        sums[[3, 5]] += count * least_sigma(triangle, 1) ** 2
        return Blueprint(
            _marginal,
            triangle.coords,
            count=count.astype(float),
            sums=sums,
            centre=np.array([alpha.centre, beta.centre]),
            spread=np.maximum([alpha.spread, beta.spread], 1e-15),
            **priors,
        )

    def simulate(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        rho = np.tanh(posterior["dependence"])
        case = np.tile(self._movements(triangle)[0].latest_case, (len(rho), 1))
        paid, reported = np.zeros((2, len(rho), *triangle.shape))
        for link in range(triangle.shape[1] - 1):
            rows, here = triangle.future[:, link + 1], np.s_[:, link, None]
            opening = case[:, rows]
            first, other = np.sqrt(np.abs(opening)) * rng.standard_normal((2, *opening.shape))
            second = rho[here] * first + np.sqrt(1 - rho[here] ** 2) * other
            for grid, basis, noise in ((paid, "paid", first), (reported, "reported", second)):
                rate, sigma = posterior[f"{basis}_rate"][here], posterior[f"{basis}_sigma"][here]
                grid[:, rows, link + 1] = rate * opening + sigma * noise
            case += reported[:, :, link + 1] - paid[:, :, link + 1]
        if self.closing_share is not None:
            paid = np.dstack([paid, posterior["closing_share"][:, None] * case])
        return paid, reported

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        data, precision = self._movements(triangle)
        fitted = posterior["paid_rate"].mean(axis=0) * data.opening
        scale = np.where(precision > 0, np.sqrt(precision), np.nan)
        grids = fitted, (data.paid - fitted) * scale / np.median(posterior["paid_sigma"], axis=0)
        return Residuals(*(np.pad(x, ((0, 0), (1, 0)), constant_values=np.nan) for x in grids))

    def notes(self, triangle: Triangle) -> list[str]:
        said, (data, precision) = (
            list(self.closed_form(triangle).notes[1:]),
            self._movements(triangle),
        )
        for row, link in np.argwhere((precision == 0) & ((data.paid != 0) | (data.reported != 0)))[
            :1
        ]:
            said.append(
                f"A movement with no case reserve before it, as from {triangle.place(row, link)}, "
                "is not learnt from."
            )
        for row, link in np.argwhere(data.opening < 0)[:1]:
            said.append(
                f"A negative case reserve, as at {triangle.place(row, link)}, has the variance of "
                "a positive one, so the rates there differ from Dahms' sum over sum."
            )
        return said

    def check(self, fit: Fit) -> Check:
        # Dahms' rates count movements on a case reserve of zero or less; the likelihood cannot.
        odd = np.pad(case_movements(fit.triangle).opening <= 0, ((0, 0), (1, 0)))
        triangle = fit.triangle.replace(excluded=fit.triangle.excluded | odd)
        plain = ComplementaryLossRatio(weights=self.weights, variances="dahms")
        held, dahms = fit.refit(plain, triangle), plain.closed_form(triangle)
        free = self._held(fit, paid_rate=None, reported_rate=None, closing_share=None)
        total, error = held.reserves.total.values, dahms.total_standard_error
        data, precision = self._movements(triangle)
        # His formula leaves out the variance of the factors that carry a shock forward.
        carried = dahms.paid_variance - 2 * dahms.covariance + dahms.reported_variance
        volume = (precision * data.opening**2).sum(axis=0)
        doubt = quotient(carried, volume * (1 - dahms.paid_rate + dahms.reported_rate) ** 2)
        allowance = (np.sqrt(np.prod(1 + doubt[:-1])) - 1) * error
        allowance += LEAST_CV * triangle.shape[1] * np.abs(dahms.ultimate).sum()
        spread = sd_row("standard error", total, error, allowance)
        if not np.isin(data.weights, (0, 1)).all():  # His weights do not change the variance.
            spread = spread._replace(tolerance=np.nan)
        rows = [mean_row("reserve", total, dahms.total), spread]
        rows.append(
            Row("standard error, variances learnt", float(free.reserves.total.std()), error)
        )
        for name in _RATES:
            labels = (f"{name} from {age} months" for age in triangle.ages[:-1])
            rows += mean_rows(labels, held.posterior[name].values, getattr(dahms, name))
        return Check(
            "approximate",
            "With the variances held at Dahms' estimates and no belief or closing share, the mean "
            "is his, and the sd exceeds his by second-order terms only.",
            rows,
        )
