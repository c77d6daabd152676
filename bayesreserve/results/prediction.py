"""Simulating the future from posterior draws, a block at a time so that memory stays bounded."""

from collections.abc import Callable, Iterator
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

_Result = TypeVar("_Result")
# A block has about so many cells, but enough draws to repay the setting up of its data.
_CELLS_AT_ONCE, _LEAST_DRAWS = 400_000, 64
# Each thread holds a block in memory.
_MOST_THREADS = 4
# An amount past this is as good as infinite, and its square would soon overflow.
_LARGEST_AMOUNT = 1e100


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
    size = max(_LEAST_DRAWS, _CELLS_AT_ONCE // projection.triangle.future.size)
    starts = range(0, len(picks), size)
    later_seeds = rng.integers(2**63, size=len(starts[1:]))
    streams = [rng, *map(np.random.default_rng, later_seeds)]

    def run(first: int, stream: np.random.Generator) -> _Result:
        chosen = picks[first : first + size]
        with np.errstate(over="ignore", invalid="ignore"):
            return work({name: draws[chosen] for name, draws in pooled.items()}, stream)

    threads = min(cores_to_use(cores), _MOST_THREADS) if projection.thread_safe else 1
    with (
        progress_bar("Drawing futures", len(starts)) as advance,
        pool_of(min(threads, len(starts))) as pool,
    ):
        for first_block in range(0, len(starts), threads):
            group = slice(first_block, first_block + threads)
            for result in pool.map(run, starts[group], streams[group]):
                advance()
                yield result


def _require_finite(projection: Projection, increments: Array, future: Array) -> None:
    """`increments` is draw × cell, for the cells of the grid `future`."""
    finite = (np.abs(increments) < _LARGEST_AMOUNT).all(axis=0)
    if not finite.all():
        origin = projection.triangle.origins[np.nonzero(future)[0][finite.argmin()]]
        raise InputError(
            f"{projection.name} gives no finite reserve for origin {origin}: the triangle says too "
            "little about it. State a belief, or use a model with fewer parameters."
        )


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
    increments, reported, done = np.empty(0), [], 0
    for grids, reported_grids in each_block(
        projection, posterior, picks, rng, projection.draw, cores
    ):
        future = future_cells(triangle, grids.shape[2])
        if not done:
            require_memory(len(picks), int(future.sum()))  # A tail has cells of its own.
            increments = np.empty((len(picks), future.sum()))
        block = grids[:, future]
        _require_finite(projection, block, future)
        increments[done : done + len(block)] = block
        done += len(block)
        if reported_grids is not None:
            reported.append(reported_grids[:, following_cells(triangle)])
    following = np.concatenate(reported).reshape(chains, each, -1) if reported else None
    return ReserveDistribution(
        triangle, increments.reshape(chains, each, -1), future.shape[1], following
    )
