"""Reserve risk and premium risk, apart and together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital._cash_flows import CashFlows, price_index
from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._measures import Measure, quantile_influence
from bayesreserve.analysis.capital._one_year import OneYear
from bayesreserve.analysis.capital._portfolio import Portfolio, line_totals
from bayesreserve.analysis.capital._scenarios import Scenarios, generator, mean_error
from bayesreserve.analysis.next_year import NextYear, Outlook, forecasts, payment_years
from bayesreserve.core.findings import note, sentences
from bayesreserve.core.types import Array
from bayesreserve.core.words import money
from bayesreserve.sampling import Stream

_ONE_YEAR, _RUN_OFF = "one year", "run-off"
_IN_FULL = note(
    "premium_risk_method",
    "Premium risk is that of the losses on next year's premium and on any unearned exposure, "
    "before any cover. The one-year view counts it in full, though some would emerge later. No "
    "profit, commission or other cost is set against it, and it is not in the risk margin.",
)


def _worth(valued: Scenarios, place: int) -> tuple[float, float]:
    """What a unit of a line's losses counts for today: next year's, and then the unearned."""
    if not isinstance(valued, CashFlows):
        return 1.0, 1.0
    years, shares, wait = payment_years(valued._lines[place].reserves.triangle)
    if (pattern := valued._patterns[place]) is not None:
        shares = np.diff(np.asarray(pattern, float), prepend=0.0)
        years = np.arange(len(shares)) + 0.5

    def from_start(start: float) -> float:
        prices = price_index(valued._inflation, start + years) * valued.curve.discount(
            start + years
        )
        return float(shares @ prices) * (1 + valued._expenses[place])

    return from_start(wait), from_start(0.0)


def _above_the_mean(amounts: Array, level: float) -> tuple[float, float]:
    """The quantile less the mean, and its Monte Carlo error."""
    value, influence, _ = quantile_influence(amounts, level)
    return value - float(amounts.mean()), mean_error(influence - amounts)


class Underwriting(Displayed):
    """The whole underwriting risk, gross. `assess` makes it, given next year's premium.

    Args:
        view: The gross development results.
        next_year: Next year's business, undiscounted, on the same scenarios. It is kept as the
            attribute `next_year`.
        level: The confidence level of each VaR.

    Attributes:
        losses: The present value of the losses on that and on any unearned exposure, with a row for
            each scenario and a column for each line.
    """

    def __init__(self, view: OneYear, next_year: NextYear, level: float) -> None:
        self.next_year, self._view, self._level = next_year, view, level
        losses = {}
        for place, (name, line) in enumerate(next_year.lines.items()):
            of_next_year, of_unearned = _worth(view._run_off, place)
            losses[name] = of_next_year * line.losses + of_unearned * line.unearned
        self.losses = pd.DataFrame(losses).rename_axis(columns="line")
        self._findings = (*next_year.findings, _IN_FULL)
        self.notes = tuple(sentences(self._findings))

    def _reserves(self) -> dict[str, Scenarios]:
        return {_ONE_YEAR: self._view, _RUN_OFF: self._view._run_off}

    def measures(self) -> list[Measure]:
        """The total premium risk, and then both risks together over one year and the run-off."""
        new, level = self.losses.to_numpy().sum(axis=1), f"{100 * self._level:g}%"
        totals = {f"Premium risk {level}": new}
        for name, futures in self._reserves().items():
            totals[f"Reserve and premium risk {level}, {name}"] = futures.total + new
        return [
            Measure(name, *_above_the_mean(total, self._level), includes_mean=False)
            for name, total in totals.items()
        ]

    def summary(self) -> pd.DataFrame:
        """By view and line: each risk's VaR above its mean. `benefit` is their sum less `together`.

        Each line stands alone, and the row "total" is all of them in the same scenarios.
        """
        rows = {}
        for view, futures in self._reserves().items():
            old, new = line_totals(futures), self.losses
            pairs = [(name, old[name], new[name]) for name in new] if new.shape[1] > 1 else []
            for name, reserve, premium in [*pairs, ("total", old.sum(axis=1), new.sum(axis=1))]:
                risks = (x.to_numpy() for x in (reserve, premium, reserve + premium))
                rows[view, name] = [_above_the_mean(x, self._level)[0] for x in risks]
        index = pd.MultiIndex.from_tuples(list(rows), names=["view", "line"])
        table = pd.DataFrame(
            list(rows.values()), index, ["reserve_risk", "premium_risk", "together"]
        )
        return table.assign(
            benefit=table["reserve_risk"] + table["premium_risk"] - table["together"]
        )

    @property
    def headline(self) -> str:
        """The two risks and their total over one year, in words."""
        reserve, premium, together, _ = self.summary().loc[_ONE_YEAR, "total"]
        figures = (money(figure, together) for figure in (reserve, premium, together))
        words = "reserve risk {}, premium risk {}, and {} together.".format(*figures)
        return f"Over one year at {100 * self._level:g}%, gross and above the mean: {words}"


def underwriting(
    view: OneYear, plain: Scenarios, stated: Sequence[Outlook], level: float, seed: int | None
) -> Underwriting:
    """`view` holds the gross development results of the futures `plain`."""
    fits = [line.fit for line in plain._lines]
    correlation = np.ones((1, 1))
    if isinstance(plain, Portfolio):
        correlation = plain.correlation.draws.mean(axis=0)
    if fits[0] is not None and seed is None:
        rng = generator(fits[0], Stream.NEXT_YEAR, None)
    else:
        rng = np.random.default_rng([seed or 0, Stream.NEXT_YEAR])
    lines = {line.name: line.reserves for line in plain._lines}
    return Underwriting(view, forecasts(lines, fits, stated, correlation, rng), level)
