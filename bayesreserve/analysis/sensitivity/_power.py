"""Which priors matter: power-scaling (Kallioinen et al. 2024), in terms of the reserve."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayesreserve.analysis.sensitivity import _densities
from bayesreserve.analysis.sensitivity._reweighting import Effect, Futures
from bayesreserve.analysis.sensitivity.diagnosis import LIKELIHOOD, Diagnosis, diagnose
from bayesreserve.core.errors import InputError
from bayesreserve.results import Fit

_FUTURES = 40_000
_MOST_CELLS = 40_000_000


def power_scaling(fit: Fit, power: float = 1.25) -> pd.DataFrame:
    """The effect of raising each prior, and the likelihood, to `power` and to its reciprocal.

    A "firmer" normal prior has its variance divided by `power`; a "looser" one, multiplied. The
    rows are by source and direction, with the source that moves the mean most first. Fixed
    values have no density to scale: try them with `what_if`.

    The last four columns are the paper's diagnosis, and do not depend on `power` or the direction.
    A prior is judged on `quantity`, the element of its own variable that gives most concern. The
    likelihood's rows judge the total reserve, with the top-level priors scaled together.

    Args:
        fit: The fit, as `bayesreserve.fit` gives it.
        power: How much firmer and looser each density is made. It is above 1, and at most 4.

    Example:
        >>> import bayesreserve as br
        >>> fit = br.fit(br.datasets.taylor_ashe(), "mack", seed=1)
        >>> table = br.sensitivity.power_scaling(fit)
        >>> table.loc["factors"].index.tolist()
        ['looser', 'firmer']
    """
    if not isinstance(power, int | float) or not 1 < power <= 4:
        raise InputError(f"power must be above 1 and at most 4, not {power!r}.")
    base = Futures(fit)
    fit = base.fit
    wanted = min(_FUTURES, _MOST_CELLS // max(fit.triangle.future.sum(), 1))
    futures = Futures(fit, max(int(wanted // base.totals.size), 1))
    priors, likelihood = _densities.priors(fit), _densities.log_likelihood(fit)
    if LIKELIHOOD in priors:
        priors[f"{LIKELIHOOD} (variable)"] = priors.pop(LIKELIHOOD)
    densities = {name: prior.log_density for name, prior in priors.items()}
    diagnoses = {name: diagnose(prior, likelihood) for name, prior in priors.items()}
    attached = _densities.attached(fit)
    for name, (belief, own_side) in attached.items():
        densities.setdefault(name, np.zeros(own_side.shape))
        diagnoses[name] = diagnose(belief, own_side)
    if likelihood is not None:
        densities[LIKELIHOOD] = likelihood
        # To scale both levels of a hierarchy would count its prior twice.
        tops = (prior.log_density for prior in priors.values() if prior.top_level)
        together = sum(tops, np.zeros_like(likelihood))
        reserve = _densities.Source(together, base.totals, ("total reserve",))
        diagnoses[LIKELIHOOD] = diagnose(reserve, likelihood)
    effects = {
        name: {
            direction: futures.reweighted((exponent - 1) * density, firmness={name: exponent})
            for direction, exponent in (("looser", 1 / power), ("firmer", power))
        }
        for name, density in densities.items()
    }
    order = sorted(effects, key=lambda name: -np.ptp([x.reserve for x in effects[name].values()]))
    rows = {
        (name, direction): (*effect, *diagnoses[name])
        for name in order
        for direction, effect in effects[name].items()
    }
    index = pd.MultiIndex.from_tuples(list(rows), names=["source", "direction"])
    return pd.DataFrame(list(rows.values()), index, [*Effect._fields, *Diagnosis._fields])
