"""Zehnwirth: the chain ladder as a two-way analysis of variance of the log increments."""

from dataclasses import dataclass

from bayesreserve import checks, classical
from bayesreserve.classical.lognormal_chain_ladder import two_way_design
from bayesreserve.classical.regression.log_linear import LogLinear
from bayesreserve.data import Triangle
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.log_linear.base import LogLinearModel
from bayesreserve.models.log_linear.design import Design


@dataclass(frozen=True, kw_only=True, repr=False)
class LognormalChainLadder(LogLinearModel, LevelBeliefs, PatternBeliefs):
    """An effect for each origin and each age, and log-normal noise of one size.

    It also takes the arguments of `LogLinearModel`, `LevelBeliefs`, `PatternBeliefs` and `Model`,
    which are described there.
    """

    name = "lognormal_chain_ladder"
    source = "Zehnwirth (Claims Reserving Manual, D1)"
    check = checks.lognormal_chain_ladder

    def own_beliefs(self, triangle: Triangle) -> set[str]:
        return set()

    @property
    def _has_free_effects(self) -> bool:
        return True

    def design(self, triangle: Triangle) -> Design:
        return Design(*two_way_design(triangle))

    def closed_form(self, triangle: Triangle) -> LogLinear:
        return classical.lognormal_chain_ladder(triangle, self._middle_threshold(triangle))
