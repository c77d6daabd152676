"""How far the chain ladder's reserve rests on each link ratio."""

from __future__ import annotations

import numpy as np

from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.links import link_pairs


def ladder_changes(triangle: Triangle) -> Array:
    """By origin and link: the change in the total reserve if that link ratio is left out."""
    pairs, ahead = link_pairs(triangle), triangle.future[:, 1:]
    start, end = pairs.start.sum(axis=0), pairs.end.sum(axis=0)
    factors = quotient(end, start, 1.0)
    without = quotient(end - pairs.end, start - pairs.start, 1.0)
    to_come = np.where(ahead, factors, 1.0)
    # The reserve is linear in each factor, with the ultimates at a factor of 1 as its slope.
    slopes = [
        (triangle.latest * ahead[:, link]) @ np.delete(to_come, link, axis=1).prod(axis=1)
        for link in range(len(factors))
    ]
    return (without - factors) * np.array(slopes)
