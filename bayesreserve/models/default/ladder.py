"""The chain ladder view: the triangle's own pattern, with nothing from the industry.

Amounts are shares of each origin's rough ultimate, and arrays are origin × link.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.models.default import by_hand
from bayesreserve.models.default.equations import Equation
from bayesreserve.models.default.futures import ladder_base
from bayesreserve.models.default.scale import developed_by_age


@dataclass(frozen=True, eq=False)
class Ladder:
    """An increment is unit × base × sinh(response), and the response is a Gaussian regression."""

    equation: Equation

    @cached_property
    def ratios(self) -> int:
        """How many link ratios it learns from. An origin that is still at nil has none."""
        return int((self.equation.seen & (self.equation.triangle.cumulative[:, :-1] != 0)).sum())

    @cached_property
    def _amounts(self) -> Array:
        return np.nan_to_num(self.equation.history.amount)

    @cached_property
    def _increments(self) -> Array:
        return np.diff(self._amounts, axis=1) * self.equation.seen

    @cached_property
    def _volume(self) -> Array:
        size = np.abs(self.equation.scale)
        return np.where(size > 0, size / size[size > 0].mean(), 1.0)[:, None]

    def _summed(self, cells: Array) -> Array:
        """By link, over the cells that are seen, each weighted by its origin's volume."""
        return (self._volume * self.equation.seen * cells).sum(axis=0)

    @cached_property
    def _developed(self) -> Array:
        growth = quotient(self._summed(self._increments), self._summed(self._amounts[:, :-1]))
        return developed_by_age(1 + growth)

    def base_for(self, amounts: Array) -> Array:
        return ladder_base(amounts, self._developed, np)

    @cached_property
    def _base(self) -> Array:
        return self.base_for(self._amounts[:, :-1])

    def _borrowing(self, own: Array) -> Array:
        """Each link's `own` mean, with that of the link before it as a few more cells."""
        means, cells = own.copy(), self.equation.seen.sum(axis=0)
        decay, borrowed = by_hand.BORROWED_DECAY**self.equation.years, by_hand.BORROWED_CELLS
        for link in range(1, len(means)):
            credibility = cells[link] / (cells[link] + borrowed)
            means[link] += (1 - credibility) * (decay[link] * means[link - 1] - own[link])
        return means

    @cached_property
    def _floor(self) -> Array:
        return by_hand.LEAST_NOISE * np.sqrt(self.equation.years)

    @cached_property
    def unit(self) -> Array:
        """By link: the typical size of an increment, as a share of the base."""
        sizes = np.abs(self._increments / self._base).sum(axis=0)
        return self._borrowing(quotient(sizes, self.equation.seen.sum(axis=0))) + self._floor

    @cached_property
    def _response(self) -> Array:
        return np.arcsinh(self._increments / self._base / self.unit)

    @cached_property
    def mean(self) -> Array:
        emerging = quotient(self._summed(self._increments), self._summed(self._base))
        return np.arcsinh(self._borrowing(emerging) / self.unit)

    @cached_property
    def sd(self) -> Array:
        """Each link's own scatter, drawn toward its neighbours'. Larger origins are steadier."""
        age, borrowed = self.equation.age, by_hand.BORROWED_CELLS
        middle = quotient(self._summed(self._response), self._summed(np.ones(1)))
        squares = self._summed((self._response - middle) ** 2)
        freedom = np.maximum(self.equation.seen.sum(axis=0) - 1, 0)
        near = by_hand.BORROWED_DECAY ** np.abs(age[:, None] - age)
        neighbours = quotient(near @ squares, near @ freedom)
        variance = (squares + borrowed * neighbours) / (freedom + borrowed)
        return np.sqrt((variance + (self._floor / self.unit) ** 2) / self._volume)

    @cached_property
    def basis(self) -> Array:
        """Origin × link × effect. Each link's own effect, as wide as its unit, comes first."""
        equation, links = self.equation, len(self.mean)
        # A response of tanh(mean) more is, to first order, an increment twice as large.
        doubling = (np.tanh(self.mean) / np.sqrt(equation.years))[:, None]
        sds = {"calendar": by_hand.LADDER_SHOCK, "drift": by_hand.LADDER_DRIFT}
        parts = [sd * doubling * equation.blocks[name] for name, sd in sds.items()]
        return np.dstack([np.broadcast_to(np.eye(links), (*equation.seen.shape, links)), *parts])

    @cached_property
    def effects(self) -> dict[str, Array]:
        """Given the cells, they are `mean` + `root` @ standard normal scores."""
        seen = self.equation.seen
        rows = (self.basis / self.sd[..., None])[seen]
        gaps = ((self._response - self.mean) / self.sd)[seen]
        root = np.linalg.inv(np.linalg.cholesky(rows.T @ rows + np.eye(rows.shape[1]))).T
        return {"mean": root @ (root.T @ (gaps @ rows)), "root": root}

    @cached_property
    def future(self) -> dict[str, Any]:
        return {
            "effects": self.effects,
            "basis": self.basis[self.equation.triangle.future[:, 1:]],
            "sd": self.sd,
            "mean": self.mean,
            "unit": self.unit,
            "developed": self._developed,
            "shares": self._amounts,
            "part": None,
        }
