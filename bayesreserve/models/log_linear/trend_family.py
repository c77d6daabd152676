"""Zehnwirth (1994): trends by origin, age and calendar period, with breaks or with drift."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.trend_family import TrendFamily as Estimate
from bayesreserve.classical.trend_family import Trends
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.types import Array, Label
from bayesreserve.data import Triangle
from bayesreserve.development.inflation import Rates, years_at_each_rate
from bayesreserve.models.arguments import option
from bayesreserve.models.log_linear.base import LogLinearModel
from bayesreserve.models.log_linear.design import Design
from bayesreserve.priors import Prior, inflation, scalar

_FUTURE_TREND = "future trend"


@lru_cache(4)
def _estimate(
    triangle: Triangle,
    trends: Trends,
    threshold: float,
    variance_by_age: bool | tuple[float, ...],
    last_age: int | None,
) -> Estimate:
    return classical.trend_family(
        triangle,
        threshold=threshold,
        variance_by_age=variance_by_age,
        last_age=last_age,
        **asdict(trends),
    )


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

    origin_breaks: tuple[Label, ...] = option(())
    age_breaks: tuple[int, ...] | None = option(None)
    calendar_breaks: tuple[Label, ...] = option(())
    level_drift: float = Trends.level_drift
    age_drift: float = Trends.age_drift
    calendar_drift: float = Trends.calendar_drift
    variance_by_age: bool | tuple[float, ...] = option(False)
    last_age: int | None = None

    def _trends(
        self, future_inflation: Rates | None = None, future_inflation_sd: Rates = 0.0
    ) -> Trends:
        return Trends(
            origin_breaks=self.origin_breaks,
            age_breaks=self.age_breaks,
            calendar_breaks=self.calendar_breaks,
            level_drift=self.level_drift,
            age_drift=self.age_drift,
            calendar_drift=self.calendar_drift,
            future_inflation=future_inflation,
            future_inflation_sd=future_inflation_sd,
        )

    def _fitted(self, triangle: Triangle, threshold: float) -> Estimate:
        trends = self._trends()
        if self.future_inflation is not None:
            rate = inflation.prior(triangle, self.future_inflation)
            trends = self._trends(inflation.as_rates(rate.at(0.0)), inflation.as_rates(rate.spread))
        return _estimate(triangle, trends, threshold, self.variance_by_age, self.last_age)

    def closed_form(self, triangle: Triangle) -> Estimate:
        return self._fitted(triangle, self._middle_threshold(triangle))

    def design(self, triangle: Triangle) -> Design:
        # An uncertain future trend is a column of its own, which the belief then governs.
        trends = self._trends() if self.future_inflation is None else self._trends(0, 1)
        plain, sd = trends.design(triangle, self.last_age)
        relative_variance = self.closed_form(triangle).relative_variance
        design = Design(plain.matrix, plain.names, plain.offset, relative_variance)
        stated = []
        if self.past_inflation is not None:
            stated.append((["calendar trend"], scalar("past_inflation", self.past_inflation)))
        if self.future_inflation is not None:
            rate, columns = inflation.prior(triangle, self.future_inflation), [_FUTURE_TREND]
            if rate.dim:
                design, columns = _split_by_year(design, rate.centre.size)
            stated.append((columns, rate))
        names = np.array(plain.names)
        drifting = np.isfinite(sd) & (names != _FUTURE_TREND)
        if drifting.any():
            changes = Prior("trend_changes", 0.0, sd[drifting], floor=None, dim="change")
            stated.append((names[drifting].tolist(), changes))
        return design.stating(stated)

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Sequence[Label]]:
        count = sum(prior.centre.size for prior in design.priors if prior.dim == "change")
        changes = design.names[design.with_priors - count : design.with_priors]
        years = inflation.coords(triangle, self.future_inflation)
        return {**super()._coords(triangle, design), **years, "change": list(changes)}

    def _least_squares(
        self, triangle: Triangle, design: Design, shift: float
    ) -> tuple[Array, float]:
        """With the drifts' priors, since the data alone cannot tell the three trends apart."""
        estimate = self._fitted(triangle, shift)
        effects = dict(zip(estimate.names, estimate.coefficients))
        return np.array([effects.get(name, 0.0) for name in design.names]), estimate.variance**0.5

    def _notes(self, triangle: Triangle) -> list[Finding]:
        found = super()._notes(triangle)
        if self.future_inflation is None:
            text = "The latest calendar trend is taken to go on. future_inflation changes it."
            found.append(note("inflation_assumed", text))
        return found
