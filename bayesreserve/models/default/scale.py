"""A rough ultimate for each origin, in units of which the default model measures everything."""

import numpy as np

from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.links import link_pairs
from bayesreserve.models.default import by_hand


def developed_by_age(factors: Array) -> Array:
    """The share of the last age's amount that these link ratios expect at each earlier age."""
    to_ultimate = np.maximum(factors, by_hand.LEAST_DEVELOPED)[::-1].cumprod()[::-1]
    return 1 / np.clip(to_ultimate, 1, 1 / by_hand.LEAST_DEVELOPED)


def _developed(triangle: Triangle) -> Array:
    pairs = link_pairs(triangle)
    factors = quotient(pairs.end.sum(axis=0), pairs.start.sum(axis=0), 1.0)
    return np.append(developed_by_age(factors), 1.0)[np.maximum(triangle.latest_index, 0)]


def _trend(years: Array, latest: Array, developed: Array) -> Array:
    """In place of premium: steady growth, at the rate of the chain ladder's ultimates."""
    known = latest > 0
    if known.sum() < 3:
        return np.ones(len(years))
    logs = np.log(latest[known] / developed[known])
    slope = np.polyfit(years[known], logs, 1, w=np.sqrt(developed[known]))[0]
    growth = np.clip(slope, -by_hand.MOST_GROWTH, by_hand.MOST_GROWTH)
    return np.exp(growth * (years - years.mean()))


def _in_business(claims: Array, developed: Array) -> Array:
    """By origin, where there is no premium to tell.

    One that is still empty when most would have claims has no business. A younger one is too
    young to say, so it is taken to be like the origin before it: a closed book stays closed.
    """
    in_business = claims | (developed < by_hand.MOSTLY_DEVELOPED)
    for row in range(1, len(claims)):
        in_business[row] &= claims[row] or in_business[row - 1]
    return in_business


def _filled(premium: Array, gaps: Array, years: Array, latest: Array, developed: Array) -> Array:
    """The premium, with a stand-in for the origins in `gaps`, which have claims and no premium.

    As in Bornhuetter and Ferguson's method, the developed share of the stand-in is what its claims
    imply at the others' loss ratio, and the rest is the premium of the origins on either side.
    """
    if not gaps.any():
        return premium
    loss_ratio = latest[~gaps & (premium > 0)].sum() / (premium @ developed)
    beside = np.interp(years, years[~gaps], premium[~gaps])
    return np.where(gaps, latest / loss_ratio + (1 - developed) * beside, premium)


def expected_ultimates(triangle: Triangle) -> Array:
    """Premium times the Cape Cod loss ratio of nearby origins. It is 0 where there is no business.

    The sign is that of the triangle, so that recoveries are developed as claims are.
    """
    sign = -1.0 if triangle.latest.sum() < 0 else 1.0
    latest, developed = np.maximum(sign * triangle.latest, 0), _developed(triangle)
    years = (triangle.starts - triangle.starts[0]) / 12
    claims = np.asarray(np.nan_to_num(triangle.cumulative).any(axis=1))
    if not latest.any():
        return np.zeros(len(years))
    given = np.nan_to_num(0 * years if triangle.exposure is None else triangle.exposure)
    premium = np.maximum(given, 0) * (triangle.latest_index >= 0)
    if latest[premium > 0].any():
        exposure = _filled(premium, claims & (premium == 0), years, latest, developed)
    else:
        exposure = _trend(years, latest, developed) * _in_business(claims, developed)
    exposure = exposure * (triangle.latest_index >= 0)
    # Gluck's generalised Cape Cod.
    weights = by_hand.NEIGHBOUR_WEIGHT ** np.abs(years[:, None] - years)
    return sign * exposure * quotient(weights @ latest, weights @ (exposure * developed))
