"""The core of the log-linear family: log(increment + threshold) is normal about a design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._regression import log_linear
from bayesreserve.data import Triangle
from bayesreserve.models import _threshold
from bayesreserve.models.base import Model, belief, cell_labels
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Fit
from bayesreserve.results.check import Row, mean_rows, quantile_rows
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling import gaussian
from bayesreserve.sampling.blueprint import Blueprint

# The prior sd of an effect that nobody spoke for, about its least-squares value: flat, in effect.
VAGUE = 10.0
_EXACT_DRAWS = 20_000


@dataclass(frozen=True, eq=False)
class Design:
    """The mean of each cell's log is `offset + matrix @ effects`.

    Attributes:
        matrix: Origin × age × effect. Ages past the triangle's last make a tail.
        relative_variance: Each cell's variance, in units of σ².
        priors: They give the first effects, in order, each on its own scale. The rest are vague.
    """

    matrix: Array
    names: Sequence[str]
    offset: Any = 0.0
    relative_variance: Any = 1.0
    priors: tuple[Prior, ...] = ()

    def at(self, cells: Array) -> tuple[Array, Array, Array]:
        """The rows, offsets and relative sds of some cells."""
        shape = self.matrix.shape[:2]
        cells = np.pad(cells, ((0, 0), (0, shape[1] - cells.shape[1])))
        offset = np.broadcast_to(np.asarray(self.offset, float), shape)
        spread = np.broadcast_to(np.sqrt(self.relative_variance), shape)
        return self.matrix[cells], offset[cells], spread[cells]

    def stated(self) -> tuple[Array, Array]:
        """The mean and a root of the covariance of the first effects, taken as Gaussian."""
        centre = np.concatenate([np.zeros(0), *(prior.centre.ravel() for prior in self.priors)])
        root, first = np.zeros((centre.size, centre.size)), 0
        for prior in self.priors:
            values, vectors = np.linalg.eigh(prior.covariance)
            block = slice(first, first := first + len(values))
            root[block, block] = vectors * np.sqrt(np.maximum(values, 0))
        return centre, root


def own_scale(prior: Prior) -> Any:
    """Declare a prior's variable, and return it as a vector on the prior's own scale."""
    value = prior.variable()
    return (value if prior.floor is None else pt.log(value - prior.floor)).ravel()


def _generative(
    sigma: Prior,
    threshold: Prior,
    stated: tuple[Prior, ...],
    centre: Any,
    rows: Any,
    offset: Any,
    spread: Any,
    increments: Any,
) -> None:
    if stated:
        vague = pm.Normal("vague_effects", centre, VAGUE)
        effects = pt.concatenate([*map(own_scale, stated), vague])
        effects = pm.Deterministic("effects", effects, dims="effect")
    else:
        effects = pm.Normal("effects", centre, VAGUE, dims="effect")
    _threshold.observe(increments, offset + rows @ effects, (sigma, spread), threshold, centre.size)


def _marginal(
    sigma: Prior,
    threshold: Prior,
    stated: tuple[Prior, ...],
    increments: Any,
    seen: Any,
    weight: Any,
    prior_mean: Any,
    projection: Any,
    eigenvalues: Any,
    centre: Any,
    basis: Any,
) -> None:
    """In the basis that makes the prior white and X'X diagonal, each effect stands alone."""
    vague = centre.size - sum(prior.centre.size for prior in stated)
    logs, sd = _threshold.logs(increments, seen, sigma, threshold, vague)
    surprise, variance = weight * (logs - prior_mean), sd**2
    pm.Potential("cells", -0.5 * (seen.sum() * pt.log(variance) + (surprise**2).sum() / variance))
    change = gaussian.integrate_independent(
        "effects", 1 + eigenvalues / variance, projection @ surprise / variance
    )
    effects = pm.Deterministic("effects", centre + basis @ change, dims="effect")
    first = 0
    for prior in stated:
        value = effects[first : (first := first + prior.centre.size)].reshape(prior.centre.shape)
        value = value if prior.floor is None else prior.floor + pt.exp(value)
        pm.Deterministic(prior.name, value, dims=prior.dim)


