"""Matching the first year's result to real refits, for a model that the data partly set.

Such a model's refit does not move as its posterior mean does, and it is the refit that is booked.
The gap is measured on a few scenarios, and a regression carries it to the rest.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from bayesreserve.analysis.capital._scenarios import Line, flat
from bayesreserve.analysis.capital._updating import best_estimates
from bayesreserve.core.errors import unwarned
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.results import Fit, ReserveDistribution

REFITS = 30
# Each band of the results' ranks gets as many refits, so most are in the upper tail.
_BANDS = (0, 0.5, 0.9, 0.97, 0.99, 0.996, 1)
# Only a refit's mean is used, so a short chain is enough.
_SHORT_CHAIN = {"chains": 1, "tune": 100, "draws": 100, "cores": 1}
_SCENARIOS, _FUTURES = 20_000, 2000
_MOST_LEVERAGE = 0.99
# By fit: the slopes, and a root of their covariance.
_KNOWN_SLOPES: WeakKeyDictionary[Fit, tuple[Array, Array]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Revision:
    """What a refit adds to a line's first-year result.

    Attributes:
        amounts: Scenario × origin.
        errors: Scenario × term: the change in their total for one standard error of each slope.
    """

    amounts: Array
    errors: Array

    def error(self, weights: Array) -> float:
        """That which the slopes give a figure with these weights on the scenarios."""
        return float(np.linalg.norm(weights @ self.errors)) / len(weights)


def stratified(results: Array, count: int) -> tuple[Array, Array]:
    """Scenarios to refit, and the probability that each stands for."""
    each = count // (len(_BANDS) - 1)
    middles = (np.arange(each) + 0.5) / each
    ranks = np.concatenate([low + (high - low) * middles for low, high in pairwise(_BANDS)])
    weights = np.repeat(np.diff(_BANDS) / each, each)
    return np.argsort(results)[(ranks * len(results)).astype(int)], weights


def a_year_on(reserves: ReserveDistribution, scenario: int) -> Triangle:
    """The triangle with one scenario's next twelve months, or next period of reported amounts."""
    triangle, future = reserves.triangle, reserves.future[:, : reserves.triangle.shape[1]]
    increments = np.zeros(reserves.future.shape)
    cells = flat(reserves.increments)[scenario]
    increments[reserves.future] = np.where(reserves.cell_years == 1, cells, np.nan)
    amounts = triangle.latest[:, None] + increments[:, : triangle.shape[1]].cumsum(axis=1)
    grids = {triangle.basis: np.where(future, amounts, triangle.cumulative)}
    if reserves.next_reported is not None and triangle.reported is not None:
        new, grids["reported"] = future & (triangle.calendar == 1), triangle.reported.copy()
        rows = np.nonzero(new)[0]
        before = triangle.reported[rows, triangle.latest_index[rows]]
        grids["reported"][new] = before + flat(reserves.next_reported)[scenario]
    return triangle.replace(**grids)


def _terms(line: Line, results: Array) -> Array:
    """Scenario × term, about their means: the result, its adverse part and the year's amounts."""
    amounts = line.cells @ (line.worth * (line.reserves.cell_years == 1))
    terms = np.column_stack([results, np.maximum(results, 0), amounts])
    return terms - terms.mean(axis=0)


def _slopes(model: Any, triangle: Triangle, original: Fit) -> tuple[Array, Array]:
    """Of the gap between a refit's ultimate and the posterior mean, on each of `_terms`."""
    seed = original.settings.seed
    # `model` differs from the original in its future alone, so the same data give one posterior.
    same = triangle == original.triangle
    fit = replace(original, model=model) if same else original.refit(model, triangle)
    line = Line("", fit, fit.predict(_SCENARIOS))
    estimates = best_estimates(line)
    opening, closing = next(estimates).sum(axis=1), next(estimates).sum(axis=1)
    results = closing - opening
    picks = stratified(results, REFITS)[0]
    ultimates = []
    for known in (a_year_on(line.reserves, pick) for pick in picks):
        with unwarned():
            refit = model.fit(known, seed=seed, **_SHORT_CHAIN)
        ultimates.append(known.latest.sum() + float(refit.predict(_FUTURES).total.mean()))
    # The gaps scatter more widely as the results grow.
    scatter = results.std() + np.abs(results[picks])
    gaps = (np.array(ultimates) - triangle.latest.sum() - closing[picks]) / scatter
    terms = np.column_stack([np.full(len(picks), results.std()), _terms(line, results)[picks]])
    terms /= scatter[:, None]
    inverse = np.linalg.pinv(terms)
    slopes = inverse @ gaps
    # Each refit's own residual, allowing for its leverage, since they differ in size.
    leverage = np.minimum((terms * inverse.T).sum(axis=1), _MOST_LEVERAGE)
    residuals = (gaps - terms @ slopes) / np.sqrt(1 - leverage)
    return slopes[1:], np.linalg.qr((inverse[1:] * residuals).T).R.T


def revision(line: Line, results: Array) -> Revision | None:
    """What a refit adds to the first year's `results`, if it adds anything.

    The origins share it in proportion to their closing reserves.
    """
    later = line.cells.mean(axis=0) * (line.reserves.cell_years > 1)
    closing = np.abs(line.by_origin(later[None])[0])
    if line.fit is None or not closing.any() or not results.any():
        return None
    refitted = line.re_estimated()
    if refitted is None or not (refitted[1].future & (refitted[1].calendar > 1)).any():
        return None
    fit = cast(Fit, line.fit)  # Nothing else has a statement to re-estimate.
    if fit not in _KNOWN_SLOPES:
        _KNOWN_SLOPES[fit] = _slopes(*refitted, fit)
    (slopes, root), terms = _KNOWN_SLOPES[fit], _terms(line, results.sum(axis=1))
    return Revision(np.outer(terms @ slopes, closing / closing.sum()), terms @ root)
