"""The chance that an increment is positive, nil or negative, by age; and the limit on its size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle

# Each is the mean and sd of a normal prior: for the log odds that an increment at the middle age
# is not positive; for the power of age that those odds rise with; and for the log odds that such
# an increment is negative rather than nil.
LOG_ODDS, AGE_POWER, NEGATIVE_LOG_ODDS = (-1.0, 2.0), (2.0, 1.5), (0.0, 2.0)
# No future size is over this many times the largest increment. A few tiny increments can give the
# logs such a spread that, mirrored upward, the mean reserve is millions of times the premium.
LIMIT = 3.0
_SCORES = np.linspace(-5, 5, 201)
# Where recoveries all but cancel the payments, an age's net share is held at this.
LEAST_NET = 0.2
# Payments and recoveries that nearly cancel leave a size whose log is far down. A normal would
# mirror that as a chance of one as far up, so a size counts as at least this share of the usual.
LEAST_SIZE = 0.25


@dataclass(frozen=True, eq=False)
class Signs:
    """By age: how many increments are learnt from, and how many are of each awkward kind."""

    cells: Array
    not_positive: Array
    negative: Array

    @classmethod
    def of(cls, triangle: Triangle) -> Signs:
        seen, amounts = moving_cells(triangle).observed, triangle.increments
        return cls(*(1.0 * (seen & kind).sum(axis=0) for kind in (True, amounts <= 0, amounts < 0)))


def log_ages(triangle: Triangle, ages: ArrayLike) -> Array:
    """The log of each age, over the triangle's middle one."""
    return np.log(np.asarray(ages) / np.median(triangle.ages))


def limits(triangle: Triangle) -> Array:
    """By origin. The chain ladder's own increments count too, as a growing book needs."""
    projected = np.diff(chain_ladder(triangle).projected, prepend=0.0)
    own = np.abs(np.where(triangle.future, np.nan_to_num(projected), 0.0)).max(axis=1)
    return LIMIT * np.maximum(np.abs(triangle.increments[triangle.usable]).max(), own)


def _log_binomial(log_odds: Array, events: Array, trials: Array) -> Array:
    return events * log_odds - trials * np.logaddexp(0, log_odds)


def _weights(log_density: Array) -> Array:
    weights = np.exp(log_density - log_density.max())
    return weights / weights.sum()


def expected_chances(triangle: Triangle, ages: ArrayLike) -> tuple[Array, Array]:
    """By quadrature, the posterior chance at each age of a positive increment and of a negative."""
    signs, (first, second) = Signs.of(triangle), np.meshgrid(_SCORES, _SCORES)
    level, power = LOG_ODDS[0] + LOG_ODDS[1] * first, AGE_POWER[0] + AGE_POWER[1] * second
    height = -(first**2 + second**2) / 2
    for age, events, trials in zip(
        log_ages(triangle, triangle.ages), signs.not_positive, signs.cells
    ):
        height += _log_binomial(level + power * age, events, trials)
    weights = _weights(height)
    positive = np.array(
        [(weights / (1 + np.exp(level + power * age))).sum() for age in log_ages(triangle, ages)]
    )
    odds = NEGATIVE_LOG_ODDS[0] + NEGATIVE_LOG_ODDS[1] * _SCORES
    height = _log_binomial(odds, signs.negative.sum(), signs.not_positive.sum()) - _SCORES**2 / 2
    return positive, (1 - positive) * (_weights(height) @ (1 / (1 + np.exp(-odds))))
