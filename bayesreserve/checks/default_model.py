"""Each view of the default model beside what the raw triangle gives in closed form."""

from functools import partial
from typing import Any

import numpy as np

from bayesreserve.checks.checking import Checking, Judged, Moments
from bayesreserve.checks.default_reading import Reading, Sizes
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors.level import NO_LEVEL
from bayesreserve.priors.pattern import NO_PATTERN
from bayesreserve.results import Check, Fit, ReserveDistribution, prediction
from bayesreserve.results.check import mean_row
from bayesreserve.sampling.streams import Stream

_SIZES = ["noise", "noise_slope", "drift", "departure"]


def _next_cells(triangle: Triangle) -> Array:
    """Origin × link: the next period's steps that start from a known amount."""
    return (triangle.future & (triangle.calendar == 1))[:, 1:] & ~triangle.future[:, :-1]


def _next_increments(futures: ReserveDistribution) -> list[Array]:
    """In `_next_cells`: any reported increments, and then those of the reserve."""
    triangle = futures.triangle
    first = np.pad(_next_cells(triangle), ((0, 0), (1, 0)))
    own = futures.increments[..., first[triangle.future]]
    if futures.next_reported is None:
        return [own]
    return [futures.next_reported[..., first[triangle.future & (triangle.calendar == 1)]], own]


def _readings(triangle: Triangle, views: Any, screened: Any) -> list[Reading]:
    added = views.missing[:, None] - screened.removed
    return [Reading(triangle, regression, added) for regression in screened.regressions]


def _effects(reading: Reading, k: int, **given: Array) -> Moments:
    *own, departure = (given[name] for name in _SIZES)
    mean, covariance = reading.effects(Sizes(own[0][k], own[1][k], own[2][k], departure))
    return Moments(mean, np.sqrt(np.diag(covariance)))


def _main_view(held: Judged, name: str, readings: list[Reading], drawn: list[Array]) -> None:
    cells, posterior = _next_cells(held.fit.triangle), held.posterior
    for k, (reading, increments) in enumerate(zip(readings, drawn, strict=True)):
        amounts, labels = reading.regression.amounts, reading.regression.labels
        noise, slope, drift = (posterior[size][..., k, None] for size in _SIZES[:3])
        sizes, effects = Sizes(noise, slope, drift, posterior["departure"]), f"{amounts}_effects"
        reported = drawn[0] if k else None
        expected = reading.expected(cells, sizes, posterior[effects], reported=reported).sum(axis=2)
        gaps, mean = increments.sum(axis=2) - expected, expected.mean()
        held.add(mean_row(f"{name}: {amounts}, next period", gaps + mean, mean))
        each = zip(labels, np.moveaxis(posterior[effects], 2, 0))
        draws = {f"{amounts}: {label}": effect for label, effect in each}
        held.given(_SIZES, partial(_effects, reading, k), draws)


def _expected_by_pattern(reading: Reading, most_probable: Array) -> Array:
    log_noise, slope, log_drift, log_departure = most_probable
    sizes = Sizes(np.exp(log_noise), slope, np.exp(log_drift), np.exp(log_departure))
    return reading.expected(_next_cells(reading.triangle), sizes, *reading.effects(sizes))


def _booked_view(held: Judged, views: Any, futures: ReserveDistribution) -> None:
    triangle, booked = held.fit.triangle, np.asarray(held.fit.triangle.latest_booked)
    known = np.isfinite(booked) & triangle.future.any(axis=1)
    reserves = (booked / views.booked_tail - triangle.latest)[known]
    total = (reserves if triangle.basis == "reported" else reserves.clip(0)).sum()
    multiple = views.booked["median"] * np.exp(views.booked["spread"] ** 2 / 2)
    drawn = futures.origin_draws[..., known].sum(axis=2)
    held.add(mean_row("booked: reserve", drawn, multiple * total))


def _by_view(held: Judged, views: list[str]) -> dict[str, ReserveDistribution]:
    """Futures from the fit's posterior, which all follow one view."""
    model: Any = held.fit.model.without_steps()
    rng, count = held.fit.settings.rng(Stream.CHECK), held.total.shape[1]
    projections = {view: model.following(view).projection(held.fit.triangle) for view in views}
    return {
        view: prediction.predict(projection, held.posterior, count, rng)
        for view, projection in projections.items()
    }


def _mixture(held: Judged, weights: Any, drawn: dict[str, list[Array]]) -> None:
    mixed = np.asarray(sum(weights[view] * own[-1].sum(axis=2) for view, own in drawn.items()))
    gaps = _next_increments(held.fit.reserves)[-1].sum(axis=2) - mixed
    held.add(mean_row("the mixture: next period", gaps + mixed.mean(), mixed.mean()))


def default(model: Any, fit: Fit) -> Check:
    triangle, checking = fit.triangle, Checking(fit)
    # The industry's shocks have no mean, but a large stated one can meet its floor.
    shocks: dict[str, Any] = {"systemic": "industry"} if model.systemic == "industry" else {}
    held = checking.held(**NO_LEVEL, **NO_PATTERN, **shocks)
    held.show("reserve, beside the chain ladder", held.total.mean(), fit.chain_ladder.sum())
    views, weights = model.views_of(triangle), model.preparation(triangle).weights
    futures, main = _by_view(held, list(weights.index)), weights.index[0]
    drawn = {view: _next_increments(own) for view, own in futures.items()}
    _mixture(held, weights, drawn)

    expected = {}
    if views.lone is not None:
        (lone,) = _readings(triangle, views, views.lone)
        if views.paired is not None:
            expected["industry_pattern"] = _expected_by_pattern(lone, views.lone.sizes)
        if views.ladder is not None:
            expected["chain_ladder"] = lone.expected_by_ladder(views.ladder, _next_cells(triangle))
    for view, increments in expected.items():
        held.add(mean_row(f"{view}: next period", drawn[view][-1].sum(axis=2), increments.sum()))
    if views.booked is not None:
        _booked_view(held, views, futures["booked"])
    _main_view(held, main, _readings(triangle, views, views.paired or views.lone), drawn[main])
    return checking.result(
        "exact",
        "Each view is worked out again from the raw triangle, given the model's preparation. Given "
        "its sizes, a view's effects are Gaussian, with the moments of least squares, and the next "
        "period's increments have a known mean.",
    )
