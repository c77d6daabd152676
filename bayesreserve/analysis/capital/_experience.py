"""Actual against expected, and why the ultimate moved."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.capital._display import Displayed
from bayesreserve.analysis.capital._measures import below
from bayesreserve.analysis.capital._scenarios import Scenarios, mean_error, summed
from bayesreserve.analysis.capital._sources import scenarios
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_ages, at_origins, caution, note, noted
from bayesreserve.core.numerics import quotient, with_total
from bayesreserve.core.types import Array
from bayesreserve.core.words import money
from bayesreserve.data import Triangle
from bayesreserve.development.interpolation import TIMING_SD
from bayesreserve.development.origins import first_place
from bayesreserve.development.part_year import part_year
from bayesreserve.results import Fit
from bayesreserve.results.result import TriangleResult
from bayesreserve.storage.arguments import arguments_of

# A past amount that moves by more than this share was restated.
_ROUNDING = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class Experience(Displayed):
    """What happened since a fit was made. Each table is by origin, with a total.

    Attributes:
        outcomes: The amount expected, its 90% range, the actual amount and its percentile.
        movement: From the `opening` ultimate to the `closing` one: `new_data` is the old model
            refitted to the new triangle, `assumptions` the change of model or beliefs after that,
            and `new_origins` those that the old triangle lacked, with any exposure earned since.
        notes: Sentences on how the figures were worked out, and on their limits.
        roll_forward: The same steps from the opening reserve to the closing one, with
            `less_emerged`, the fall that comes of the rise in the latest amounts.
    """

    outcomes: pd.DataFrame
    movement: pd.DataFrame
    notes: tuple[str, ...]
    roll_forward: pd.DataFrame = field(default_factory=pd.DataFrame)
    _findings: tuple[Finding, ...] = ()

    def summary(self) -> pd.DataFrame:
        """The two tables side by side, in brief."""
        brief = self.outcomes[["expected", "actual", "percentile"]].reindex(self.movement.index)
        return brief.join(self.movement)

    @property
    def headline(self) -> str:
        """The total that was expected beside the actual one, in words."""
        total = self.outcomes.iloc[-1]
        return (
            f"Actual {money(total['actual'])} against {money(total['expected'])} expected: "
            f"percentile {total['percentile']:.1%}."
        )


def _aligned(new: Triangle, old: Triangle) -> Array:
    """The new triangle's amounts at the old one's origins and ages."""
    if new.basis != old.basis:
        raise InputError(f"The earlier fit is of {old.basis} and the new triangle of {new.basis}.")
    for origin in old.origins:
        if origin not in new.origins:
            raise InputError(
                f"The new triangle lacks origin {origin}, which the earlier fit has. Give it the "
                "same origins, labelled alike."
            )
    return new.to_frame().reindex(index=list(old.origins), columns=old.ages).to_numpy()


def _part_earned(triangle: Triangle) -> Array:
    return triangle.earned < 1


def _earned_before(old: Triangle, new: Triangle) -> Array:
    """By old origin, the share of its exposure to date that was earned at the earlier valuation."""
    now = new.earned[[new.origins.index(origin) for origin in old.origins]]
    return np.minimum(
        quotient(np.nan_to_num(old.earned, nan=1.0), np.nan_to_num(now, nan=1.0), 1.0), 1
    )


def _part_way(new: Triangle, old: Triangle) -> tuple[Array, Array]:
    """Where a valuation between year-ends falls between two of the old triangle's ages.

    That is the share of each old cell's movement that is then due, and each origin's new amount.
    """
    rows = [new.origins.index(x) for x in old.origins]
    shares, ages = np.zeros(old.shape), new.ages[new.latest_index[rows], None]
    if part := part_year(new):
        ends, now = part.curve.links_passed(old.ages), part.curve.links_passed(ages)
        within = (old.ages[:-1] < ages) & (ages < old.ages[1:]) & old.future[:, 1:]
        shares[:, 1:] = within * quotient(now - ends[:-1], np.diff(ends))
    return shares, new.latest[rows]


def _due(cells: Array, shares: Array) -> Array:
    """A share of each cell's draws, with that share of their variance and an error of timing."""
    mean, scores = cells.mean(axis=0), np.random.default_rng(0).standard_normal((len(cells), 1))
    timing = shares + TIMING_SD * shares * (1 - shares) * scores
    return timing * mean + np.sqrt(shares) * (cells - mean)


