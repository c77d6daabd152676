"""How the best estimate moves, year by year, in each scenario."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from bayesreserve.analysis.capital._refits import Revision, revision
from bayesreserve.analysis.capital._scenarios import Line, Scenarios
from bayesreserve.analysis.capital._updating import best_estimates
from bayesreserve.core.types import Array

_TINY = 1e-300


class YearEnd(NamedTuple):
    """Scenario × part: all payments from today on, as they are estimated at one year end.

    Attributes:
        mean: Their posterior mean, along each scenario's own cells.
        booked: That with what a refit adds, along the path that a joined line was given.
    """

    mean: Array
    booked: Array


def _line_ends(line: Line, revisions: list[Revision]) -> Iterator[YearEnd]:
    estimates = best_estimates(line)
    opening = booked = next(estimates)
    yield YearEnd(opening, booked)
    for year, closing in enumerate(estimates):
        further = revision(line, closing - opening) if year == 0 else None
        if further is None and line.donors is None and booked is opening:
            booked = closing
        else:
            results = closing - opening
            if further is not None:
                results += further.amounts
                revisions.append(further)
            if line.donors is not None:
                results = results.T.take(line.donors[year], axis=1).T
            booked = booked + results
        opening = closing
        yield YearEnd(opening, booked)
    yield from repeat(YearEnd(opening, booked))


def year_ends(lines: Sequence[Line], revisions: list[Revision]) -> Iterator[YearEnd]:
    """Today, and then each year end until all is paid. Any refits' `revisions` are added to."""
    years = max(line.reserves.cell_years.max(initial=1) for line in lines)
    each = [_line_ends(line, revisions) for line in lines]
    for _ in range(years + 1):
        ends = [next(line) for line in each]
        yield ends[0] if len(ends) == 1 else YearEnd(*map(np.hstack, zip(*ends)))


class Emergence:
    """The development results of `run_off`, gathered from its year ends.

    Attributes:
        first: Scenario × part: the first year's.
    """

    def __init__(self, run_off: Scenarios) -> None:
        self.run_off, self.first = run_off, np.zeros(0)
        self._today = np.zeros(0)
        self._means: list[Array] = []
        self._booked: list[Array] = []

    def _by_line(self, parts: Array) -> Array:
        firsts = np.searchsorted(self.run_off._owners, np.arange(1, len(self.run_off._lines)))
        return np.array([own.sum(axis=1) for own in np.split(parts, firsts, axis=1)])

    def add(self, end: YearEnd) -> None:
        if not self._booked:
            self._today = end.booked[0].copy()
        elif len(self._booked) == 1:
            self.first = end.booked - self._today
        self._means.append(self._by_line(end.mean))
        self._booked.append(
            self._means[-1] if end.booked is end.mean else self._by_line(end.booked)
        )

    def finished(self) -> tuple[Array, Array]:
        """`_results` and `_unexplained`, which take the place of the year ends in memory."""
        found = self._results(), self._unexplained()
        self._means, self._booked = [], []
        return found

    def _results(self) -> Array:
        """Year × line × scenario."""
        results = np.diff(self._booked, axis=0)
        # A joined path ends near its scenario's total. Sharing the gap by variance keeps each
        # later year's variance as it is.
        gap = self.run_off.total - self._means[1].sum(axis=0) - results[1:].sum(axis=(0, 1))
        years, lines = results[1:].sum(axis=1).var(axis=1), results[1:].var(axis=2)
        shares = years[:, None] * lines / (years.sum() * lines.sum(axis=1, keepdims=True) + _TINY)
        results[1:] += shares[:, :, None] * gap
        return results

    def _unexplained(self) -> Array:
        """Year × line × scenario: the outcome less the posterior mean that each year ends with."""
        left = self._means[-1] - np.array(self._means[1:])
        for place, line in enumerate(self.run_off._lines):
            if line.donors is not None:
                years = len(line.donors)
                left[:years, place] = np.take_along_axis(left[:years, place], line.donors, axis=1)
        return left.astype(np.float32)  # It bears on Monte Carlo errors alone.
