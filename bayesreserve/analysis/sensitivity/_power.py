"""Which priors matter: power-scaling (Kallioinen et al. 2024), in terms of the reserve."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayesreserve.analysis.sensitivity._reweighting import Effect, Futures
from bayesreserve.errors import InputError
from bayesreserve.results import Fit

_FUTURES = 40_000
_MOST_CELLS = 40_000_000


def power_scaling(fit: Fit, power: float = 1.25) -> pd.DataFrame:
    """The effect of raising each prior, and the likelihood, to `power` and to its reciprocal.

    A "firmer" normal prior has its variance divided by `power`; a "looser" one, multiplied. The
    rows are by source and direction, with the source that moves the mean most first. Fixed
    values have no density to scale: try them with `what_if`.
    """
    if not isinstance(power, int | float) or not 1 < power <= 4:
        raise InputError(f"power must be above 1 and at most 4, not {power!r}.")
    base = Futures(fit)
    wanted = min(_FUTURES, _MOST_CELLS // max(fit.triangle.future.sum(), 1))
    futures = Futures(fit, max(int(wanted // base.totals.size), 1))
    densities = {
        name: prior.log_density(fit._draws.posterior[name])
        for name, prior in fit.priors.items()
        if not prior.fixed
    }
    terms = [x.values for x in fit._log_likelihood.data_vars.values()]
    if terms:
        densities["likelihood"] = np.dstack([x.reshape(*x.shape[:2], -1) for x in terms]).sum(2)
    effects = {
        name: {
            direction: futures.reweighted((exponent - 1) * density)
            for direction, exponent in (("looser", 1 / power), ("firmer", power))
        }
        for name, density in densities.items()
    }
    order = sorted(effects, key=lambda name: -np.ptp([x.reserve for x in effects[name].values()]))
    rows = {(name, direction): x for name in order for direction, x in effects[name].items()}
    index = pd.MultiIndex.from_tuples(list(rows), names=["source", "direction"])
    return pd.DataFrame(list(rows.values()), index, list(Effect._fields))
