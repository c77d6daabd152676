"""Closed-form estimators. Each takes a `Triangle` and returns an `Estimate`."""

from bayesreserve.classical.bornhuetter_ferguson import bornhuetter_ferguson
from bayesreserve.classical.cape_cod import cape_cod
from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.classical.complementary_loss_ratio import complementary_loss_ratio
from bayesreserve.classical.estimate import Estimate
from bayesreserve.classical.lognormal_chain_ladder import lognormal_chain_ladder
from bayesreserve.classical.mack import mack
from bayesreserve.classical.merz_wuthrich import merz_wuthrich
from bayesreserve.classical.prior_loss_ratio import prior_loss_ratio
from bayesreserve.classical.threshold_lognormal import threshold_lognormal

__all__ = [
    "Estimate",
    "bornhuetter_ferguson",
    "cape_cod",
    "chain_ladder",
    "complementary_loss_ratio",
    "lognormal_chain_ladder",
    "mack",
    "merz_wuthrich",
    "prior_loss_ratio",
    "threshold_lognormal",
]
