"""Over-dispersed Poisson amounts: the dispersion times a Poisson count."""

import numpy as np

from bayesreserve.classical.regression.margins import pearson_dispersion
from bayesreserve.core.arguments import number
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.sampling.statement import Residuals

# NumPy's Poisson can count no further.
MOST_COUNT = 1e15


def _log_density(value: Tensor, mean: Tensor, dispersion: Tensor) -> Tensor:
    # For a count that is not a whole number, this is the quasi-likelihood.
    count = value / dispersion
    return count * pt.log(mean / dispersion) - mean / dispersion - pt.gammaln(pt.abs(count) + 1)


def _draws(
    mean: Array, dispersion: Array, rng: np.random.Generator, size: tuple[int, ...] | None = None
) -> Array:
    return dispersion * rng.poisson(np.minimum(mean / dispersion, MOST_COUNT), size)


def observe(
    name: str, amounts: Tensor, mean: Tensor, dispersion: Tensor, dims: str = "cell"
) -> None:
    pm.CustomDist(
        name, mean, dispersion, logp=_log_density, random=_draws, observed=amounts, dims=dims
    )


def future(mean: Tensor, dispersion: Tensor) -> Tensor:
    """A gamma with the same mean and variance, so that future amounts are not whole multiples."""
    return dispersion * pm.Gamma.dist(alpha=pt.abs(mean / dispersion), beta=1.0)


def dispersion(stated: float | None, amounts: Array, fitted: Array, parameters: float) -> float:
    """The one stated, or else Pearson's estimate."""
    if stated is not None:
        return number(stated, "dispersion", above=0)
    return pearson_dispersion(amounts, fitted, parameters)


def residuals(
    amounts: Array, fitted: Array, observed: Array, dispersion: Array | float
) -> Residuals:
    fitted = np.where(observed, fitted, np.nan)
    return Residuals(fitted, (amounts - fitted) / np.sqrt(dispersion * fitted))
