"""Finding the cells and the calendar year that are one-off events, and must not be projected."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.models.default import by_hand
from bayesreserve.models.default.equations import Equation, calendar_years, scaled_equation
from bayesreserve.models.default.industry import IndustryPriors
from bayesreserve.models.default.mode import Solution
from bayesreserve.models.default.regression import Regression

# The search ends after so many rounds, or when no cell's trust moves by this much.
_ROUNDS, _SETTLED = 4, 0.02
# The search starts with room for an unusual pattern: these are prior sds above the usual sizes.
_START = np.array([0.0, 0.0, 0.0, 2.0])


def trust_for(distance: Array) -> Array:
    """A cell that is further out than `FAR_CELL` has its variance raised until it is just that."""
    return by_hand.FAR_CELL**2 / np.maximum(distance, by_hand.FAR_CELL) ** 2


class _Found(NamedTuple):
    trust: Array
    solution: Solution
    year: int | None = None


def _undone(equation: Equation) -> Array:
    """The places, among the seen cells, of each increment that the next one mostly undoes."""
    increments = np.sinh(equation.observed) * equation.unit
    first, second = increments[:, :-1], increments[:, 1:]
    undone = np.abs(first + second) < np.minimum(np.abs(first), np.abs(second))
    return np.flatnonzero(np.pad(undone, ((0, 0), (0, 1)))[equation.seen])


def _cells(regression: Regression, kept: Array) -> _Found:
    problem, undone = regression.problem, _undone(regression.equation)
    links = np.nonzero(regression.equation.seen)[1]

    def judged(distance: Array) -> Array:
        wild = distance > by_hand.WILD_CELL
        # A mistyped amount makes two wrong increments, and one alone would leave the origin wrong.
        wild[undone] = wild[undone + 1] = wild[undone] | wild[undone + 1]
        # What most origins do at an age is the pattern, however odd.
        usual = np.bincount(links, wild & kept) > np.maximum(np.bincount(links, kept) / 2, 1)
        return kept * np.where(usual[links], 1.0, ~wild * trust_for(distance))

    # The first judge is the prior, since sizes fitted to a wild cell would hide it.
    sizes = problem.centre + _START * problem.spread
    trust = judged(np.abs(problem.gap) / problem.prior_sd(sizes))
    solution = problem.solve(sizes, trust)
    for done in range(_ROUNDS):
        before = trust
        solution = problem.solve(solution.sizes, judged(np.abs(solution.error) / solution.sd))
        trust = judged(np.abs(solution.error) / solution.sd)
        if done and np.abs(trust - before).max() < _SETTLED:
            break
        solution = problem.most_probable(solution.sizes, trust)
    return _Found(trust, solution)


def _search(regression: Regression, odd_year: int | None = None) -> _Found:
    equation, problem = regression.equation, regression.problem
    year = calendar_years(equation.triangle)[equation.seen]
    if odd_year is not None:
        return _cells(regression, year != odd_year)._replace(year=odd_year)
    found = _cells(regression, np.ones(len(year), bool))
    years = [x for x in np.unique(year).tolist() if (year == x).sum() >= by_hand.CELLS_IN_A_YEAR]
    if len(years) < 2 or (year != years[-1]).sum() < by_hand.FEW_CELLS:
        return found

    def distance(solution: Solution, of: int) -> float:
        """The mean over its cells but the furthest, since one wild cell makes no wild year."""
        cells = np.sort((np.abs(solution.error) / solution.sd)[year == of])
        return float(np.minimum(cells[:-1], by_hand.WILD_CELL).mean())

    # A wild year passes for drift while it is in the fit, so the suspects are left out in turn.
    suspects = years[-1], max(years[:-1], key=lambda x: distance(found.solution, x))
    furthest, wildest = max(
        (distance(problem.most_probable(found.solution.sizes, found.trust * (year != x)), x), x)
        for x in suspects
    )
    if furthest <= by_hand.WILD_YEAR:
        return found
    return _search(regression, wildest)


@dataclass(frozen=True, eq=False)
class Screened:
    """One view's equations, with the one-offs set aside. Grids are origin × link.

    Attributes:
        year: The calendar year that the first equation set aside, with 0 for the latest.
        errors: The first equation's error in each cell, given the other cells.
        sizes: Its most probable sizes.
        removed: Origin × age: what was taken out of the amounts, to go on from the usual path.
    """

    regressions: tuple[Regression, ...]
    aside: Array
    year: int | None
    errors: Array
    sizes: Array
    removed: Array

    @property
    def year_excess(self) -> Array:
        """How much more than usual emerged in the year that is set aside."""
        return self.errors[calendar_years(self.regressions[0].equation.triangle) == self.year].sum()


def _on_grid(seen: Array, values: Array, elsewhere: float = 0.0) -> Array:
    grid = np.full(seen.shape, elsewhere)
    grid[seen] = values
    return grid


def _excess(regression: Regression, found: _Found) -> Array:
    """Each increment less what the other cells predict for it."""
    equation = regression.equation
    observed = np.nan_to_num(equation.observed)
    predicted = observed - _on_grid(equation.seen, found.solution.error)
    return (np.sinh(observed) - np.sinh(predicted)) * equation.unit * equation.scale[:, None]


def _unusual(regression: Regression, found: _Found) -> Array:
    """Origin × age: the excess to date of the cells that are set aside."""
    aside = _on_grid(regression.equation.seen, found.trust == 0)
    return np.pad((aside * _excess(regression, found)).cumsum(axis=1), ((0, 0), (1, 0)))


def _usual(regression: Regression, found: _Found) -> Triangle:
    """The triangle as it would be, had each cell that is set aside been as predicted."""
    triangle, paired = regression.equation.triangle, regression.equation.kind.paired
    basis = "reported" if paired else triangle.basis
    return triangle.replace(**{basis: triangle.amounts[basis] - _unusual(regression, found)})


def screen(
    names: tuple[str, ...], triangle: Triangle, industry: IndustryPriors, year: int | None = None
) -> Screened:
    """The equations `names`, with `year` set aside if it is given. No belief has a say."""

    def searched(known: Triangle) -> tuple[list[Regression], list[_Found]]:
        each = [industry._regression(scaled_equation(name, triangle, known)) for name in names]
        return each, [_search(x, year) for x in each]

    regressions, found = searched(triangle)
    if not found[0].trust.all():  # A one-off distorts the scale too.
        regressions, found = searched(_usual(regressions[0], found[0]))
    first = regressions[0].equation
    trusts = [_on_grid(first.seen, x.trust, 1.0) for x in found]
    aside, errors = np.min(trusts, axis=0) == 0, _excess(regressions[0], found[0])
    # Case reserves are what they are, but a lone equation goes on from the usual path.
    removed = np.zeros(triangle.shape) if first.kind.paired else _unusual(regressions[0], found[0])
    if aside.any():
        kept = triangle if first.kind.paired else _usual(regressions[0], found[0])
        kept = kept.replace(excluded=triangle.excluded | np.pad(aside, ((0, 0), (1, 0))))
        regressions = [replace(x, equation=replace(x.equation, triangle=kept)) for x in regressions]
    trusted = (replace(x, trust=np.where(aside, 1.0, y)) for x, y in zip(regressions, trusts))
    return Screened(tuple(trusted), aside, found[0].year, errors, found[0].solution.sizes, removed)
