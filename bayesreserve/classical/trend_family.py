"""Zehnwirth (1994): trends in log increments by origin, by age and by calendar period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.classical.log_regression import Design
from bayesreserve.classical.regression.log_linear import (
    LogLinear,
    log_increments,
    moving_cells,
    regress,
    require_freedom,
    solve,
)
from bayesreserve.core.arguments import listing, number, numbers, place_of
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import note, noted
from bayesreserve.core.types import Array, Label
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.horizon import horizon
from bayesreserve.development.inflation import Rates, checked_rates, in_words, log_growth
from bayesreserve.development.origins import volumes

_METHOD = "trend_family"
# With no noise at all, the drifts would lose the priors that tell the three trends apart.
_LEAST_VARIANCE = 1e-10


@dataclass(frozen=True)
class Trends:
    """Where the trends may change. A break is free; a drift is a random walk with a yearly sd.

    Attributes:
        origin_breaks: The origins at which a new level starts.
        age_breaks: The ages, in months, after which the development trend is new. By default,
            the second.
        calendar_breaks: The calendar periods after which inflation is new.
        level_drift, age_drift, calendar_drift: Of the level, of the development trend and of
            inflation. Calendar drift goes on into the future.
        future_inflation: The yearly inflation assumed from now on, or a list of them by future
            year. By default the latest goes on.
        future_inflation_sd: The uncertainty of a `future_inflation` that is given. With a list
            it may be a list too, and the years' errors move together.
    """

    origin_breaks: Sequence[Label] = ()
    age_breaks: Sequence[int] | None = None
    calendar_breaks: Sequence[Label] = ()
    level_drift: float = 0.1
    age_drift: float = 0.2
    calendar_drift: float = 0.0
    future_inflation: Rates | None = None
    future_inflation_sd: Rates = 0.0

    def design(self, triangle: Triangle, last_age: int | None) -> tuple[Design, Array]:
        """The design, and each coefficient's prior sd: infinite for a free one."""
        grid, step = horizon(triangle, last_age), triangle.period_months / 12
        ages, time = grid.ages / 12, grid.calendar * step
        offset = np.log(volumes(triangle, _METHOD))[:, None] + 0 * time
        terms: dict[str, tuple[Any, float]] = {"level": (1.0, np.inf)}
        terms["development trend"] = ages - ages[0], np.inf

        def changes(kind: str, labels: Any, columns: Any, breaks: Any, months: int) -> None:
            name = "level_drift" if kind == "origin" else f"{kind}_drift"
            drift = number(getattr(self, name), name, least=0)
            if listing(breaks) and not len(labels):
                raise InputError(f"The triangle is too small for {kind}_breaks. Leave them out.")
            free = [place_of(label, labels, f"{kind}_breaks") for label in listing(breaks)]
            for index, (label, column) in enumerate(zip(labels, columns)):
                if index in free or drift:
                    sd = np.inf if index in free else drift * (months / 12) ** 0.5
                    terms[f"change at {kind} {label}"] = column, sd

        rows = np.arange(triangle.shape[0])
        steps = (rows[:, None] >= row for row in rows[1:])
        changes("origin", triangle.origins[1:], steps, self.origin_breaks, triangle.origin_months)
        inner = triangle.ages[moving_cells(triangle).observed.any(axis=0)][1:-1]
        hinges = (np.maximum(ages - age / 12, 0) for age in inner)
        breaks = inner[:1] if self.age_breaks is None else self.age_breaks
        changes("age", inner, hinges, breaks, triangle.age_months)

        rates = 0.0 if self.future_inflation is None else checked_rates(self.future_inflation)
        sds = numbers(
            self.future_inflation_sd, "future_inflation_sd", np.size(rates), "rates", least=0
        )
        if self.future_inflation is not None:
            ahead, time = np.maximum(time, 0), np.minimum(time, 0)
            offset += log_growth(np.log1p(rates), ahead)
            if widest := sds.max():
                # One error moves every year's rate, each in proportion to its own sd.
                terms["future trend"] = log_growth(sds / widest, ahead), widest
        elif sds.any():
            raise InputError("future_inflation_sd needs future_inflation. Give that too.")
        terms["calendar trend"] = time, np.inf
        first = triangle.calendar[triangle.usable].min(initial=0)
        periods = range(first + 1, round(time.max() / step))
        labels = [triangle.calendar_label(period) for period in periods]
        hinges = (np.maximum(time - period * step, 0) for period in periods)
        changes("calendar", labels, hinges, self.calendar_breaks, triangle.period_months)
        design = Design.of({name: column for name, (column, _) in terms.items()}, offset)
        return design, np.array([sd for _, sd in terms.values()])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TrendFamily(LogLinear):
    """A model of the trend family. Trends are per year, on the log scale.

    Attributes:
        relative_variance: By age, in units of `variance`.
        inflation: The calendar trend into each past period as a yearly rate, with its error.
    """

    title = "Trend family"

    relative_variance: Array
    inflation: pd.DataFrame


