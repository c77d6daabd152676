"""A premium that the claims do not bear out: one that is missing, or that looks mistyped."""

from __future__ import annotations

import numpy as np

from bayesreserve.core.findings import Finding, at_origins, caution
from bayesreserve.core.types import Array
from bayesreserve.core.words import listed, money
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.origins import has_claims, origins_where

# A misplaced digit multiplies a premium by ten, and this leaves room for a book's own growth.
_JUMP = 5.0
# A premium is set beside those of so many of the nearest origins, and of no fewer than so many.
_NEIGHBOURS, _LEAST_NEIGHBOURS = 4, 2
# The newest premium looks part-earned if it is under this share of those just before it, while its
# claims are at least this share of theirs.
_PART_EARNED, _AS_USUAL = 0.6, 0.8


def _claims_ratio(triangle: Triangle, row: int, others: Array) -> float | None:
    """An origin's claims over those of `others`, at the latest age that it shares with each."""
    # Reported amounts show the size of a young origin sooner than its payments do.
    amounts = triangle.cumulative
    if triangle.reported is not None:
        amounts = np.fmax(amounts, triangle.reported)
    ratios = []
    for other in others:
        shared = np.flatnonzero(np.isfinite(amounts[row]) & (amounts[other] > 0))
        if shared.size:
            ratios.append(amounts[row, shared[-1]] / amounts[other, shared[-1]])
    return float(np.median(ratios)) if ratios else None


def slipped(triangle: Triangle, premium: Array) -> dict[int, float]:
    """By the row of each premium that is out of line, what is usual for the nearest origins."""
    priced = np.flatnonzero((premium > 0) & (triangle.latest_index >= 0))
    if len(priced) <= _LEAST_NEIGHBOURS or premium[priced].max() < _JUMP * premium[priced].min():
        return {}
    found, earned = {}, np.nan_to_num(triangle.earned, nan=0.0)
    for row in priced:
        others = priced[priced != row]
        others = others[np.argsort(np.abs(others - row), kind="stable")[:_NEIGHBOURS]]
        usual = float(np.median(premium[others]))
        # A part-earned origin's premium may be given as anything from the earned part to the whole.
        is_high, is_low = premium[row] > _JUMP * usual, premium[row] * _JUMP < usual * earned[row]
        if not (is_high or is_low):
            continue
        claims = _claims_ratio(triangle, int(row), others)
        # When a book really grows or shrinks, its claims go at least half of the way with it.
        halfway = np.sqrt(premium[row] / usual)
        if claims is None or (claims < halfway if is_high else claims > halfway):
            found[int(row)] = usual
    return found


def premium_slips(triangle: Triangle) -> list[Finding]:
    premium = triangle.exposure
    if premium is None or not (slips := slipped(triangle, premium)):
        return []
    figures = listed(
        f"{money(premium[row])} for origin {triangle.origins[row]} where about "
        f"{money(usual)} is usual"
        for row, usual in slips.items()
    )
    return [
        caution(
            "premium_out_of_line",
            f"The premium is {figures}, and the claims do not move with it. Check its digits and "
            "its unit, since the loss ratios and any method that uses premium rest on it.",
            at_origins(triangle.origins[row] for row in slips),
        )
    ]


def unearned_premium(triangle: Triangle) -> list[Finding]:
    """An underwriting year that nobody called one shows itself by its newest premium."""
    premium, row = triangle.exposure, triangle.shape[0] - 1
    if premium is None or row < _NEIGHBOURS or (triangle.earned != 1).any():
        return []
    others = np.arange(row - _LEAST_NEIGHBOURS, row)
    if not (premium[-1] > 0 and (premium[others] > 0).all()) or slipped(triangle, premium):
        return []
    claims, share = _claims_ratio(triangle, row, others), premium[row] / premium[row - 1]
    if share > _PART_EARNED or claims is None or claims < _AS_USUAL:
        return []
    text = (
        f"The premium of origin {triangle.origins[row]} is only {share:.0%} of the one before, "
        "and its claims have not fallen with it. If these are underwriting years with earned "
        "premium, the reserve includes unearned exposure, and that loss ratio is far too high. "
        "Give --origin-kind underwriting, with written premium or --earned."
    )
    return [caution("unearned_included", text, at_origins(triangle.origins[-1:]))]


def premium_gaps(triangle: Triangle) -> list[Finding]:
    if triangle.exposure is None:
        return []
    unpriced = has_claims(triangle) & ~(triangle.exposure > 0)
    if not unpriced.any():
        return []
    return [
        caution(
            "premium_not_positive",
            f"There are claims but no positive premium for {origins_where(triangle, unpriced)}. "
            "Such an origin has no loss ratio, and is in no total loss ratio. The model default "
            "estimates its size from its claims and its neighbours, and other methods may ignore "
            "all the premium. Correct it if you can.",
            at_origins(triangle.origins, unpriced),
        )
    ]
