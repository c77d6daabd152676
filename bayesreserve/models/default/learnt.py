"""What was learnt from back-tests, by benchmarks/learn_default.py."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesreserve.core.types import Array

FILE = Path(__file__).with_name("learnt.json")


class Learnt(NamedTuple):
    """Each list holds the coefficients of a log odds, starting with the constant.

    Attributes:
        case_reserves: Of that view's weight.
        chain_ladder: Of its weight beside the industry pattern's, on the book's log noise.
        booked: Of that view's weight, on whether there are case reserves.
        booked_median: The outcome, as a multiple of the booked reserve.
        booked_spread: The sd of that multiple's log.
        dormant: That an origin which did not move last year stays still for another, on log age.
        dormant_paired: The same for one that also has no case reserve.
    """

    case_reserves: list[float]
    chain_ladder: list[float]
    booked: list[float]
    booked_median: float
    booked_spread: float
    dormant: list[float]
    dormant_paired: list[float]


def chance(coefficients: list[float], *terms: Array | float) -> Array:
    """The logistic function of the constant plus each coefficient times its term."""
    constant, *slopes = coefficients
    log_odds = constant + sum(slope * term for slope, term in zip(slopes, terms, strict=True))
    return (1 + np.tanh(log_odds / 2)) / 2


@cache
def learnt() -> Learnt:
    return Learnt(**json.loads(FILE.read_text(encoding="utf-8")))
