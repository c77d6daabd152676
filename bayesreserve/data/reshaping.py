"""A triangle at an earlier date, or at a coarser grain.

Each function gives the arguments of the triangle that change, for `Triangle.replace`.
"""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import carried_forward, quotient
from bayesreserve.core.types import Array, Label
from bayesreserve.data.earning import EARNED, UNDERWRITING, WHOLE
from bayesreserve.data.periods import grain_months, month_text, period_label

# Why a cell is excluded: its origin, its age in months and the words.
Reason = tuple[Label, int, str]


class Layout(Protocol):
    """Where a triangle's cells fall in time, and what they hold."""

    @property
    def origins(self) -> tuple[Label, ...]: ...
    @property
    def origin_months(self) -> int: ...
    @property
    def starts(self) -> Array: ...
    @property
    def ages(self) -> Array: ...
    @property
    def age_months(self) -> int: ...
    @property
    def valuations(self) -> Array: ...
    @property
    def valuation(self) -> int: ...
    @property
    def cumulative(self) -> Array: ...
    @property
    def excluded_by_name(self) -> Array: ...
    @property
    def _reasons(self) -> tuple[Reason, ...]: ...
    @property
    def exposure(self) -> Array | None: ...
    @property
    def booked_ultimate(self) -> Array | None: ...
    @property
    def origin_kind(self) -> str: ...
    @property
    def earned(self) -> Array: ...
    @property
    def earned_exposure(self) -> Array | None: ...
    @property
    def whole_exposure(self) -> Array | None: ...


def cells_by_reason(triangle: Layout) -> dict[str, Array]:
    by_reason: dict[str, Array] = {}
    for origin, age, words in triangle._reasons:
        cells = by_reason.setdefault(words, np.zeros(triangle.excluded_by_name.shape, bool))
        cells[triangle.origins.index(origin), np.searchsorted(triangle.ages, age)] = True
    return by_reason


def _earning_at(triangle: Layout, month: int, rows: int) -> dict[str, Any]:
    """What is earned by an earlier date follows from the dates, and from the whole premium."""
    whole, given = triangle.whole_exposure, triangle.exposure
    if month >= triangle.valuation:
        earned = None if (triangle.earned == 1).all() else triangle.earned[:rows]
        return {"earned": earned, "exposure": None if given is None else given[:rows]}
    is_over = month + 1 - triangle.starts[rows - 1] >= triangle.origin_months
    matters = not is_over or triangle.origin_kind == UNDERWRITING
    is_whole = whole is not None and not np.isnan(triangle.earned[:rows]).any()
    return {
        "earned": None,
        "exposure": None if whole is None else whole[:rows],
        "premium_basis": WHOLE if matters and is_whole else None,
    }


def _merged_earning(
    triangle: Layout, summed: Callable[[Array], Array], length: int
) -> dict[str, Any]:
    """For longer origins. Any of the newest one's parts that are yet to start are unearned."""
    ones = np.ones(len(triangle.origins))
    begun = np.ones(len(summed(ones)))
    begun[-1] = (triangle.starts[-1] % length + triangle.origin_months) / length
    weights = ones if triangle.whole_exposure is None else np.nan_to_num(triangle.whole_exposure)
    shares = begun * (1 - quotient(summed(weights * (1 - triangle.earned)), summed(weights)))
    premium = triangle.earned_exposure
    in_part = (shares < 1).any()
    return {
        "earned": np.clip(shares, 0, 1) if in_part else None,
        "exposure": None if premium is None else summed(premium),
        "premium_basis": EARNED if in_part else None,
    }


