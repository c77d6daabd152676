"""Verrall (1989): the log-linear chain ladder, with row and column parameters that may drift."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.lognormal_chain_ladder import two_way_design
from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.classical.state_space import StateSpace as Estimate
from bayesreserve.classical.state_space import ultimate_weights
from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import added, belief, flag, option
from bayesreserve.models.beliefs import LevelBeliefs
from bayesreserve.models.components import cells, hurdle, threshold
from bayesreserve.models.log_linear import integrated
from bayesreserve.models.log_linear.base import Design, LogLinearModel
from bayesreserve.priors import Beliefs, Prior, between, scalar
from bayesreserve.priors.level import volumes
from bayesreserve.priors.widths import FLAT_LOG_SD
from bayesreserve.sampling import Blueprint, Future

_DRIFTS = {"level_drift": between(0.02, 0.4), "pattern_drift": between(0.005, 0.15)}
# Unbounded, the pattern's drift can take over the noise of the late ages, and then grows for years.
_PATTERN_DRIFT_BOUNDS = (0.005, 0.15)
# A change of premium is part volume, which the claims follow, and part rate, which they do not.
_EXPOSURE_POWER = 0.5
# A level that is held still drifts by this much, so that its walk has a finite precision.
_LEAST_DRIFT = 1e-5


def observed_cells(
    sigma: Prior, shift: Prior, level_drift: Prior, pattern_drift: Prior, walks: Any, cell: Any
) -> None:
    """The dynamic case. The level, and each age's parameter, walk at random down the origins."""

    def walk(name: str, centre: Any, drift: Prior, dims: tuple[str, ...]) -> Any:
        start = pm.Normal(f"first_{name}", centre, FLAT_LOG_SD)
        steps = pm.Normal(f"{name}_steps", dims=dims)
        return start + drift.variable() * pt.cumsum(steps.T * pt.sqrt(walks.years), axis=-1).T

    level = walk("level", walks.level, level_drift, ("origin",))
    pattern = walk("pattern", walks.pattern, pattern_drift, ("origin", "age")) * walks.moves
    level = pm.Deterministic("level", level, dims="origin")
    pattern = pm.Deterministic("pattern", pattern, dims=("origin", "age"))
    seen = pt.ones_like(cell.increment)
    c, sd = threshold.declare(shift, sigma, cell.increment, seen, 1 + walks.moves.sum())
    threshold.observe(cell.increment, level[cell.origin] + pattern[cell.origin, cell.age], sd, c)


def future_cells(
    level: Any, pattern: Any, sigma: Any, threshold: Any, cell: Any, ahead: Array
) -> Any:
    shifted = pm.LogNormal.dist(level[cell.origin] + pattern[cell.origin, cell.age], sigma)
    return cells.on_grid((shifted - threshold) * cell.moving, ahead)


