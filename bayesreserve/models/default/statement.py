"""The default model in PyMC: its observed cells and its future cells."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array
from bayesreserve.models.default.equations import KINDS, State, drivers, step_mean
from bayesreserve.models.steps.part_year import at_given_ages
from bayesreserve.sampling import Component, gaussian

# No step moves an origin by more than this many expected ultimates, which gives the reserve a mean.
_MOST_STEP = 7.0
# A one-off's mean size, in standard deviations of its cell, and the share that are upward.
ONE_OFF_SIZE, ONE_OFF_UPWARD = 8.0, 0.75
# The least base of the chain ladder view, as a share of the rough ultimate.
LEAST_BASE = 0.2


@dataclass(frozen=True, eq=False)
class Scores(Component):
    """Standard normal scores on which no observed cell bears, so that NUTS need not sample them."""

    sizes: Any
    sampled: bool = True

    def integrated(self) -> Scores:
        return replace(self, sampled=False)

    def declare(self) -> None:
        for name, size in self.sizes.items():
            if self.sampled:
                pm.Normal(f"{name}_scores", dims=f"{name}_score")
            else:
                scores = gaussian.noise_like(pt.zeros(size))
                pm.Deterministic(f"{name}_scores", scores, dims=f"{name}_score")


def variance(name: str, log_sd: Any, log_age: Any, noise: Any, slope: Any, math: Any = pt) -> Any:
    return noise**2 * math.exp(2 * (log_sd + slope * log_age)) + KINDS[name].floor ** 2 * noise


def effect_sd(effect: Any, noise: Any, drift: Any, departure: Any, math: Any = pt) -> Any:
    """Each effect follows a power of the noise, and some the drift or the departure too."""
    scaled = 1 + effect.drifting * (drift - 1) + effect.departing * (departure - 1)
    return scaled * math.exp(effect.power * math.log(noise))


def observed_cells(
    priors: Any, equations: tuple[Any, ...], views: Scores, **regressions: Any
) -> None:
    """There is a regression for each equation of the main view, under the name of its amounts."""
    noise, slope, drift = (priors[x].variable() for x in ("noise", "noise_slope", "drift"))
    departure = priors.departure.variable()
    for k, equation in enumerate(equations):
        regression = regressions[KINDS[equation.name].amounts]
        mean = regression.cell.mean
        spread = regression.spread
        own = variance(equation.name, spread.log_sd, spread.log_age, noise[k], slope[k])
        regression.observe(mean, own, effect_sd(equation, noise[k], drift[k], departure))
    views.declare()


def _limited(step: Any) -> Any:
    return pt.minimum(pt.maximum(step, -_MOST_STEP), _MOST_STEP)


def _one_offs(chance: Any, count: int) -> Any:
    """Mostly zero, and with this chance exponential: so is −log(u / p), given that u is below p."""
    u = pm.Uniform.dist(size=count)
    up, down = ONE_OFF_UPWARD * chance / u, (1 - ONE_OFF_UPWARD) * chance / (1 - u)
    return ONE_OFF_SIZE * pt.log(pt.maximum(up, 1) / pt.maximum(down, 1))


def _rest_of_year(step: Any, middle: Any, part: Any, cell: Any) -> Any:
    """Between year-ends: a whole year's draw about its `middle`, cut to the share that is left."""
    return part.left[cell] * middle + part.scatter[cell] * (step - middle)


def _step(x: Any, state: State, cell: Any, cells: Array, own: Any) -> Any:
    """The next increments of one equation, as shares of the ultimate, in these future cells."""
    link = cell[1]
    unit, terms = KINDS[x.name].linear_range * np.sqrt(x.years[link]), drivers(x.name, state, pt)
    yearly = sum(x.mean[link, k] * term for k, term in enumerate(terms.mean))
    mean = step_mean(yearly, x.years[link], pt)
    mean += sum(
        term * deviation[cells] for term, deviation in zip(terms.effects, own["deviations"])
    )
    log_sd = sum(x.noise[link, k] * term for k, term in enumerate(terms.noise))
    sd = pt.sqrt(variance(x.name, log_sd, x.log_age[link], own["noise"], own["slope"]))
    step = pt.sinh(pm.Normal.dist(mean, sd))
    if x.one_offs is not None:
        spread = sd * pt.sqrt(1 + pt.sinh(mean) ** 2)
        step += spread * _one_offs(x.one_offs * x.years[link], len(cells))
    if x.part is not None:
        step = _rest_of_year(step, pt.sinh(mean), x.part, cell)
    return _limited(unit * step)


