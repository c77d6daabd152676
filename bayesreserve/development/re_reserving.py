"""The chain ladder run again on each simulated future, as far as that future is known."""

import numpy as np

from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.links import LinkPairs


def re_reserved(
    triangle: Triangle, pairs: LinkPairs, cells: Array, known: Array, centre: Array, weight: Array
) -> Array:
    """`cells`, draw × future cell, with each that is not `known` at its mean given those that are.

    Each factor has a normal prior about `centre`, which counts as `weight` units of volume.
    """
    weighted = quotient(pairs.start, pairs.spread)
    volume = weight + (weighted * pairs.start).sum(axis=0)
    reached = weight * centre + (weighted * pairs.end).sum(axis=0)
    (rows, columns), result = np.nonzero(triangle.future), np.array(cells.T, order="C")
    amounts = np.tile(triangle.latest[:, None], len(cells))
    for link in range(triangle.shape[1] - 1):
        seen, ahead = (columns == link + 1) & known, (columns == link + 1) & ~known
        start = amounts[rows[seen]]
        new = quotient(start, np.abs(start) ** pairs.power)
        factor = (reached[link] + (new * (start + result[seen])).sum(axis=0)) / (
            volume[link] + (new * start).sum(axis=0)
        )
        result[ahead] = (factor - 1) * amounts[rows[ahead]]
        amounts[rows[seen | ahead]] += result[seen | ahead]
    return result.T
