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


def factor_prior(
    triangle: Triangle,
    default: Prior,
    factors: Beliefs,
    developed: Beliefs,
    benchmark: Benchmark | None,
    tail: Beliefs,
) -> Prior:
    """`default`, a prior named "factors" by link, with whichever belief is stated put in."""
    if developed is not None:
        return _with_moments(triangle, default, *_from_developed(triangle, developed, tail))
    if benchmark is not None:
        return _with_moments(triangle, default, *benchmark.moments(triangle, default.floor))
    return resolve(default, factors, triangle.ages[:-1].tolist())


def _with_moments(triangle: Triangle, default: Prior, mean: Array, sd: Array) -> Prior:
    """`default`, but with this mean and sd for each link where the mean is not NaN."""
    stated = np.isfinite(mean)
    if default.floor is not None:
        for link in np.flatnonzero((mean < default.floor) | ((mean == default.floor) & (sd > 0))):
            raise InputError(
                f"This model needs factors above {default.floor:g}, and the pattern stated has "
                f"{mean[link]:.4g} from {triangle.ages[link]} months. Use mack or default."
            )
        mean = np.maximum(mean, default.floor + 1e-12)
    centre, spread = matching(mean, sd, default.floor)
    return replace(
        default,
        centre=np.where(stated, centre, default.centre),
        spread=np.where(stated, spread, default.spread),
        stated=stated,
    )


def _from_developed(triangle: Triangle, developed: Beliefs, tail: Beliefs) -> tuple[Array, Array]:
    """Independent factors whose products have the stated ranges.

    The growth between two stated ages, and its variance, are shared among the links between them
    in proportion to the chain ladder's log factors.
    """
    ages, last = triangle.ages.tolist(), triangle.shape[1] - 1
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
        elif not (share.fixed and np.isclose(-share.centre, beyond.centre, atol=1e-4)):
            raise InputError(
                f"{ages[last]} months is the last age, so leave it out of developed, and state "
                "what follows it as the tail factor."
            )
    weights = np.abs(np.log(np.maximum(chain_ladder(triangle).factors, 1e-3))) + 1e-4
    centre, variance = np.full(last, np.nan), np.zeros(last)
    stops = sorted(growth)
    for first, stop in pairwise(stops):
        change, added = np.subtract(growth[first], growth[stop])
        if added < -1e-12:
            raise InputError(
                f"developed is surer at {ages[first]} months than what follows {ages[stop]} months,"
                " which is part of it. Widen the earlier range, or narrow the later."
            )
        shares = weights[first:stop] / weights[first:stop].sum()
        centre[first:stop], variance[first:stop] = change * shares, max(added, 0) * shares
    mean = np.exp(centre + variance / 2)
    return mean, mean * np.sqrt(np.expm1(variance))
