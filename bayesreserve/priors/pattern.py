"""Beliefs about development, however stated, as one prior on the factors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bayesreserve.classical import chain_ladder
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.benchmarks import Benchmark
from bayesreserve.priors.prior import Prior
from bayesreserve.priors.resolution import aligned, matching, resolve, scalar

# The arguments that take a belief about the pattern away.
NO_PATTERN: dict[str, Any] = {"factors": None, "developed": None, "benchmark": None}
# A factor on the floor has no log, so it is held this far above.
_ABOVE_FLOOR = 1e-12
# A share developed at the last age must match the tail to about this many decimals.
_TAIL_TOLERANCE = 1e-4
# A variance may fall by this much through rounding alone.
_VARIANCE_TOLERANCE = 1e-12
# These give every link some share of the growth, even one whose factor is 1, or is not positive.
_LEAST_FACTOR = 1e-3
_LEAST_WEIGHT = 1e-4


def factor_prior(
    triangle: Triangle,
    default: Prior,
    factors: Beliefs,
    developed: Beliefs,
    benchmark: Benchmark | None,
    tail: Beliefs,
) -> Prior:
    """`default`, a prior named "factors" by link, with the benchmark and then the rest put in."""
    prior = default
    if benchmark is not None:
        prior = _with_moments(triangle, prior, *benchmark.moments(triangle, default.floor))
    if developed is not None:
        prior = _with_moments(triangle, prior, *_from_developed(triangle, developed, tail))
    return resolve(prior, factors, triangle.ages[:-1].tolist())


def _with_moments(triangle: Triangle, default: Prior, mean: Array, sd: Array) -> Prior:
    """`default`, but with this mean and sd for each link where the mean is not NaN."""
    stated = np.isfinite(mean)
    if default.floor is not None:
        too_low = np.flatnonzero((mean < default.floor) | ((mean == default.floor) & (sd > 0)))
        if too_low.size:
            link = too_low[0]
            raise InputError(
                f"This model needs factors above {default.floor:g}, and the pattern stated has "
                f"{mean[link]:.4g} from {triangle.ages[link]} months. Use mack or default."
            )
        mean = np.maximum(mean, default.floor + _ABOVE_FLOOR)
    centre, spread = matching(mean, sd, default.floor)
    return replace(
        default,
        centre=np.where(stated, centre, default.centre),
        spread=np.where(stated, spread, default.spread),
        stated=default.stated | stated,
    )


def _growth_to_ultimate(
    triangle: Triangle, developed: Beliefs, tail: Beliefs
) -> dict[int, tuple[float, float]]:
    """The mean and variance of the log growth still to come, by the column of each stated age."""
    ages = triangle.ages.tolist()
    last = len(ages) - 1
    if isinstance(developed, tuple) and len(developed) == last:
        developed = (*developed, None)
    elif not isinstance(developed, tuple | Mapping):
        raise InputError("developed is stated by age in months, as in {12: between(0.2, 0.3)}.")
    beyond = scalar("tail", tail, 1.0)
    growth = {last: (float(beyond.centre), float(beyond.spread**2))}
    for column, belief in enumerate(aligned("developed", developed, ages, "age")):
        if belief is None:
            continue
        share = scalar("developed", belief)
        if column < last:
            growth[column] = (-float(share.centre), float(share.spread**2))
        elif not (share.fixed and np.isclose(-share.centre, beyond.centre, atol=_TAIL_TOLERANCE)):
            raise InputError(
                f"{ages[last]} months is the last age, so leave it out of developed, and state "
                "what follows it as the tail factor."
            )
    return growth


def _from_developed(triangle: Triangle, developed: Beliefs, tail: Beliefs) -> tuple[Array, Array]:
    """The mean and sd of independent factors whose products have the stated ranges.

    The growth between two stated ages, and its variance, are shared among the links between them
    in proportion to the chain ladder's log factors.
    """
    ages = triangle.ages.tolist()
    growth = _growth_to_ultimate(triangle, developed, tail)
    log_factors = np.log(np.maximum(chain_ladder(triangle).factors, _LEAST_FACTOR))
    weights = np.abs(log_factors) + _LEAST_WEIGHT
    links = len(ages) - 1
    centre = np.full(links, np.nan)
    variance = np.zeros(links)
    for first, stop in pairwise(sorted(growth)):
        log_growth, added_variance = np.subtract(growth[first], growth[stop])
        if added_variance < -_VARIANCE_TOLERANCE:
            raise InputError(
                f"developed is surer at {ages[first]} months than what follows {ages[stop]} months,"
                " which is part of it. Widen the earlier range, or narrow the later."
            )
        shares = weights[first:stop] / weights[first:stop].sum()
        centre[first:stop] = log_growth * shares
        variance[first:stop] = max(added_variance, 0) * shares
    mean = np.exp(centre + variance / 2)
    return mean, mean * np.sqrt(np.expm1(variance))
