"""A step from one age to the next, as the chain ladder's family shares it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core.links import quotient
from bayesreserve.classical.mack import Mack
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.results import Residuals

# Past this CV, a gamma's draws are nearly all zero.
_MOST_GAMMA_CV = 10


def flat_prior(name: str, estimate: Array, error: Array, size: Any, learnt: Array) -> Prior:
    """A normal prior by link that is flat in effect where `learnt`, and fixed elsewhere."""
    return Prior(name, estimate, widths.flat_sd(size, error) * learnt, floor=None, dim="link")


def sigma_prior(
    name: str, estimate: Array, estimated: Array, least: float, stated: Beliefs, triangle: Triangle
) -> Prior:
    """By link: about a line through the logs of those `estimated`; or, for a word, held."""
    centre, links = (
        np.log(np.maximum(estimate, least)),
        np.flatnonzero(estimated & (estimate > least)),
    )
    if len(links) >= 3:
        centre = np.polyval(np.polyfit(links, centre[links], 1), np.arange(len(estimate)))
    prior = Prior(name, centre, widths.SIGMA_LOG_SD, dim="link")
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


def with_moments(mean: Any, variance: Any) -> Any:
    """In PyMC: a gamma, which stays positive; or a normal, if the mean is too small for that."""
    sd = pt.sqrt(variance)
    skewed = (_MOST_GAMMA_CV * mean > sd) & (variance > 0)
    gamma = pm.Gamma.dist(alpha=pt.switch(skewed, mean**2 / variance, 1.0), beta=1.0)
    return pt.switch(skewed, gamma * variance / mean, pm.Normal.dist(mean, sd))


def chain(latest: Any, ahead: Array, step: Callable[..., tuple[Any, Any]], active: Any) -> Any:
    """In PyMC: increments by origin and age. `step(link, C)` gives the next C's two moments."""
    amounts, nothing = latest, pt.zeros(len(ahead))
    columns = [nothing]
    for link, rows in enumerate(map(np.flatnonzero, ahead[:, 1:].T)):
        start = amounts[rows]
        end = with_moments(*step(link, start))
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
