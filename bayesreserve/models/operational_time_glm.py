"""Wright (1992): mean claim size as a function of operational time, with uncertain numbers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._claims.claim_numbers import net_of_account, price_index
from bayesreserve.classical.operational_time_glm import (
    NAME,
    checked_terms,
    columns,
    operational_time_glm,
    settlements,
)
from bayesreserve.data import Triangle
from bayesreserve.models import _claims
from bayesreserve.models.base import belief, cell_labels
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, sd_row
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

# The prior sd of a coefficient, in its standard errors.
_VAGUE = 30
_estimate, _settlements = lru_cache(8)(operational_time_glm), lru_cache(8)(settlements)


def _generative(
    coefficients: Prior,
    past_inflation: Prior,
    variation: Prior,
    unreported: Prior,
    terms: tuple[str, ...],
    origin: Array,
    listed: Any,
    midway: Any,
    years: Any,
    weight: Any,
    sizes: Any,
) -> None:
    time, beta = midway / (listed + unreported.variable())[origin], coefficients.variable()
    curve = sum(beta[k] * x for k, x in enumerate(columns(time, terms, pt.log)))
    mean = pt.exp(curve + pt.log1p(past_inflation.variable()) * years)
    shape = weight / variation.variable() ** 2
    pm.Gamma("mean_sizes", shape, shape / mean, observed=sizes, dims="cell")


@dataclass(frozen=True, kw_only=True, repr=False)
class OperationalTimeGLM(_claims.ClaimsModel):
    """A claim's cost depends on its place in the queue, however fast the queue moves.

    Args:
        terms: Functions of operational time in the log of the mean size: any of "linear",
            "square", "cube", "log" and "reciprocal".
        variance_power: A claim's variance goes as this power of its mean.
        variation: The sd over the mean, for a claim whose mean is that of all claims settled.
        unreported: The number of claims still to be reported, by origin.
    """

    name = NAME
    source = "Wright (Claims Reserving Manual, E4)"

    terms: tuple[str, ...] = ("linear", "square")
    variance_power: float = 2.0
    variation: Beliefs = belief()
    unreported: Beliefs = belief()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "terms", checked_terms(self.terms))

    def _unreported(self, triangle: Triangle) -> Prior:
        outstanding = _settlements(triangle).outstanding
        return _claims.unreported_prior(triangle, outstanding, self.unreported)

    def closed_form(self, triangle: Triangle) -> Any:
        return _estimate(
            triangle,
            self.terms,
            variance_power=self.variance_power,
            unreported=_claims.stated_numbers(self._unreported(triangle)),
            **self._stated_rates(),
        )

    def _usual_size(self, triangle: Triangle) -> float:
        data = self.closed_form(triangle)._data
        return data.costs.sum() / data.closed.sum()

    def _weight(self, triangle: Triangle, numbers: Array | float, sizes: Array) -> Array:
        """The gamma shape of a mean of so many claims, if `variation` were 1."""
        return numbers * (sizes / self._usual_size(triangle)) ** (2 - self.variance_power)

    def _variation(self, triangle: Triangle) -> float:
        dispersion = self.closed_form(triangle).dispersion
        return (dispersion * self._usual_size(triangle) ** (self.variance_power - 2)) ** 0.5

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        estimate = self.closed_form(triangle)
        error = np.sqrt(np.diag(estimate._regression.covariance))[: len(self.terms) + 1]
        priors = [
            Prior("coefficients", estimate.coefficients, _VAGUE * error, floor=None, dim="term"),
            self._inflation(),
            resolve(Prior("variation", np.log(self._variation(triangle)), 1.0), self.variation),
            self._unreported(triangle),
        ]
        return {prior.name: prior for prior in priors}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        estimate, priors = self.closed_form(triangle), self.priors(triangle)
        data, used = estimate._data, estimate._data.used
        labels = {"term": ["constant", *self.terms], "cell": cell_labels(triangle, used)}
        blueprint = Blueprint(
            _generative,
            {**triangle.coords, **labels},
            terms=self.terms,
            origin=np.nonzero(used)[0],
            listed=data.listed,
            midway=data.midway[used],
            years=data.years[:, :-1][used],
            # With the shape held at the fitted means, the gamma's score is the quasi-likelihood's.
            weight=self._weight(triangle, data.closed[used], estimate._regression.fitted),
            sizes=data.sizes,
            **priors,
        )
        return blueprint.starting_at(
            priors["coefficients"].start(estimate.coefficients),
            priors["past_inflation"].start(estimate.past_inflation),
        )

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        data, beta = self.closed_form(triangle)._data, posterior["coefficients"].T[..., None, None]
        waiting = _claims.whole(data.outstanding.open + posterior["unreported"], rng)
        numbers = np.zeros((len(waiting), *data.years.shape))
        for age, ahead in enumerate(triangle.future.T):
            rate = rng.beta(data.settling[age], data.staying[age], (len(waiting), 1))
            settling = rng.binomial(waiting, rate * ahead)
            numbers[..., age], waiting = settling, waiting - settling
        numbers[..., -1] = waiting
        sizes = np.exp(sum(b * x for b, x in zip(beta, columns(data.times(numbers), self.terms))))
        sizes *= price_index(data.years, *_claims.rates(posterior))
        shape = self._weight(triangle, 1.0, sizes) / posterior["variation"][:, None, None] ** 2
        return net_of_account(rng.standard_gamma(numbers * shape) * sizes / shape, data.on_account)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        data = self.closed_form(triangle)._data
        middle = {name: np.median(x, axis=0) for name, x in posterior.items()}
        time = (
            np.where(data.used, data.midway, np.nan) / (data.listed + middle["unreported"])[:, None]
        )
        curve = np.stack(columns(time, self.terms), -1) @ posterior["coefficients"].mean(axis=0)
        sizes = np.exp(curve) * (1 + middle["past_inflation"]) ** data.years[:, :-1]
        fitted, weight = sizes * data.closed, self._weight(triangle, data.closed, sizes)
        return Residuals(fitted, (data.costs / fitted - 1) * np.sqrt(weight) / middle["variation"])

    def notes(self, triangle: Triangle) -> list[str]:
        return list(self.closed_form(triangle).notes)

    def check(self, fit: Fit) -> Check:
        estimate = self.closed_form(fit.triangle)
        held: dict[str, Any] = {
            "unreported": estimate._data.outstanding.unreported[0].tolist(),
            "past_inflation": estimate.past_inflation,
            "future_inflation": self._stated_rates().get("future_inflation"),
            "variation": self._variation(fit.triangle),
        }
        refit, free = self._held(fit, **held), self._held(fit).reserves.total.values
        plug_in, total = refit.model.closed_form(fit.triangle), refit.reserves.total.values  # type: ignore[attr-defined]
        error, draws = plug_in.total_standard_error, refit.posterior["coefficients"].values
        # A gamma's log mean is skewed by about 1 / √shape, which bounds the second-order terms.
        weight = self._weight(fit.triangle, estimate.cells["number"], estimate._regression.fitted)
        skew = held["variation"] * np.sqrt(len(estimate.coefficients) / weight.sum())
        skew = max(skew, error / (plug_in.total + estimate._data.on_account.sum()))
        errors = np.sqrt(np.diag(plug_in._regression.covariance))
        rows = [mean_row("reserve", total, plug_in.total, skew * error)]
        rows += [
            Row("reserve, as fitted", free.mean(), estimate.total),
            Row("standard error, as fitted", free.std(ddof=1), estimate.total_standard_error),
        ]
        for k, term in enumerate(["constant", *self.terms]):
            rows += [
                mean_row(term, draws[..., k], plug_in.coefficients[k], skew * errors[k]),
                sd_row(f"{term}, standard error", draws[..., k], errors[k], skew * errors[k]),
            ]
        return Check(
            "approximate",
            "With the numbers of claims, inflation and the dispersion held at their estimates, "
            "the posterior's mode is the quasi-likelihood's, and its mean and sd differ from the "
            "closed form's by second-order terms.",
            rows,
        )
