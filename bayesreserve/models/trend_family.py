"""Zehnwirth (1994): trends by origin, age and calendar period, with breaks or with drift."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._types import Array
from bayesreserve.classical.trend_family import Trends
from bayesreserve.data import Triangle
from bayesreserve.models._options import freeze
from bayesreserve.models._stated_effects import with_priors
from bayesreserve.models.log_linear import Design, LogLinearModel
from bayesreserve.priors import Prior, between
from bayesreserve.priors.prior import Z95
from bayesreserve.priors.resolve import scalar
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, mean_rows, sd_row

_BREAKS = ("origin_breaks", "age_breaks", "calendar_breaks")
_DRIFTS = ("level_drift", "age_drift", "calendar_drift")
_INFLATION = {"past_inflation": "calendar trend", "future_inflation": "future trend"}


@lru_cache(4)
def _estimate(triangle: Triangle, trends: Trends, **options: Any) -> Any:
    return classical.trend_family(triangle, **asdict(trends), **options)


@dataclass(frozen=True, kw_only=True, repr=False)
class TrendFamily(LogLinearModel):
    """A level by origin, and trends by age and by calendar period, per unit of exposure.

    The options are those of `classical.trend_family`.

    Args:
        past_inflation: A belief about the calendar trend, up to its first break or change.
        future_inflation: The trend from now on. By default, the latest goes on.
    """

    name = "trend_family"
    source = "Zehnwirth (Claims Reserving Manual, E3)"
    models_inflation = True

    origin_breaks: Any = ()
    age_breaks: Any = None
    calendar_breaks: Any = ()
    level_drift: float = Trends.level_drift
    age_drift: float = Trends.age_drift
    calendar_drift: float = Trends.calendar_drift
    variance_by_age: Any = False
    last_age: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        freeze(self, *_BREAKS, "variance_by_age")

    def _trends(self, **future: Any) -> Trends:
        return Trends(**{name: getattr(self, name) for name in _BREAKS + _DRIFTS}, **future)

    def _fitted(self, triangle: Triangle, threshold: float) -> Any:
        future = {}
        if self.future_inflation is not None:
            rate = scalar("future_inflation", self.future_inflation)
            future = {
                "future_inflation": float(rate.at(0.0)),
                "future_inflation_sd": float(rate.spread),
            }
        options = {"variance_by_age": self.variance_by_age, "last_age": self.last_age}
        return _estimate(triangle, self._trends(**future), threshold=threshold, **options)

    def closed_form(self, triangle: Triangle) -> Any:
        return self._fitted(triangle, float(self._threshold(triangle).at(0.0)))

    def design(self, triangle: Triangle) -> Design:
        # A doubt makes the future trend a column of its own, which the belief then governs.
        future = (
            {}
            if self.future_inflation is None
            else {"future_inflation": 0, "future_inflation_sd": 1}
        )
        plain, sd = self._trends(**future).design(triangle, self.last_age)
        stated = [
            ([column], scalar(name, getattr(self, name)))
            for name, column in _INFLATION.items()
            if getattr(self, name) is not None
        ]
        names = np.array(plain.names)
        if (drifting := np.isfinite(sd) & (names != "future trend")).any():
            changes = Prior("trend_changes", 0.0, sd[drifting], floor=None, dim="change")
            stated.append((names[drifting].tolist(), changes))
        relative = self.closed_form(triangle).relative_variance
        return with_priors(Design(plain.matrix, plain.names, plain.offset, relative), stated)

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Any]:
        sizes = [prior.centre.size for prior in design.priors]
        changes = design.names[sum(sizes[:-1]) : sum(sizes)]
        return {**super()._coords(triangle, design), "change": list(changes)}

    def _least_squares(
        self, triangle: Triangle, design: Design, threshold: float
    ) -> tuple[Array, float]:
        """With the drifts' priors, since the data alone cannot tell the three trends apart."""
        estimate = self._fitted(triangle, threshold)
        effects = dict(zip(estimate.names, estimate.coefficients))
        return np.array([effects.get(name, 0.0) for name in design.names]), estimate.variance**0.5

    def notes(self, triangle: Triangle) -> list[str]:
        said = super().notes(triangle)
        if self.future_inflation is None:
            said.append("The latest calendar trend is taken to go on. future_inflation changes it.")
        return said

    def check(self, fit: Fit) -> Check:
        future = self.future_inflation
        if future is not None and not (rate := scalar("future_inflation", future)).gaussian:
            future = between(*np.expm1(rate.centre + rate.spread * np.array([-Z95, Z95])))
        plain = {"threshold": self._held_threshold(fit), "past_inflation": None}
        plain["future_inflation"] = future
        estimate = self.replace(**plain).closed_form(fit.triangle)
        held = self._held(fit, sigma=max(estimate.variance**0.5, 1e-6), **plain)
        total, free = held.reserves.total.values, self._held(fit).reserves.total.values
        kept = [k for k, name in enumerate(estimate.names) if name != "future trend"]
        names = [estimate.names[k] for k in kept]
        effects = held.posterior["effects"].sel(effect=names).values
        return Check(
            "exact",
            "With σ held at its estimate and no belief about past inflation, the effects are "
            "normal about penalised least squares, and the reserve is a sum of log-normals.",
            [
                mean_row("reserve", total, estimate.total),
                sd_row("standard error", total, estimate.total_standard_error),
                Row("standard error, as fitted", free.std(ddof=1), estimate.total_standard_error),
                *mean_rows(names, effects, estimate.coefficients[kept]),
            ],
        )
