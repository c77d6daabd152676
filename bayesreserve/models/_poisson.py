"""Over-dispersed Poisson amounts: a Poisson count of lumps, each the size of the dispersion."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import number
from bayesreserve.results.protocol import Residuals


def _log_density(value: Any, mean: Any, dispersion: Any) -> Any:
    # For an amount that is not a whole number of lumps, this is the quasi-likelihood.
    lumps = value / dispersion
    return lumps * pt.log(mean / dispersion) - mean / dispersion - pt.gammaln(pt.abs(lumps) + 1)


def _lumps(mean: Any, dispersion: Any, rng: Any = None, size: Any = None) -> Array:
    return dispersion * rng.poisson(mean / dispersion, size)


def observe(name: str, amounts: Any, mean: Any, dispersion: Any, dims: str = "cell") -> None:
    pm.CustomDist(
        name, mean, dispersion, logp=_log_density, random=_lumps, observed=amounts, dims=dims
    )


def simulate(mean: Array, dispersion: Any, rng: np.random.Generator) -> Array:
    """Gamma draws with the same mean and variance, so that the future is not in lumps."""
    return dispersion * rng.standard_gamma(mean / dispersion)


def dispersion(stated: float | None, amounts: Array, fitted: Array, parameters: int) -> float:
    """The one stated, or else Pearson's estimate, kept above zero where the fit is perfect."""
    if stated is not None:
        return number(stated, "dispersion", above=0)
    squares = ((amounts - fitted) ** 2 / fitted).sum()
    return float(max(squares / max(amounts.size - parameters, 1), 1e-8 * fitted.mean()))


def residuals(amounts: Array, fitted: Array, observed: Array, dispersion: Any) -> Residuals:
    fitted = np.where(observed, fitted, np.nan)
    return Residuals(fitted, (amounts - fitted) / np.sqrt(dispersion * fitted))
