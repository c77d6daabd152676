"""Beliefs about each origin's level: its loss ratio or its ultimate."""

from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors.beliefs import Beliefs, between
from bayesreserve.priors.prior import Z95, Prior
from bayesreserve.priors.resolution import resolve
from bayesreserve.priors.widths import VAGUE_LOG_SD

# The arguments that take a belief about the level away.
NO_LEVEL: dict[str, Any] = {"loss_ratio": None, "ultimate": None, "correlation": 0.0}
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
    """Each origin's exposure, which must be positive wherever there are claims."""
    if triangle.exposure is None:
        raise InputError(
            "A loss ratio needs premium, and this triangle has none. Add a premium column "
            "(--exposure), or state the ultimate instead."
        )
    usable = np.nan_to_num(triangle.exposure) > 0
    unpriced = np.flatnonzero(~usable & (triangle.latest != 0))
    if unpriced.size:
        row = unpriced[0]
        raise InputError(
            f"A loss ratio needs a positive premium, and origin {triangle.origins[row]} has "
            f"{triangle.exposure[row]:,.0f}. Correct it, or state the ultimate instead."
        )
    return np.where(usable, triangle.exposure, 0.0)


def level_prior(
    triangle: Triangle,
    loss_ratio: Beliefs,
    ultimate: Beliefs,
    correlation: float,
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
    default = Prior(name, centre, log_sd, dim="origin", correlation=correlation)
    return resolve(default, beliefs, triangle.origins)


def volumes(triangle: Triangle, name: str) -> Array:
    """What the level called `name` is multiplied by to give an ultimate."""
    return premium(triangle) if name == "loss_ratio" else np.ones(triangle.shape[0])
