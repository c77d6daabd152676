"""How wide a prior is where nobody stated one."""

from typing import Any

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors.prior import Prior

# Of a log: 90% lies within a factor of 27 of the centre.
VAGUE_LOG_SD = 2.0
# Of a log that the data are left to settle alone: flat, in effect.
FLAT_LOG_SD = 10.0
# Of the log of a σ, about its trend over the ages. A trend that may only fall fits less well.
SIGMA_LOG_SD, FALLING_SIGMA_LOG_SD = 0.75, 1.0
# Of the log of a loss ratio that is taken from the other origins: a CV of about 25%.
BENCHMARK_LOG_SD = 0.25
# Of the log of a scale, about its own estimate.
SCALE_LOG_SD = 1.0
# A σ with a flat prior lies between these multiples of its estimate, which is at least so much.
SIGMA_RANGE, LEAST_SIGMA = (0.1, 3.0), 1e-5
# No link ratio is taken to be steadier than this, or an age with no movement would have σ = 0.
LEAST_CV = 1e-5
# A fixed coefficient is integrated out with the rest, under a prior this narrow.
FIXED_SD = 1e-15
# What stands for zero in a quantity that is held by its log.
NIL = 1e-30
# A normal prior is flat in effect when its sd is this many times the size of the quantity, and
# this many of its standard errors more.
_SIZES, _STANDARD_ERRORS = 10, 100


def flat_sd(size: Any, standard_error: Any) -> Any:
    return _SIZES * size + _STANDARD_ERRORS * standard_error


def least_sigma(triangle: Triangle, power: int) -> float:
    return float(LEAST_CV * (np.abs(triangle.latest).mean() or 1.0) ** (1 - power / 2))


def about(name: str, estimate: float) -> Prior:
    """A log-normal prior for a scale, with its estimate as the median."""
    return Prior(name, np.log(estimate), SCALE_LOG_SD)


def bounded_sigma(estimate: float, name: str = "sigma") -> Prior:
    """Flat in logs, but bounded: without a bound, a log-normal reserve has no mean."""
    return Prior.log_uniform(name, *max(estimate, LEAST_SIGMA) * np.array(SIGMA_RANGE))


def vague_shares(name: str, shares: Array) -> Prior:
    """By age. They are only ever seen times a level, so the largest is held to fix the scale."""
    free = (shares > 0) & (np.arange(len(shares)) != shares.argmax())
    return Prior(name, np.log(np.maximum(shares, NIL)), VAGUE_LOG_SD * free, dim="age")
