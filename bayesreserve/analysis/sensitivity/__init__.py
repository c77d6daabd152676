"""How much a reserve owes to its priors, and to each cell."""

from bayesreserve.analysis.sensitivity._break_even import BreakEven, break_even
from bayesreserve.analysis.sensitivity._influence import influence
from bayesreserve.analysis.sensitivity._power import power_scaling
from bayesreserve.analysis.sensitivity._prior_predictive import PriorPredictive, prior_predictive
from bayesreserve.analysis.sensitivity._what_if import what_if

__all__ = [
    "BreakEven",
    "PriorPredictive",
    "break_even",
    "influence",
    "power_scaling",
    "prior_predictive",
    "what_if",
]
