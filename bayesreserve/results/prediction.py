"""Simulating the future from posterior draws, a block at a time so that memory stays bounded."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.memory import require_memory
from bayesreserve.core.progress import progress_bar
from bayesreserve.core.types import Array, Posterior
from bayesreserve.development.future import following_cells, future_cells
from bayesreserve.results.reserves import ReserveDistribution
from bayesreserve.sampling.projection import Projection
from bayesreserve.sampling.threads import cores_to_use, pool_of

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
# A block has about so many cells, but enough draws to repay the setting up of its data.
_CELLS_AT_ONCE, _LEAST_DRAWS = 400_000, 64
# Each thread holds a block in memory.
_MOST_THREADS = 4
# An amount past this is as good as infinite, and its square would soon overflow.
_LARGEST_AMOUNT = 1e100


def blocks(projection: Projection, count: int) -> list[slice]:
    """So many futures, in runs that are each small enough to draw at once."""
    size = max(_LEAST_DRAWS, _CELLS_AT_ONCE // projection.triangle.future.size)
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def in_threads(
    projection: Projection,
    work: Callable[[_Job], _Result],
    jobs: Sequence[_Job],
    cores: int | None = None,
) -> Iterator[_Result]:
    """The result of each job on the projection's futures, in order. Few are held at any time."""

    def run(job: _Job) -> _Result:
        with np.errstate(over="ignore", invalid="ignore"):
            return work(job)

    threads = min(cores_to_use(cores), _MOST_THREADS, len(jobs)) if projection.thread_safe else 1
    with progress_bar("Drawing futures", len(jobs)) as advance, pool_of(threads) as pool:
        # One more than the threads, so that none waits while a result is being put away.
        ahead = threads + 1
        running = deque(pool.submit(run, job) for job in jobs[:ahead])
        waiting = deque(jobs[ahead:])
        while running:
            result = running.popleft().result()
            if waiting:
                running.append(pool.submit(run, waiting.popleft()))
            advance()
            yield result


def each_block(
    projection: Projection,
    posterior: Posterior,
    picks: Array,
    rng: np.random.Generator,
    work: Callable[[Posterior, np.random.Generator], _Result],
    cores: int | None = None,
) -> Iterator[_Result]:
    """`work` on the posterior draws `picks`, counted across the chains, a block at a time.

    Each block has random numbers of its own, so the results do not depend on the cores.
    """
    pooled = {
        name: draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])
        for name, draws in posterior.items()
    }
    runs = blocks(projection, len(picks))
    later_seeds = rng.integers(2**63, size=len(runs[1:]))
    streams = [rng, *map(np.random.default_rng, later_seeds)]

    def run(place: int) -> _Result:
        chosen = picks[runs[place]]
        return work({name: draws[chosen] for name, draws in pooled.items()}, streams[place])

    return in_threads(projection, run, range(len(runs)), cores)


def finite_cells(projection: Projection, grids: Array) -> Array:
    """Draw × future cell, from draw × origin × age."""
    future = future_cells(projection.triangle, grids.shape[2])
    cells = grids[:, future]
    if cells.size and not -_LARGEST_AMOUNT < cells.min() <= cells.max() < _LARGEST_AMOUNT:
        finite = (np.abs(cells) < _LARGEST_AMOUNT).all(axis=0)
        origin = projection.triangle.origins[np.nonzero(future)[0][finite.argmin()]]
        raise InputError(
            f"{projection.name} gives no finite reserve for origin {origin}: the triangle says too "
            "little about it. State a belief, or use a model with fewer parameters."
        )
    return cells


def spread_over(chains: int, kept: int, each: int) -> Array:
    """`each` picks a chain, spread evenly over its `kept` draws, and counted across the chains."""
    return (kept * np.arange(chains)[:, None] + np.arange(each) * kept // each).ravel()


def predict(
    projection: Projection,
    posterior: Posterior,
    each: int,
    rng: np.random.Generator,
    cores: int | None = None,
) -> ReserveDistribution:
    """`each` futures a chain, spread evenly and in order over that chain's posterior draws."""
    triangle = projection.triangle
    chains, kept = next(iter(posterior.values())).shape[:2]
    require_memory(chains * each, int(triangle.future.sum()) + 2 * triangle.shape[0])
    picks = spread_over(chains, kept, each)
    following = following_cells(triangle)

    def draw(block: Posterior, stream: np.random.Generator) -> tuple[Array, int, Array | None]:
        grids, reported = projection.draw(block, stream)
        cells = finite_cells(projection, grids)
        return cells, grids.shape[2], None if reported is None else reported[:, following]

    increments, reported, done = np.empty(0), [], 0
    for cells, columns, next_reported in each_block(projection, posterior, picks, rng, draw, cores):
        if not done:
            require_memory(len(picks), cells.shape[1])  # A tail has cells of its own.
            # A cell's futures lie together, as they are drawn and as capital work reads them.
            increments, ages = np.empty((len(picks), cells.shape[1]), order="F"), columns
        increments[done : done + len(cells)] = cells
        done += len(cells)
        if next_reported is not None:
            reported.append(next_reported)
    coming = np.concatenate(reported).reshape(chains, each, -1) if reported else None
    return ReserveDistribution(triangle, increments.reshape(chains, each, -1), ages, coming)
