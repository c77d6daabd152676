"""Equally likely futures of one or more lines: what every capital figure is worked out from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve._types import Array
from bayesreserve.errors import InputError
from bayesreserve.results import Fit, ReserveDistribution

_USUAL_DRAWS, _MOST_NUMBERS = 100_000, 20_000_000
_LEAST_DRAWS = 100
# Batches are about this long, but enough to estimate an error from, and no more than are needed.
_BATCH_LENGTH, _LEAST_BATCHES, _MOST_BATCHES = 1000, 20, 50


def flat(draws: Array) -> Array:
    """Chains end to end."""
    return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])


def summed(cells: Array, groups: Array, count: int, weights: Array | float = 1.0) -> Array:
    """Weighted sums of the columns of `cells`, by group. Those of group -1 are left out."""
    return cells @ ((groups[:, None] == np.arange(count)) * np.reshape(weights, (-1, 1)))


@dataclass(frozen=True, eq=False)
class Line:
    """One triangle's futures.

    Attributes:
        worth: By future cell, what one unit of it counts for today.
    """

    name: str
    fit: Fit | None
    reserves: ReserveDistribution
    worth: Array | float = 1.0

    @property
    def cells(self) -> Array:
        return flat(self.reserves._draws)

    def by_origin(self, cells: Array) -> Array:
        return summed(cells, self.reserves._rows, self.reserves.triangle.shape[0], self.worth)


class Scenarios:
    """An amount by origin, or by line and origin, in each of many equally likely futures."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self._lines = tuple(lines)

    @property
    def cautions(self) -> list[str]:
        """Those of each line's fit, under the line's name."""
        fits = {f"{x.name}: " if x.name else "": x.fit for x in self._lines if x.fit}
        return [f"{whose}{words}" for whose, fit in fits.items() for words in fit.cautions]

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

    @property
    def by_origin(self) -> pd.DataFrame:
        """A row for each scenario, and a column for each origin."""
        return pd.DataFrame(self._parts, columns=self._labels)

    def _with_total(self, columns: dict[str, Any]) -> pd.DataFrame:
        """A table from columns that hold each part's figure and then the total's."""
        last = "total" if self._labels.nlevels == 1 else ("total", "")
        return pd.DataFrame(columns, pd.Index([*self._labels, last]).set_names(self._labels.names))


Source = Fit | ReserveDistribution | Scenarios


def affordable_draws(fit: Fit) -> int:
    """100,000, or fewer for a large triangle, but never fewer than the fit's own."""
    chains, kept, cells = fit.reserves._draws.shape
    return max(chains * kept, min(_USUAL_DRAWS, _MOST_NUMBERS // max(cells, 1)))


def scenarios(source: Source, draws: int | None = None, seed: int | None = None) -> Scenarios:
    """The futures that `source` holds, or fresh ones from a fit's posterior."""
    if isinstance(source, Fit):
        count = affordable_draws(source) if draws is None else draws
        if isinstance(count, int) and count < _LEAST_DRAWS:
            raise InputError(
                f"{count} draws are too few for capital work. Ask for {_LEAST_DRAWS} or more."
            )
        return Scenarios([Line("", source, source.predict(count, checked_seed(seed)))])
    if not isinstance(source, ReserveDistribution | Scenarios):
        raise InputError(f"Capital figures start from a Fit, not a {type(source).__name__}.")
    if draws is not None or seed is not None:
        raise InputError("These futures are already drawn. Give draws and seed with the Fit.")
    return source if isinstance(source, Scenarios) else Scenarios([Line("", None, source)])


def checked_seed(seed: Any) -> int | None:
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise InputError(f"seed must be a whole number of 0 or more, not {seed!r}.")
    return None if seed is None else int(seed)


def batches(count: int) -> list[Array]:
    """Runs of scenarios, each long enough to be independent of the others.

    Neighbouring futures share a posterior draw, and neighbouring draws of a chain are alike.
    """
    wanted = int(np.clip(count // _BATCH_LENGTH, _LEAST_BATCHES, _MOST_BATCHES))
    return np.array_split(np.arange(count), min(count, wanted))


def mean_error(values: Array) -> float:
    """The Monte Carlo error of the mean of one value for each scenario, by batch means."""
    means = [values[batch].mean() for batch in batches(len(values))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))
