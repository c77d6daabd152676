"""Zehnwirth: the chain ladder as a two-way analysis of variance of the log increments."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._regression.log_linear import moving_cells
from bayesreserve.classical.lognormal_chain_ladder import two_way_design
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models import _threshold
from bayesreserve.models.base import cell_labels
from bayesreserve.models.beliefs import NO_LEVEL, NO_PATTERN, LevelBeliefs, PatternBeliefs
from bayesreserve.models.log_linear import Design, LogLinearModel
from bayesreserve.priors import Prior
from bayesreserve.priors.level import VAGUE, volumes
from bayesreserve.results import Check, Fit
from bayesreserve.sampling.blueprint import Blueprint


def _in_business_terms(
    level: Prior,
    factors: Prior,
    sigma: Prior,
    threshold: Prior,
    volume: Any,
    origins: Array,
    ages: Array,
    rows: Any,
    increments: Any,
) -> None:
    """The same two-way model, with each cell's mean as an ultimate times a share of it."""
    growth, sd = factors.variable(), sigma.variable()
    reached = pt.concatenate([[0.0], pt.cumsum(pt.log(growth))])
    shares = pt.concatenate([[0.0], reached[:-1] + pt.log(growth - 1)])[ages] - reached[-1]
    levels = pt.log(volume * level.variable())[origins] + shares[0] - sd**2 / 2
    effects = pt.concatenate([levels, shares[1:] - shares[0]])
    effects = pm.Deterministic("effects", effects, dims="effect")
    _threshold.observe(increments, rows @ effects, sd, threshold)


@dataclass(frozen=True, kw_only=True, repr=False)
class LognormalChainLadder(LogLinearModel, LevelBeliefs, PatternBeliefs):
    """An effect for each origin and each age, and log-normal noise of one size."""

    name = "lognormal_chain_ladder"
    source = "Zehnwirth (Claims Reserving Manual, D1)"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._informed and self.threshold is not None:
            raise InputError(
                f"With a threshold, the effects of {self.name} are not a level and a pattern, so "
                "it cannot use beliefs about them. Use default, which takes negatives and beliefs."
            )

    @property
    def _informed(self) -> bool:
        return self._has_level or self._has_pattern

    def design(self, triangle: Triangle) -> Design:
        return Design(*two_way_design(triangle))

    def closed_form(self, triangle: Triangle) -> Any:
        threshold = float(self._threshold(triangle).at(0.0))
        return classical.lognormal_chain_ladder(triangle, threshold)

    def _guesses(self, triangle: Triangle) -> tuple[Array, Array, Any, Any]:
        """Least squares' ultimates and factors, and which origins and ages have an effect."""
        cells = moving_cells(triangle)
        active = cells.observed | cells.future
        origins, ages = active.any(axis=1), active.any(axis=0)
        estimate = self.closed_form(triangle)
        means = np.exp(estimate.fitted + estimate.variance / 2) * np.outer(origins, ages)
        reached = np.cumsum(means.sum(axis=0) + 1e-9 * means.sum())
        return means.sum(axis=1), reached[1:] / reached[:-1], origins, ages

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        priors = super().priors(triangle)
        if self._informed:
            ultimates, factors, _, ages = self._guesses(triangle)
            learnt = ages[1:] & np.logical_or.accumulate(ages)[:-1]
            default = Prior("factors", np.log(factors - 1), VAGUE * learnt, floor=1.0, dim="link")
            level = self._level(triangle, ultimates)
            priors |= {level.name: level, "factors": self._factors(triangle, default)}
        return priors

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        return None if self._informed else super().marginal(triangle)

    def blueprint(self, triangle: Triangle) -> Blueprint:
        if not self._informed:
            return super().blueprint(triangle)
        sigma, level, factors = self.priors(triangle).values()
        design, observed = self.design(triangle), moving_cells(triangle).observed
        _, _, origins, ages = self._guesses(triangle)
        return Blueprint(
            _in_business_terms,
            {**self._coords(triangle, design), "cell": cell_labels(triangle, observed)},
            level=level,
            factors=factors,
            sigma=sigma,
            threshold=self._threshold(triangle),
            volume=np.where(origins, volumes(triangle, level.name), 1.0),
            origins=np.flatnonzero(origins),
            ages=np.flatnonzero(ages),
            rows=design.matrix[observed],
            increments=triangle.increments[observed],
        )

    def check(self, fit: Fit) -> Check:
        threshold = self._held_threshold(fit)
        held = self._held(fit, threshold=threshold, **NO_LEVEL, **NO_PATTERN)
        return Check(
            "exact",
            "With no belief about the level or the pattern, the effects are Student's t about least"
            " squares. Christofides' reserve takes that t as normal, so it is a little lower.",
            self._exact_rows(held, classical.lognormal_chain_ladder(fit.triangle, threshold or 0)),
        )
