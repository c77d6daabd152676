"""A model of whole years, carried on from a valuation between year-ends.

A model may draw what is left of each year itself. This sets its draws at the triangle's own ages,
and adds the error of interpolating. docs/evidence/between-year-ends.md has the method.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import TypeVar

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.development.part_year import PartYear, part_year, year_ends
from bayesreserve.sampling import Future, Inputs, Residuals, Statement
from bayesreserve.sampling.projection import on_grid

_Model = TypeVar("_Model")
_Result = TypeVar("_Result")
_Residuals = Callable[[Posterior], Residuals | None]


def at_year_ends(
    method: Callable[[_Model, Triangle], _Result],
) -> Callable[[_Model, Triangle], _Result]:
    """For a model's `priors`, which are then those of the whole years that it learns from."""

    @wraps(method)
    def wrapped(model: _Model, triangle: Triangle) -> _Result:
        return method(model, year_ends(triangle))

    return wrapped


def carried_on(
    method: Callable[[_Model, Triangle], Statement],
) -> Callable[[_Model, Triangle], Statement]:
    """For a model's `statement`, which is then made on the chain ladder's whole years."""

    @wraps(method)
    def wrapped(model: _Model, triangle: Triangle) -> Statement:
        part = part_year(triangle)
        if part is None:
            return method(model, triangle)
        return from_the_valuation(method(model, part.triangle), part)

    return wrapped


def from_the_valuation(yearly: Statement, part: PartYear) -> Statement:
    """A statement on `part.triangle`, with its future carried on at the triangle's own ages."""

    assert yearly.future is not None
    if yearly.resumed is None:
        future = yearly.future.then(Future(_what_is_left, rest=_Rest.of(part)))
    else:
        future = yearly.resumed(part)
    ages = GivenAges.of(part, is_first_year_drawn=yearly.draws_first_year)
    return replace(
        yearly.predicting(future.then(Future(_spread, ages=ages))),
        residuals=_at_given_ages(yearly.residuals, part),
        reported_residuals=_at_given_ages(yearly.reported_residuals, part),
        re_estimated=None,
        part_year=part,
    )


def _at_given_ages(yearly: _Residuals | None, part: PartYear) -> _Residuals | None:
    def residuals(posterior: Posterior) -> Residuals | None:
        by_year = None if yearly is None else yearly(posterior)
        return None if by_year is None else Residuals(*map(part.as_given, by_year))

    return None if yearly is None else residuals


def _columns(grid: Tensor) -> int:
    return grid.type.shape[1] or int(grid.shape[1].eval())


@dataclass(frozen=True, eq=False)
class _Rest(Inputs):
    """What is left of a model's yearly increments, for one that cannot resume within a year.

    Attributes:
        left: Origin × link: the share that is still to come, up to the last given age.
        later: The share of the last link that falls after that age.
        closed_later: By origin, that part of an amount which stands in for the last year-end.
    """

    ahead: Array
    left: Tensor
    later: Tensor
    closed_later: Tensor

    @classmethod
    def of(cls, part: PartYear) -> "_Rest":
        given = part.given
        later = -part.curve.links_passed(given.ages[-1:]) % 1
        closed_later = np.nan_to_num(part.amounts[:, -1] - given.cumulative[:, -1])
        return cls(part.triangle.future, part.shares(), later, closed_later)


def _what_is_left(increments: Tensor, rest: _Rest) -> Tensor:
    """A model's own tail starts at the last given age, so it takes the rest of that year too."""
    grid = on_grid(increments, rest.ahead) if increments.ndim == 1 else increments
    ages = rest.ahead.shape[1]
    within = on_grid(grid[np.nonzero(rest.ahead)], rest.ahead)
    parts = [within[:, :1], within[:, 1:] * rest.left]
    if _columns(grid) > ages:
        later = within[:, -1] * rest.later + rest.closed_later
        parts.append(pt.inc_subtensor(grid[:, ages:][:, 0], later))
    return pt.concatenate(parts, axis=1)


def _splits(part: PartYear) -> Array:
    """Origin × link × given age: the share of what is left of a link that falls at each age."""
    ages, left = part.given.ages, part.shares()[..., None]
    # The accidents of a part-earned origin are older than those of a whole year at the same age.
    own = np.minimum(ages + (YEAR * (1 - part.earned) / 2)[:, None], ages[-1])
    passed = part.curve.links_passed(own)[:, None] - np.arange(left.shape[1])[:, None]
    reached = np.clip(quotient(passed - part.passed[..., None], left), 0, 1)
    return np.diff(reached * part.given.future[:, None], axis=2, prepend=0.0)


