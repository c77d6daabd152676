"""Which priors matter: power-scaling (Kallioinen et al. 2024), in terms of the reserve."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayesreserve.analysis.sensitivity import _densities, _materiality
from bayesreserve.analysis.sensitivity._reweighting import Effect, Futures
from bayesreserve.analysis.sensitivity.diagnosis import (
    LIKELIHOOD,
    NO_CONCERN,
    TOTAL_RESERVE,
    Diagnosis,
    Verdict,
    diagnose,
    judge,
)
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.results import Fit

_FUTURES = 40_000
_MOST_CELLS = 40_000_000
_USUAL_POWER = 1.25
_VARIABLE_NAMED_LIKELIHOOD = f"{LIKELIHOOD} (variable)"


def power_scaling(fit: Fit, power: float = _USUAL_POWER) -> pd.DataFrame:
    """The effect of raising each prior, and the likelihood, to `power` and to its reciprocal.

    A "firmer" normal prior has its variance divided by `power`; a "looser" one, multiplied. The
    rows are by source and direction, with the gravest diagnosis first and the likelihood last.
    Fixed values have no density to scale: try them with `what_if`.

    `materiality` is the largest share by which the mean reserve or its 99.5% point moves, when a
    prior's weight is doubled, or when a stated belief that acts on the futures is taken away.
    `diagnosis` says whether that is material, and if so, whether the data contradict the prior.
    A belief that only a refit could take away is marked whenever it outweighs the data or is
    contradicted, and its `materiality` is NaN unless scaling shows it. The likelihood's rows
    have the gravest of the priors' diagnoses.

    The last four columns are the paper's. A prior is judged on `quantity`, the element of its own
    variable that gives most concern. The likelihood's rows judge the total reserve, with the
    top-level priors scaled together. No diagnosis depends on `power` or the direction.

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
        priors[_VARIABLE_NAMED_LIKELIHOOD] = priors.pop(LIKELIHOOD)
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
        reserve = _densities.Source(together, base.totals, (TOTAL_RESERVE,))
        diagnoses[LIKELIHOOD] = diagnose(reserve, likelihood)
    effects = {name: _scaled(futures, name, density, power) for name, density in densities.items()}
    verdicts = {}
    updating = fit.prior_and_posterior()
    for name in [name for name in densities if name != LIKELIHOOD]:
        usual = effects[name]
        if power != _USUAL_POWER:
            usual = _scaled(futures, name, densities[name], _USUAL_POWER)
        variable = LIKELIHOOD if name == _VARIABLE_NAMED_LIKELIHOOD else name
        own_rows = updating[updating.index.get_level_values(0) == variable]
        verdicts[name] = _verdict(futures, name, usual, diagnoses[name], own_rows)
    order = sorted(verdicts, key=lambda name: verdicts[name].rank)
    if likelihood is not None:
        gravest = verdicts[order[0]].diagnosis if order else NO_CONCERN
        verdicts[LIKELIHOOD] = Verdict(gravest, np.nan)
        order.append(LIKELIHOOD)
    rows = {
        (name, direction): (*verdicts[name], *effect, *diagnoses[name])
        for name in order
        for direction, effect in effects[name].items()
    }
    index = pd.MultiIndex.from_tuples(list(rows), names=["source", "direction"])
    columns = [*Verdict._fields, *Effect._fields, *Diagnosis._fields]
    return pd.DataFrame(list(rows.values()), index, columns)


def _scaled(futures: Futures, name: str, log_density: Array, power: float) -> dict[str, Effect]:
    return {
        direction: futures.reweighted((exponent - 1) * log_density, firmness={name: exponent})
        for direction, exponent in (("looser", 1 / power), ("firmer", power))
    }


def _verdict(
    futures: Futures, name: str, usual: dict[str, Effect], paper: Diagnosis, updating: pd.DataFrame
) -> Verdict:
    """`usual` holds the prior's effects at the usual power."""
    totals = futures.totals
    doubled = _materiality.of_doubling(totals, usual["looser"], usual["firmer"], _USUAL_POWER)
    is_stated = updating["stated"].any()
    removed = _materiality.of_removing(futures.fit, totals, name) if is_stated else None
    reliable = all(effect.method != "unreliable" for effect in usual.values())
    return judge(paper, updating, doubled, removed, reliable)
