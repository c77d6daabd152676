"""Verrall (1989): the log-linear chain ladder, with row and column parameters that may drift."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.lognormal_chain_ladder import two_way_design
from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.classical.state_space import StateSpace as Estimate
from bayesreserve.classical.state_space import ultimate_weights
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, flag, option, switch
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs, on_own_beliefs
from bayesreserve.models.components import cells
from bayesreserve.models.log_linear import threshold, walks
from bayesreserve.models.log_linear.base import LogLinearModel, log_residuals
from bayesreserve.models.log_linear.design import Design
from bayesreserve.priors import Beliefs, Prior, between, remarks, scalar
from bayesreserve.priors.level import NO_LEVEL, volumes
from bayesreserve.sampling import Blueprint, Future, Shortcuts, Statement

_LEVEL_DRIFT = between(0.02, 0.4)
# Unbounded, the pattern's drift can take over the noise of the late ages, and then grows for years.
_PATTERN_DRIFT = (0.005, 0.15)
# A change of premium is part volume, which the claims follow, and part rate, which they do not.
_EXPOSURE_POWER = 0.5
# A level that is held still drifts by this much, so that its walk has a finite precision.
_LEAST_DRIFT = 1e-5


def _fitted_logs(posterior: Posterior) -> tuple[Array, Array]:
    mean = posterior["level"].mean(axis=0)[:, None] + posterior["pattern"].mean(axis=0)
    return mean, np.full(mean.shape, np.median(posterior["sigma"]))


@dataclass(frozen=True, kw_only=True, repr=False)
class StateSpace(LogLinearModel, LevelBeliefs, PatternBeliefs):
    """Each origin borrows its level and its pattern from the origins before it.

    It also takes the arguments of `LogLinearModel`, `LevelBeliefs`, `PatternBeliefs` and `Model`,
    which are described there.

    Args:
        case: "dynamic", where both drift; "static", which is least squares; or "distinct", where
            each level has a prior of its own. By default "distinct" if `loss_ratio` or `ultimate`
            is stated for every open origin, and no drift or threshold is; and otherwise "dynamic".
        level_drift: The sd of a year's change in the log level: 0.1 is about 10% a year.
        pattern_drift: The sd of a year's change in the log of each age's share.
    """

    name = "state_space"
    source = "Verrall (Claims Reserving Manual, E2)"
    check = checks.state_space

    case: str | None = option(None, ("static", "distinct", "dynamic"))
    level_drift: Beliefs = belief()
    pattern_drift: Beliefs = belief()
    bounded_drift: bool = switch(flag(True))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.case == "distinct" and not self._has_ranges:
            raise InputError('case="distinct" needs ranges for loss_ratio or ultimate.')
        if self._has_drift and self.case in ("static", "distinct"):
            raise InputError(
                f'Nothing drifts in the {self.case} case: a drift needs case="dynamic".'
            )
        if self.case == "distinct" and (self.threshold is not None or self.by_exposure):
            raise InputError(
                'With a threshold or by_exposure, the levels of case="distinct" are not ultimates. '
                "Leave the case out."
            )

    @property
    def _has_drift(self) -> bool:
        return self.level_drift is not None or self.pattern_drift is not None

    def own_beliefs(self, triangle: Triangle) -> set[str]:
        """Verrall's Bayes model has a prior for each origin's level, in place of their drift."""
        plain = not (self.case or self._has_drift or self.by_exposure) and self.threshold is None
        distinct = self.case == "distinct" or (plain and self._covers_open_origins(triangle))
        return set(NO_LEVEL) if distinct else set()

    @on_own_beliefs
    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        return super().priors(triangle)

    @on_own_beliefs
    def statement(self, triangle: Triangle) -> Statement:
        return super().statement(triangle)

    def _notes(self, triangle: Triangle) -> list[Finding]:
        found = super()._notes(triangle)
        if self.has_level:
            found.append(remarks.replaces_prior(self.level_name, "Verrall's Bayes model"))
        return found

    @property
    def _dynamic(self) -> bool:
        return self.case != "static" and not self.has_level

    @property
    def is_informed(self) -> bool:
        return self.has_level

    @property
    def usual_exposure_power(self) -> float:
        if self._dynamic and self.threshold is None:
            return _EXPOSURE_POWER
        return super().usual_exposure_power

    def _log_volumes(self, triangle: Triangle) -> Array:
        volume = volumes(triangle, self.level_name)
        return np.log(np.where(volume > 0, volume, 1.0))

    def design(self, triangle: Triangle) -> Design:
        if not self.has_level:
            return Design(*two_way_design(triangle))
        # The row parameter is the log ultimate, to first order, so that the prior stays Gaussian.
        level = self._level(triangle, classical.chain_ladder(triangle).ultimate)
        weights, constant = ultimate_weights(triangle, 0.0)
        ages = np.flatnonzero(weights)[1:]
        row, column = np.indices(triangle.shape)[..., None]
        matrix = np.dstack([row == np.arange(len(row)), (column == ages) - weights[ages]])
        names = [f"origin {origin}" for origin in triangle.origins]
        names += [f"age {age}" for age in triangle.ages[ages]]
        offset = self._log_volumes(triangle)[:, None] - constant
        return Design(matrix, names, offset, priors=(level,))

    def _size_priors(self, triangle: Triangle) -> dict[str, Prior]:
        if not self._dynamic:
            return super()._size_priors(triangle)
        level = scalar("level_drift", self.level_drift, _LEVEL_DRIFT)
        if level.fixed:
            level = level.held_at(np.maximum(level.at(0.0), _LEAST_DRIFT))
        if self.bounded_drift and self.pattern_drift is None:
            pattern = Prior.log_uniform("pattern_drift", *_PATTERN_DRIFT)
        else:
            pattern = scalar("pattern_drift", self.pattern_drift, between(*_PATTERN_DRIFT))
        return super()._size_priors(triangle) | {"level_drift": level, "pattern_drift": pattern}

    def _size_statement(self, triangle: Triangle, priors: Mapping[str, Prior]) -> Statement:
        if not self._dynamic:
            return super()._size_statement(triangle, priors)
        moving = moving_cells(triangle)
        starts = walks.Walks.of(triangle, self._middle_threshold(triangle))
        observed = Blueprint(
            walks.observed_cells,
            cells.coords(triangle, moving.observed),
            sigma=threshold.scatter_of(priors),
            shift=self.threshold_prior(triangle),
            level_drift=priors["level_drift"],
            pattern_drift=priors["pattern_drift"],
            walks=starts,
            cell=cells.picked(moving.observed, increment=triangle.increments),
        )
        ahead = cells.picked(triangle.future, moving=1.0 * moving.future)
        return Statement(
            priors,
            observed,
            Future(walks.future_cells, cell=ahead, ahead=triangle.future),
            residuals=partial(log_residuals, triangle, self.name, _fitted_logs),
            free_values=partial(walks.free_values, starts),
            shortcuts=Shortcuts(integrated=partial(walks.integrated, triangle, observed)),
        )

    def _filter_settings(self, triangle: Triangle) -> dict[str, Any]:
        """The closed form's arguments, at the priors' medians."""
        priors = self._size_priors(triangle)
        names = ["level_drift", "pattern_drift", "threshold"]
        if self.sigma is not None:
            names.append("sigma")
        settings = {name: priors[name].at(0.0) for name in names if name in priors}
        if self.has_level:
            level = priors[self.level_name]
            settings["log_mean"] = level.centre + self._log_volumes(triangle)
            settings["log_sd"] = level.spread
        return settings

    @on_own_beliefs
    def closed_form(self, triangle: Triangle) -> Estimate:
        """The Kalman filter, at the priors' medians, and least squares' σ if none is stated."""
        return classical.state_space(triangle, **self._filter_settings(triangle))
