"""The best estimate at each future year end, in each scenario.

The updated posterior mean of the ultimate is its conditional expectation given the new cells. The
scenarios are joint draws of both, so that expectation is a regression across them. No importance
weights are needed, which would collapse on a whole diagonal.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

import numpy as np
from scipy.special import ndtr

from bayesreserve.analysis.capital._scenarios import Line, flat, summed
from bayesreserve.core.numerics import ordered_quantiles, quotient
from bayesreserve.core.types import Array
from bayesreserve.development.future import following_cells
from bayesreserve.sampling.threads import cores_to_use, pool_of

# Origins and ages are pooled into this many groups at the most, to keep the regression small.
_MOST_GROUPS = 16
_SCORES = np.linspace(-3, 3, 13)
_LEVELS = ndtr(_SCORES)
# The largest products are worked out in so many parts, however many cores share them.
_PARTS = 4
# Anything less than this share of what it is worked out from is taken for rounding.
_ROUNDING = 1e-10


def is_exact(line: Line) -> bool:
    return line.updated is not None


def _centre(features: Array) -> Array:
    """In place, along the scenarios on the last axis. What varies by rounding alone becomes nil."""
    means = features.mean(axis=-1)
    features -= means[..., None]
    sd = np.sqrt(np.vecdot(features, features) / features.shape[-1])
    features[sd <= _ROUNDING * np.abs(means)] = 0
    return features


def _slopes(products: Array, with_targets: Array) -> Array:
    """By least squares, from the centred features' sums of products. Features may repeat."""
    scale = quotient(1.0, np.sqrt(np.diag(products)))
    units = np.outer(scale, scale)
    return with_targets @ (np.linalg.pinv(products * units, _ROUNDING, hermitian=True) * units)


def _fitted(centred: Array, targets: Array, pool: Executor) -> Array:
    """What these features follow of a row for each target, about its mean."""
    features, wanted = (np.array_split(rows, _PARTS, axis=1) for rows in (centred, targets))
    products = np.sum(list(pool.map(lambda part: part @ part.T, features)), axis=0)
    with_targets = np.sum(list(pool.map(lambda x, y: y @ x.T, features, wanted)), axis=0)
    slopes = _slopes(products, with_targets)
    return np.hstack(list(pool.map(lambda part: slopes @ part, features)))


