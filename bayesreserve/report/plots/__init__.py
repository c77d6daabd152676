"""Pictures of a fit or a result. Each is a matplotlib `Figure` that displays in a notebook."""

from bayesreserve.report.plots._book import book
from bayesreserve.report.plots._diagnostics import chains, residuals
from bayesreserve.report.plots._reserves import development, distribution, origins

__all__ = ["book", "chains", "development", "distribution", "origins", "residuals"]
