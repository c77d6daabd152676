"""A model's beliefs in the forms that closed forms take, read afresh from its arguments."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.inflation import Rates
from bayesreserve.priors import Beliefs, Prior, inflation, resolve, scalar
from bayesreserve.priors.level import level_prior


def middle_rates(model: Any, triangle: Triangle) -> dict[str, Rates]:
    """By name, the median of each stated belief about inflation."""
    priors = []
    if model.past_inflation is not None:
        priors.append(scalar("past_inflation", model.past_inflation))
    if model.future_inflation is not None:
        priors.append(inflation.prior(triangle, model.future_inflation))
    return {prior.name: inflation.as_rates(prior.at(0.0)) for prior in priors}


def by_origin(triangle: Triangle, name: str, beliefs: Beliefs, usual: Array) -> Prior:
    """A positive quantity, which is fixed at its `usual` value wherever no belief is stated."""
    return resolve(Prior(name, np.log(usual), 0.0, dim="origin"), beliefs, triangle.origins)


def stated_level(model: Any, triangle: Triangle, guess: Array) -> Prior:
    """Its loss ratio or ultimate, which is vague about `guess` wherever it is not stated."""
    level = level_prior(triangle, model.loss_ratio, model.ultimate, guess)
    return replace(level, correlation=model.correlation)


def arguments(model: Any, *names: str) -> dict[str, Any]:
    """Those that the model shares with its closed form."""
    return {name: getattr(model, name) for name in names}
