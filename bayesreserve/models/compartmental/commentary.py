"""What a compartmental fit says of itself: its residuals, and what a segment owes to the others."""

import numpy as np
import pandas as pd

from bayesreserve.core.findings import Finding, at_origins, caution, note
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.core.words import number
from bayesreserve.development.origins import origins_where
from bayesreserve.models.compartmental import equations
from bayesreserve.models.compartmental.data import NOTIONAL_RATIO, Amounts, periods
from bayesreserve.sampling import Group, Residuals, medians

# A segment is unlike the rest if it lies this many of their spreads away. Under 2% would by chance.
_UNLIKE = 4.0


def notes(own: Amounts) -> list[Finding]:
    triangle, notional = own.triangle, ~own.has_premium & (own.premium > 0)
    if not own.has_premium.any():
        text = (
            "There is no premium, so the origins are taken to be of about one size, with a loss "
            f"ratio of {NOTIONAL_RATIO:.0%} to date."
        )
        return [note("exposure_missing", text)]
    if not notional.any():
        return []
    text = f"There is no premium for {origins_where(triangle, notional)}, so a usual one stands in."
    return [note("exposure_missing", text, at_origins(triangle.origins, notional))]


def residuals(amounts: Amounts, usual_ratio: float, basis: str, posterior: Posterior) -> Residuals:
    """As normal scores. Those of the reported amounts are given the payments."""
    own, ages = Group(medians(posterior)), amounts.triangle.ages
    own |= {name: own[mine] for name in own if (mine := equations.of_segment(name)) in own}
    row, is_plain = amounts.rows(usual_ratio), "origin_loss_ratio" not in own
    if is_plain:
        own = equations.with_constant_rates(own)
        ratio, robustness = own.reported_loss_ratio, own.reserve_robustness
    else:
        own |= {name: own[name][: len(ages)] for name in ("reporting_rate", "payment_rate")}
        ratio, robustness = own.origin_loss_ratio, own.origin_robustness[:, None]
    unit, rough = row.unit[:, None], row.rough_ratio[:, None]
    flows = equations.Flows.of(own, periods(ages), np)
    opening, paid, closing = (
        quotient(x, unit) for x in (amounts.opening, amounts.paid, amounts.case)
    )
    expected = equations.Expected.of(opening, np.reshape(ratio, (-1, 1)) / rough, robustness, flows)
    fitted, gap, at_stake = expected.paid, paid - expected.paid, expected.paid
    if basis == "reported":
        fitted, at_stake = expected.paid + expected.closing - opening, expected.at_stake
        gap = closing - expected.closing + own.get("offset", 0.0) * gap
    if is_plain:
        scores = gap * rough / own.sigma
    else:
        sigma = own.sigma if basis == "paid" else own.case_sigma
        scores = equations.normal_score(gap / equations.scale(sigma, at_stake, np), np)
    return Residuals(fitted * unit, np.where(amounts.seen, scores, np.nan))


def _pooled(amounts: Amounts) -> list[str]:
    ratio = [equations.ULTIMATE] if amounts.has_premium.any() else []
    return [*ratio, "reserve_robustness", "reporting_speed", "payment_speed"]


def _log_gap(name: str, posterior: Posterior) -> Array:
    """By draw: how far the segment lies from the typical one."""
    return np.log(posterior[equations.of_segment(name)] / posterior[name])


def _distance(name: str, posterior: Posterior) -> Array:
    return _log_gap(name, posterior) / posterior[equations.spread_of(name)]


def borrowed(amounts: Amounts, posterior: Posterior) -> pd.DataFrame:
    """The share is the pooling factor of Gelman and Pardoe (2006), with Student's variance."""
    rows = {}
    for name in _pooled(amounts):
        freedom = equations.freedom_of(name)
        among_segments = freedom / (freedom - 2)
        own = posterior[equations.of_segment(name)]
        spread = np.mean(posterior[equations.spread_of(name)] ** 2)
        unknown = np.var(_log_gap(name, posterior))
        # Student's t pulls less on a segment that lies far out. This averages 1 under the prior.
        pull = np.mean((freedom + 1) / (freedom + _distance(name, posterior) ** 2))
        share = min(pull * unknown / (among_segments * spread), 1.0)
        rows[name] = np.median(own), np.median(posterior[name]), share
    table = pd.DataFrame.from_dict(rows, "index", columns=["own", "typical", "borrowed"])
    return table.rename_axis("quantity")


def stops_early(own_age: int, oldest_age: int) -> list[Finding]:
    if own_age >= oldest_age:
        return []
    text = (
        f"It is projected only to {own_age} months, before any tail, while other segments develop "
        f"to {oldest_age}. To project it as far, give last_age={oldest_age}."
    )
    return [caution("segment_stops_early", text)]


def cautions(amounts: Amounts, known: list[Finding], posterior: Posterior) -> list[Finding]:
    found = list(known)
    for name in _pooled(amounts):
        if abs(np.median(_distance(name, posterior))) > _UNLIKE:
            own, typical = (np.median(posterior[x]) for x in (equations.of_segment(name), name))
            text = (
                f"Its {name.replace('_', ' ')}, {number(own)}, is unlike the other segments', "
                f"whose typical one is {number(typical)}. It is hardly drawn towards them, but it "
                "may not belong with them. Check its data, or fit it alone."
            )
            found.append(caution("segment_unlike", text, name))
    return found
