"""The default model beside what is known of it in closed form."""

from functools import partial
from typing import Any

import numpy as np

from bayesreserve._types import Array
from bayesreserve.checks.checking import Checking, Judged, Moments
from bayesreserve.classical._regression import gaussian
from bayesreserve.priors.level import NO_LEVEL
from bayesreserve.priors.pattern import NO_PATTERN
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import mean_row


def _effects(regression: Any, k: int, **given: Any) -> Moments:
    x, seen, noise = regression.grids, regression.equation.seen, given["noise"][k]
    sd = np.sqrt(regression.variance(seen, noise, given["noise_slope"][k]))
    prior_sd = regression.effect_sd(noise, given["drift"][k], given["departure"])
    mean, covariance = gaussian.least_squares(
        x.rows[seen], (x.response - x.mean)[seen], sd, prior_sd
    )
    return Moments(mean, np.sqrt(np.diag(covariance)))


def _next_period(held: Judged, regression: Any, k: int, cells: Array, now: Any) -> Array:
    """Each draw's expected increments in the next period, given this period's reported ones."""
    equation, x, (origin, link) = regression.equation, regression.grids, np.nonzero(cells)
    noise, slope = (held.posterior[name][..., k, None] for name in ("noise", "noise_slope"))
    mean = x.mean[cells]
    if equation.name == "paid":
        rate = now / np.where(equation.scale == 0, 1, equation.scale)[origin] / equation.years[link]
        mean = regression.given_reported(cells, rate)
    mean = mean + held.posterior[f"{regression.amounts}_effects"] @ x.rows[cells].T
    variance = regression.variance(cells, noise, slope)
    shocks = equation.rows(regression.basis)[cells][:, ~equation.informed]
    variance += noise**2 * (shocks**2).sum(axis=1)
    return gaussian.sinh_mean(mean, variance) @ (equation.unit[link] * equation.scale[origin])


def default(model: Any, fit: Fit) -> Check:
    triangle, checking = fit.triangle, Checking(fit)
    held = checking.held(**NO_LEVEL, **NO_PATTERN)
    regressions = model.replace(**NO_PATTERN)._regressions(triangle)
    held.show("reserve, beside the chain ladder", held.total.mean(), fit.chain_ladder.sum())
    following = triangle.future & (triangle.calendar == 1)
    cells, reserves = following[:, 1:] & ~triangle.future[:, :-1], held.fit.reserves
    first = np.pad(cells, ((0, 0), (1, 0)))
    drawn = [reserves._draws[..., first[triangle.future]]]
    if reserves._reported is not None:
        drawn.insert(0, reserves._reported[..., first[following]])
    for k, (regression, amounts) in enumerate(zip(regressions, drawn)):
        expected = _next_period(held, regression, k, cells, drawn[0])
        gaps = amounts.sum(axis=2) - expected
        held.add(
            mean_row(f"{regression.amounts}, next period", gaps + expected.mean(), expected.mean())
        )
    for k, regression in enumerate(regressions):
        effects = np.moveaxis(held.posterior[f"{regression.amounts}_effects"], 2, 0)
        draws = {f"{regression.amounts}: {x}": y for x, y in zip(regression.labels, effects)}
        held.given(
            ["noise", "noise_slope", "drift", "departure"], partial(_effects, regression, k), draws
        )
    return checking.result(
        "exact",
        "Given the noise, drift and departure, the effects are Gaussian, with the moments of least "
        "squares. Given the effects too, the next period's increments have a known mean.",
    )
