"""Least squares on log increments, for any design: the core of the log-linear family.

The reserve and its standard error are those of Christofides (Claims Reserving Manual, D5).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.classical.estimate import Estimate, position
from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_ages, at_origins, note, noted
from bayesreserve.core.types import Array
from bayesreserve.core.words import listed
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.development.links import require_links
from bayesreserve.development.origins import origins_where

_EXACT_DRAWS, _CELLS_AT_ONCE = 20_000, 1_000_000


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells that a model of increments learns from, and those that it predicts."""

    observed: Array
    future: Array
    notes: tuple[Finding, ...]


@lru_cache(8)
def moving_cells(triangle: Triangle) -> Cells:
    """Set aside origins that hold only zeros, and ages at which nothing is seen to move.

    Their level on the log scale would be minus infinity, so their future is zero.
    """
    require_links(triangle)
    idle = np.asarray(~np.nan_to_num(triangle.cumulative).any(axis=1))
    still = np.asarray(~(triangle.usable & (triangle.increments != 0)).any(axis=0))
    moving = ~idle[:, None] & ~still
    notes = []
    if idle.any():
        text = f"Nothing is held for {origins_where(triangle, idle)}: the reserve is nil."
        notes.append(note("origin_not_reserved", text, at_origins(triangle.origins, idle)))
    if still.any():
        ages = triangle.ages[still]
        text = f"No movement is seen at {listed(ages)} months, so none is predicted there."
        notes.append(note("no_development_seen", text, at_ages(ages)))
    return Cells(triangle.usable & moving, triangle.future & moving, tuple(notes))


def with_tail(triangle: Triangle, future: Array, ages: int) -> Array:
    """The future cells, carried on to this many ages for every origin that holds something."""
    future = np.pad(future, ((0, 0), (0, ages - triangle.shape[1])))
    future[np.nan_to_num(triangle.cumulative).any(axis=1), triangle.shape[1] :] = True
    return future


