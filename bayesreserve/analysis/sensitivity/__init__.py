"""How much a reserve and its capital owe to the beliefs, and to each cell."""

from bayesreserve.analysis.sensitivity._addresses import addressee as addressee
from bayesreserve.analysis.sensitivity._attribution import attribution
from bayesreserve.analysis.sensitivity._attribution import states_beliefs as states_beliefs
from bayesreserve.analysis.sensitivity._attribution import valuations as valuations
from bayesreserve.analysis.sensitivity._break_even import BreakEven, break_even
from bayesreserve.analysis.sensitivity._figures import IN_WORDS as IN_WORDS
from bayesreserve.analysis.sensitivity._influence import influence
from bayesreserve.analysis.sensitivity._power import power_scaling
from bayesreserve.analysis.sensitivity._prior_predictive import PriorPredictive, prior_predictive
from bayesreserve.analysis.sensitivity._what_if import what_if

# What users are promised. The names that are imported `as` themselves serve the reports.
__all__ = [
    "BreakEven",
    "PriorPredictive",
    "attribution",
    "break_even",
    "influence",
    "power_scaling",
    "prior_predictive",
    "what_if",
]
