"""Zehnwirth (1994): trends by origin, age and calendar period, with breaks or with drift."""

from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.trend_family import TrendFamily as Estimate
from bayesreserve.classical.trend_family import Trends
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.inflation import years_at_each_rate
from bayesreserve.models.arguments import option
from bayesreserve.models.log_linear import Design, LogLinearModel
from bayesreserve.priors import Prior, inflation, scalar

_BREAKS = ("origin_breaks", "age_breaks", "calendar_breaks")
_DRIFTS = ("level_drift", "age_drift", "calendar_drift")
_FUTURE_TREND = "future trend"


@lru_cache(4)
def _estimate(triangle: Triangle, trends: Trends, **options: Any) -> Estimate:
    return classical.trend_family(triangle, **asdict(trends), **options)


def _split_by_year(design: Design, count: int) -> tuple[Design, list[str]]:
    """The future trend's column, which is the years ahead, as a column for each year's rate."""
    place, names = design.names.index(_FUTURE_TREND), list(design.names)
    columns = years_at_each_rate(design.matrix[..., place], count)
    matrix = np.dstack([np.delete(design.matrix, place, axis=2), columns])
    years = [f"{_FUTURE_TREND}, year {year}" for year in range(1, count + 1)]
    names.remove(_FUTURE_TREND)
    return replace(design, matrix=matrix, names=[*names, *years]), years


@dataclass(frozen=True, kw_only=True, repr=False)
class TrendFamily(LogLinearModel):
    """A level by origin, and trends by age and by calendar period, per unit of exposure.

    At a break, a level or a trend changes freely. Elsewhere it drifts as a random walk.

    It also takes the arguments of `LogLinearModel` and `Model`, which are described there.

    Args:
        origin_breaks: The origins at which a new level starts. By default there are none.
        age_breaks: The ages, in months, after which the development trend is new. By default, the
            second age.
        calendar_breaks: The calendar periods after which inflation is new. By default there are
            none.
        level_drift: The sd of a year's change in the log level: 0.1 is about 10% a year.
        age_drift: The sd of the change in the development trend with each year of age.
        calendar_drift: The sd of a year's change in inflation, which goes on into the future. By
            default there is none.
        variance_by_age: True learns a variance that changes by a constant factor from age to age.
            Or give the relative variance of each age. By default all ages have the same.
        last_age: The age in months to project to, past the triangle's last. By default there is no
            tail.
        past_inflation: A belief about the calendar trend, up to its first break or change.
        future_inflation: The trend from now on, or by year. By default, the latest goes on.
    """

    name = "trend_family"
    source = "Zehnwirth (Claims Reserving Manual, E3)"
    check = checks.trend_family
    models_inflation = True

    origin_breaks: Any = option(())
    age_breaks: Any = option(None)
    calendar_breaks: Any = option(())
    level_drift: float = Trends.level_drift
    age_drift: float = Trends.age_drift
    calendar_drift: float = Trends.calendar_drift
    variance_by_age: Any = option(False)
    last_age: int | None = None

    def _trends(self, **future: Any) -> Trends:
        return Trends(**{name: getattr(self, name) for name in _BREAKS + _DRIFTS}, **future)

    def _fitted(self, triangle: Triangle, threshold: float) -> Estimate:
        future = {}
        if self.future_inflation is not None:
            rate = inflation.prior(triangle, self.future_inflation)
            future = {
                "future_inflation": inflation.as_rates(rate.at(0.0)),
                "future_inflation_sd": inflation.as_rates(rate.spread),
            }
        options = {"variance_by_age": self.variance_by_age, "last_age": self.last_age}
        return _estimate(triangle, self._trends(**future), threshold=threshold, **options)

    def closed_form(self, triangle: Triangle) -> Estimate:
        return self._fitted(triangle, self._middle_threshold(triangle))

    def design(self, triangle: Triangle) -> Design:
        # An uncertain future trend is a column of its own, which the belief then governs.
        own_column = {"future_inflation": 0, "future_inflation_sd": 1}
        future = {} if self.future_inflation is None else own_column
        plain, sd = self._trends(**future).design(triangle, self.last_age)
        relative = self.closed_form(triangle).relative_variance
        design, stated = Design(plain.matrix, plain.names, plain.offset, relative), []
        if self.past_inflation is not None:
            stated.append((["calendar trend"], scalar("past_inflation", self.past_inflation)))
        if self.future_inflation is not None:
            rate, columns = inflation.prior(triangle, self.future_inflation), [_FUTURE_TREND]
            if rate.dim:
                design, columns = _split_by_year(design, rate.centre.size)
            stated.append((columns, rate))
        names = np.array(plain.names)
        if (drifting := np.isfinite(sd) & (names != _FUTURE_TREND)).any():
            changes = Prior("trend_changes", 0.0, sd[drifting], floor=None, dim="change")
            stated.append((names[drifting].tolist(), changes))
        return design.stating(stated)

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Any]:
        count = sum(prior.centre.size for prior in design.priors if prior.dim == "change")
        changes = design.names[design.with_priors - count : design.with_priors]
        coords = {**super()._coords(triangle, design), **self._future_coords(triangle)}
        return {**coords, "change": list(changes)}

    def _least_squares(
        self, triangle: Triangle, design: Design, threshold: float
    ) -> tuple[Array, float]:
        """With the drifts' priors, since the data alone cannot tell the three trends apart."""
        estimate = self._fitted(triangle, threshold)
        effects = dict(zip(estimate.names, estimate.coefficients))
        return np.array([effects.get(name, 0.0) for name in design.names]), estimate.variance**0.5

    def notes(self, triangle: Triangle) -> list[Finding]:
        said = super().notes(triangle)
        if self.future_inflation is None:
            text = "The latest calendar trend is taken to go on. future_inflation changes it."
            said.append(note("inflation_assumed", text))
        return said
