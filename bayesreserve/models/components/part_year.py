"""A model of whole years, carried on from a valuation between year-ends.

The model draws what is left of each year. This sets those draws at the triangle's own ages, and
adds the error of interpolating. docs/evidence/between-year-ends.md has the method.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.development.links import average_factors
from bayesreserve.development.part_year import PartYear
from bayesreserve.models.components.cells import on_grid
from bayesreserve.results import Residuals
from bayesreserve.sampling import Future

_Method = TypeVar("_Method", bound=Callable[..., Any])


def at_year_ends(method: _Method) -> _Method:
    """For a model's method whose first argument is the triangle that the model learns from."""

    @wraps(method)
    def wrapped(model: Any, triangle: Triangle, *more: Any, **named: Any) -> Any:
        if (part := model._part_year(triangle)) is None:
            return method(model, triangle, *more, **named)
        result = method(model, part.triangle, *more, **named)
        return Residuals(*map(part.as_given, result)) if isinstance(result, Residuals) else result

    return wrapped  # type: ignore[return-value]


def resumed(triangle: Triangle, part: PartYear | None, weighting: str = "volume") -> dict[str, Any]:
    """The inputs of `links.chain` that say where each origin goes on from."""
    if part is None:
        return {"latest": triangle.latest, "ahead": triangle.future}
    start = part.start(average_factors(part.triangle, weighting)[0])
    within = {"left": part.shares(), "done": part.done(start), "earned": part.earned}
    return {"latest": start, "ahead": part.triangle.future, "part": within}


def _splits(part: PartYear) -> Array:
    """Origin × link × given age: the share of what is left of a link that falls at each age."""
    ages, left = part.given.ages, part.shares()[..., None]
    # The accidents of a part-earned origin are older than those of a whole year at the same age.
    own = np.minimum(ages + (YEAR * (1 - part.earned) / 2)[:, None], ages[-1])
    passed = part.curve.links_passed(own)[:, None] - np.arange(left.shape[1])[:, None]
    reached = np.clip(quotient(passed - part.passed[..., None], left), 0, 1)
    return np.diff(reached * part.given.future[:, None], axis=2, prepend=0.0)


def _timing(part: PartYear) -> Array:
    """Origin × given age: how a change in an origin's reserve is shared among its future cells."""
    moves = np.abs(np.diff(part.ladder_path, axis=1)) * part.shares() * part.size[:, None]
    cells = np.einsum("ik,ikj->ij", moves, _splits(part)) + np.abs(_first_steps(part))
    cells += (cells.sum(axis=1, keepdims=True) == 0) * part.given.future
    return quotient(cells, cells.sum(axis=1, keepdims=True))


def _first_steps(part: PartYear) -> Array:
    return part.first_step[:, None] * (part.given.ages == YEAR)


def _inputs(part: PartYear) -> dict[str, Any]:
    rows, links = np.nonzero(part.triangle.future[:, 1:])
    own_rows, columns = np.nonzero(part.given.future)
    shares = (_splits(part) * part.size[:, None, None])[rows, links][:, columns]
    return {
        "shares": shares * (rows[:, None] == own_rows),
        "first_steps": _first_steps(part),
        "timing": _timing(part),
    }


def at_given_ages(yearly: Any, x: Any) -> tuple[Any, ...]:
    """`yearly` has the grid of increments of each basis. One error of interpolation moves all."""
    scores = pm.Normal.dist(size=2)[x.score]
    # Log-normal, so that the error does not take a reserve below zero.
    error = x.reserve * (pt.exp(x.log_sd * scores - x.log_sd**2 / 2) - 1)
    return tuple(
        on_grid(grid[np.nonzero(x.yearly_ahead)] @ own.shares, x.ahead)
        + own.first_steps
        + error[:, None] * own.timing
        for grid, own in zip(yearly, x.bases)
    )


def given_ages(part: PartYear, paired: bool = False) -> dict[str, Any]:
    """The input of `at_given_ages`. With both bases, the reported amounts fix the ultimate."""
    bases = (part, part.of("reported")) if paired else (part,)
    reserve = np.maximum(np.abs(bases[-1].ultimate - part.given.latest), np.abs(bases[-1].errors))
    variation = quotient(bases[-1].errors, reserve)
    return {
        "bases": tuple(map(_inputs, bases)),
        "yearly_ahead": part.triangle.future,
        "ahead": part.given.future,
        "score": part.newest.astype(int),
        "reserve": reserve,
        "log_sd": np.sign(variation) * np.sqrt(np.log1p(variation**2)),
    }


def _spread(increments: Any, yearly_cells: Any) -> Any:
    x = yearly_cells
    grid = on_grid(increments, x.yearly_ahead) if increments.ndim == 1 else increments
    return at_given_ages([grid], x)[0]


def carried_on(future: Future, part: PartYear | None) -> Future:
    """`future`, which is on the grid of whole years, at the ages of the triangle as given."""
    return future.then(Future(_spread, yearly_cells=given_ages(part))) if part else future
