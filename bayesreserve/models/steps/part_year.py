"""A model of whole years, carried on from a valuation between year-ends.

The model draws what is left of each year. This sets those draws at the triangle's own ages, and
adds the error of interpolating. docs/evidence/between-year-ends.md has the method.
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
    """For a model's `statement`, which is then made on whole years, and must be `resumed`."""

    @wraps(method)
    def wrapped(model: _Model, triangle: Triangle) -> Statement:
        part = part_year(triangle)
        if part is None:
            return method(model, triangle)
        return _at_the_valuation(method(model, part.triangle), part)

    return wrapped


def _at_the_valuation(yearly: Statement, part: PartYear) -> Statement:
    assert yearly.resumed is not None

    def residuals(posterior: Posterior) -> Residuals | None:
        by_year = None if yearly.residuals is None else yearly.residuals(posterior)
        return None if by_year is None else Residuals(*map(part.as_given, by_year))

    future = yearly.resumed(part).then(Future(_spread, ages=GivenAges.of(part)))
    return replace(yearly.predicting(future), residuals=residuals, part_year=part)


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
    def of(cls, part: PartYear) -> "_Basis":
        splits = _splits(part)
        rows, links = np.nonzero(part.triangle.future[:, 1:])
        given_rows, columns = np.nonzero(part.given.future)
        shares = (splits * part.size[:, None, None])[rows, links][:, columns]
        first_steps = part.first_step[:, None] * (part.given.ages == YEAR)

        moves = np.abs(np.diff(part.ladder_path, axis=1)) * part.shares() * part.size[:, None]
        sizes = np.einsum("ik,ikj->ij", moves, splits) + np.abs(first_steps)
        # An origin that is expected not to move has its error spread evenly.
        sizes += (sizes.sum(axis=1, keepdims=True) == 0) * part.given.future
        timing = quotient(sizes, sizes.sum(axis=1, keepdims=True))
        return cls(shares * (rows[:, None] == given_rows), first_steps, timing)


@dataclass(frozen=True, eq=False)
class GivenAges(Inputs):
    """What `at_given_ages` needs.

    Attributes:
        yearly_ahead: The future cells of the grid of whole years.
        ahead: Those of the triangle as it was given.
        score: By origin, which of two errors it has: the newest origin has one of its own.
        reserve: By origin, the amount that its error multiplies.
        log_sd: By origin, the size of that error.
    """

    bases: tuple[_Basis, ...]
    yearly_ahead: Array
    ahead: Array
    score: Array
    reserve: Tensor
    log_sd: Tensor

    @classmethod
    def of(cls, part: PartYear, paired: bool = False) -> "GivenAges":
        """With both bases, the reported amounts fix the ultimate."""
        bases = (part, part.of("reported")) if paired else (part,)
        leading = bases[-1]
        reserve = np.maximum(np.abs(leading.ultimate - part.given.latest), np.abs(leading.errors))
        variation = quotient(leading.errors, reserve)
        return cls(
            bases=tuple(map(_Basis.of, bases)),
            yearly_ahead=part.triangle.future,
            ahead=part.given.future,
            score=part.newest.astype(int),
            reserve=reserve,
            log_sd=np.sign(variation) * np.sqrt(np.log1p(variation**2)),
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
    return at_given_ages([grid], ages)[0]
