"""Two models' densities with their Gaussian parameters integrated out by hand.

A general regression would do it too, but their structure makes it several times quicker. A test
ties each to its statement.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesreserve.classical.changing_settlement_rate import LEVEL_MEAN, VARIANCE, log_loss_ratios
from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.models.components import threshold
from bayesreserve.priors import Prior
from bayesreserve.priors.widths import FLAT_LOG_SD
from bayesreserve.sampling import Blueprint, gaussian


def _settlement_rate(speed_up: Prior, sigma: Prior | None, declare: Any, x: Any) -> None:
    """Given the levels, each β stands alone, so only the levels need a Cholesky factor."""
    variance = declare(sigma) ** 2
    speed, weight = pt.exp(x.years * pt.log1p(-speed_up.variable())), 1 / variance
    residual = x.logs - LEVEL_MEAN * x.seen
    misfit = x.seen.sum(axis=0) * pt.log(variance) + (residual**2).sum(axis=0) * weight
    pm.Potential("cells", -0.5 * misfit.sum())
    early, w = x.seen[:, :-1], weight[:-1]
    precision, shift = w * (speed**2 @ early) + 1 / VARIANCE, w * (speed @ residual[:, :-1])
    alone = gaussian.integrate_independent("beta", precision, shift)
    gain, cross = w / precision, early * speed[:, None]
    level = gaussian.integrate(
        "level",
        x.level_precision + pt.diag(x.seen @ weight) - (cross * (w * gain)) @ cross.T,
        residual @ weight - cross @ (gain * shift),
    )
    pm.Deterministic("beta", alone - gain * (level @ cross), dims="link")
    pm.Deterministic("level", LEVEL_MEAN + level, dims="origin")


def settlement_rate(triangle: Triangle, declare: Callable[..., Any], **priors: Any) -> Blueprint:
    """`declare` gives σ, from the prior of that name."""
    logs, effects = log_loss_ratios(triangle)[0], np.eye(triangle.shape[0])
    effects[1:, 0] = -1  # The levels are logelr + α, and α is 0 for the first origin.
    x = {"seen": 1.0 * np.isfinite(logs), "logs": np.nan_to_num(logs)}
    x["years"] = (triangle.starts - triangle.starts[0]) / 12
    x["level_precision"] = effects.T @ effects / VARIANCE
    return Blueprint(_settlement_rate, triangle.coords, declare=declare, x=x, **priors)


def _state_space(
    sigma: Prior, shift: Prior, level_drift: Prior, pattern_drift: Prior, walks: Any, cell: Any
) -> None:
    """Given the levels, each column is a random walk seen with noise.

    Its contrasts, rotated to make the walk's covariance diagonal, are independent with variance
    σ² + drift² × eigenvalue. Arrays run over age, contrast and origin.
    """
    drift, walk, seen, used = pattern_drift.variable(), level_drift.variable(), cell.seen, cell.used
    c, sd = threshold.declare(shift, sigma, cell.increments, seen, 1 + walks.moves.sum())
    logs = threshold.logs(cell.increments, seen, c)
    pm.Potential("jacobian", -logs.sum())
    logs -= walks.level * seen
    rows, weight = cell.contrasts[used], cell.counted / (sd**2 + drift**2 * cell.eigenvalues)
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


def state_space(triangle: Triangle, statement: Blueprint) -> Blueprint:
    observed, walks, (size, ages) = (
        moving_cells(triangle).observed,
        statement.inputs["walks"],
        triangle.shape,
    )
    walk = np.minimum.outer(np.cumsum(walks["years"]), np.cumsum(walks["years"]))
    contrasts, smoother = np.zeros((2, ages, size, size))
    eigenvalues, counted = np.zeros((2, ages, size))
    for column, seen in enumerate(map(np.flatnonzero, observed.T)):
        basis, values = np.eye(len(seen)), np.zeros(len(seen))
        if walks["moves"][column]:  # Its start is taken as flat, which leaves just the contrasts.
            basis = np.linalg.svd(np.ones((1, len(seen))))[2][1:]
            values, rotation = np.linalg.eigh(basis @ walk[np.ix_(seen, seen)] @ basis.T)
            basis = rotation.T @ basis
            reach = basis @ walk[seen]
            smoother[column, : len(basis)] = reach - reach[:, seen].mean(axis=1, keepdims=True)
        contrasts[column][: len(basis), seen] = basis
        eigenvalues[column, : len(basis)], counted[column, : len(basis)] = values, 1
    cell: dict[str, Any] = {"contrasts": contrasts, "eigenvalues": eigenvalues, "counted": counted}
    cell |= {"smoother": smoother, "seen": 1.0 * observed.T}
    cell["increments"] = np.where(observed, triangle.increments, 0.0).T
    cell["used"] = np.nonzero(np.arange(size) < (~triangle.future).sum(axis=0)[:, None])
    return Blueprint(_state_space, triangle.coords, **statement.inputs | {"cell": cell})


def walks_behind(posterior: Posterior, walks: Any, rng: np.random.Generator) -> dict[str, Array]:
    """The statement's starts and steps, given the walks. One that moves nothing keeps its prior."""
    free = {}
    for name, moves in (("level", True), ("pattern", walks["moves"] > 0)):
        path = np.moveaxis(posterior[name], 2, -1)
        drift = posterior[f"{name}_drift"].reshape(*path.shape[:2], *[1] * (path.ndim - 2))
        steps, known = rng.standard_normal(path.shape), np.reshape(moves, (-1, 1))
        taken = np.diff(path) / (drift * np.sqrt(walks["years"][1:]))
        steps[..., 1:] = np.where(known, taken, steps[..., 1:])
        unused = rng.normal(walks[name], FLAT_LOG_SD, path.shape[:-1])
        free[f"first_{name}"] = np.where(moves, path[..., 0], unused)
        free[f"{name}_steps"] = np.moveaxis(steps, -1, 2)
    return free
