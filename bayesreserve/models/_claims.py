"""What the models of a claims listing share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesreserve._types import Array
from bayesreserve.classical._claims.claim_numbers import Outstanding, as_triangle
from bayesreserve.data import Claims, Triangle
from bayesreserve.models.base import KNOWN, Model
from bayesreserve.priors import Prior, between
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import matching, resolve, scalar
from bayesreserve.results import Fit
from bayesreserve.results.protocol import Posterior

_USUAL_INFLATION = between(-0.1, 0.2)
_NONE = 1e-9


@dataclass(frozen=True, kw_only=True, repr=False)
class ClaimsModel(Model):
    """It takes `Claims`, which it sums by year, or their `triangle` at any grain."""

    needs_claims = True
    models_inflation = True
    sampler: ClassVar[dict[str, Any]] = {**Model.sampler, "low_rank": True}

    @property
    def _rating_factors(self) -> tuple[str, ...]:
        return ()

    def fit(self, triangle: Claims | Triangle, **settings: Any) -> Fit:  # type: ignore[override]
        return super().fit(as_triangle(triangle, self._rating_factors), **settings)

    def build(self, triangle: Claims | Triangle) -> Any:
        return super().build(as_triangle(triangle, self._rating_factors))

    def _outlook(self, triangle: Triangle) -> dict[str, Prior]:
        outlook = super()._outlook(triangle)
        if self.future_inflation is not None:
            outlook["future_inflation"] = scalar("future_inflation", self.future_inflation)
        return outlook

    def _inflation(self) -> Prior:
        return scalar("past_inflation", self.past_inflation, _USUAL_INFLATION)

    def _stated_rates(self) -> dict[str, Any]:
        """For the closed form: the middle of each stated belief about inflation."""
        names = (x for x in ("past_inflation", "future_inflation") if getattr(self, x) is not None)
        return {name: float(scalar(name, getattr(self, name)).at(0.0)) for name in names}


del KNOWN[ClaimsModel.name]


def rates(posterior: Posterior) -> tuple[Array, Array]:
    past = posterior["past_inflation"]
    return past, posterior.get("future_inflation", past)


def unreported_prior(triangle: Triangle, outstanding: Outstanding, stated: Beliefs) -> Prior:
    """Log-normal, with the chain ladder's mean and prediction error by origin and in total."""
    mean, covariance = outstanding.unreported.sum(axis=0), outstanding.covariance
    sd = np.sqrt(np.maximum(np.diag(covariance), 0)) * (mean > _NONE)
    pairs = sd.sum() ** 2 - sd @ sd
    shared = (covariance.sum() - sd @ sd) / pairs if pairs > _NONE else 0.0
    prior = Prior("unreported", *matching(np.maximum(mean, _NONE), sd, 0.0), dim="origin")
    prior = replace(prior, correlation=float(np.clip(shared, 0, 0.9)))
    return resolve(prior, stated, triangle.origins)


def stated_numbers(prior: Prior) -> tuple[float, ...] | None:
    """For the closed form: the mean numbers unreported, if any was stated."""
    if not prior.stated.any():
        return None
    return tuple(np.exp(prior.centre + prior.spread**2 / 2).tolist())


def whole(numbers: Array, rng: np.random.Generator) -> Array:
    """Rounded up or down at random, so as to keep the mean."""
    return np.floor(np.minimum(numbers, 1e15) + rng.random(numbers.shape)).astype(np.int64)
