"""The PyMC models of Verrall's dynamic case, where rows and columns both drift by origin."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._regression.log_linear import moving_cells
from bayesreserve.data import Triangle
from bayesreserve.models import _threshold
from bayesreserve.models.base import cell_labels
from bayesreserve.models.log_linear import VAGUE
from bayesreserve.priors import Prior
from bayesreserve.sampling import gaussian
from bayesreserve.sampling.blueprint import Blueprint


def _walk(name: str, first: Any, sd: Any, gaps: Any, dims: tuple[str, ...]) -> Any:
    """A random walk down the origins, from a vague start."""
    start = pm.Normal(f"first_{name}", first, VAGUE)
    steps = pm.Normal(f"{name}_steps", dims=dims)
    return start + sd * pt.cumsum(steps.T * pt.sqrt(gaps), axis=-1).T


def _generative(
    sigma: Prior,
    threshold: Prior,
    level_drift: Prior,
    pattern_drift: Prior,
    centre: Any,
    pattern_centre: Any,
    moves: Any,
    gaps: Any,
    origin: Array,
    age: Array,
    increments: Any,
) -> None:
    level = _walk("level", centre, level_drift.variable(), gaps, ("origin",))
    pattern = _walk("pattern", pattern_centre, pattern_drift.variable(), gaps, ("origin", "age"))
    level = pm.Deterministic("level", level, dims="origin")
    pattern = pm.Deterministic("pattern", pattern * moves, dims=("origin", "age"))
    mean = level[origin] + pattern[origin, age]
    _threshold.observe(increments, mean, (sigma, 1.0), threshold, 1 + moves.sum())


def _marginal(
    sigma: Prior,
    threshold: Prior,
    level_drift: Prior,
    pattern_drift: Prior,
    centre: Any,
    moves: Any,
    gaps: Any,
    increments: Any,
    seen: Any,
    contrasts: Any,
    eigenvalues: Any,
    counted: Any,
    smoother: Any,
    age: Array,
    rank: Array,
) -> None:
    """Given the levels, each column is a random walk seen with noise.

    Its contrasts, rotated to make the walk's covariance diagonal, are independent with variance
    σ² + drift² × eigenvalue. Arrays run over age, contrast and origin.
    """
    drift, walk = pattern_drift.variable(), level_drift.variable()
    logs, sd = _threshold.logs(increments, seen, sigma, threshold, 1 + moves.sum())
    logs -= centre * seen
    rows, weight = contrasts[age, rank], counted / (sd**2 + drift**2 * eigenvalues)
    rotated, precision = (rows * logs[age]).sum(axis=1), weight[age, rank]
    fit = (counted[age, rank] * pt.log(precision + 1 - counted[age, rank])).sum()
    pm.Potential("cells", 0.5 * (fit - (precision * rotated**2).sum()))

    size = gaps.shape[0]
    steps = (pt.eye(size) - pt.eye(size, k=-1))[1:] / pt.sqrt(gaps[1:, None])
    prior = steps.T @ steps / walk**2 + pt.eye(size)[0] * pt.eye(size) / VAGUE**2
    pm.Potential("level_walk", -(size - 1) * pt.log(walk))
    level = gaussian.integrate(
        "level", prior + (rows.T * precision) @ rows, (precision * rotated) @ rows
    )
    pm.Deterministic("level", centre + level, dims="origin")

    # Matheron's rule: a walk drawn from the prior, plus the smoothed gap between it and the data.
    path = drift * pt.cumsum(gaussian.noise_like(seen) * pt.sqrt(gaps), axis=1)
    gap = seen * (logs - level - path - sd * gaussian.noise_like(seen))
    weighted = weight * (contrasts * gap[:, None, :]).sum(axis=2)
    path += (gap.sum(axis=1) / pt.maximum(seen.sum(axis=1), 1))[:, None]
    path += drift**2 * (smoother * weighted[:, :, None]).sum(axis=1)
    pm.Deterministic("pattern", path.T * moves, dims=("origin", "age"))


def _layout(triangle: Triangle) -> tuple[Array, Array, Array]:
    """The cells observed, the ages that have a column parameter, and the years between origins."""
    observed = moving_cells(triangle).observed
    moves = np.array(observed.any(axis=0))
    moves[moves.argmax()] = False
    return observed, moves, np.diff(triangle.starts, prepend=triangle.starts[0]) / 12


def _column_means(triangle: Triangle, threshold: Prior) -> tuple[float, Array]:
    observed = moving_cells(triangle).observed
    logs = np.log(np.where(observed, triangle.increments + threshold.at(0.0), 1.0))
    means = logs.sum(axis=0) / np.maximum(observed.sum(axis=0), 1)
    first = float(means[observed.any(axis=0).argmax()])
    return first, means - first


def generative(triangle: Triangle, priors: dict[str, Prior]) -> Blueprint:
    observed, moves, gaps = _layout(triangle)
    centre, pattern = _column_means(triangle, priors["threshold"])
    origin, age = np.nonzero(observed)
    return Blueprint(
        _generative,
        {**triangle.coords, "cell": cell_labels(triangle, observed)},
        centre=centre,
        pattern_centre=pattern * moves,
        moves=moves.astype(float),
        gaps=gaps,
        origin=origin,
        age=age,
        increments=triangle.increments[observed],
        **priors,
    )


def marginal(triangle: Triangle, priors: dict[str, Prior]) -> Blueprint:
    observed, moves, gaps = _layout(triangle)
    size, ages = triangle.shape
    walk = np.minimum.outer(np.cumsum(gaps), np.cumsum(gaps))
    contrasts, smoother = np.zeros((2, ages, size, size))
    eigenvalues, counted = np.zeros((2, ages, size))
    for column in range(ages):
        seen = np.flatnonzero(observed[:, column])
        basis, values = np.eye(len(seen)), np.zeros(len(seen))
        if moves[column]:  # Its vague start is taken as flat, which leaves just the contrasts.
            basis = np.linalg.svd(np.ones((1, len(seen))))[2][1:]
            values, rotation = np.linalg.eigh(basis @ walk[np.ix_(seen, seen)] @ basis.T)
            basis = rotation.T @ basis
            reach = basis @ walk[seen]
            smoother[column, : len(basis)] = reach - reach[:, seen].mean(axis=1, keepdims=True)
        contrasts[column][: len(basis), seen] = basis
        eigenvalues[column, : len(basis)], counted[column, : len(basis)] = values, 1
    age, rank = np.nonzero(np.arange(size) < (~triangle.future).sum(axis=0)[:, None])
    return Blueprint(
        _marginal,
        triangle.coords,
        centre=_column_means(triangle, priors["threshold"])[0],
        moves=moves.astype(float),
        gaps=gaps,
        increments=np.where(observed, triangle.increments, 0.0).T,
        seen=observed.T.astype(float),
        contrasts=contrasts,
        eigenvalues=eigenvalues,
        counted=counted,
        smoother=smoother,
        age=age,
        rank=rank,
        **priors,
    )
