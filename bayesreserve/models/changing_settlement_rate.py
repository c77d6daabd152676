"""Meyers (2019): log cumulative paid, with a pattern that speeds up or slows down by origin."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical.changing_settlement_rate import (
    LEVEL_MEAN,
    VARIANCE,
    log_loss_ratios,
    speeds,
)
from bayesreserve.data import Triangle
from bayesreserve.models.base import Model, belief, cell_labels
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import mean_rows, quantile_rows
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling import gaussian
from bayesreserve.sampling.blueprint import Blueprint

# The least variance of a log cumulative amount. Ages with no movement would drive it to zero,
# where the posterior is improper.
_LEAST_VARIANCE = 1e-9


def _variances(sigma: Prior | None) -> Any:
    """σ² falls with age, as the sum of uniform steps still to come."""
    if sigma is not None:
        return sigma.variable() ** 2
    steps = pm.Uniform("variance_steps", 0, 1, dims="age")
    variance = pt.cumsum(steps[::-1])[::-1] + _LEAST_VARIANCE
    pm.Deterministic("sigma", pt.sqrt(variance), dims="age")
    return variance


def _generative(
    speed_up: Prior, sigma: Prior | None, years: Any, origin: Array, age: Array, logs: Any
) -> None:
    sd = np.sqrt(VARIANCE)
    alpha = pt.concatenate([[0.0], pm.Normal("alpha", 0, sd, dims="later_origin")])
    level = pm.Deterministic("level", pm.Normal("logelr", LEVEL_MEAN, sd) + alpha, dims="origin")
    beta = pt.concatenate([pm.Normal("beta", 0, sd, dims="link"), [0.0]])
    mean = level[origin] + beta[age] * (1 - speed_up.variable()) ** years[origin]
    _variances(sigma)
    pm.Normal(
        "log_loss_ratio", mean, pm.modelcontext(None)["sigma"][age], observed=logs, dims="cell"
    )


def _marginal(
    speed_up: Prior, sigma: Prior | None, years: Any, seen: Any, logs: Any, level_precision: Any
) -> None:
    """Given the levels, each β stands alone, so only the levels need a Cholesky factor."""
    variance = _variances(sigma)
    speed, weight = pt.exp(years * pt.log1p(-speed_up.variable())), 1 / variance
    surprise = logs - LEVEL_MEAN * seen
    squares = (surprise**2).sum(axis=0)
    pm.Potential("cells", -0.5 * (seen.sum(axis=0) * pt.log(variance) + squares * weight).sum())
    early, w = seen[:, :-1], weight[:-1]
    precision, shift = w * (speed**2 @ early) + 1 / VARIANCE, w * (speed @ surprise[:, :-1])
    alone = gaussian.integrate_independent("beta", precision, shift)
    pull = w / precision
    cross = early * speed[:, None]
    level = gaussian.integrate(
        "level",
        level_precision + pt.diag(seen @ weight) - (cross * (w * pull)) @ cross.T,
        surprise @ weight - cross @ (pull * shift),
    )
    pm.Deterministic("beta", alone - pull * (level @ cross), dims="link")
    pm.Deterministic("level", LEVEL_MEAN + level, dims="origin")


@dataclass(frozen=True, kw_only=True, repr=False)
class ChangingSettlementRate(Model):
    """A level for each origin and a pattern whose speed changes, with Meyers' priors.

    Args:
        speed_up: γ, the yearly rate at which settlement quickens. By default normal, sd 0.05.
        sigma: By age, the sd of a log cumulative amount, in place of Meyers' falling prior.
    """

    name = "changing_settlement_rate"
    source = "Meyers (CAS Monograph 8)"
    # Where late ages do not move, a third as many draws are effective.
    sampler = {**Model.sampler, "draws": 1800}  # noqa: RUF012

    speed_up: Beliefs = belief()
    sigma: Beliefs = belief()

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        priors = {"speed_up": resolve(Prior("speed_up", 0.0, 0.05, floor=None), self.speed_up)}
        if self.sigma is not None:
            usual = Prior("sigma", np.full(triangle.shape[1], np.log(0.05)), 2.0, dim="age")
            priors["sigma"] = resolve(usual, self.sigma, triangle.ages.tolist())
        return priors

    def _blueprint(
        self, function: Any, triangle: Triangle, coords: Any, **inputs: Any
    ) -> Blueprint:
        years = (triangle.starts - triangle.starts[0]) / 12
        inputs = {"sigma": None, **self.priors(triangle), **inputs}
        blueprint = Blueprint(function, {**triangle.coords, **coords}, years=years, **inputs)
        return blueprint.starting_at({"variance_steps_interval__": -6.0})

    def blueprint(self, triangle: Triangle) -> Blueprint:
        logs = log_loss_ratios(triangle)[0]
        seen = np.isfinite(logs)
        coords = {"later_origin": triangle.origins[1:], "cell": cell_labels(triangle, seen)}
        origin, age = np.nonzero(seen)
        return self._blueprint(
            _generative, triangle, coords, origin=origin, age=age, logs=logs[seen]
        )

    def marginal(self, triangle: Triangle) -> Blueprint:
        logs = log_loss_ratios(triangle)[0]
        # The levels are logelr + α, and α is 0 for the first origin.
        effects = np.eye(len(logs))
        effects[1:, 0] = -1
        return self._blueprint(
            _marginal,
            triangle,
            {},
            seen=np.isfinite(logs).astype(float),
            logs=np.nan_to_num(logs),
            level_precision=effects.T @ effects / VARIANCE,
        )

    def _log_mean(self, triangle: Triangle, posterior: Posterior) -> Array:
        beta = np.pad(posterior["beta"], ((0, 0), (0, 1)))[:, None]
        return (
            posterior["level"][..., None]
            + beta * speeds(triangle, posterior["speed_up"])[..., None]
        )

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        logs, premium = log_loss_ratios(triangle)
        future = triangle.future & np.isfinite(logs).any(axis=1, keepdims=True)
        origin, age = np.nonzero(future)
        mean = self._log_mean(triangle, posterior)[:, future]
        amounts = np.tile(triangle.latest[:, None], (len(mean), 1, triangle.shape[1]))
        noise = posterior["sigma"][:, age] * rng.standard_normal(mean.shape)
        amounts[:, future] = premium[origin] * np.exp(mean + noise)
        return np.diff(amounts, axis=2, prepend=0)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        logs, premium = log_loss_ratios(triangle)
        mean = self._log_mean(triangle, {name: x[::10] for name, x in posterior.items()}).mean(
            axis=0
        )
        fitted = np.diff(premium[:, None] * np.exp(mean), axis=1, prepend=0)
        return Residuals(fitted, (logs - mean) / np.median(posterior["sigma"], axis=0))

    def notes(self, triangle: Triangle) -> list[str]:
        return list(self.closed_form(triangle).notes[1:])

    def closed_form(self, triangle: Triangle) -> Any:
        return classical.changing_settlement_rate(triangle)

    def check(self, fit: Fit) -> Check:
        medians = fit.posterior[["speed_up", "sigma"]].median(("chain", "draw"))
        # Later ages can be so nearly exact that NUTS could not move the levels and β one by one.
        fixed = {"speed_up": float(medians["speed_up"])}
        fixed["sigma"] = np.maximum(medians["sigma"].values, 0.005)
        held = self._held(fit, **fixed)
        exact = classical.changing_settlement_rate(fit.triangle, **fixed)
        names = [f"level of {origin}" for origin in fit.triangle.origins]
        names += [f"β at {age} months" for age in fit.triangle.ages[:-1]]
        effects = np.dstack([held.posterior["level"], held.posterior["beta"]])
        return Check(
            "exact",
            "With γ and σ held at their posterior medians the model is linear and Gaussian, so its"
            " posterior is that of generalised least squares.",
            [
                *quantile_rows(held.reserves.total.values, exact.draw(20_000, seed=0)),
                *mean_rows(names, effects, exact.effects),
            ],
        )
