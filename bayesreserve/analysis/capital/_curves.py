"""Yield curves."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bayesreserve.core.arguments import listing, number
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import wordings
from bayesreserve.data.reading.assumptions import Wanted, figure, read_figures
from bayesreserve.data.reading.labels import count_of

# A yearly rate outside these was meant as a percentage.
_LEAST_RATE, _MOST_RATE = -0.5, 1
# Rates that are all below this are decimals, and not percentages.
_LEAST_PERCENTAGE = 0.2
_CURVE = Wanted(
    "yield curve",
    labels="terms?|maturity|maturities|tenor|duration|years?|months?|t|laufzeit",
    values=("spot|zero", "rates?|yields?|curves?|discount|rfr|zins"),
    unlike="forwards?|factors?|spreads?|shock|shocked",
)


def yearly_rate(value: Any, name: str) -> float:
    if not _LEAST_RATE < (rate := number(value, name)) < _MOST_RATE:
        raise InputError(f"{name} cannot be {rate:g} a year. Write 3.5% as 0.035.")
    return rate


@dataclass(frozen=True)
class YieldCurve:
    """Spot rates, compounded yearly, by term in years.

    Forward rates are level between terms. Outside them, the nearest spot rate holds.

    Args:
        years: The terms in years, above 0 and rising.
        rates: The spot rate for each term: 0.035 is 3.5% a year.
    """

    years: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        years = tuple(number(x, "A yield curve's term", above=0) for x in listing(self.years))
        rates = tuple(yearly_rate(x, "The discount rate") for x in listing(self.rates))
        if not years or len(years) != len(rates):
            raise InputError("A yield curve needs at least one term, and one rate for each term.")
        for earlier, later in pairwise(years):
            if later <= earlier:
                raise InputError(f"A curve's terms must rise, and {later:g} follows {earlier:g}.")
        object.__setattr__(self, "years", years)
        object.__setattr__(self, "rates", rates)

    def discount(self, years: Any) -> Array:
        """Today's value of one unit paid after each of `years`.

        Args:
            years: The time to payment in years, as a number or an array.
        """
        terms, forces = np.array(self.years), np.log1p(self.rates)
        within = np.interp(years, np.append(0, terms), np.append(0, terms * forces))
        return np.exp(-within - np.maximum(np.asarray(years) - terms[-1], 0) * forces[-1])

    def to_spec(self) -> dict[str, list[float]]:
        """As a spec's [capital] holds it."""
        return {"years": list(self.years), "rates": list(self.rates)}

    def __str__(self) -> str:
        if len(set(self.rates)) == 1:
            return f"{100 * self.rates[0]:g}% a year" if self.rates[0] else "none"
        ends = (f"{100 * self.rates[k]:g}% at term {self.years[k]:g}" for k in (0, -1))
        return "a yield curve, from {} to {}".format(*ends)


Discount = float | YieldCurve | Mapping[str, Any] | str | os.PathLike[str]
UNDISCOUNTED = YieldCurve([1], [0])


def _term(label: str, heading: str, place: str) -> float:
    """In years, from 5, 5Y or 6 months."""
    count = count_of(label)
    term = figure(label) if count is None or not count.wording else count.number
    unit = wordings.unit_of(count.wording if count and count.wording else heading)
    if term is None or (count and count.wording and unit is None):
        raise InputError(f'{place}: "{label}" is not a term. Write it in years, or as 6M or 5Y.')
    return term * (unit or 12) / 12


def read_curve(
    path: str | os.PathLike[str], *, sheet: str | None = None, column: str | None = None
) -> YieldCurve:
    """Read terms and spot rates, written as 0.035 or 3.5%, from a CSV or Excel file.

    Terms are years, unless they or their heading say months. Rates under a heading with % are per
    cent. Titles, notes and other columns are passed over.

    Args:
        path: The CSV or Excel file to read.
        sheet: The name of the sheet, which is needed only if several hold a curve.
        column: The heading of the rates, if there are several curves, such as one a currency.
    """
    found = read_figures(path, _CURVE, sheet, column)
    terms = [_term(x, found.label_heading, at) for x, at in zip(found.labels, found.places)]
    years = [term for term in terms if term != 0]
    rates = [rate for term, rate in zip(terms, found.values) if term != 0]
    if "%" in found.heading and not any("%" in text for text in found.texts):
        # A spreadsheet holds a cell that shows 3.5% as 0.035, whatever its heading says.
        if max(map(abs, rates), default=1) < _LEAST_PERCENTAGE:
            raise InputError(
                f'{path}: the heading "{found.heading}" says per cent, but the rates look like '
                "decimals. Take the % out of the heading, and write 3.5% as 0.035."
            )
        rates = [rate / 100 for rate in rates]
    try:
        return YieldCurve(years, rates)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def as_curve(discount: Discount) -> YieldCurve:
    if isinstance(discount, YieldCurve):
        return discount
    if isinstance(discount, Mapping):
        if discount.keys() != {"years", "rates"}:
            raise InputError("A yield curve in a spec is a table of two lists: years and rates.")
        return YieldCurve(**discount)
    rate = figure(discount) if isinstance(discount, str) else discount
    if isinstance(discount, str | os.PathLike) and not isinstance(rate, float):
        return read_curve(discount)
    return YieldCurve([1], [yearly_rate(rate, "The discount rate")])
