"""Simulating the future from posterior draws, a block at a time so that memory stays bounded."""

from collections.abc import Iterator

import numpy as np

from bayesreserve._memory import free_bytes
from bayesreserve._types import Array
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.results.protocol import Fittable, Posterior
from bayesreserve.results.reserves import ReserveDistribution, following_cells, future_cells

_CELLS_AT_ONCE = 1_000_000
# Summaries and diagnostics copy what they work on.
_COPIES = 3


def require_memory(draws: int, numbers_each: int) -> None:
    needed, free = 8 * _COPIES * draws * numbers_each, free_bytes()
    if needed > free:
        raise InputError(
            f"{draws:,} draws need about {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free. "
            f"Ask for at most {int(0.9 * draws * free / needed):,} in all."
        )


def blocks(
    model: Fittable,
    triangle: Triangle,
    posterior: Posterior,
    picks: Array,
    rng: np.random.Generator,
    fresh_process: bool = False,
) -> Iterator[tuple[Array, Array | None]]:
    """Grids of future increments for the posterior draws `picks`, counted across the chains."""
    flat = {name: x.reshape(x.shape[0] * x.shape[1], *x.shape[2:]) for name, x in posterior.items()}
    size = max(1, _CELLS_AT_ONCE // triangle.future.size)
    for first in range(0, len(picks), size):
        block: Posterior = {name: x[picks[first : first + size]] for name, x in flat.items()}
        if fresh_process:
            block = model._same_parameters(triangle, block, rng)
        with np.errstate(over="ignore", invalid="ignore"):
            grids = model._project(triangle, block, rng)
        yield grids


def predict(
    model: Fittable, triangle: Triangle, posterior: Posterior, each: int, rng: np.random.Generator
) -> ReserveDistribution:
    """`each` futures a chain, spread evenly and in order over that chain's posterior draws."""
    chains, kept = next(iter(posterior.values())).shape[:2]
    require_memory(chains * each, int(triangle.future.sum()) + 2 * triangle.shape[0])
    picks = (kept * np.arange(chains)[:, None] + np.arange(each) * kept // each).ravel()
    draws, reported, done = np.empty(0), [], 0
    for grid, reported_grid in blocks(model, triangle, posterior, picks, rng):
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
