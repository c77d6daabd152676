"""Quarg and Mack (2004): paid and reported chain ladders, each corrected by the other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.classical.estimate import Estimate, position
from bayesreserve.core.arguments import choice
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_links, note, noted
from bayesreserve.core.numerics import quotient, with_total
from bayesreserve.core.types import Array
from bayesreserve.core.words import listed
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.horizon import NO_TAIL
from bayesreserve.development.links import extrapolated, link_pairs
from bayesreserve.development.origins import origins_where

# A scatter below this share of the amounts is rounding, and no scatter at all.
_ROUNDING = 1e-9
# The method draws the two chain ladders together. A total that lies outside them by this share of
# the larger reserve is said to.
_FAR = 0.25


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MunichChainLadder(Estimate):
    """`ultimate` is that of the paid amounts, and `reported_ultimate` that of the reported.

    Attributes:
        paid_correlation: λ, the slope of paid link ratios' residuals on those of reported to paid.
        reported_correlation: The same for reported link ratios, on paid to reported.
        projected_paid, projected_reported: Cumulative amounts, with the future filled in.
    """

    title = "Munich chain ladder"

    reported_ultimate: Array
    paid_correlation: float
    reported_correlation: float
    projected_paid: Array
    projected_reported: Array

    def _columns(self) -> dict[str, Array]:
        return super()._columns() | {"reported_ultimate": with_total(self.reported_ultimate)}


@dataclass(frozen=True, eq=False)
class _Side:
    """One kind of amount, by link. `ratio` is the usual ratio of the other kind to it."""

    factors: Array
    ratio: Array
    slope: Array
    correlation: float
    ladder: Array

    def step(self, link: int, own: Array, other: Array) -> Array:
        """own × (f + λ σ/ρ (other/own − ratio)), written so that `own` may be nil."""
        return self.factors[link] * own + self.slope[link] * (other - self.ratio[link] * own)


def _scatter(residuals: Array, counted: Array, amounts: Array) -> Array:
    """The sd of each column of residuals, and NaN where there are too few."""
    freedom = np.maximum(counted.sum(axis=0) - 1, 0)
    variance = quotient((residuals**2).sum(axis=0), freedom, np.nan)
    return np.sqrt(np.where(variance < _ROUNDING**2 * amounts.max(axis=0), 0.0, variance))


def _filled(sigma: Array, rule: str) -> Array:
    """σ for the links that have too few ratios of their own."""
    positive = np.flatnonzero(sigma > 0)
    if rule == "mack" or len(positive) < 2:
        return np.sqrt(extrapolated(sigma**2))
    line = np.polyfit(positive, np.log(sigma[positive]), 1)
    return np.where(np.isnan(sigma), np.exp(np.polyval(line, np.arange(len(sigma)))), sigma)


def _side(own: Triangle, other: Array, last_sigma: str) -> _Side:
    pairs, ladder = link_pairs(own), chain_ladder(own)
    start, beside = own.cumulative[:, :-1], other[:, :-1]
    seen = (start > 0) & (beside > 0) & ~own.excluded[:, :-1]
    start, beside = np.where(seen, start, 0.0), np.where(seen, beside, 0.0)
    ratio = quotient(beside.sum(axis=0), start.sum(axis=0))
    gaps = quotient(beside - ratio * start, np.sqrt(start))
    moves = quotient(pairs.end - ladder.factors * pairs.start, np.sqrt(pairs.spread))
    rho, sigma = _scatter(gaps, seen, start), _scatter(moves, pairs.informative, pairs.spread)

    both = seen & pairs.informative & (rho > 0) & (sigma > 0)
    if both.sum() < 2:
        raise InputError(
            f"munich_chain_ladder needs {own.basis} link ratios and ratios of paid to reported "
            "that differ between origins, and this triangle has too few. Use chain_ladder."
        )
    x, y = quotient(gaps, rho)[both], quotient(moves, sigma)[both]
    correlation = float(quotient(x @ y, x @ x))
    slope = correlation * quotient(_filled(sigma, last_sigma), np.nan_to_num(rho))
    return _Side(ladder.factors, ratio, slope, correlation, ladder.ultimate)


def _doubts(triangle: Triangle, paid: _Side, reported: _Side, ultimate: Array) -> list[Finding]:
    """Where the correction does not do what it is for."""
    said = []
    if min(paid.correlation, reported.correlation) < 0:
        text = "A negative λ is against the method's premise, and drives paid and reported apart."
        said.append(note("munich_unstable", text))
    # What a link leaves of a unit gap between reported and its usual multiple of paid. Below −1,
    # the gap changes sign and widens.
    left = reported.factors - reported.slope * reported.ratio - paid.slope * paid.ratio
    if (overshoots := (left < -1) & triangle.future[:, 1:].any(axis=0)).any():
        text = (
            f"From {listed(triangle.ages[:-1][overshoots])} months the correction overshoots, "
            "because paid to reported hardly varies there. Do not rely on the origins that "
            "have yet to pass that age."
        )
        said.append(note("munich_unstable", text, at_links(triangle.ages[:-1][overshoots])))
    low, high = sorted(side.ladder.sum() - triangle.latest.sum() for side in (paid, reported))
    margin = _FAR * max(abs(low), abs(high))
    if not low - margin <= (ultimate - triangle.latest).sum() <= high + margin:
        text = (
            f"The reserve lies well outside those of the two chain ladders, {low:,.0f} and "
            f"{high:,.0f}. Do not rely on it."
        )
        said.append(note("munich_unstable", text))
    return said


def munich_chain_ladder(triangle: Triangle, *, last_sigma: str = "log-linear") -> MunichChainLadder:
    """Speed up the payments of an origin that has paid little of what is reported, and the reverse.

    An excluded cell gives neither a link ratio nor a ratio of paid to reported.

    Args:
        triangle: A triangle with both paid and reported amounts, known to the same ages.
        last_sigma: How a link with one ratio gets its σ: from a "log-linear" fit to the other
            links', or by "mack"'s rule.
    """
    choice(last_sigma, "last_sigma", ("log-linear", "mack"))
    fields = position(triangle)
    if triangle.paid is None or triangle.reported is None:
        raise InputError(
            "munich_chain_ladder needs both paid and reported amounts. Name them with --paid and "
            "--reported, or use chain_ladder."
        )
    incurred = triangle.only("reported")
    if (apart := incurred.latest_index != triangle.latest_index).any():
        raise InputError(
            "munich_chain_ladder needs the latest paid and reported amounts at the same age, and "
            f"they differ for {origins_where(triangle, apart)}. Fill in the missing amounts."
        )
    on_paid = _side(triangle.only("paid"), triangle.reported, last_sigma)
    on_reported = _side(incurred, triangle.paid, last_sigma)
    paid, reported = triangle.paid.copy(), triangle.reported.copy()
    for link, ahead in enumerate(triangle.future[:, 1:].T):
        now = paid[ahead, link], reported[ahead, link]
        paid[ahead, link + 1] = on_paid.step(link, *now)
        reported[ahead, link + 1] = on_reported.step(link, *now[::-1])
    ultimate, reported_ultimate = np.nan_to_num(paid[:, -1]), np.nan_to_num(reported[:, -1])
    were_positive = (triangle.latest > 0) & (incurred.latest > 0)
    if (negative := were_positive & (np.minimum(ultimate, reported_ultimate) < 0)).any():
        raise InputError(
            f"munich_chain_ladder gives {origins_where(triangle, negative)} a negative ultimate: "
            "its correction is unstable on this triangle. Use complementary_loss_ratio, which "
            "also joins paid and reported amounts."
        )
    said = (
        f"The ultimate is that of the paid amounts. λ is {on_paid.correlation:.2f} for paid and "
        f"{on_reported.correlation:.2f} for reported amounts; at 0, each is its own chain ladder."
    )
    return MunichChainLadder(
        **fields,
        ultimate=ultimate,
        **noted(
            NO_TAIL,
            note("fitted_parameters", said),
            *triangle.exclusion_findings(),
            *_doubts(triangle, on_paid, on_reported, ultimate),
        ),
        reported_ultimate=reported_ultimate,
        paid_correlation=on_paid.correlation,
        reported_correlation=on_reported.correlation,
        projected_paid=paid,
        projected_reported=reported,
    )
