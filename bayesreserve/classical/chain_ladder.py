"""The chain ladder: each origin's latest amount, multiplied up by average link ratios."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import choice, number
from bayesreserve.classical._core.estimate import (
    NO_TAIL,
    Estimate,
    TailNote,
    listed,
    origins_where,
    position,
)
from bayesreserve.classical._core.links import VARIANCE_POWER, emptied_links, link_pairs, quotient
from bayesreserve.classical._core.part_year import part_year, year_ends
from bayesreserve.data.triangle import Triangle


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ChainLadder(Estimate):
    """The chain ladder reserve.

    Attributes:
        factors: The average link ratio from each age to the next, without the tail.
        projected: Cumulative amounts, with the future filled in. Missing history stays NaN.
    """

    title = "Chain ladder"

    factors: Array
    tail: float
    projected: Array

    @property
    def to_ultimate(self) -> Array:
        """The factor from each age to the ultimate."""
        return np.cumprod(np.append(self.factors, self.tail)[::-1])[::-1]

    @property
    def developed(self) -> Array:
        """The share of the ultimate reached at each age. It is 1 where the ultimate is nil."""
        return quotient(1.0, self.to_ultimate, 1.0)


def average_factors(triangle: Triangle, weighting: str) -> tuple[Array, Array]:
    """By link: the factor, and the volume behind it."""
    recent = choice(weighting, "weighting", [*VARIANCE_POWER, "calendar"]) == "calendar"
    pairs = link_pairs(triangle, "simple" if recent else weighting)
    weights = pairs.weights
    if recent:
        weights = weights * (triangle.calendar[:, :-1] - triangle.calendar[0, 0] + 1) ** 2
    volume = (weights * pairs.start).sum(axis=0)
    return quotient((weights * pairs.end).sum(axis=0), volume, 1.0), volume


def chain_ladder(triangle: Triangle, weighting: str = "volume", tail: float = 1.0) -> ChainLadder:
    """Project each origin with link ratios learnt from the origins seen at both ages.

    Args:
        triangle: The claims triangle. Its paid amounts are used, or else its reported amounts or
            values.
        weighting: "volume" is sum over sum, "simple" the mean of the ratios, and "regression" the
            least-squares line through zero. "calendar" weights the ratios 1, 4, 9... from the
            oldest diagonal, as in D'Ortona and Melisi's second variant.
        tail: The factor from the last age to the ultimate. The default of 1 adds no tail.

    Example:
        >>> import bayesreserve as br
        >>> round(br.classical.chain_ladder(br.datasets.raa()).total)
        52135
    """
    tail = number(tail, "tail", above=0)
    part, history = part_year(triangle), year_ends(triangle)
    factors, volume = average_factors(history, weighting)
    factors = part.interpolated(factors) if part else factors
    steps = np.where(triangle.future, np.append(1.0, factors), 1.0)
    path = triangle.latest[:, None] * np.cumprod(steps, axis=1)

    notes = [NO_TAIL if tail == 1 else TailNote(f"A tail factor of {tail:g} follows the last age.")]
    notes += [*triangle._exclusion_notes(), *(part.notes() if part else ())]
    if (emptied := emptied_links(history)).any():
        ages = listed(history.ages[:-1][emptied])
        notes.append(f"Every link ratio from {ages} months is excluded, so the factor is 1.")
    if (idle := (volume == 0) & ~emptied).any():
        ages = listed(history.ages[:-1][idle])
        notes.append(f"There is nothing to develop from at {ages} months, so the factor is 1.")
    empty = (triangle.latest == 0) & (triangle.latest_index < triangle.shape[1] - 1)
    if empty.any():
        notes.append(
            f"With nothing to date, the chain ladder gives {origins_where(triangle, empty)} no"
            " reserve. A prior loss ratio would."
        )
    return ChainLadder(
        **position(triangle, interpolates=True),
        ultimate=path[:, -1] * tail,
        notes=tuple(notes),
        factors=factors,
        tail=tail,
        projected=np.where(triangle.future, path, triangle.cumulative),
    )
