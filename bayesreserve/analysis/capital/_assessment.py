"""Every capital figure at once, on one set of futures and assumptions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital import _margins, _measures
from bayesreserve.analysis.capital._cash_flows import CashFlows, Pattern
from bayesreserve.analysis.capital._curves import Discount, as_curve
from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._margins import Margin
from bayesreserve.analysis.capital._measures import Measure
from bayesreserve.analysis.capital._one_year import OneYear
from bayesreserve.analysis.capital._portfolio import Portfolio, diversification
from bayesreserve.analysis.capital._scenarios import Scenarios, Source, mean_error, scenarios
from bayesreserve.classical._core.arguments import listing
from bayesreserve.errors import InputError
from bayesreserve.results.commentary import money

_LEVELS = (0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.995)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Assessment(Displayed):
    """The figures that a capital or finance team files. All are on the one discounted basis.

    Attributes:
        cash_flows: None for reported amounts with no payment pattern.
        one_year_capital: The VaR of next year's development result.
        booked: The percentile of the booked reserve, if one was given.
        portfolio: The joined lines, if there are several.
    """

    value_at_risk: Measure
    tail_value_at_risk: Measure
    proportional_hazards: Measure
    booked: Measure | None
    cash_flows: CashFlows | None
    one_year: OneYear
    one_year_capital: Measure
    risk_margin: Margin
    risk_adjustment: Margin
    portfolio: Portfolio | None
    assumptions: Mapping[str, str]
    notes: tuple[str, ...]
    _undiscounted: Scenarios
    _level: float

    @property
    def _valued(self) -> Scenarios:
        return self.one_year._run_off

    @property
    def _convergence_warnings(self) -> list[str]:
        return _unconverged(self._undiscounted)

    @property
    def _run_off_measures(self) -> list[Measure]:
        return [self.value_at_risk, self.tail_value_at_risk, self.proportional_hazards]

    @property
    def cautions(self) -> list[str]:
        """Those of each line's fit."""
        return self._undiscounted.cautions

    @property
    def best_estimate(self) -> float:
        return float(self._valued.total.mean())

    def summary(self) -> pd.DataFrame:
        """Each figure with its Monte Carlo error, and a margin with its equivalent percentile."""
        plain, total, view = self._undiscounted.total, self._valued.total, self.one_year
        sd = total.std(ddof=1)
        sd_error = mean_error((total - total.mean()) ** 2) / (2 * sd) if sd else 0.0
        rows: dict[str, tuple[float, ...]] = {"Mean reserve": (plain.mean(), mean_error(plain))}
        rows["Best estimate"] = self.best_estimate, mean_error(total)
        rows["Run-off sd"] = sd, sd_error
        rows |= {x.name: (x.value, x.error) for x in self._run_off_measures}
        rows["One-year sd"] = view.sd, view.sd_error
        rows[self.one_year_capital.name] = self.one_year_capital.value, self.one_year_capital.error
        for margin in (self.risk_margin, self.risk_adjustment):
            rows[margin.name] = margin.value, margin.error, margin.percentile
        index, columns = pd.Index(rows, name="figure"), ["value", "monte_carlo_error", "percentile"]
        return pd.DataFrame([(*row, np.nan)[:3] for row in rows.values()], index, columns)

    def allocation(self) -> pd.DataFrame:
        """The Euler share of each origin, or line and origin, in each risk measure."""
        parts: dict[str, Any] = {"best_estimate": self._valued._parts.mean(axis=0)}
        for measure in (*self._run_off_measures, self.one_year_capital):
            name = "PH loading" if measure is self.proportional_hazards else measure.name
            parts[name] = measure.allocation
        return self._valued._with_total({k: np.append(x, x.sum()) for k, x in parts.items()})

    def percentiles(self, levels: Sequence[float] = _LEVELS) -> pd.DataFrame:
        """Of the reserve, its present value and the one-year loss, each with its error."""
        views = {"reserve": self._undiscounted, "present_value": self._valued}
        columns = {}
        for name, futures in (views | {"one_year_loss": self.one_year}).items():
            found = [
                _measures.quantile_influence(futures.total, _measures.probability(x, "A level"))
                for x in levels
            ]
            columns[name] = [point for point, _ in found]
            columns[f"{name}_error"] = [mean_error(influence) for _, influence in found]
        return pd.DataFrame(columns, pd.Index([f"{100 * x:g}%" for x in levels], name="level"))

    def diversification(self) -> pd.DataFrame:
        """As `Portfolio.summary`, discounted, over the run-off and over one year."""
        if self.portfolio is None:
            raise InputError("One line has no diversification benefit. Join several first.")
        views = {"run-off": self._valued, "one year": self.one_year}
        tables = {name: diversification(x, self._level) for name, x in views.items()}
        return pd.concat(tables, names=["view"]).drop(columns="mean")

    def draws(self) -> pd.DataFrame:
        """A row for each scenario, for a capital model.

        `total` is the reserve as fitted, which the `origin` columns add up to. The `calendar`
        columns are the payments, with any further inflation.
        """
        plain, flows = self._undiscounted, self.cash_flows
        columns = {"total": plain.total, "present_value": self._valued.total}
        columns["one_year_loss"] = self.one_year.total
        if self.portfolio is not None:
            columns |= {f"line {name}": x for name, x in self.portfolio.by_line.items()}
        for label, values in zip(plain._labels, plain._parts.T):
            columns[f"origin {' '.join(map(str, listing(label)))}"] = values
        if flows is not None:
            columns |= {f"calendar {name}": x for name, x in flows.by_calendar.items()}
        return pd.DataFrame(columns)

    def _headline(self) -> str:
        figures = self.best_estimate, self.one_year.sd, self.risk_margin.value
        shown = (money(x, self.best_estimate) for x in figures)
        return "Best estimate {}, one-year sd {}, risk margin {}.".format(*shown)


