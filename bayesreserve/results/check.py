"""NUTS beside a closed form."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.core.types import Array
from bayesreserve.sampling.convergence import mean_error, quantile_error, sd_error

ERRORS_ALLOWED = 4
_ROUNDING = 1e-9
# A figure of this size is written without decimals.
_NO_DECIMALS = 1000


class Row(NamedTuple):
    """One comparison. With no tolerance it is shown for interest, and not judged.

    `draws` says whose were compared: "own", "own posterior" or "refit".
    """

    quantity: str
    nuts: float
    closed_form: float
    tolerance: float = np.nan
    draws: str = "own"

    @property
    def agrees(self) -> bool:
        return bool(abs(self.nuts - self.closed_form) <= self.tolerance)


def _row(name: str, value: float, error: float, expected: float, allowance: float) -> Row:
    tolerance = ERRORS_ALLOWED * error + allowance + _ROUNDING * abs(expected)
    # Draws that are not finite have no Monte Carlo error, and must not escape being judged.
    if not np.isfinite(tolerance):
        tolerance = 0
    return Row(name, float(value), float(expected), float(tolerance))


def mean_row(name: str, draws: Array, expected: float, allowance: float = 0.0) -> Row:
    """The mean of chain × draw `draws` must be within four Monte Carlo errors plus `allowance`."""
    return _row(name, draws.mean(), float(mean_error(draws)), expected, allowance)


def mean_rows(names: Iterable[str], draws: Array, expected: Array) -> list[Row]:
    """`mean_row` for each element of the last axis."""
    figures = zip(names, draws.mean(axis=(0, 1)), mean_error(draws), expected)
    return [_row(name, mean, error, value, 0.0) for name, mean, error, value in figures]


def sd_row(name: str, draws: Array, expected: float, allowance: float = 0.0) -> Row:
    return _row(name, draws.std(ddof=1), sd_error(draws), expected, allowance)


def quantile_rows(
    draws: Array, exact: Array, levels: Sequence[float] = (0.05, 0.5, 0.95)
) -> list[Row]:
    """Quantiles of the total reserve, against independent draws from the exact distribution."""
    exact = np.atleast_2d(exact)
    return [
        _row(
            f"reserve, {100 * level:g}%",
            np.quantile(draws, level),
            np.hypot(quantile_error(draws, level), quantile_error(exact, level)),
            np.quantile(exact, level),
            0.0,
        )
        for level in levels
    ]


def _written(value: str | float | bool | None) -> str:
    if isinstance(value, str):
        return value
    if value is None or np.isnan(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= _NO_DECIMALS else f"{value:,.4f}"
    return "yes" if value else "NO"


@dataclass(frozen=True, repr=False)
class Check:
    """A model's draws beside its paper's closed form.

    Attributes:
        kind: "exact" if the posterior is known, or "approximate" if the closed form is a plug-in or
            first-order formula.
        description: What was compared, and with which settings held.
        rows: The comparisons, one for each quantity. `table` shows them as a DataFrame.
    """

    kind: str
    description: str
    rows: Sequence[Row]

    @property
    def table(self) -> pd.DataFrame:
        """`agrees` is None for a row that is not judged."""
        table = pd.DataFrame(self.rows, columns=Row._fields).set_index("quantity")
        table["agrees"] = [None if np.isnan(row.tolerance) else row.agrees for row in self.rows]
        return table

    @property
    def _judged(self) -> list[bool]:
        return [row.agrees for row in self.rows if not np.isnan(row.tolerance)]

    @property
    def refitted(self) -> bool:
        """Whether any row judges a refit, because the closed form did not cover the fit."""
        return any(row.draws == "refit" for row in self.rows)

    @property
    def passed(self) -> bool:
        """Whether at least one row is judged, and every row that is judged agrees."""
        return bool(self._judged) and all(self._judged)

    @property
    def verdict(self) -> str:
        """Whether NUTS agrees with the closed form, and on how many figures, in words."""
        count, missed = len(self._judged), self._judged.count(False)
        refit = " It had to refit for some of them." if self.refitted else ""
        if self.passed:
            return f"NUTS agrees with the closed form on all {count} figures ({self.kind}).{refit}"
        return f"NUTS DISAGREES with the closed form on {missed} of {count} figures.{refit}"

    def printed(self) -> pd.DataFrame:
        """`table` with every cell as text, as it is shown in a notebook and on the page."""
        return self.table.map(_written)

    def __repr__(self) -> str:
        return "\n".join([self.verdict, self.description, self.printed().to_string()])

    def _repr_html_(self) -> str:
        heading = f"<p><b>{escape(self.verdict)}</b> {escape(self.description)}</p>"
        return heading + self.printed().to_html(border=0)
