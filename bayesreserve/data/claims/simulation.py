"""A portfolio of simulated claims, run to the end so that the true reserve is known."""

from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data.claims._summing import months
from bayesreserve.data.claims.listing import Claims

_FIRST_YEAR = 2015
_YEAR = 365.25
# For damage and for injury: the mean years from report to settlement, and the median first cost.
_DELAY, _COST = np.array([0.7, 1.6]), np.array([1000.0, 4000.0])
_REPORTING, _LOG_SD, _GROWTH = 0.25, 0.9, 1.5
# The final payment weighs as much as this many interim ones.
_FINAL_WEIGHT = 4.0
_LONGEST_NIL_DELAY = 10.0


def _by_year(ends: Any, name: str, years: int, most: float) -> Array:
    """A straight line from the first origin year's value to the last's."""
    try:
        first, last = map(float, ends)
    except (TypeError, ValueError):
        first = last = np.nan
    if not (0 <= first <= most and 0 <= last <= most):
        raise InputError(
            f"{name} is two numbers from 0 to {most:g}, for the first origin year and the last; "
            f"not {ends!r}."
        )
    return np.linspace(first, last, years)


def simulate_claims(
    seed: int,
    *,
    years: int = 8,
    claims_a_year: float = 1000,
    inflation: float = 0.04,
    speed_up: float = 0.0,
    injury_share: tuple[float, float] = (0.3, 0.3),
    interim_payments: float = 0.2,
    nil_share: tuple[float, float] = (0.15, 0.15),
    nil_delay: tuple[float, float] = (1.0, 1.0),
) -> Claims:
    """Simulated damage and injury claims from 2015 on, with every payment to the last.

    `cut` gives the listing at a valuation date, and what it leaves out is the true reserve.
    docs/evidence/claims.md describes the process.

    Args:
        seed: A whole number. The same seed gives the same claims.
        years: The number of origin years.
        claims_a_year: The mean number of claims in an origin year.
        inflation: The yearly growth in cost, by date of settlement.
        speed_up: The share by which each origin year's delays to settlement are shorter.
        injury_share: The share of claims that are for injury, in the first origin year and the
            last. The rating factor is "type".
        interim_payments: The mean number that a claim makes in a year before it settles.
        nil_share: The share of claims that cost nothing, in the first origin year and the last.
        nil_delay: Their delay to settlement as a multiple of other claims', in the same two years.
    """
    if not (years >= 1 and claims_a_year >= 1 and speed_up < 1 and inflation > -1):
        raise InputError("years and claims_a_year must be 1 or more, and each rate a fraction.")
    if interim_payments < 0:
        raise InputError(f"interim_payments must be 0 or more, not {interim_payments:g}.")
    injury_shares = _by_year(injury_share, "injury_share", years, most=1)
    nil_shares = _by_year(nil_share, "nil_share", years, most=1)
    nil_delays = _by_year(nil_delay, "nil_delay", years, most=_LONGEST_NIL_DELAY)
    rng = np.random.default_rng(seed)
    year = np.repeat(np.arange(years), rng.poisson(claims_a_year, years))
    count = len(year)
    injury = (rng.random(count) < injury_shares[year]).astype(np.int32)
    within = rng.random(count)
    reporting, wait = rng.exponential(_REPORTING, count), rng.standard_gamma(2, count)
    delay = wait / 2 * _DELAY[injury] * (1 - speed_up) ** year
    # The cost grows with the claim's place in the queue, however fast the queue moves.
    place = 1 - np.exp(-wait) * (1 + wait)
    cost = _COST[injury] * np.exp(_GROWTH * place + _LOG_SD * rng.standard_normal(count))
    cost *= (1 + inflation) ** (year + within + reporting + delay)

    nil = rng.random(count) < nil_shares[year]
    delay[nil] *= nil_delays[year[nil]]
    costly = np.flatnonzero(~nil)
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
