"""The dynamic case of `state_space` in PyMC: random walks down the origins, seen with noise.

It has an integrated form by hand, as that is several times as quick as a general regression's. A
test ties the two together.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.models.components import cells
from bayesreserve.models.components.cells import Cells
from bayesreserve.models.log_linear import threshold
from bayesreserve.priors import Prior
from bayesreserve.priors.widths import FLAT_LOG_SD
from bayesreserve.sampling import Blueprint, Inputs, gaussian


@dataclass(frozen=True, eq=False)
class Walks(Inputs):
    """Where the walks start.

    Attributes:
        level: The centre of the first origin's log level.
        pattern: By age, that of its parameter.
        moves: 1 for each age that has a parameter.
        years: From each origin's predecessor to it.
    """

    level: Tensor
    pattern: Tensor
    moves: Tensor
    years: Tensor

    @classmethod
    def of(cls, triangle: Triangle, shift: float) -> Walks:
        seen = moving_cells(triangle).observed
        logs = np.log(np.where(seen, triangle.increments + shift, 1.0))
        means = logs.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        first = seen.any(axis=0).argmax()
        moves = 1.0 * (seen.any(axis=0) & (np.arange(len(means)) != first))
        years = np.diff(triangle.starts, prepend=triangle.starts[0]) / YEAR
        return cls(means[first], (means - means[first]) * moves, moves, years)


def observed_cells(
    sigma: Prior, shift: Prior, level_drift: Prior, pattern_drift: Prior, walks: Walks, cell: Cells
) -> None:
    """The level, and each age's parameter, walk at random down the origins."""

    def walk(name: str, centre: Tensor, drift: Prior, dims: tuple[str, ...]) -> Tensor:
        start = pm.Normal(f"first_{name}", centre, FLAT_LOG_SD)
        steps = pm.Normal(f"{name}_steps", dims=dims)
        return start + drift.variable() * pt.cumsum(steps.T * pt.sqrt(walks.years), axis=-1).T

    level = walk("level", walks.level, level_drift, ("origin",))
    pattern = walk("pattern", walks.pattern, pattern_drift, ("origin", "age")) * walks.moves
    level = pm.Deterministic("level", level, dims="origin")
    pattern = pm.Deterministic("pattern", pattern, dims=("origin", "age"))
    seen = pt.ones_like(cell.increment)
    added, sd = threshold.declare(shift, sigma, cell.increment, seen, 1 + walks.moves.sum())
    mean = level[cell.origin] + pattern[cell.origin, cell.age]
    threshold.observe(cell.increment, mean, sd, added)


def future_cells(
    level: Tensor, pattern: Tensor, sigma: Tensor, threshold: Tensor, cell: Cells, ahead: Array
) -> Tensor:
    shifted = pm.LogNormal.dist(level[cell.origin] + pattern[cell.origin, cell.age], sigma)
    return cells.on_grid((shifted - threshold) * cell.moving, ahead)


@dataclass(frozen=True, eq=False)
class _Columns(Inputs):
    """Each age's cells as contrasts, rotated to make its walk's covariance diagonal.

    Attributes:
        contrasts: Age × contrast × origin.
        eigenvalues: Age × contrast: its variance from the walk, at a drift of 1.
        counted: Age × contrast: 1 for each that there is.
        used: The places of those that a whole triangle of this shape would have.
        smoother: Age × contrast × origin: its covariance with the walk at each origin.
        seen: Age × origin: 1 for each cell that is learnt from.
    """

    contrasts: Tensor
    eigenvalues: Tensor
    counted: Tensor
    used: tuple[Array, ...]
    smoother: Tensor
    seen: Tensor
    increments: Tensor

    @classmethod
    def of(cls, triangle: Triangle, walks: Walks) -> _Columns:
        observed = moving_cells(triangle).observed
        size, ages = triangle.shape
        covariance = np.minimum.outer(np.cumsum(walks.years), np.cumsum(walks.years))
        contrasts, smoother = np.zeros((2, ages, size, size))
        eigenvalues, counted = np.zeros((2, ages, size))
        for age in range(ages):
            seen = np.flatnonzero(observed[:, age])
            basis, values = np.eye(len(seen)), np.zeros(len(seen))
            if walks.moves[age]:  # Its start is taken as flat, which leaves just the contrasts.
                basis = np.linalg.svd(np.ones((1, len(seen))))[2][1:]
                values, rotation = np.linalg.eigh(basis @ covariance[np.ix_(seen, seen)] @ basis.T)
                basis = rotation.T @ basis
                reach = basis @ covariance[seen]
                smoother[age, : len(basis)] = reach - reach[:, seen].mean(axis=1, keepdims=True)
            contrasts[age][: len(basis), seen] = basis
            eigenvalues[age, : len(basis)] = values
            counted[age, : len(basis)] = 1
        return cls(
            contrasts=contrasts,
            eigenvalues=eigenvalues,
            counted=counted,
            used=np.nonzero(np.arange(size) < (~triangle.future).sum(axis=0)[:, None]),
            smoother=smoother,
            seen=1.0 * observed.T,
            increments=np.where(observed, triangle.increments, 0.0).T,
        )


