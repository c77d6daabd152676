"""The figures that get signed, each with its luck, so that a difference has its own error."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesreserve.analysis.capital import Assessment
from bayesreserve.analysis.capital._margins import yearly_prices
from bayesreserve.analysis.capital._one_year import OneYear
from bayesreserve.analysis.capital._regimes import Regime
from bayesreserve.analysis.capital._scenarios import Scenarios
from bayesreserve.analysis.sensitivity._outcomes import Outcome
from bayesreserve.core.types import Array
from bayesreserve.results.monte_carlo import EXTREME

RESERVE, QUANTILE = "reserve", "quantile_995"
CAPITAL = ("best_estimate", "one_year_capital", "risk_margin")
NET = "net_"
# Each figure, as a sentence names it.
IN_WORDS = {
    RESERVE: "mean reserve",
    QUANTILE: "99.5% point",
    "best_estimate": "best estimate",
    "one_year_capital": "one-year capital",
    "risk_margin": "risk margin",
}
IN_WORDS |= {f"{NET}{name}": f"net {IN_WORDS[name]}" for name in CAPITAL}
# A quantile is averaged over those up to this share of the way to the nearer end of the range.
_REACH = 0.5


@dataclass(frozen=True, eq=False)
class Figure:
    """A figure that is worked out from simulated futures.

    Attributes:
        luck: By source, the independent parts of its Monte Carlo error: one for each section of
            the futures, and one for each of a line's refits. Where two figures had the same luck,
            it cancels in their difference.
    """

    value: float
    luck: Mapping[str, Array]

    @property
    def error(self) -> float:
        return float(np.sqrt(sum(parts @ parts for parts in self.luck.values())))

    def __sub__(self, other: Figure) -> Figure:
        return weighted_sum([(1.0, self), (-1.0, other)])


def weighted_sum(terms: Iterable[tuple[float, Figure]]) -> Figure:
    value = 0.0
    luck: dict[str, Array] = {}
    for weight, figure in terms:
        value += weight * figure.value
        for source, parts in figure.luck.items():
            luck[source] = luck.get(source, 0.0) + weight * parts
    return Figure(value, luck)


def _figure(value: float, influence: Array, sections: int) -> Figure:
    """Its error is that of the mean of its `influence` function, by the sections' means."""
    means = influence.reshape(sections, -1).mean(axis=1)
    return Figure(
        float(value), {"futures": (means - means.mean()) / np.sqrt(sections**2 - sections)}
    )


def _mean(amounts: Array, sections: int, weights: Array | None = None) -> Figure:
    mean = np.average(amounts, weights=weights)
    return _figure(mean, amounts if weights is None else weights * (amounts - mean), sections)


class _Quantile(NamedTuple):
    """An average of the quantiles near one level. One alone would move as a single future does.

    Attributes:
        influence: By future, its influence function.
        shares: By future, its part in the average.
    """

    value: float
    influence: Array
    shares: Array


def _quantile(amounts: Array, level: float, weights: Array | None = None) -> _Quantile:
    """The quantiles count for less, in a straight line, the further they lie from `level`."""
    order = np.argsort(amounts)
    chances = np.ones(len(amounts)) if weights is None else weights[order]
    passed = np.append(0, chances.cumsum()) / chances.sum()
    reach = _REACH * min(level, 1 - level)
    away = np.clip((passed - level) / reach, -1, 1)
    ordered, counted = amounts[order], np.diff(away - away * np.abs(away) / 2)
    density = (1 - np.abs(away[1:-1])) / reach
    influence, shares = np.zeros((2, len(amounts)))
    influence[order[1:]] = np.cumsum(density * np.diff(ordered))
    shares[order] = counted
    if weights is not None:
        influence = weights * (influence - np.average(influence, weights=weights))
    return _Quantile(float(counted @ ordered), influence, shares)


def _yearly_capital(view: OneYear, year: int, level: float, sections: int) -> Figure:
    """The quantile of one year's result, with the luck of the regressions and refits behind it."""
    value, influence, shares = _quantile(view._yearly[year], level)
    weights = len(shares) * shares
    found = _figure(value, influence + view._regression_noise(weights, year), sections)
    refits = {f"refits of {x.line}": x.errors(weights) for x in view._revisions if year == 0}
    return Figure(found.value, {**found.luck, **refits})


def _capital(view: OneYear, level: float, regime: Regime, sections: int) -> list[Figure]:
    """Those that `CAPITAL` names."""
    by_year = yearly_prices(view, regime)
    prices = (by_year["price"] * by_year["growth"]).tolist()
    held = [_yearly_capital(view, year, level, sections) for year in range(len(prices))]
    margin = weighted_sum((price, each) for price, each in zip(prices, held) if each.value > 0)
    return [_mean(view._run_off.total, sections), held[0], margin]


def figures(
    outcome: Outcome, sections: int, assessment: Assessment | None
) -> tuple[dict[str, Figure], float]:
    """By name, with capital figures on the terms of any `assessment`; and the reserve's sd."""
    total = np.sum([line.reserves.total_draws.ravel() for line in outcome.lines], axis=0)
    weights = outcome.weights
    mean, extreme = _mean(total, sections, weights), _quantile(total, EXTREME, weights)
    found = {RESERVE: mean, QUANTILE: _figure(extreme.value, extreme.influence, sections)}
    if assessment is not None:
        valuation = assessment._valuation
        assert valuation is not None
        for basis, view in valuation.views(Scenarios(outcome.lines)).items():
            names = [name if basis == "gross" else f"{NET}{name}" for name in CAPITAL]
            found |= dict(zip(names, _capital(view, assessment._level, valuation.regime, sections)))
    return found, float(np.sqrt(np.average((total - mean.value) ** 2, weights=weights)))


def as_assessed(assessment: Assessment) -> dict[str, float]:
    """The same figures, as the assessment itself gives them."""
    total = assessment._undiscounted.total
    found = {RESERVE: float(total.mean()), QUANTILE: float(np.quantile(total, EXTREME))}
    for prefix, own in (("", assessment), (NET, assessment.net)):
        if own is not None:
            values = own.best_estimate, own.one_year_capital.value, own.risk_margin.value
            found |= {f"{prefix}{name}": value for name, value in zip(CAPITAL, values)}
    return found
