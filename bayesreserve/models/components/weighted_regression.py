"""A normal regression with its own variance in each cell, declared as it reads or integrated."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.sampling import Component, Group, gaussian

# With more cells than this, it pays to treat apart the regressors that a column's cells share.
_MANY_CELLS = 1000


class Grids(NamedTuple):
    """Origin × column, and finite in all `past` cells, whether `seen` or not.

    Attributes:
        cell: `response`, `rows`, `trust` and whatever else is known of each cell.
        spread: What the variance depends on. These may instead have one value for each column.
        shared: The regressors that are the same down each column.
    """

    cell: dict[str, Array]
    spread: dict[str, Array]
    shared: Array
    seen: Array
    past: Array


@dataclass(frozen=True, eq=False)
class WeightedRegression(Component):
    """`cell` and `spread` are those of `Grids`, for the cells that are in the density.

    Attributes:
        column: Each cell's, if the variance follows the column.
        sums: Once integrated, what makes the precision quick to work out.
    """

    name: str
    cell: Group
    spread: Group
    column: Array | None
    _grids: Grids
    seen: Tensor | None = None
    sums: Group | None = None

    @classmethod
    def of(cls, name: str, grids: Grids, chosen: Array | None = None) -> WeightedRegression:
        chosen = grids.seen if chosen is None else chosen
        cell = Group({key: grid[chosen] for key, grid in grids.cell.items()})
        if all(values.ndim == 1 for values in grids.spread.values()):
            return cls(name, cell, Group(grids.spread), np.nonzero(chosen)[1], grids)
        spread = Group({key: grid[chosen] for key, grid in grids.spread.items()})
        return cls(name, cell, spread, None, grids)

    def integrated(self) -> WeightedRegression:
        """All past cells, weighted 0 where unseen, so that only the shape is compiled in."""
        grids, sums = self._grids, None
        seen, rows = grids.seen, grids.cell["rows"]
        if self.column is not None:
            # Each column's outer products are summed once, so a step costs nothing for each cell.
            known = np.where(seen[..., None], rows, 0.0).transpose(1, 0, 2)
            products = (known * grids.cell["trust"].T[..., None]).transpose(0, 2, 1) @ known
            lower = products[:, *np.tril_indices(rows.shape[2])]
            sums = Group(products=lower, counts=1.0 * seen.sum(axis=0))
        elif grids.past.sum() > _MANY_CELLS:
            sums = Group(shared=rows[0][:, grids.shared], is_shared=grids.shared, past=grids.past)
        return replace(
            self.of(self.name, grids, grids.past), seen=1.0 * seen[grids.past], sums=sums
        )

    def observe(self, offset: Tensor, variance: Tensor, prior_sd: Tensor) -> None:
        """The response is normal about offset + rows @ effects, and the effects about zero.

        `variance` is shaped as `spread` is, and each cell's is then divided by its trust.
        """
        name, cell, dim = self.name, self.cell, f"{self.name}_effect"
        each = slice(None) if self.column is None else self.column
        if self.seen is None:
            scores = pm.Normal(f"{name}_scores", dims=dim)
            effects = pm.Deterministic(f"{name}_effects", prior_sd * scores, dims=dim)
            sd = pt.sqrt(variance[each] / cell.trust)
            pm.Normal(name, offset + cell.rows @ effects, sd, observed=cell.response, dims="cell")
            return
        size = len(self._grids.shared)
        weight, residual = self.seen * cell.trust * (1 / variance)[each], cell.response - offset
        counts, shift = self.seen, (weight * residual) @ cell.rows
        if self.sums is None:
            precision = gaussian.gram(cell.rows, weight)
        elif self.column is None:
            precision, shift = self._in_two_parts(self.sums, weight, residual)
        else:
            counts = self.sums.counts
            precision = ((1 / variance) @ self.sums.products)[_halves(size)]
        misfit = (counts * pt.log(variance)).sum() + (weight * residual**2).sum()
        pm.Potential(f"{name}_cells", -0.5 * misfit - pt.log(prior_sd).sum())
        precision = pt.inc_subtensor(precision[np.diag_indices(size)], 1 / prior_sd**2)
        pm.Deterministic(f"{name}_effects", gaussian.integrate(name, precision, shift), dims=dim)

    def _in_two_parts(
        self, layout: Group, weight: Tensor, residual: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The precision and the shift, where the shared regressors meet only each column's sums."""
        is_shared, column = layout.is_shared, np.nonzero(layout.past)[1]
        shared, own = layout.shared, self.cell.rows[:, np.flatnonzero(~is_shared)]
        with_ones = pt.concatenate([own, np.ones((len(column), 1))], axis=1)
        both = pt.stack([weight, weight * residual])
        by_column = (np.flatnonzero(column == place) for place in range(layout.past.shape[1]))
        sums = pt.stack([both[:, cells] @ with_ones[cells] for cells in by_column], axis=1)
        weights, residuals = sums[0], sums[1]
        cross = shared.T @ weights[:, :-1]
        top = pt.concatenate([gaussian.gram(shared, weights[:, -1]), cross], axis=1)
        bottom = pt.concatenate([cross.T, gaussian.gram(own, weight)], axis=1)
        shift = pt.concatenate([residuals[:, -1] @ shared, residuals[:, :-1].sum(axis=0)])
        place = np.argsort(np.argsort(~is_shared, kind="stable"))
        return pt.concatenate([top, bottom])[np.ix_(place, place)], shift[place]


def _halves(size: int) -> Array:
    """Where each entry of a symmetric matrix is in its lower triangle, taken row by row."""
    low, high = np.sort(np.indices((size, size)), axis=0)
    return high * (high + 1) // 2 + low
