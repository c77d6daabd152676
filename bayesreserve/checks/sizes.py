"""The check of a log model that is fitted to sizes: increments without their sign or scale."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.checks.checking import FRESH, OWN, Checking, Judged
from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.classical.regression.margins import fit_margins
from bayesreserve.classical.regression.signs import (
    LEAST_NET,
    LEAST_SIZE,
    expected_chances,
    limits,
    log_ages,
)
from bayesreserve.core.numerics import carried_forward
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_ages, future_cells
from bayesreserve.results import Check, Fit, ReserveDistribution, check, prediction
from bayesreserve.sampling.streams import Stream

_OF_SIZES = (
    'Rows that start with "sizes" judge the model of the amounts whose logs are taken. The '
    "reserve is then tied to those sizes, each times its scale and its exact expected sign."
)


class _Sizes(NamedTuple):
    """Each increment is the one in `triangle`, times `scale`; and if `signed`, times its sign."""

    triangle: Triangle
    scale: Array
    signed: bool


def _margins(amounts: Array, seen: Array) -> tuple[Array, Array]:
    sizes = np.where(seen, np.abs(amounts), 0.0)
    return fit_margins(sizes.sum(axis=1), sizes.sum(axis=0), seen)


def _average(scale: Array, seen: Array) -> float:
    """The geometric mean over the cells that are seen. That of equal values is exact."""
    cells = np.broadcast_to(scale, seen.shape)[seen]
    return float(cells[0] * np.exp(np.log(cells / cells[0]).mean()))


def _scale(model: Any, triangle: Triangle, seen: Array) -> tuple[Array, Array | None]:
    """What each increment is divided by, and the exposure that the results then have."""
    if model.scales_threshold:
        by_origin, by_age = _margins(triangle.increments, seen)
        usual = np.sqrt(by_origin)[:, None] * by_age
        usual[usual == 0] = usual[seen & (usual > 0)].min()
        return usual / _average(usual, seen), triangle.exposure
    power = model.usual_exposure_power if model.by_exposure is None else float(model.by_exposure)
    exposure, held = triangle.exposure, np.nan_to_num(triangle.cumulative).any(axis=1)
    if not power or exposure is None or not (exposure[held] > 0).all():
        return np.ones(triangle.shape), exposure
    average = _average(exposure[:, None], seen)
    relative = np.where(exposure > 0, exposure / average, 1.0)
    scale = np.outer(relative**power, np.ones(triangle.shape[1]))
    return scale, np.where(exposure > 0, average, exposure)


def _sizes(model: Any, triangle: Triangle) -> _Sizes:
    """From the raw increments by the rules on the models' cards, and not by the model's code."""
    seen, excluded = moving_cells(triangle).observed, triangle.excluded
    scale, exposure = _scale(model, triangle, seen)
    signed = model.hurdle and model.threshold is None and (triangle.increments[seen] <= 0).any()
    if not signed and (scale == 1).all():
        return _Sizes(triangle, scale, False)
    if signed and model.is_informed:
        scale /= np.maximum(np.subtract(*expected_chances(triangle, triangle.ages)), LEAST_NET)
    amounts = np.diff(np.nan_to_num(carried_forward(triangle.cumulative)), prepend=0.0) / scale
    if signed:
        nil = seen & (triangle.increments == 0)
        least = LEAST_SIZE * np.outer(*_margins(amounts, seen & ~nil))
        amounts, excluded = np.maximum(np.abs(amounts), least * (seen & ~nil)), excluded | nil
    cumulative = np.where(np.isnan(triangle.cumulative), np.nan, amounts.cumsum(axis=1))
    changes = {triangle.basis: cumulative, "excluded": excluded, "exposure": exposure}
    return _Sizes(triangle.settled().replace(**changes), scale, bool(signed))


def _of_sizes(fit: Fit, sizes: _Sizes) -> Fit:
    """The same posterior, as a fit of the paper's model to the sizes."""
    model: Any = fit.model.replace(by_exposure=False)
    rng, posterior = fit.settings.rng(Stream.CHECK), fit.samples.posterior
    reserves = prediction.predict(
        model.projection(sizes.triangle), posterior, fit.settings.draws, rng
    )
    return replace(fit, model=model, triangle=sizes.triangle, reserves=reserves)


def _judge_signs(own: Judged) -> None:
    triangle, draws = own.fit.triangle, own.posterior
    powers = draws["hurdle_power"][..., None] * log_ages(triangle, triangle.ages)
    positive = 1 / (1 + draws["hurdle_odds"][..., None] * np.exp(powers))
    negative = (1 - positive) / (1 + 1 / draws["negative_odds"][..., None])
    exact = expected_chances(triangle, triangle.ages)
    for kind, chances, expected in zip(("positive", "negative"), (positive, negative), exact):
        own.means([f"chance {kind} at {age} months" for age in triangle.ages], chances, expected)


def _beside_a_refit(fit: Fit) -> list[check.Row]:
    """A refit that is given the sizes cannot show how the model read the triangle. This does."""
    rows = check.quantile_rows(fit.reserves.total_draws, fit.refit().reserves.total_draws)
    return [row._replace(quantity=f"sizes: {row.quantity}, beside a refit") for row in rows]


def _expected_reserves(triangle: Triangle, future: ReserveDistribution, sizes: _Sizes) -> Array:
    """By chain and draw: the reserve's mean, given one future of the sizes."""
    columns = future.columns
    origin, age = np.nonzero(future_cells(triangle, columns))
    scale = sizes.scale[origin, np.minimum(age, triangle.shape[1] - 1)]
    amounts = future.increments * scale
    if not sizes.signed:
        return amounts.sum(axis=2)
    positive, negative = expected_chances(triangle, future_ages(triangle, columns))
    return np.minimum(amounts, limits(triangle)[origin]) @ (positive - negative)[age]


def through_sizes(judge: Callable[[Any, Fit], Check]) -> Callable[..., Check]:
    """`judge`, which knows only the paper's model, made to check any fit of a log model."""

    @wraps(judge)
    def checked(model: Any, fit: Fit) -> Check:
        sizes = _sizes(model.as_sampled(fit.triangle), fit.triangle)
        if sizes.triangle == fit.triangle:
            return judge(model, fit)
        held = (checking := Checking(fit)).held()
        plain = _of_sizes(held.fit, sizes)
        papers = judge(plain.model, plain)
        for row in papers.rows:
            source = FRESH if row.draws == OWN else row.draws
            checking.add(row._replace(quantity=f"sizes: {row.quantity}", draws=source))
        if sizes.signed:
            _judge_signs(checking.own)
        if papers.refitted:
            held.add(*_beside_a_refit(plain))
        expected = _expected_reserves(fit.triangle, plain.reserves, sizes)
        # The two share each posterior draw, so their difference has the smaller error.
        held.add(
            check.mean_row("reserve", held.total - expected + expected.mean(), expected.mean())
        )
        return checking.result(papers.kind, f"{papers.description} {_OF_SIZES}")

    return checked
