"""Simulating the future from posterior draws, a block at a time so that memory stays bounded."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from bayesreserve.core.digests import PACKAGE, top_package
from bayesreserve.core.errors import InputError
from bayesreserve.core.memory import free_bytes
from bayesreserve.core.progress import progress_bar
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.future import following_cells, future_cells
from bayesreserve.results.protocol import Fittable
from bayesreserve.results.reserves import ReserveDistribution
from bayesreserve.sampling.threads import cores_to_use, pool_of

_Result = TypeVar("_Result")
# A block has about so many cells, but enough draws to repay the setting up of its data.
_CELLS_AT_ONCE, _LEAST_DRAWS = 400_000, 64
# Each thread holds a block in memory.
_MOST_THREADS = 4
# Summaries and diagnostics copy what they work on.
_COPIES = 3
# So few bytes are not worth the time that it takes to ask what is free.
_NEVER_SHORT = 50_000_000


def require_memory(draws: int, numbers_each: int) -> None:
    needed = 8 * _COPIES * draws * numbers_each
    if needed > _NEVER_SHORT and needed > (free := free_bytes()):
        raise InputError(
            f"{draws:,} draws need about {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free. "
            f"Ask for at most {int(0.9 * draws * free / needed):,} in all."
        )


def each_block(
    model: Fittable,
    triangle: Triangle,
    posterior: Posterior,
    picks: Array,
    rng: np.random.Generator,
    work: Callable[[Posterior, np.random.Generator], _Result],
    cores: int | None = None,
) -> Iterator[_Result]:
    """`work` on the posterior draws `picks`, counted across the chains, a block at a time.

    Each block has random numbers of its own, so the results do not depend on the cores.
    """
    flat = {name: x.reshape(x.shape[0] * x.shape[1], *x.shape[2:]) for name, x in posterior.items()}
    size = max(_LEAST_DRAWS, _CELLS_AT_ONCE // triangle.future.size)
    starts = range(0, len(picks), size)
    streams = [rng, *map(np.random.default_rng, rng.integers(2**63, size=len(starts[1:])))]

    def run(first: int, own: np.random.Generator) -> _Result:
        with np.errstate(over="ignore", invalid="ignore"):
            return work({name: x[picks[first : first + size]] for name, x in flat.items()}, own)

    # A user's own code may not be safe in two threads.
    threads = min(cores_to_use(cores), _MOST_THREADS) if top_package(type(model)) == PACKAGE else 1
    with (
        progress_bar("Drawing futures", len(starts)) as advance,
        pool_of(min(threads, len(starts))) as pool,
    ):
        for group in range(0, len(starts), threads):
            some = starts[group : group + threads], streams[group : group + threads]
            for result in pool.map(run, *some):
                advance()
                yield result


def blocks(
    model: Fittable,
    triangle: Triangle,
    posterior: Posterior,
    picks: Array,
    rng: np.random.Generator,
    cores: int | None = None,
) -> Iterator[tuple[Array, Array | None]]:
    """Grids of future increments, and of reported ones if the model has them."""
    return each_block(
        model, triangle, posterior, picks, rng, partial(model._project, triangle), cores
    )


def predict(
    model: Fittable,
    triangle: Triangle,
    posterior: Posterior,
    each: int,
    rng: np.random.Generator,
    cores: int | None = None,
) -> ReserveDistribution:
    """`each` futures a chain, spread evenly and in order over that chain's posterior draws."""
    chains, kept = next(iter(posterior.values())).shape[:2]
    require_memory(chains * each, int(triangle.future.sum()) + 2 * triangle.shape[0])
    picks = (kept * np.arange(chains)[:, None] + np.arange(each) * kept // each).ravel()
    draws, reported, done = np.empty(0), [], 0
    for grid, reported_grid in blocks(model, triangle, posterior, picks, rng, cores):
        future = future_cells(triangle, grid.shape[2])
        if not done:
            require_memory(len(picks), int(future.sum()))  # A tail has cells of its own.
            draws = np.empty((len(picks), future.sum()))
        draws[done : done + len(grid)] = block = grid[:, future]
        done += len(grid)
        if reported_grid is not None:
            reported.append(reported_grid[:, following_cells(triangle)])
        for cell in np.flatnonzero(~(np.abs(block) < 1e100).all(axis=0))[:1]:
            origin = triangle.origins[np.nonzero(future)[0][cell]]
            raise InputError(
                f"{model.name} gives no finite reserve for origin {origin}: the triangle says too "
                "little about it. State a belief, or use a model with fewer parameters."
            )
    following = np.concatenate(reported).reshape(chains, each, -1) if reported else None
    return ReserveDistribution(
        triangle, draws.reshape(chains, each, -1), future.shape[1], following
    )
