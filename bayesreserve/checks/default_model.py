"""The default model beside what is known of it in closed form."""

from functools import partial
from typing import Any

import numpy as np

from bayesreserve.checks.checking import Checking, Judged, Moments, on_whole_years
from bayesreserve.classical.regression import gaussian
from bayesreserve.core.types import Array
from bayesreserve.priors.level import NO_LEVEL
from bayesreserve.priors.pattern import NO_PATTERN
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import mean_row


def _effects(regression: Any, k: int, **given: Any) -> Moments:
    x, seen, noise = regression.grids, regression.equation.seen, given["noise"][k]
    sd = np.sqrt(regression.variance(seen, noise, given["noise_slope"][k]) / x.trust[seen])
    prior_sd = regression.effect_sd(noise, given["drift"][k], given["departure"])
    mean, covariance = gaussian.least_squares(
        x.rows[seen], (x.response - x.mean)[seen], sd, prior_sd
    )
    return Moments(mean, np.sqrt(np.diag(covariance)))


def _by_regression(
    regression: Any, cells: Array, effects: Array, noise: Any, slope: Any, reported: Any = None
) -> Array:
    """Each draw's expected increments in `cells`, given the `reported` ones there."""
    equation, x, (origin, link) = regression.equation, regression.grids, np.nonzero(cells)
    mean, years = x.mean[cells], equation.years[link]
    if equation.name == "paid":
        rate = reported / np.where(equation.scale == 0, 1, equation.scale)[origin] / years
        mean = regression.given_reported(cells, rate)
    mean = mean + effects @ x.rows[cells].T
    variance = regression.variance(cells, noise, slope)
    shocks = equation.rows(regression.basis)[cells][:, ~equation.informed]
    of_shocks = noise ** (2 * regression.shock_power) * (shocks**2).sum(axis=1)
    usual = gaussian.sinh_mean(mean, variance + of_shocks)
    cell_sd = np.sqrt(variance) * np.cosh(mean) * np.exp(of_shocks / 2)
    one_offs = regression.one_off_mean * years * cell_sd
    return (usual + one_offs) * equation.unit[link] * equation.scale[origin]


def _by_main_view(held: Judged, regression: Any, k: int, cells: Array, reported: Any) -> Array:
    noise, slope = (held.posterior[name][..., k, None] for name in ("noise", "noise_slope"))
    effects = held.posterior[f"{regression.amounts}_effects"]
    return _by_regression(regression, cells, effects, noise, slope, reported)


def _by_other_views(held: Judged, views: Any, cells: Array, main: Array) -> list[Array]:
    """In the order of the views. `main` is what the main view expects."""
    (origin, link), each = np.nonzero(cells), []
    if views.pattern is not None:
        regression, best = views.pattern
        effects = best.mean + held.posterior["industry_pattern_scores"] @ best.root.T
        each.append(
            _by_regression(regression, cells, effects, np.exp(best.sizes[0]), best.sizes[1])
        )
    if (ladder := views.ladder) is not None:
        best = ladder.solution
        effects = best.mean + held.posterior["chain_ladder_scores"] @ best.root.T
        mean = ladder.mean[link] + effects @ ladder.basis[cells].T
        size = ladder.unit[link] * ladder.base[cells] * ladder.equation.scale[origin]
        variance = np.exp(2 * (ladder.log_sd[cells] + best.sizes[0]))
        each.append(size * gaussian.sinh_mean(mean, variance))
    if (booked := views.booked) is not None:
        multiple = booked["median"] * np.exp(booked["spread"] ** 2 / 2)
        own = multiple * booked["increments"][origin, link + 1]
        each.append(np.where(booked["known"][origin, 0], own, main))
    return each


def _by_own_view(held: Judged, cells: Array, main: Array) -> Array:
    """What the view that each draw follows expects."""
    model: Any = held.fit.model
    others = _by_other_views(held, model.views_of(held.fit.triangle), cells, main)
    if not others:
        return main
    view = np.searchsorted(model.edges(held.fit.triangle), held.posterior["view_scores"])
    return np.choose(view, [main, *others])


@on_whole_years
def default(model: Any, fit: Fit) -> Check:
    triangle, checking = fit.triangle, Checking(fit)
    # The industry's shocks have no mean, but a large stated one can meet its floor.
    shocks: dict[str, Any] = {"systemic": "industry"} if model.systemic == "industry" else {}
    held = checking.held(**NO_LEVEL, **NO_PATTERN, **shocks)
    regressions = model.replace(**NO_PATTERN).regressions(triangle)
    held.show("reserve, beside the chain ladder", held.total.mean(), fit.chain_ladder.sum())
    following = triangle.future & (triangle.calendar == 1)
    cells, reserves = following[:, 1:] & ~triangle.future[:, :-1], held.fit.reserves
    first = np.pad(cells, ((0, 0), (1, 0)))
    drawn = [reserves.increments[..., first[triangle.future]]]
    if reserves.next_reported is not None:
        drawn.insert(0, reserves.next_reported[..., first[following]])
    for k, (regression, amounts) in enumerate(zip(regressions, drawn)):
        expected = _by_main_view(held, regression, k, cells, drawn[0])
        if regression is regressions[-1]:
            expected = _by_own_view(held, cells, expected)
        gaps, mean = (amounts - expected).sum(axis=2), expected.sum(axis=2).mean()
        held.add(mean_row(f"{regression.amounts}, next period", gaps + mean, mean))
    for k, regression in enumerate(regressions):
        effects = np.moveaxis(held.posterior[f"{regression.amounts}_effects"], 2, 0)
        draws = {f"{regression.amounts}: {x}": y for x, y in zip(regression.labels, effects)}
        held.given(
            ["noise", "noise_slope", "drift", "departure"], partial(_effects, regression, k), draws
        )
    return checking.result(
        "exact",
        "Given the noise, drift and departure, the effects are Gaussian, with the moments of least "
        "squares. Given the effects and the view too, the next period's increments have a known "
        "mean.",
    )
