"""Verrall and Li's threshold, which lets any log model take zero and negative increments."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._regression import log_linear
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.priors import Belief, Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import resolve
from bayesreserve.results.protocol import Posterior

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


def _shifted_log_density(value: Any, mean: Any, sd: Any, threshold: Any) -> Any:
    # The log-normal's density holds the Jacobian, 1 / (increment + threshold).
    return pm.logp(pm.LogNormal.dist(mean, sd), value + threshold)


def _shifted_draws(mean: Any, sd: Any, threshold: Any, rng: Any = None, size: Any = None) -> Array:
    return rng.lognormal(mean, sd, size) - threshold


def _rescale_vague_prior(mean_log: Any, vague: Any) -> None:
    """Box and Cox (1964): effects on the log scale shrink as the threshold grows.

    A flat prior of one height for all thresholds would therefore favour the smallest. Each of the
    `vague` effects takes a height in proportion to the shifted increments' geometric mean.
    """
    pm.Potential("vague_prior_height", vague * mean_log)


def _sigma(sigma: Prior, mean_log: Any) -> Any:
    """σ, from its own prior or from that of "noise", which is σ × the geometric mean.

    σ falls as the threshold rises, along a curved ridge. The noise, an amount, hardly moves.
    """
    if sigma.name != "noise":
        return sigma.variable()
    return pm.Deterministic("sigma", sigma.variable() * pt.exp(-mean_log))


def observe(increments: Any, mean: Any, sd: Any, threshold: Prior, vague: Any = 0) -> None:
    """Declare the threshold, and the increments as three-parameter log-normal.

    `sd` is a tensor, or else a pair: the prior of σ, and each cell's sd in units of σ.
    """
    shift = threshold.variable()
    mean_log = pt.log(increments + shift).mean()
    if not threshold.fixed:
        _rescale_vague_prior(mean_log, vague)
    if isinstance(sd, tuple):
        sd = _sigma(sd[0], mean_log) * sd[1]
    pm.CustomDist(
        "increments",
        mean,
        sd,
        shift,
        logp=_shifted_log_density,
        random=_shifted_draws,
        observed=increments,
        dims="cell",
    )


def logs(increments: Any, seen: Any, sigma: Prior, threshold: Prior, vague: Any) -> tuple[Any, Any]:
    """For a marginal form: the logs, which are 0 where unseen, and σ. It adds the Jacobian."""
    result = pt.log(seen * (increments + threshold.variable()) + (1 - seen))
    pm.Potential("jacobian", -result.sum())
    mean_log = result.sum() / seen.sum()
    _rescale_vague_prior(mean_log, vague)
    return result, _sigma(sigma, mean_log)


def simulate(
    mean: Array, spread: Any, future: Array, posterior: Posterior, rng: np.random.Generator
) -> Array:
    """A grid of increments for each draw, from the mean of each future cell's log."""
    noise = posterior["sigma"][:, None] * spread * rng.standard_normal(mean.shape)
    grid = np.zeros((len(mean), *future.shape))
    grid[:, future] = np.exp(mean + noise) - posterior["threshold"][:, None]
    return grid


def middle(posterior: Posterior) -> tuple[float, Posterior]:
    """The median threshold, and the draws near it: effects at different thresholds do not mix."""
    thresholds = posterior["threshold"]
    low, median, high = np.quantile(thresholds, [0.45, 0.5, 0.55])
    near = (thresholds >= low) & (thresholds <= high)
    return float(median), {name: values[near] for name, values in posterior.items()}