def _outcomes(futures: Scenarios, amounts: Array, new: Triangle) -> pd.DataFrame:
    (line,) = futures._lines
    old, (rows, columns) = line.reserves.triangle, np.nonzero(line.reserves.future)
    reached = np.where(np.isfinite(amounts), np.arange(old.shape[1]), -1).max(axis=1)
    shares, latest = _part_way(new, old)
    shares = np.pad(shares, ((0, 0), (0, columns.max(initial=0))))[rows, columns]
    # What a part-earned origin has since paid is on later accidents too, which were not predicted.
    seen = ((columns <= reached[rows]) | (shares > 0)) & ~_part_earned(old)[rows]
    if not seen.any():
        raise InputError(
            "The new triangle has no cell that the earlier fit predicted. It must be valued later, "
            "at the same ages."
        )
    cells = (
        np.where(shares > 0, _due(line.cells, shares), line.cells) if shares.any() else line.cells
    )
    draws = summed(cells, rows, old.shape[0], seen)
    moved = np.isin(np.arange(old.shape[0]), rows[seen])
    between = np.isin(np.arange(old.shape[0]), rows[shares > 0])
    latest = np.where(between, latest, amounts[np.arange(old.shape[0]), reached])
    actual = np.where(moved, latest - old.latest, 0)
    draws, actual = np.column_stack([draws, draws.sum(axis=1)]), np.append(actual, actual.sum())
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    places = [below(*pair).mean() for pair in zip(draws.T, actual)]
    table = {"expected": draws.mean(axis=0), "5%": low, "95%": high, "actual": actual}
    return futures._with_total(table | {"percentile": places})[np.append(moved, True)]


def _same_window(new: Triangle, old: Triangle) -> Triangle:
    """The new triangle without the origins and ages that the old one lacks."""
    rows, columns = [new.origins.index(x) for x in old.origins], np.isin(new.ages, old.ages)
    if new.part_months:  # Its latest diagonal is all at ages that the old one lacks.
        columns = new.ages <= old.ages[-1]
    arrays = {
        name: array[rows][:, columns] if array.ndim == 2 else array[rows]
        for name, array in new.arrays.items()
    }
    axes = {"origins": old.origins, "ages": new.ages[columns], "starts": new.starts[rows]}
    return new.replace(**arrays, **axes)


def _same_model(first: Any, second: Any) -> bool:
    return first is second or (
        type(first) is type(second) and arguments_of(first) == arguments_of(second)
    )


def _ultimates(futures: Scenarios) -> pd.Series:
    latest = futures._lines[0].reserves.triangle.latest
    return pd.Series(latest + futures._parts.mean(axis=0), futures._labels)


def _own(fit: TriangleResult) -> Scenarios:
    """A fit's own futures, so that each figure is the one that its summary gives."""
    return scenarios(fit.reserves)


def _roll_forward(movement: pd.DataFrame, old: Triangle, new: Triangle) -> pd.DataFrame:
    before, after = (pd.Series(x.latest, list(x.origins)) for x in (old, new))
    before, after = (
        with_total(x.reindex(movement.index[:-1], fill_value=0.0).to_numpy())
        for x in (before, after)
    )
    table = movement.assign(
        opening=movement["opening"] - before, closing=movement["closing"] - after
    )
    table.insert(1, "less_emerged", before - after)
    return table.rename(columns={"opening": "opening_reserve", "closing": "closing_reserve"})