def _walks_integrated(
    sigma: Prior,
    shift: Prior,
    level_drift: Prior,
    pattern_drift: Prior,
    walks: Walks,
    cell: _Columns,
) -> None:
    """Given the levels, the contrasts are independent, with variance σ² + drift² × eigenvalue."""
    drift, walk = pattern_drift.variable(), level_drift.variable()
    seen, used = cell.seen, cell.used
    added, sd = threshold.declare(shift, sigma, cell.increments, seen, 1 + walks.moves.sum())
    logs = threshold.logs(cell.increments, seen, added)
    pm.Potential("jacobian", -logs.sum())
    logs -= walks.level * seen
    rows = cell.contrasts[used]
    weight = cell.counted / (sd**2 + drift**2 * cell.eigenvalues)
    rotated, precision = (rows * logs[used[0]]).sum(axis=1), weight[used]
    height = (cell.counted[used] * pt.log(precision + 1 - cell.counted[used])).sum()
    pm.Potential("cells", 0.5 * (height - (precision * rotated**2).sum()))

    size = walks.years.shape[0]
    steps = (pt.eye(size) - pt.eye(size, k=-1))[1:] / pt.sqrt(walks.years[1:, None])
    prior = steps.T @ steps / walk**2 + pt.eye(size)[0] * pt.eye(size) / FLAT_LOG_SD**2
    pm.Potential("level_walk", -(size - 1) * pt.log(walk))
    level = gaussian.integrate(
        "level", prior + gaussian.gram(rows, precision), (precision * rotated) @ rows
    )
    pm.Deterministic("level", walks.level + level, dims="origin")

    # Matheron's rule: a walk drawn from the prior, plus the smoothed gap between it and the data.
    path = drift * pt.cumsum(gaussian.noise_like(seen) * pt.sqrt(walks.years), axis=1)
    gap = seen * (logs - level - path - sd * gaussian.noise_like(seen))
    weighted = weight * (cell.contrasts * gap[:, None, :]).sum(axis=2)
    path += (gap.sum(axis=1) / pt.maximum(seen.sum(axis=1), 1))[:, None]
    path += drift**2 * (cell.smoother * weighted[:, :, None]).sum(axis=1)
    pm.Deterministic("pattern", path.T * walks.moves, dims=("origin", "age"))


def integrated(triangle: Triangle, observed: Blueprint) -> Blueprint:
    columns = _Columns.of(triangle, observed.inputs["walks"])
    return Blueprint(_walks_integrated, triangle.coords, **observed.inputs | {"cell": columns})


def free_values(walks: Walks, posterior: Posterior, rng: np.random.Generator) -> dict[str, Array]:
    """The statement's starts and steps, given the walks. One that moves nothing keeps its prior."""
    free = {}
    for name, centre, moves in (
        ("level", walks.level, True),
        ("pattern", walks.pattern, walks.moves > 0),
    ):
        path = np.moveaxis(posterior[name], 2, -1)
        drift = np.expand_dims(posterior[f"{name}_drift"], tuple(range(2, path.ndim)))
        steps = rng.standard_normal(path.shape)
        taken = np.diff(path) / (drift * np.sqrt(walks.years[1:]))
        steps[..., 1:] = np.where(np.reshape(moves, (-1, 1)), taken, steps[..., 1:])
        unused = rng.normal(centre, FLAT_LOG_SD, path.shape[:-1])
        free[f"first_{name}"] = np.where(moves, path[..., 0], unused)
        free[f"{name}_steps"] = np.moveaxis(steps, -1, 2)
    return free
