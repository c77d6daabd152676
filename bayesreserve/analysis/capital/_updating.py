"""The best estimate at each future year end, in each scenario.

The updated posterior mean of the ultimate is its conditional expectation given the new cells. The
scenarios are joint draws of both, so that expectation is a regression across them. No importance
weights are needed, which would collapse on a whole diagonal.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from bayesreserve.analysis.capital._scenarios import Line, flat, summed
from bayesreserve.core.types import Array
from bayesreserve.development.future import following_cells
from bayesreserve.sampling.threads import cores_to_use, pool_of

# Origins and ages are pooled into this many groups at the most, to keep the regression small.
_MOST_GROUPS = 16
_SCORES = np.linspace(-3, 3, 13)


def is_exact(line: Line) -> bool:
    return line.updated is not None


def _fitted(features: Sequence[Array], targets: Array) -> Array:
    """Least squares with a constant, of one target or a row for each. Features may repeat."""
    centred = np.array(features)
    first = np.abs(centred[:, 0])
    centred -= centred.mean(axis=1, keepdims=True)
    gram = centred @ centred.T
    sizes = np.sqrt(np.diag(gram))
    varies = sizes > 1e-10 * np.sqrt(centred.shape[1]) * first
    scale = np.where(varies, 1 / np.where(varies, sizes, 1), 0)
    inverse = np.linalg.pinv(gram * np.outer(scale, scale), 1e-10, hermitian=True)
    mean = targets.mean(axis=-1, keepdims=True)
    return mean + (targets - mean) @ centred.T @ (inverse * np.outer(scale, scale)) @ centred


def _scores(amounts: Array) -> Array:
    """Normal scores, which stand for the logarithm but allow any sign."""
    knots = np.quantile(np.sort(amounts[:: 1 + len(amounts) // 10_000]), ndtr(_SCORES))
    # Knots that all but tie, as where most draws are nearly zero, would give an infinite slope.
    knots += np.arange(len(_SCORES)) * (1e-12 * np.ptp(amounts) + 1e-200)
    return np.interp(amounts, knots, _SCORES)


def smoothed(values: Array, amounts: Array) -> Array:
    """The part of `values` that a regression on `amounts` can follow."""
    return _fitted([amounts, _scores(amounts)], values)


def _groups(places: Array, chosen: Array) -> tuple[Array, int]:
    """The `chosen` places pooled with their neighbours, and -1 for the others."""
    distinct = np.unique(places[chosen])
    count = min(len(distinct), _MOST_GROUPS)
    groups = np.searchsorted(distinct, places) * count // max(len(distinct), 1)
    return np.where(chosen, groups, -1), count


def _news(line: Line, year: int) -> tuple[list[Array], list[Array]]:
    """What a year shows: amounts pooled across the triangle, and amounts by origin.

    Where no origins need pooling, the pools are the origins' own amounts and are left out.
    """
    reserves, cells, new = line.reserves, line.cells, line.reserves.cell_years == year
    triangle, (rows, columns) = reserves.triangle, np.nonzero(reserves.future)
    sources = [(cells, rows, new)]
    if year == 1 and reserves.next_reported is not None:
        origins = np.nonzero(following_cells(triangle))[0]
        sources.append((flat(reserves.next_reported), origins, origins >= 0))
    own = [summed(x, origins, triangle.shape[0], chosen).T for x, origins, chosen in sources]
    pools = [(x, *_groups(*rest)) for x, *rest in sources if triangle.shape[0] > _MOST_GROUPS]
    if triangle.age_months < 12:
        pools.append((cells, *_groups(columns, new)))
    return [pooled for pool in pools for pooled in summed(*pool).T], own


def _still_to_pay(line: Line, year: int, left: Array, past: list[Array]) -> Array:
    """Scenario × origin: the mean of what is `left` after `year`, given that year's news.

    Args:
        line: The line's futures.
        year: The future year, counting from 1.
        left: Scenario × origin: what is paid after it.
        past: After the first year: what was paid before it, and what was then expected to follow.
    """
    years, rows, count = line.reserves.cell_years, line.reserves.cell_origins, left.shape[1]
    open_, expected = np.unique(rows[years > year]), np.zeros(left.shape, order="F")
    if not open_.size:
        return expected
    pooled, own = _news(line, year)
    groups = _groups(np.arange(count), np.isin(np.arange(count), rows[years >= year]))

    def with_scores(amounts: Sequence[Array]) -> list[Array]:
        return [*amounts, *map(_scores, amounts)]

    def level_of(row: int) -> Array:
        return _fitted([*news[row], *(x[:, row] for x in past)], left[:, row])

    def final(row: int, level: Array, revision: Array) -> Array:
        product = (level - level.mean()) * _scores(revision)
        return _fitted([*news[row], *(x[:, row] for x in past), revision, product], left[:, row])

    # First each origin's own news, then what the others add, then the product of the two:
    # a revised pattern matters more to an origin that has grown.
    with pool_of(cores_to_use(None)) as pool:
        told = np.unique(rows[years >= year]).tolist()
        news = dict(zip(told, pool.map(lambda row: with_scores([x[row] for x in own]), told)))
        shared = [x for each in news.values() for x in each if count <= _MOST_GROUPS]
        shared += [*with_scores(pooled), *(y for x in past for y in summed(x, *groups).T)]
        levels = [*pool.map(level_of, open_)]
        revisions = _fitted(shared, left.T[open_] - levels)
        for row, values in zip(open_, pool.map(final, open_, levels, revisions)):
            expected[:, row] = values
    return expected


def _regressed(line: Line) -> Iterator[Array]:
    years, outcome = line.reserves.cell_years, line.by_origin(line.cells)
    estimate, settled = np.broadcast_to(outcome.mean(axis=0), outcome.shape), 0 * outcome
    yield estimate
    for year in range(1, years.max(initial=1) + 1):
        past = [settled, estimate - settled] if year > 1 else []
        worth = line.worth * (years <= year)
        settled = summed(line.cells, line.reserves.cell_origins, outcome.shape[1], worth)
        estimate = settled + _still_to_pay(line, year, np.asfortranarray(outcome - settled), past)
        del past  # A company's lines all wait here at once.
        yield estimate


def best_estimates(line: Line) -> Iterator[Array]:
    """Scenario × origin: the reserve as estimated today, and then at each year end in hindsight."""
    updated = line.updated
    if updated is None:
        yield from _regressed(line)
        return
    years = line.reserves.cell_years
    for year in range(years.max(initial=1) + 1):
        yield line.by_origin(updated(line.cells, years <= year))
