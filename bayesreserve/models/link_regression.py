"""Murphy (1994): the next cumulative amount is an intercept plus a factor times the last."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import choice
from bayesreserve.classical._core.links import VARIANCE_POWER, link_pairs, quotient
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models import _lines
from bayesreserve.models._links import LEAST_CV, develop, least_sigma
from bayesreserve.models.base import Model, belief, cell_labels
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, mean_rows, sd_row
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

_estimate = lru_cache(8)(classical.link_regression)


@dataclass(frozen=True, kw_only=True, repr=False)
class LinkRegression(Model):
    """A regression line for each link. Beliefs are by the age in months that a link starts from.

    Args:
        intercept: False puts every line through zero.
        weighting: "volume", "simple" or "regression", for a variance in C, C² or constant.
        intercepts: The amount that a link adds whatever has come before, in money.
        factors: The slope of each line.
        sigma: By link; or "murphy", to hold each at its estimate. By default it is learnt.
    """

    name = "link_regression"
    source = "Murphy (Claims Reserving Manual, E6)"

    intercept: bool = True
    weighting: str = "volume"
    intercepts: Beliefs = belief()
    factors: Beliefs = belief()
    sigma: Beliefs = belief(words=("murphy",))

    def __post_init__(self) -> None:
        super().__post_init__()
        choice(self.weighting, "weighting", VARIANCE_POWER)
        if self.intercepts is not None and not self.intercept:
            raise InputError("A belief about intercepts needs intercept=True.")

    def closed_form(self, triangle: Triangle) -> Any:
        return _estimate(triangle, self.intercept, self.weighting)

    def _points(self, triangle: Triangle) -> _lines.Points:
        pairs, weights = link_pairs(triangle, self.weighting), self.closed_form(triangle).weights
        return _lines.Points(pairs.start, pairs.end, weights, least_sigma(triangle, pairs.power))

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fit, links = self.closed_form(triangle), triangle.ages[:-1].tolist()
        errors, count = np.sqrt(fit.covariance.diagonal(0, 1, 2)).T, (fit.weights > 0).sum(axis=0)
        size, least = np.abs(triangle.latest).max(), self._points(triangle).least_sigma
        intercepts = _lines.vague("intercepts", fit.intercepts, errors[0], size, fit.has_intercept)
        factors = _lines.vague("factors", fit.factors, errors[1], abs(fit.factors) + 1, count > 0)
        estimated = count > 1 + fit.has_intercept
        return {
            "intercepts": resolve(intercepts, self.intercepts, links),
            "factors": resolve(factors, self.factors, links),
            "sigma": _lines.noise("sigma", fit.sigma, estimated, least, self.sigma, links),
        }

    def blueprint(self, triangle: Triangle) -> Blueprint:
        points = self._points(triangle)
        cells = cell_labels(triangle, np.pad(points.weights > 0, ((0, 0), (1, 0))))
        coords = {**triangle.coords, "cell": cells}
        return points.generative("cumulative", coords, self.priors(triangle))

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        return self._points(triangle).marginal(triangle.coords, self.priors(triangle))

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        intercepts, factors, sigma = (posterior[x] for x in ("intercepts", "factors", "sigma"))
        amounts = np.tile(triangle.latest, (len(factors), 1))
        increments = np.zeros((len(factors), *triangle.shape))
        live = np.nan_to_num(triangle.cumulative).any(axis=1)
        for link in range(triangle.shape[1] - 1):
            rows = triangle.future[:, link + 1] & live
            start = amounts[:, rows]
            mean = intercepts[:, link, None] + factors[:, link, None] * start
            # A gamma can underflow to almost nothing, and the intercept would then overflow it.
            size = np.maximum(np.abs(start), 1e-30) ** VARIANCE_POWER[self.weighting]
            variance = sigma[:, link, None] ** 2 * size
            amounts[:, rows] = end = develop(mean, variance, rng)
            increments[:, rows, link + 1] = end - start
        return increments

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        points = self._points(triangle)
        fitted, residuals = points.residuals(posterior, "factors")
        grids = fitted - points.x, residuals
        return Residuals(*(np.pad(x, ((0, 0), (1, 0)), constant_values=np.nan) for x in grids))

    def notes(self, triangle: Triangle) -> list[str]:
        return list(self.closed_form(triangle).notes[1:])

    def check(self, fit: Fit) -> Check:
        triangle, murphy = fit.triangle, self.closed_form(fit.triangle)
        held = self._held(fit, intercepts=None, factors=None, sigma="murphy")
        free = self._held(fit, intercepts=None, factors=None).reserves.total.values
        total, error = held.reserves.total.values, murphy.total_standard_error
        # Murphy carries process variance forward by the factor squared, without its variance.
        doubt = quotient(murphy.covariance[:, 1, 1], murphy.factors**2)
        if self.weighting == "simple":
            doubt += quotient(murphy.sigma**2, murphy.factors**2)
        allowance = (np.sqrt(np.prod(1 + doubt[1:])) - 1) * error
        allowance += LEAST_CV * triangle.shape[1] * np.abs(murphy.ultimate).sum()
        rows = [
            mean_row("reserve", total, murphy.total),
            sd_row("standard error", total, error, allowance),
            Row("standard error, σ learnt", free.std(ddof=1), error),
        ]
        for name, free_ in (("factors", slice(None)), ("intercepts", murphy.has_intercept)):
            labels = (f"{name[:-1]} from {age} months" for age in triangle.ages[:-1][free_])
            draws = held.posterior[name].values[..., free_]
            rows += mean_rows(labels, draws, getattr(murphy, name)[free_]) if draws.size else []
        return Check(
            "approximate",
            "With each σ held at its estimate and no other belief, the mean is Murphy's, and the "
            "sd exceeds his by the product of the two risks only. With σ learnt, it is wider.",
            rows,
        )