@dataclass(frozen=True, kw_only=True, repr=False)
class LogLinearModel(Model):
    """A subclass gives a `Design`, and gets the rest.

    Args:
        sigma: The sd of a cell's log, which is about its CV. By default log σ is flat, up to
            three times its least-squares value: without a bound the reserve has no mean.
        threshold: What is added to each increment before its log is taken: a number, a belief,
            or "learn". With none, a zero or negative increment is refused.
    """

    sigma: Beliefs = belief()
    threshold: Beliefs = belief(words=("learn",))

    def design(self, triangle: Triangle) -> Design:
        raise NotImplementedError

    def _threshold(self, triangle: Triangle) -> Prior:
        return _threshold.prior(triangle, self.threshold, self.name)

    def _least_squares(
        self, triangle: Triangle, design: Design, threshold: float
    ) -> tuple[Array, float]:
        """The effects and s at one threshold, to centre vague priors on."""
        cells = log_linear.moving_cells(triangle)
        rows, offset, spread = design.at(cells.observed)
        logs = np.log(triangle.increments[cells.observed] + threshold) - offset
        effects, root, null = log_linear.solve(rows / spread[:, None], logs / spread)
        freedom = log_linear.require_freedom(len(logs), root.shape[1], self.name)
        loose = design.at(cells.future)[0] @ null
        log_linear.require_determined(triangle, cells.future, loose, self.name)
        return effects, float(np.sqrt((((logs - rows @ effects) / spread) ** 2).sum() / freedom))

    def _setup(self, triangle: Triangle) -> tuple[Design, Array, dict[str, Prior]]:
        threshold, design = self._threshold(triangle), self.design(triangle)
        effects, s = self._least_squares(triangle, design, float(threshold.at(0.0)))
        bounds = Prior.log_uniform("sigma", max(s / 10, 1e-6), max(3 * s, 1e-5))
        if not threshold.fixed and self.sigma is None:
            amounts = triangle.increments[log_linear.moving_cells(triangle).observed]
            noise = min(
                max(self._least_squares(triangle, design, x)[1], 1e-5)
                * np.exp(np.log(amounts + x).mean())
                for x in threshold.at(np.linspace(-3, 3, 7))
            )
            bounds = Prior.log_uniform("noise", noise / 10, 3 * noise)
        return design, effects, {"sigma": resolve(bounds, self.sigma), "threshold": threshold}

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        design, _, priors = self._setup(triangle)
        if self.threshold is None:
            del priors["threshold"]
        return {prior.name: prior for prior in (*priors.values(), *design.priors)}

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Any]:
        return {**triangle.coords, "effect": list(design.names)}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        design, effects, priors = self._setup(triangle)
        observed = log_linear.moving_cells(triangle).observed
        rows, offset, spread = design.at(observed)
        return Blueprint(
            _generative,
            {**self._coords(triangle, design), "cell": cell_labels(triangle, observed)},
            stated=design.priors,
            centre=effects[len(design.stated()[0]) :],
            rows=rows,
            offset=offset,
            spread=spread,
            increments=triangle.increments[observed],
            **priors,
        )

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        design, centre, priors = self._setup(triangle)
        if not all(prior.gaussian for prior in design.priors):
            return None
        stated, stated_root = design.stated()
        root = VAGUE * np.eye(len(centre))
        centre[: len(stated)], root[: len(stated), : len(stated)] = stated, stated_root
        # All past cells, with a weight of 0 where unseen, so that only the shape is compiled in.
        past = ~triangle.future
        seen = log_linear.moving_cells(triangle).observed[past]
        rows, offset, spread = design.at(past)
        whitened = (rows * (seen / spread)[:, None]) @ root
        eigenvalues, rotation = np.linalg.eigh(whitened.T @ whitened)
        return Blueprint(
            _marginal,
            self._coords(triangle, design),
            stated=design.priors,
            increments=np.where(seen, triangle.increments[past], 0.0),
            seen=seen.astype(float),
            weight=seen / spread,
            prior_mean=offset + rows @ centre,
            projection=(whitened @ rotation).T,
            eigenvalues=np.maximum(eigenvalues, 0),
            centre=centre,
            basis=root @ rotation,
            **priors,
        )

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        design = self.design(triangle)
        beyond = ((0, 0), (0, design.matrix.shape[1] - triangle.shape[1]))
        future = np.pad(log_linear.moving_cells(triangle).future, beyond)
        future[np.nan_to_num(triangle.cumulative).any(axis=1), triangle.shape[1] :] = True
        rows, offset, spread = design.at(future)
        mean = offset + posterior["effects"] @ rows.T
        return _threshold.simulate(mean, spread, future, posterior, rng)

    def _log_mean(self, triangle: Triangle, posterior: Posterior) -> tuple[Array, Array]:
        """Each cell's fitted log, and its sd in units of σ."""
        rows, offset, spread = self.design(triangle).at(np.ones(triangle.shape, bool))
        mean = offset + rows @ posterior["effects"].mean(axis=0)
        return mean.reshape(triangle.shape), spread.reshape(triangle.shape)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        threshold, near = _threshold.middle(posterior)
        mean, spread = self._log_mean(triangle, near)
        observed = log_linear.moving_cells(triangle).observed
        logs = log_linear.log_increments(triangle, observed, threshold, self.name)
        sd = np.median(near["sigma"]) * spread
        return Residuals(np.exp(mean + sd**2 / 2) - threshold, (logs - mean) / sd)

    def notes(self, triangle: Triangle) -> list[str]:
        return list(log_linear.moving_cells(triangle).notes)

    def _held_threshold(self, fit: Fit) -> float | None:
        """For a check: the threshold if it is fixed, or else its posterior median."""
        return None if self.threshold is None else float(fit.posterior["threshold"].median())

    def _exact_rows(self, held: Fit, estimate: Any) -> list[Row]:
        """For `held`, a fit with vague effects and a fixed threshold, beside a `classical` fit.

        Given σ, the effects are normal about least squares. σ itself has the density
        σ^−freedom exp(−RSS / 2σ²) times its prior, which a fine grid of normal scores covers.
        """
        triangle, rng = held.triangle, np.random.default_rng(0)
        scores = np.linspace(-6, 6, 24_001)
        grid = held.priors["sigma"].at(scores)
        height = (
            -estimate.freedom * (np.log(grid) + estimate.variance / grid**2 / 2) - scores**2 / 2
        )
        weights = np.exp(height - height.max())
        sigma = rng.choice(grid, _EXACT_DRAWS, p=weights / weights.sum())
        rows, _, spread = self.design(triangle).at(log_linear.moving_cells(triangle).observed)
        root = log_linear.solve(rows / spread[:, None], spread)[1]
        totals = []
        for part in np.array_split(sigma, 1 + _EXACT_DRAWS * triangle.future.size // 2_000_000):
            noise = part[:, None] * rng.standard_normal((len(part), root.shape[1])) @ root.T
            exact = {"effects": estimate.coefficients + noise, "sigma": part}
            exact["threshold"] = np.full(len(part), estimate.threshold)
            totals.append(LogLinearModel.simulate(self, triangle, exact, rng).sum(axis=(1, 2)))
        total = held.reserves.total.values
        return [
            *quantile_rows(total, np.concatenate(totals)),
            Row("reserve, beside Christofides'", total.mean(), estimate.total),
            Row("sd, beside Christofides'", total.std(ddof=1), estimate.total_standard_error),
            *mean_rows(estimate.names, held.posterior["effects"].values, estimate.coefficients),
        ]
