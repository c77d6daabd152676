"""How much of the reserve hangs on a prior, as a share of its mean or of its 99.5% point."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesreserve.analysis.sensitivity._reweighting import Effect
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.results import Fit
from bayesreserve.results.attaching import attached
from bayesreserve.results.monte_carlo import EXTREME
from bayesreserve.results.prediction import predict
from bayesreserve.sampling import Stream
from bayesreserve.sampling.projection import Step


class Share(NamedTuple):
    """The changes in the mean and in the 99.5% point, each over its size, and their errors."""

    changes: Array
    errors: Array


def _figures(totals: Array) -> Array:
    return np.array([totals.mean(), np.quantile(totals, EXTREME)])


def _sizes(totals: Array) -> Array:
    """A reserve that may fall on either side of nil is measured by its usual distance from it."""
    return np.maximum(np.abs(_figures(totals)), np.abs(totals).mean())


def of_doubling(totals: Array, looser: Effect, firmer: Effect, power: float) -> Share:
    """For each doubling of a prior's weight, from its effects at `power` and the reciprocal."""
    changes, errors = (
        np.array([[x.reserve_change, x.quantile_995_change] for x in (looser, firmer)]),
        np.array([[x.reserve_change_error, x.quantile_995_change_error] for x in (looser, firmer)]),
    )
    scale = 2 * np.log2(power) * _sizes(totals)
    # The two share their draws, so their errors add.
    return Share(quotient(np.abs(changes[1] - changes[0]), scale), quotient(errors.sum(0), scale))


def _carries(step: Step, name: str) -> bool:
    if step.belief is not None:
        return step.belief.prior.name == name
    return step.future is not None and name in step.priors


def of_removing(fit: Fit, totals: Array, name: str) -> Share | None:
    """For doing without a belief that acts on the futures alone. Any other would need a refit.

    Scaling misses a belief so firm that it would rule at half its weight too.
    """
    stated = fit.model.projection(fit.triangle)
    kept = [step for step in stated.steps if not _carries(step, name)]
    if len(kept) == len(stated.steps):
        return None
    posterior, rng = fit.samples.posterior, fit.settings.rng(Stream.FURTHER_FUTURES)
    without = attached(replace(stated, steps=kept), posterior, fit.settings)
    others = predict(without, posterior, totals[0].size, rng).total_draws
    changes = np.abs(_figures(others) - _figures(totals))
    # They have the same posterior draws, and so many futures that the noise is far too small to
    # pass for a material change.
    return Share(quotient(changes, _sizes(totals)), np.zeros_like(changes))
