"""The core of the log-linear family: log(increment + threshold) is normal about a design."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve._lazy import pm
from bayesreserve._types import Array
from bayesreserve.classical._regression import log_linear
from bayesreserve.classical._regression.log_linear import moving_cells
from bayesreserve.data import Triangle
from bayesreserve.models.base import Model, belief
from bayesreserve.models.components import cells, threshold
from bayesreserve.models.components.log_regression import Design, LogRegression
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.results import Posterior, Residuals
from bayesreserve.sampling import Blueprint, Future

# The normal scores at which a learnt threshold is tried.
_THRESHOLD_SCORES = np.linspace(-3, 3, 7)


def observed_cells(regression: LogRegression, sigma: Prior, shift: Prior) -> None:
    seen, flat = (regression.increments, regression.seen), regression.flat.size
    regression.observe(*threshold.declare(shift, sigma, *seen, flat))


def future_cells(effects: Any, sigma: Any, threshold: Any, cell: Any, ahead: Array) -> Any:
    shifted = pm.LogNormal.dist(cell.offset + cell.rows @ effects, sigma * cell.spread)
    return cells.on_grid((shifted - threshold) * cell.moving, ahead)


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
        return threshold.prior(triangle, self.threshold, self.name)

    def _middle_threshold(self, triangle: Triangle) -> float:
        return float(self._threshold(triangle).at(0.0))

    def _least_squares(
        self, triangle: Triangle, design: Design, shift: float
    ) -> tuple[Array, float]:
        """The effects and s at one threshold, to centre flat priors on."""
        chosen = moving_cells(triangle)
        rows, offset, spread = design.at(chosen.observed)
        logs = np.log(triangle.increments[chosen.observed] + shift) - offset
        effects, root, null = log_linear.solve(rows / spread[:, None], logs / spread)
        freedom = log_linear.require_freedom(len(logs), root.shape[1], self.name)
        loose = design.at(chosen.future)[0] @ null
        log_linear.require_determined(triangle, chosen.future, loose, self.name)
        return effects, float(np.sqrt((((logs - rows @ effects) / spread) ** 2).sum() / freedom))

    def _sigma(self, triangle: Triangle, design: Design) -> Prior:
        """That of σ; or with a learnt threshold, of the "noise": σ × the geometric mean."""
        shift, amounts = (
            self._threshold(triangle),
            triangle.increments[moving_cells(triangle).observed],
        )

        def s(at: float) -> float:
            return max(self._least_squares(triangle, design, at)[1], widths.LEAST_SIGMA)

        if shift.fixed or self.sigma is not None:
            return resolve(widths.bounded_sigma(s(float(shift.at(0.0)))), self.sigma)
        noise = min(s(x) * np.exp(np.log(amounts + x).mean()) for x in shift.at(_THRESHOLD_SCORES))
        return Prior.log_uniform("noise", *noise * np.array(widths.SIGMA_RANGE))

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        shift, design = self._threshold(triangle), self.design(triangle)
        stated = [] if self.threshold is None else [shift]
        return {x.name: x for x in (self._sigma(triangle, design), *stated, *design.priors)}

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Any]:
        return cells.coords(triangle, moving_cells(triangle).observed, effect=list(design.names))

    def blueprint(self, triangle: Triangle) -> Blueprint:
        shift, design = self._threshold(triangle), self.design(triangle)
        effects = self._least_squares(triangle, design, float(shift.at(0.0)))[0]
        regression, sigma = (
            LogRegression.of(triangle, design, effects, shift),
            self._sigma(triangle, design),
        )
        coords = self._coords(triangle, design)
        return Blueprint(observed_cells, coords, regression=regression, sigma=sigma, shift=shift)

    def future_cells(self, triangle: Triangle) -> Future:
        design = self.design(triangle)
        columns = design.matrix.shape[1]
        ahead = np.pad(
            triangle.future, ((0, 0), (0, columns - triangle.shape[1])), constant_values=1
        )
        moving = log_linear.with_tail(triangle, moving_cells(triangle).future, columns)[ahead]
        rows, offset, spread = design.at(ahead)
        cell = {"rows": rows * moving[:, None], "offset": offset, "spread": spread}
        return Future(future_cells, cell={**cell, "moving": 1.0 * moving}, ahead=ahead)

    def _free_values(self, triangle: Triangle, posterior: Posterior, rng: Any) -> dict[str, Array]:
        return {"vague_effects": posterior["effects"][..., self.design(triangle).with_priors :]}

    def _log_mean(self, triangle: Triangle, posterior: Posterior) -> tuple[Array, Array]:
        """Each cell's fitted log, and its sd in units of σ."""
        rows, offset, spread = self.design(triangle).at(np.ones(triangle.shape, bool))
        mean = offset + rows @ posterior["effects"].mean(axis=0)
        return mean.reshape(triangle.shape), spread.reshape(triangle.shape)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        """From the draws near the median threshold: effects at different ones do not mix."""
        low, shift, high = np.quantile(posterior["threshold"], [0.45, 0.5, 0.55], method="nearest")
        near = (posterior["threshold"] >= low) & (posterior["threshold"] <= high)
        mean, spread = self._log_mean(triangle, {name: x[near] for name, x in posterior.items()})
        logs = log_linear.log_increments(
            triangle, moving_cells(triangle).observed, shift, self.name
        )
        sd = np.median(posterior["sigma"][near]) * spread
        return Residuals(np.exp(mean + sd**2 / 2) - shift, (logs - mean) / sd)

    def notes(self, triangle: Triangle) -> list[str]:
        return list(moving_cells(triangle).notes)
