"""Taylor's separation: a payment per claim is its age's share times its calendar period's index."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.regression.log_linear import require_freedom
from bayesreserve.classical.separation import Separation as Estimate
from bayesreserve.classical.separation import separation_cells
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, caution
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.core.words import money
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.development.inflation import log_growth
from bayesreserve.development.origins import claims_to_date, volumes
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells, poisson
from bayesreserve.models.components.cells import Cells
from bayesreserve.models.steps import inflation
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.priors.inflation import as_rates
from bayesreserve.sampling import Blueprint, Future, Residuals, Statement, by_name, medians

_estimate = lru_cache(8)(classical.separation)
_cells = lru_cache(8)(separation_cells)
_RANGE = (0.05, 0.95)


def observed_cells(
    pattern: Prior, index: Prior, dispersion: Tensor, cell: Cells, sigma: Prior | None = None
) -> None:
    mean = pattern.variable()[cell.age] * index.variable()[cell.period]
    if sigma is None:
        poisson.observe("averages", cell.average, mean, dispersion)
    else:
        pm.LogNormal("averages", pt.log(mean), sigma.variable(), observed=cell.average, dims="cell")


def future_cells(
    pattern: Tensor,
    index: Tensor,
    dispersion: Tensor,
    years: Tensor,
    cell: Cells,
    sigma: Tensor | None = None,
    future_inflation: Tensor | None = None,
) -> Tensor:
    """The log index follows the line through its past, or grows from its latest value."""
    logs = pt.log(index)
    if future_inflation is None:
        centred = years - years.mean()
        slope = (centred @ logs) / (centred @ centred)
        ahead = logs.mean() + slope * (cell.years - years.mean())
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

    kind: str = option("arithmetic", ("arithmetic", "geometric"))
    sigma: Beliefs = belief()
    dispersion: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        unused = "dispersion" if self.kind == "geometric" else "sigma"
        if unused in self.stated_arguments():
            raise InputError(f"The {self.kind} separation cannot use {unused}.")
        if self.past_inflation is not None:
            raise InputError("separation measures past inflation. State future_inflation alone.")

    def closed_form(self, triangle: Triangle) -> Estimate:
        rate = inflation.priors(triangle, None, self.future_inflation).get("future_inflation")
        return _estimate(triangle, self.kind, None if rate is None else as_rates(rate.at(0.0)))

    def noise(self, triangle: Triangle) -> float:
        """The dispersion, or the variance of the logs."""
        estimate, seen = self.closed_form(triangle), _cells(triangle, self.kind).observed
        volume = volumes(triangle, self.name)[:, None]
        averages, fitted = (triangle.increments / volume)[seen], (estimate.fitted / volume)[seen]
        parameters = len(estimate.periods) + int(seen.any(axis=0).sum()) - 1
        freedom = require_freedom(len(averages), parameters, self.name)
        if self.kind == "arithmetic":
            return poisson.dispersion(self.dispersion, averages, fitted, parameters)
        return float((np.log(averages / fitted) ** 2).sum() / freedom)

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        estimate = self.closed_form(triangle)
        priors = [
            widths.vague_shares("pattern", estimate.pattern),
            Prior("index", np.log(estimate.index), widths.VAGUE_LOG_SD, dim="period"),
        ]
        if self.kind == "geometric":
            priors.append(resolve(widths.bounded_sigma(self.noise(triangle) ** 0.5), self.sigma))
        return by_name(priors)

    def statement(self, triangle: Triangle) -> Statement:
        chosen, estimate = _cells(triangle, self.kind), self.closed_form(triangle)
        priors, noise = self.priors(triangle), self.noise(triangle)
        volume = volumes(triangle, self.name)[:, None]
        past = cells.picked(
            chosen.observed,
            average=triangle.increments / volume,
            period=np.searchsorted(estimate.periods, triangle.calendar),
        )
        labels = [triangle.calendar_label(period) for period in estimate.periods]
        coords = cells.coords(triangle, chosen.observed, period=labels)
        period_years = triangle.period_months / YEAR
        ahead = cells.picked(
            triangle.future, volume=volume * chosen.future, years=period_years * triangle.calendar
        )
        return Statement(
            priors,
            Blueprint(observed_cells, coords, dispersion=noise, cell=past, **priors),
            Future(
                future_cells, dispersion=noise, years=period_years * estimate.periods, cell=ahead
            ),
            future_priors=inflation.priors(triangle, None, self.future_inflation),
            notes=lambda: estimate.treatment_findings,
            cautions=partial(self._cautions, triangle, ahead, period_years * estimate.periods),
            residuals=partial(self._residuals, triangle),
        )

    def _cautions(
        self, triangle: Triangle, ahead: Cells, years: Array, posterior: Posterior
    ) -> list[Finding]:
        """Whether the index's trend adds more to the reserve than all the claims to date."""
        if self.future_inflation is not None:
            return []
        logs, shares = np.log(posterior["index"]), ahead.volume * posterior["pattern"][:, ahead.age]
        slope, today = np.polyfit(years - years[-1], logs.T, 1)
        carried = np.exp(today[:, None] + slope[:, None] * (ahead.years - years[-1]))
        added = (shares * (carried - posterior["index"][:, -1:])).sum(axis=1).mean()
        if added <= claims_to_date(triangle):
            return []
        low, high = np.expm1(np.quantile(slope, _RANGE))
        text = (
            f"The index is carried forward at its past trend, of between {low:.0%} and {high:.0%} "
            f"a year, which adds {money(added, added)} to the reserve: more than all the claims "
            "to date. It may be growth or noise, and not inflation. State future_inflation."
        )
        return [caution("trend_dominates", text)]

    def _residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        seen, volume = _cells(triangle, self.kind).observed, volumes(triangle, self.name)[:, None]
        period = np.searchsorted(self.closed_form(triangle).periods[:-1], triangle.calendar)
        middle = medians(posterior)
        fitted = volume * middle["pattern"] * middle["index"][period]
        if self.kind == "arithmetic":
            dispersion = self.noise(triangle) * volume
            return poisson.residuals(triangle.increments, fitted, seen, dispersion)
        logs = np.log(np.where(seen, triangle.increments / fitted, np.nan))
        return Residuals(fitted, logs / middle["sigma"])
