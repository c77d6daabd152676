"""A fit's reserve under other priors: by Pareto-smoothed importance weights, or by a refit."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.results import Fit
from bayesreserve.results.attaching import attached
from bayesreserve.results.prediction import predict
from bayesreserve.sampling import Stream
from bayesreserve.sampling.convergence import mean_error
from bayesreserve.sampling.projection import Projection

EXTREME = 0.995
REWEIGHTED = "reweighted"
# Weights are never trusted past this Pareto k, and only while this share of the draws still counts.
_MOST_K, _LEAST_SHARE = 0.7, 0.1
# Log weights have no tail if those above this quantile are all this near the largest.
_TAIL_FROM, _LEVEL = 0.95, 1e-6
# The density at the extreme quantile is measured over this share of the tail, either side of it.
_REACH = 0.6


class Effect(NamedTuple):
    """The total reserve after a change. Each error is the Monte Carlo error of the change."""

    reserve: float
    reserve_change: float
    reserve_change_error: float
    sd: float
    quantile_995: float
    quantile_995_change: float
    quantile_995_change_error: float
    method: str
    pareto_k: float


class _Figures(NamedTuple):
    """The mean and the extreme quantile; the sd; and each draw's first-order share in both."""

    points: Array
    sd: float
    shares: Array


def pareto_limit(draws: int) -> float:
    """The largest Pareto k at which so many draws give a sound estimate (Vehtari et al. 2024)."""
    return float(min(1 - 1 / np.log10(draws), _MOST_K))


def smoothed(log_weights: Array) -> tuple[Array, float]:
    """Weights that average 1, and their Pareto k."""
    from arviz_stats.base import array_stats

    flat, k = log_weights.ravel() - log_weights.max(), 0.0
    if not np.isfinite(flat).all():
        return np.ones(log_weights.shape), np.inf
    # Weights that are all but equal, or capped, have no tail to fit.
    if np.quantile(flat, _TAIL_FROM) < -_LEVEL:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            flat, k = array_stats.psislw(-flat)  # It expects log-likelihoods, to be left out.
    weights = np.exp(flat - flat.max()).reshape(log_weights.shape)
    return weights / weights.mean(), float(np.nan_to_num(k, nan=np.inf))


def is_sound(weights: Array, pareto_k: float) -> bool:
    return bool(pareto_k <= pareto_limit(weights.size) and 1 / (weights**2).mean() >= _LEAST_SHARE)


class Futures:
    """Draws of the total reserve: chain × posterior draw × the futures that share that draw.

    A `projection` takes the place of the fit's, with the same random numbers.
    """

    def __init__(self, fit: Fit, each: int = 1, projection: Projection | None = None) -> None:
        if not isinstance(fit, Fit):
            raise InputError(f"This takes a Fit, not a {type(fit).__name__}.")
        self.fit = fit = fit.current
        shape = fit.settings.chains, fit.settings.draws, each
        if projection is not None:
            rng = fit.settings.rng(Stream.FUTURES if each == 1 else Stream.FURTHER_FUTURES)
            reserves = predict(projection, fit.samples.posterior, shape[1] * each, rng)
        else:
            reserves = fit.reserves if each == 1 else fit.predict(int(np.prod(shape)))
        self.totals = reserves.total_draws.reshape(shape)
        self._order = np.argsort(self.totals, axis=None)
        self._sorted = self.totals.ravel()[self._order]

    def _figures(self, weights: Array) -> _Figures:
        each = np.broadcast_to(weights[..., None], self.totals.shape)
        mean = (each * self.totals).mean()
        sd = np.sqrt((each * (self.totals - mean) ** 2).mean())
        steps = each.ravel()[self._order] / each.size
        reach = (1 - EXTREME) * _REACH
        levels = [EXTREME - reach, EXTREME, EXTREME + reach]
        low, extreme, high = np.interp(levels, np.cumsum(steps) - steps / 2, self._sorted)
        above = ((self.totals > extreme).mean(axis=2) - (1 - EXTREME)) * (high - low) / (2 * reach)
        shares = weights[..., None] * np.dstack([self.totals.mean(axis=2) - mean, above])
        return _Figures(np.array([mean, extreme]), float(sd), shares)

    @cached_property
    def _base(self) -> _Figures:
        return self._figures(np.ones(self.totals.shape[:2]))

    def _effect(self, figures: Array, sd: float, errors: Array, method: str, k: float) -> Effect:
        mean, extreme = figures.tolist()
        mean_change, extreme_change = (figures - self._base.points).tolist()
        error, extreme_error = errors.tolist()
        return Effect(
            reserve=mean,
            reserve_change=mean_change,
            reserve_change_error=error,
            sd=sd,
            quantile_995=extreme,
            quantile_995_change=extreme_change,
            quantile_995_change_error=extreme_error,
            method=method,
            pareto_k=k,
        )

    def reweighted(self, log_weights: Array, firmness: Mapping[str, float] | None = None) -> Effect:
        """Its method is "reweighted", or "unreliable" if the weights cannot be trusted.

        Attached beliefs are weighed afresh, and with any `firmness`, against the futures as they
        are reweighted.
        """
        weights, k = smoothed(log_weights)
        fit, after = self.fit, self
        if fit.projection.beliefs:
            moved = attached(fit.projection, fit.samples.posterior, fit.settings, weights, firmness)
            after = Futures(fit, self.totals.shape[2], moved)
        figures, sd, shares = after._figures(weights)
        method = REWEIGHTED if is_sound(weights, k) else "unreliable"
        return self._effect(figures, sd, mean_error(shares - self._base.shares), method, k)

    def refitted(self, k: float, triangle: Triangle) -> Effect:
        """On other data. The refit has the same seed, so its error is that of a difference."""
        other = Futures(self.fit.refit(triangle=triangle), self.totals.shape[2])
        figures, sd, shares = other._base
        errors = mean_error(shares - self._base.shares)
        return self._effect(figures, sd, errors, refit_method(other.fit, self.fit), k)


def refit_method(refit: Fit, original: Fit) -> str:
    method = "refit" if refit.convergence.converged else "refit, not converged"
    if _replaced_priors(refit) != _replaced_priors(original):
        method += ", another model"
    return method


def _replaced_priors(fit: Fit) -> bool:
    return any(note.code == "prior_replaced" for note in fit.projection.statement.found_notes())
