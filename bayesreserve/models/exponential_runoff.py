"""Ajne: from an early age on, each origin's payments fall by a constant ratio of its own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import number
from bayesreserve.classical._core.estimate import origins_where
from bayesreserve.classical._core.horizon import horizon
from bayesreserve.classical._core.links import quotient
from bayesreserve.classical._regression.log_linear import require_freedom, with_tail
from bayesreserve.classical.exponential_runoff import inflated_years, start_column
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models import _plug_in, _poisson
from bayesreserve.models.base import Model, belief, cell_labels
from bayesreserve.priors import Prior, between
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.level import VAGUE
from bayesreserve.priors.resolve import matching, resolve, scalar
from bayesreserve.results import Check, Fit
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

_NAME = "exponential_runoff"
# The prior sd of each log half-life, about that of all origins together.
_USUAL_SPREAD = 0.5


def _generative(
    paid_so_far: Prior,
    half_life: Prior,
    early_growth: Prior,
    window: Any,
    lags: Any,
    origin: Array,
    age: Array,
    dispersion: Any,
    increments: Any,
) -> None:
    decay = pm.Deterministic("decay", 0.5 ** (1 / half_life.variable()), dims="origin")
    shape = pt.exp(pt.log(decay)[:, None] * lags)
    share = shape[origin, age] / (window * shape).sum(axis=1)[origin]
    _poisson.observe("increments", increments, paid_so_far.variable()[origin] * share, dispersion)
    early_growth.variable()


def _half_life(decay: Any) -> Array:
    return np.log(0.5) / np.log(np.clip(decay, 1e-3, 0.999))


@dataclass(frozen=True, eq=False)
class _Layout:
    """`lags` are years from the start of the decay, and `seen` the cells that the decay fits.

    An origin with no cell in the decay enters it at column `entry`, by the links of `mack`.
    """

    lags: Array
    seen: Array
    amounts: Array
    entry: Array
    mack: Any
    estimate: Any
    dispersion: float


@lru_cache(8)
def _layout(triangle: Triangle, start_age: int | None, last_age: int | None) -> _Layout:
    estimate = classical.exponential_runoff(triangle, start_age=start_age, last_age=last_age)
    ages, first = horizon(triangle, last_age).ages, start_column(triangle, start_age)
    lags = (ages - ages[first]) / 12
    within = lags[: triangle.shape[1]]
    window = triangle.usable & (within >= 0)
    amounts = np.where(window, triangle.increments, 0.0)
    seen = window & (amounts.sum(axis=1, keepdims=True) > 0)
    # Recoveries that pull the mean lag below the first would leave the likelihood unbounded.
    ahead = amounts * (within - within[window.argmax(axis=1), None])
    amounts = np.where(ahead.sum(axis=1, keepdims=True) < 0, np.maximum(amounts, 0), amounts) * seen
    shape = seen * np.maximum(estimate.decay, 0.05)[:, None] ** np.maximum(within, 0)
    fitted = shape * quotient(amounts.sum(axis=1), shape.sum(axis=1))[:, None]
    spent = int(seen.any(axis=1).sum() + estimate.own_decay.sum())
    require_freedom(int(seen.sum()), spent, _NAME)
    entry = np.where(window.any(axis=1), -1, np.maximum(triangle.latest_index + 1, first))
    dispersion = _poisson.dispersion(None, amounts[seen], fitted[seen], spent)
    return _Layout(lags, seen, amounts, entry, classical.mack(triangle), estimate, dispersion)


@dataclass(frozen=True, kw_only=True, repr=False)
class ExponentialRunoff(Model):
    """Over-dispersed Poisson payments that decay exponentially, and can run past the triangle.

    Args:
        half_life: The years in which an origin's payments halve, for all or by origin.
        correlation: Between any two origins' half-lives, by which the young learn from the old.
        start_age, last_age: The first age of the decay, and the last projected, in months.
        inflation_years: How long `future_inflation` lasts. By default, for ever.
        dispersion: A payment's variance over its mean, in money. By default, Pearson's.
    """

    name = _NAME
    source = "Ajne (Claims Reserving Manual, D2)"
    sampler: ClassVar = {**Model.sampler, "tune": 400, "target_accept": 0.9}
    models_inflation = True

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

    def _outlook(self, triangle: Triangle) -> dict[str, Prior]:
        rates = {name: getattr(self, name) for name in ("past_inflation", "future_inflation")}
        stated = {name: scalar(name, rate) for name, rate in rates.items() if rate is not None}
        return {**super()._outlook(triangle), **stated}

    def _layout(self, triangle: Triangle) -> _Layout:
        return _layout(triangle, self.start_age, self.last_age)

    def _dispersion(self, triangle: Triangle) -> float:
        if self.dispersion is None:
            return self._layout(triangle).dispersion
        return number(self.dispersion, "dispersion", above=0)

    def closed_form(self, triangle: Triangle) -> Any:
        rates = {name: prior.centre for name, prior in self._outlook(triangle).items()}
        growth = rates.get("future_inflation", 0.0) - rates.get("past_inflation", 0.0)
        options = {x: getattr(self, x) for x in ("start_age", "last_age", "inflation_years")}
        return classical.exponential_runoff(triangle, future_inflation=np.expm1(growth), **options)

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        layout = self._layout(triangle)
        paid, mack = layout.amounts.sum(axis=1), layout.mack
        level = Prior("paid_so_far", np.log(paid + (paid == 0)), VAGUE * (paid > 0), dim="origin")
        centre = np.full(len(paid), np.log(_half_life(layout.estimate.pooled_decay)))
        life = Prior("half_life", centre, _USUAL_SPREAD, dim="origin", correlation=self.correlation)
        # The links into the decay are Mack's, with his error, on the scale of the dispersion.
        noise = np.sqrt(self._dispersion(triangle) / layout.dispersion)
        needed = (np.arange(1, triangle.shape[1]) <= layout.entry.max()) & (mack.factors > 1)
        growth = np.where(needed, mack.factors - 1, 1e-30)
        centre, spread = matching(growth, needed * noise * mack.factor_standard_error, 0.0)
        return {
            "paid_so_far": level,
            "half_life": resolve(life, self.half_life, triangle.origins),
            "early_growth": Prior("early_growth", centre, spread, dim="link"),
        }

    def blueprint(self, triangle: Triangle) -> Blueprint:
        layout, priors = self._layout(triangle), self.priors(triangle)
        origin, age = np.nonzero(layout.seen)
        return Blueprint(
            _generative,
            {**triangle.coords, "cell": cell_labels(triangle, layout.seen)},
            window=1.0 * layout.seen,
            lags=np.maximum(layout.lags[: triangle.shape[1]], 0),
            origin=origin,
            age=age,
            dispersion=self._dispersion(triangle),
            increments=layout.amounts[layout.seen],
            **priors,
        )

    def _means(self, layout: _Layout, posterior: Posterior) -> Array:
        """The expected payments of the origins that are seen in the decay."""
        shape = posterior["decay"][:, :, None] ** np.maximum(layout.lags, 0)
        within = (shape[..., : layout.seen.shape[1]] * layout.seen).sum(axis=2)
        return quotient(posterior["paid_so_far"], within)[:, :, None] * shape

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        layout, dispersion = self._layout(triangle), self._dispersion(triangle)
        means = self._means(layout, posterior)
        early = np.zeros_like(means)
        amounts = np.tile(np.maximum(triangle.latest, 0), (len(means), 1))
        lumps = quotient(layout.mack.sigma**2, np.abs(layout.mack.factors - 1)) / layout.dispersion
        for age in range(1, min(layout.entry.max() + 1, triangle.shape[1])):
            expected = amounts * triangle.future[:, age] * (age <= layout.entry)
            expected *= posterior["early_growth"][:, age - 1, None]
            early[..., age] = _poisson.simulate(
                expected, dispersion * max(lumps[age - 1], 1e-9), rng
            )
            amounts += early[..., age]
            rows, later = layout.entry == age, layout.lags[age + 1 :] - layout.lags[age]
            means[:, rows, age + 1 :] = (
                early[:, rows, age, None] * posterior["decay"][:, rows, None] ** later
            )
        future = with_tail(triangle, triangle.future, len(layout.lags))
        payments = early + _poisson.simulate(means * future, dispersion, rng)
        if self.future_inflation is None:
            return payments
        growth = (1 + posterior["future_inflation"]) / (1 + posterior.get("past_inflation", 0))
        years = horizon(triangle, self.last_age).calendar * triangle.period_months / 12
        spans = inflated_years(years, triangle.age_months / 12, self.inflation_years)
        return payments * growth[:, None, None] ** spans

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        layout = self._layout(triangle)
        middle = {name: np.median(x, axis=0, keepdims=True) for name, x in posterior.items()}
        fitted = self._means(layout, middle)[0, :, : triangle.shape[1]]
        return _poisson.residuals(layout.amounts, fitted, layout.seen, self._dispersion(triangle))

    def notes(self, triangle: Triangle) -> list[str]:
        layout = self._layout(triangle)
        said, open_ = [layout.estimate.notes[1]], triangle.future.any(axis=1)
        if self.future_inflation is not None and self.past_inflation is None:
            said.append("With no past inflation stated, the triangle is taken to be free of it.")
        if (nil := open_ & (layout.entry < 0) & ~layout.seen.any(axis=1)).any():
            said.append(
                f"Nothing net is paid in it for {origins_where(triangle, nil)}: no reserve."
            )
        if (cut := (layout.seen & (layout.amounts != triangle.increments)).any(axis=1)).any():
            said.append(f"Recoveries in {origins_where(triangle, cut)} are taken as zero payments.")
        return said

    def check(self, fit: Fit) -> Check:
        plain = {"past_inflation": None, "future_inflation": None, "inflation_years": None}
        estimate = self._layout(fit.triangle).estimate
        lives = [
            between(life / 30, life * 30) if own and life > 0.11 else float(life)
            for life, own in zip(_half_life(estimate.decay), estimate.own_decay)
        ]
        noise = _plug_in.QUIET * self._layout(fit.triangle).dispersion
        quiet = self._held(fit, half_life=lives, correlation=0.0, dispersion=noise, **plain)
        return _plug_in.check(self._held(fit, **plain), quiet, estimate)
