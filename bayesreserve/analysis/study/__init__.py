"""D'Ortona and Melisi: simulate whole histories, and measure each method's run-off error."""

from bayesreserve.analysis.study.patterns import PatternStudy, pattern_study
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
    "PatternStudy",
    "PentikainenRantala",
    "RandomFactors",
    "SingleSettlements",
    "Study",
    "pattern_study",
    "study",
]
