"""Matching the first year's result to real refits, for a model that the data partly set.

Such a model's refit moves further than its posterior mean does, and it is the refit that is booked.
The gap is measured on a few scenarios, and a regression carries it to the rest.
"""

from __future__ import annotations

import warnings
from itertools import pairwise
from typing import Any

import numpy as np

from bayesreserve._types import Array
from bayesreserve.analysis.capital._scenarios import Line
from bayesreserve.analysis.capital._updating import best_estimates, years_of
from bayesreserve.data import Triangle
from bayesreserve.errors import ConvergenceWarning
from bayesreserve.results import Fit

REFITS = 30
# Each band of the results' ranks gets as many refits, so most are in the upper tail.
_BANDS = (0, 0.5, 0.9, 0.97, 0.99, 0.996, 1)
# Only a refit's mean is used, so a short chain is enough.
_SHORT_CHAIN = {"chains": 1, "tune": 100, "draws": 100, "cores": 1}
_SCENARIOS, _FUTURES = 5000, 2000


def stratified(results: Array, count: int) -> tuple[Array, Array]:
    """Scenarios to refit, and the probability that each stands for."""
    each = count // (len(_BANDS) - 1)
    middles = (np.arange(each) + 0.5) / each
    ranks = np.concatenate([low + (high - low) * middles for low, high in pairwise(_BANDS)])
    weights = np.repeat(np.diff(_BANDS) / each, each)
    return np.argsort(results)[(ranks * len(results)).astype(int)], weights


def _a_year_on(line: Line, scenario: int) -> Triangle:
    triangle = line.reserves.triangle
    increments = np.zeros(triangle.shape)
    increments[triangle.future] = np.where(years_of(line) == 1, line.cells[scenario], np.nan)
    amounts = triangle.latest[:, None] + increments.cumsum(axis=1)
    grid = np.where(triangle.future, amounts, triangle.cumulative)
    return triangle.replace(**{triangle.basis: grid})


def _terms(line: Line, results: Array) -> Array:
    """Scenario × term, about their means: the result, its adverse part and the year's amounts."""
    amounts = line.cells @ (line.worth * (years_of(line) == 1))
    terms = np.column_stack([results, np.maximum(results, 0), amounts])
    return terms - terms.mean(axis=0)


def _slopes(model: Any, triangle: Triangle, seed: int) -> Array:
    """Of the gap between a refit's ultimate and the posterior mean, on each of `_terms`."""

    def fitted(known: Triangle) -> Fit:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return model.fit(known, seed=seed, **_SHORT_CHAIN)

    fit = fitted(triangle)
    line = Line("", fit, fit.predict(_SCENARIOS))
    estimates = best_estimates(line)
    opening, closing = next(estimates).sum(axis=1), next(estimates).sum(axis=1)
    results = closing - opening
    picks = stratified(results, REFITS)[0]
    refits = (fitted(_a_year_on(line, pick)) for pick in picks)
    ultimates = [x.triangle.latest.sum() + float(x.predict(_FUTURES).total.mean()) for x in refits]
    gaps = np.array(ultimates) - triangle.latest.sum() - closing[picks]
    # The gaps scatter more widely as the results grow.
    scatter = results.std() + np.abs(results[picks])
    terms = np.column_stack([np.full(len(picks), results.std()), _terms(line, results)[picks]])
    return np.linalg.lstsq(terms / scatter[:, None], gaps / scatter, rcond=None)[0][1:]


def revisions(line: Line, results: Array) -> Array | None:
    """Scenario × origin: what a refit adds to the first year's `results`, if it adds anything.

    The origins share it in proportion to their closing reserves.
    """
    closing = np.abs(line.by_origin(line.cells.mean(axis=0)[None] * (years_of(line) > 1))[0])
    if line.fit is None or not closing.any() or not results.any():
        return None
    refitted = line.fit.model._re_estimated(line.fit.triangle)
    if refitted is None or not (refitted[1].future & (refitted[1].calendar > 1)).any():
        return None
    slopes = _slopes(*refitted, line.fit.settings.seed)
    return np.outer(_terms(line, results.sum(axis=1)) @ slopes, closing / closing.sum())
