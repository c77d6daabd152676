"""Benjamin and Eagles: at each age, the loss ratio to come lies on a line in that to date."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import choice, volumes
from bayesreserve.classical._core.links import quotient
from bayesreserve.data import Triangle
from bayesreserve.models import _lines
from bayesreserve.models.base import Model, belief, cell_labels
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, mean_rows, sd_row
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint


@lru_cache(8)
def _estimate(triangle: Triangle, first_estimate: str) -> Any:
    return classical.loss_ratio_regression(triangle, getattr(classical, first_estimate)(triangle))


@dataclass(frozen=True, kw_only=True, repr=False)
class LossRatioRegression(Model):
    """A line of best fit for each age but the last. Beliefs are by age in months.

    Args:
        first_estimate: "chain_ladder" or "growth_curve": what gives older origins' ultimates.
        intercepts: The loss ratio to come, whatever has come so far.
        slopes: What is to come for each unit so far.
        sigma: The sd of the loss ratio about each line; or "fitted", to hold it at its estimate.
    """

    name = "loss_ratio_regression"
    source = "Benjamin and Eagles (Claims Reserving Manual, D3b)"

    first_estimate: str = "chain_ladder"
    intercepts: Beliefs = belief()
    slopes: Beliefs = belief()
    sigma: Beliefs = belief(words=("fitted",))

    def __post_init__(self) -> None:
        super().__post_init__()
        choice(self.first_estimate, "first_estimate", ("chain_ladder", "growth_curve"))

    def closed_form(self, triangle: Triangle) -> Any:
        return _estimate(triangle, self.first_estimate)

    def _points(self, triangle: Triangle) -> _lines.Points:
        fit = self.closed_form(triangle)
        x, y, weights = (1.0 * grid[:, :-1] for grid in (fit.to_date, fit.to_come, fit.points))
        return _lines.Points(x, y, weights, 1e-6 * (np.abs(fit.to_date).max() or 1.0))

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fit, points = self.closed_form(triangle), self._points(triangle)
        links, count = triangle.ages[:-1].tolist(), points.weights.sum(axis=0)
        errors, own = np.sqrt(fit.covariance[:-1].diagonal(0, 1, 2)).T, fit.has_intercept[:-1]
        size, slopes = np.abs(fit.to_date).max(), fit.slopes[:-1]
        heights = _lines.vague("intercepts", fit.intercepts[:-1], errors[0], size, own)
        rises = _lines.vague("slopes", slopes, errors[1], np.abs(slopes) + 1, count > 0)
        noise = fit.sigma[:-1], count > 1 + own, points.least_sigma
        return {
            "intercepts": resolve(heights, self.intercepts, links),
            "slopes": resolve(rises, self.slopes, links),
            "sigma": _lines.noise("sigma", *noise, self.sigma, links),
        }

    def blueprint(self, triangle: Triangle) -> Blueprint:
        points = self._points(triangle)
        coords = {**triangle.coords, "cell": cell_labels(triangle, points.weights > 0)}
        return points.generative("to_come", coords, self.priors(triangle))

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        return self._points(triangle).marginal(triangle.coords, self.priors(triangle))

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        """The line gives each origin's reserve, and the chain ladder's pattern gives its timing."""
        fit, volume = self.closed_form(triangle), volumes(triangle, self.name)
        link = np.minimum(triangle.latest_index, triangle.shape[1] - 2)
        planned = rng.normal(posterior["intercepts"][:, link], posterior["sigma"][:, link])
        reserve = volume * planned + triangle.latest * posterior["slopes"][:, link]
        moves = np.abs(np.diff(classical.chain_ladder(triangle).developed, prepend=0.0))
        timing = (moves + 1e-12) * triangle.future
        timing = quotient(timing, timing.sum(axis=1, keepdims=True))
        return np.where(fit.refined, reserve, fit.reserve)[:, :, None] * timing

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        """Of the amount still to come at each cell, which takes the place of an increment."""
        fitted, residuals = self._points(triangle).residuals(posterior, "slopes")
        grids = fitted * volumes(triangle, self.name)[:, None], residuals
        return Residuals(*(np.pad(x, ((0, 0), (0, 1)), constant_values=np.nan) for x in grids))

    def notes(self, triangle: Triangle) -> list[str]:
        return list(self.closed_form(triangle).notes[1:])

    def check(self, fit: Fit) -> Check:
        triangle, line = fit.triangle, self.closed_form(fit.triangle)
        held = self._held(fit, intercepts=None, slopes=None, sigma="fitted")
        free = self._held(fit, intercepts=None, slopes=None).reserves.total.values
        total, rows = held.reserves.total.values, np.flatnonzero(line.refined)
        floor = self._points(triangle).least_sigma * volumes(triangle, self.name).sum()
        names = (f"reserve of {triangle.origins[row]}" for row in rows)
        return Check(
            "exact",
            "With each σ held at its estimate and no other belief, each reserve is normal, with "
            "the regression's prediction error. With σ learnt, the range is wider.",
            [
                mean_row("reserve", total, line.total),
                sd_row("standard error", total, line.total_standard_error, floor),
                Row("standard error, σ learnt", free.std(ddof=1), line.total_standard_error),
                *mean_rows(names, held.reserves.by_origin.values[..., rows], line.reserve[rows]),
            ],
        )
