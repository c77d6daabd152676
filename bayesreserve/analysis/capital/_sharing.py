"""One draw of a company's belief in each joint future, for all the lines that share it.

A line's own futures show how each year's result depends on the belief: a regression gives the mean
and the spread of the result, for any value of the belief and any earlier results. What is left over
is the rest of the line's risk. A joint future draws the belief once, takes the rest at the rank
that the copula drew, and so has a result for each year. The line's futures are then ranked on those
results, in place of the copula's scores. They are only put in another order, so the line keeps its
own distribution exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple, cast

import numpy as np
from scipy.special import ndtri

from bayesreserve.analysis.capital._scenarios import Line
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.results import Fit
from bayesreserve.results.result import LinesByBelief

# A residual counts as at least this share of the average one, so that it has a logarithm.
_LEAST_RESIDUAL = 0.001


class SharedTerms(NamedTuple):
    """Scenario × term: the shared beliefs in a line's `own` futures, and in the `joint` ones."""

    own: Array
    joint: Array


def belief_scores(shared: LinesByBelief, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """By belief, its normal score in each joint future."""
    return {belief: rng.standard_normal(count) for belief in shared}


def _own_values(line: Line, belief: str) -> Array:
    """The belief in each of the line's futures. Rates by year move as one, so their mean serves."""
    draws = cast(Fit, line.fit).samples.posterior[belief]  # A selection shares nothing.
    kept, count = draws.shape[0] * draws.shape[1], len(line.cells)
    # The futures are spread evenly and in order over the posterior draws.
    return draws.reshape(kept, -1).mean(axis=1)[np.arange(count) * kept // count]


def _terms(scores: Sequence[Array], values: Sequence[Array]) -> Array:
    products = [first * second for first, second in combinations_with_replacement(scores, 2)]
    return np.column_stack([np.ones(len(scores[0])), *scores, *values, *products])


def shared_terms(
    line: Line, shared: LinesByBelief, scores: Mapping[str, Array]
) -> SharedTerms | None:
    """None for a line that shares no belief. Its futures must be in the order they were drawn."""
    beliefs = [belief for belief, lines in shared.items() if line.name in lines]
    if not beliefs:
        return None
    own_scores, own_values, joint_values = [], [], []
    for belief in beliefs:
        values = _own_values(line, belief)
        distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        at_distinct = ndtri((counts.cumsum() - counts / 2) / len(values))
        own_scores.append(at_distinct[places])
        own_values.append(values)
        joint_values.append(np.interp(scores[belief], at_distinct, distinct))
    joint_scores = [scores[belief] for belief in beliefs]
    return SharedTerms(_terms(own_scores, own_values), _terms(joint_scores, joint_values))


def _slopes(target: Array, terms: Array) -> Array:
    """By least squares. The terms may differ greatly in size, and may repeat."""
    sizes = np.abs(terms).max(axis=0)
    return quotient(np.linalg.lstsq(quotient(terms, sizes), target, rcond=None)[0], sizes)


def _spread(residuals: Array, terms: Array) -> Callable[[Array], Array]:
    """The usual size of the `residuals`, which came with these `terms`, as a function of any."""
    sizes = np.abs(residuals)
    if not sizes.any():
        return lambda at: np.ones(len(at))
    logs = np.log(np.maximum(sizes, _LEAST_RESIDUAL * sizes.mean()))
    slopes = _slopes(logs, terms)
    return lambda at: np.exp(np.clip(at @ slopes, logs.min(), logs.max()))


def _weighted_slopes(target: Array, known: Array, terms: Array) -> Array:
    """On what is `known`. A future counts for less where the `terms` give it a wider spread."""
    spread = _spread(target - known @ _slopes(target, known), terms)(terms)
    return _slopes(target / spread, known / spread[:, None])


def _ranked(residuals: Array, score: Array, terms: SharedTerms) -> Array:
    """The line's own `residuals` in the order of `score`, with the joint beliefs' spread."""
    spread, ranked = _spread(residuals, terms.own), np.empty(len(residuals))
    ranked[np.argsort(score)] = np.sort(quotient(residuals, spread(terms.own)))
    return ranked * spread(terms.joint)


def under_shared_beliefs(results: Array, scores: Array, terms: SharedTerms) -> tuple[Array, Array]:
    """What the line's results should be, given the joint beliefs and the copula's `scores`.

    Returns:
        Year × scenario, the result if the earlier ones are nil; and year × earlier year, its slope
        on each of those. A line that has so far misjudged the belief corrects itself later.
    """
    wanted, corrections = np.empty(results.shape), np.zeros((len(results), len(results)))
    for year, (result, score) in enumerate(zip(results, scores)):
        known = np.column_stack([results[:year].T, terms.own])
        slopes = _weighted_slopes(result, known, terms.own)
        rest = _ranked(result - known @ slopes, score, terms)
        wanted[year] = terms.joint @ slopes[year:] + rest
        corrections[year, :year] = slopes[:year]
    return wanted, corrections


def totals_under_shared_beliefs(totals: Array, paths: Array, terms: SharedTerms) -> Array:
    """What the line's totals should be, given the joint beliefs and the sums of its `paths`.

    Each year's matching blurs the beliefs' effect a little, so it is measured again on the totals.
    """
    left = paths - terms.joint @ _weighted_slopes(paths, terms.joint, terms.joint)
    score = left / _spread(left, terms.joint)(terms.joint)
    slopes = _weighted_slopes(totals, terms.own, terms.own)
    return terms.joint @ slopes + _ranked(totals - terms.own @ slopes, score, terms)
