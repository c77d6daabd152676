"""From a fit's predictive draws to the figures that capital and finance teams file."""

from bayesreserve.analysis.capital._assessing import as_assessment as as_assessment
from bayesreserve.analysis.capital._assessing import assess
from bayesreserve.analysis.capital._assessment import Assessment
from bayesreserve.analysis.capital._cash_flows import CashFlows, cash_flows
from bayesreserve.analysis.capital._correlation import Correlation, estimate_correlation
from bayesreserve.analysis.capital._covers import (
    AdverseDevelopmentCover,
    LossPortfolioTransfer,
    QuotaShare,
    StopLoss,
)
from bayesreserve.analysis.capital._curves import YieldCurve, read_curve
from bayesreserve.analysis.capital._display import FORMATS as FORMATS
from bayesreserve.analysis.capital._experience import Experience, actual_versus_expected
from bayesreserve.analysis.capital._export import first_batch as first_batch
from bayesreserve.analysis.capital._export import simulations as simulations
from bayesreserve.analysis.capital._margins import Margin, risk_adjustment, risk_margin
from bayesreserve.analysis.capital._measures import (
    FewDrawsWarning,
    Measure,
)
from bayesreserve.analysis.capital._one_year import OneYear, one_year
from bayesreserve.analysis.capital._portfolio import Portfolio, join
from bayesreserve.analysis.capital._risk import (
    percentile,
    proportional_hazards,
    tail_value_at_risk,
    value_at_risk,
)
from bayesreserve.analysis.capital._sources import Source as Source
from bayesreserve.analysis.capital._underwriting import Underwriting

# What users are promised. The names that are imported `as` themselves serve the reports.
__all__ = [
    "AdverseDevelopmentCover",
    "Assessment",
    "CashFlows",
    "Correlation",
    "Experience",
    "FewDrawsWarning",
    "LossPortfolioTransfer",
    "Margin",
    "Measure",
    "OneYear",
    "Portfolio",
    "QuotaShare",
    "StopLoss",
    "Underwriting",
    "YieldCurve",
    "actual_versus_expected",
    "assess",
    "cash_flows",
    "estimate_correlation",
    "join",
    "one_year",
    "percentile",
    "proportional_hazards",
    "read_curve",
    "risk_adjustment",
    "risk_margin",
    "tail_value_at_risk",
    "value_at_risk",
]
