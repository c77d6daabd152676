"""Verrall and Li's threshold, which lets any log model take zero and negative increments."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesreserve.classical.regression import log_linear
from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.data import Triangle
from bayesreserve.priors import Belief, Beliefs, Prior, resolve

# The smallest shifted increment lies between these multiples of the mean increment. The lower
# bound shuts out the edge at which the likelihood is infinite; past the upper, logs are linear.
_GAP = (0.01, 100.0)


def prior(triangle: Triangle, stated: Beliefs | str, method: str) -> Prior:
    observed = log_linear.moving_cells(triangle).observed
    amounts = triangle.increments[observed]
    if not amounts.size:
        raise InputError(f"{method} finds no increment to learn from: all are zero or unknown.")
    if stated is None or (isinstance(stated, Belief) and stated.is_fixed):
        value = 0.0 if stated is None else stated.value
        log_linear.log_increments(triangle, observed, value, method)
        return Prior("threshold", value, 0.0, floor=None, stated=stated is not None)
    low, high = np.abs(amounts).mean() * np.array(_GAP)
    default = Prior.log_uniform("threshold", low, high, floor=float(-amounts.min()))
    if isinstance(stated, str):
        return default
    return replace(resolve(default, stated), stated=True)


def scatter_of(priors: Mapping[str, Prior]) -> Prior:
    """That of σ; or of the noise, which takes its place when the threshold is learnt."""
    return priors["sigma"] if "sigma" in priors else priors["noise"]


def logs(increments: Tensor, seen: Tensor, threshold: Tensor) -> Tensor:
    """log(increment + threshold) where `seen` is 1, and 0 where it is 0."""
    return pt.log(seen * (increments + threshold) + (1 - seen))


def declare(
    threshold: Prior, sigma: Prior, increments: Tensor, seen: Tensor, flat: Tensor
) -> tuple[Tensor, Tensor]:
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


def _log_density(value: Tensor, mean: Tensor, sd: Tensor, threshold: Tensor) -> Tensor:
    # The log-normal's density holds the Jacobian, 1 / (increment + threshold).
    return pm.logp(pm.LogNormal.dist(mean, sd), value + threshold)


def _draws(
    mean: Array,
    sd: Array,
    threshold: Array,
    rng: np.random.Generator,
    size: tuple[int, ...] | None = None,
) -> Array:
    return rng.lognormal(mean, sd, size) - threshold


def observe(increments: Tensor, mean: Tensor, sd: Tensor, threshold: Tensor) -> None:
    """Declare the increments as three-parameter log-normal."""
    pm.CustomDist(
        "increments",
        mean,
        sd,
        threshold,
        logp=_log_density,
        random=_draws,
        observed=increments,
        dims="cell",
    )
