"""The claims development result: how far the best estimate moves in each coming year."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital._cash_flows import CashFlows
from bayesreserve.analysis.capital._curves import UNDISCOUNTED
from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._refits import REFITS, revisions
from bayesreserve.analysis.capital._scenarios import Scenarios, Source, mean_error, scenarios
from bayesreserve.analysis.capital._updating import best_estimates, is_exact, years_of
from bayesreserve.results.commentary import money
from bayesreserve.sampling.nuts import single_threaded_blas


class OneYear(Displayed, Scenarios):
    """The next twelve months' amounts plus the closing reserve, less the opening reserve.

    Its `total` and `by_origin` are losses: positive means that the reserve was too low.

    Attributes:
        method: How the posterior was updated: "exact" or "regression".
    """

    def __init__(self, run_off: Scenarios) -> None:
        Scenarios.__init__(self, run_off._lines)
        self._run_off = run_off
        self._curve = run_off.curve if isinstance(run_off, CashFlows) else UNDISCOUNTED
        self.method = "exact" if all(map(is_exact, self._lines)) else "regression"
        years = max(years_of(line).max(initial=1) for line in self._lines)
        self._yearly, first = np.zeros((years, len(run_off.total))), []
        self._refitted = False
        with single_threaded_blas():
            for line in self._lines:
                for year, (opening, closing) in enumerate(pairwise(best_estimates(line))):
                    results = closing - opening
                    if year == 0:
                        if (further := revisions(line, results)) is not None:
                            results, self._refitted = results + further, True
                        first.append(results)
                    self._yearly[year] += results.sum(axis=1)
        self._parts = np.hstack(first)
        self.notes = tuple(self._notes())

    def _notes(self) -> list[str]:
        said = ["The posterior is updated exactly for each simulated diagonal."]
        if self.method == "regression":
            said = ["The closing reserve is estimated by regression on each simulated year's data."]
        if self._refitted:
            said.append(
                f"The first year is matched to {REFITS} refits, which move further than that."
            )
        if any(line.reserves.has_tail for line in self._lines):
            said.append("A tail becomes known as the oldest origins pass through it.")
        if len(self._lines) > 1:
            said.append(
                "The copula joins whole run-offs, so the lines' one-year results are less "
                "correlated than it states."
            )
        return said

    @property
    def sd(self) -> float:
        return float(self.total.std(ddof=1))

    @property
    def sd_error(self) -> float:
        """The Monte Carlo error of `sd`."""
        squares = (self.total - self.total.mean()) ** 2
        return mean_error(squares) / (2 * self.sd) if self.sd else 0.0

    @property
    def by_year(self) -> pd.DataFrame:
        """The total loss of every future year, in today's money: a row for each scenario.

        The years are uncorrelated, so their variances add up to the run-off variance, unless the
        first year is matched to refits.
        """
        return pd.DataFrame(
            self._yearly.T, columns=pd.RangeIndex(1, len(self._yearly) + 1, name="year")
        )

    def summary(self) -> pd.DataFrame:
        """By origin and in total: the reserve, its one-year sd and its run-off sd."""
        run_off = np.column_stack([self._run_off._parts, self._run_off.total])
        sd = np.append(self._parts.std(axis=0, ddof=1), self.sd)
        columns = {"reserve": run_off.mean(axis=0), "one_year_sd": sd}
        return self._with_total(columns | {"run_off_sd": run_off.std(axis=0, ddof=1)})

    def _headline(self) -> str:
        run_off = money(self._run_off.total.std(ddof=1))
        return f"One-year sd {money(self.sd)}, against {run_off} over the whole run-off."


def one_year(source: Source, *, draws: int | None = None, seed: int | None = None) -> OneYear:
    """Simulate each coming year's cells, and update the reserve on them.

    Args:
        source: A fit or a portfolio; or their `cash_flows`, for a discounted view.
    """
    futures = scenarios(source, draws, seed)
    return futures if isinstance(futures, OneYear) else OneYear(futures)
