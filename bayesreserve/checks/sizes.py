"""The check of a log model that is fitted to sizes: increments without their sign or scale."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from bayesreserve.checks.checking import FRESH, OWN, Checking, Judged
from bayesreserve.classical.regression.signs import expected_chances, limits, log_ages
from bayesreserve.core.types import Array
from bayesreserve.development.future import future_ages, future_cells
from bayesreserve.results import Check, Fit, check, prediction
from bayesreserve.sampling.streams import Stream

_OF_SIZES = (
    'Rows that start with "sizes" judge the model of the amounts whose logs are taken. The '
    "reserve is then tied to those sizes, each times its scale and its exact expected sign."
)


def _of_sizes(fit: Fit, sizes: Any) -> Fit:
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


def _expected_reserves(fit: Fit, sizes: Any) -> Array:
    """By chain and draw: the reserve's mean, given one future of the sizes."""
    triangle, columns = fit.triangle, fit.reserves.columns
    origin, age = np.nonzero(future_cells(triangle, columns))
    amounts = _of_sizes(fit, sizes).reserves.increments * sizes.scale_to(columns)[origin, age]
    if not sizes.signed:
        return amounts.sum(axis=2)
    positive, negative = expected_chances(triangle, future_ages(triangle, columns))
    return np.minimum(amounts, limits(triangle)[origin]) @ (positive - negative)[age]


def through_sizes(judge: Callable[[Any, Fit], Check]) -> Callable[..., Check]:
    """`judge`, which knows only the paper's model, made to check any fit of a log model."""

    @wraps(judge)
    def checked(model: Any, fit: Fit) -> Check:
        sizes = model.sizes_of(fit.triangle)
        if sizes.triangle == fit.triangle:
            return judge(model, fit)
        plain, checking = _of_sizes(fit, sizes), Checking(fit)
        papers = judge(plain.model, plain)
        for row in papers.rows:
            source = FRESH if row.draws == OWN else row.draws
            checking.add(row._replace(quantity=f"sizes: {row.quantity}", draws=source))
        if sizes.signed:
            _judge_signs(checking.own)
        held = checking.held()
        expected = _expected_reserves(held.fit, sizes)
        # The two share each posterior draw, so their difference has the smaller error.
        held.add(
            check.mean_row("reserve", held.total - expected + expected.mean(), expected.mean())
        )
        return checking.result(papers.kind, f"{papers.description} {_OF_SIZES}")

    return checked
