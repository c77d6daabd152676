"""Taylor's separation method, as D'Ortona and Melisi apply it: a pattern times a price index."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.estimate import Estimate, position
from bayesreserve.classical.regression.log_linear import (
    Cells,
    log_increments,
    moving_cells,
    require_determined,
    solve,
)
from bayesreserve.classical.regression.margins import fit_margins, positive_cells
from bayesreserve.core.arguments import choice
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import at_ages, at_diagonals, note, noted
from bayesreserve.core.types import Array
from bayesreserve.core.words import listed
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.development.inflation import Rates, checked_rates, in_words, log_growth
from bayesreserve.development.origins import volumes

_METHOD = "separation"
# A fit has found the totals if it is within this share of each.
_CLOSE = 0.01


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Separation(Estimate):
    """An increment per unit of exposure is its age's share times its calendar period's index.

    Attributes:
        pattern: The shares by age, which add up to 1.
        periods, index: The past calendar periods that have data, and the index of each.
        inflation: The yearly rate at which the index is carried forward; of several, the last.
        fitted: Each cell's expected increment, in the past and the future.
    """

    title = "Separation"

    pattern: Array
    periods: Array
    index: Array
    inflation: float
    fitted: Array


def separate(
    averages: Array, observed: Array, calendar: Array, kind: str, slope: float | None = None
) -> tuple[Array, Array, Array, Array]:
    """The pattern, past index, log trend per period and fit, for one table or a stack of them.

    The future index follows the least-squares line through the logs of the past one. With a
    `slope` given, it grows at that rate from the latest.
    """
    periods, when = np.unique(calendar[observed], return_inverse=True)
    by_period, by_age = np.eye(len(periods))[when], np.eye(observed.shape[1])[observed.nonzero()[1]]
    known = averages[..., observed]
    if kind == "arithmetic":
        index, pattern = fit_margins(known @ by_period, known @ by_age, by_period.T @ by_age)
    else:
        effects = np.exp(np.log(known) @ np.linalg.pinv(np.hstack([by_period, by_age])).T)
        index, pattern = effects[..., : len(periods)], effects[..., len(periods) :]
        pattern = pattern * observed.any(axis=0)
    whole = pattern.sum(axis=-1, keepdims=True)
    pattern, index = pattern / whole, index * whole
    if slope is None:
        line = np.log(index) @ np.linalg.pinv(np.vander(periods, 2)).T
        trend, today = line[..., 0], line[..., 1]
    else:
        trend = np.full(index.shape[:-1], slope)
        today = np.log(index[..., -1]) - slope * periods[-1]
    prices = np.exp(today[..., None, None] + trend[..., None, None] * calendar)
    prices[..., observed] = index[..., when]
    return pattern, index, trend, prices * pattern[..., None, :]


def _with_positive_totals(triangle: Triangle, cells: Cells) -> Cells:
    """Set aside each age and calendar period whose payments per unit add up to zero or less.

    A share times an index, both positive, cannot follow them.
    """
    averages = triangle.increments / volumes(triangle, _METHOD)[:, None]
    period, observed = triangle.calendar - triangle.calendar.min(), cells.observed
    while True:
        kept = observed & (np.where(observed, averages, 0.0).sum(axis=0) > 0)
        kept &= np.bincount(period[kept], averages[kept], period.max() + 1)[period] > 0
        if (kept == observed).all():
            break
        observed = kept
    ages, notes = cells.observed.any(axis=0) & ~observed.any(axis=0), list(cells.notes)
    if ages.any():
        text = (
            f"Per unit of exposure, the increments at {listed(triangle.ages[ages])} months add "
            "up to zero or less, so none is predicted."
        )
        notes.append(note("increments_not_positive", text, at_ages(triangle.ages[ages])))
    lost = np.setdiff1d(triangle.calendar[cells.observed], triangle.calendar[observed])
    if lost.size:
        labels = [triangle.calendar_label(period) for period in lost]
        text = (
            f"The increments in {listed(labels)} add up to zero or less, so the index passes "
            "over them. That leans toward too high a reserve."
        )
        notes.append(note("recoveries_not_modelled", text, at_diagonals(labels)))
    return Cells(observed, cells.future & ~ages, tuple(notes))


def _is_solvable(triangle: Triangle, observed: Array) -> bool:
    """Recoveries can leave totals that are all positive, and that no positive factors give."""
    averages = (triangle.increments / volumes(triangle, _METHOD)[:, None])[observed]
    if (averages >= 0).all():
        return True
    periods, period = np.unique(triangle.calendar[observed], return_inverse=True)
    age, cells = observed.nonzero()[1], np.zeros((len(periods), observed.shape[1]))
    np.add.at(cells, (period, age), 1)
    totals = np.bincount(period, averages)
    with np.errstate(all="ignore"):
        index, pattern = fit_margins(totals, np.bincount(age, averages, cells.shape[1]), cells)
        return np.allclose(index * (cells @ pattern), totals, rtol=_CLOSE, atol=0)


def _arithmetic_cells(triangle: Triangle) -> Cells:
    moving = positive_cells(triangle)
    cells = _with_positive_totals(triangle, moving)
    if _is_solvable(triangle, cells.observed):
        return cells
    said = note(
        "recoveries_not_modelled",
        "No positive pattern and index give this triangle's totals, so its negative increments are "
        "not learnt from. That leans toward too high a reserve.",
    )
    kept = moving.observed & (triangle.increments >= 0)
    return _with_positive_totals(triangle, Cells(kept, moving.future, (*moving.notes, said)))


def separation_cells(triangle: Triangle, kind: str) -> Cells:
    """The cells that are used, once it is sure that they fix a positive pattern and index."""
    if choice(kind, "kind", ("arithmetic", "geometric")) == "geometric":
        cells = moving_cells(triangle)
        log_increments(triangle, cells.observed, 0.0, "The geometric separation")
    else:
        cells = _arithmetic_cells(triangle)
    observed, calendar = cells.observed, triangle.calendar
    periods = np.unique(calendar[observed])
    if len(periods) < 2:
        raise InputError(f"{_METHOD} needs payments in two calendar periods. Use chain_ladder.")
    ages = np.eye(triangle.shape[1])
    known = np.hstack([calendar[observed][:, None] == periods, ages[observed.nonzero()[1]]])
    wanted = ages[cells.future.nonzero()[1]]
    wanted = np.hstack([np.tile(periods == periods[-1], (len(wanted), 1)), wanted])
    require_determined(triangle, cells.future, wanted @ solve(known, known[:, 0])[2], _METHOD)
    return cells


def separation(
    triangle: Triangle, kind: str = "arithmetic", future_inflation: Rates | None = None
) -> Separation:
    """Split the payments per unit of exposure into a development pattern and a calendar index.

    The exposure should count claims. Without it, origins are taken to be of equal size.

    Args:
        triangle: The claims triangle. Its paid amounts are used, or else its reported amounts or
            values.
        kind: "arithmetic" keeps the sums by age and by diagonal; "geometric" the products.
        future_inflation: The yearly growth of the index from now on, or a list of them by future
            year. By default, its past trend.
    """
    cells, volume = separation_cells(triangle, kind), volumes(triangle, _METHOD)[:, None]
    step, periods = triangle.period_months / 12, np.unique(triangle.calendar[cells.observed])
    stated = None if future_inflation is None else checked_rates(future_inflation)
    slope = None if stated is None else step * float(np.log1p(np.ravel(stated)[-1]))
    pattern, index, trend, fitted = separate(
        triangle.increments / volume, cells.observed, triangle.calendar, kind, slope
    )
    rate = float(np.expm1(trend / step))
    if isinstance(stated, tuple):
        # The index has grown at the last rate, so each earlier year adds its excess over that.
        excess = np.log1p(stated) - np.log1p(rate)
        years, since = step * np.maximum(triangle.calendar, periods[-1]), step * periods[-1]
        fitted = fitted * np.exp(log_growth(excess, years, since))
    ahead = in_words(rate if stated is None else stated)
    notes = [
        NO_TAIL,
        *cells.notes,
        note("inflation_assumed", f"The index is carried forward at {ahead} a year."),
    ]
    if triangle.exposure is None:
        text = "There is no exposure, so any growth in volume is read as inflation."
        notes.append(note("growth_read_as_inflation", text))
    return Separation(
        **position(triangle),
        ultimate=triangle.latest + (volume * fitted * cells.future).sum(axis=1),
        **noted(*notes),
        pattern=pattern,
        periods=periods,
        index=index,
        inflation=rate,
        fitted=volume * fitted,
    )
