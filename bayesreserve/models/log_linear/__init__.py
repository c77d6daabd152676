"""Models that are linear in the logs of the amounts."""

from bayesreserve.models.log_linear.base import Design, LogLinearModel

__all__ = ["Design", "LogLinearModel"]
