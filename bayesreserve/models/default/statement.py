"""The default model in PyMC: its observed cells and its future cells."""

from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.models.default import level as level_belief
from bayesreserve.models.default.equations import KINDS, State, drivers, step_mean

# No step moves an origin by more than this many expected ultimates, which gives the reserve a mean.
_MOST_STEP = 7.0


def variance(name: str, log_sd: Any, log_age: Any, noise: Any, slope: Any, math: Any = pt) -> Any:
    return noise**2 * math.exp(2 * (log_sd + slope * log_age)) + KINDS[name].floor ** 2 * noise


def effect_sd(effect: Any, noise: Any, drift: Any, departure: Any) -> Any:
    """Each effect follows one of the three, or none."""
    scaled = effect.noisy * (noise - 1) + effect.drifting * (drift - 1)
    return 1 + scaled + effect.departing * (departure - 1)


def observed_cells(
    priors: Any, equations: tuple[Any, ...], evidence: Any, **regressions: Any
) -> None:
    """There is a regression for each equation, under the name of its amounts."""
    noise, slope, drift = (priors[x].variable() for x in ("noise", "noise_slope", "drift"))
    departure = priors.departure.variable()
    for k, equation in enumerate(equations):
        regression = regressions[KINDS[equation.name].amounts]
        cell, mean = regression.cell, regression.cell.mean
        if "factors" in priors and equation is equations[-1]:
            mean += pt.arcsinh((priors.factors.variable()[cell.link] - 1) * cell.per_factor)
        own = variance(equation.name, cell.log_sd, cell.log_age, noise[k], slope[k])
        regression.observe(mean, own, effect_sd(equation, noise[k], drift[k], departure))
    if evidence is not None:
        level_belief.observe(priors[evidence.name], evidence)


def _step(x: Any, state: State, link: int, cells: Array, own: Any, factors: Any) -> Any:
    """The next increments of one equation, as shares of the ultimate, in these future cells."""
    unit, terms = KINDS[x.name].linear_range * np.sqrt(x.years[link]), drivers(x.name, state, pt)
    if x.stated[link]:
        mean = pt.arcsinh((factors[link] - 1) * state.amount / unit)
    else:
        yearly = sum(x.mean[link, k] * term for k, term in enumerate(terms.mean))
        mean = step_mean(yearly, x.years[link], pt)
    mean += sum(
        term * deviation[cells] for term, deviation in zip(terms.effects, own["deviations"])
    )
    log_sd = sum(x.noise[link, k] * term for k, term in enumerate(terms.noise))
    sd = pt.sqrt(variance(x.name, log_sd, x.log_age[link], own["noise"], own["slope"]))
    return pt.minimum(pt.maximum(unit * pt.sinh(pm.Normal.dist(mean, sd)), -_MOST_STEP), _MOST_STEP)


def future_cells(
    noise: Any,
    noise_slope: Any,
    equations: tuple[Any, ...],
    past: Any,
    evidence: Any,
    paid_effects: Any = None,
    reported_effects: Any = None,
    factors: Any = None,
    level: Any = None,
) -> Any:
    """An age at a time: reported first, then paid."""
    own, effects = [], {"paid": paid_effects, "reported": reported_effects}
    for k, x in enumerate(equations):
        shocks = pm.Normal.dist(0.0, noise[k], size=x.future_shocks)
        every = pt.concatenate([effects[KINDS[x.name].amounts], shocks])
        deviations = [part.basis @ every[part.effects] for part in x.parts]
        own.append({"deviations": deviations, "noise": noise[k], "slope": noise_slope[k]})
    paths = [[x.shares[:, age] for age in range(past.ahead.shape[1])] for x in equations]
    grids, place = [pt.zeros(past.ahead.shape) for _ in equations], np.cumsum(past.ahead) - 1
    for link, rows in enumerate(map(np.flatnonzero, past.ahead[:, 1:].T)):
        starts, back = [path[link][rows] for path in paths], past.year_back[link]
        moved = starts[-1] - (paths[-1][back][rows] if back >= 0 else 0)
        moved = pt.switch(past.hidden[rows, link], past.movement[rows, link], moved)
        state, cells = (
            State(starts[-1], moved, *starts[:-1]),
            place.reshape(past.ahead.shape)[rows, link + 1],
        )
        for k, x in enumerate(equations):
            step = _step(x, state, link, cells, own[k], factors)
            paths[k][link + 1] = pt.set_subtensor(paths[k][link + 1][rows], starts[k] + step)
            grids[k] = pt.set_subtensor(grids[k][rows, link + 1], step * past.scale[rows])
            state = state._replace(now=step / x.years[link])
    *reported, amounts = grids
    if evidence is not None:
        amounts = level_belief.moved(amounts, level, evidence)
    return (amounts, *reported)
