"""The correlation between lines: stated, or estimated from their calendar residuals."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve._types import Array
from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._files import figure, figures, read_rows
from bayesreserve.analysis.capital._scenarios import checked_seed
from bayesreserve.errors import InputError
from bayesreserve.results import Fit
from bayesreserve.sampling import Stream

_DRAWS, _LEAST_PERIODS, _ROUNDING = 2000, 4, 1e-8


@dataclass(frozen=True, repr=False, eq=False)
class Correlation(Displayed):
    """A correlation matrix between lines.

    Attributes:
        draws: Draw × line × line: its posterior, or the one matrix that was stated.
    """

    lines: tuple[str, ...]
    draws: Array
    notes: tuple[str, ...] = ()

    @property
    def matrix(self) -> pd.DataFrame:
        """The mean."""
        return pd.DataFrame(self.draws.mean(axis=0), list(self.lines), list(self.lines))

    def summary(self) -> pd.DataFrame:
        """For each pair of lines: the mean, and from `low` to `high` its 90% range."""
        pairs = self.draws[:, *np.triu_indices(len(self.lines), 1)]
        low, high = np.quantile(pairs, [0.05, 0.95], axis=0)
        index = pd.MultiIndex.from_tuples(combinations(self.lines, 2), names=["line", "with"])
        return pd.DataFrame({"correlation": pairs.mean(axis=0), "low": low, "high": high}, index)

    def _headline(self) -> str:
        return f"Correlation between lines, {'with its 90% range' if self.notes else 'as stated'}"


def named_fits(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    if not isinstance(fits, Mapping) or not all(isinstance(x, Fit) for x in fits.values()):
        raise InputError('Give the fits by the name of each line, as in {"motor": fit, ...}.')
    if len(named := {str(name): fit for name, fit in fits.items()}) < 2:
        raise InputError("Joining lines takes two or more fits.")
    return named


def _calendar_effects(name: str, fit: Fit) -> pd.Series:
    """Each diagonal's residuals, summed and scaled to have a variance of about one."""
    diagonals = fit.residuals().groupby("calendar")["residual"]
    if not len(diagonals):
        raise InputError(f"{name} has no residuals to estimate from. State the correlation.")
    return diagonals.sum() / np.sqrt(diagonals.count())


def estimate_correlation(fits: Mapping[str, Fit], *, seed: int | None = None) -> Correlation:
    """The posterior of the correlation between the lines' calendar-period residuals.

    The prior is inverse-Wishart, and uniform from -1 to 1 for each pair.
    """
    from scipy.stats import invwishart

    fits = named_fits(fits)
    if len({fit.triangle.period_months for fit in fits.values()}) > 1:
        raise InputError(
            "The lines' periods differ in length. Use to_grain, or state a correlation."
        )
    effects = pd.DataFrame({name: _calendar_effects(name, fit) for name, fit in fits.items()})
    effects = effects.dropna()
    if len(effects) < _LEAST_PERIODS:
        raise InputError(
            f"The lines have residuals in {len(effects)} common calendar periods, and an estimate "
            f"needs {_LEAST_PERIODS}. State the correlation."
        )
    for name in effects.columns[effects.std() < _ROUNDING]:
        raise InputError(f"The residuals of {name} do not vary. State the correlation.")
    scores, count = ((effects - effects.mean()) / effects.std()).to_numpy(), len(fits)
    first = next(iter(fits.values()))
    rng = (
        first.settings.rng(Stream.CORRELATION)
        if seed is None
        else np.random.default_rng(checked_seed(seed))
    )
    # The prior has count + 1 degrees of freedom, and the means take one from the data.
    draws = invwishart.rvs(count + len(scores), np.eye(count) + scores.T @ scores, _DRAWS, rng)
    sd = np.sqrt(np.diagonal(draws, axis1=1, axis2=2))
    note = f"The correlation is estimated from the residuals of {len(scores)} calendar periods."
    return Correlation(tuple(fits), draws / sd[:, :, None] / sd[:, None, :], (note,))


def _read_matrix(path: str | os.PathLike[str]) -> pd.DataFrame | list[list[float]]:
    rows = read_rows(path)
    if not rows or figure(rows[min(rows)][0]) is not None:
        return [figures(path, *row) for row in rows.items()]
    names = rows.pop(min(rows))[1:]
    values = [figures(path, place, row[1:]) for place, row in rows.items()]
    return pd.DataFrame(values, [row[0] for row in rows.values()], names)


def _check(matrix: Array, names: Sequence[str]) -> None:
    faults = (
        (~(np.abs(matrix) <= 1 + _ROUNDING), "must lie from -1 to 1"),
        (np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING), "must be 1"),
        (np.abs(matrix - matrix.T) > _ROUNDING, "must be the same both ways round"),
    )
    for wrong, rule in faults:
        for row, column in np.argwhere(wrong)[:1]:
            raise InputError(
                f"This is not a correlation matrix: that of {names[row]} with {names[column]} is "
                f"{matrix[row, column]:g}, and {rule}."
            )
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise InputError(
            "This is not a correlation matrix: no lines can have all these correlations at once "
            f"(it is not positive semi-definite, with an eigenvalue of {least:.3g}). Multiplying "
            f"those off the diagonal by {np.floor(100 / (1 - least)) / 100:g} would make it one."
        )


def as_correlation(given: Any, names: Sequence[str]) -> Correlation:
    """From a number, a matrix, a labelled table, a file or an estimate, in the order of `names`."""
    if isinstance(given, str | os.PathLike):
        given = _read_matrix(given) if (value := figure(str(given))) is None else value
    if isinstance(given, Correlation | pd.DataFrame):
        table = (given.matrix if isinstance(given, Correlation) else given).rename(str, axis=0)
        table = table.rename(str, axis=1)
        for name in names:
            if list(table.index).count(name) != 1 or list(table.columns).count(name) != 1:
                raise InputError(f"The correlation matrix needs one row and one column for {name}.")
        if isinstance(given, Correlation):
            order = [given.lines.index(name) for name in names]
            return Correlation(tuple(names), given.draws[:, order][:, :, order], given.notes)
        given = table.loc[list(names), list(names)]
    try:
        matrix = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError("A correlation is a number, or a square matrix of numbers.") from None
    if matrix.ndim == 0:
        matrix = np.where(np.eye(len(names)), 1.0, matrix)
    if matrix.shape != (len(names),) * 2:
        raise InputError(
            f"The correlation matrix needs a row and a column for each of {len(names)} lines."
        )
    _check(matrix, names)
    return Correlation(tuple(names), matrix[None])
