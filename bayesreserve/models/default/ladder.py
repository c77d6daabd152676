"""The chain ladder view: the triangle's own pattern, with nothing from the industry.

Amounts are shares of each origin's rough ultimate, and arrays are origin × link.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.models.default.equations import Equation
from bayesreserve.models.default.mode import Problem, Solution
from bayesreserve.models.default.statement import LEAST_BASE

# An origin's own amounts get up to this much weight in its base, and half of that when this share
# of its ultimate has emerged. The rest goes to its rough ultimate, as in Benktander's method.
_MOST_OWN, _HALF_OWN = 0.8, 0.3
_FACTORS = (0.5, 50.0)
# The age before counts as so many cells toward an age's mean, and toward its typical size, after
# a decay of this much a year. Its neighbours count as so many toward its variance.
_FOR_MEAN, _FOR_SIZE, _DECAY, _FOR_VARIANCE = 0.2, 1.5, 0.6, 3.0
# The least noise a year, in a triangle of up to so many cells; more cells can show it to be less.
_FLOOR, _FLOOR_CELLS = 0.002, 45
# The response is linear up to this many times an age's typical increment.
_LINEAR_RANGE = 1.5
# The prior sds of an age's own mean response, and of the parts that multiply the increments.
_AGE_SD, _PART_SDS = 0.5, {"calendar": 0.04, "drift": 0.15, "origin": 0.06}
# The prior log sds of the noise and of those parts. The other two sizes play no part here.
_SPREAD = np.array([0.2, 1e-3, 0.8, 1e-3])


def _borrowing(sums: Array, counts: Array, weight: float, decay: Array) -> Array:
    """Each link's mean, with that of the link before it as `weight` more cells."""
    means = quotient(sums, counts)
    for link in range(1, len(means)):
        means[link] = (sums[link] + weight * decay[link] * means[link - 1]) / (
            counts[link] + weight
        )
    return means


@dataclass(frozen=True, eq=False)
class Ladder:
    """An increment is unit × base × sinh(response), and the response is a Gaussian regression."""

    equation: Equation

    @cached_property
    def amounts(self) -> Array:
        return np.nan_to_num(self.equation.history.amount)

    @cached_property
    def _increments(self) -> Array:
        return np.diff(self.amounts, axis=1) * self.equation.seen

    @cached_property
    def _volume(self) -> Array:
        size = np.abs(self.equation.scale)
        return np.where(size > 0, size / size[size > 0].mean(), 1.0)[:, None]

    @cached_property
    def base_terms(self) -> tuple[Array, Array]:
        """By link: an origin's base is the first, plus the second times its amount to date."""
        weight = self._volume * self.equation.seen
        moved, start = ((weight * x).sum(axis=0) for x in (self._increments, self.amounts[:, :-1]))
        factors = np.clip(1 + quotient(moved, start), *_FACTORS)
        developed = np.clip(np.exp(-np.log(factors)[::-1].cumsum()[::-1]), 1e-3, 1.5)
        per_amount = _MOST_OWN / (developed + _HALF_OWN)
        return 1 - per_amount * developed, per_amount

    @cached_property
    def base(self) -> Array:
        rough, per_amount = self.base_terms
        return np.maximum(rough + per_amount * self.amounts[:, :-1], LEAST_BASE)

    @cached_property
    def _floor(self) -> Array:
        cells = max(self.equation.seen.sum(), _FLOOR_CELLS)
        return _FLOOR * np.sqrt(self.equation.years) * _FLOOR_CELLS / cells

    def _by_link(self, sums: Array, weight: float) -> Array:
        return _borrowing(sums, self.equation.seen.sum(axis=0), weight, _DECAY**self.equation.years)

    @cached_property
    def pattern(self) -> Array:
        """By link: the share of the base that emerges."""
        seen, weight = self.equation.seen, self._volume * self.equation.seen
        own = quotient((weight * self._increments).sum(axis=0), (weight * self.base).sum(axis=0))
        return self._by_link(own * seen.sum(axis=0), _FOR_MEAN)

    @cached_property
    def unit(self) -> Array:
        typical = self._by_link(np.abs(self._increments / self.base).sum(axis=0), _FOR_SIZE)
        return _LINEAR_RANGE * (typical + self._floor)

    @cached_property
    def response(self) -> Array:
        return np.arcsinh(self._increments / self.base / self.unit)

    @cached_property
    def mean(self) -> Array:
        return np.arcsinh(self.pattern / self.unit)

    @cached_property
    def log_sd(self) -> Array:
        """Each link's own scatter, drawn toward its neighbours'. Larger origins are steadier."""
        seen, weight = self.equation.seen, np.sqrt(self._volume) * self.equation.seen
        middle = quotient((weight * self.response).sum(axis=0), weight.sum(axis=0))
        squares = (weight * (self.response - middle) ** 2).sum(axis=0)
        freedom, links = np.maximum(seen.sum(axis=0) - 1, 0), np.arange(len(middle))
        near = np.exp(-np.abs(links[:, None] - links) * np.sqrt(self.equation.years.min()))
        neighbours = quotient(near @ squares, near @ freedom)
        variance = (squares + _FOR_VARIANCE * neighbours) / (freedom + _FOR_VARIANCE)
        return np.log((variance + (self._floor / self.unit) ** 2) / np.sqrt(self._volume)) / 2

    @cached_property
    def basis(self) -> Array:
        """Origin × link × effect. Each link's own effect comes first."""
        equation, links = self.equation, len(self.mean)
        # A response of tanh(mean) more is, to first order, an increment twice as large.
        doubling = (np.tanh(self.mean) / np.sqrt(equation.years))[:, None]
        parts = [sd * doubling * equation.blocks[name] for name, sd in _PART_SDS.items()]
        own = np.broadcast_to(_AGE_SD * np.eye(links), (*equation.seen.shape, links))
        return np.dstack([own, *parts])

    @cached_property
    def problem(self) -> Problem:
        seen, loadings = self.equation.seen, np.zeros((self.basis.shape[2], len(_SPREAD)))
        loadings[len(self.mean) :, 2] = 1
        gap, log_sd = (self.response - self.mean)[seen], self.log_sd[seen]
        return Problem(gap, self.basis[seen], log_sd, 0 * gap, 0.0, loadings, 0 * _SPREAD, _SPREAD)

    @cached_property
    def solution(self) -> Solution:
        return self.problem.most_probable(self.problem.centre, np.ones(len(self.problem.gap)))

    @cached_property
    def error(self) -> float:
        """The total absolute error of the increments, each predicted from the others."""
        seen = self.equation.seen
        size = (self.unit * self.base * np.abs(self.equation.scale)[:, None])[seen]
        response = self.response[seen]
        return float(size @ np.abs(np.sinh(response) - np.sinh(response - self.solution.error)))

    @cached_property
    def future(self) -> dict[str, Any]:
        solution, ahead = self.solution, self.equation.triangle.future[:, 1:]
        return {
            "effects": {"mean": solution.mean, "root": solution.root},
            "basis": self.basis[ahead],
            "sd": np.exp(self.log_sd + solution.sizes[0]),
            "mean": self.mean,
            "unit": self.unit,
            "rough": self.base_terms[0],
            "per_amount": self.base_terms[1],
            "shares": self.amounts,
            "scale": self.equation.scale,
            "part": None,
        }
