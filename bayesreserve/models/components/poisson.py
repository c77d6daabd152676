"""Over-dispersed Poisson amounts: the dispersion times a Poisson count."""

from typing import Any

import numpy as np

from bayesreserve.core.arguments import number
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array
from bayesreserve.results import Residuals

# Where the fit is perfect, the dispersion is this share of the mean amount.
_LEAST_DISPERSION = 1e-8
# NumPy's Poisson can count no further.
MOST_COUNT = 1e15


def _log_density(value: Any, mean: Any, dispersion: Any) -> Any:
    # For a count that is not a whole number, this is the quasi-likelihood.
    count = value / dispersion
    return count * pt.log(mean / dispersion) - mean / dispersion - pt.gammaln(pt.abs(count) + 1)


def _draws(mean: Any, dispersion: Any, rng: Any = None, size: Any = None) -> Array:
    return dispersion * rng.poisson(np.minimum(mean / dispersion, MOST_COUNT), size)


def observe(name: str, amounts: Any, mean: Any, dispersion: Any, dims: str = "cell") -> None:
    pm.CustomDist(
        name, mean, dispersion, logp=_log_density, random=_draws, observed=amounts, dims=dims
    )


def future(mean: Any, dispersion: Any) -> Any:
    """A gamma with the same mean and variance, so that future amounts are not whole multiples."""
    return dispersion * pm.Gamma.dist(alpha=pt.abs(mean / dispersion), beta=1.0)


def dispersion(stated: float | None, amounts: Array, fitted: Array, parameters: float) -> float:
    """The one stated, or else Pearson's estimate."""
    if stated is not None:
        return number(stated, "dispersion", above=0)
    squares = ((amounts - fitted) ** 2 / fitted).sum()
    return float(
        max(squares / max(amounts.size - parameters, 1), _LEAST_DISPERSION * fitted.mean())
    )


def residuals(amounts: Array, fitted: Array, observed: Array, dispersion: Any) -> Residuals:
    fitted = np.where(observed, fitted, np.nan)
    return Residuals(fitted, (amounts - fitted) / np.sqrt(dispersion * fitted))
