"""What a fit gives. A model is known here only as a protocol."""

from bayesreserve.core.types import Posterior
from bayesreserve.results.check import Check
from bayesreserve.results.company import CompanyFit
from bayesreserve.results.fit import Fit
from bayesreserve.results.monte_carlo import extreme_error
from bayesreserve.results.reserves import ReserveDistribution
from bayesreserve.results.result import Result
from bayesreserve.results.selection import Selection
from bayesreserve.sampling.statement import Residuals, medians

__all__ = ["Check", "CompanyFit", "Fit", "Posterior", "ReserveDistribution", "Residuals", "medians"]
__all__ += ["Result", "Selection", "extreme_error"]
