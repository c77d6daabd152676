"""Several lines joined by a copula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve._types import Array
from bayesreserve.analysis.capital._correlation import Correlation, as_correlation, named_fits
from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._measures import quantile_measure
from bayesreserve.analysis.capital._scenarios import (
    Line,
    Scenarios,
    affordable_draws,
    batches,
    checked_seed,
    flat,
    scenarios,
)
from bayesreserve.classical._core.arguments import choice, number
from bayesreserve.results import Fit, ReserveDistribution
from bayesreserve.results.commentary import money
from bayesreserve.sampling import Stream


def line_totals(futures: Scenarios) -> pd.DataFrame:
    names = futures._labels.get_level_values("line")
    totals = {x.name: futures._parts[:, names == x.name].sum(axis=1) for x in futures._lines}
    return pd.DataFrame(totals).rename_axis(columns="line")


def diversification(futures: Scenarios, level: float) -> pd.DataFrame:
    totals, shares = line_totals(futures), quantile_measure(futures, level).allocation
    assert shares is not None
    mean = totals.mean()
    table = pd.DataFrame({"mean": mean, "alone": totals.quantile(level) - mean})
    table["together"] = shares.groupby(level="line").sum() - mean
    table["benefit"] = table["alone"] - table["together"]
    table = pd.concat([table, table.sum().to_frame("total").T]).rename_axis("line")
    return table.assign(share=table["benefit"] / table["alone"].where(table["alone"] > 0))


class Portfolio(Displayed, Scenarios):
    """Joint futures of several lines. Every capital function takes it in place of a fit.

    Attributes:
        lines: Each line's futures, ordered so that the same draw of each is one joint future.
        correlation: That of the copula between the lines' total reserves.
    """

    def __init__(self, lines: Sequence[Line], correlation: Correlation, copula: str) -> None:
        Scenarios.__init__(self, lines)
        self.lines, self.correlation = {line.name: line.reserves for line in lines}, correlation
        notes = [f"The lines' total reserves are joined by a {copula}.", *correlation.notes]
        if len({line.reserves.triangle.valuation for line in lines}) > 1:
            notes.append(
                "The lines' valuation dates differ. Each one's future counts from its own."
            )
        if len({line.reserves.triangle.basis for line in lines}) > 1:
            notes.append(
                "The lines' bases differ: a reserve over reported leaves out case reserves."
            )
        self.notes = tuple(notes)

    @property
    def by_line(self) -> pd.DataFrame:
        """A row for each scenario, and a column for each line."""
        return line_totals(self)

    def summary(self, level: float = 0.995) -> pd.DataFrame:
        """The diversification benefit, and its share of what the line needs alone.

        `alone` is a line's VaR less its mean, and `together` its Euler part of the portfolio's.
        """
        return diversification(self, level)

    def _headline(self) -> str:
        alone, together = self.summary().iloc[-1][["alone", "together"]]
        return f"99.5% VaR less the mean: {money(together)} together, and {money(alone)} apart."


def _copula(matrices: Array, freedom: float | None, count: int, rng: np.random.Generator) -> Array:
    """Scenario × line: draws whose ranks have the copula. The matrices take turns."""
    values, vectors = np.linalg.eigh(matrices)
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    draws = rng.standard_normal((count, matrices.shape[1]))
    for turn, root in enumerate(roots):
        draws[turn :: len(roots)] = draws[turn :: len(roots)] @ root.T
    return draws if freedom is None else draws / np.sqrt(rng.chisquare(freedom, (count, 1)))


def _ranked_like(line: Line, scores: Array) -> Line:
    """The line's futures, each kept whole, reordered so that their totals rank as `scores` do."""
    reserves, totals, order = line.reserves, line.cells.sum(axis=1), np.arange(len(scores))
    # Within each batch, so that batches stay independent and Monte Carlo errors stay true.
    for batch in batches(len(scores)):
        order[batch[np.argsort(scores[batch])]] = batch[np.argsort(totals[batch])]
    reported = None if reserves._reported is None else flat(reserves._reported)[None, order]
    cells = line.cells[None, order]
    return replace(
        line, reserves=ReserveDistribution(reserves.triangle, cells, reserves._columns, reported)
    )


def join(
    fits: Mapping[str, Fit],
    correlation: Any,
    *,
    copula: str = "gaussian",
    degrees_of_freedom: float = 4,
    draws: int | None = None,
    seed: int | None = None,
) -> Portfolio:
    """Join lines by a copula on their total reserves. Each line's own distribution is unchanged.

    Args:
        correlation: One number for every pair; a matrix in the order of `fits`; a DataFrame or
            file labelled by line; or the result of `estimate_correlation`, whose uncertainty is
            then carried into the scenarios.
        copula: "gaussian", or "t" for lines that go badly wrong together more often.
        degrees_of_freedom: Of the t copula.
    """
    fits = named_fits(fits)
    stated, freedom, name = as_correlation(correlation, list(fits)), None, "Gaussian copula"
    if choice(copula, "copula", ("gaussian", "t")) == "t":
        freedom = number(degrees_of_freedom, "degrees_of_freedom", least=1)
        name = f"t copula with {freedom:g} degrees of freedom"
    first = next(iter(fits.values()))
    rng = (
        first.settings.rng(Stream.COPULA)
        if seed is None
        else np.random.default_rng(checked_seed(seed))
    )
    count = min(map(affordable_draws, fits.values())) if draws is None else draws
    lines = [
        replace(scenarios(fit, count, int(rng.integers(2**31)))._lines[0], name=label)
        for label, fit in fits.items()
    ]
    scores = _copula(stated.draws, freedom, count, rng)
    return Portfolio([_ranked_like(*pair) for pair in zip(lines, scores.T)], stated, name)
