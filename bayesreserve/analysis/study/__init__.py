"""D'Ortona and Melisi: simulate whole histories, and measure each method's run-off error."""

from bayesreserve.analysis.study.result import Study
from bayesreserve.analysis.study.running import study
from bayesreserve.analysis.study.worlds import (
    BackwardFactors,
    PentikainenRantala,
    RandomFactors,
    SingleSettlements,
)

__all__ = [
    "BackwardFactors",
    "PentikainenRantala",
    "RandomFactors",
    "SingleSettlements",
    "Study",
    "study",
]
