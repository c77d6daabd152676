"""One set of futures from those of several models, with weights that may differ by origin."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bayesreserve.classical.chain_ladder import payment_timing
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.future import following_cells, future_cells
from bayesreserve.results.reserves import ReserveDistribution

# Steps of this size spread the futures evenly among the models, in any run of them.
_GOLDEN = (np.sqrt(5) - 1) / 2
# A difference below this share of the amounts is rounding.
_ROUNDING = 1e-9


def _as_payments(triangle: Triangle, reported: Array, latest: Array) -> Array:
    """Future × origin × age: payments that reach the ultimates of these reported increments.

    By each age, the chain ladder's share has been paid of the reserve as it then looks. So the
    payments show the news no sooner than the reported amounts do.
    """
    columns = reported.shape[2]
    mean = reported.mean(axis=0)
    timing = payment_timing(triangle, columns)
    news = (reported - mean).cumsum(axis=2)
    outlook = (latest + mean.sum(axis=1) - triangle.latest)[:, None] + news
    # What is reported in a tail is paid as it is reported.
    tail = np.where(np.arange(columns) >= triangle.shape[1], mean, 0.0)
    outlook -= tail.sum(axis=1, keepdims=True)
    return np.diff(timing.cumsum(axis=1) * outlook, axis=2, prepend=0.0) + tail


def _grid(triangle: Triangle, futures: ReserveDistribution, picks: Array, columns: int) -> Array:
    """Future × origin × age, on the basis of `triangle`."""
    own = futures.triangle
    cells = future_cells(own, columns) & (np.arange(columns) < futures.columns)
    grid = np.zeros((len(picks), triangle.shape[0], columns))
    grid[:, cells] = np.concatenate(futures.increments)[picks]
    if own.basis == triangle.basis:
        return grid
    return _as_payments(triangle, grid, own.latest)


def _next_reported(
    futures: Sequence[ReserveDistribution], picks: Sequence[Array], paid: Array
) -> Array | None:
    """Model × future × cell of the next period. A model that has none follows its payments."""
    known = {
        model: np.concatenate(own.next_reported)
        for model, own in enumerate(futures)
        if own.next_reported is not None
    }
    if not known:
        return None
    first = min(known)
    case_movement = known[first].mean(axis=0) - paid[first].mean(axis=0)
    reported = paid + case_movement
    for model, draws in known.items():
        reported[model] = draws[picks[model]]
    return reported


def _cost_index(
    futures: Sequence[ReserveDistribution], picks: Sequence[Array], models: Array, rows: Array
) -> Array | None:
    """Future × year: that of the model, and of its future, which the newest origin follows."""
    known = {k: own.cost_index for k, own in enumerate(futures) if own.cost_index is not None}
    if not known:
        return None
    index = np.ones((len(models), max(own.shape[2] for own in known.values())))
    for model, own in known.items():
        chosen = np.concatenate(own)[picks[model][rows[models == model]]]
        index[models == model] = np.pad(
            chosen, ((0, 0), (0, index.shape[1] - own.shape[2])), "edge"
        )
    return index


def edges(weights: Array) -> Array:
    """A future whose chance lies past so many edges follows the model of that number.

    Args:
        weights: With a row for each model.
    """
    return weights.cumsum(axis=0)[:-1]


def _sources(totals: Array, weights: Array) -> tuple[Array, Array]:
    """Future × origin: the model that it follows, and which of that model's futures.

    Args:
        totals: Model × future × origin, of reserves.
        weights: Model × origin.

    One number chooses for every origin, so a future follows one model as far as the weights allow.
    Where it must change, the next model's futures are ranked on the origins that are placed so far.
    The origins then depend on each other as they do within that model.
    """
    count = totals.shape[1]
    by_origin = edges(weights)
    chance = np.arange(count) * _GOLDEN % 1
    models = np.zeros((count, weights.shape[1]), int)
    futures = np.zeros_like(models)
    for low, high in pairwise(np.unique([0, *by_origin.ravel().clip(0, 1), 1])):
        rows = np.flatnonzero((low <= chance) & (chance < high))
        chosen = (by_origin <= low).sum(axis=0)
        models[rows] = chosen
        so_far = np.zeros(len(rows))
        for model in np.unique(chosen):
            picks = rows.copy()
            if so_far.any():
                on_placed_origins = totals[model, rows][:, chosen < model].sum(axis=1)
                picks[np.argsort(so_far)] = rows[np.argsort(on_placed_origins)]
            futures[np.ix_(rows, chosen == model)] = picks[:, None]
            so_far += totals[model, picks][:, chosen == model].sum(axis=1)
    return models, futures


def _shift(triangle: Triangle, mean: Array, ultimates: Array) -> Array:
    """Origin × age: what must be added to the `mean` future for it to reach `ultimates`.

    It is paid as the mean is, or as the chain ladder would be where the mean is nil.
    """
    gap = ultimates - triangle.latest - mean.sum(axis=1)
    gap[np.abs(gap) <= _ROUNDING * np.abs(ultimates)] = 0
    sizes = np.abs(mean)
    own_timing = quotient(sizes, sizes.sum(axis=1, keepdims=True))
    has_timing = sizes.any(axis=1, keepdims=True)
    timing = np.where(has_timing, own_timing, payment_timing(triangle, mean.shape[1]))
    return gap[:, None] * timing


def blended(
    triangle: Triangle,
    futures: Sequence[ReserveDistribution],
    weights: Array,
    ultimates: Array,
    shape: tuple[int, int],
) -> ReserveDistribution:
    """A mixture of `futures`, with each origin moved so that its mean is its one of `ultimates`.

    Args:
        triangle: The data that the blend follows on from.
        futures: Each model's.
        weights: Model × origin, adding up to 1 for each origin.
        ultimates: By origin, the mean to move to.
        shape: The numbers of chains, and of futures in each.
    """
    ages = triangle.shape[1]
    count = shape[0] * shape[1]
    columns = max(ages + 1, *(own.columns for own in futures))
    picks = [np.arange(count) * own.total_draws.size // count for own in futures]
    grids = np.array([_grid(triangle, own, rows, columns) for own, rows in zip(futures, picks)])
    models, rows = _sources(grids.sum(axis=3), weights)
    grid = grids[models, rows, np.arange(triangle.shape[0])]
    # The shift is the same in every future, so the spread is kept.
    grid += _shift(triangle, grid.mean(axis=0), ultimates)
    if not grid[:, :, ages:].any():
        columns = ages

    following = following_cells(triangle)
    reported = _next_reported(futures, picks, paid=grids[:, :, :, :ages][:, :, following])
    if reported is not None:
        origins = np.nonzero(following)[0]
        reported = reported[models[:, origins], rows[:, origins], np.arange(len(origins))]
        reported = reported.reshape(*shape, -1)
    cells = grid[:, :, :columns][:, future_cells(triangle, columns)]
    # Laid out as a saved one is, so that the sums of the two round alike.
    draws = np.ascontiguousarray(cells).reshape(*shape, -1)
    index = _cost_index(futures, picks, models[:, -1], rows[:, -1])
    return ReserveDistribution(
        triangle, draws, columns, reported, index if index is None else index.reshape(*shape, -1)
    )
