"""Whether what was read makes sense as a triangle of claims."""

import numpy as np

from bayesreserve.core.findings import Finding, caution
from bayesreserve.core.types import Array, Label
from bayesreserve.data import wordings
from bayesreserve.data.reading.records import Records
from bayesreserve.data.reading.table import listed, quoted

# Reported amounts include the paid, so under this share of them they are something else.
_FAR_BELOW_PAID = 0.2
# They may dip below the paid for recoveries to come, but not by this share in most cells.
_BELOW_PAID = 0.9
# Below this share, every fit has a caution of its own about them.
_HALF = 0.5
# It takes this many origins to show where the latest diagonal is.
_ON_A_DIAGONAL = 3


def of_estimates(records: Records) -> list[Finding]:
    """An annual report's table often follows the estimate of the ultimate, and not the claims."""
    for title in records.titles:
        if wordings.says(title, "estimates?|estimated|ultimates?"):
            return [
                caution(
                    "amounts_are_ultimates",
                    f"{quoted(title)} suggests that the amounts are estimates of the ultimate. If "
                    "so, the reserve is only the change still expected in them. Add each latest "
                    "estimate, less what is paid, or read the paid amounts.",
                    records.where,
                )
            ]
        if wordings.measure_of(title):
            break
    return []


def of_reported(grids: dict[str, Array], title: str, asked: bool) -> list[Finding]:
    """Take out of `grids` reported amounts that cannot be, unless they were `asked` for."""
    if not {"paid", "reported"} <= grids.keys():
        return []
    both = np.isfinite(grids["reported"]) & (np.nan_to_num(grids["paid"]) > 0)
    paid, reported = grids["paid"][both], grids["reported"][both]
    if not both.any():
        return []
    share = reported.sum() / paid.sum()
    if 0 < share < _FAR_BELOW_PAID and not asked:
        del grids["reported"]
        return [
            caution(
                "reported_below_paid",
                f"{quoted(title)} is not read, since it comes to only {share:.0%} of the paid "
                "amounts. It may count claims, or hold case reserves. --reported names the "
                "reported amounts.",
                quoted(title),
            )
        ]
    if share > _HALF and np.median(reported / paid) < _BELOW_PAID:
        return [
            caution(
                "reported_below_paid",
                f"The amounts under {quoted(title)} are mostly below the paid, which reported "
                "amounts include. The two may be exchanged, or one net and the other gross.",
                quoted(title),
            )
        ]
    return []


def of_outline(amounts: Array, starts: Array, ages: Array, origins: list[Label]) -> list[Finding]:
    """A number typed among the future cells would be taken for an origin's latest amount."""
    last = np.where(np.isfinite(amounts), np.arange(len(ages)), -1).max(axis=1)
    ends = starts + ages[last]
    running = ends[(last >= 0) & (last < len(ages) - 1)]
    months, counts = np.unique(running, return_counts=True)
    if counts.max(initial=0) < max(_ON_A_DIAGONAL, len(running) / 2):
        return []
    beyond = np.flatnonzero((last >= 0) & (ends > months[counts.argmax()]))
    if not beyond.size:
        return []
    where = "; ".join(f"origin {origins[row]}, age {ages[last[row]]} months" for row in beyond)
    places = [f"origin {origins[row]} at {ages[last[row]]} months" for row in beyond]
    return [
        caution(
            "amount_after_diagonal",
            f"Most origins end on one diagonal, but there is a later amount for {listed(places)}. "
            "If it is a working or a projection, remove it, or give the date with --as-at.",
            where,
        )
    ]
