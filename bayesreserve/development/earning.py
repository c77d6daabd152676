"""The split of an origin's development between its earned exposure and the rest.

docs/guide/between-year-ends.md has the rules.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_origins, caution, note
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data.earning import EARNED, UNDERWRITING, WHOLE, periods_elapsed
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.ladder import ladder_of
from bayesreserve.development.origins import origins_where

# An earned share is doubted if the pattern has this much more of the origin emerged already.
_AHEAD_OF_EARNING = 0.1
CODES = frozenset({"origin_part_earned", "premium_basis"})


def unearned_losses(triangle: Triangle, ultimate: Array) -> Array:
    """By origin: the rest of its exposure, at the loss ratio of its earned `ultimate`."""
    share = np.nan_to_num(triangle.earned, nan=1.0)
    return ultimate * quotient(1 - share, share)


def unmatched(triangle: Triangle) -> Array:
    """By origin, whether its premium is that earned, but its claims include unearned exposure."""
    return np.isnan(triangle.earned) & (triangle.premium_basis == EARNED)


def as_projected(triangle: Triangle) -> Triangle:
    """With the premium of all the exposure that its link ratios develop."""
    if triangle.exposure is None or not triangle.is_split:
        return triangle
    if triangle.part_months:  # `PartYear` matches the premium to its own grid.
        return triangle
    return triangle.replace(exposure=triangle.whole_exposure, premium_basis=WHOLE)


def as_earned(triangle: Triangle) -> Triangle:
    """As if the earned part of each origin were all of it."""
    if np.nanmin(triangle.earned, initial=1) == 1:
        return triangle
    return triangle.replace(exposure=triangle.earned_exposure, earned=np.ones(triangle.shape[0]))


def as_whole(triangle: Triangle) -> Triangle:
    """As if each origin were all earned, for setting a forecast beside all that followed."""
    if not triangle.is_split or triangle.part_months:
        return triangle
    return triangle.replace(exposure=triangle.whole_exposure, earned=np.ones(triangle.shape[0]))


@dataclass(frozen=True, eq=False)
class Split:
    """A triangle whose link ratios develop more exposure than is earned."""

    triangle: Triangle

    @cached_property
    def developed(self) -> Array:
        """By origin, the share of its ultimate that the chain ladder expects by now."""
        try:
            factors = ladder_of(self.triangle).factors
        except InputError:  # A method that can do without link ratios gets an even split.
            return np.zeros(self.triangle.shape[0])
        growth = np.where(self.triangle.future[:, 1:], factors, 1.0).prod(axis=1)
        return np.maximum(quotient(1.0, growth), 0)

    def of_reserve(self, developed: Array | None = None) -> Array:
        """By origin, the share of its reserve that is for earned exposure.

        Of a whole origin, 1 − d is still to come. All that has emerged is from the earned share e,
        so e − d of that is earned.
        """
        share = self.triangle.earned_of_projected
        developed = self.developed if developed is None else developed
        to_come = np.maximum(share - developed, 0)
        return np.where(share < 1, quotient(to_come, 1 - developed), 1.0)

    @cached_property
    def _moves(self) -> dict[int, Array]:
        """By the row of a split origin, future age × future age: where each increment goes.

        The earned part's accidents are the earlier ones, so its claims come that much sooner.
        """
        triangle, moves = self.triangle, {}
        for row in np.flatnonzero(
            (triangle.earned_of_projected < 1) & triangle.future.any(axis=1)
        ).tolist():
            ages = triangle.ages[triangle.latest_index[row] :]
            sooner = (1 - triangle.earned[row]) * triangle.origin_months / 2
            reached = np.clip((ages[1:] + sooner - ages[:-1, None]) / np.diff(ages)[:, None], 0, 1)
            moves[row] = np.diff(reached, axis=1, prepend=0.0)
        return moves

    def earned_part(self, grids: Array, shares: Array) -> Array:
        """Draw × origin × age: the increments of the earned exposure, from those of the whole.

        `shares` is draw × origin, of the reserve to the last age.
        """
        earned, ages = np.array(grids), self.triangle.shape[1]
        for row, moves in self._moves.items():
            ahead = slice(ages - len(moves), ages)
            earned[:, row, ahead] = shares[:, row, None] * (grids[:, row, ahead] @ moves)
        earned[..., ages:] *= self.triangle.earned_of_projected[:, None]
        return earned


split_of = lru_cache(16)(Split)


def earned_reserve(triangle: Triangle, reserve: Array, developed: Array | None = None) -> Array:
    """The earned part of a reserve by origin that follows the triangle's link ratios."""
    return reserve * split_of(triangle).of_reserve(developed) if triangle.is_split else reserve


