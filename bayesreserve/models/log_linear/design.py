"""What a log-linear model states: the mean of each cell's log, as a regression."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesreserve.core.types import Array, Tensor
from bayesreserve.priors import Prior
from bayesreserve.sampling import Inputs


@dataclass(frozen=True, eq=False)
class Design:
    """The mean of each cell's log is `offset + matrix @ effects`.

    Args:
        matrix: The design, as origin × age × effect. Ages past the triangle's last make a tail.
        names: The name of each effect, in the order of the matrix's last axis.
        offset: A known part of each cell's log mean, as one number or a grid of origin × age.
        relative_variance: Each cell's variance, in units of σ².
        priors: The priors of the first effects, in order, each on its own scale. The rest are flat.
        blocks: If σ differs by block of origins, the number of each origin's block.
    """

    matrix: Array
    names: Sequence[str]
    offset: Array | float = 0.0
    relative_variance: Array | float = 1.0
    priors: tuple[Prior, ...] = ()
    blocks: Array | None = None

    @property
    def with_priors(self) -> int:
        """How many effects have a prior of their own."""
        return sum(prior.centre.size for prior in self.priors)

    def at(self, cells: Array) -> tuple[Array, Array, Array]:
        """The rows, offsets and relative sds of some cells.

        Args:
            cells: True for each cell wanted, as a grid of origin × age.
        """
        shape = self.matrix.shape[:2]
        cells = np.pad(cells, ((0, 0), (0, shape[1] - cells.shape[1])))
        offset = np.broadcast_to(np.asarray(self.offset, float), shape)
        spread = np.broadcast_to(np.sqrt(self.relative_variance), shape)
        return self.matrix[cells], offset[cells], spread[cells]

    def stating(self, stated: Sequence[tuple[Sequence[str], Prior]]) -> Design:
        """A copy with priors for some effects, which are moved to the front.

        Args:
            stated: Pairs, each of the names of some effects and the prior that gives them.
        """
        first = [name for names, _ in stated for name in names]
        order = [*first, *(name for name in self.names if name not in first)]
        matrix = self.matrix[..., [self.names.index(name) for name in order]]
        return replace(self, matrix=matrix, names=order, priors=tuple(prior for _, prior in stated))


@dataclass(frozen=True, eq=False)
class Rows(Inputs):
    """A `Design` at some cells. `spread` is in units of σ, and `block` says which σ."""

    rows: Tensor
    offset: Tensor
    spread: Tensor
    block: Array | None

    @classmethod
    def of(cls, design: Design, cells: Array) -> Rows:
        block = None if design.blocks is None else design.blocks[np.nonzero(cells)[0]]
        return cls(*design.at(cells), block)
