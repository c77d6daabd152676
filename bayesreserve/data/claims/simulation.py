"""A portfolio of simulated claims, run to the end so that the true reserve is known."""

import numpy as np

from bayesreserve.data.claims._summing import months
from bayesreserve.data.claims.listing import Claims
from bayesreserve.errors import InputError

_FIRST_YEAR = 2015
_YEAR = 365.25
# For damage and for injury: the mean years from report to settlement, and the median first cost.
_DELAY, _COST = np.array([0.7, 1.6]), np.array([1000.0, 4000.0])
_REPORTING, _NIL, _LOG_SD, _GROWTH = 0.25, 0.15, 0.9, 1.5
# The final payment weighs as much as this many interim ones.
_FINAL_WEIGHT = 4.0


def simulate_claims(
    seed: int,
    *,
    years: int = 8,
    claims_a_year: float = 1000,
    inflation: float = 0.04,
    speed_up: float = 0.0,
    injury_share: tuple[float, float] = (0.3, 0.3),
    interim_payments: float = 0.2,
) -> Claims:
    """Simulated damage and injury claims from 2015 on, with every payment to the last.

    `cut` gives the listing at a valuation date, and what it leaves out is the true reserve.
    docs/claims.md describes the process.

    Args:
        inflation: The yearly growth in cost, by date of settlement.
        speed_up: The share by which each origin year's delays to settlement are shorter.
        injury_share: That of the first origin year and of the last. The rating factor is "type".
        interim_payments: The mean number that a claim makes in a year before it settles.
    """
    shares = np.array(injury_share, float)
    if not (years >= 1 and claims_a_year >= 1 and speed_up < 1 and inflation > -1):
        raise InputError("years and claims_a_year must be 1 or more, and each rate a fraction.")
    if shares.shape != (2,) or not (abs(shares - 0.5) <= 0.5).all() or interim_payments < 0:
        raise InputError("injury_share is two shares, and interim_payments is 0 or more.")
    rng = np.random.default_rng(seed)
    year = np.repeat(np.arange(years), rng.poisson(claims_a_year, years))
    count = len(year)
    injury = (rng.random(count) < np.linspace(shares[0], shares[1], years)[year]).astype(np.int32)
    within = rng.random(count)
    reporting, wait = rng.exponential(_REPORTING, count), rng.standard_gamma(2, count)
    delay = wait / 2 * _DELAY[injury] * (1 - speed_up) ** year
    # The cost grows with the claim's place in the queue, however fast the queue moves.
    place = 1 - np.exp(-wait) * (1 + wait)
    cost = _COST[injury] * np.exp(_GROWTH * place + _LOG_SD * rng.standard_normal(count))
    cost *= (1 + inflation) ** (year + within + reporting + delay)

    costly = np.flatnonzero(rng.random(count) >= _NIL)
    interim = np.repeat(costly, rng.poisson(interim_payments * delay[costly]))
    claim = np.append(costly, interim)
    weight = np.append(np.full(len(costly), _FINAL_WEIGHT), np.ones(len(interim)))
    when = np.append(delay[costly], delay[interim] * rng.random(len(interim)))
    origin = (year + _FIRST_YEAR - 1970).astype("M8[Y]") + (365 * within).astype("m8[D]")
    report = origin + np.rint(_YEAR * reporting).astype("m8[D]")
    settlement = report + np.rint(_YEAR * delay).astype("m8[D]")
    return Claims(
        _origin=origin,
        _report=report,
        _settlement=settlement,
        _rating_factors={"type": (injury, ("damage", "injury"))},
        _claim=claim,
        _payment=report[claim] + np.rint(_YEAR * when).astype("m8[D]"),
        _amount=np.round(cost[claim] * weight / np.bincount(claim, weight)[claim], 2),
        _valuation=int(months(settlement).max(initial=0)) // 12 * 12 + 11,
        name="Simulated claims",
    )
