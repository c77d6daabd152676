"""Closed-form estimators. Each takes a `Triangle` and returns an `Estimate`."""

from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.classical.estimate import Estimate
from bayesreserve.classical.mack import mack
from bayesreserve.classical.merz_wuthrich import merz_wuthrich

__all__ = ["Estimate", "chain_ladder", "mack", "merz_wuthrich"]
