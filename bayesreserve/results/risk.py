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
# So that an origin with no variance at all has shares of 0.
_LEAST_VARIANCE = 1e-300


def _reserves(fit: Fitted) -> Array:
    """Without systemic risk and then with it: future × origin, and the total."""
    projection = fit.projection
    redrawn = projection.statement.process_redrawn
    kept = fit.settings.chains * fit.settings.draws
    picks = np.repeat(np.linspace(0, kept - 1, min(kept, _SPLIT_DRAWS)).astype(int), _REPLICATES)

    def by_origin(block: Posterior, rng: np.random.Generator) -> Array:
        if redrawn is not None:
            block = redrawn(block, rng)
        calm, _ = projection.draw_calm(block, rng)
        shocked = projection.shocked(calm, block, rng)
        future = future_cells(fit.triangle, calm.shape[2])
        return np.array([np.where(future, grids, 0).sum(axis=2) for grids in (calm, shocked)])

    rng = fit.settings.rng(Stream.RISK_SPLIT)
    blocks = prediction.each_block(projection, fit.samples.posterior, picks, rng, by_origin)
    reserves = np.hstack(list(blocks))
    return np.dstack([reserves, reserves.sum(axis=2)])


def split(fit: Fitted) -> pd.DataFrame:
    """Fresh futures give each source's share of the variance, and the fit's own give the sd."""
    calm, shocked = _reserves(fit)
    whole = calm.var(axis=0, ddof=1)
    process = calm.reshape(-1, _REPLICATES, calm.shape[1]).var(axis=1, ddof=1).mean(axis=0)
    variances = {"process": np.minimum(process, whole), "parameter": np.maximum(whole - process, 0)}
    if "systemic" in fit.priors:
        variances["systemic"] = (shocked - calm).var(axis=0, ddof=1)
    total = np.maximum(sum(variances.values()), _LEAST_VARIANCE)
    sd = fit.reserves.summary(())["sd"]
    parts = {source: sd * np.sqrt(variance / total) for source, variance in variances.items()}
    return pd.DataFrame({"sd": sd} | parts)
