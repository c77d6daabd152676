"""Premium that is still being signed, and its projection to the ultimate (D3a, section 2)."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.core import arguments
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_origins, note
from bayesreserve.core.types import Array
from bayesreserve.data.earning import WHOLE
from bayesreserve.data.readers import read_triangle
from bayesreserve.data.triangle import Triangle
from bayesreserve.development import origins
from bayesreserve.development.origins import origins_where

_FORMS = (
    "premium is a triangle of cumulative premium: a Triangle, its file, a dict with `file` and "
    "options of read_triangle, or amounts by origin and age such as {1997: {12: 800, 24: 950}}. "
    "For one figure an origin, use ultimate_premium."
)


@dataclass(frozen=True, repr=False)
class PremiumHistory:
    """Cumulative premium, as (origin, age in months, amount). A saved fit holds these numbers."""

    cells: tuple[tuple[str, int, float], ...]

    @classmethod
    def read(cls, given: Any) -> PremiumHistory:
        if isinstance(given, cls):
            return given
        if isinstance(given, str | os.PathLike):
            given = {"file": given}
        if isinstance(given, Mapping) and "file" in given:
            options = {key: value for key, value in given.items() if key != "file"}
            try:
                given = read_triangle(given["file"], **options)
            except (InputError, TypeError) as error:
                raise InputError(f"premium: {error}") from None
            if given.exposure is not None and "value" not in options:
                raise InputError(
                    "premium: that file holds other amounts too. Name the column of premium, as "
                    'in {file = "account.csv", value = "premium"}.'
                )
        if isinstance(given, Triangle):
            given = {origin: row.dropna().to_dict() for origin, row in given.to_frame().iterrows()}
        if not isinstance(given, Mapping) or not all(
            isinstance(x, Mapping) for x in given.values()
        ):
            raise InputError(_FORMS)
        cells = (
            (
                str(origin),
                arguments.whole(age, f"An age in the premium of origin {origin}", 1),
                arguments.number(amount, f"The premium of origin {origin} at {age} months"),
            )
            for origin, row in given.items()
            for age, amount in row.items()
        )
        return cls(tuple(sorted(cells)))

    def to_spec(self) -> dict[str, dict[str, float]]:
        rows: dict[str, dict[str, float]] = {}
        for origin, age, amount in self.cells:
            rows.setdefault(origin, {})[str(age)] = amount
        return rows

    def __repr__(self) -> str:
        return f"a premium triangle of {len(self.to_spec())} origins"

    def beside(self, claims: Triangle) -> Triangle:
        """On the origins of `claims`, and as known at its date, so that a back-test is fair."""
        rows = {str(origin): row for row, origin in enumerate(claims.origins)}
        known = [
            (rows[origin], age, amount)
            for origin, age, amount in self.cells
            if origin in rows and claims.starts[rows[origin]] + age - 1 <= claims.valuation
        ]
        ages = sorted({age for _, age, _ in known})
        if len(ages) < 2:
            raise InputError(
                f"premium needs two ages or more for the origins {claims.origins[0]} to "
                f"{claims.origins[-1]}, by the date of the claims. Check its origins' labels."
            )
        grid = np.full((len(rows), len(ages)), np.nan)
        for row, age, amount in known:
            grid[row, ages.index(age)] = amount
        axes: Any = {"origins": claims.origins, "starts": claims.starts, "ages": ages}
        return Triangle(grid, origin_months=claims.origin_months, **axes)


def projected(triangle: Triangle, history: PremiumHistory | None) -> Array:
    """By unsmoothed development factors; or else the triangle's exposure. NaN where unknown."""
    if history is None:
        given = triangle.projected_exposure
        return np.full(triangle.shape[0], np.nan) if given is None else given
    premium = history.beside(triangle)
    try:
        return np.where(premium.latest_index >= 0, chain_ladder(premium).ultimate, np.nan)
    except InputError as error:
        raise InputError(f"premium: {error}") from None


def underwriters(triangle: Triangle, estimates: Any) -> Array:
    """Estimates of the ultimate premium of all origins, or of some by label. NaN for the rest."""
    name, result = "ultimate_premium", np.full(triangle.shape[0], np.nan)
    if not isinstance(estimates, Mapping | pd.Series):
        return (
            result if estimates is None else origins.by_origin(triangle, estimates, name, above=0)
        )
    for origin, amount in estimates.items():
        row = arguments.place_of(origin, triangle.origins, name)
        result[row] = arguments.number(amount, f"{name} of origin {origin}", above=0)
    return result


def with_ultimate_premium(
    triangle: Triangle, history: PremiumHistory | None, estimates: Array
) -> Triangle:
    """The triangle, with the ultimate premium as its exposure. `estimates` come first."""
    ultimate = np.where(np.isnan(estimates), projected(triangle, history), estimates)
    if (lacking := ~(ultimate > 0) & np.nan_to_num(triangle.cumulative).any(axis=1)).any():
        raise InputError(
            f"There is no positive premium for {origins_where(triangle, lacking)}. Add it to the "
            "premium triangle, or state ultimate_premium."
        )
    return triangle.replace(exposure=np.nan_to_num(ultimate), premium_basis=WHOLE)


def premium_notes(
    triangle: Triangle, history: PremiumHistory | None, stated: Array
) -> list[Finding]:
    """For a triangle from `with_ultimate_premium`. `stated` marks the underwriters' estimates."""
    notes = []
    if history is not None and triangle.exposure is not None:
        premium = history.beside(triangle)
        text = (
            f"Loss ratios are to the ultimate premium, {triangle.exposure.sum():,.0f}, of "
            f"which {premium.latest.sum():,.0f} is in so far. It is projected to "
            f"{premium.ages[-1]} months by its own development factors."
        )
        notes.append(note("ultimate_premium", text))
    if stated.any():
        text = f"The ultimate premium of {origins_where(triangle, stated)} is as stated."
        notes.append(note("ultimate_premium", text, at_origins(triangle.origins, stated)))
    return notes
