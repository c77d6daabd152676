"""Verrall and Li's threshold, which lets any log model take zero and negative increments."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesreserve.classical.regression import log_linear
from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors import Belief, Beliefs, Prior, resolve

# The smallest shifted increment lies between these multiples of the mean increment. The lower
# bound shuts out the edge at which the likelihood is infinite; past the upper, logs are linear.
_GAP = (0.01, 100.0)


def prior(triangle: Triangle, stated: Beliefs, method: str) -> Prior:
    observed = log_linear.moving_cells(triangle).observed
    amounts = triangle.increments[observed]
    if not amounts.size:
        raise InputError(f"{method} finds no increment to learn from: all are zero or unknown.")
    if stated is None or (isinstance(stated, Belief) and stated._kind == "fixed"):
        value = 0.0 if stated is None else stated._numbers[0]
        log_linear.log_increments(triangle, observed, value, method)
        return Prior("threshold", value, 0.0, floor=None, stated=stated is not None)
    low, high = np.abs(amounts).mean() * np.array(_GAP)
    default = Prior.log_uniform("threshold", low, high, floor=float(-amounts.min()))
    return default if stated == "learn" else replace(resolve(default, stated), stated=True)


def logs(increments: Any, seen: Any, threshold: Any) -> Any:
    """log(increment + threshold) where `seen` is 1, and 0 where it is 0."""
    return pt.log(seen * (increments + threshold) + (1 - seen))


def declare(
    threshold: Prior, sigma: Prior, increments: Any, seen: Any, flat: Any
) -> tuple[Any, Any]:
    """The threshold and σ, in a model that has `flat` effects with flat priors."""
    shift = threshold.variable()
    if threshold.fixed:
        return shift, sigma.variable()
    mean_log = logs(increments, seen, shift).sum() / seen.sum()
    # Box and Cox (1964): effects on the log scale shrink as the threshold grows, so flat priors of
    # one height would favour the smallest. Each takes the height of the geometric mean.
    pm.Potential("vague_prior_height", flat * mean_log)
    if sigma.name == "sigma":
        return shift, sigma.variable()
    # σ falls as the threshold rises, along a curved ridge. The noise, an amount, hardly moves.
    return shift, pm.Deterministic("sigma", sigma.variable() * pt.exp(-mean_log))


def _log_density(value: Any, mean: Any, sd: Any, threshold: Any) -> Any:
    # The log-normal's density holds the Jacobian, 1 / (increment + threshold).
    return pm.logp(pm.LogNormal.dist(mean, sd), value + threshold)


def _draws(mean: Any, sd: Any, threshold: Any, rng: Any = None, size: Any = None) -> Array:
    return rng.lognormal(mean, sd, size) - threshold


def observe(increments: Any, mean: Any, sd: Any, threshold: Any) -> None:
    """Declare the increments as three-parameter log-normal."""
    observed = {"observed": increments, "dims": "cell"}
    pm.CustomDist("increments", mean, sd, threshold, logp=_log_density, random=_draws, **observed)
