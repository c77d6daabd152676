"""The study's six classical estimators, on thousands of squares at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesreserve.analysis.study.worlds import Squares
from bayesreserve.classical.fisher_lange import cost_trends, settle
from bayesreserve.classical.separation import separate
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array


def _diagonals(squares: Squares) -> Array:
    return np.indices(squares.known.shape).sum(axis=0)


def _to_ultimate(squares: Squares, calendar: bool = False) -> Array:
    start, end = squares.paid[..., :-1], squares.paid[..., 1:]
    weights = squares.known[:, 1:] * (
        quotient(_diagonals(squares)[:, 1:] ** 2, start) if calendar else 1
    )
    factors = quotient((weights * end).sum(axis=1), (weights * start).sum(axis=1), 1.0)
    return np.pad(np.cumprod(factors[:, ::-1], axis=1), ((0, 0), (1, 0)), constant_values=1)


def _chain_ladder(squares: Squares, calendar: bool = False) -> Array:
    return squares.latest * (_to_ultimate(squares, calendar) - 1)


def _bornhuetter_ferguson(squares: Squares) -> Array:
    factors = _to_ultimate(squares)
    weights = np.arange(1, factors.shape[1] + 1) ** 2
    benchmark = np.average(squares.latest * factors, axis=1, weights=weights, keepdims=True)
    return benchmark * (1 - 1 / factors)


def _separation(squares: Squares, kind: str) -> Array:
    claims = squares.claims[..., None]
    # A square with no logarithm gets NaN, and is counted as a failure.
    with np.errstate(invalid="ignore", divide="ignore"):
        averages = np.diff(squares.paid, prepend=0.0) / claims
        *_, fitted = separate(averages, squares.known, _diagonals(squares), kind)
    return (claims * fitted * ~squares.known).sum(axis=-1)


def _fisher_lange(squares: Squares) -> Array:
    known, settled = squares.known, np.diff(squares.settled, prepend=0.0)
    still_open = squares.claims[..., None] - squares.settled
    open_now = still_open[..., ::-1].diagonal(axis1=1, axis2=2)
    _, settlements = settle(settled, still_open + settled, open_now, known, ~known)
    costs = cost_trends(np.diff(squares.paid, prepend=0.0), settled, known, np.arange(len(known)))
    return (settlements * costs).sum(axis=-1)


# Each gives the reserves, as square × origin.
ESTIMATORS: dict[str, Callable[[Squares], Array]] = {
    "chain_ladder": _chain_ladder,
    "calendar_chain_ladder": partial(_chain_ladder, calendar=True),
    "arithmetic_separation": partial(_separation, kind="arithmetic"),
    "geometric_separation": partial(_separation, kind="geometric"),
    "fisher_lange": _fisher_lange,
    "bornhuetter_ferguson": _bornhuetter_ferguson,
}
