"""Equally likely futures of one or more lines: what every capital figure is worked out from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, caution, of_level, sentences, under
from bayesreserve.core.memory import require_memory
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.results import ReserveDistribution
from bayesreserve.results.company import different_dates
from bayesreserve.results.protocol import Fittable
from bayesreserve.results.result import Dependence, TriangleResult
from bayesreserve.sampling import Stream
from bayesreserve.sampling.projection import Projection

USUAL_DRAWS, _MOST_NUMBERS = 100_000, 20_000_000
_LEAST_DRAWS = 100
# For the memory of a future: the copies by origin and by year, and the regression's features.
_BY_ORIGIN, _WORKING = 2, 60
# Enough to estimate an error from, and few enough that lines can be joined within each.
_BATCHES = 20


def flat(draws: Array) -> Array:
    """Chains end to end."""
    return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])


def summed(cells: Array, groups: Array, count: int, weights: Array | float = 1.0) -> Array:
    """Weighted sums of the columns of `cells`, by group. Those of group -1 are left out."""
    used = np.flatnonzero((groups >= 0) & (np.asarray(weights) != 0))
    span = slice(used[0], used[-1] + 1) if used.size else slice(0)
    shares = (groups == np.arange(count)[:, None]) * weights
    # Each sum is wanted whole, so its scenarios are kept next to one another.
    return (shares[:, span] @ cells.T[span]).T


@dataclass(frozen=True, eq=False)
class Line:
    """One triangle's futures.

    Attributes:
        worth: By future cell, what one unit of it counts for today.
        donors: Year × scenario, for a line that is joined to others: the scenario whose
            development result it takes in that year.
        dependence: For a company's line, what joins it to the others.
    """

    name: str
    fit: TriangleResult | None
    reserves: ReserveDistribution
    worth: Array | float = 1.0
    donors: Array | None = None
    dependence: Dependence | None = None

    @property
    def cells(self) -> Array:
        return flat(self.reserves.increments)

    @property
    def _projection(self) -> Projection | None:
        """The statement of the one model that made these futures, if one did."""
        stated = None if self.fit is None else self.fit.record.projection
        return None if stated is None else stated()

    @property
    def updated(self) -> Callable[[Array, Array], Array] | None:
        """Its model's conjugate update, if it has one."""
        projection = self._projection
        return None if projection is None else projection.updated

    def re_estimated(self) -> tuple[Fittable, Triangle] | None:
        """What to refit, if a new diagonal does more than update the posterior."""
        projection = self._projection
        if projection is None or projection.statement.re_estimated is None:
            return None
        return projection.statement.re_estimated()

    def by_origin(self, cells: Array) -> Array:
        return summed(
            cells, self.reserves.cell_origins, self.reserves.triangle.shape[0], self.worth
        )


class Scenarios:
    """An amount by origin, or by line and origin, in each of many equally likely futures."""

    # False for amounts that are movements from the best estimate.
    _includes_mean = True
    # How the amounts were worked out.
    _notes: Sequence[Finding] = ()

    def __init__(self, lines: Sequence[Line]) -> None:
        self._lines = tuple(lines)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The `cautions` and then any `notes`, each with its code and its place."""
        said = []
        if dates := different_dates({line.name: line.reserves.triangle for line in self._lines}):
            text = f"{dates} Each one's future counts from its own."
            said.append(caution("valuation_dates_differ", text))
        if dependence := self._lines[0].dependence:
            said += of_level(dependence.findings, "caution")
        for line in self._lines:
            if line.fit:
                said += under(line.name, of_level(line.fit.findings, "caution"))
        return (*said, *self._notes)

    @property
    def cautions(self) -> list[str]:
        """Those of each line's fit, under the line's name; and any on how they are joined."""
        return sentences(self.findings, "caution")

    @cached_property
    def _parts(self) -> Array:
        return np.hstack([line.by_origin(line.cells) for line in self._lines])

    @cached_property
    def _labels(self) -> pd.Index:
        pairs = [(line.name, x) for line in self._lines for x in line.reserves.triangle.origins]
        if len(self._lines) == 1:
            return pd.Index([origin for _, origin in pairs], name="origin")
        return pd.MultiIndex.from_tuples(pairs, names=["line", "origin"])

    @cached_property
    def total(self) -> Array:
        """One value for each scenario."""
        return self._parts.sum(axis=1)

    @cached_property
    def _order(self) -> Array:
        """The scenarios, from the smallest total to the largest."""
        return np.argsort(self.total, kind="stable")

    @cached_property
    def _owners(self) -> Array:
        """The place of each part's line."""
        counts = [line.reserves.triangle.shape[0] for line in self._lines]
        return np.repeat(np.arange(len(counts)), counts)

    def _with_lines(self, lines: Sequence[Line]) -> Scenarios:
        """Other amounts in the same cells, valued in the same way."""
        return Scenarios(lines)

    def _error(self, influence: Array, weights: Array) -> float:
        """The Monte Carlo error of a figure with this influence function.

        Args:
            influence: Its value in each scenario.
            weights: How far the figure moves with each scenario's amount, times their number. They
                count where the amounts are themselves estimates.
        """
        return mean_error(influence)

    @property
    def by_origin(self) -> pd.DataFrame:
        """A row for each scenario, and a column for each origin."""
        return pd.DataFrame(self._parts, columns=self._labels)

    def _with_total(self, columns: dict[str, Any]) -> pd.DataFrame:
        """A table from columns that hold each part's figure and then the total's."""
        last = "total" if self._labels.nlevels == 1 else ("total", "")
        return pd.DataFrame(columns, pd.Index([*self._labels, last]).set_names(self._labels.names))


