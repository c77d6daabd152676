"""Beliefs about each origin's level: its loss ratio or its ultimate."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors.beliefs import Beliefs, between
from bayesreserve.priors.prior import Z95, Prior
from bayesreserve.priors.resolution import aligned, resolve
from bayesreserve.priors.widths import VAGUE_LOG_SD

# The arguments that take a belief about the level away.
NO_LEVEL: dict[str, Any] = {
    "loss_ratio": None,
    "ultimate": None,
    "correlation": 0.0,
    "correlation_decay": 1.0,
}
# NUTS needs something to sample, so a check lets a fixed level move by this much in logs.
_LEAST_LOG_SD = 1e-3


def as_lognormal(level: Prior) -> dict[str, Any]:
    """The model's arguments that a check changes to make the levels independent log-normals."""
    if level.gaussian and not level.correlation and not level.fixed:
        return {}
    reach = np.maximum(level.spread, _LEAST_LOG_SD) * Z95
    beliefs = between(np.exp(level.centre - reach), np.exp(level.centre + reach))
    return {level.name: beliefs, "correlation": 0.0}


def premium(triangle: Triangle) -> Array:
    """The exposure that link ratios develop, which must be positive wherever there are claims."""
    exposure = triangle.projected_exposure
    if exposure is None:
        raise InputError(
            "A loss ratio needs premium, and this triangle has none. Add a premium column "
            "(--exposure), or state the ultimate instead."
        )
    usable = np.nan_to_num(exposure) > 0
    unpriced = np.flatnonzero(~usable & (triangle.latest != 0))
    if unpriced.size:
        row = unpriced[0]
        raise InputError(
            f"A loss ratio needs a positive premium, and origin {triangle.origins[row]} has "
            f"{exposure[row]:,.0f}. Correct it, or state the ultimate instead."
        )
    return np.where(usable, exposure, 0.0)


def level_prior(
    triangle: Triangle,
    loss_ratio: Beliefs,
    ultimate: Beliefs,
    guess: Array,
    log_sd: Array | float = VAGUE_LOG_SD,
) -> Prior:
    """The prior named "loss_ratio" if that is stated, or else "ultimate".

    Origins without a belief get a prior of this `log_sd` about `guess`, a rough ultimate.
    """
    name = "ultimate" if loss_ratio is None else "loss_ratio"
    beliefs = ultimate if loss_ratio is None else loss_ratio
    volume = volumes(triangle, name)
    known = (guess > 0) & (volume > 0)
    typical = guess[known].sum() / volume[known].sum() if known.any() else 1.0
    centre = np.log(np.where(known, guess / np.where(known, volume, 1), typical))
    default = Prior(name, centre, log_sd, dim="origin")
    return resolve(default, beliefs, triangle.origins)


def combined(default: Prior, belief: Prior) -> Prior:
    """Two priors by origin as one, each weighted by its precision wherever `belief` is stated."""
    weight = np.where(belief.stated, default.spread**2 / (default.spread**2 + belief.spread**2), 0)
    covariance = np.outer(1 - weight, 1 - weight) * default.covariance
    covariance += np.outer(weight, weight) * belief.covariance
    variance = np.diag(covariance)
    # The means are averaged in logs, so a belief that is centred on the default leaves its mean.
    log_mean = (1 - weight) * np.log(default.mean) + weight * np.log(belief.mean)
    spread = np.sqrt(variance)
    correlations = quotient(covariance, np.outer(spread, spread))
    np.fill_diagonal(correlations, 1.0)
    prior = replace(default, centre=log_mean - variance / 2, spread=spread, stated=belief.stated)
    return prior.with_correlations(correlations)


def covers_open_origins(triangle: Triangle, name: str, beliefs: Beliefs) -> bool:
    """Whether there is a belief for each origin that has any future."""
    each = aligned(name, beliefs, triangle.origins, "origin")
    return all(each[row] is not None for row in np.flatnonzero(triangle.future.any(axis=1)))


def volumes(triangle: Triangle, name: str) -> Array:
    """What the level called `name` is multiplied by to give the ultimate that link ratios reach.

    A stated ultimate is that of the earned exposure.
    """
    if name == "loss_ratio":
        return premium(triangle)
    return quotient(1.0, triangle.earned_of_projected, 1.0)
