"""The default model's future, an age at a time: reported first, then paid."""

from __future__ import annotations

import numpy as np

from bayesreserve._types import Array
from bayesreserve.models.default.regression import Regression
from bayesreserve.priors.industry.equations import State
from bayesreserve.results.protocol import Posterior


def simulate(
    regressions: tuple[Regression, ...], posterior: Posterior, rng: np.random.Generator
) -> list[Array]:
    """Draw × origin × age: the future increments of each equation, and zero elsewhere."""
    equation, count = regressions[0].equation, len(posterior["noise"])
    triangle, history = equation.triangle, equation.history
    known = [history.reported, history.amount] if equation.kind.paired else [history.amount]
    # Age comes first, so that each step reads and writes one block of memory.
    paths = [np.repeat(shares.T[:, None], count, axis=1) for shares in known]
    increments = [np.zeros_like(path) for path in paths]
    own = [
        (
            posterior["noise"][:, k, None],
            posterior["noise_slope"][:, k, None],
            posterior.get("factors"),
        )
        for k in range(len(regressions))
    ]
    effects = [
        x.with_future_shocks(posterior[x.variable], noise, rng)
        for x, (noise, _, _) in zip(regressions, own)
    ]
    for link, back in enumerate(equation.year_back[:-1]):
        origins = np.flatnonzero(triangle.future[:, link + 1] & (equation.scale != 0))
        starts = [path[link][:, origins] for path in paths]
        moved = starts[-1] - paths[-1][back][:, origins] if back >= 0 else starts[-1]
        moved = np.where(np.isnan(moved), history.movement[origins, link], moved)
        state = State(starts[-1], moved, *starts[:-1])
        for k, regression in enumerate(regressions):
            step = regression.step(state, origins, link, effects[k], own[k], rng)
            paths[k][link + 1][:, origins] = starts[k] + step
            increments[k][link + 1][:, origins] = step * equation.scale[origins]
            state = state._replace(now=step / equation.years[link])
    return [grid.transpose(1, 2, 0) for grid in increments]
