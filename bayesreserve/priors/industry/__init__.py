"""What a panel of insurers says about development, as the priors of the default model."""

from bayesreserve.priors.industry.learning import learn_priors
from bayesreserve.priors.industry.values import IndustryPriors

__all__ = ["IndustryPriors", "learn_priors"]
