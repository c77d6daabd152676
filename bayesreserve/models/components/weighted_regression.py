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
    """`cell` holds `response`, `rows` and whatever else is known of each cell."""

    name: str
    cell: Any
    seen: Any
    _grids: tuple[dict[str, Array], Array, Array]

    @classmethod
    def of(cls, name: str, seen: Array, past: Array, **grids: Array) -> WeightedRegression:
        """The grids must be finite in all `past` cells, whether `seen` or not."""
        return cls(name, {key: x[seen] for key, x in grids.items()}, None, (grids, seen, past))

    def integrated(self) -> WeightedRegression:
        """All past cells, weighted 0 where unseen, so that only the shape is compiled in."""
        grids, seen, past = self._grids
        return replace(self, cell={key: x[past] for key, x in grids.items()}, seen=1.0 * seen[past])

    def observe(self, offset: Any, variance: Any, prior_sd: Any) -> None:
        """The response is normal about offset + rows @ effects, and the effects about zero."""
        name, rows, dim = self.name, self.cell.rows, f"{self.name}_effect"
        if self.seen is None:
            scores = pm.Normal(f"{name}_scores", dims=dim)
            mean = offset + rows @ pm.Deterministic(f"{name}_effects", prior_sd * scores, dims=dim)
            pm.Normal(name, mean, pt.sqrt(variance), observed=self.cell.response, dims="cell")
            return
        weight, residual = self.seen / variance, self.cell.response - offset
        misfit = (self.seen * pt.log(variance) + weight * residual**2).sum()
        pm.Potential(f"{name}_cells", -0.5 * misfit - pt.log(prior_sd).sum())
        diagonal = (np.arange(self._grids[0]["rows"].shape[-1]),) * 2
        precision = pt.inc_subtensor(((rows.T * weight) @ rows)[diagonal], 1 / prior_sd**2)
        effects = gaussian.integrate(name, precision, (weight * residual) @ rows)
        pm.Deterministic(f"{name}_effects", effects, dims=dim)
