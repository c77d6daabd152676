"""Verrall and Li (1993): the two-way log-normal model, with a threshold for negative increments."""

from dataclasses import dataclass

from bayesreserve import checks, classical
from bayesreserve.classical.lognormal_chain_ladder import two_way_design
from bayesreserve.classical.threshold_lognormal import ThresholdLognormal as Estimate
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.log_linear.base import LogLinearModel
from bayesreserve.models.log_linear.design import Design
from bayesreserve.priors import Beliefs


@dataclass(frozen=True, kw_only=True, repr=False)
class ThresholdLognormal(LogLinearModel, LevelBeliefs, PatternBeliefs):
    """log(increment + threshold) has an effect for each origin and age. The threshold is learnt.

    It also takes the arguments of `LogLinearModel`, `LevelBeliefs`, `PatternBeliefs` and `Model`,
    which are described there.

    Args:
        threshold: As in `LogLinearModel`, but by default "learn". A learnt one follows each cell's
            usual size, and a stated one is the same in every cell.
    """

    name = "threshold_lognormal"
    source = "Verrall and Li (Claims Reserving Manual, E1)"
    check = checks.threshold_lognormal

    threshold: Beliefs | str = belief("learn", words=("learn",))

    def own_beliefs(self, triangle: Triangle) -> set[str]:
        return set()

    @property
    def _has_free_effects(self) -> bool:
        return True

    def design(self, triangle: Triangle) -> Design:
        return Design(*two_way_design(triangle))

    def closed_form(self, triangle: Triangle) -> Estimate:
        return classical.threshold_lognormal(triangle)

    def _notes(self, triangle: Triangle) -> list[Finding]:
        found = super()._notes(triangle)
        try:
            sizes = self.sizes_of(triangle).triangle
            unsettled = self.threshold == "learn" and self.closed_form(sizes).threshold is None
        except InputError:  # Too few cells for the likelihood alone, though enough with the prior.
            unsettled = True
        if unsettled:
            text = (
                "The threshold's likelihood has no interior maximum, so the bounds of its prior "
                "bear on the result. Try other thresholds."
            )
            found.append(note("threshold_unsettled", text))
        return found
