"""Meyers (2019): log cumulative paid, with a pattern that speeds up or slows down by origin."""

from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve import checks, classical
from bayesreserve.classical.changing_settlement_rate import LEVEL_MEAN, VARIANCE, log_loss_ratios
from bayesreserve.classical.changing_settlement_rate import ChangingSettlementRate as Estimate
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.models.arguments import belief
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells
from bayesreserve.models.components.cells import Cells
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.sampling import (
    Blueprint,
    Future,
    Residuals,
    Shortcuts,
    Statement,
    gaussian,
    medians,
)

_SPEED_UP = Prior("speed_up", 0.0, 0.05, floor=None)
# The median σ of an age that a stated belief leaves out.
_USUAL_SIGMA = 0.05
# The least variance of a log cumulative amount. Ages with no movement would drive it to zero,
# where the posterior is improper.
_LEAST_VARIANCE = 1e-9
# NUTS starts each step of the variance at this log odds, and so near what real triangles show.
_START = {"variance_steps_interval__": -6.0}


def falling_sigma(stated: Prior | None) -> Tensor:
    """Unless a belief is stated, σ² falls with age, as the sum of uniform steps still to come."""
    if stated is not None:
        return stated.variable()
    steps = pm.Uniform("variance_steps", 0, 1, dims="age")
    variance = pt.cumsum(steps[::-1])[::-1] + _LEAST_VARIANCE
    return pm.Deterministic("sigma", pt.sqrt(variance), dims="age")


def log_mean(
    level: Tensor, beta: Tensor, speed_up: Tensor, cell: Cells, math: ModuleType = pt
) -> Tensor:
    """β is 0 at the last age. Each cell's `years` are those since the first origin."""
    speed = math.exp(cell.years * math.log1p(-speed_up))
    return level[cell.origin] + math.concatenate([beta, [0.0]])[cell.age] * speed


def observed_cells(speed_up: Prior, sigma: Prior | None, cell: Cells) -> None:
    sd = np.sqrt(VARIANCE)
    alpha = pt.concatenate([[0.0], pm.Normal("alpha", 0, sd, dims="later_origin")])
    level = pm.Deterministic("level", pm.Normal("logelr", LEVEL_MEAN, sd) + alpha, dims="origin")
    mean = log_mean(level, pm.Normal("beta", 0, sd, dims="link"), speed_up.variable(), cell)
    pm.Normal(
        "log_loss_ratio", mean, falling_sigma(sigma)[cell.age], observed=cell.log, dims="cell"
    )


def future_cells(
    level: Tensor,
    beta: Tensor,
    speed_up: Tensor,
    sigma: Tensor,
    cell: Cells,
    latest: Tensor,
    ahead: Array,
) -> Tensor:
    ratios = pm.LogNormal.dist(log_mean(level, beta, speed_up, cell), sigma[cell.age])
    amounts = pt.switch(cell.active, cell.premium * ratios, latest[cell.origin])
    return cells.increments_of(cells.on_grid(amounts, ahead, latest[:, None]))


def effects_integrated(
    speed_up: Prior,
    sigma: Prior | None,
    seen: Tensor,
    logs: Tensor,
    years: Tensor,
    level_precision: Tensor,
) -> None:
    """The same density, on grids of origin × age, with the levels and β integrated out.

    Given the levels, each β stands alone, so only the levels need a Cholesky factor. That makes it
    several times as quick as a general regression. A test ties it to `observed_cells`.
    """
    variance = falling_sigma(sigma) ** 2
    speed, weight = pt.exp(years * pt.log1p(-speed_up.variable())), 1 / variance
    residual = logs - LEVEL_MEAN * seen
    misfit = seen.sum(axis=0) * pt.log(variance) + (residual**2).sum(axis=0) * weight
    pm.Potential("cells", -0.5 * misfit.sum())

    early, early_weight = seen[:, :-1], weight[:-1]
    precision = early_weight * (speed**2 @ early) + 1 / VARIANCE
    shift = early_weight * (speed @ residual[:, :-1])
    beta_alone = gaussian.integrate_independent("beta", precision, shift)
    gain, cross = early_weight / precision, early * speed[:, None]
    level = gaussian.integrate(
        "level",
        level_precision + pt.diag(seen @ weight) - (cross * (early_weight * gain)) @ cross.T,
        residual @ weight - cross @ (gain * shift),
    )
    pm.Deterministic("beta", beta_alone - gain * (level @ cross), dims="link")
    pm.Deterministic("level", LEVEL_MEAN + level, dims="origin")


