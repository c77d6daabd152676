"""The reserve's variance, split by its source."""

import numpy as np
import pandas as pd

from bayesreserve._types import Array
from bayesreserve.results import prediction
from bayesreserve.results.protocol import Fittable, Fitted
from bayesreserve.results.reserves import future_cells
from bayesreserve.sampling.streams import Stream

# The risk is split on this many futures from each of so many posterior draws.
_REPLICATES, _SPLIT_DRAWS = 8, 2000
_TINY = 1e-300


def _reserves(fit: Fitted, model: Fittable) -> Array:
    """Future × origin, and the total. Every call starts from the same random numbers."""
    kept = fit.settings.chains * fit.settings.draws
    picks = np.repeat(np.linspace(0, kept - 1, min(kept, _SPLIT_DRAWS)).astype(int), _REPLICATES)
    rng = fit.settings.rng(Stream.RISK_SPLIT)
    grids = prediction.blocks(model, fit.triangle, fit._draws.posterior, picks, rng, True)
    sums = np.concatenate(
        [np.where(future_cells(fit.triangle, x.shape[2]), x, 0).sum(axis=2) for x, _ in grids]
    )
    return np.column_stack([sums, sums.sum(axis=1)])


def split(fit: Fitted) -> pd.DataFrame:
    calm = _reserves(fit, fit.model.replace(systemic=None))
    whole = calm.var(axis=0, ddof=1)
    process = calm.reshape(-1, _REPLICATES, calm.shape[1]).var(axis=1, ddof=1).mean(axis=0)
    variances = {"process": np.minimum(process, whole), "parameter": np.maximum(whole - process, 0)}
    if "systemic" in fit.priors:
        variances["systemic"] = (_reserves(fit, fit.model) - calm).var(axis=0, ddof=1)
    sd, total = fit.reserves.summary(())["sd"], np.maximum(sum(variances.values()), _TINY)
    return pd.DataFrame({"sd": sd} | {k: sd * np.sqrt(x / total) for k, x in variances.items()})
