"""Verrall (1989): the log-linear chain ladder, with row and column parameters that may drift."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import choice
from bayesreserve.classical._regression.log_linear import moving_cells
from bayesreserve.classical.lognormal_chain_ladder import two_way_design
from bayesreserve.classical.state_space import ultimate_weights
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models import _drifting, _threshold
from bayesreserve.models.base import belief
from bayesreserve.models.beliefs import LevelBeliefs
from bayesreserve.models.log_linear import Design, LogLinearModel
from bayesreserve.priors import Prior, between
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.level import volumes
from bayesreserve.priors.resolve import scalar
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import mean_row, mean_rows, sd_row
from bayesreserve.results.protocol import Posterior
from bayesreserve.sampling.blueprint import Blueprint

_DRIFTS = {"level_drift": between(0.02, 0.4), "pattern_drift": between(0.005, 0.15)}


@dataclass(frozen=True, kw_only=True, repr=False)
class StateSpace(LogLinearModel, LevelBeliefs):
    """Each origin borrows its level and its pattern from the origins before it.

    Args:
        case: "dynamic", where both drift; "static", which is least squares; or "distinct", where
            each level has a prior of its own. By default "distinct" if `loss_ratio` or `ultimate`
            is stated, and otherwise "dynamic".
        level_drift: The sd of a year's change in the log level: 0.1 is about 10% a year.
        pattern_drift: The same, for each age's share.
    """

    name = "state_space"
    source = "Verrall (Claims Reserving Manual, E2)"

    case: str | None = None
    level_drift: Beliefs = belief()
    pattern_drift: Beliefs = belief()

    def __post_init__(self) -> None:
        super().__post_init__()
        case = choice(self._case, "case", ("static", "distinct", "dynamic"))
        if self._has_level != (case == "distinct"):
            raise InputError('A belief about loss_ratio or ultimate goes with case="distinct".')
        if case != "dynamic" and any(getattr(self, name) is not None for name in _DRIFTS):
            raise InputError(f'Nothing drifts in the {case} case: a drift needs case="dynamic".')
        if self._has_level and self.threshold is not None:
            raise InputError(
                "With a threshold, the levels of state_space are not ultimates, so it cannot use "
                "beliefs about them. Use default, which takes negatives and beliefs."
            )

    @property
    def _case(self) -> str:
        return self.case or ("distinct" if self._has_level else "dynamic")

    def design(self, triangle: Triangle) -> Design:
        matrix, names = two_way_design(triangle)
        if self._case != "distinct":
            return Design(matrix, names)
        # The row parameter is the log ultimate, to first order, so that the prior stays Gaussian.
        level = self._level(triangle, classical.chain_ladder(triangle).ultimate)
        weights, constant = ultimate_weights(triangle, 0.0)
        ages = np.flatnonzero(weights)[1:]
        row, column = np.indices(triangle.shape)[..., None]
        matrix = np.dstack([row == np.arange(len(row)), (column == ages) - weights[ages]])
        names = [f"origin {origin}" for origin in triangle.origins] + names[
            len(names) - len(ages) :
        ]
        volume = volumes(triangle, level.name)
        offset = np.log(np.where(volume > 0, volume, 1.0))[:, None] - constant
        return Design(matrix, names, offset, priors=(level,))

    def _dynamic_priors(self, triangle: Triangle) -> dict[str, Prior]:
        drifts = {name: scalar(name, getattr(self, name), usual) for name, usual in _DRIFTS.items()}
        if drifts["level_drift"].fixed:  # The walk's precision must stay finite.
            least = np.maximum(drifts["level_drift"].at(0.0), 1e-5)
            drifts["level_drift"] = drifts["level_drift"].held_at(least)
        return {**self._setup(triangle)[2], **drifts}

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        priors = super().priors(triangle)
        if self._case == "dynamic":
            priors |= {name: self._dynamic_priors(triangle)[name] for name in _DRIFTS}
        return priors

    def blueprint(self, triangle: Triangle) -> Blueprint:
        if self._case != "dynamic":
            return super().blueprint(triangle)
        return _drifting.generative(triangle, self._dynamic_priors(triangle))

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        if self._case != "dynamic":
            return super().marginal(triangle)
        return _drifting.marginal(triangle, self._dynamic_priors(triangle))

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        if self._case != "dynamic":
            return super().simulate(triangle, posterior, rng)
        future = moving_cells(triangle).future
        mean = (posterior["level"][..., None] + posterior["pattern"])[:, future]
        return _threshold.simulate(mean, 1.0, future, posterior, rng)

    def _log_mean(self, triangle: Triangle, posterior: Posterior) -> tuple[Array, Array]:
        if self._case != "dynamic":
            return super()._log_mean(triangle, posterior)
        mean = posterior["level"].mean(axis=0)[:, None] + posterior["pattern"].mean(axis=0)
        return mean, np.ones(triangle.shape)

    def closed_form(self, triangle: Triangle) -> Any:
        """The Kalman filter, with each variance that is not fixed at its prior median.

        σ, if it is not stated, is that of least squares.
        """
        priors = self.priors(triangle)
        given: dict[str, Any] = {
            name: priors[name].at(0.0) for name in (*_DRIFTS, "threshold") if name in priors
        }
        if self.sigma is not None:
            given["sigma"] = priors["sigma"].at(0.0)
        if self._case == "distinct":
            (level,) = self.design(triangle).priors
            volume = volumes(triangle, level.name)
            given["log_mean"] = level.centre + np.log(np.where(volume > 0, volume, 1.0))
            given["log_sd"] = level.spread
        return classical.state_space(triangle, **given)

    def check(self, fit: Fit) -> Check:
        names = ["sigma", *(_DRIFTS if self._case == "dynamic" else ())]
        fixed: dict[str, Any] = {name: float(fit.posterior[name].median()) for name in names}
        if self._case == "distinct":
            (level,) = self.design(fit.triangle).priors
            low, high = np.exp(level.centre + np.outer([-1, 1], level.spread * 1.6448536269514722))
            beliefs = [between(a, b) if a < b else a for a, b in zip(low, high)]
            fixed |= {level.name: beliefs, "correlation": 0.0}
        held = self._held(fit, threshold=self._held_threshold(fit), **fixed)
        triangle, total = fit.triangle, held.reserves.total.values
        kalman = held.model.closed_form(triangle)  # type: ignore[attr-defined]
        observed = moving_cells(triangle).observed
        origins = np.flatnonzero(observed.any(axis=1))
        if self._case == "dynamic":
            levels = held.posterior["level"].values
        else:
            first = np.zeros(triangle.shape, bool)
            first[:, observed.any(axis=0).argmax()] = True
            rows, offset, _ = self.design(triangle).at(first)
            levels = offset + held.posterior["effects"].values @ rows.T
        labels = (f"level of {triangle.origins[row]}" for row in origins)
        return Check(
            "exact",
            "With the variances and any threshold held at their posterior medians, NUTS samples "
            "the same Gaussian posterior that the Kalman filter computes.",
            [
                mean_row("reserve", total, kalman.total),
                sd_row("standard error", total, kalman.total_standard_error),
                *mean_rows(labels, levels[..., origins], kalman.levels[origins]),
            ],
        )
