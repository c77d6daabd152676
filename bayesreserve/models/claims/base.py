"""What the models of a claims listing share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bayesreserve.classical.claims.claim_numbers import Outstanding, as_triangle
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Tensor
from bayesreserve.data import Claims, Triangle
from bayesreserve.development.inflation import Rates, log_growth
from bayesreserve.models.base import Model
from bayesreserve.models.components.cells import ratio
from bayesreserve.models.components.poisson import MOST_COUNT
from bayesreserve.models.steps import inflation
from bayesreserve.priors import Beliefs, Prior, between, resolve, scalar
from bayesreserve.priors.inflation import as_rates
from bayesreserve.priors.resolution import matching

_USUAL_INFLATION = between(-0.1, 0.2)
# So few claims stand for none.
_NONE = 1e-9
_MOST_CORRELATION = 0.9


@dataclass(frozen=True, kw_only=True, repr=False)
class ClaimsModel(Model):
    """It takes `Claims`, which it sums by year, or their `triangle` at any grain."""

    needs_claims = True
    models_inflation = True
    sampler: ClassVar = {**Model.sampler, "low_rank": True}

    def as_triangle(self, data: Triangle | Claims) -> Triangle:
        return as_triangle(data, self.stated_arguments().get("rating_factors", ()))

    def _inflation(self) -> Prior:
        return scalar("past_inflation", self.past_inflation, _USUAL_INFLATION)

    def _future_inflation(self, triangle: Triangle) -> dict[str, Prior]:
        return inflation.priors(triangle, None, self.future_inflation)

    def stated_rates(self, triangle: Triangle) -> dict[str, Rates]:
        """For the closed form: the middle of each stated belief about inflation."""
        priors = inflation.priors(triangle, self.past_inflation, self.future_inflation)
        return {name: as_rates(prior.at(0.0)) for name, prior in priors.items()}


def unreported_prior(triangle: Triangle, outstanding: Outstanding, stated: Beliefs) -> Prior:
    """Log-normal, with the chain ladder's mean and prediction error by origin and in total."""
    mean, covariance = outstanding.unreported.sum(axis=0), outstanding.covariance
    sd = np.sqrt(np.maximum(np.diag(covariance), 0)) * (mean > _NONE)
    pairs = sd.sum() ** 2 - sd @ sd
    shared = (covariance.sum() - sd @ sd) / pairs if pairs > _NONE else 0.0
    prior = Prior("unreported", *matching(np.maximum(mean, _NONE), sd, 0.0), dim="origin")
    prior = replace(prior, correlation=float(np.clip(shared, 0, _MOST_CORRELATION)))
    return resolve(prior, stated, triangle.origins)


def stated_numbers(prior: Prior) -> tuple[float, ...] | None:
    """For the closed form: the mean numbers unreported, if any was stated."""
    if not prior.stated.any():
        return None
    return tuple(np.exp(prior.centre + prior.spread**2 / 2).tolist())


def price_index(
    past_years: Tensor, future_years: Tensor, past: Tensor, future: Tensor | None
) -> Tensor:
    """In PyMC: prices after so many years at each rate. With no future rate, the past goes on."""
    future = past if future is None else future
    return pt.exp(pt.log1p(past) * past_years + log_growth(pt.log1p(future), future_years))


def whole(numbers: Tensor) -> Tensor:
    """Rounded up or down at random, so as to keep the mean."""
    numbers = pt.minimum(numbers, MOST_COUNT)
    return pt.floor(pm.Uniform.dist(numbers, numbers + 1))


def some_of(numbers: Tensor, chance: Tensor) -> Tensor:
    return pm.Binomial.dist(numbers.astype("int64"), chance).astype("float64")


def settling(waiting: Tensor, chances: Sequence[Tensor]) -> Tensor:
    """Origin × age: the claims that settle, each age by its chance. A last takes those left."""
    columns = []
    for chance in chances:
        columns.append(some_of(waiting, chance))
        waiting = waiting - columns[-1]
    return pt.stack([*columns, waiting], axis=1)


def net_of_account(costs: Tensor, on_account: Tensor) -> Tensor:
    """Future costs by origin and age, less the payments on account, taken in proportion."""
    return costs * (1 - ratio(on_account, costs.sum(axis=1)))[:, None]
