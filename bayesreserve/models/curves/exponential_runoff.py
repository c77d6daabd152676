"""Ajne: from an early age on, each origin's payments fall by a constant ratio of its own."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.exponential_runoff import ExponentialRunoff as Estimate
from bayesreserve.classical.exponential_runoff import inflated_years
from bayesreserve.classical.regression.log_linear import with_tail
from bayesreserve.classical.scatter.decay import Decay, decay_cells, half_life_of
from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_ages, at_origins, note
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.horizon import horizon
from bayesreserve.development.origins import origins_where
from bayesreserve.models.base import RATES, Model, belief
from bayesreserve.models.components import cells, poisson
from bayesreserve.models.components.projection import inflated
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.priors.resolution import matching
from bayesreserve.results import Residuals, medians
from bayesreserve.sampling import Blueprint, Future

_cells = lru_cache(8)(decay_cells)
# The prior sd of each log half-life, about that of all origins together.
_HALF_LIFE_LOG_SD = 0.5


def means(paid_so_far: Any, decay: Any, lags: Any, seen: Any, math: Any = pt) -> Any:
    """Origin × age: payments that decay, and add up to `paid_so_far` over the cells `seen`."""
    shape = math.exp(math.log(decay)[:, None] * lags)
    within = (shape * seen).sum(axis=1)
    return (paid_so_far * seen.max(axis=1) / (within + 1 - seen.max(axis=1)))[:, None] * shape


def observed_cells(
    paid_so_far: Prior, half_life: Prior, early_growth: Prior, run: Any, cell: Any
) -> None:
    decay = pm.Deterministic("decay", 0.5 ** (1 / half_life.variable()), dims="origin")
    mean = means(paid_so_far.variable(), decay, run.lags, run.seen)[cell.origin, cell.age]
    poisson.observe("increments", cell.increment, mean, run.dispersion)
    early_growth.variable()


def future_cells(
    paid_so_far: Any,
    decay: Any,
    early_growth: Any,
    run: Any,
    young: Any,
    ahead: Any,
    past_inflation: Any = 0.0,
    future_inflation: Any = 0.0,
) -> Any:
    """An origin too young for the decay grows by Mack's links, until it enters it."""
    mean, amounts = means(paid_so_far, decay, run.lags, run.seen), young.latest
    early = pt.zeros(ahead.cells.shape)
    for age in range(1, min(young.entry.max(), young.growing.shape[1] - 1) + 1):
        rows = np.flatnonzero(young.growing[:, age])
        paid = poisson.future(amounts[rows] * early_growth[age - 1], young.dispersion[age - 1])
        amounts, early = (
            pt.inc_subtensor(amounts[rows], paid),
            pt.set_subtensor(early[rows, age], paid),
        )
        rows, later = np.flatnonzero(young.entry == age), run.lags[age + 1 :] - run.lags[age]
        onward = early[rows, age][:, None] * pt.exp(pt.log(decay[rows])[:, None] * later)
        mean = pt.set_subtensor(mean[rows, age + 1 :], onward)
    decaying = poisson.future(mean[np.nonzero(ahead.cells)], run.dispersion)
    payments = early + cells.on_grid(decaying, ahead.cells)
    return inflated(payments, ahead.years, future_inflation, past_inflation)


