"""Plots, HTML pages and Excel workbooks."""

from bayesreserve.report.pages import write_report

__all__ = ["write_report"]
