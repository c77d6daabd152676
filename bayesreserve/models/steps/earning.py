"""From the futures of whole origins to those of the exposure that is earned.

docs/evidence/between-year-ends.md has the method.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from bayesreserve import classical
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development import earning
from bayesreserve.sampling.projection import Step, computed

NAME = "earned"
# The sd of the log odds of the earned part's share of a year's claims, which the seasons move.
_SEASONS_SD = 0.2
# A share's variance is between these parts of the most that it could be.
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-9, 0.5


def _lumpiness(triangle: Triangle) -> float:
    """The squared CV that chance gives to the ultimate of the youngest wholly earned origin."""
    rows = np.flatnonzero((triangle.earned == 1) & (triangle.latest != 0))
    with suppress(InputError):  # Too few link ratios to show it.
        if rows.size:
            mack = classical.mack(triangle)
            return float(quotient(mack.process_error, mack.ultimate)[rows[-1]] ** 2)
    return 0.0


def _earned_part(
    split: earning.Split, variance: Array, grids: Array, rng: np.random.Generator
) -> Array:
    """Each future draws how much of the whole origin's reserve falls to its earned part."""
    shares = np.tile(split.of_reserve(), (len(grids), 1))
    for row in np.flatnonzero((shares[0] > 0) & (shares[0] < 1)):
        mean = shares[0, row]
        relative = np.clip(variance[row] / (mean * (1 - mean)), _LEAST_VARIANCE, _MOST_VARIANCE)
        shapes = 1 / relative - 1
        shares[:, row] = rng.beta(shapes * mean, shapes * (1 - mean), len(grids))
    return split.earned_part(grids, shares)


def step(triangle: Triangle) -> Step:
    """Where link ratios stop at the earned exposure already, it only says what is earned."""
    if not triangle.is_split:
        return Step(findings=earning.notes(triangle))
    split, share = earning.split_of(triangle), triangle.earned_of_projected
    both = share * (1 - share)
    of_ultimate = both * _lumpiness(triangle) + (both * _SEASONS_SD) ** 2
    variance = quotient(of_ultimate, (1 - split.developed) ** 2)
    future = computed(partial(_earned_part, split, variance))
    return Step(future, findings=earning.notes(triangle), name=NAME)
