"""Wright (1992): the mean size of a claim, as a function of the share of claims settled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.classical.claims import claim_numbers as numbers
from bayesreserve.classical.claims.mean_size import MeanSizes, regress
from bayesreserve.classical.estimate import Estimate, position
from bayesreserve.core.arguments import choice, listing, number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import note, noted
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Claims, Triangle
from bayesreserve.development.inflation import Rates, checked_rates
from bayesreserve.development.origins import first_place

NAME = "operational_time_glm"
# Each takes operational time and a logarithm, so that NumPy and PyTensor can share it.
TERMS: dict[str, Callable[[Any, Any], Any]] = {
    "linear": lambda time, log: time,
    "square": lambda time, log: time**2,
    "cube": lambda time, log: time**2 * time,
    "log": lambda time, log: log(time),
    "reciprocal": lambda time, log: 1 / time,
}
_RECENT_MONTHS = 36


def checked_terms(terms: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(choice(term, "Each term", TERMS) for term in listing(terms)))


def columns(time: Any, terms: tuple[str, ...], log: Any = np.log) -> list[Any]:
    return [time**0, *(TERMS[term](time, log) for term in terms)]


@dataclass(frozen=True, eq=False)
class Settlements:
    """The numbers and costs settled in each cell, and how those still to settle will follow.

    Attributes:
        used: The cells whose mean size is learnt from.
        settling, staying: By age, the recent numbers that settled and that did not.
    """

    triangle: Triangle
    outstanding: numbers.Outstanding
    closed: Array
    costs: Array
    on_account: Array
    used: Array
    settling: Array
    staying: Array

    @property
    def sizes(self) -> Array:
        return self.costs[self.used] / self.closed[self.used]

    @property
    def usual_size(self) -> float:
        return float(self.costs.sum() / self.closed.sum())

    @property
    def midway(self) -> Array:
        """The number settled by the middle of each cell."""
        return self.closed.cumsum(axis=1) - self.closed / 2

    @property
    def listed(self) -> Array:
        return self.closed.sum(axis=1) + self.outstanding.open[0]

    @property
    def years(self) -> Array:
        return numbers.calendar_years(self.triangle, self.closed.shape[1] + 1)

    def times(self, future: Array) -> Array:
        """The operational time at the middle of each future cell, given the numbers in them."""
        before = self.closed.sum(axis=1)[:, None]
        total = before + future.sum(axis=-1, keepdims=True)
        return np.where(future > 0, quotient(before + future.cumsum(-1) - future / 2, total), 1.0)

    def expected(self, unreported: Array) -> Array:
        """The numbers to settle in each future cell. A last column takes all that are left."""
        rate = quotient(self.settling, self.settling + self.staying) * self.triangle.future
        rate = np.column_stack([rate, np.ones(len(rate))])
        waiting = np.column_stack([np.ones(len(rate)), np.cumprod(1 - rate[:, :-1], axis=1)])
        return (self.outstanding.open[0] + unreported)[:, None] * waiting * rate


def settlements(triangle: Triangle, unreported: object = None) -> Settlements:
    tables = numbers.tables_of(triangle, NAME)
    outstanding = numbers.outstanding(triangle, tables, NAME, unreported)
    closed, costs = tables.closed[0], tables.costs[0].sum(axis=-1)
    left = (outstanding.open + outstanding.unreported)[0] + closed.sum(axis=1)
    left = np.maximum(left[:, None] - closed.cumsum(axis=1), 0)
    recent = triangle.usable & (triangle.valuation - triangle.valuations < _RECENT_MONTHS)
    # Half a claim each way gives a rate to an age that no claim has reached.
    settling, staying = ((x * recent).sum(axis=0) + 0.5 for x in (closed, left))
    used = triangle.usable & (costs > 0)
    return Settlements(
        triangle, outstanding, closed, costs, tables.on_account[0], used, settling, staying
    )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OperationalTimeGLM(Estimate):
    """Mean size = exp(coefficients · terms), at the prices of the latest period.

    Attributes:
        coefficients: The constant, and then one for each term.
        claims: The ultimate number of claims, by origin.
        cells: Each cell learnt from: its operational time, years, number and mean size.
    """

    title = "Wright's operational time model"

    total_standard_error: float
    terms: tuple[str, ...]
    variance_power: float
    coefficients: Array
    past_inflation: float
    dispersion: float
    deviance: float
    claims: Array
    cells: pd.DataFrame
    regression: MeanSizes
    data: Settlements
    _stated: dict[str, Any]

    def compare_terms(self, *choices: Sequence[str]) -> pd.DataFrame:
        """The deviance and reserve of each choice of terms, and its F-test against this one.

        The test is left blank unless one set of terms holds the other.
        """
        from scipy.stats import f

        rows = {}
        for terms in dict.fromkeys([self.terms, *map(checked_terms, choices)]):
            other = operational_time_glm(self.data.triangle, terms, **self._stated)
            small, large = sorted((self, other), key=lambda x: len(x.terms))
            extra, freedom = len(large.terms) - len(small.terms), large.regression.freedom
            ratio = chance = np.nan
            if set(small.terms) < set(large.terms):
                ratio = (small.deviance - large.deviance) / extra / large.dispersion
                chance = f.sf(ratio, extra, freedom)
            figures = other.deviance, other.regression.freedom, ratio, chance, other.total
            rows[" + ".join(terms) or "constant"] = figures
        names = ["deviance", "degrees_of_freedom", "F", "p_value", "reserve"]
        return pd.DataFrame(rows.values(), pd.Index(list(rows), name="terms"), names)


def operational_time_glm(
    claims: Claims | Triangle,
    terms: Sequence[str] = ("linear", "square"),
    *,
    variance_power: float = 2.0,
    past_inflation: float | None = None,
    future_inflation: Rates | None = None,
    unreported: Any = None,
) -> OperationalTimeGLM:
    """The reserve, with a first-order standard error from sizes, parameters and numbers.

    Args:
        claims: A listing from `read_claims`, or the triangle that its `triangle` method gives.
        terms: Functions of operational time in the log of the mean size: any of "linear", "square",
            "cube", "log" and "reciprocal".
        variance_power: A claim's variance goes as this power of its mean.
        past_inflation: The yearly rate of claims inflation in the past: 0.04 is 4%. By default it
            is estimated.
        future_inflation: The yearly rate from now on, or a list of them by future year. By default
            it is the same as the past's.
        unreported: The claims still to be reported, by origin. By default, their chain ladder.
    """
    stated: dict[str, Any] = {"variance_power": variance_power, "unreported": unreported}
    stated |= {"past_inflation": past_inflation, "future_inflation": future_inflation}
    triangle, chosen = numbers.as_triangle(claims), checked_terms(terms)
    power = number(variance_power, "variance_power", least=0)
    past = None if past_inflation is None else number(past_inflation, "past_inflation", above=-1)
    future = None if future_inflation is None else checked_rates(future_inflation)
    data = settlements(triangle, unreported)
    used, years = data.used, data.years[:, :-1][data.used]
    if power > 3 or used.sum() < len(chosen) + 3:
        raise InputError(
            f"{NAME} needs a variance_power of 3 at most, and {len(chosen) + 3} cells with claims "
            f"settled, where there are {used.sum()}. A finer grain gives more."
        )

    def fitted(unlisted: Array) -> tuple[Array, MeanSizes]:
        time = quotient(data.midway, (data.listed + unlisted)[:, None])[used]
        terms = columns(time, chosen)
        design = np.column_stack([*terms, years] if past is None else terms)
        offset = years * np.log1p(past or 0.0)
        return time, regress(design, data.sizes, data.closed[used], power, offset, NAME)

    def future_sizes(unlisted: Array, beta: Array) -> tuple[Array, Array, Array]:
        """Each future cell's number, its mean size at today's prices, and its price index."""
        ahead, rate = data.expected(unlisted), np.expm1(beta[-1]) if past is None else past
        size = np.exp(sum(b * x for b, x in zip(beta, columns(data.times(ahead), chosen))))
        return (
            ahead,
            size,
            numbers.price_index(data.years, rate, rate if future is None else future),
        )

    def costs(unlisted: Array, beta: Array) -> Array:
        return np.prod(future_sizes(unlisted, beta), axis=0).sum(axis=1)

    unlisted = data.outstanding.unreported[0]
    time, glm = fitted(unlisted)
    beta, centre = glm.coefficients, costs(unlisted, glm.coefficients)
    ahead, size, index = future_sizes(unlisted, beta)
    by_beta = np.array([costs(unlisted, beta + x) - centre for x in 1e-6 * np.eye(len(beta))])
    # More claims also move the past operational times, so the curve is refitted each time.
    moved = unlisted + 0.01 * np.eye(len(unlisted))
    by_number = np.array([costs(x, fitted(x)[1].coefficients) - centre for x in moved])
    covariance = np.diag(glm.dispersion * (ahead * (size * index) ** power).sum(axis=1))
    covariance += by_beta.T @ glm.covariance @ by_beta / 1e-12
    covariance += by_number.T @ data.outstanding.covariance @ by_number / 1e-4
    notes = [numbers.ALL_CLAIMS, *data.outstanding.notes]
    if place := first_place(triangle, triangle.usable & (data.closed > 0) & ~used):
        text = (
            f"A cell whose claims all settled at nil, as at {place}, is not "
            "learnt from. If there are many, use a coarser grain."
        )
        notes.append(note("cells_not_learnt_from", text, place))
    cells = {"operational_time": time, "years": years, "number": data.closed[used]}
    return OperationalTimeGLM(
        **position(triangle),
        ultimate=triangle.latest + centre - data.on_account,
        standard_error=np.sqrt(np.diag(covariance)),
        total_standard_error=float(np.sqrt(covariance.sum())),
        **noted(*notes),
        terms=chosen,
        variance_power=power,
        coefficients=beta[: len(chosen) + 1],
        past_inflation=float(np.expm1(beta[-1])) if past is None else past,
        dispersion=glm.dispersion,
        deviance=glm.deviance,
        claims=data.listed + unlisted,
        cells=pd.DataFrame(cells | {"mean_size": data.sizes, "fitted": glm.fitted}),
        regression=glm,
        data=data,
        _stated=stated,
    )
