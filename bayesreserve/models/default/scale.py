"""A rough ultimate for each origin, in units of which the default model measures everything."""

import numpy as np

from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.links import link_pairs

# The weight that an origin gives to another a year away (Gluck's generalised Cape Cod).
_DECAY = 0.75
_MOST_GROWTH = 0.4
# The log loss ratio moves this share of the way to a usual one, counting a gap up to this wide.
_USUAL_RATIO, _PULL, _WIDEST_GAP = 0.7, 0.45, 1.5
# An exposure that gives a loss ratio outside this range is a volume of some other kind.
_LIKE_PREMIUM = (0.02, 3.0)
# With this share developed, an origin that had business would have claims.
_MOSTLY_DEVELOPED = 0.5


def _developed(triangle: Triangle) -> Array:
    pairs = link_pairs(triangle)
    factors = quotient(pairs.end.sum(axis=0), pairs.start.sum(axis=0), 1.0)
    ahead = np.where(triangle.future[:, 1:], np.clip(factors, 0.5, 50), 1.0)
    return np.clip(np.exp(-np.log(ahead).sum(axis=1)), 1e-3, 1.5)


def _trend(years: Array, latest: Array, developed: Array) -> Array:
    """In place of premium: steady growth, at the rate of the chain ladder's ultimates."""
    known = latest > 0
    if known.sum() < 3:
        return np.ones(len(years))
    logs = np.log(latest[known] / developed[known])
    slope = np.polyfit(years[known], logs, 1, w=np.sqrt(developed[known]))[0]
    return np.exp(np.clip(slope, -_MOST_GROWTH, _MOST_GROWTH) * (years - years.mean()))


def _in_business(claims: Array, developed: Array) -> Array:
    """By origin, where there is no premium to tell.

    One that is still empty when most would have claims has no business. A younger one is too
    young to say, so it is taken to be like the origin before it: a closed book stays closed.
    """
    in_business = claims | (developed < _MOSTLY_DEVELOPED)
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
    to_come = np.maximum(1 - developed, 0)
    return np.where(gaps, latest / loss_ratio + to_come * beside, premium)


def expected_ultimates(triangle: Triangle, toward_premium: bool) -> Array:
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
    if has_exposure := latest[premium > 0].any():
        exposure = _filled(premium, claims & (premium == 0), years, latest, developed)
    else:
        exposure = _trend(years, latest, developed) * _in_business(claims, developed)
    exposure = exposure * (triangle.latest_index >= 0)
    weights, used = _DECAY ** np.abs(years[:, None] - years), exposure * developed
    overall = latest.sum() / used.sum()
    ratio = np.maximum(quotient(weights @ latest, weights @ used), 0.1 * overall)
    if toward_premium and has_exposure and _LIKE_PREMIUM[0] < overall < _LIKE_PREMIUM[1]:
        ratio *= np.exp(_PULL * np.clip(np.log(_USUAL_RATIO / ratio), -_WIDEST_GAP, _WIDEST_GAP))
    return sign * exposure * ratio
