"""The trend through every cell's cost: a level for each group, and inflation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.claims.reid_mapping import Mapped
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array


@dataclass(frozen=True, eq=False)
class Trend:
    """Weighted least squares of the log of b on the groups' levels and the years of inflation."""

    cells: Array
    design: Array
    years: Array
    log_cost: Array
    variance: Array

    def solved(self, sigma: float, inflation: float | None) -> tuple[Array, float, Array]:
        """The levels, the yearly inflation, and the covariance of what was estimated."""
        design = (
            self.design if inflation is not None else np.column_stack([self.design, self.years])
        )
        weighted = design.T / (self.variance + sigma**2)
        if np.linalg.matrix_rank(design) < design.shape[1]:
            raise InputError(
                "operational_time has too few cells to tell inflation from the cost of each "
                "period. State past_inflation, and exclude no cell of the base year."
            )
        covariance = np.linalg.inv(weighted @ design)
        beta = covariance @ weighted @ (self.log_cost - self.years * np.log1p(inflation or 0.0))
        rate = float(np.expm1(beta[-1])) if inflation is None else inflation
        return beta[: self.design.shape[1]], rate, covariance


def trend_through(mappings: list[Mapped]) -> Trend:
    from scipy.linalg import block_diag

    cells = np.isfinite([x.log_cost for x in mappings])
    parts = [
        (x.slices[seen] @ x.base.members, x.years[seen], x.log_cost[seen], x.variance[seen])
        for x, seen in zip(mappings, cells)
    ]
    designs, *rest = zip(*parts)
    return Trend(cells, block_diag(*designs), *map(np.concatenate, rest))
