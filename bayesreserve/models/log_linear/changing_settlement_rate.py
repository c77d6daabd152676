"""Meyers (2019): log cumulative paid, with a pattern that speeds up or slows down by origin."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.changing_settlement_rate import LEVEL_MEAN, VARIANCE, log_loss_ratios
from bayesreserve.classical.changing_settlement_rate import ChangingSettlementRate as Estimate
from bayesreserve.core.findings import Finding
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.models.base import Model, belief
from bayesreserve.models.components import cells
from bayesreserve.models.log_linear import integrated
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.results import Residuals, medians
from bayesreserve.sampling import Blueprint, Future

_SPEED_UP = Prior("speed_up", 0.0, 0.05, floor=None)
# The median σ of an age that a stated belief leaves out.
_USUAL_SIGMA = 0.05
# The least variance of a log cumulative amount. Ages with no movement would drive it to zero,
# where the posterior is improper.
_LEAST_VARIANCE = 1e-9
# NUTS starts each step of the variance at this log odds, and so near what real triangles show.
_START = {"variance_steps_interval__": -6.0}


def falling_sigma(stated: Prior | None) -> Any:
    """Unless a belief is stated, σ² falls with age, as the sum of uniform steps still to come."""
    if stated is not None:
        return stated.variable()
    steps = pm.Uniform("variance_steps", 0, 1, dims="age")
    variance = pt.cumsum(steps[::-1])[::-1] + _LEAST_VARIANCE
    return pm.Deterministic("sigma", pt.sqrt(variance), dims="age")


def log_mean(level: Any, beta: Any, speed_up: Any, cell: Any, math: Any = pt) -> Any:
    """β is 0 at the last age. `years` are those since the first origin."""
    speed = math.exp(cell.years * math.log1p(-speed_up))
    return level[cell.origin] + math.concatenate([beta, [0.0]])[cell.age] * speed


def observed_cells(speed_up: Prior, sigma: Prior | None, cell: Any) -> None:
    sd = np.sqrt(VARIANCE)
    alpha = pt.concatenate([[0.0], pm.Normal("alpha", 0, sd, dims="later_origin")])
    level = pm.Deterministic("level", pm.Normal("logelr", LEVEL_MEAN, sd) + alpha, dims="origin")
    mean = log_mean(level, pm.Normal("beta", 0, sd, dims="link"), speed_up.variable(), cell)
    pm.Normal(
        "log_loss_ratio", mean, falling_sigma(sigma)[cell.age], observed=cell.log, dims="cell"
    )


def future_cells(
    level: Any, beta: Any, speed_up: Any, sigma: Any, cell: Any, latest: Any, ahead: Array
) -> Any:
    ratios = pm.LogNormal.dist(log_mean(level, beta, speed_up, cell), sigma[cell.age])
    amounts = pt.switch(cell.active, cell.premium * ratios, latest[cell.origin])
    return cells.increments_of(cells.on_grid(amounts, ahead, latest[:, None]))


def _picked(triangle: Triangle, chosen: Array, **grids: Any) -> Any:
    return cells.picked(chosen, years=(triangle.starts - triangle.starts[0])[:, None] / 12, **grids)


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

    def blueprint(self, triangle: Triangle) -> Blueprint:
        seen = np.isfinite(logs := log_loss_ratios(triangle)[0])
        coords = cells.coords(triangle, seen, later_origin=triangle.origins[1:])
        inputs = {"sigma": None, **self.priors(triangle), "cell": _picked(triangle, seen, log=logs)}
        return Blueprint(observed_cells, coords, **inputs).starting_at(_START)

    def marginal(self, triangle: Triangle) -> Blueprint:
        priors = {"sigma": None, **self.priors(triangle)}
        return integrated.settlement_rate(triangle, falling_sigma, **priors).starting_at(_START)

    def future_cells(self, triangle: Triangle) -> Future:
        logs, premium = log_loss_ratios(triangle)
        active = 1.0 * np.isfinite(logs).any(axis=1, keepdims=True)
        cell = _picked(triangle, triangle.future, premium=premium[:, None], active=active)
        return Future(future_cells, cell=cell, latest=triangle.latest, ahead=triangle.future)

    def _free_values(self, triangle: Triangle, posterior: Posterior, rng: Any) -> dict[str, Array]:
        level = posterior["level"]
        return {"logelr": level[..., 0], "alpha": level[..., 1:] - level[..., :1]}

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        (logs, premium), x = log_loss_ratios(triangle), medians(posterior)
        every = _picked(triangle, np.ones(triangle.shape, bool))
        mean = log_mean(x["level"], x["beta"], x["speed_up"], every, np).reshape(triangle.shape)
        fitted = np.diff(premium[:, None] * np.exp(mean), axis=1, prepend=0)
        return Residuals(fitted, (logs - mean) / x["sigma"])

    def notes(self, triangle: Triangle) -> list[Finding]:
        return self.closed_form(triangle).treatment_findings

    def closed_form(self, triangle: Triangle) -> Estimate:
        return classical.changing_settlement_rate(triangle)