@dataclass(frozen=True, kw_only=True, repr=False)
class StateSpace(LogLinearModel, LevelBeliefs):
    """Each origin borrows its level and its pattern from the origins before it.

    It also takes the arguments of `LogLinearModel`, `LevelBeliefs` and `Model`, which are described
    there.

    Args:
        case: "dynamic", where both drift; "static", which is least squares; or "distinct", where
            each level has a prior of its own. By default "distinct" if `loss_ratio` or `ultimate`
            is stated, and otherwise "dynamic".
        level_drift: The sd of a year's change in the log level: 0.1 is about 10% a year.
        pattern_drift: The sd of a year's change in the log of each age's share.
        bounded_drift: Hold an unstated `pattern_drift` under 0.15 a year.
    """

    name = "state_space"
    source = "Verrall (Claims Reserving Manual, E2)"
    check = checks.state_space

    case: str | None = option(None, ("static", "distinct", "dynamic"))
    level_drift: Beliefs = belief()
    pattern_drift: Beliefs = belief()
    bounded_drift: bool = added(flag(True), before=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.case and self._has_level != (self.case == "distinct"):
            raise InputError('A belief about loss_ratio or ultimate goes with case="distinct".')
        if not self._dynamic and any(getattr(self, name) is not None for name in _DRIFTS):
            case = self.case or "distinct"
            raise InputError(f'Nothing drifts in the {case} case: a drift needs case="dynamic".')
        if self._has_level and self.threshold is not None:
            raise InputError(
                "With a threshold, the levels of state_space are not ultimates, so it cannot use "
                "beliefs about them. Use default, which takes negatives and beliefs."
            )

    @property
    def _dynamic(self) -> bool:
        return self.case != "static" and not self._has_level

    @property
    def _informed(self) -> bool:
        return self._has_level

    @property
    def _usual_exposure_power(self) -> float:
        if self._dynamic and self.threshold is None:
            return _EXPOSURE_POWER
        return super()._usual_exposure_power

    def _log_volumes(self, triangle: Triangle) -> Array:
        volume = volumes(triangle, self._level_name)
        return np.log(np.where(volume > 0, volume, 1.0))

    def design(self, triangle: Triangle) -> Design:
        if not self._has_level:
            return Design(*two_way_design(triangle))
        # The row parameter is the log ultimate, to first order, so that the prior stays Gaussian.
        level = self._level(triangle, classical.chain_ladder(triangle).ultimate)
        weights, constant = ultimate_weights(triangle, 0.0)
        ages, (row, column) = np.flatnonzero(weights)[1:], np.indices(triangle.shape)[..., None]
        matrix = np.dstack([row == np.arange(len(row)), (column == ages) - weights[ages]])
        names = [f"origin {x}" for x in triangle.origins] + [
            f"age {x}" for x in triangle.ages[ages]
        ]
        return Design(
            matrix, names, self._log_volumes(triangle)[:, None] - constant, priors=(level,)
        )

    def _size_priors(self, triangle: Triangle) -> dict[str, Prior]:
        if not self._dynamic:
            return super()._size_priors(triangle)
        drifts = {name: scalar(name, getattr(self, name), usual) for name, usual in _DRIFTS.items()}
        if self.bounded_drift and self.pattern_drift is None:
            drifts["pattern_drift"] = Prior.log_uniform("pattern_drift", *_PATTERN_DRIFT_BOUNDS)
        if (level := drifts["level_drift"]).fixed:
            drifts["level_drift"] = level.held_at(np.maximum(level.at(0.0), _LEAST_DRIFT))
        return super()._size_priors(triangle) | drifts

    def _walks(self, triangle: Triangle) -> dict[str, Any]:
        """Their centres, the ages that have one, and the years from each origin to the next."""
        seen, shift = moving_cells(triangle).observed, self._middle_threshold(triangle)
        logs = np.log(np.where(seen, triangle.increments + shift, 1.0))
        means, first = logs.sum(axis=0) / np.maximum(seen.sum(axis=0), 1), seen.any(axis=0).argmax()
        moves = 1.0 * (seen.any(axis=0) & (np.arange(len(means)) != first))
        walks = {"level": means[first], "pattern": (means - means[first]) * moves, "moves": moves}
        return {**walks, "years": np.diff(triangle.starts, prepend=triangle.starts[0]) / 12}

    def _size_blueprint(self, triangle: Triangle) -> Blueprint:
        if not self._dynamic:
            return super()._size_blueprint(triangle)
        seen, priors = moving_cells(triangle).observed, self.priors(triangle)
        return Blueprint(
            observed_cells,
            cells.coords(triangle, seen),
            sigma=priors.get("sigma") or priors["noise"],
            shift=self._threshold(triangle),
            **{name: priors[name] for name in _DRIFTS},
            walks=self._walks(triangle),
            cell=cells.picked(seen, increment=triangle.increments),
        )

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        if not self._dynamic:
            return super().marginal(triangle)
        sizes = self._sizes(triangle)
        statement = integrated.state_space(sizes.triangle, self._size_blueprint(sizes.triangle))
        return hurdle.added_to(statement, triangle) if sizes.signed else statement

    def _future_sizes(self, triangle: Triangle) -> Future:
        if not self._dynamic:
            return super()._future_sizes(triangle)
        cell = cells.picked(triangle.future, moving=1.0 * moving_cells(triangle).future)
        return Future(future_cells, cell=cell, ahead=triangle.future)

    def _free_values(self, triangle: Triangle, posterior: Posterior, rng: Any) -> dict[str, Array]:
        if not self._dynamic:
            return super()._free_values(triangle, posterior, rng)
        return integrated.walks_behind(posterior, self._walks(self._sizes(triangle).triangle), rng)

    def _log_mean(self, triangle: Triangle, posterior: Posterior) -> tuple[Array, Array]:
        if not self._dynamic:
            return super()._log_mean(triangle, posterior)
        mean = posterior["level"].mean(axis=0)[:, None] + posterior["pattern"].mean(axis=0)
        return mean, np.ones(triangle.shape)

    def _filter_settings(self, triangle: Triangle) -> dict[str, Any]:
        priors = self._size_priors(triangle)
        names = (*_DRIFTS, "threshold", *(() if self.sigma is None else ("sigma",)))
        given = {name: priors[name].at(0.0) for name in names if name in priors}
        if (level := priors.get(self._level_name)) is not None:
            given |= {
                "log_mean": level.centre + self._log_volumes(triangle),
                "log_sd": level.spread,
            }
        return given

    def closed_form(self, triangle: Triangle) -> Estimate:
        """The Kalman filter, at the priors' medians, and least squares' σ if none is stated."""
        return classical.state_space(triangle, **self._filter_settings(triangle))
