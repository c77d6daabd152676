"""Taylor's separation: a payment per claim is its age's share times its calendar period's index."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.regression.log_linear import require_freedom
from bayesreserve.classical.separation import Separation as Estimate
from bayesreserve.classical.separation import separation_cells
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.inflation import log_growth
from bayesreserve.development.origins import volumes
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells, poisson
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.priors.inflation import as_rates
from bayesreserve.results import Residuals, medians
from bayesreserve.sampling import Blueprint, Future

_estimate, _cells = lru_cache(8)(classical.separation), lru_cache(8)(separation_cells)


def observed_cells(
    pattern: Prior, index: Prior, dispersion: Any, cell: Any, sigma: Prior | None = None
) -> None:
    mean = pattern.variable()[cell.age] * index.variable()[cell.period]
    if sigma is None:
        poisson.observe("averages", cell.average, mean, dispersion)
    else:
        pm.LogNormal("averages", pt.log(mean), sigma.variable(), observed=cell.average, dims="cell")


def future_cells(
    pattern: Any,
    index: Any,
    dispersion: Any,
    years: Any,
    cell: Any,
    sigma: Any = None,
    future_inflation: Any = None,
) -> Any:
    """The log index follows the line through its past, or grows from its latest value."""
    logs, centred = pt.log(index), years - years.mean()
    if future_inflation is None:
        ahead = logs.mean() + (centred @ logs) / (centred @ centred) * (cell.years - years.mean())
    else:
        ahead = logs[-1] + log_growth(pt.log1p(future_inflation), cell.years, since=years[-1])
    if sigma is None:
        return cell.volume * poisson.future(pattern[cell.age] * pt.exp(ahead), dispersion)
    return cell.volume * pattern[cell.age] * pm.LogNormal.dist(ahead, sigma)


@dataclass(frozen=True, kw_only=True, repr=False)
class Separation(Model):
    """Payments per unit of exposure, split into a development pattern and a calendar index.

    It also takes the arguments of `Model`, which are described there.

    Args:
        kind: "arithmetic", with over-dispersed Poisson noise, or "geometric", with log-normal.
        future_inflation: The growth of the index from its latest value. By default the index
            follows the trend of its past.
        sigma: For the geometric kind, the sd of a cell's log.
        dispersion: For the arithmetic kind, the variance of a payment per unit of exposure over its
            mean. By default, Pearson's.
    """

    name = "separation"
    source = "Taylor, as in D'Ortona and Melisi"
    check = checks.separation
    sampler: ClassVar = {**Model.sampler, "tune": 400, "target_accept": 0.9}
    models_inflation = True
    _future_beliefs = ("future_inflation",)

    kind: str = option("arithmetic", ("arithmetic", "geometric"))
    sigma: Beliefs = belief()
    dispersion: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (
            getattr(self, unused := "dispersion" if self.kind == "geometric" else "sigma")
            is not None
        ):
            raise InputError(f"The {self.kind} separation cannot use {unused}.")
        if self.past_inflation is not None:
            raise InputError("separation measures past inflation. State future_inflation alone.")

    def closed_form(self, triangle: Triangle) -> Estimate:
        rate = self._future_priors(triangle).get("future_inflation")
        return _estimate(triangle, self.kind, None if rate is None else as_rates(rate.at(0.0)))

    def _noise(self, triangle: Triangle) -> float:
        """The dispersion, or the variance of the logs."""
        fit, seen = self.closed_form(triangle), _cells(triangle, self.kind).observed
        volume = volumes(triangle, self.name)[:, None]
        averages, fitted = (triangle.increments / volume)[seen], (fit.fitted / volume)[seen]
        spent = len(fit.periods) + int(seen.any(axis=0).sum()) - 1
        freedom = require_freedom(len(averages), spent, self.name)
        if self.kind == "arithmetic":
            return poisson.dispersion(self.dispersion, averages, fitted, spent)
        return float((np.log(averages / fitted) ** 2).sum() / freedom)

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        pattern, index = self.closed_form(triangle).pattern, self.closed_form(triangle).index
        priors = [
            widths.vague_shares("pattern", pattern),
            Prior("index", np.log(index), widths.VAGUE_LOG_SD, dim="period"),
        ]
        if self.kind == "geometric":
            priors.append(resolve(widths.bounded_sigma(self._noise(triangle) ** 0.5), self.sigma))
        return {prior.name: prior for prior in priors}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        seen, periods = _cells(triangle, self.kind).observed, self.closed_form(triangle).periods
        average = triangle.increments / volumes(triangle, self.name)[:, None]
        cell = cells.picked(
            seen, average=average, period=np.searchsorted(periods, triangle.calendar)
        )
        coords = cells.coords(triangle, seen, period=[triangle.calendar_label(x) for x in periods])
        inputs = {"dispersion": self._noise(triangle), "cell": cell, **self.priors(triangle)}
        return Blueprint(observed_cells, coords, **inputs)

    def future_cells(self, triangle: Triangle) -> Future:
        volume = volumes(triangle, self.name)[:, None] * _cells(triangle, self.kind).future
        step, periods = triangle.period_months / 12, self.closed_form(triangle).periods
        cell = cells.picked(triangle.future, volume=volume, years=step * triangle.calendar)
        return Future(
            future_cells, dispersion=self._noise(triangle), years=step * periods, cell=cell
        )

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        seen, volume = _cells(triangle, self.kind).observed, volumes(triangle, self.name)[:, None]
        period = np.searchsorted(self.closed_form(triangle).periods[:-1], triangle.calendar)
        middle = medians(posterior)
        fitted = volume * middle["pattern"] * middle["index"][period]
        if self.kind == "arithmetic":
            return poisson.residuals(
                triangle.increments, fitted, seen, self._noise(triangle) * volume
            )
        logs = np.log(np.where(seen, triangle.increments / fitted, np.nan))
        return Residuals(fitted, logs / middle["sigma"])

    def notes(self, triangle: Triangle) -> list[Finding]:
        return self.closed_form(triangle).treatment_findings
