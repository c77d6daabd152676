"""Plots, HTML pages and Excel workbooks."""

from bayesreserve.report.draws import write_draws, write_simulations
from bayesreserve.report.handing_over import hand_over
from bayesreserve.report.pages import write_report
from bayesreserve.report.reserves_workbook import write_reserves
from bayesreserve.report.workbook import write_workbook

__all__ = [
    "hand_over",
    "write_draws",
    "write_report",
    "write_reserves",
    "write_simulations",
    "write_workbook",
]
