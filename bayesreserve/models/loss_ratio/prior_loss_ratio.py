"""Gogol (1993): a prior loss ratio, updated by the losses developed so far."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.prior_loss_ratio import PriorLossRatio as Estimate
from bayesreserve.core.arguments import number
from bayesreserve.core.lazy import pm, pt
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, flag, option, switch
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs, on_own_beliefs
from bayesreserve.models.components import links
from bayesreserve.models.loss_ratio import gogol_extras as extras
from bayesreserve.models.loss_ratio import gogol_pattern as pattern
from bayesreserve.models.loss_ratio import pooling
from bayesreserve.priors import Beliefs, Prior, widths
from bayesreserve.priors.level import NO_LEVEL, volumes
from bayesreserve.priors.pattern import NO_PATTERN
from bayesreserve.sampling import Blueprint, Shortcuts, Statement


def observed_cells(
    level: Prior, spread: Prior, losses: pattern.Losses, pool: pooling.Pool | None
) -> None:
    """Given its ultimate, an origin's losses to date are log-normal about the share developed."""
    log_growth_to_come = losses.declare_pattern()
    sd = spread.variable()[losses.seen]
    log_level = pt.log(level.variable())
    if pool is not None:
        pool.declare(log_level)
    log_ultimate = pt.log(losses.volume) + log_level[losses.seen]
    # The shift by half the variance makes the developed losses unbiased for the ultimate.
    centre = log_ultimate - log_growth_to_come - sd**2 / 2
    pm.LogNormal("latest", centre, sd, observed=losses.latest, dims="seen_origin")


@dataclass(frozen=True, kw_only=True, repr=False)
class PriorLossRatio(LevelBeliefs, PatternBeliefs):
    """Credibility between a planned loss ratio and the chain ladder.

    That is Gogol's model, if a level is stated for every open origin. Otherwise each origin
    borrows from the loss ratios of its neighbours, and any beliefs are attached to the result.
    The pattern is learnt, with its uncertainty, wherever it is not fixed.

    It also takes the arguments of `LevelBeliefs`, `PatternBeliefs` and `Model`, which are described
    there.

    Args:
        spread: By origin, the sd of the log of the ultimate about the developed losses, for a known
            pattern. By default it is from Mack's process error.
    """

    name = "prior_loss_ratio"
    source = "Gogol (Claims Reserving Manual, E7)"
    check = checks.prior_loss_ratio

    spread: Beliefs = belief()
    pooled: bool = switch(flag(True))
    pattern_error: float = switch(option(0.2))

    def __post_init__(self) -> None:
        super().__post_init__()
        number(self.pattern_error, "pattern_error", least=0)

    @property
    def pools(self) -> bool:
        return self.pooled and not self.has_level

    @property
    def level_name(self) -> str:
        return "loss_ratio" if self.ultimate is None else "ultimate"

    def own_beliefs(self, triangle: Triangle) -> set[str]:
        cannot_pool = self._has_ranges and triangle.exposure is None
        if cannot_pool or self._covers_open_origins(triangle):
            return {*NO_LEVEL, *NO_PATTERN}
        return set() if self.pooled else set(NO_PATTERN)

    def _gogols_priors(self, triangle: Triangle) -> dict[str, Prior]:
        """Those of the paper, with nothing shared between the origins' levels or the factors."""
        factors = pattern.flat_factors(triangle, self.name)
        if self.has_level:
            level = self._level(triangle, links.mack_estimate(triangle).ultimate)
        else:
            level = extras.cape_cod_level(triangle, self.name)
        spread = pattern.spread_prior(triangle, self.spread)
        return {level.name: level, "factors": self._factors(triangle, factors), "spread": spread}

    @on_own_beliefs
    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        priors = self._gogols_priors(triangle)
        if self.pools:
            priors["loss_ratio"] = replace(priors["loss_ratio"], spread=widths.FLAT_LOG_SD)
            priors |= pooling.PRIORS
        return priors | pattern.error_prior(priors["factors"], self.pattern_error)

    @on_own_beliefs
    def statement(self, triangle: Triangle) -> Statement:
        priors, mack = self.priors(triangle), links.mack_estimate(triangle)
        level = priors[self.level_name]
        losses = pattern.Losses.of(triangle, priors, volumes(triangle, level.name), self.name)
        observed = Blueprint(
            observed_cells,
            losses.coords(triangle),
            level=level,
            spread=priors["spread"],
            losses=losses,
            pool=pooling.Pool.of(triangle) if self.pools else None,
        )
        return Statement(
            priors,
            observed.starting_at(*extras.starts(triangle, level, priors["factors"])),
            pattern.future(triangle, level, losses.learnt),
            notes=partial(extras.notes, triangle, level, self.pooled),
            level_is_outcome=True,
            residuals=partial(links.mack_residuals, mack, sigma=mack.sigma),
            process_redrawn=partial(extras.levels_redrawn, triangle, level, losses, self.pools),
            shortcuts=Shortcuts(integrated=partial(extras.integrated, triangle, observed)),
        )

    @on_own_beliefs
    def closed_form(self, triangle: Triangle) -> Estimate:
        """The conjugate update, for independent origins and a known pattern."""
        priors = self._gogols_priors(triangle)
        level, factors = priors[self.level_name], priors["factors"]
        return classical.prior_loss_ratio(
            triangle,
            level.centre + np.log(np.maximum(volumes(triangle, level.name), widths.NIL)),
            np.maximum(level.spread, widths.NIL),
            developed_by_origin=np.exp(-(triangle.future[:, 1:] @ factors.centre)),
            log_variance=priors["spread"].at(0.0) ** 2 * triangle.future.any(axis=1),
        )
