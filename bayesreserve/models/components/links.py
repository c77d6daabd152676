"""A step from one age to the next, as the chain ladder's family shares it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesreserve.classical.mack import Mack
from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import added, option
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.results import Residuals

# Past this CV, a gamma's draws are nearly all zero.
_MOST_GAMMA_CV = 10
# With less of its latest amount left than this, rounding could take an origin below zero.
_LEAST_LEFT = 1e-6
FALLING, FREE = "falling", "free"
_LINKS_FOR_A_LINE, _PER_MOTIONLESS_LINK = 3, 0.5


def sigma_trend() -> Any:
    """The argument that says whether the prior of σ may rise with age."""
    return added(option(FALLING, (FALLING, FREE)), before=FREE)


def flat_prior(name: str, estimate: Array, error: Array, size: Any, learnt: Array) -> Prior:
    """A normal prior by link that is flat in effect where `learnt`, and fixed elsewhere."""
    return Prior(name, estimate, widths.flat_sd(size, error) * learnt, floor=None, dim="link")


def _sigma_centres(estimate: Array, estimated: Array, least: float, trend: str) -> Array:
    """By link, the log of σ along a line through the estimates that are not nil."""
    logs, link = np.log(np.maximum(estimate, least)), np.arange(len(estimate))
    moving = np.flatnonzero(estimated & (estimate > least))
    if len(moving) < _LINKS_FOR_A_LINE:
        return logs
    slope = np.polyfit(moving, logs[moving], 1)[0]
    if trend == FALLING:
        slope = min(slope, 0.0)
    centres = logs[moving].mean() + slope * (link - moving.mean())
    if trend == FALLING:
        # The line cannot take the log of a nil σ, though that is the best evidence of a fall.
        motionless = estimated & (estimate <= least) & (link > moving[-1])
        centres += np.log(_PER_MOTIONLESS_LINK) * np.cumsum(motionless)
    return centres


def sigma_prior(
    name: str,
    estimate: Array,
    estimated: Array,
    least: float,
    stated: Beliefs,
    triangle: Triangle,
    trend: str,
) -> Prior:
    """By link: about a line through the logs of those `estimated`; or, for a word, held."""
    centre = _sigma_centres(estimate, estimated, least, trend)
    spread = widths.FALLING_SIGMA_LOG_SD if trend == FALLING else widths.SIGMA_LOG_SD
    prior = Prior(name, centre, spread, dim="link")
    if isinstance(stated, str):
        prior = replace(prior.held_at(estimate), stated=True)
    else:
        prior = resolve(prior, stated, triangle.coords["link"])
    return replace(prior, centre=np.maximum(prior.centre, np.log(least)))


def log_factor_errors(mack: Mack, factors: Array, least: float, method: str) -> Array:
    """The sd of each factor's log, by Mack's formula. It is 0 for a link with no data."""
    for link in np.flatnonzero(factors <= 0):
        raise InputError(
            f"{method} needs positive factors, and that from {mack.triangle.ages[link]} months is "
            f"{factors[link]:.3g}. Exclude the cell at fault, or use default."
        )
    error = np.sqrt(np.log1p((mack.factor_standard_error / factors) ** 2))
    return np.maximum(error, least) * mack.pairs.informative.any(axis=0)


def link_ratios(
    triangle: Triangle, ratios: Array, errors: Array, factors: Prior
) -> tuple[Any, Any]:
    """An input with the estimate and log sd of each factor that is learnt; and the dimensions."""
    seen = np.flatnonzero((errors > 0) & (factors.spread > 0))
    coords = {**triangle.coords, "seen_link": triangle.ages[seen].tolist()}
    return {"seen": seen, "ratio": ratios[seen], "error": errors[seen]}, coords


def with_moments(mean: Any, variance: Any, stays_positive: bool = False) -> Any:
    """In PyMC: a gamma, which stays positive; or a normal, if the mean is too small for that.

    With `stays_positive`, no positive mean is too small.
    """
    sd = pt.sqrt(variance)
    skewed = (_MOST_GAMMA_CV * mean > (0 if stays_positive else sd)) & (variance > 0)
    gamma = pm.Gamma.dist(alpha=pt.switch(skewed, mean**2 / variance, 1.0), beta=1.0)
    return pt.switch(skewed, gamma * variance / mean, pm.Normal.dist(mean, sd))


def chain(
    latest: Any,
    ahead: Array,
    step: Callable[..., tuple[Any, Any]],
    active: Any,
    stays_positive: bool = False,
    part: Any = None,
) -> Any:
    """In PyMC: increments by origin and age. `step(link, C)` gives the next C's two moments.

    Between year-ends, `part` has the share of each link that is left, and what it has done so far.
    """
    amounts, nothing = latest, pt.zeros(len(ahead))
    columns = [nothing]
    for link, rows in enumerate(map(np.flatnonzero, ahead[:, 1:].T)):
        start = amounts[rows]
        mean, variance = step(link, start)
        if part is not None:
            left, move = part.left[rows, link], mean - start
            start += part.done[rows, link]
            mean, variance = start + left * move, left * variance
        end = with_moments(mean, variance, stays_positive)
        if stays_positive:
            end = pt.switch(mean > 0, pt.maximum(end, _LEAST_LEFT * latest[rows]), end)
        amounts = pt.set_subtensor(amounts[rows], end)
        columns.append(pt.set_subtensor(nothing[rows], (end - start) * active[rows]))
    return pt.stack(columns, axis=1)


def residuals(fitted: Array, actual: Array, sd: Array) -> Residuals:
    """From movements by origin and link. There is none where the sd is 0."""
    grids = fitted, quotient(actual - fitted, sd, np.nan)
    return Residuals(*(np.pad(x, ((0, 0), (1, 0)), constant_values=np.nan) for x in grids))


def mack_residuals(mack: Mack, factors: Array, sigma: Array) -> Residuals:
    pairs = mack.pairs
    fitted = (factors.mean(axis=0) - 1) * pairs.start
    return residuals(fitted, pairs.end - pairs.start, sigma * np.sqrt(pairs.spread))
