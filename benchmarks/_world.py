"""Real triangles from other markets, which do not ship with the project: their licences differ.

The file has the columns source, name, grain, origin, development (in periods of the grain), and
cumulative paid, reported and premium.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import bayesreserve as br

MONTHS = {"year": 12, "quarter": 3, "month": 1}
# The diagonals held out of a triangle, by the months in its periods.
HELD_OUT = {12: 3, 3: 8, 1: 4}


def _triangle(name: str, cells: pd.DataFrame) -> br.Triangle:
    months = MONTHS[cells["grain"].iloc[0]]
    grids = {
        basis: cells.pivot(index="origin", columns="development", values=basis)
        for basis in ("paid", "reported")
        if cells[basis].notna().any()
    }
    shape = next(iter(grids.values()))
    premium = cells.groupby("origin")["premium"].last()
    return br.Triangle(
        **{basis: grid.to_numpy() for basis, grid in grids.items()},
        origins=shape.index.tolist(),
        ages=months * shape.columns.to_numpy(),
        origin_months=months,
        exposure=premium.to_numpy() if premium.notna().all() else None,
        name=name,
    )


def triangles(path: Path) -> dict[str, br.Triangle]:
    return {name: _triangle(name, x) for name, x in pd.read_csv(path).groupby("name")}


def diagonals_held_out(triangle: br.Triangle) -> int:
    """Of a full square, the whole future."""
    if np.isfinite(triangle.cumulative).all():
        return int(-triangle.calendar[-1, 0])
    return HELD_OUT[triangle.period_months]
