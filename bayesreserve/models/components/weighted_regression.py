"""A normal regression with its own variance in each cell, declared as it reads or integrated."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.sampling import Component, gaussian


@dataclass(frozen=True, eq=False)
class WeightedRegression(Component):
    """`cell` holds `response`, `rows`, `trust` and whatever else is known of each cell.

    Attributes:
        spread: What the variance depends on: for each cell, or for each column of the grids if its
            cells are alike in that. A cell's variance is also divided by its `trust`.
        columns: In that case, each cell's column; and once integrated, each column's sum of the
            outer products of its rows. The precision then costs nothing for each cell.
    """

    name: str
    cell: Any
    spread: Any
    columns: Any
    seen: Any
    _grids: tuple[dict[str, Array], dict[str, Array], Array, Array]

    @classmethod
    def of(
        cls, name: str, seen: Array, past: Array, spread: dict[str, Array], **grids: Array
    ) -> WeightedRegression:
        """The grids must be finite in all `past` cells, whether `seen` or not.

        Those in `spread` may instead have one value for each column.
        """
        return cls(name, None, None, None, None, (grids, spread, seen, past))._of_cells(seen)

    def _of_cells(self, chosen: Array) -> WeightedRegression:
        grids, spread, _, _ = self._grids
        cell = {key: x[chosen] for key, x in grids.items()}
        if all(x.ndim == 1 for x in spread.values()):
            return replace(self, cell=cell, spread=spread, columns={"of": np.nonzero(chosen)[1]})
        return replace(self, cell=cell, spread={key: x[chosen] for key, x in spread.items()})

    def integrated(self) -> WeightedRegression:
        """All past cells, weighted 0 where unseen, so that only the shape is compiled in."""
        grids, _, seen, past = self._grids
        whole = replace(self._of_cells(past), seen=1.0 * seen[past])
        if whole.columns is None:
            return whole
        rows = np.where(seen[..., None], grids["rows"], 0.0).transpose(1, 0, 2)
        products = (rows * (seen * grids["trust"]).T[..., None]).transpose(0, 2, 1) @ rows
        lower = np.tril_indices(rows.shape[2])
        sums = {"products": products[:, lower[0], lower[1]], "counts": 1.0 * seen.sum(axis=0)}
        return replace(whole, columns=whole.columns | sums)

    def observe(self, offset: Any, variance: Any, prior_sd: Any) -> None:
        """The response is normal about offset + rows @ effects, and the effects about zero.

        `variance` is shaped as `spread` is.
        """
        name, cell, columns, dim = self.name, self.cell, self.columns, f"{self.name}_effect"
        each = slice(None) if columns is None else columns.of
        if self.seen is None:
            scores = pm.Normal(f"{name}_scores", dims=dim)
            effects = pm.Deterministic(f"{name}_effects", prior_sd * scores, dims=dim)
            sd = pt.sqrt(variance[each] / cell.trust)
            pm.Normal(name, offset + cell.rows @ effects, sd, observed=cell.response, dims="cell")
            return
        size = self._grids[0]["rows"].shape[-1]
        weight, residual = self.seen * cell.trust * (1 / variance)[each], cell.response - offset
        if columns is None:
            precision, counts = gaussian.gram(cell.rows, weight), self.seen
        else:
            precision, counts = ((1 / variance) @ columns.products)[_halves(size)], columns.counts
        logs = (counts * pt.log(variance)).sum() - (self.seen * pt.log(cell.trust)).sum()
        misfit = logs + (weight * residual**2).sum()
        pm.Potential(f"{name}_cells", -0.5 * misfit - pt.log(prior_sd).sum())
        precision = pt.inc_subtensor(precision[np.diag_indices(size)], 1 / prior_sd**2)
        effects = gaussian.integrate(name, precision, (weight * residual) @ cell.rows)
        pm.Deterministic(f"{name}_effects", effects, dims=dim)


def _halves(size: int) -> Array:
    """Where each entry of a symmetric matrix is in its lower triangle, taken row by row."""
    low, high = np.sort(np.indices((size, size)), axis=0)
    return high * (high + 1) // 2 + low
