"""The default model: industry priors, and a company's own deviations from them."""

from bayesreserve.models.default.industry import IndustryPriors
from bayesreserve.models.default.learning import learn_priors
from bayesreserve.models.default.model import Default

__all__ = ["Default", "IndustryPriors", "learn_priors"]