def _shares_in_words(triangle: Triangle, rows: Array) -> str:
    return " and ".join(
        f"{triangle.earned[row]:.0%} of origin {triangle.origins[row]}"
        for row in np.flatnonzero(rows)
    )


def notes(triangle: Triangle, whole_figures: bool = False) -> list[Finding]:
    """With `whole_figures`, they are a closed form's, whose reserve is not split."""
    in_part = triangle.earned < 1
    if not in_part.any():
        return []
    where = at_origins(triangle.origins, in_part)
    text = (
        "The reserve is for that exposure alone. The rest is shown as unearned, at the same loss "
        "ratio, so a large early claim is multiplied up there."
    )
    if whole_figures and triangle.is_split:
        text = (
            "The reserve is the usual one for whole origins, and so includes unearned exposure. "
            "Book earned_reserve, which leaves that out."
        )
    text = f"Only {_shares_in_words(triangle, in_part)} is earned. {text}"
    said = [note("origin_part_earned", text, where)]
    if triangle.exposure is not None:
        basis = "that earned so far" if triangle.premium_basis == EARNED else "the whole period's"
        text = f"The premium of {origins_where(triangle, in_part)} is read as {basis}."
        said.append(note("premium_basis", text, where))
    return said


def _unknown(triangle: Triangle) -> list[Finding]:
    unknown = np.isnan(triangle.earned)
    if not unknown.any():
        return []
    text = (
        f"The earned share of underwriting {origins_where(triangle, unknown)} is not known, so the "
        "reserve includes unearned exposure. Give both written and earned premium, or --earned."
    )
    if triangle.exposure is not None and triangle.premium_basis == EARNED:
        text += (
            " The premium there is read as only that earned so far, so it gives no loss ratio, and "
            "a method that leans on it is too low."
        )
    return [caution("unearned_included", text, at_origins(triangle.origins, unknown))]


def _guessed_premium(triangle: Triangle) -> list[Finding]:
    in_part = triangle.earned < 1
    if not (in_part.any() and triangle.premium_basis == WHOLE and triangle.premium_is_guessed):
        return []
    text = (
        f"The premium of {origins_where(triangle, in_part)} looks like a whole period's, so only "
        "the earned share of it is counted. If it is all earned, say so with --premium-basis "
        "earned, or any reserve that leans on it is too low."
    )
    return [caution("premium_not_part_earned", text, at_origins(triangle.origins, in_part))]


def _doubtful(triangle: Triangle) -> list[Finding]:
    said = []
    if (none := triangle.earned == 0).any():
        text = (
            f"Nothing is earned of {origins_where(triangle, none)}, so it has no reserve, and no "
            "loss ratio to put on its unearned exposure. Count its premium in next year's."
        )
        said.append(caution("earned_share_doubtful", text, at_origins(triangle.origins, none)))
    if not triangle.is_split:
        return said
    share = triangle.earned_of_projected
    ahead = (share < 1) & ~none & (split_of(triangle).developed > share + _AHEAD_OF_EARNING)
    if ahead.any():
        text = (
            f"Only {_shares_in_words(triangle, ahead)} is taken as earned, but earlier origins had "
            "more than that of their claims by the same age, so it gets no reserve. If the "
            "business is seasonal, state its share with --earned."
        )
        said.append(caution("earned_share_doubtful", text, at_origins(triangle.origins, ahead)))
    return said


def _unwritten(triangle: Triangle) -> list[Finding]:
    """Between year-ends, an underwriting year is interpolated as an accident year would be."""
    if triangle.origin_kind != UNDERWRITING or not triangle.part_months:
        return []
    newest = periods_elapsed(triangle) < 1
    text = (
        "The pattern between year-ends is interpolated as for accident years, and an underwriting "
        "year starts more slowly. Give the earlier diagonals at this month if you have them."
    )
    return [caution("underwriting_part_year", text, at_origins(triangle.origins, newest))]


def cautions(triangle: Triangle) -> list[Finding]:
    found = _unknown, _guessed_premium, _doubtful, _unwritten
    return [finding for each in found for finding in each(triangle)]