def actual_versus_expected(
    previous: TriangleResult, current: Triangle | TriangleResult
) -> Experience:
    """Set what has happened beside what `previous` predicted, and explain the ultimate's move.

    Args:
        previous: The fit that was made at the earlier valuation.
        current: The new triangle; or its fit, if the model or beliefs have changed too.
    """
    if not isinstance(previous, Fit) or not isinstance(current, Triangle | Fit):
        raise InputError("actual_versus_expected takes the earlier Fit, then a Triangle or a Fit.")
    if isinstance(current, Triangle):
        return experience(previous, current, None, previous.model)
    return experience(previous, current.triangle, current, previous.model)


def experience_facts(found: Experience) -> dict[str, object]:
    """For --json."""
    return {
        "outcomes": found.outcomes,
        "movement": found.movement,
        "notes": found.notes,
        "roll_forward": found.roll_forward,
        "findings": found.findings,
    }


def experience(
    previous: TriangleResult, new: Triangle, current: TriangleResult | None, model: Any
) -> Experience:
    """`current` is any fit of the new triangle. `model` is last period's, as it stands for that."""
    old = previous.triangle
    amounts, before = _aligned(new, old), _own(previous)
    outcomes, notes = _outcomes(before, amounts, new), []
    if _part_way(new, old)[0].any():
        text = (
            "The expected amounts are the earlier fit's, interpolated to the new valuation "
            "with no allowance for the seasons."
        )
        notes.append(note("part_year", text))
    for row in np.flatnonzero(_part_earned(old)):
        text = (
            f"Origin {old.origins[row]} was part-earned, so it is left out of the outcomes. "
            "The losses on what it has earned since are counted with the new origins."
        )
        notes.append(note("origin_part_earned", text, at_origins([old.origins[row]])))
    if place := first_place(old, np.abs(amounts - old.cumulative) > _ROUNDING * np.abs(amounts)):
        text = f"Past amounts were restated, as at {place}: that is new data too."
        notes.append(note("past_amounts_restated", text, place))
    if new.origin_kind != old.origin_kind:
        text = (
            f"The origins were {old.origin_kind} periods, and are now read as {new.origin_kind} "
            "periods, so the two reserves may cover different exposure. Reading flags are not "
            "carried forward: give --origin-kind again if you need it."
        )
        notes.append(caution("origin_kind_changed", text))
    if new.ages[-1] > old.ages[-1]:
        text = (
            f"Amounts after {old.ages[-1]} months are left out of the outcomes. The closing "
            f"ultimate runs to {new.ages[-1]} months, so it includes them."
        )
        notes.append(note("ages_added", text, at_ages(new.ages[new.ages > old.ages[-1]])))
    if current is not None and _same_model(current.model, model):
        rolled = current
    else:
        try:
            rolled = previous.refit(model, new)
        except InputError:  # As when a belief lists a value for each of the old origins.
            rolled = previous.refit(triangle=_same_window(new, old))
            text = "The old model cannot take the new origins or ages, so is refitted without."
            notes.append(note("refitted_on_old_origins", text))
    closed = rolled if current is None else current
    after = _own(closed)
    opening, closing = _ultimates(before), _ultimates(after)
    between = (closing if rolled is closed else _ultimates(_own(rolled)))[opening.index]
    earned_since = between * (1 - _earned_before(old, new))
    steps = {"opening": opening, "new_data": between - earned_since - opening}
    steps |= {"assumptions": closing[opening.index] - between}
    new_origins = pd.concat([earned_since, closing.drop(opening.index)])
    steps |= {"new_origins": new_origins, "closing": closing}
    columns = {name: x.reindex(closing.index, fill_value=0.0) for name, x in steps.items()}
    movement = after._with_total({name: np.append(x, x.sum()) for name, x in columns.items()})
    error = np.hypot(mean_error(before.total), mean_error(after.total))
    text = f"Each total movement has a Monte Carlo error of about {money(error)}."
    notes.append(note("monte_carlo_error", text))
    if not rolled.convergence.converged:
        text = f"The old model on the new triangle: {rolled.convergence}"
        notes.append(note("not_converged", text))
    roll_forward = _roll_forward(movement, old, closed.triangle)
    return Experience(outcomes, movement, roll_forward=roll_forward, **noted(*notes))
