"""How many of the claims still to settle will have a cost, and how well that is known."""

from __future__ import annotations

from itertools import product

import numpy as np

from bayesreserve.classical.claims.base_year import BaseYear, left_after
from bayesreserve.classical.claims.reid_mapping import History, Timing
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array

# Prior sd of the log odds of a cost: of their average, and of their steady change in a year.
_LEVEL_SD, _TREND_SD = 5.0, 0.3
# The sd that the log odds may have, each as likely beforehand: of a year's random step from origin
# to origin; of a year's step, and steady change, in operational time; and of a cell's own noise.
_ORIGIN_STEPS = (0.01, 0.05, 0.15, 0.4)
_TIME_STEPS = (0.03, 0.1, 0.3, 1.0)
_CELL_NOISES = (0.01, 0.05, 0.15, 0.4)
_MOST_PASSES, _SETTLED, _LONGEST_STEP = 50, 1e-5, 1.0
# On separate time scales: the sd of a year's change in the share of costly claims, and the number
# of claims that the estimate on one scale is worth.
SHARE_DRIFT, ONE_SCALE_CLAIMS = 0.01, 1
_NEARLY_ALL = 1 - 1e-6


def _walk(years: Array) -> Array:
    """The covariance of a random walk of unit steps, about its own mean."""
    centring = np.eye(len(years)) - 1 / len(years)
    return centring @ (-np.abs(years - years[:, None]) / 2) @ centring


def _averaged(design: Array, odds: Array, variance: Array, priors: Array) -> tuple[Array, ...]:
    """A normal regression, averaged over `priors` and the cells' noises by their evidence.

    Returns the mean and covariance of the coefficients, each cell's fitted log odds with its own
    noise, and the variance of that noise.
    """
    means, covariances, fitted, evidence, noises = [], [], [], [], []
    for noise in np.square(_CELL_NOISES):
        weight = 1 / (variance + noise)
        information, score = design.T * weight @ design, design.T @ (weight * odds)
        gain = np.eye(len(score)) + priors @ information
        covariances.append(np.linalg.solve(gain, priors))
        means.append(mean := covariances[-1] @ score)
        fitted.append(odds - (odds - mean @ design.T) * weight * variance)
        misfit = weight @ odds**2 - mean @ score
        evidence.append((np.log(weight).sum() - np.linalg.slogdet(gain)[1] - misfit) / 2)
        noises.append(np.full(len(priors), noise))
    chances = np.exp(np.ravel(evidence) - np.max(evidence))
    mean, covariance, cells, noise = (
        np.average(np.concatenate(x), axis=0, weights=chances)
        for x in (means, covariances, fitted, noises)
    )
    return (
        mean,
        covariance + np.cov(np.concatenate(means).T, aweights=chances, ddof=0),
        cells,
        noise,
    )


def costly_chances(history: History, periods: Array, to_come: Array) -> tuple[Array, Array, Array]:
    """A logistic regression of cost or no cost, on the origin and the operational time.

    In Reid's model the odds of a cost are the origin's, p / (1 − p), times a function of
    operational time. Here both are learnt from all origins, and both are smoothed.

    Args:
        history: The claims settled so far.
        periods: For each cell, the shares of its claims in each period of operational time.
        to_come: The same for each origin's claims still to settle.

    Returns:
        The chance of a cost in each period, for the average origin; that of a claim still to
        settle, by origin; and the covariance of the latter.
    """
    from scipy.linalg import block_diag
    from scipy.special import expit, logit

    origins, count = to_come.shape
    used = history.triangle.usable & (history.closed > 0)
    costly, closed = history.costly[used], history.closed[used]
    design = np.hstack([np.eye(origins)[np.nonzero(used)[0]], periods[used]])
    years, times = history.lag - history.lag.mean(), np.arange(count) * history.period_years
    steady = _LEVEL_SD**2 + _TREND_SD**2 * np.outer(years, years)
    in_time = _walk(times) + np.outer(times - times.mean(), times - times.mean())
    priors = [
        block_diag(steady + origin_step**2 * _walk(years), time_step**2 * in_time)
        for origin_step, time_step in product(_ORIGIN_STEPS, _TIME_STEPS)
    ]
    # Each pass is a normal regression, with the binomial made linear about the last pass's fit.
    odds = np.full(len(closed), logit((costly.sum() + 0.5) / (closed.sum() + 1)))
    for _ in range(_MOST_PASSES):
        variance = 1 / (closed * expit(odds) * expit(-odds))
        working = odds + (costly - closed * expit(odds)) * variance
        effects, covariance, fitted, noise = _averaged(design, working, variance, np.array(priors))
        step = np.clip(fitted - odds, -_LONGEST_STEP, _LONGEST_STEP)
        odds = odds + step
        if np.abs(step).max() < _SETTLED:
            break
    by_origin, by_period = effects[:origins], effects[origins:]
    chances = expit(by_origin[:, None] + by_period)
    moves = to_come * chances * (1 - chances)
    slopes = np.hstack([np.diag(moves.sum(axis=1)), moves])
    error = slopes @ covariance @ slopes.T + noise * np.diag((moves**2).sum(axis=1))
    return expit(by_origin.mean() + by_period), (to_come * chances).sum(axis=1), error


def ultimate_share(history: History, costly_left: Array) -> Array:
    """Reid's p: each origin's costly claims, settled and to come, as a share of all."""
    costly = history.costly.sum(axis=1) + costly_left * history.waiting
    return np.where(history.claims > 0, quotient(costly, history.claims), costly_left)


def on_separate_scales(history: History, base: BaseYear, one_scale: Timing) -> Timing:
    """§3.5: nil and costly claims each have an operational time of their own.

    Any p then fits an origin's numbers exactly, so p must come from the other origins. It is a
    slow random walk, seen with binomial error. That is weighed, by least squares, against a loose
    belief that the claims still to settle are as `one_scale` has them.
    """
    seen, guess = history.claims > 0, one_scale.costly_left
    shares, claims = ultimate_share(history, guess)[seen], history.claims[seen]
    average = np.average(shares, weights=claims)
    loose = one_scale.covariance + np.diag(guess * (1 - guess) / (ONE_SCALE_CLAIMS + 1))
    binomial = np.diag(np.maximum(average * (1 - average), 1 - _NEARLY_ALL) / claims)
    walk = SHARE_DRIFT**2 * _walk(history.lag[seen]) + binomial
    # The walk has no known level, so only the changes in p from origin to origin are evidence.
    changes = np.diff(np.eye(len(claims)), axis=0)
    slopes = changes @ np.diag(quotient(history.waiting, history.claims))[seen]
    total = slopes @ loose @ slopes.T + changes @ walk @ changes.T
    gain = np.linalg.solve(total, slopes @ loose).T
    costly_left = np.clip(guess - gain @ changes @ shares, 1 - _NEARLY_ALL, _NEARLY_ALL)

    costly = left_after(history.costly, history.waiting * costly_left)
    nil = left_after(history.nil, history.waiting * (1 - costly_left))
    times, nil_times = history.past(base.time_at(costly, 1.0)), history.past(base.time_at(nil, 0.0))
    covariance = loose - gain @ slopes @ loose
    return Timing(ultimate_share(history, costly_left), times, nil_times, costly_left, covariance)