def cut(triangle: Layout, grids: Mapping[str, Array], month: int) -> dict[str, Any]:
    reached = triangle.valuations <= month
    if not (reached & np.isfinite(triangle.cumulative)).any():
        first = triangle.valuations[np.isfinite(triangle.cumulative)].min()
        raise InputError(
            f"Nothing was known by {month_text(month)}: "
            f"the triangle's first valuation is {month_text(first)}."
        )
    rows, columns = int(reached[:, 0].sum()), int(reached[0].sum())
    # Ages that only a later, mid-year diagonal had go with it, or no link would join the rest.
    ages = triangle.ages[:columns]
    held = ages[(reached & np.isfinite(triangle.cumulative))[:, :columns].any(axis=0)]
    step = np.gcd.reduce(np.diff(held), initial=triangle.origin_months)
    kept = np.flatnonzero((ages - held[0]) % step == 0)
    if triangle.booked_ultimate is not None:
        grids = {**grids, "booked_ultimate": triangle.booked_ultimate}
    return {
        **{key: np.where(reached, grid, np.nan)[:rows, kept] for key, grid in grids.items()},
        "origins": triangle.origins[:rows],
        "starts": triangle.starts[:rows],
        "ages": ages[kept],
        **_earning_at(triangle, month, rows),
        "excluded": (triangle.excluded_by_name & reached)[:rows, kept],
    }


def to_grain(
    triangle: Layout, grids: Mapping[str, Array], origin: str, development: str | None
) -> dict[str, Any]:
    length, step = grain_months(origin), grain_months(development or origin)
    if length % triangle.origin_months or step % triangle.age_months or step > length:
        raise InputError(
            f"Origins of {triangle.origin_months} months valued every {triangle.age_months} cannot "
            f"become origins of {length} months valued every {step}. A grain can only be made "
            "coarser, and development no coarser than the origins."
        )
    merging = length != triangle.origin_months
    begins = triangle.starts // length * length if merging else triangle.starts
    if (triangle.starts + triangle.origin_months > begins + length).any():
        raise InputError(f"The origins straddle calendar periods of {length} months.")
    starts, group = np.unique(begins, return_inverse=True)

    # Ages count back from the latest diagonal, so that none of it is lost.
    first = (triangle.valuation - starts[-1]) % step + 1
    oldest = (triangle.valuations[:, -1] - begins + 1).max()
    reach = min(oldest + step - 1, max(oldest, triangle.valuation - starts[0] + 1))
    ages = np.arange(first, max(reach, first) + 1, step)
    own_ages = (begins - triangle.starts)[:, None] + ages
    # With no tail, an origin past the last age stays at its last value.
    column = np.searchsorted(triangle.ages, np.minimum(own_ages, triangle.ages[-1]))
    held = (triangle.ages[column] == own_ages) | (own_ages > triangle.ages[-1])
    past = starts[:, None] + ages - 1 <= triangle.valuation

    def summed(parts: Array) -> Array:
        total = np.zeros((len(starts), *parts.shape[1:]))
        np.add.at(total, group, parts)
        return total

    def gathered(grid: Array) -> Array:
        parts = np.where(held, np.take_along_axis(grid, column, axis=1), np.nan)
        return np.where(past, summed(np.where(own_ages <= 0, 0.0, parts)), np.nan)

    valued = np.isfinite(gathered(triangle.cumulative)).any(axis=0)
    keep = np.logical_or.accumulate(np.flip(valued))[::-1]
    origins = [period_label(start, length) for start in starts] if merging else triangle.origins

    def holding(cells: Array) -> Array:
        """The coarser cells whose movement includes that into any of these."""
        return np.diff(gathered(np.cumsum(cells, axis=1)), axis=1, prepend=0) > 0

    booked = triangle.booked_ultimate
    if booked is not None:
        # Until a merged origin ends, what is booked for its parts is not the ultimate of the whole.
        begun = ages > length - triangle.origin_months
        booked = np.where(begun, gathered(carried_forward(booked)), np.nan)[:, keep]
    return {
        "booked_ultimate": booked,
        **{key: gathered(grid)[:, keep] for key, grid in grids.items()},
        "origins": origins,
        "starts": starts,
        "ages": ages[keep],
        "origin_months": length,
        **(_merged_earning(triangle, summed, length) if merging else {}),
        "excluded": holding(triangle.excluded_by_name)[:, keep],
        "reasons": [
            (origins[row], ages[column], words)
            for words, cells in cells_by_reason(triangle).items()
            for row, column in np.argwhere(holding(cells))
        ],
    }
