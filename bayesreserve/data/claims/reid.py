"""The tables of Reid's example, as a triangle that carries its numbers and sizes."""

from pathlib import Path

import numpy as np

from bayesreserve.core.findings import note
from bayesreserve.data.claim_tables import ClaimTables
from bayesreserve.data.triangle import Triangle

_EXAMPLES = Path(__file__).parents[1] / "examples"
_FIRST, _YEARS = 1982, 6
_BASE_NIL, _BASE_COSTLY = 23_679, 52_643
# For the origins from 1983.
_OPEN = (92, 217, 725, 4_104, 46_531)
_ON_ACCOUNT = (789e3, 1_075e3, 1_525e3, 3_836e3, 10_435e3)
# His base table counts claims in this many.
_PER = 1e5
# Where the last size band is taken to end.
_LARGEST_CLAIM = 150_000


def triangle() -> Triangle:
    base, later = (
        np.genfromtxt(_EXAMPLES / f"reid_{x}.csv", delimiter=",") for x in ("base_year", "sizes")
    )
    edges, table = np.maximum(base[0, 2:], 1), base[1:]
    table[:, 1] *= _BASE_NIL / _PER
    table[:, 2:] *= _BASE_COSTLY / _PER
    yearly = table[table[:, 0] % 1 == 0, 1:]
    above = np.zeros((_YEARS, _YEARS, yearly.shape[1]))
    above[0] = -np.diff(yearly, axis=0)
    above[later[1:, 0].astype(int) - _FIRST, later[1:, 1].astype(int)] = later[1:, 2:]
    nil, settled = above[None, ..., 0], np.maximum(-np.diff(above[None, ..., 1:], append=0), 0)
    tops = np.append(edges[1:], _LARGEST_CLAIM)
    sizes = (tops - edges) / np.log(tops / edges)
    paid, closed = settled @ sizes, nil + settled.sum(axis=-1)
    period = np.arange(_YEARS)
    paid[0, period[1:], _YEARS - 1 - period[1:]] += _ON_ACCOUNT
    reported = np.zeros(paid.shape)
    reported[0, :, 0] = closed[0].sum(axis=1) + np.append(yearly[-1, :2].sum(), _OPEN)
    years, ages = _FIRST + period, 12 * (period + 1)
    tables = ClaimTables(
        rating_factors=(),
        segments=((),),
        starts=12 * years,
        ages=ages,
        edges=edges,
        paid=paid,
        reported=reported,
        nil=nil,
        settled=settled,
        costs=settled * sizes,
        payments=settled,
        amounts=settled * sizes,
        squares=settled @ sizes**2,
        base_table=table,
    )
    future = np.where(np.add.outer(period, period) >= _YEARS, np.nan, 0)
    return Triangle(
        paid=paid[0].cumsum(axis=1) + future,
        counts=closed[0].cumsum(axis=1) + future,
        origins=years.tolist(),
        claim_tables=tables,
        name="Reid's example",
        notes=[
            note(
                "payments_derived",
                "The paper prints no payments. These are worked out from its size bands.",
            )
        ],
    )
