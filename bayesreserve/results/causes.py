"""Why a reserve is extreme, where the cause is one that many models share."""

from __future__ import annotations

import numpy as np

from bayesreserve.classical import chain_ladder
from bayesreserve.core.findings import Finding, caution
from bayesreserve.core.words import money
from bayesreserve.development.influence import ladder_changes
from bayesreserve.development.origins import claims_to_date
from bayesreserve.results.booking import latest_of
from bayesreserve.results.protocol import Fitted
from bayesreserve.results.reserves import ReserveDistribution

# A reserve is extreme if it lies outside these multiples of the claims to date.
_LOWEST, _HIGHEST = -0.1, 2.0
# A link ratio is the cause if it accounts for this share of the chain ladder's reserve.
_MOST = 0.5
# Case reserves are passed over if the reserve is under this share of them, and they are over this
# share of the claims to date.
_OF_CASE_RESERVES, _OF_CLAIMS = 0.25, 0.1
# A range is beyond the data if its sd is this many times the claims to date.
_WIDEST = 3.0


def to_last_age(reserves: ReserveDistribution) -> float:
    """The mean reserve, without any tail."""
    _, age = np.nonzero(reserves.future)
    return float(reserves.increments.mean(axis=(0, 1))[age < reserves.triangle.shape[1]].sum())


def one_link_ratio(fit: Fitted) -> list[Finding]:
    """A link ratio from a small sum can be anything, and is then applied to larger origins."""
    triangle, reserve = fit.triangle, to_last_age(fit.reserves)
    claims, ladder = claims_to_date(triangle), chain_ladder(triangle).total
    if triangle.part_months or _LOWEST * claims <= reserve <= _HIGHEST * claims:
        return []
    # A model that lies on the other side of nil from the chain ladder has not followed it.
    changes = ladder_changes(triangle) * np.sign(reserve)
    if reserve * ladder <= 0 or -changes.min() < _MOST * abs(ladder):
        return []
    row, link = np.argwhere(changes == changes.min())[0]
    start, end = triangle.cumulative[row, link : link + 2]
    place, without = triangle.place(row, link + 1), ladder + changes.min() * np.sign(reserve)
    text = (
        f"The reserve to the last age, {money(reserve, reserve)}, is extreme, and one link ratio "
        f"drives the triangle's own pattern: the movement from {money(start)} to {money(end)} at "
        f"{place}. Without it, the chain ladder would give {money(without, ladder)} in place of "
        f"{money(ladder, ladder)}. Exclude that cell, and compare."
    )
    return [caution("one_link_ratio_dominates", text, place)]


def vast_range(reserves: ReserveDistribution) -> list[Finding]:
    """It names the first cell of the widest origin at which the spread passes all the claims."""
    triangle, sd = reserves.triangle, float(reserves.total_draws.std())
    claims = claims_to_date(triangle)
    if not sd > _WIDEST * claims > 0:
        return []
    rows, columns = np.nonzero(reserves.future)
    row = int(reserves.origin_draws.std(axis=(0, 1)).argmax())
    spread = reserves.increments[..., rows == row].cumsum(axis=-1).std(axis=(0, 1))
    column = columns[rows == row][np.argmax(spread >= min(claims, spread.max()))]
    place = f"the tail of origin {triangle.origins[row]}"
    if column < triangle.shape[1]:
        place = triangle.place(row, column)
    text = (
        f"The sd, {money(sd, sd)}, is {sd / claims:,.0f} times the claims to date, so even the "
        f"mean is a poor guide. The range opens at {place}: the amounts are too few or too erratic "
        "to fix the development up to there. State a pattern or a loss ratio, or compare another "
        "model."
    )
    return [caution("range_beyond_data", text, place)]


def case_reserves_passed_over(fit: Fitted) -> list[Finding]:
    triangle = fit.triangle
    reads_reported = fit.projection.statement.reported_residuals is not None
    if triangle.paid is None or triangle.reported is None or reads_reported:
        return []
    is_open = triangle.future.any(axis=1)
    held = np.nansum((latest_of(triangle, "reported") - triangle.latest)[is_open])
    reserve = float(fit.reserves.total_draws.mean())
    if held <= _OF_CLAIMS * claims_to_date(triangle) or reserve >= _OF_CASE_RESERVES * held:
        return []
    text = (
        f"{fit.model.name} projects the payments, and they do not reflect the case reserves of "
        f"{money(held, held)}: its reserve is only {money(reserve, held)}. Compare a model that "
        "projects the case reserves, such as default or complementary_loss_ratio."
    )
    return [caution("case_reserves_passed_over", text)]
