"""Bayesian claims reserving."""

from bayesreserve import classical
from bayesreserve.data import Triangle
from bayesreserve.errors import ConvergenceWarning, InputError

__version__ = "0.1.0"
__all__ = ["ConvergenceWarning", "InputError", "Triangle", "classical"]