def _unconverged(futures: Scenarios) -> list[str]:
    verdicts = {line.name: line.fit.convergence for line in futures._lines if line.fit}
    return [f"{name}: {x}".removeprefix(": ") for name, x in verdicts.items() if not x.converged]


def _about_fits(futures: Scenarios) -> tuple[dict[str, str], list[str]]:
    """Each line's model, and what every output must say of it."""
    models, notes = {}, _unconverged(futures)
    for line in futures._lines:
        if (fit := line.fit) is not None:
            whose = f"{line.name}: " if line.name else ""
            models[f"{whose}Model"] = f"{fit.model!r}, seed {fit.settings.seed}"
            notes += [f"{whose}{note}" for note in fit.notes]
    return models, notes


def _per_cent(rates: Any) -> str:
    return ", ".join(f"{100 * float(rate):g}%" for rate in listing(rates))


def assess(
    source: Source,
    discount: Discount = 0.0,
    *,
    timing: str = "middle",
    pattern: Pattern | None = None,
    inflation: float | Sequence[float] = 0.0,
    level: float = 0.995,
    aversion: float = 1.5,
    booked: float | None = None,
    cost_of_capital: float = 0.06,
    decay: float = 1.0,
    floor: float = 0.0,
    confidence: float | None = 0.75,
    draws: int | None = None,
    seed: int | None = None,
) -> Assessment:
    """Risk measures, cash flows, the one-year view and margins of a fit or a portfolio.

    The arguments are those of `cash_flows`, the risk measures and the margins. Cautions go in the
    result's `notes`.

    Args:
        confidence: Of the risk adjustment; or None, to set it by the cost of capital.
    """
    curve, plain = as_curve(discount), scenarios(source, draws, seed)
    if isinstance(plain, CashFlows | OneYear):
        raise InputError("assess starts from the fit or the portfolio, and takes the discount too.")
    models, notes = _about_fits(plain)
    portfolio, flows = plain if isinstance(plain, Portfolio) else None, None
    reported = any(line.reserves.triangle.basis == "reported" for line in plain._lines)
    if reported and pattern is None and not any([*curve.rates, *listing(inflation)]):
        notes.append(
            "Reported amounts have no cash flows, so every figure is undiscounted and follows the "
            "run-off of the amounts given. Give a payment pattern to discount them."
        )
    else:
        flows = CashFlows(plain._lines, curve, timing, pattern, inflation)
        notes += [*flows.notes, *([] if any(curve.rates) else ["Every figure is undiscounted."])]
    valued = flows or plain
    run_off = {
        "value_at_risk": _measures.quantile_measure(valued, level),
        "tail_value_at_risk": _measures.tail_measure(valued, level),
        "proportional_hazards": _measures.hazards_measure(valued, aversion),
    }
    held = None if booked is None else _measures.percentile_measure(valued, booked)
    view = OneYear(valued)
    capital = _measures.quantile_measure(view, level, "One-year VaR")
    margin = _margins.by_cost_of_capital(view, "Risk margin", cost_of_capital, decay, floor, level)
    if confidence is None:
        adjustment = _margins.by_cost_of_capital(
            view, "Risk adjustment", cost_of_capital, 1, 0, level
        )
    else:
        adjustment = _margins.by_confidence(valued, confidence)
    notes += [*(portfolio.notes if portfolio else ()), *view.notes]
    notes += [x.caution for x in (*run_off.values(), held, capital) if x and x.caution]
    assumptions = models | {"Scenarios": f"{len(plain.total):,}", "Discounting": str(curve)}
    if seed is not None:
        assumptions["Scenarios"] += f", seed {seed}"
    if flows is not None:
        assumptions["Payment timing"] = f"the {timing} of each period"
        assumptions["Further inflation"] = _per_cent(inflation) if np.any(inflation) else "none"
        for line, shares in zip(plain._lines, flows._patterns):
            if shares is not None:
                assumptions[f"{line.name}: Payment pattern".removeprefix(": ")] = _per_cent(shares)
    assumptions |= {
        "Capital": f"the {_per_cent(level)} point of each year's development result",
        "Cost of capital": f"{_per_cent(cost_of_capital)} a year",
        "Time decay": "none" if decay == 1 else f"{decay} a year, floored at {_per_cent(floor)}",
        "Risk adjustment": f"{_per_cent(confidence)} confidence"
        if confidence
        else "cost of capital",
    }
    return Assessment(
        **run_off,
        booked=held,
        cash_flows=flows,
        one_year=view,
        one_year_capital=capital,
        risk_margin=margin,
        risk_adjustment=adjustment,
        portfolio=portfolio,
        assumptions=assumptions,
        notes=(*notes, *margin.notes, *adjustment.notes),
        _undiscounted=plain,
        _level=level,
    )


def as_assessment(result: Assessment | Source) -> Assessment:
    return result if isinstance(result, Assessment) else assess(result)
