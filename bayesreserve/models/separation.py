"""Taylor's separation: a payment per claim is its age's share times its calendar period's index."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import choice, volumes
from bayesreserve.classical._regression.log_linear import require_freedom
from bayesreserve.classical.separation import separation_cells
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models import _plug_in, _poisson
from bayesreserve.models.base import Model, belief, cell_labels
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.level import VAGUE
from bayesreserve.priors.resolve import resolve, scalar
from bayesreserve.results import Check, Fit
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

_estimate = lru_cache(8)(classical.separation)
_cells = lru_cache(8)(separation_cells)


def _generative(
    pattern: Prior,
    index: Prior,
    sigma: Prior | None,
    dispersion: Any,
    age: Array,
    period: Array,
    averages: Any,
) -> None:
    mean = pattern.variable()[age] * index.variable()[period]
    if sigma is None:
        _poisson.observe("averages", averages, mean, dispersion)
    else:
        pm.LogNormal("averages", pt.log(mean), sigma.variable(), observed=averages, dims="cell")


@dataclass(frozen=True, kw_only=True, repr=False)
class Separation(Model):
    """Payments per unit of exposure, split into a development pattern and a calendar index.

    Args:
        kind: "arithmetic", with over-dispersed Poisson noise, or "geometric", with log-normal.
        future_inflation: The growth of the index from its latest value. By default the index
            follows the trend of its past.
        sigma: For the geometric kind, the sd of a cell's log.
        dispersion: For the arithmetic kind, the variance of a payment per unit of exposure over
            its mean. By default, Pearson's.
    """

    name = "separation"
    source = "Taylor, as in D'Ortona and Melisi"
    sampler: ClassVar = {**Model.sampler, "tune": 400, "target_accept": 0.9}
    models_inflation = True

    kind: str = "arithmetic"
    sigma: Beliefs = belief()
    dispersion: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        geometric = choice(self.kind, "kind", ("arithmetic", "geometric")) == "geometric"
        if getattr(self, unused := "dispersion" if geometric else "sigma") is not None:
            raise InputError(f"The {self.kind} separation cannot use {unused}.")
        if self.past_inflation is not None:
            raise InputError("separation measures past inflation. State future_inflation alone.")

    def _outlook(self, triangle: Triangle) -> dict[str, Prior]:
        outlook = super()._outlook(triangle)
        if self.future_inflation is not None:
            outlook["future_inflation"] = scalar("future_inflation", self.future_inflation)
        return outlook

    def closed_form(self, triangle: Triangle) -> Any:
        rate = self._outlook(triangle).get("future_inflation")
        return _estimate(triangle, self.kind, None if rate is None else float(rate.at(0.0)))

    def _data(self, triangle: Triangle) -> tuple[Array, Array, float]:
        """The cells, their averages, and the noise: the dispersion, or the variance of the logs."""
        fit, seen = self.closed_form(triangle), _cells(triangle, self.kind).observed
        volume = volumes(triangle, self.name)[:, None]
        averages, fitted = (triangle.increments / volume)[seen], (fit.fitted / volume)[seen]
        spent = len(fit.periods) + int(seen.any(axis=0).sum()) - 1
        freedom = require_freedom(len(averages), spent, self.name)
        if self.kind == "arithmetic":
            return seen, averages, _poisson.dispersion(self.dispersion, averages, fitted, spent)
        return seen, averages, max(float((np.log(averages / fitted) ** 2).sum() / freedom), 1e-10)

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fit = self.closed_form(triangle)
        # Only products are seen, so the largest share is held to fix the scale of the two.
        free = (fit.pattern > 0) & (np.arange(len(fit.pattern)) != fit.pattern.argmax())
        priors = [
            Prior("pattern", np.log(np.maximum(fit.pattern, 1e-30)), VAGUE * free, dim="age"),
            Prior("index", np.log(fit.index), VAGUE, dim="period"),
        ]
        if self.kind == "geometric":
            s = self._data(triangle)[2] ** 0.5
            priors.append(resolve(Prior.log_uniform("sigma", s / 10, 3 * s), self.sigma))
        return {prior.name: prior for prior in priors}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        (seen, averages, noise), periods = self._data(triangle), self.closed_form(triangle).periods
        labels = [triangle.calendar_label(period) for period in periods]
        return Blueprint(
            _generative,
            {**triangle.coords, "period": labels, "cell": cell_labels(triangle, seen)},
            **{"sigma": None, **self.priors(triangle)},
            dispersion=noise,
            age=np.nonzero(seen)[1],
            period=np.searchsorted(periods, triangle.calendar[seen]),
            averages=averages,
        )

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        periods, logs = self.closed_form(triangle).periods, np.log(posterior["index"])
        if self.future_inflation is None:
            trend, today = np.polyfit(periods, logs.T, 1)
        else:
            trend = np.log1p(posterior["future_inflation"]) * triangle.period_months / 12
            today = logs[:, -1] - trend * periods[-1]
        rows, ages = np.nonzero(triangle.future)
        index = np.exp(today[:, None] + trend[:, None] * triangle.calendar[rows, ages])
        means = posterior["pattern"][:, ages] * index
        if self.kind == "arithmetic":
            averages = _poisson.simulate(means, self._data(triangle)[2], rng)
        else:
            averages = rng.lognormal(np.log(means), posterior["sigma"][:, None])
        counted = _cells(triangle, self.kind).future[rows, ages]
        return averages * volumes(triangle, self.name)[rows] * counted

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        (seen, _, noise), volume = self._data(triangle), volumes(triangle, self.name)[:, None]
        period = np.searchsorted(self.closed_form(triangle).periods[:-1], triangle.calendar)
        pattern, index = (np.median(posterior[name], axis=0) for name in ("pattern", "index"))
        fitted = volume * pattern * index[period]
        if self.kind == "arithmetic":
            return _poisson.residuals(triangle.increments, fitted, seen, noise * volume)
        logs = np.log(np.where(seen, triangle.increments / fitted, np.nan))
        return Residuals(fitted, logs / np.median(posterior["sigma"]))

    def notes(self, triangle: Triangle) -> list[str]:
        return list(self.closed_form(triangle).notes[1:])

    def check(self, fit: Fit) -> Check:
        estimate = self.closed_form(fit.triangle)
        noise = _plug_in.QUIET * self._data(fit.triangle)[2]
        held = {"dispersion": noise} if self.kind == "arithmetic" else {"sigma": noise**0.5}
        if self.future_inflation is not None:
            held["future_inflation"] = estimate.inflation
        return _plug_in.check(self._held(fit), self._held(fit, **held), estimate)