class AboveTheMean(Scenarios):
    """Amounts less their own mean, whose error is then no part of a figure's."""

    _includes_mean = False

    def __init__(self, whole: Scenarios) -> None:
        super().__init__(whole._lines)
        self._parts = whole._parts - whole._parts.mean(axis=0)

    def _error(self, influence: Array, weights: Array) -> float:
        return mean_error(influence - weights.mean() * self.total)


def affordable_draws(*fits: TriangleResult) -> int:
    """100,000, or fewer for many future cells, but never fewer than a fit's own."""
    cells = sum(fit.reserves.increments.shape[2] for fit in fits)
    own = min(fit.reserves.total_draws.size for fit in fits)
    return max(own, min(USUAL_DRAWS, _MOST_NUMBERS // max(cells, 1)))


def require_room(fits: Sequence[TriangleResult], draws: int, covers: int) -> None:
    """Refuse so many futures now, if any step of an assessment would run out of memory."""
    cells = [fit.reserves.increments.shape[2] for fit in fits]
    origins = sum(fit.triangle.shape[0] for fit in fits)
    years = len(fits) * max(int(fit.reserves.cell_years.max(initial=1)) for fit in fits)
    held = sum(cells) + _BY_ORIGIN * (origins + years)
    models = max(max(len(fit.record.fits), 1) for fit in fits)
    drawing = max(2 * fit.reserves.future.size * models * bool(fit.record.fits) for fit in fits)
    require_memory(
        draws, held * (1 + (covers > 0) + covers // 2) + max(drawing, max(cells)) + _WORKING
    )


def drawn(name: str, fit: TriangleResult, draws: int | None, seed: int | None) -> Line:
    """Fresh futures from a fit's posterior."""
    count = affordable_draws(fit) if draws is None else draws
    if isinstance(count, int) and count < _LEAST_DRAWS:
        raise InputError(
            f"{count} draws are too few for capital work. Ask for {_LEAST_DRAWS} or more."
        )
    return Line(name, fit, fit.predict(count, checked_seed(seed)))


def checked_seed(seed: Any) -> int | None:
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise InputError(f"seed must be a whole number of 0 or more, not {seed!r}.")
    return None if seed is None else int(seed)


def generator(fit: TriangleResult, stream: Stream, seed: int | None) -> np.random.Generator:
    return fit.settings.rng(stream) if seed is None else np.random.default_rng(checked_seed(seed))


def batches(count: int) -> list[Array]:
    """Runs of scenarios, each long enough to be independent of the others.

    Neighbouring futures share a posterior draw, and neighbouring draws of a chain are alike.
    """
    return np.array_split(np.arange(count), min(count, _BATCHES))


def mean_error(values: Array) -> float:
    """The Monte Carlo error of the mean of one value for each scenario, by batch means."""
    means = [batch.mean() for batch in np.array_split(values, min(len(values), _BATCHES))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))
