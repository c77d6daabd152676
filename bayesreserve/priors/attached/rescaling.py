"""Moving each origin's reserve in every future, while the future keeps its own timing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.chain_ladder import payment_timing
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_cells
from bayesreserve.priors.attached.contract import Pilot

# A future in which an origin hardly moves borrows the usual timing, by this share of the mean.
_BORROWED = 1e-6


def _by_origin(grids: Array) -> Array:
    """NumPy's own sum is several times slower over so short an axis."""
    return np.einsum("dij->di", grids)


@dataclass(frozen=True, eq=False)
class Reserves:
    """A model's own reserves by origin, over the first `span` ages of its futures.

    Attributes:
        draws: Draw × origin.
        usual: Origin × age: the mean size of each increment, or else the chain ladder's timing.
        beyond: Origin × later age: what follows those ages, for each unit of the amount by then.
        unseen: The open origins of which the model can say nothing, as with no claims to develop.
    """

    triangle: Triangle
    span: int
    draws: Array
    mean: Array
    usual: Array
    beyond: Array
    unseen: Array

    @classmethod
    def of(cls, triangle: Triangle, pilot: Pilot, span: int) -> Reserves:
        draws = _by_origin(pilot.futures[..., :span])
        mean = pilot.expected[:, :span].sum(axis=1)
        sizes = np.abs(pilot.futures[..., :span]).mean(axis=0)
        moves = sizes.any(axis=1)
        ahead = future_cells(triangle, span)
        usual = np.where(moves[:, None], sizes, payment_timing(triangle, span) * ahead)
        beyond = quotient(pilot.expected[:, span:], (triangle.latest + mean)[:, None])
        unseen = ahead.any(axis=1) & ~moves & (triangle.latest == 0)
        return cls(triangle, span, draws, mean, usual, beyond, unseen)

    @property
    def is_open(self) -> Array:
        return np.asarray(future_cells(self.triangle, self.span).any(axis=1))

    @property
    def ultimate(self) -> Array:
        return self.triangle.latest + self.mean

    def ultimates(self, grids: Array) -> Array:
        """Draw × origin: the amount at the end of the span."""
        return self.triangle.latest + _by_origin(grids[..., : self.span])

    def moved(
        self,
        rule: Callable[[Array, np.random.Generator], Array],
        grids: Array,
        rng: np.random.Generator,
    ) -> Array:
        """`rule` turns draw × origin of reserves into the new ones.

        Each increment takes a share of the change in proportion to its size, so that payments
        stay positive, and a large one that is no longer believed is the one that shrinks.
        """
        grids = np.where(future_cells(self.triangle, grids.shape[2]), grids, 0.0)
        within = grids[..., : self.span]
        reserves = _by_origin(within)
        change = rule(reserves, rng) - reserves
        sizes = np.abs(within)
        sizes += _BORROWED * self.usual
        sizes *= quotient(change, _by_origin(sizes))[..., None]
        within += sizes
        grids[..., self.span :] += change[..., None] * self.beyond
        return grids
