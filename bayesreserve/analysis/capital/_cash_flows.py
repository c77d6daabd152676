"""Payments by calendar period, and their present value."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital._curves import Discount, YieldCurve, as_curve, yearly_rate
from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._expenses import Expenses, has_case_reserves, loading, ratios
from bayesreserve.analysis.capital._scenarios import Line, Scenarios, summed
from bayesreserve.analysis.capital._sources import Source, scenarios
from bayesreserve.core.arguments import choice, listing, number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note, sentences, under
from bayesreserve.core.types import Array
from bayesreserve.core.words import money

Pattern = Sequence[float] | Mapping[str, Sequence[float]]
# The share of a period that is still to run when its payments are made.
_TIMINGS = {"start": 1.0, "middle": 0.5, "end": 0.0}
# How far from 1 a pattern may end, as one typed to six places does.
_PATTERN_ROUNDING = 1e-6


def _by_pattern(line: Line, pattern: Any) -> Array:
    """Origin × calendar period: the share of each origin's reserve that is paid then."""
    shares = [number(x, "Each share of the payment pattern", least=0) for x in listing(pattern)]
    if not shares or abs(shares[-1] - 1) > _PATTERN_ROUNDING or (np.diff(shares) < 0).any():
        raise InputError(
            "A payment pattern is the cumulative share paid by the end of each development year. "
            f"It rises to 1, as in 0.3, 0.7, 0.9, 1; this is {', '.join(map(str, shares))}."
        )
    triangle, months = line.reserves.triangle, 12 * np.arange(len(shares) + 1)
    ages, step = triangle.valuation - triangle.starts + 1, triangle.period_months
    count = max(1, -(-(months[-1] - ages.min()) // step))
    steps = np.diff(np.interp(ages[:, None] + step * np.arange(count + 1), months, [0, *shares]))
    steps[steps.sum(axis=1) == 0, 0] = 1  # An origin older than the pattern pays at once.
    return steps / steps.sum(axis=1, keepdims=True)


def _schedule(line: Line, pattern: Any) -> Array:
    """Future cell × calendar period: the share of each cell that is paid then."""
    reserves = line.reserves
    if pattern is not None:
        return _by_pattern(line, pattern)[reserves.cell_origins]
    if reserves.triangle.basis == "reported":
        raise InputError(
            f"{line.name or 'This fit'} is of reported amounts alone, so it has no cash flows to "
            "discount or inflate. Fit paid amounts, or give a payment pattern: the share paid by "
            "the end of each development year, as in --pattern 0.3,0.7,0.9,1."
        )
    return reserves.schedule(reserves.cell_periods.max(initial=1))


def _patterns(lines: Sequence[Line], pattern: Pattern | None) -> list[Any]:
    """The pattern of each line. One of paid amounts has its own timing."""
    unpaid = [line.name for line in lines if line.reserves.triangle.basis != "paid"]
    if pattern is not None and not unpaid:
        raise InputError("Paid amounts have their own timing, so leave out the payment pattern.")
    given = pattern if isinstance(pattern, Mapping) else dict.fromkeys(unpaid, pattern)
    if unknown := [name for name in given if name not in unpaid]:
        raise InputError(f"The pattern names {unknown[0]!r}, which is not a line that needs one.")
    return [given.get(line.name) for line in lines]


def price_index(rates: Array, years: Array) -> Array:
    """Prices after `years`, from a rate for each future year. The last rate carries on."""
    forces = np.log1p(rates)
    within = np.interp(years, np.arange(len(rates) + 1), np.append(0, forces.cumsum()))
    return np.exp(within + np.maximum(years - len(rates), 0) * forces[-1])


class CashFlows(Scenarios, Displayed):
    """Future payments. Its `total` and `by_origin` are their present values.

    `cash_flows` makes one from a fit.

    Args:
        lines: Each line's simulated futures.
        curve: The discount rates, which are kept as the attribute `curve`.
        timing: When a period's payments are made: at its "start", "middle" or "end".
        pattern: The payment pattern of reported amounts, as in `cash_flows`, or None.
        inflation: Further inflation: one yearly rate, or one for each future year.
        expenses: Unallocated claims expenses paid, as a share of claims paid; or a dict of those by
            line. By default there are none.
    """

    # True for amounts that are ceded, or net of covers.
    _reinsured = False

    def __init__(
        self,
        lines: Sequence[Line],
        curve: YieldCurve,
        timing: str,
        pattern: Any,
        inflation: Any,
        expenses: Expenses = 0.0,
    ) -> None:
        self.curve, self._timing = curve, choice(timing, "timing", _TIMINGS)
        self._inflation = np.array([yearly_rate(x, "inflation") for x in listing(inflation) or [0]])
        self._patterns = _patterns(lines, pattern)
        self._expenses = ratios(lines, expenses)
        self._loadings = [loading(*pair) for pair in zip(lines, self._expenses)]
        self._schedules, self._times, valued, prices = [], [], [], []
        for line, own, loaded in zip(lines, self._patterns, self._loadings):
            schedule = _schedule(line, own)
            periods = np.arange(1, schedule.shape[1] + 1) - _TIMINGS[timing]
            times = periods * line.reserves.triangle.period_months / 12
            schedule = schedule * price_index(self._inflation, times)
            prices.append(schedule.sum(axis=1))
            self._schedules.append(schedule * loaded[line.reserves.cell_origins, None])
            self._times.append(times)
            valued.append(replace(line, worth=self._schedules[-1] @ curve.discount(times)))
        # By future cell: what one unit of it costs when it is paid, before expenses.
        self._prices = np.concatenate(prices)
        Scenarios.__init__(self, valued)
        self._notes = self._workings()
        self.notes = tuple(sentences(self._notes))

    def _with_lines(self, lines: Sequence[Line]) -> CashFlows:
        """The expenses are still those of the amounts that they replace."""
        other = copy.copy(self)
        for worked_out in ("_parts", "total", "_order", "_means", "by_calendar"):
            vars(other).pop(worked_out, None)
        other._lines, other._expense_values = tuple(lines), self._expense_values
        other._reinsured = True
        return other

    def _workings(self) -> list[Finding]:
        said = []
        for line, pattern, ratio in zip(self._lines, self._patterns, self._expenses):
            basis, own = line.reserves.triangle.basis, []
            if ratio and not has_case_reserves(line):
                text = "With no case reserves known, all the reserve bears expenses."
                own.append(note("expenses_on_whole_reserve", text))
            if pattern is not None:
                text = "The reserve is paid out by the pattern given."
                if basis == "reported":
                    text += " Case reserves are not part of it."
                own.append(note("pattern_given", text))
            elif basis == "values":
                text = "The amounts are of no stated kind, and are taken as payments."
                own.append(note("taken_as_paid", text))
            said += under(line.name, own)
        if self._inflation.any():
            said.append(
                note(
                    "inflation_assumed",
                    "The inflation given is on top of any that the fit already projects.",
                )
            )
        return said

    @cached_property
    def _means(self) -> tuple[Array, Array]:
        """The time and the mean of every line's payments."""
        means = [x.cells.mean(axis=0) @ paid for x, paid in zip(self._lines, self._schedules)]
        return np.concatenate(self._times), np.concatenate(means)

    @cached_property
    def _periods(self) -> tuple[Array, pd.Index]:
        """For each of those payments, its place among the periods of the coarsest line."""
        triangles = [line.reserves.triangle for line in self._lines]
        step = np.lcm.reduce([x.period_months for x in triangles])
        ends = [x.period_months * np.arange(len(t)) for x, t in zip(triangles, self._times)]
        places = np.concatenate(ends) // step
        counted = range(1, places.max() + 2)
        if len({x.valuation for x in triangles}) > 1:
            return places, pd.Index(counted, name="period")
        first = max(triangles, key=lambda x: x.period_months)
        labels = [first.calendar_label(k * step // first.period_months) for k in counted]
        return places, pd.Index(labels, name="calendar")

    @cached_property
    def by_calendar(self) -> pd.DataFrame:
        """Undiscounted payments, with a row for each scenario and a column for each period."""
        places, labels = self._periods
        each = np.hstack([x.cells @ paid for x, paid in zip(self._lines, self._schedules)])
        return pd.DataFrame(summed(each, places, len(labels)), columns=labels)

    @property
    def present_value(self) -> float:
        """The discounted best estimate."""
        return float(self.total.mean())

    @cached_property
    def _expense_values(self) -> Array:
        """By scenario: the part of the present value that is for claims expenses."""
        return self._parts @ (1 - 1 / np.concatenate(self._loadings))

    @property
    def duration(self) -> float:
        """Macaulay's duration, the mean time to payment in years weighted by present value."""
        times, means = self._means
        values = means * self.curve.discount(times)
        return float(times @ values / values.sum()) if values.sum() else 0.0

    def summary(self) -> pd.DataFrame:
        """By period and in total: the payments' mean, sd and range, and their present value."""
        (places, labels), (times, means) = self._periods, self._means
        draws = self.by_calendar.to_numpy()
        draws = np.column_stack([draws, draws.sum(axis=1)])
        values = np.bincount(places, means * self.curve.discount(times))
        columns = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1)}
        columns |= dict(zip(("5%", "95%"), np.quantile(draws, [0.05, 0.95], axis=0)))
        columns["present_value"] = np.append(values, values.sum())
        return pd.DataFrame(columns, pd.Index([*labels, "total"], name=labels.name))

    def inflation_scenarios(
        self, rates: Sequence[float | Sequence[float]] = (-0.01, 0.0, 0.01, 0.02, 0.05)
    ) -> pd.DataFrame:
        """The mean payments and their present value, under scenarios of further inflation.

        Args:
            rates: The scenarios. Each is a yearly rate, or a list with one for each future year, on
                top of the inflation that these cash flows already hold.
        """
        if self._reinsured:
            raise InputError(
                "Recoveries do not move in proportion to inflation. Assess again with inflation."
            )
        times, means = self._means
        rows = {}
        for scenario in rates:
            path = np.array([yearly_rate(x, "inflation") for x in listing(scenario) or [0]])
            payments = means * price_index(path, times)
            value = payments @ self.curve.discount(times)
            change = (payments - means) @ self.curve.discount(times)
            rows[", ".join(f"{100 * x:+g}%" for x in path)] = payments.sum(), value, change
        index = pd.Index(rows, name="further inflation")
        return pd.DataFrame(rows.values(), index, ["mean", "present_value", "change"])

    @property
    def headline(self) -> str:
        """The present value, the duration and the discounting, in words."""
        return (
            f"Present value {money(self.present_value)}, duration {self.duration:.2f} years. "
            f"Discounting: {self.curve}, with payments at the {self._timing} of each period."
        )


def cash_flows(
    source: Source,
    discount: Discount = 0.0,
    *,
    timing: str = "middle",
    pattern: Pattern | None = None,
    inflation: float | Sequence[float] = 0.0,
    draws: int | None = None,
    seed: int | None = None,
    expenses: Expenses = 0.0,
) -> CashFlows:
    """The payments of a fit, a company or a portfolio. Risk measures of them are discounted.

    Args:
        source: A fit, a company, futures from `fit.predict`, or the result of `join`.
        discount: A yearly rate, such as 0.03 for 3%; a `YieldCurve`; or a file for `read_curve`. By
            default nothing is discounted.
        timing: When a period's payments are made: at its "start", "middle" or "end".
        pattern: For a fit to reported amounts, the cumulative share paid by the end of each
            development year, rising to 1. Several lines take one pattern for all such lines, or a
            dict by line. Paid amounts have their own timing, and take none.
        inflation: Inflation on top of any that the fit projects: one yearly rate, or one for each
            future year, of which the last carries on. By default there is none.
        draws: How many futures to simulate from a fit or a company. By default 100,000, or fewer
            where there are many future cells. Leave it out for futures that are already drawn.
        seed: The seed of those futures. By default they follow from the fit's own seed, and so are
            repeatable.
        expenses: Unallocated claims expenses paid, as a share of claims paid; or a dict of those by
            line. By default there are none.
    """
    curve, lines = as_curve(discount), scenarios(source, draws, seed)._lines
    return CashFlows(lines, curve, timing, pattern, inflation, expenses)