def trend_family(
    triangle: Triangle,
    *,
    variance_by_age: bool | Sequence[float] = False,
    last_age: int | None = None,
    threshold: float = 0.0,
    **trends: Any,
) -> TrendFamily:
    """Fit piecewise or drifting trends to log increments, per unit of exposure if there is any.

    Args:
        triangle: The claims triangle. Its paid amounts are used, or else its reported amounts or
            values.
        variance_by_age: True learns a variance that changes by a constant factor from age to age.
            Or give the relative variance of each age.
        last_age: The age in months to project to, past the triangle's last. By default there is no
            tail.
        threshold: An amount that is added to each increment before its log is taken, so that small
            negative increments can be fitted. By default nothing is added.
        **trends: Any of `origin_breaks`, `age_breaks`, `calendar_breaks`, `level_drift`,
            `age_drift` and `calendar_drift`, as in `models.TrendFamily`. Also `future_inflation`, a
            yearly rate or a list by future year in place of the latest trend, and
            `future_inflation_sd`, its standard deviation.
    """
    design, prior_sd = Trends(**trends).design(triangle, last_age)
    ages = triangle.shape[1]
    learn = variance_by_age is True
    given = 1.0 if isinstance(variance_by_age, bool) else variance_by_age
    relative = numbers(given, "variance_by_age", ages, "ages", above=0)
    variance, relative = _noise(triangle, design, prior_sd, threshold, relative, learn)
    relative = np.pad(relative, (0, design.offset.shape[1] - ages), mode="edge")
    fields = regress(
        triangle,
        design.matrix,
        design.names,
        _METHOD,
        threshold=threshold,
        offset=design.offset,
        relative_variance=relative,
        penalty=variance / prior_sd**2,
    )
    inflation = _inflation(triangle, design.names, fields["coefficients"], fields["covariance"])
    rate = trends.get("future_inflation")
    latest = f"the latest trend, {inflation['rate'].iloc[-1]:.1%}"
    ahead = latest if rate is None else in_words(checked_rates(rate))
    said = note("inflation_assumed", f"Future inflation is taken to be {ahead} a year.")
    fields.update(noted(*fields["_findings"], said))
    return TrendFamily(**fields, relative_variance=relative, inflation=inflation)


def _noise(
    triangle: Triangle,
    design: Design,
    prior_sd: Array,
    threshold: float,
    relative: Array,
    learn: bool,
) -> tuple[float, Array]:
    """The restricted likelihood estimates of the variance, and of its course by age."""
    observed = moving_cells(triangle).observed
    rows, columns = np.nonzero(observed)
    logs = log_increments(triangle, observed, threshold, _METHOD)[observed]
    matrix, logs = design.matrix[rows, columns], logs - design.offset[rows, columns]
    require_freedom(len(logs), np.isinf(prior_sd).sum() + learn, _METHOD)
    age = np.arange(len(relative)) - columns.mean()
    variance = 0.1
    for _ in range(200):
        spread = np.sqrt(relative[columns])
        weighted = matrix / spread[:, None]
        coefficients, root, _ = solve(weighted, logs / spread, variance / prior_sd**2)
        squares = (logs / spread - weighted @ coefficients) ** 2
        freedom = 1 - ((weighted @ root) ** 2).sum(axis=1)
        previous, variance = variance, max(float(squares.sum() / freedom.sum()), _LEAST_VARIANCE)
        slope = 0.0
        if learn and variance > _LEAST_VARIANCE and np.ptp(columns):
            score = age[columns] @ (squares / variance - freedom)
            slope = float(np.clip(score / (age[columns] ** 2).sum(), -1 / len(age), 1 / len(age)))
            relative = relative * np.exp(slope * age)
        if abs(variance / previous - 1) + abs(slope) < 1e-8:
            break
    return variance, relative


def _inflation(
    triangle: Triangle, names: Sequence[str], coefficients: Array, covariance: Array
) -> pd.DataFrame:
    first = triangle.calendar[triangle.usable].min(initial=-1)
    labels = [triangle.calendar_label(period) for period in range(first + 1, 1)]
    entering = ["calendar trend", *(f"change at calendar {label}" for label in labels[:-1])]
    sums = np.cumsum(np.array(entering)[:, None] == np.array(names), axis=0)
    growth, error = np.exp(sums @ coefficients), np.sqrt(((sums @ covariance) * sums).sum(axis=1))
    columns = {"rate": growth - 1, "standard_error": growth * error}
    return pd.DataFrame(columns, pd.Index(labels, name="calendar"))