def log_increments(triangle: Triangle, observed: Array, threshold: float, method: str) -> Array:
    """log(increment + threshold) in the observed cells, and NaN elsewhere."""
    shifted = np.where(observed, triangle.increments + number(threshold, "threshold"), np.nan)
    if (count := int((shifted <= 0).sum())) > 0:
        row, column = divmod(int(np.nanargmin(shifted)), triangle.shape[1])
        need = f"increments above {-threshold:,g}" if threshold else "positive increments"
        others = f" ({count - 1} more like it)" if count > 1 else ""
        raise InputError(
            f"{method} needs {need}, and {triangle.place(row, column)} moves by"
            f" {triangle.increments[row, column]:,g}{others}. Exclude such cells, or use"
            " threshold_lognormal or default, which take zeros and negatives."
        )
    return np.log(shifted)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LogLinear(Estimate):
    """A regression of log(increment + threshold). Grids may run past the triangle's last age.

    Attributes:
        variance: s², the residual sum of squares over the degrees of `freedom`.
        covariance: Of the coefficients.
        fitted: The mean of each cell's log.
        residuals: On the log scale, NaN where a cell is not learnt from.
        future: The cells predicted.
        payments: The expected increment of each cell predicted, and 0 elsewhere.
    """

    title = "Log-linear regression"

    standard_error: Array
    total_standard_error: float
    names: tuple[str, ...]
    coefficients: Array
    covariance: Array
    variance: float
    freedom: float
    threshold: float
    fitted: Array
    residuals: Array
    future: Array
    payments: Array
    _loadings: Array
    _noise: Array
    # At σ = 1: a root of the coefficients' covariance, and the future logs' loadings and sds.
    unit: tuple[Array, Array, Array]

    def parameters(self) -> pd.DataFrame:
        """Each coefficient with its standard error."""
        errors = np.sqrt(np.diag(self.covariance))
        columns = {"estimate": self.coefficients, "standard_error": errors}
        return pd.DataFrame(columns, pd.Index(self.names, name="parameter"))

    def posterior(self, sigmas: Array, log_prior: Array, seed: int) -> tuple[Array, Array]:
        """Under flat priors for the coefficients: draws of the total reserve, and each one's sd.

        Given σ, they are normal about least squares. σ itself has the density
        σ^−freedom exp(−RSS / 2σ²) times its prior, which puts weight exp(`log_prior`) on `sigmas`.
        """
        rng, (root, loadings, spread) = np.random.default_rng(seed), self.unit
        height = log_prior - self.freedom * (np.log(sigmas) + self.variance / sigmas**2 / 2)
        weights = np.exp(height - height.max()) / np.exp(height - height.max()).sum()
        drawn, totals = rng.choice(sigmas, (_EXACT_DRAWS, 1), p=weights), []
        for sigma in np.array_split(drawn, 1 + _EXACT_DRAWS * len(spread) // _CELLS_AT_ONCE):
            errors = rng.standard_normal((len(sigma), root.shape[1])) @ loadings.T
            errors += spread * rng.standard_normal(errors.shape)
            payments = np.exp(self.fitted[self.future] + sigma * errors) - self.threshold
            totals.append(payments.sum(axis=1))
        return np.concatenate(totals), np.sqrt(weights @ sigmas**2 * (root**2).sum(axis=1))

    def payment_covariance(self) -> Array:
        """The covariance of the future payments, in the order of `payments[future]`."""
        means = _means(self.fitted[self.future], self._loadings, self._noise)
        matrix = self._loadings @ self._loadings.T
        matrix[np.diag_indices_from(matrix)] += self._noise
        np.expm1(matrix, out=matrix)
        matrix *= means
        matrix *= means[:, None]
        return matrix


def solve(
    design: Array, response: Array, penalty: Array | None = None
) -> tuple[Array, Array, Array]:
    """Least squares: the coefficients, a root R with RR' = (X'X)⁻¹, and the null space of X."""
    gram = design.T @ design + (0 if penalty is None else np.diag(penalty))
    lengths = np.sqrt(np.diag(gram))
    lengths[lengths == 0] = 1
    values, vectors = np.linalg.eigh(gram / lengths / lengths[:, None])
    kept = values > 1e-11 * values.max(initial=0)
    vectors /= lengths[:, None]
    root = vectors[:, kept] / np.sqrt(values[kept])
    return root @ (root.T @ (design.T @ response)), root, vectors[:, ~kept]


def require_determined(triangle: Triangle, future: Array, loose: Array, method: str) -> None:
    """Refuse if a future cell's row of the design has a part, `loose`, in the null space."""
    unfixed = np.argwhere(future)[np.abs(loose).max(axis=1, initial=0) > 1e-6]
    if unfixed.size:
        row, _ = unfixed[0]
        raise InputError(
            f"{method} cannot project origin {triangle.origins[row]}: the known increments do not"
            " fix the parameters that it needs. Exclude fewer cells, use fewer parameters, or"
            " use mack."
        )


def require_freedom(cells: int, parameters: float, method: str) -> float:
    if cells <= parameters:
        raise InputError(
            f"{method} needs more known increments than parameters, and has {cells} for"
            f" {parameters:g}. Add data, or use chain_ladder for the reserve alone."
        )
    return cells - parameters


def regress(
    triangle: Triangle,
    design: Array,
    names: Sequence[str],
    method: str,
    *,
    threshold: float = 0.0,
    offset: Array | float = 0.0,
    relative_variance: Array | float = 1.0,
    penalty: Array | None = None,
) -> dict[str, Any]:
    """The fields of a `LogLinear`.

    Args:
        triangle: The data.
        design: Origin × age × parameter. Ages past the triangle's last make a tail.
        names: Of the parameters.
        method: The estimator's name, for messages.
        threshold: What is added to each increment before its log is taken.
        offset: A known part of each cell's log mean.
        relative_variance: Each cell's variance, in units of s².
        penalty: For each coefficient, s² over the variance of a prior centred on zero.
    """
    shape = design.shape[:2]
    cells, beyond = moving_cells(triangle), ((0, 0), (0, shape[1] - triangle.shape[1]))
    logs = log_increments(triangle, cells.observed, threshold, method)
    logs = np.pad(logs, beyond, constant_values=np.nan)
    observed, future = np.pad(cells.observed, beyond), with_tail(triangle, cells.future, shape[1])
    spread = np.broadcast_to(np.sqrt(relative_variance), shape)

    weighted = design[observed] / spread[observed, None]
    coefficients, root, null = solve(weighted, ((logs - offset) / spread)[observed], penalty)
    spent = root.shape[1] if penalty is None else round(((weighted @ root) ** 2).sum(), 9)
    freedom = require_freedom(int(observed.sum()), spent, method)
    require_determined(triangle, future, design[future] @ null, method)
    fitted = offset + design @ coefficients
    variance = float(np.nansum(((logs - fitted) / spread) ** 2) / freedom)

    loadings, noise = design[future] @ root * variance**0.5, variance * spread[future] ** 2
    payments = np.zeros(shape)
    means, by_origin, total = lognormal_moments(future, fitted, loadings, noise)
    payments[future] = means - threshold
    periods = beyond[1][1]
    tail = note("tail_included", f"Payments are projected {periods} periods past the last age.")
    return {
        **position(triangle),
        "ultimate": triangle.latest + payments.sum(axis=1),
        "standard_error": by_origin,
        "total_standard_error": total,
        **noted(tail if periods else NO_TAIL, *cells.notes),
        "names": tuple(names),
        "coefficients": coefficients,
        "covariance": variance * root @ root.T,
        "variance": variance,
        "freedom": freedom,
        "threshold": float(threshold),
        "fitted": fitted,
        "residuals": logs - fitted,
        "future": future,
        "payments": payments,
        "_loadings": loadings,
        "_noise": noise,
        "unit": (root, design[future] @ root, spread[future]),
    }


def _means(fitted: Array, loadings: Array, noise: Array) -> Array:
    return np.exp(fitted + ((loadings**2).sum(axis=1) + noise) / 2)


# An overflow is refused, with its origin, when the estimate is made.
@np.errstate(over="ignore", invalid="ignore")
def lognormal_moments(
    future: Array, fitted: Array, loadings: Array, noise: Array
) -> tuple[Array, Array, float]:
    """The future cells' means, and the sd of their sum by origin and in total.

    The logs have covariance LL' + diag(noise). It is summed an origin at a time, and never held.
    """
    means, counts = _means(fitted[future], loadings, noise), future.sum(axis=1)
    by_origin, between = np.zeros(len(counts)), 0.0
    for row, (count, stop) in enumerate(zip(counts, np.cumsum(counts))):
        first = stop - count
        logs = loadings[first:stop] @ loadings[:stop].T
        logs[:, first:] += np.diag(noise[first:stop])
        sums = means[first:stop] @ np.expm1(logs) * means[:stop]
        by_origin[row] = sums[first:].sum()
        between += 2 * sums[:first].sum()
    return means, np.sqrt(by_origin), float(np.sqrt(by_origin.sum() + between))