@dataclass(frozen=True, eq=False)
class _Basis(Inputs):
    """How one basis's yearly increments fall at the given ages.

    Attributes:
        shares: Yearly future cell × given future cell.
        first_steps: Origin × given age: what takes the newest origin to 12 months.
        timing: Origin × given age: how a change in an origin's reserve is shared among its cells.
    """

    shares: Tensor
    first_steps: Tensor
    timing: Tensor

    @classmethod
    def of(cls, part: PartYear, drawn: Array) -> "_Basis":
        """`drawn` marks the yearly cells that the model draws, which may include a first year."""
        splits, at_first_year = _splits(part), part.given.ages == YEAR
        by_age = np.insert(splits, 0, at_first_year, axis=1) * part.size[:, None, None]
        rows, ages = np.nonzero(drawn)
        given_rows, columns = np.nonzero(part.given.future)
        shares = by_age[rows, ages][:, columns]
        first_steps = part.first_step[:, None] * at_first_year

        moves = np.abs(np.diff(part.ladder_path, axis=1)) * part.shares() * part.size[:, None]
        sizes = np.einsum("ik,ikj->ij", moves, splits) + np.abs(first_steps)
        # An origin that is expected not to move has its error spread evenly.
        sizes += (sizes.sum(axis=1, keepdims=True) == 0) * part.given.future
        timing = quotient(sizes, sizes.sum(axis=1, keepdims=True))
        return cls(shares * (rows[:, None] == given_rows), first_steps * ~drawn[:, :1], timing)


@dataclass(frozen=True, eq=False)
class GivenAges(Inputs):
    """What `at_given_ages` needs.

    Attributes:
        yearly_ahead: The future cells of the grid of whole years.
        ahead: Those of the triangle as it was given.
        score: By origin, which of two errors it has: the newest origin has one of its own.
        reserve: By origin, the amount that its error multiplies.
        log_sd: By origin, the size of that error.
        size: By origin, what its yearly amounts are multiplied by.
        months: From the last given age to the last year-end, and from one given age to the next.
    """

    bases: tuple[_Basis, ...]
    yearly_ahead: Array
    ahead: Array
    score: Array
    reserve: Tensor
    log_sd: Tensor
    size: Tensor
    months: tuple[int, int]

    @classmethod
    def of(
        cls, part: PartYear, paired: bool = False, is_first_year_drawn: bool = False
    ) -> "GivenAges":
        """With both bases, the reported amounts fix the ultimate."""
        bases = (part, part.of("reported")) if paired else (part,)
        leading = bases[-1]
        reserve = np.maximum(np.abs(leading.ultimate - part.given.latest), np.abs(leading.errors))
        variation = quotient(leading.errors, reserve)
        drawn = part.triangle.future.copy()
        drawn[:, 0] = part.newest & is_first_year_drawn
        return cls(
            bases=tuple(_Basis.of(basis, drawn) for basis in bases),
            yearly_ahead=drawn,
            ahead=part.given.future,
            score=part.newest.astype(int),
            reserve=reserve,
            log_sd=np.sign(variation) * np.sqrt(np.log1p(variation**2)),
            size=part.size,
            months=(int(part.ages[-1] - part.given.ages[-1]), part.given.age_months),
        )


def at_given_ages(yearly: Sequence[Tensor], ages: GivenAges) -> tuple[Tensor, ...]:
    """`yearly` has the grid of increments of each basis. One error of interpolation moves all."""
    scores = pm.Normal.dist(size=2)[ages.score]
    # Log-normal, so that the error does not take a reserve below zero.
    error = ages.reserve * (pt.exp(ages.log_sd * scores - ages.log_sd**2 / 2) - 1)
    return tuple(
        on_grid(grid[np.nonzero(ages.yearly_ahead)] @ basis.shares, ages.ahead)
        + basis.first_steps
        + error[:, None] * basis.timing
        for grid, basis in zip(yearly, ages.bases)
    )


def _spread(increments: Tensor, ages: GivenAges) -> Tensor:
    grid = on_grid(increments, ages.yearly_ahead) if increments.ndim == 1 else increments
    (within,), years = at_given_ages([grid], ages), ages.yearly_ahead.shape[1]
    if (tail_years := _columns(grid) - years) == 0:
        return within
    # Each year of a model's own tail is spread evenly over the ages that it spans.
    to_year_end, step = ages.months
    ends = np.arange(step, to_year_end + YEAR * tail_years + 1, step)
    spans = np.maximum(ends - to_year_end - 1, 0) // YEAR == np.arange(tail_years)[:, None]
    tail = grid[:, years:] @ (spans / spans.sum(axis=1, keepdims=True))
    return pt.concatenate([within, tail * ages.size[:, None]], axis=1)
