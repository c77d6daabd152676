"""The correlation between lines: stated, or estimated from other insurers and their residuals."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital._dependence import correlations
from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._scenarios import generator
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note, noted
from bayesreserve.core.types import Array
from bayesreserve.data.reading.assumptions import figure, read_matrix
from bayesreserve.data.wordings import same
from bayesreserve.results import Fit
from bayesreserve.sampling import Stream

_DRAWS, _LEAST_YEARS, _ROUNDING = 2000, 4, 1e-8
# The outcomes of other insurers count for this many years of residuals. So a triangle of ten years
# gets a tenth of the weight, which is twice what `benchmarks/company.py` finds that it earns.
_PRIOR_YEARS = 72
# No history counts for more, since residuals of any length do not show what outcomes share.
_MOST_YEARS = 12


@dataclass(frozen=True, repr=False, eq=False)
class Correlation(Displayed):
    """A correlation matrix between lines.

    Attributes:
        lines: The names of the lines, in the order of the matrix.
        draws: Draw × line × line: its posterior, or the one matrix that was stated.
        notes: Sentences on where the correlation comes from.
    """

    lines: tuple[str, ...]
    draws: Array
    notes: tuple[str, ...] = ()
    _findings: tuple[Finding, ...] = ()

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

    def _shown(self) -> pd.DataFrame:
        return self.summary() if len(self.draws) > 1 else self.summary()[["correlation"]]

    @property
    def headline(self) -> str:
        """What its table holds, in words."""
        ranged = ", with its 90% range" if len(self.draws) > 1 else ""
        return f"Correlation between the lines' results in a year{ranged}"


def named_fits(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    if not isinstance(fits, Mapping) or not all(isinstance(x, Fit) for x in fits.values()):
        raise InputError('Give the fits by the name of each line, as in {"motor": fit, ...}.')
    if len(named := {str(name): fit for name, fit in fits.items()}) < 2:
        raise InputError("Joining lines takes two or more fits.")
    return named


def calendar_effects(fit: Fit) -> pd.Series:
    """Each past year's residuals, summed and scaled to have a variance of about one."""
    table, triangle = fit.residuals(), fit.triangle
    months = {
        triangle.calendar_label(k): k * triangle.period_months for k in triangle.calendar.flat
    }
    years = table["residual"].groupby(
        [(triangle.valuation + months[x]) // 12 for x in table["calendar"]]
    )
    return years.sum() / np.sqrt(years.count())


def estimate_correlation(fits: Mapping[str, Fit], *, seed: int | None = None) -> Correlation:
    """The posterior of the correlation between the lines' development results.

    The prior is inverse-Wishart, about the correlation of other insurers' outcomes in such lines.
    The lines' own calendar-year residuals update it a little.

    Args:
        fits: Two or more fits, in a dict by the name of each line.
        seed: The seed of the posterior's draws. By default they follow from the first fit's seed.
    """
    from scipy.stats import invwishart

    fits = named_fits(fits)
    effects = pd.DataFrame({name: calendar_effects(fit) for name, fit in fits.items()}).dropna()
    scale = _PRIOR_YEARS * correlations({name: fit.triangle for name, fit in fits.items()})[0]
    years, said = 0, "The correlation is that of the outcomes of US insurers' lines"
    if len(effects) >= _LEAST_YEARS and (effects.std() > _ROUNDING).all():
        # The means take one year from the data.
        years = min(len(effects) - 1, _MOST_YEARS)
        scale += years * effects.corr().to_numpy()
        weight = years / (years + _PRIOR_YEARS)
        said += (
            f", with a weight of {weight:.0%} on these lines' residuals in {len(effects)} years."
        )
    else:
        said += ". These lines have too few years of residuals in common to add to that."
    rng = generator(next(iter(fits.values())), Stream.CORRELATION, seed)
    draws = invwishart.rvs(len(fits) + 1 + _PRIOR_YEARS + years, scale, _DRAWS, rng)
    sd = np.sqrt(np.diagonal(draws, axis1=1, axis2=2))
    matrices = draws / sd[:, :, None] / sd[:, None, :]
    return Correlation(tuple(fits), matrices, **noted(note("correlation_estimated", said)))


def _position(labels: Sequence[object], name: str) -> int:
    """That of a line among a matrix's labels, in any letter case unless that tells two apart."""
    texts = [*map(str, labels)]
    found = [k for k, x in enumerate(texts) if x == name or (name not in texts and same(x, name))]
    if len(found) != 1:
        raise InputError(
            f"The correlation matrix needs one row and one column for {name}. It has "
            f"{', '.join(texts)}."
        )
    return found[0]


def _check(matrix: Array, names: Sequence[str]) -> None:
    faults = (
        (~(np.abs(matrix) <= 1 + _ROUNDING), "must lie from -1 to 1"),
        (np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING), "must be 1"),
        (np.abs(matrix - matrix.T) > _ROUNDING, "must be the same both ways round"),
    )
    for wrong, rule in faults:
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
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
        given = read_matrix(given) if (value := figure(str(given))) is None else value
    if isinstance(given, Correlation | pd.DataFrame):
        table = given.matrix if isinstance(given, Correlation) else given
        rows, columns = ([_position([*edge], name) for name in names] for edge in table.axes)
        if isinstance(given, Correlation):
            return Correlation(
                tuple(names), given.draws[:, rows][:, :, columns], **noted(*given.findings)
            )
        given = table.iloc[rows, columns]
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