def _steps(ahead: Array) -> list[tuple[int, Array, Array]]:
    """Each link, the origins yet to pass it, and their places among the future cells."""
    place = (np.cumsum(ahead) - 1).reshape(ahead.shape)
    each = enumerate(map(np.flatnonzero, ahead[:, 1:].T))
    return [(link, rows, place[rows, link + 1]) for link, rows in each]


def _industry_view(equations: Any, past: Any, effects: Any, noise: Any, slope: Any) -> list[Any]:
    """Each equation's increments, an age at a time: reported first, then paid."""
    own = []
    for k, x in enumerate(equations):
        shocks = pm.Normal.dist(0.0, noise[k] ** x.shock_power, size=x.future_shocks)
        every = pt.concatenate([effects[k], shocks])
        deviations = [part.basis @ every[part.effects] for part in x.parts]
        own.append({"deviations": deviations, "noise": noise[k], "slope": slope[k]})
    paths = [[x.shares[:, age] for age in range(past.ahead.shape[1])] for x in equations]
    grids = [pt.zeros(past.ahead.shape) for _ in equations]
    for link, rows, cells in _steps(past.ahead):
        starts, back = [path[link][rows] for path in paths], past.year_back[link]
        moved = starts[-1] - (paths[-1][back][rows] if back >= 0 else 0)
        moved = pt.switch(past.hidden[rows, link], past.movement[rows, link], moved)
        state = State(starts[-1], moved, *starts[:-1])
        for k, x in enumerate(equations):
            step = _step(x, state, (rows, link), cells, own[k])
            grids[k] = pt.set_subtensor(grids[k][rows, link + 1], step * past.scale[rows])
            if x.part is not None:
                step += x.part.done[rows, link]
            paths[k][link + 1] = pt.set_subtensor(paths[k][link + 1][rows], starts[k] + step)
            state = state._replace(now=step / x.years[link])
    return grids


def _ladder_view(x: Any, ahead: Array, scores: Any) -> Any:
    deviation = x.basis @ (x.effects.mean + x.effects.root @ scores)
    amounts, grid = x.shares[:, 0], pt.zeros(ahead.shape)
    for link, rows, cells in _steps(ahead):
        base = pt.maximum(x.rough[link] + x.per_amount[link] * amounts[rows], LEAST_BASE)
        mean = x.mean[link] + deviation[cells]
        step = pt.sinh(pm.Normal.dist(mean, x.sd[rows, link]))
        if x.part is not None:
            step = _rest_of_year(step, pt.sinh(mean), x.part, (rows, link))
        step = _limited(x.unit[link] * base * step)
        grid = pt.set_subtensor(grid[rows, link + 1], step * x.scale[rows])
        if x.part is not None:
            step += x.part.done[rows, link]
        amounts = pt.set_subtensor(x.shares[:, link + 1][rows], amounts[rows] + step)
    return grid


def future_cells(
    noise: Any,
    noise_slope: Any,
    equations: tuple[Any, ...],
    past: Any,
    pattern: Any,
    ladder: Any,
    booked: Any,
    edges: Any,
    paid_effects: Any = None,
    reported_effects: Any = None,
    industry_pattern_scores: Any = None,
    chain_ladder_scores: Any = None,
    view_scores: Any = None,
    given_ages: Any = None,
) -> Any:
    """A future follows the main view, or else the last whose edge its view score has passed."""
    effects = [{"paid": paid_effects, "reported": reported_effects}[x.amounts] for x in equations]
    *reported, main = _industry_view(equations, past, effects, noise, noise_slope)
    others = []
    if pattern is not None:
        own = [pattern.effects.mean + pattern.effects.root @ industry_pattern_scores]
        sizes = [pattern.noise], [pattern.slope]
        others += _industry_view([pattern.equation], pattern.past, own, *sizes)
    if ladder is not None:
        others.append(_ladder_view(ladder, past.ahead, chain_ladder_scores))
    if booked is not None:
        outcome = pm.LogNormal.dist(pt.log(booked.median), booked.spread)
        others.append(pt.switch(booked.known, booked.increments * outcome, main))
    amounts = main
    for k, other in enumerate(others):
        amounts = pt.switch(view_scores[0] > edges[k], other, amounts)
    if given_ages is not None:
        amounts, *reported = at_given_ages([amounts, *reported], given_ages)
    return (amounts, *reported)
