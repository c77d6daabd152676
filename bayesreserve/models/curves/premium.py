"""The prior on each origin's ultimate premium, where that is still developing."""

from dataclasses import replace

import numpy as np

from bayesreserve import classical
from bayesreserve.classical.loss_ratios.premium import PremiumHistory
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.origins import volumes
from bayesreserve.priors import Beliefs, Prior, resolve
from bayesreserve.priors.resolution import matching

_NAME = "ultimate_premium"
# At a correlation of 1, a stated range could not move apart from the others.
_MOST_CORRELATION = 0.99


def means(triangle: Triangle, beliefs: Beliefs) -> Array:
    """The mean of each origin's stated belief, and NaN where there is none."""
    blank = Prior(_NAME, np.zeros(triangle.shape[0]), 0.0, dim="origin")
    stated = resolve(blank, beliefs, triangle.origins)
    return np.where(stated.stated, stated.mean, np.nan)


def prior(triangle: Triangle, history: PremiumHistory | None, beliefs: Beliefs) -> Prior:
    """Log-normal about the exposure, which is the projection, with Mack's standard errors.

    Origins share the errors of the factors. One correlation between all of them gives their total
    Mack's standard error too.
    """
    errors, correlation = np.zeros(triangle.shape[0]), 0.0
    if history is not None:
        try:
            mack = classical.mack(history.beside(triangle))
        except InputError as error:
            raise InputError(f"premium: {error}") from None
        errors = mack.standard_error
        if_independent, if_identical = (errors**2).sum(), errors.sum() ** 2
        if if_identical > if_independent:
            shared = (mack.total_standard_error**2 - if_independent) / (
                if_identical - if_independent
            )
            correlation = float(np.clip(shared, 0, _MOST_CORRELATION))
    default = Prior(_NAME, *matching(volumes(triangle, "growth_curve"), errors, 0.0), dim="origin")
    return resolve(replace(default, correlation=correlation), beliefs, triangle.origins)
