"""Zehnwirth: the chain ladder as a two-way analysis of variance of the log increments."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.lognormal_chain_ladder import two_way_design
from bayesreserve.classical.regression.log_linear import LogLinear, moving_cells
from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.data import Triangle
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.components.cells import Cells
from bayesreserve.models.log_linear import threshold
from bayesreserve.models.log_linear.base import LogLinearModel
from bayesreserve.models.log_linear.design import Design
from bayesreserve.priors import Prior, widths
from bayesreserve.priors.level import volumes
from bayesreserve.sampling import Blueprint, Inputs

# The share that an age with no movement is given, so that every factor is above 1.
_LEAST_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Active(Inputs):
    """The places of the origins and the ages that have an effect, and those origins' volumes."""

    origins: Array
    ages: Array
    volume: Tensor


def in_business_terms(
    level: Prior, factors: Prior, sigma: Prior, shift: Prior, active: Active, cell: Cells
) -> None:
    """The same two-way model, with each cell's mean as an ultimate times a share of it."""
    growth, sd = factors.variable(), sigma.variable()
    reached = pt.concatenate([[0.0], pt.cumsum(pt.log(growth))])
    shares = pt.concatenate([[0.0], reached[:-1] + pt.log(growth - 1)])[active.ages] - reached[-1]
    levels = pt.log(active.volume * level.variable()[active.origins]) + shares[0] - sd**2 / 2
    effects = pt.concatenate([levels, shares[1:] - shares[0]])
    effects = pm.Deterministic("effects", effects, dims="effect")
    threshold.observe(cell.increment, cell.rows @ effects, sd, shift.variable())


def _have_effects(triangle: Triangle) -> tuple[Array, Array]:
    """By origin and by age, whether it has an effect."""
    moving = moving_cells(triangle).observed | moving_cells(triangle).future
    return np.asarray(moving.any(axis=1)), np.asarray(moving.any(axis=0))


@dataclass(frozen=True, kw_only=True, repr=False)
class LognormalChainLadder(LogLinearModel, LevelBeliefs, PatternBeliefs):
    """An effect for each origin and each age, and log-normal noise of one size.

    It also takes the arguments of `LogLinearModel`, `LevelBeliefs`, `PatternBeliefs` and `Model`,
    which are described there.
    """

    name = "lognormal_chain_ladder"
    source = "Zehnwirth (Claims Reserving Manual, D1)"
    check = checks.lognormal_chain_ladder

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._informed and self.threshold is not None:
            raise InputError(
                f"With a threshold, the effects of {self.name} are not a level and a pattern, so "
                "it cannot use beliefs about them. Use default, which takes negatives and beliefs."
            )

    @property
    def _informed(self) -> bool:
        return self.has_level or self._has_pattern

    def design(self, triangle: Triangle) -> Design:
        return Design(*two_way_design(triangle))

    def closed_form(self, triangle: Triangle) -> LogLinear:
        return classical.lognormal_chain_ladder(triangle, self._middle_threshold(triangle))

    def _size_priors(self, triangle: Triangle) -> dict[str, Prior]:
        priors = super()._size_priors(triangle)
        if not self._informed:
            return priors
        origins, ages = _have_effects(triangle)
        estimate = self.closed_form(triangle)
        means = np.exp(estimate.fitted + estimate.variance / 2) * np.outer(origins, ages)
        reached = np.cumsum(means.sum(axis=0) + _LEAST_SHARE * means.sum())
        spread = widths.VAGUE_LOG_SD * (ages[1:] & np.logical_or.accumulate(ages)[:-1])
        vague = Prior("factors", np.log(reached[1:] / reached[:-1] - 1), spread, 1.0, dim="link")
        level = self._level(triangle, means.sum(axis=1))
        return {**priors, level.name: level, "factors": self._factors(triangle, vague)}

    def _observed(
        self, triangle: Triangle, design: Design, priors: Mapping[str, Prior]
    ) -> Blueprint:
        if not self._informed:
            return super()._observed(triangle, design, priors)
        level, seen = priors[self.level_name], moving_cells(triangle).observed
        origins, ages = map(np.flatnonzero, _have_effects(triangle))
        return Blueprint(
            in_business_terms,
            self._coords(triangle, design),
            level=level,
            factors=priors["factors"],
            sigma=priors["sigma"],
            shift=self.threshold_prior(triangle),
            active=Active(origins, ages, volumes(triangle, level.name)[origins]),
            cell=Cells(increment=triangle.increments[seen], rows=design.matrix[seen]),
        )
