"""The default model's future cells in PyMC: each view's, and their mixture."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.models.default import by_hand
from bayesreserve.models.default.equations import KINDS, State, drivers, step_mean
from bayesreserve.models.default.statement import variance
from bayesreserve.models.steps.part_year import GivenAges, at_given_ages
from bayesreserve.sampling import Group

# The origins that are yet to pass a link, and that link.
_Cells = tuple[Array, int]


def ladder_base(amount: Tensor, developed: Tensor, math: ModuleType = pt) -> Tensor:
    """The rough ultimate, moved by part of the origin's surprise to date, as by Benktander."""
    return 1 + by_hand.OWN_WEIGHT * (math.maximum(amount, 0) - developed)


def _limited(step: Tensor) -> Tensor:
    return pt.minimum(pt.maximum(step, -by_hand.MOST_STEP), by_hand.MOST_STEP)


def _one_offs(chance: Tensor, count: int) -> Tensor:
    """Mostly zero, and with this chance exponential: so is −log(u / p), given that u is below p."""
    u, upward = pm.Uniform.dist(size=count), by_hand.ONE_OFF_UPWARD
    up, down = upward * chance / u, (1 - upward) * chance / (1 - u)
    return by_hand.WILD_CELL * pt.log(pt.maximum(up, 1) / pt.maximum(down, 1))


def _noisy(mean: Tensor, sd: Tensor, part: Group | None, cell: _Cells) -> Tensor:
    """The sinh of a normal; or between year-ends, the part of that which is left.

    That part has its share of the mean. It holds fewer claims, so it is noisier for its size.
    """
    if part is None:
        return pt.sinh(pm.Normal.dist(mean, sd))
    variance = pt.log1p(pt.expm1(sd**2) / part.claims[cell])
    # The mean of the sinh is sinh(μ) exp(σ² / 2), so μ falls as σ rises.
    centre = pt.arcsinh(pt.sinh(mean) * pt.exp((sd**2 - variance) / 2))
    return part.left[cell] * pt.sinh(pm.Normal.dist(centre, pt.sqrt(variance)))


def _steps(ahead: Array) -> list[tuple[int, Array, Array]]:
    """Each link, the origins yet to pass it, and their places among the future cells."""
    place = (np.cumsum(ahead) - 1).reshape(ahead.shape)
    each = enumerate(map(np.flatnonzero, ahead[:, 1:].T))
    return [(link, rows, place[rows, link + 1]) for link, rows in each]


def _state(paths: Sequence[list[Tensor]], past: Group, cell: _Cells) -> State:
    """Where these cells start from. The last of the `paths` is the one that the view develops."""
    rows, link = cell
    starts, back = [path[link][rows] for path in paths], past.year_back[link]
    moved = starts[-1] - (paths[-1][back][rows] if back >= 0 else 0)
    moved = pt.switch(past.hidden[cell], past.movement[cell], moved)
    return State(starts[-1], moved, *starts[:-1])


def _moves(state: State, past: Group, cell: _Cells, equations: Sequence[Group]) -> Tensor:
    """0 where a dormant origin stays still, and otherwise 1.

    It is dormant if it has claims, has not moved for a year, and has no case reserve.
    """
    life = abs(state.movement) + sum(abs(x.part.done[cell]) for x in equations if x.part)
    if state.reported is not None:
        life += abs(state.reported - state.amount)
    stays = pm.Uniform.dist(size=len(cell[0])) < past.stays_dormant[cell[1]]
    return 1.0 - pt.eq(life, 0) * (abs(state.amount) > 0) * stays


def _step(x: Group, state: State, cell: _Cells, cells: Array, own: dict[str, Tensor]) -> Tensor:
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
    spread = sd * pt.sqrt(1 + pt.sinh(mean) ** 2)
    chance = x.one_offs[link]
    if x.part is not None:  # A one-off is rarer among fewer claims, and no smaller.
        chance, spread = (
            chance * x.part.claims[cell],
            spread * (x.part.left[cell] > 0) / x.part.earned[cell[0]],
        )
    step = _noisy(mean, sd, x.part, cell) + spread * _one_offs(chance, len(cells))
    return _limited(unit * step)


def _regression_view(
    equations: Sequence[Group], past: Group, effects: Sequence[Tensor], noise: Tensor, slope: Tensor
) -> list[Tensor]:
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
        state = _state(paths, past, (rows, link))
        moves = _moves(state, past, (rows, link), equations)
        for k, x in enumerate(equations):
            step = moves * _step(x, state, (rows, link), cells, own[k])
            grids[k] = pt.set_subtensor(grids[k][rows, link + 1], step * past.scale[rows])
            if x.part is not None:
                step += x.part.done[rows, link]
            reached = paths[k][link][rows] + step
            paths[k][link + 1] = pt.set_subtensor(paths[k][link + 1][rows], reached)
            state = state._replace(now=step / x.years[link])
    return grids


def _pattern_view(x: Group, scores: Tensor) -> Tensor:
    effects = x.effects.mean + x.effects.root @ scores
    (grid,) = _regression_view([x.equation], x.past, [effects], [x.noise], [x.slope])
    return grid


def _ladder_view(x: Group, scores: Tensor) -> Tensor:
    past, deviation = x.past, x.basis @ (x.effects.mean + x.effects.root @ scores)
    path = [x.shares[:, age] for age in range(past.ahead.shape[1])]
    grid = pt.zeros(past.ahead.shape)
    for link, rows, cells in _steps(past.ahead):
        state, mean = _state([path], past, (rows, link)), x.mean[link] + deviation[cells]
        step = _noisy(mean, x.sd[rows, link], x.part, (rows, link))
        size = x.unit[link] * ladder_base(state.amount, x.developed[link])
        step = _moves(state, past, (rows, link), [x]) * _limited(size * step)
        grid = pt.set_subtensor(grid[rows, link + 1], step * past.scale[rows])
        if x.part is not None:
            step += x.part.done[rows, link]
        path[link + 1] = pt.set_subtensor(path[link + 1][rows], state.amount + step)
    return grid


def _booked_view(x: Group, main: Tensor) -> Tensor:
    outcome = pm.LogNormal.dist(pt.log(x.median), x.spread)
    return pt.switch(x.known, x.increments * outcome, main)


def future_cells(
    noise: Tensor,
    noise_slope: Tensor,
    equations: tuple[Group, ...],
    past: Group,
    pattern: Group | None,
    ladder: Group | None,
    booked: Group | None,
    edges: Tensor,
    paid_effects: Tensor = None,
    reported_effects: Tensor = None,
    industry_pattern_scores: Tensor = None,
    chain_ladder_scores: Tensor = None,
    view_scores: Tensor = None,
    given_ages: GivenAges | None = None,
) -> tuple[Tensor, ...]:
    """A future follows the main view, or else the last whose edge its view score has passed."""
    effects = [{"paid": paid_effects, "reported": reported_effects}[x.amounts] for x in equations]
    *reported, main = _regression_view(equations, past, effects, noise, noise_slope)
    others = []
    if pattern is not None:
        others.append(_pattern_view(pattern, industry_pattern_scores))
    if ladder is not None:
        others.append(_ladder_view(ladder, chain_ladder_scores))
    if booked is not None:
        others.append(_booked_view(booked, main))
    amounts = main
    for k, other in enumerate(others):
        amounts = pt.switch(view_scores[0] > edges[k], other, amounts)
    if given_ages is not None:
        amounts, *reported = at_given_ages([amounts, *reported], given_ages)
    return (amounts, *reported)
