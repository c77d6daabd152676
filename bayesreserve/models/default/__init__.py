"""The default model: industry priors, and a company's own deviations from them."""

from bayesreserve.models.default.model import Default

__all__ = ["Default"]
