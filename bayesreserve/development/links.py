"""The pairs of cumulative amounts from which each link ratio is learnt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.core.arguments import choice
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data.periods import month_text
from bayesreserve.data.triangle import Triangle

# Each weighting is the best linear estimate when Var(next | C) = σ² C^power (Mack, section 5).
VARIANCE_POWER = {"volume": 1, "simple": 2, "regression": 0}


@dataclass(frozen=True, eq=False)
class LinkPairs:
    """Arrays of origin × link. `start` and `end` are 0 outside `used`.

    Attributes:
        used: The origin is seen at both ages and its link ratio is not excluded.
        power: The variance of `end` is proportional to |start| to this power.
    """

    start: Array
    end: Array
    used: Array
    power: int

    @property
    def informative(self) -> Array:
        """The pairs that have a residual. One that starts from zero has no variance to scale by."""
        return self.used & ((self.start != 0) | (self.power == 0))

    @property
    def spread(self) -> Array:
        """The variance of each `end`, in units of σ²."""
        return np.where(self.used, np.abs(self.start) ** self.power, 0.0)

    @property
    def weights(self) -> Array:
        """A factor is Σ weight × end over Σ weight × start."""
        if self.power == 2:
            return quotient(1.0, self.start)
        return self.used * 1.0 if self.power == 1 else self.start

    @property
    def ratios(self) -> Array:
        """The individual link ratios, NaN where there is none."""
        return quotient(self.end, self.start, np.nan)


def _seen(triangle: Triangle) -> Array:
    known = np.isfinite(triangle.cumulative)
    return np.asarray((known[:, 1:] & known[:, :-1]).any(axis=0))


def unseen_links(triangle: Triangle) -> Array:
    """The links that some origin has yet to pass, and at both ends of which none is valued."""
    if triangle.part_months:  # Its links are those from one year-end to the next.
        return np.zeros(0, int)
    return np.flatnonzero(~_seen(triangle) & triangle.future[:, 1:].any(axis=0))


def emptied_links(triangle: Triangle) -> Array:
    """By link: whether some origin has yet to pass it, and all its link ratios are excluded."""
    needed = _seen(triangle) & triangle.future[:, 1:].any(axis=0)
    return needed & ~triangle.usable[:, 1:].any(axis=0)


def require_links(triangle: Triangle) -> None:
    """Refuse a gap in the chain, as diagonals at different times of year make.

    Unseen links at the very end only cut the development short, and that is left to a note.
    """
    if triangle.part_months:
        year_end = month_text(triangle.valuation - triangle.part_months)
        raise InputError(
            f"The latest valuation is {triangle.part_months} months after a history of year-ends, "
            "and this method cannot join the two. Fit its model, or use chain_ladder or "
            "bornhuetter_ferguson, which interpolate; give the earlier diagonals at that month "
            f"too; or go back with --as-at {year_end} (in Python, triangle.cut)."
        )
    seen = _seen(triangle)
    gaps = [link for link in unseen_links(triangle) if seen[link:].any()]
    if not gaps:
        return
    before, after = triangle.ages[gaps[0] : gaps[0] + 2]
    months = triangle.valuations[np.isfinite(triangle.cumulative)]
    last = int(months[months % 12 == np.bincount(months % 12).argmax()].max())
    cure = "Fill in the missing amounts."
    if last < triangle.valuation:
        cure = (
            "The latest valuation is at another time of year than the history. Give the earlier "
            f"diagonals at that month too, or go back with --as-at {month_text(last)} (in Python, "
            "triangle.cut)."
        )
    raise InputError(
        f"No origin is valued at both {before} and {after} months, so the development between "
        f"them is unknown. {cure}"
    )


def link_pairs(triangle: Triangle, weighting: str = "volume") -> LinkPairs:
    require_links(triangle)
    power = VARIANCE_POWER[choice(weighting, "weighting", VARIANCE_POWER)]
    used, cumulative = triangle.usable[:, 1:], triangle.cumulative
    start, end = np.where(used, cumulative[:, :-1], 0.0), np.where(used, cumulative[:, 1:], 0.0)
    return LinkPairs(start, end, used, power)


def extrapolated(variances: Array) -> Array:
    """Fill each NaN by Mack's rule (9) from the two links before it.

    With one link before, that link's variance is used; with none, the first that is known.
    """
    result = variances.copy()
    known = np.flatnonzero(np.isfinite(result))
    if not known.size:
        return result
    for link in np.flatnonzero(np.isnan(result)):
        if link < known[0] + 2:
            result[link] = result[known[0]]
        else:
            older, newer = result[link - 2 : link]
            result[link] = min(older, newer, newer * (newer / older) if older else 0.0)
    return result


def average_factors(triangle: Triangle, weighting: str) -> tuple[Array, Array]:
    """By link: the factor, and the volume behind it."""
    recent = choice(weighting, "weighting", [*VARIANCE_POWER, "calendar"]) == "calendar"
    pairs = link_pairs(triangle, "simple" if recent else weighting)
    weights = pairs.weights
    if recent:
        weights = weights * (triangle.calendar[:, :-1] - triangle.calendar[0, 0] + 1) ** 2
    volume = (weights * pairs.start).sum(axis=0)
    return quotient((weights * pairs.end).sum(axis=0), volume, 1.0), volume
