"""Plots, HTML pages and Excel workbooks."""

from bayesreserve.report.draws import write_draws
from bayesreserve.report.pages import write_report
from bayesreserve.report.workbook import write_workbook

__all__ = ["write_draws", "write_report", "write_workbook"]