def _scores(amounts: Array) -> Array:
    """Normal scores, which stand for the logarithm but allow any sign."""
    knots = ordered_quantiles(np.sort(amounts[:: 1 + len(amounts) // 10_000]), _LEVELS)
    # Knots that all but tie, as where most draws are nearly zero, would give an infinite slope.
    knots += np.arange(len(_SCORES)) * (1e-12 * np.ptp(amounts) + 1e-200)
    # This is `np.interp`, which is three times as slow because it searches for each amount.
    passed = np.zeros(len(amounts), np.uint8)
    for knot in knots[1:-1]:
        passed += (amounts > knot).view(np.uint8)
    segment = passed.astype(np.intp)
    scores = amounts - knots.take(segment)
    scores *= quotient(np.diff(_SCORES), np.diff(knots)).take(segment)
    scores += _SCORES.take(segment)
    return np.clip(scores, _SCORES[0], _SCORES[-1], out=scores)


def _with_scores(amounts: Sequence[Array]) -> list[Array]:
    return [*amounts, *map(_scores, amounts)]


def smoothed(values: Array, amounts: Array) -> Array:
    """The part of `values` that a regression on `amounts`, and on a kind of their log, follows."""
    scores = quotient(amounts - amounts.mean(), amounts.std())
    features, mean = _centre(np.array([scores, np.arcsinh(scores)])), values.mean()
    return mean + _slopes(features @ features.T, features @ (values - mean)) @ features


def _groups(places: Array) -> tuple[Array, int]:
    """Each place's group, when it is pooled with its neighbours; and the number of groups."""
    distinct = np.unique(places)
    count = min(len(distinct), _MOST_GROUPS)
    return np.searchsorted(distinct, places) * count // max(len(distinct), 1), count


def _news(line: Line, year: int, new_cells: Array) -> tuple[list[Array], list[Array]]:
    """What a year shows: amounts pooled across the triangle, and amounts by origin.

    Where no origins need pooling, the pools are the origins' own amounts and are left out.
    """
    reserves, new = line.reserves, line.reserves.cell_years == year
    triangle, (rows, columns) = reserves.triangle, np.nonzero(reserves.future)
    sources = [(new_cells, rows[new])]
    if year == 1 and reserves.next_reported is not None:
        sources.append((flat(reserves.next_reported), np.nonzero(following_cells(triangle))[0]))
    own = [summed(amounts, origins, triangle.shape[0]).T for amounts, origins in sources]
    pools = list(sources) if triangle.shape[0] > _MOST_GROUPS else []
    if triangle.age_months < 12:
        pools.append((new_cells, columns[new]))
    pooled = [summed(amounts, *_groups(places)).T for amounts, places in pools]
    return [group for pool in pooled for group in pool], own


class _Origin:
    """The regression of what one origin has left to pay on its own centred `features`.

    Attributes:
        level: What they follow of it, about its mean.
        unexplained: The rest.
    """

    def __init__(self, features: Array, left: Array) -> None:
        self._features, self._mean = features, left.mean()
        self._left = left - self._mean
        self._products, self._with_left = features @ features.T, features @ self._left
        self.level = _slopes(self._products, self._with_left) @ features
        self.unexplained = self._left - self.level

    def expected(self, revision: Array) -> Array:
        """With what the other origins' news adds, and the product of the two.

        A revised pattern matters more to an origin that has grown.
        """
        more = _centre(np.array([revision, self.level * _scores(revision)]))
        across = more @ self._features.T
        products = np.block([[self._products, across.T], [across, more @ more.T]])
        slopes = _slopes(products, np.append(self._with_left, more @ self._left))
        own, added = np.split(slopes, [len(self._features)])
        return self._mean + own @ self._features + added @ more


def _still_to_pay(
    line: Line, year: int, new_cells: Array, left: Array, past: list[Array], pool: Executor
) -> Array:
    """Origin × scenario: the mean of what is `left` after `year`, given that year's news.

    Args:
        line: The line's futures.
        year: The future year, counting from 1.
        new_cells: Scenario × cell: that year's.
        left: Origin × scenario: what is paid after it.
        past: After the first year: what was paid before it, and what was then expected to follow.
        pool: The threads among which to share the origins.
    """
    years, rows = line.reserves.cell_years, line.reserves.cell_origins
    told, open_ = np.unique(rows[years >= year]), np.unique(rows[years > year])
    expected = np.zeros(left.shape)
    if not open_.size:
        return expected
    pooled, own = _news(line, year, new_cells)
    features = np.empty((len(told), 2 * len(own) + len(past), left.shape[1]))

    def on_its_own(row: int, own_features: Array) -> _Origin | None:
        news = _with_scores([amounts[row] for amounts in own])
        _centre(np.stack([*news, *(amounts[row] for amounts in past)], out=own_features))
        return _Origin(own_features, left[row]) if row in open_ else None

    origins = [origin for origin in pool.map(on_its_own, told, features) if origin]
    shared = _with_scores(pooled)
    if len(left) > _MOST_GROUPS:
        shared += [group for each in past for group in summed(each[told].T, *_groups(told)).T]
        everyones = _centre(np.array(shared))
    else:
        everyones = features.reshape(-1, left.shape[1])
        if shared:
            everyones = np.vstack([everyones, _centre(np.array(shared))])
    revisions = _fitted(everyones, np.array([origin.unexplained for origin in origins]), pool)
    for row, values in zip(open_, pool.map(_Origin.expected, origins, revisions)):
        expected[row] = values
    return expected


def _regressed(line: Line) -> Iterator[Array]:
    years, rows = line.reserves.cell_years, line.reserves.cell_origins
    # Each year's cells are wanted whole, so their scenarios are put next to one another.
    cells, worth = np.asfortranarray(line.cells), np.broadcast_to(line.worth, years.shape)
    left = line.by_origin(cells).T
    estimate, settled = (
        np.broadcast_to(left.mean(axis=1)[:, None], left.shape),
        np.zeros(left.shape),
    )
    yield estimate.T
    for year in range(1, years.max(initial=1) + 1):
        new = years == year
        past = [settled, estimate - settled] if year > 1 else []
        paid = summed(cells[:, new], rows[new], len(left), worth[new]).T
        settled, left = settled + paid, left - paid
        with pool_of(cores_to_use(None)) as pool:
            estimate = _still_to_pay(line, year, cells[:, new], left, past, pool)
        estimate += settled
        del past, paid  # A company's lines all wait here at once.
        yield estimate.T


def best_estimates(line: Line) -> Iterator[Array]:
    """Scenario × origin: the reserve as estimated today, and then at each year end in hindsight."""
    updated = line.updated
    if updated is None:
        yield from _regressed(line)
        return
    years = line.reserves.cell_years
    for year in range(years.max(initial=1) + 1):
        yield line.by_origin(updated(line.cells, years <= year))
