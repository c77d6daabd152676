"""Pictures of a fit or a result. Each is a matplotlib `Figure` that displays in a notebook."""

from bayesreserve.report.plots._book import book
from bayesreserve.report.plots._capital import (
    actual_versus_expected,
    cash_flows,
    diversification,
    one_year,
)
from bayesreserve.report.plots._diagnostics import chains, residuals
from bayesreserve.report.plots._reserves import development, distribution, origins

__all__ = [
    "actual_versus_expected",
    "book",
    "cash_flows",
    "chains",
    "development",
    "distribution",
    "diversification",
    "one_year",
    "origins",
    "residuals",
]
