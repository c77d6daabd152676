"""The reserve's variance, split by its source."""

import numpy as np
import pandas as pd

from bayesreserve.core.types import Array, Posterior
from bayesreserve.development.future import future_cells
from bayesreserve.results import prediction
from bayesreserve.results.protocol import Fitted
from bayesreserve.sampling.streams import Stream

# The risk is split on this many futures from each of so many posterior draws.
_REPLICATES, _SPLIT_DRAWS = 8, 2000
_TINY = 1e-300


def _reserves(fit: Fitted) -> Array:
    """Without systemic risk and then with it: future × origin, and the total."""
    triangle, calm = fit.triangle, fit.model.replace(systemic=None)
    kept = fit.settings.chains * fit.settings.draws
    picks = np.repeat(np.linspace(0, kept - 1, min(kept, _SPLIT_DRAWS)).astype(int), _REPLICATES)

    def both(block: Posterior, rng: np.random.Generator) -> Array:
        block = calm._same_parameters(triangle, block, rng)
        grid, _ = calm._project(triangle, block, rng)
        grids = grid, fit.model._shocked(triangle, grid, block, rng)
        future = future_cells(triangle, grid.shape[2])
        return np.array([np.where(future, x, 0).sum(axis=2) for x in grids])

    rng = fit.settings.rng(Stream.RISK_SPLIT)
    sums = np.hstack(
        [*prediction.each_block(calm, triangle, fit.samples.posterior, picks, rng, both)]
    )
    return np.dstack([sums, sums.sum(axis=2)])


def split(fit: Fitted) -> pd.DataFrame:
    calm, shocked = _reserves(fit)
    whole = calm.var(axis=0, ddof=1)
    process = calm.reshape(-1, _REPLICATES, calm.shape[1]).var(axis=1, ddof=1).mean(axis=0)
    variances = {"process": np.minimum(process, whole), "parameter": np.maximum(whole - process, 0)}
    if "systemic" in fit.priors:
        variances["systemic"] = (shocked - calm).var(axis=0, ddof=1)
    sd, total = fit.reserves.summary(())["sd"], np.maximum(sum(variances.values()), _TINY)
    return pd.DataFrame({"sd": sd} | {k: sd * np.sqrt(x / total) for k, x in variances.items()})
