"""A company: the fits of its lines, and their joint futures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.core.findings import Finding, caution, note, sentences, under
from bayesreserve.core.lazy import xr
from bayesreserve.core.types import Array
from bayesreserve.core.words import basis_note, caution_html, caution_lines
from bayesreserve.data import Triangle
from bayesreserve.data.book import Key
from bayesreserve.data.periods import EARLIEST_DATE, month_text
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.results import booking
from bayesreserve.results.commentary import range_in_words
from bayesreserve.results.fit import Fit
from bayesreserve.results.monte_carlo import EXTREME, extreme_error
from bayesreserve.results.reserves import LEVELS, ReserveDistribution

MIXED_BASES = caution(
    "mixed_bases", "The lines' bases differ: a reserve over reported leaves out case reserves."
)


def different_dates(triangles: Mapping[str, Triangle]) -> str | None:
    """A sentence, unless all are valued at one date."""

    def when(name: str, triangle: Triangle) -> str:
        if triangle.starts[0] > EARLIEST_DATE:
            return f"{name} at {month_text(triangle.valuation)}"
        return f"{name} at the end of period {triangle.valuation // triangle.origin_months}"

    dates = {x.valuation: when(name, x) for name, x in triangles.items()}
    if len(dates) < 2:
        return None
    return f"The lines are valued at different dates: {dates[min(dates)]}, and {dates[max(dates)]}."


@dataclass(frozen=True, repr=False, eq=False)
class CompanyFit:
    """The lines of a company, fitted together. One draw is one future of them all.

    Attributes:
        fits: By line, its whole fit. Its own draws are in the order of its posterior.
        by: What each label of a line's key is.
        keys: By line, its labels in the book.
        seed: The seed from which each line's own is derived.
        shares: `company_share` and `industry_share`, where they were stated, as a spec has them.
        sampler: The settings of NUTS that were given.
    """

    fits: Mapping[str, Fit]
    by: tuple[str, ...]
    keys: Mapping[str, Key]
    seed: int
    shares: Mapping[str, Any]
    sampler: Mapping[str, Any]
    # Draw × line × line: the correlation between the lines' results in any year.
    _matrices: Array
    # Line × chain × draw: which of its fit's futures each line has in each joint future.
    _picks: Array

    @cached_property
    def lines(self) -> dict[str, ReserveDistribution]:
        """By line, its futures by origin and calendar period, in the company's order."""
        pairs = zip(self.fits.items(), self._picks)
        return {name: fit.reserves.picked(picks) for (name, fit), picks in pairs}

    def _stacked(self, views: Sequence[xr.DataArray]) -> xr.DataArray:
        names = pd.Index(list(self.fits), name="line")
        stacked = xr.concat(views, names, join="outer", fill_value=0.0)
        return stacked.transpose("chain", "draw", "line", ...)

    @cached_property
    def by_line(self) -> xr.DataArray:
        """Each line's total reserve, over `chain`, `draw` and `line`."""
        return self._stacked([x.total for x in self.lines.values()])

    @cached_property
    def total(self) -> xr.DataArray:
        """The company's reserve, over `chain` and `draw`."""
        return self.by_line.sum("line")

    @cached_property
    def by_year(self) -> xr.DataArray:
        """By line and future year, counting from 1, whatever each line's grain."""
        years = np.arange(1, max(x.cell_years.max(initial=0) for x in self.lines.values()) + 1)
        each = [
            x._labelled(x._summed(x.cell_years - 1, len(years)), year=years)
            for x in self.lines.values()
        ]
        return self._stacked(each)

    @property
    def correlation(self) -> pd.DataFrame:
        """Between the lines' development results, in any one year."""
        names = pd.Index(list(self.fits), name="line")
        return pd.DataFrame(self._matrices.mean(axis=0), names, list(names))

    @property
    def converged(self) -> bool:
        """Whether every line's fit converged."""
        return all(fit.convergence.converged for fit in self.fits.values())

    @cached_property
    def _cautions(self) -> list[Finding]:
        said = []
        if len({fit.triangle.basis for fit in self.fits.values()}) > 1:
            said.append(MIXED_BASES)
        sizes = {name: abs(float(fit.reserves.total.mean())) for name, fit in self.fits.items()}
        for name in sorted(sizes, key=lambda name: -sizes[name]):
            said += under(name, self.fits[name]._cautions)
        return said

    @property
    def _dependence(self) -> Finding:
        stated = " and ".join(self.shares)
        source = f"{stated} as stated" if stated else "the sizes learnt from US Schedule P"
        said = f"Each year, the lines share company-wide and industry-wide shocks, with {source}."
        return note("lines_share_shocks", said)

    @property
    def _notes(self) -> list[Finding]:
        bases = {fit.triangle.basis for fit in self.fits.values()}
        if len(bases) == 1:
            said = [basis_note(*bases)]
        else:
            said = [note("reserve_basis", "Each line's basis is in the table.")]
        if tails := [name for name, fit in self.fits.items() if fit.reserves.has_tail]:
            lines = ", ".join(tails)
            said.append(note("tail_included", f"There is a tail in {lines}.", lines))
        else:
            said.append(NO_TAIL)
        if len(self.fits) > 1:
            said.append(self._dependence)
        return said

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The `cautions` and then the `notes`, each with its code and its place."""
        return (*self._cautions, *self._notes)

    @cached_property
    def cautions(self) -> list[str]:
        """Each line's, under its name, starting with the largest reserve."""
        return sentences(self._cautions)

    @property
    def notes(self) -> tuple[str, ...]:
        """The basis, the tail and what joins the lines. Each fit has notes of its own."""
        return tuple(sentences(self._notes))

    def summary(self, quantiles: Sequence[float] = LEVELS) -> pd.DataFrame:
        """By line and in total: latest, ultimate, and the reserve's mean, sd and quantiles.

        Args:
            quantiles: The levels of the reserve's quantiles to show, each from 0 to 1.
        """
        rows = [x.summary(quantiles).iloc[-1] for x in self.lines.values()]
        table = pd.DataFrame(rows).reset_index(drop=True)
        total = self.total.values
        sums = table[["latest", "ultimate", "reserve"]].sum()
        table.loc[len(table)] = [*sums, total.std(ddof=1), *np.quantile(total, quantiles)]
        ladder = [fit.chain_ladder.sum() for fit in self.fits.values()]
        table["chain_ladder"] = [*ladder, sum(ladder)]
        if EXTREME in tuple(quantiles):
            own = [extreme_error(fit.reserves.total_draws) for fit in self.fits.values()]
            table["error_99.5"] = np.array([*own, extreme_error(total)])
        table = table.assign(**booking.by_line(list(self.lines.values())))
        table["model"] = [*(fit.model.name for fit in self.fits.values()), ""]
        table["basis"] = [*(fit.triangle.basis for fit in self.fits.values()), ""]
        return table.set_axis(pd.Index([*self.fits, "total"], name="line"))

    def _on(self, lines: Sequence[ReserveDistribution]) -> CompanyFit:
        """The same company, shown on other joint futures."""
        fits = {name: fit._on(x) for (name, fit), x in zip(self.fits.items(), lines)}
        shape = lines[0].total.shape
        picks = np.broadcast_to(np.arange(np.prod(shape)).reshape(shape), (len(lines), *shape))
        return replace(self, fits=fits, _picks=picks)

    def _headline(self) -> str:
        lines = "one line" if len(self.fits) == 1 else f"{len(self.fits)} lines"
        return f"A company of {lines}. {range_in_words(self.total.values)}"

    def __repr__(self) -> str:
        tables = booking.as_text(self.summary())
        return "\n".join([*caution_lines(self.cautions), self._headline(), tables, *self.notes])

    def _repr_html_(self) -> str:
        words, tables = "<br>".join(map(escape, self.notes)), booking.as_html(self.summary())
        answer = f"<p><b>{escape(self._headline())}</b></p>{tables}<p>{words}</p>"
        return caution_html(self.cautions) + answer
