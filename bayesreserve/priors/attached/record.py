"""How a plan did on the older origins, and so how far it may be out on each later one.

The log of an ultimate over its plan has a bias that all origins share, and errors that are the more
alike the nearer the origins. `python benchmarks/plans.py learn` measures these sizes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesreserve.core.findings import Finding, at_origins, note
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.priors.attached.rescaling import Reserves
from bayesreserve.priors.remarks import MATURE, loss_ratio_scatter

# Two origins' errors have this correlation, times the decay for each year that they lie apart.
LIKENESS, DECAY = 0.70, 0.69
# The sd of the bias, as a multiple of the plan's scatter.
BIAS = 0.59
# A few plans are steady but for a far larger bias, which a record must be able to show.
_LARGE_BIAS, _CHANCE_OF_LARGE_BIAS = 5.0, 0.05
# The plan's scatter is about this multiple of the scatter of the book's own loss ratios, with
# this log-sd. Student's t in place of the normal lets a record show a plan to be far better.
SCATTER, SCATTER_LOG_SD = 1.14, 0.48
_FREEDOM = 4
# The scatter of a typical book's log loss ratios, for one that cannot show its own.
_USUAL_SCATTER = 0.27
USUAL_ERROR = SCATTER * _USUAL_SCATTER * float(np.hypot(1, BIAS))
# A plan is weighed as if its error were this many times what its record shows. The model has seen
# the same older origins, so much of what the corrected plan says has been counted already.
CAUTION = 3.0
# The correlation between the plan's error and the model's, since both miss the same surprises.
SHARED_ERROR = 0.5
_SCATTERS = np.geomspace(0.01, 2, 25)


class Record(NamedTuple):
    """By origin, in logs: the plan's bias and variance, given the older ones; and the model's."""

    bias: Array
    variance: Array
    own_variance: Array
    in_words: Finding


def likeness(years: Array, near: float, decay: float, bias: float) -> Array:
    """The covariance of the plan's errors in origins that start at `years`, for a scatter of 1."""
    apart = np.abs(years[:, None] - years)
    return np.where(apart == 0, 1.0, near * decay**apart) + bias**2


def _log_covariance(own: Reserves, compared: Array) -> Array:
    """That of log-normal ultimates with the model's means, variances and correlations."""
    relative = np.atleast_2d(np.cov((own.draws[:, compared] / own.ultimate[compared]).T))
    variance = np.diag(relative)
    to_logs = np.sqrt(quotient(np.log1p(variance), variance, 1.0))
    return relative * np.outer(to_logs, to_logs)


def _kinds_of_plan(triangle: Triangle, usual: float) -> tuple[Array, Array]:
    """For each size of bias and of scatter: the covariance of the errors, and its log chance."""
    distance = np.log(_SCATTERS / usual) / SCATTER_LOG_SD
    of_scatter = -(_FREEDOM + 1) / 2 * np.log1p(distance**2 / _FREEDOM)
    errors, log_chances = [], []
    for bias, chance in {
        BIAS: 1 - _CHANCE_OF_LARGE_BIAS,
        _LARGE_BIAS: _CHANCE_OF_LARGE_BIAS,
    }.items():
        alike = likeness(triangle.starts / YEAR, LIKENESS, DECAY, bias)
        errors.append(_SCATTERS[:, None, None] ** 2 * alike)
        log_chances.append(np.log(chance) + of_scatter)
    return np.concatenate(errors), np.concatenate(log_chances)


def of(triangle: Triangle, own: Reserves, expected: Array, compared: Array) -> Record:
    """`expected` is the planned ultimate of each origin. Those `compared` have a positive one."""
    from scipy.special import softmax

    count, rows = len(compared), np.flatnonzero(compared)
    unsure = _log_covariance(own, compared) if rows.size else np.zeros((0, 0))
    misses = np.log(own.ultimate[rows] / expected[rows])
    older = rows < np.arange(count)[:, None]
    usual = SCATTER * (loss_ratio_scatter(triangle, own.ultimate) or _USUAL_SCATTER)

    # Each array's first axis runs over the kinds of plan that this one may be.
    errors, log_prior = _kinds_of_plan(triangle, usual)
    roots = np.linalg.cholesky(unsure + errors[:, rows][:, :, rows])
    whitening = np.linalg.inv(roots)
    news = whitening @ misses
    # A root is triangular, so the first few pieces of news come from the first few origins.
    loadings = np.where(older, errors[:, :, rows] @ whitening.swapaxes(1, 2), 0.0)
    biases = (loadings @ news[..., None])[..., 0]
    variances = np.diagonal(errors, axis1=1, axis2=2) - (loadings**2).sum(axis=2)
    volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    chances = softmax(log_prior - (news**2).sum(axis=1) / 2 - volumes)
    bias = chances @ biases
    # In logs, or the remote chance of a vast scatter would rule.
    variance = np.exp(chances @ np.log(variances + (biases - bias) ** 2))
    own_variance = np.zeros(count)
    own_variance[rows] = np.diag(unsure)
    mature = compared & (triangle.latest >= MATURE * own.ultimate)
    words = _in_words(triangle, mature, misses[mature[rows]], variance[expected > 0])
    return Record(bias, variance, own_variance, words)


def _in_words(triangle: Triangle, mature: Array, misses: Array, variance: Array) -> Finding:
    start = "The loss ratio is taken as a plan, and not as the outcome."
    if misses.size < 2:
        text = (
            f"{start} It covers too few mature origins to have a record, so its error is a usual "
            f"one for a book like this, about {np.sqrt(variance[-1:].sum()):.0%}."
        )
        return note("plan_record", text, "belief loss_ratio")
    out_by = np.expm1(-misses.mean())
    ran = f"{abs(out_by):.0%} {'low' if out_by < 0 else 'high'}"
    if ran.startswith("0%"):
        ran = "true on average"
    text = (
        f"{start} On {misses.size} mature origins the plan ran {ran}, with a scatter of "
        f"{misses.std(ddof=1):.0%}. It is corrected for that."
    )
    return note("plan_record", text, at_origins(triangle.origins, mature))
