"""How wide a prior is where nobody stated one."""

from dataclasses import replace

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors.prior import SCORES, VAGUE_LOG_SD, Prior

# The sd of a log that the data are left to settle alone: flat, in effect.
FLAT_LOG_SD = 10.0
# The sd of the log of a σ, about its trend over the ages.
SIGMA_LOG_SD = 0.75
# The same about a trend that may only fall, which fits less well.
FALLING_SIGMA_LOG_SD = 1.0
# The sd of the log of a loss ratio that is taken from the other origins: a CV of about 25%.
BENCHMARK_LOG_SD = 0.25
# The sd of the log of a scale, about its own estimate.
SCALE_LOG_SD = 1.0
# A σ with a flat prior lies between these multiples of its estimate.
SIGMA_RANGE = (0.1, 3.0)
# A perfect fit estimates σ as 0, which would leave that range empty.
LEAST_SIGMA = 1e-5
# No link ratio is taken to be steadier than this, or an age with no movement would have σ = 0.
LEAST_CV = 1e-5
# A fixed coefficient is integrated out with the rest, under a prior this narrow.
FIXED_SD = 1e-15
# What stands for zero in a quantity that is held by its log.
NIL = 1e-30
# A normal prior is flat in effect when its sd is this many times the size of the quantity, and
# this many of its standard errors more.
_SIZES = 10
_STANDARD_ERRORS = 100
# A closed origin's spread is 0, which NUTS cannot sample. This is close enough to move nothing.
LEAST_SPREAD = 1e-4
# The least σ about a line of loss ratios, as a share of the largest of them.
LEAST_LINE_SIGMA = 1e-6


def flat_sd(size: Array | float, standard_error: Array | float) -> Array | float:
    """The sd of a normal prior so wide that the data alone settle a quantity of this size."""
    return _SIZES * size + _STANDARD_ERRORS * standard_error


def least_sigma(triangle: Triangle, power: int) -> float:
    """The σ that gives a typical amount `LEAST_CV`, if its variance is σ² × amount ** `power`."""
    typical = np.abs(triangle.latest).mean()
    if typical == 0:
        typical = 1.0
    return float(LEAST_CV * typical ** (1 - power / 2))


def vague_where_unstated(prior: Prior) -> Prior:
    """A belief about some elements, as a prior that says next to nothing of the others."""
    table = prior.table
    if table is not None:
        vague = prior.centre[:, None] + VAGUE_LOG_SD * SCORES
        table = np.where(prior.stated[:, None], table, vague)
    return replace(prior, spread=np.where(prior.stated, prior.spread, VAGUE_LOG_SD), table=table)


def about(name: str, estimate: float) -> Prior:
    """A log-normal prior for a scale, with its estimate as the median."""
    return Prior(name, np.log(estimate), SCALE_LOG_SD)


def bounded_sigma(estimate: float, name: str = "sigma") -> Prior:
    """A prior for σ that is flat in logs. It is bounded, or a log-normal reserve has no mean."""
    low, high = max(estimate, LEAST_SIGMA) * np.array(SIGMA_RANGE)
    return Prior.log_uniform(name, low, high)


def vague_shares(name: str, shares: Array) -> Prior:
    """A vague prior for the share of the ultimate at each age, about these estimates.

    The shares are only ever seen times a level, so the largest is held to fix the scale.
    """
    free = (shares > 0) & (np.arange(len(shares)) != shares.argmax())
    log_sd = np.where(free, VAGUE_LOG_SD, 0.0)
    return Prior(name, np.log(np.maximum(shares, NIL)), log_sd, dim="age")
