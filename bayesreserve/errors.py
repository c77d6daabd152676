"""The name under which released programs import the errors."""

from bayesreserve.core.errors import ConvergenceWarning, InputError

__all__ = ["ConvergenceWarning", "InputError"]