@dataclass(frozen=True, kw_only=True, repr=False)
class ExponentialRunoff(Model):
    """Over-dispersed Poisson payments that decay exponentially, and can run past the triangle.

    It also takes the arguments of `Model`, which are described there.

    Args:
        half_life: The years in which an origin's payments halve, for all or by origin.
        correlation: Between any two origins' half-lives, by which the young learn from the old.
        start_age: The first age of the decay, in months. By default 36.
        last_age: The age in months to project to, past the triangle's last. By default there is no
            tail.
        inflation_years: How long `future_inflation` lasts. By default, for ever.
        dispersion: A payment's variance over its mean, in money. By default, Pearson's.
    """

    name = "exponential_runoff"
    source = "Ajne (Claims Reserving Manual, D2)"
    check = checks.exponential_runoff
    sampler: ClassVar = {**Model.sampler, "tune": 400, "target_accept": 0.9}
    models_inflation = True
    _future_beliefs = RATES

    half_life: Beliefs = belief()
    correlation: float = 0.8
    start_age: int | None = None
    last_age: int | None = None
    inflation_years: float | None = None
    dispersion: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if number(self.correlation, "correlation", least=0) > 1:
            raise InputError(f"correlation must lie from 0 to 1, not {self.correlation!r}.")
        for name in ("past_inflation", "inflation_years"):
            if getattr(self, name) is not None and self.future_inflation is None:
                raise InputError(f"{name} alone changes nothing. State future_inflation too.")

    def _decay(self, triangle: Triangle) -> Decay:
        return _cells(triangle, self.start_age, self.last_age)

    def _dispersion(self, triangle: Triangle, stated: float | None) -> float:
        x = self._decay(triangle)
        return poisson.dispersion(stated, x.amounts[x.seen], x.fitted[x.seen], x.parameters)

    def _noisier(self, triangle: Triangle) -> float:
        """The dispersion over Pearson's, by which Mack's variances are scaled too."""
        return self._dispersion(triangle, self.dispersion) / self._dispersion(triangle, None)

    def closed_form(self, triangle: Triangle) -> Estimate:
        options = {x: getattr(self, x) for x in ("start_age", "last_age", "inflation_years")}
        growth = self._middle_inflation(triangle)
        return classical.exponential_runoff(triangle, future_inflation=growth, **options)

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        x = self._decay(triangle)
        paid, mack = x.amounts.sum(axis=1), x.mack
        spread = widths.VAGUE_LOG_SD * (paid > 0)
        level = Prior("paid_so_far", np.log(paid + (paid == 0)), spread, dim="origin")
        centre = np.full(len(paid), np.log(half_life_of(x.estimate.pooled_decay)))
        life = Prior("half_life", centre, _HALF_LIFE_LOG_SD, 0.0, "origin", self.correlation)
        needed = (np.arange(1, triangle.shape[1]) <= x.entry.max()) & (mack.factors > 1)
        error = needed * mack.factor_standard_error * self._noisier(triangle) ** 0.5
        growth = matching(np.where(needed, mack.factors - 1, widths.NIL), error, 0.0)
        return {
            "paid_so_far": level,
            "half_life": resolve(life, self.half_life, triangle.origins),
            "early_growth": Prior("early_growth", *growth, dim="link"),
        }

    def _run(self, triangle: Triangle, ages: int) -> dict[str, Any]:
        x, beyond = self._decay(triangle), ((0, 0), (0, ages - triangle.shape[1]))
        run = {"lags": np.maximum(x.lags[:ages], 0), "seen": np.pad(1.0 * x.seen, beyond)}
        return {**run, "dispersion": self._dispersion(triangle, self.dispersion)}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        x, run = self._decay(triangle), self._run(triangle, triangle.shape[1])
        inputs = {"run": run, "cell": cells.picked(x.seen, increment=x.amounts)}
        return Blueprint(
            observed_cells, cells.coords(triangle, x.seen), **inputs, **self.priors(triangle)
        )

    def future_cells(self, triangle: Triangle) -> Future:
        x, calendar = self._decay(triangle), horizon(triangle, self.last_age).calendar
        dispersion = quotient(x.mack.sigma**2, np.abs(x.mack.factors - 1)) * self._noisier(triangle)
        young = {"latest": np.maximum(triangle.latest, 0), "entry": x.entry}
        young["growing"] = triangle.future & (np.arange(triangle.shape[1]) <= x.entry[:, None])
        young["dispersion"] = np.maximum(dispersion, widths.NIL)
        years, step = calendar * triangle.period_months / 12, triangle.age_months / 12
        future = with_tail(triangle, triangle.future, len(x.lags))
        ahead = {"cells": future, "years": inflated_years(years, step, self.inflation_years)}
        return Future(future_cells, run=self._run(triangle, len(x.lags)), young=young, ahead=ahead)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        x, run, middle = (
            self._decay(triangle),
            self._run(triangle, triangle.shape[1]),
            medians(posterior),
        )
        fitted = means(middle["paid_so_far"], middle["decay"], run["lags"], run["seen"], np)
        return poisson.residuals(x.amounts, fitted, x.seen, run["dispersion"])

    def notes(self, triangle: Triangle) -> list[Finding]:
        decay, open_ = self._decay(triangle), triangle.future.any(axis=1)
        start = triangle.ages[np.argmax(decay.lags >= 0)]
        said = [note("method_detail", f"The decay starts at {start} months.", at_ages([start]))]
        if self.future_inflation is not None and self.past_inflation is None:
            text = "With no past inflation stated, the triangle is taken to be free of it."
            said.append(note("inflation_assumed", text))
        if (nil := open_ & (decay.entry < 0) & ~decay.seen.any(axis=1)).any():
            text = f"Nothing net is paid in it for {origins_where(triangle, nil)}: no reserve."
            said.append(note("origin_not_reserved", text, at_origins(triangle.origins, nil)))
        if (cut := (decay.seen & (decay.amounts != triangle.increments)).any(axis=1)).any():
            text = f"Recoveries in {origins_where(triangle, cut)} are taken as zero payments."
            said.append(note("recoveries_not_modelled", text, at_origins(triangle.origins, cut)))
        return said
