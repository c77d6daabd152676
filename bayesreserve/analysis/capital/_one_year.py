"""The claims development result: how far the best estimate moves in each coming year."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital._cash_flows import CashFlows
from bayesreserve.analysis.capital._curves import UNDISCOUNTED
from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._emergence import Emergence, year_ends
from bayesreserve.analysis.capital._measures import sd_error
from bayesreserve.analysis.capital._refits import REFITS, Revision
from bayesreserve.analysis.capital._scenarios import Scenarios, mean_error
from bayesreserve.analysis.capital._sources import Source, scenarios
from bayesreserve.analysis.capital._updating import is_exact, smoothed
from bayesreserve.core.arguments import place_of
from bayesreserve.core.findings import Finding, note, sentences
from bayesreserve.core.progress import progress_bar
from bayesreserve.core.types import Array
from bayesreserve.core.words import money
from bayesreserve.sampling.threads import single_threaded_blas


class OneYear(Scenarios, Displayed):
    """The next twelve months' amounts plus the closing reserve, less the opening reserve.

    Its `total` and `by_origin` are losses: positive means that the reserve was too low.

    `one_year` makes one from a fit.

    Args:
        run_off: The futures of the whole run-off. If they are cash flows, the results are
            discounted.

    Attributes:
        method: How the posterior was updated: "exact" or "regression".
    """

    _includes_mean = False

    def __init__(
        self,
        run_off: Scenarios,
        _emergence: Emergence | None = None,
        _revisions: Sequence[Revision] = (),
    ) -> None:
        Scenarios.__init__(self, run_off._lines)
        self._run_off, self._revisions = run_off, list(_revisions)
        self._curve = run_off.curve if isinstance(run_off, CashFlows) else UNDISCOUNTED
        self._regressed = [place for place, x in enumerate(self._lines) if not is_exact(x)]
        self.method = "regression" if self._regressed else "exact"
        if (emergence := _emergence) is None:
            emergence = Emergence(run_off)
            with single_threaded_blas():
                for end in year_ends(self._lines, self._revisions):
                    emergence.add(end)
        self._parts, (self._by_line, self._unexplained) = emergence.first, emergence.finished()
        self._yearly = self._by_line.sum(axis=1)
        self._notes = self._workings()
        self.notes = tuple(sentences(self._notes))

    def _workings(self) -> list[Finding]:
        said = [
            note("one_year_method", "The posterior is updated exactly for each simulated diagonal.")
        ]
        if self.method == "regression":
            said = [
                note(
                    "one_year_method",
                    "The closing reserve is estimated by regression on each simulated year's data.",
                )
            ]
        if self._revisions:
            text = f"The first year is matched to {REFITS} refits of the model."
            said.append(note("one_year_method", text))
        if any(line.dependence and line.dependence.shared for line in self._lines):
            text = (
                "Each line learns of a shared belief from its own data alone. If the company "
                "would revise the belief on all its lines' data, or on outside news, the risk "
                "would emerge sooner, and the one-year figures are too low."
            )
            said.append(note("one_year_method", text))
        if any(line.reserves.has_tail for line in self._lines):
            text = "A tail becomes known as the oldest origins pass through it."
            said.append(note("one_year_method", text))
        if any(line.reserves.triangle.part_months for line in self._lines):
            text = (
                "Between year-ends, the last months of the coming year reveal more in the "
                "model than they would in fact, so the one-year risk errs on the high side."
            )
            said.append(note("one_year_overstated", text))
        return said

    def _regression_noise(self, weights: Array, year: int) -> Array:
        """What a figure's influence function gains, as the regression has a finite posterior.

        A scenario moves the regression by its residual, and so moves the figure by that times the
        weight of scenarios like it. The results are also centred on their own mean.
        """
        noise = np.zeros(len(weights))
        for place in self._regressed:
            results = self._by_line[year, place]
            leverage = smoothed(weights, results) - weights.mean()
            noise += leverage * self._unexplained[year, place] - weights.mean() * results
        return noise

    def _refit_error(self, weights: Array) -> float:
        return math.hypot(*(np.linalg.norm(each.errors(weights)) for each in self._revisions))

    def _error(self, influence: Array, weights: Array) -> float:
        sampled = mean_error(influence + self._regression_noise(weights, 0))
        return math.hypot(sampled, self._refit_error(weights))

    @property
    def sd(self) -> float:
        """The standard deviation of next year's total development result."""
        return float(self.total.std(ddof=1))

    @property
    def sd_error(self) -> float:
        """The Monte Carlo error of `sd`."""
        return sd_error(self)

    @property
    def by_year(self) -> pd.DataFrame:
        """The total loss of every future year, in today's money, with a row for each scenario.

        The years are uncorrelated, so their variances add up to the run-off variance, unless the
        first year is matched to refits or a company's lines share a belief.
        """
        return pd.DataFrame(
            self._yearly.T, columns=pd.RangeIndex(1, len(self._yearly) + 1, name="year")
        )

    def correlation(self, year: int = 1) -> pd.DataFrame:
        """The correlation between the lines' development results in one future year.

        Args:
            year: Which future year, with 1 for the next twelve months.
        """
        names = pd.Index([line.name for line in self._lines], name="line")
        place = place_of(year, range(1, len(self._yearly) + 1), "year")
        return pd.DataFrame(self._by_line[place].T, columns=names).corr()

    def summary(self) -> pd.DataFrame:
        """By origin and in total: the reserve, its one-year sd and its run-off sd."""
        run_off = np.column_stack([self._run_off._parts, self._run_off.total])
        sd = np.append(self._parts.std(axis=0, ddof=1), self.sd)
        columns = {"reserve": run_off.mean(axis=0), "one_year_sd": sd}
        return self._with_total(columns | {"run_off_sd": run_off.std(axis=0, ddof=1)})

    @property
    def headline(self) -> str:
        """The one-year sd beside that of the whole run-off, in words."""
        run_off = money(self._run_off.total.std(ddof=1))
        return f"One-year sd {money(self.sd)}, against {run_off} over the whole run-off."


@progress_bar("Working out the one-year view")
def one_year(source: Source, *, draws: int | None = None, seed: int | None = None) -> OneYear:
    """Simulate each coming year's cells, and update the reserve on them.

    Args:
        source: A fit, a company or a portfolio; or their `cash_flows`, for a discounted view.
        draws: How many futures to simulate from a fit or a company. By default 100,000, or fewer
            where there are many future cells. Leave it out for futures that are already drawn.
        seed: The seed of those futures. By default they follow from the fit's own seed, and so are
            repeatable.
    """
    futures = scenarios(source, draws, seed)
    return futures if isinstance(futures, OneYear) else OneYear(futures)
