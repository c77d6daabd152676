"""Zehnwirth (1994): trends by origin, age and calendar period, with breaks or with drift."""

from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import checks, classical
from bayesreserve._types import Array
from bayesreserve.classical.trend_family import TrendFamily as Estimate
from bayesreserve.classical.trend_family import Trends
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import option
from bayesreserve.models.log_linear import Design, LogLinearModel
from bayesreserve.priors import Prior, scalar

_BREAKS = ("origin_breaks", "age_breaks", "calendar_breaks")
_DRIFTS = ("level_drift", "age_drift", "calendar_drift")
_INFLATION = {"past_inflation": "calendar trend", "future_inflation": "future trend"}


@lru_cache(4)
def _estimate(triangle: Triangle, trends: Trends, **options: Any) -> Estimate:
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
            rate = scalar("future_inflation", self.future_inflation)
            future = {
                "future_inflation": float(rate.at(0.0)),
                "future_inflation_sd": float(rate.spread),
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
        return Design(plain.matrix, plain.names, plain.offset, relative).stating(stated)

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Any]:
        count = sum(prior.centre.size for prior in design.priors if prior.dim == "change")
        changes = design.names[design.with_priors - count : design.with_priors]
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
