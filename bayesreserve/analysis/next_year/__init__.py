"""The loss ratio of business that is not yet written."""

from bayesreserve.analysis.next_year._forecast import Forecast, payment_years
from bayesreserve.analysis.next_year._outlook import ByLine, Outlook, outlooks
from bayesreserve.analysis.next_year._result import NextYear, forecasts, next_year

__all__ = [
    "ByLine",
    "Forecast",
    "NextYear",
    "Outlook",
    "forecasts",
    "next_year",
    "outlooks",
    "payment_years",
]
