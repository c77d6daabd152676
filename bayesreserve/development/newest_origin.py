"""The origin that is only part-earned: what its first months imply for its amount at 12."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayesreserve.core.numerics import quotient
from bayesreserve.data.periods import YEAR
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.interpolation import Interpolation
from bayesreserve.development.links import link_pairs

# The weight of an earlier origin's first year, beside that of the origin after it.
_DECAY = 0.5
# Coefficients of variation: of a first link ratio, where too few show it; and the least and the
# usual of an origin's first year about what the earlier ones suggest.
_USUAL_LINK_CV, _LEAST_LEVEL_CV, _USUAL_LEVEL_CV = 0.2, 0.05, 0.3
# A first link that adds less than this share says nothing of how lumpy the claims are.
_LEAST_EMERGING = 0.25


class FirstYear(NamedTuple):
    """The earned part's amount when it is as mature as a whole year at 12 months, and its CV."""

    amount: float
    variation: float


def _lumpiness(history: Triangle) -> float:
    """The squared CV of a first year's amount, if claims arrive as in the first link."""
    pairs = link_pairs(history)
    start, end = (x[pairs.informative[:, 0], 0] for x in (pairs.start, pairs.end))
    if len(start) < 2 or start.sum() * end.sum() <= 0:
        return _USUAL_LINK_CV**2
    factor = end.sum() / start.sum()
    variance = ((end / factor - start) ** 2 / np.abs(start)).sum() / (len(start) - 1)
    return float(variance / np.abs(start).mean() / max(1 - 1 / factor, _LEAST_EMERGING))


def _expected(history: Triangle, exposure: float) -> tuple[float, float] | None:
    """A whole first year of this exposure, as the earlier origins suggest; and its squared CV."""
    rows, volume = history.usable[:, 0], np.ones(history.shape[0])
    if history.exposure is not None and exposure > 0 and (history.exposure[rows] > 0).all():
        volume = history.exposure / exposure
    if not (levels := history.cumulative[rows, 0] / volume[rows]).any():
        return None
    lag = np.subtract.outer(*[np.arange(len(levels))] * 2)
    weights = (lag >= 0) * _DECAY ** np.abs(lag)
    means = weights @ levels / weights.sum(axis=1)
    errors = np.append(
        quotient(levels[1:] - means[:-1], (np.abs(levels[1:]) + np.abs(means[:-1])) / 2),
        _USUAL_LEVEL_CV,
    )
    return float(means[-1]), max(float(np.mean(errors**2)), _LEAST_LEVEL_CV**2)


def first_year(
    history: Triangle,
    curve: Interpolation,
    latest: float,
    months: int,
    earned: float,
    exposure: float | None,
) -> FirstYear:
    """With no `exposure`, as the chain ladder has it.

    With that earned so far, or NaN if it is unknown, it starts from what the earlier origins had
    for their exposure. The gap from that is shared, by their variances, among three causes: another
    level, which carries on; chance, which stays as it is; and timing, which reverses.
    """
    reached, lumpiness = curve.first_year(months) * earned * YEAR / months, _lumpiness(history)
    timing = curve.first_year_error(months) ** 2
    variance = timing + lumpiness * (1 / reached - 1)
    rest = (earned - reached) * latest / reached
    if exposure is not None and (expected := _expected(history, exposure / earned)):
        usual, level = expected
        gap, credibility = latest - reached * usual, level / (level + variance)
        rest = (earned - reached) * (usual + credibility * gap / reached)
        early = timing / (level + variance) * gap
        rest -= np.sign(usual) * min(np.sign(usual) * early, abs(rest))
        variance *= credibility
    to_come = 1 - reached / earned
    variance = to_come**2 * variance + lumpiness * to_come / earned
    # A first-order variance means little past a CV of 1.
    return FirstYear(latest + rest, float(np.sqrt(min(variance, 1.0))))
