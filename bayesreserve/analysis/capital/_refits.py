"""Matching the first year's result to real refits, for a model that the data partly set.

Such a model's refit does not move as its posterior mean does, and it is the refit that is booked.
The gap is measured on a few scenarios, and a regression carries it to the rest.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from bayesreserve.analysis.capital._scenarios import Line, flat
from bayesreserve.analysis.capital._updating import best_estimates
from bayesreserve.core.digests import fingerprint
from bayesreserve.core.errors import unwarned
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.results import Fit, ReserveDistribution
from bayesreserve.results.protocol import Fittable

REFITS = 30
# Each band of the results' ranks gets as many refits, so most are in the upper tail.
_BANDS = (0, 0.5, 0.9, 0.97, 0.99, 0.996, 1)
# Only a refit's mean is used, so a short chain is enough.
_SHORT_CHAIN: dict[str, Any] = {"chains": 1, "tune": 100, "draws": 100, "cores": 1}
_SCENARIOS, _FUTURES = 20_000, 2000
_MOST_LEVERAGE = 0.99


@dataclass(frozen=True, eq=False)
class Revision:
    """What a refit adds to a line's first-year result.

    Attributes:
        line: The line's name.
        amounts: Scenario × origin.
        terms: Scenario × term: what the slopes multiply.
        slope_errors: Term × refit: how far each refit's own residual moves the slopes.
    """

    line: str
    amounts: Array
    terms: Array
    slope_errors: Array

    def errors(self, weights: Array) -> Array:
        """By refit, its part in the error of a figure with these weights on the scenarios."""
        return weights @ self.terms @ self.slope_errors / len(weights)


@dataclass(eq=False)
class _Refits:
    """What is known of one fit's refits.

    Attributes:
        picks: The scenarios that are refitted.
        slopes: For each model that has been refitted on them, its slopes and their errors.
    """

    picks: Array | None = None
    slopes: dict[str, tuple[Array, Array]] = field(default_factory=dict)


_KNOWN: WeakKeyDictionary[Fit, _Refits] = WeakKeyDictionary()


def share_refits(variant: Fit, original: Fit) -> None:
    """Let the same fit under other beliefs refit the original's scenarios, and so share its luck.

    Beliefs that the refits leave out, such as a tail, then need no refits of their own.
    """
    _KNOWN[variant] = _KNOWN.setdefault(original, _Refits())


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


def _slopes(
    model: Fittable, triangle: Triangle, original: Fit, refits: _Refits
) -> tuple[Array, Array]:
    """Of the gap between a refit's ultimate and the posterior mean, on each of `_terms`."""
    seed = original.settings.seed
    # `model` differs from the original in its future alone, so the same data give one posterior.
    same = triangle == original.triangle
    fit = replace(original, model=model) if same else original.refit(model, triangle)
    line = Line("", fit, fit.predict(_SCENARIOS))
    estimates = best_estimates(line)
    opening, closing = next(estimates).sum(axis=1), next(estimates).sum(axis=1)
    results = closing - opening
    if refits.picks is None:
        refits.picks = stratified(results, REFITS)[0]
    picks = refits.picks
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
    return slopes[1:], inverse[1:] * residuals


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
    refits, model = _KNOWN.setdefault(fit, _Refits()), refitted[0]
    key = fingerprint(model.stated_arguments(), into_package=False)
    if key not in refits.slopes:
        refits.slopes[key] = _slopes(*refitted, fit, refits)
    (slopes, errors), terms = refits.slopes[key], _terms(line, results.sum(axis=1))
    return Revision(line.name, np.outer(terms @ slopes, closing / closing.sum()), terms, errors)
