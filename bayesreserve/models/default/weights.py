"""The default model's views, and the share of the futures that follow each."""

from collections.abc import Collection

from bayesreserve.core.types import Array
from bayesreserve.models.default import by_hand
from bayesreserve.models.default.learnt import Learnt, chance

NAMES = CASE, PATTERN, LADDER, BOOKED = (
    "case_reserves",
    "industry_pattern",
    "chain_ladder",
    "booked",
)


def weights_of(
    views: Collection[str], log_noise: Array | float, disturbed: str | None, odds: Learnt
) -> dict[str, Array | float]:
    """By view, with the main one first. Each in turn takes its share from all those before it.

    Args:
        views: Those that the triangle has.
        log_noise: The book's most probable, in the industry pattern's view.
        disturbed: The amounts, if only one kind, in which the latest year is a one-off.
        odds: What was learnt.
    """
    after_one_off = {"reported": by_hand.DISTURBED_WEIGHT, "paid": 1 - by_hand.DISTURBED_WEIGHT}
    shares: dict[str, Array | float] = {
        PATTERN: 1.0,
        LADDER: chance(odds.chain_ladder, log_noise),
        CASE: after_one_off[disturbed] if disturbed else chance(odds.case_reserves),
        BOOKED: chance(odds.booked, float(CASE in views)),
    }
    weights: dict[str, Array | float] = {}
    for name in filter(views.__contains__, shares):
        share = shares[name] if weights else 1.0
        weights = {view: (1 - share) * weight for view, weight in weights.items()} | {name: share}
    return {name: weights[name] for name in NAMES if name in weights}