def _years(triangle: Triangle) -> Array:
    return (triangle.starts - triangle.starts[0]) / YEAR


def _picked(triangle: Triangle, chosen: Array, **grids: ArrayLike) -> Cells:
    return cells.picked(chosen, years=_years(triangle)[:, None], **grids)


def _integrated(triangle: Triangle, speed_up: Prior, sigma: Prior | None) -> Blueprint:
    logs = log_loss_ratios(triangle)[0]
    effects = np.eye(triangle.shape[0])
    effects[1:, 0] = -1  # The levels are logelr + α, and α is 0 for the first origin.
    return Blueprint(
        effects_integrated,
        triangle.coords,
        speed_up=speed_up,
        sigma=sigma,
        seen=1.0 * np.isfinite(logs),
        logs=np.nan_to_num(logs),
        years=_years(triangle),
        level_precision=effects.T @ effects / VARIANCE,
    ).starting_at(_START)


def _free_values(posterior: Posterior, rng: np.random.Generator) -> dict[str, Array]:
    level = posterior["level"]
    return {"logelr": level[..., 0], "alpha": level[..., 1:] - level[..., :1]}


def _residuals(triangle: Triangle, posterior: Posterior) -> Residuals:
    logs, premium = log_loss_ratios(triangle)
    middle, every = medians(posterior), _picked(triangle, np.ones(triangle.shape, bool))
    mean = log_mean(middle["level"], middle["beta"], middle["speed_up"], every, np)
    mean = mean.reshape(triangle.shape)
    fitted = np.diff(premium[:, None] * np.exp(mean), axis=1, prepend=0)
    return Residuals(fitted, (logs - mean) / middle["sigma"])


@dataclass(frozen=True, kw_only=True, repr=False)
class ChangingSettlementRate(Model):
    """A level for each origin and a pattern whose speed changes, with Meyers' priors.

    It also takes the arguments of `Model`, which are described there.

    Args:
        speed_up: γ, the yearly rate at which settlement quickens. By default normal, sd 0.05.
        sigma: By age, the sd of a log cumulative amount, in place of Meyers' falling prior.
    """

    name = "changing_settlement_rate"
    source = "Meyers (CAS Monograph 8)"
    check = checks.changing_settlement_rate
    # Where late ages do not move, a third as many draws are effective.
    sampler: ClassVar = {**Model.sampler, "draws": 1800}

    speed_up: Beliefs = belief()
    sigma: Beliefs = belief()

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        priors = {"speed_up": resolve(_SPEED_UP, self.speed_up)}
        if self.sigma is not None:
            centre = np.full(triangle.shape[1], np.log(_USUAL_SIGMA))
            usual = Prior("sigma", centre, widths.VAGUE_LOG_SD, dim="age")
            priors["sigma"] = resolve(usual, self.sigma, triangle.ages.tolist())
        return priors

    def statement(self, triangle: Triangle) -> Statement:
        priors = self.priors(triangle)
        speed_up, sigma = priors["speed_up"], priors.get("sigma")
        logs, premium = log_loss_ratios(triangle)
        seen = np.isfinite(logs)
        observed = Blueprint(
            observed_cells,
            cells.coords(triangle, seen, later_origin=triangle.origins[1:]),
            speed_up=speed_up,
            sigma=sigma,
            cell=_picked(triangle, seen, log=logs),
        )
        active = 1.0 * seen.any(axis=1, keepdims=True)
        ahead = _picked(triangle, triangle.future, premium=premium[:, None], active=active)
        return Statement(
            priors,
            observed.starting_at(_START),
            Future(future_cells, cell=ahead, latest=triangle.latest, ahead=triangle.future),
            notes=lambda: self.closed_form(triangle).treatment_findings,
            residuals=partial(_residuals, triangle),
            free_values=_free_values,
            shortcuts=Shortcuts(integrated=partial(_integrated, triangle, speed_up, sigma)),
        )

    def closed_form(self, triangle: Triangle) -> Estimate:
        return classical.changing_settlement_rate(triangle)
