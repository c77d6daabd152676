"""What is said of a triangle's outliers: the place, the figures, the likely cause and the cure."""

from __future__ import annotations

import numpy as np

from bayesreserve.core.findings import Finding, at_diagonals, at_origins, caution, of_level
from bayesreserve.core.words import listed, money
from bayesreserve.data.periods import EARLIEST_DATE
from bayesreserve.data.triangle import Triangle
from bayesreserve.development.cautions import new_line, too_little
from bayesreserve.development.outliers.search import Outlier, outliers
from bayesreserve.development.part_year import part_year
from bayesreserve.development.premium_cautions import premium_gaps, premium_slips, unearned_premium

# Reported amounts come to at least this share of the paid.
_LEAST_REPORTED = 0.5
# Places past this many are only named.
_MOST_EXPLAINED = 3
_SUBJECTS = {
    "paid": "paid amount",
    "reported": "reported amount",
    "values": "amount",
    "case": "case reserve",
}
# At one place, payments explain reported amounts, and those explain case reserves.
_ORDER = [*_SUBJECTS]


def _place(triangle: Triangle, found: Outlier) -> str:
    if found.kind != "diagonal":
        return triangle.place(found.row, found.column)
    if triangle.starts[0] > EARLIEST_DATE:
        return f"the {triangle.calendar_label(triangle.calendar[found.row, found.column])} diagonal"
    latest = "" if triangle.calendar[found.row, found.column] else "latest "
    return f"the {latest}diagonal through {triangle.place(found.row, found.column)}"


def _where(triangle: Triangle, found: Outlier) -> str:
    if found.kind != "diagonal":
        return triangle.place(found.row, found.column)
    if triangle.starts[0] > EARLIEST_DATE:
        return at_diagonals([triangle.calendar_label(triangle.calendar[found.row, found.column])])
    return f"diagonal through {triangle.place(found.row, found.column)}"


def _figures(found: Outlier) -> str:
    like = max(abs(found.actual), abs(found.usual))
    subject = _SUBJECTS[found.basis]
    if found.kind == "diagonal":
        subject += "s"
    verb = "move by" if found.kind == "diagonal" else "moves by" if found.column else "is"
    verb = "come to" if found.basis == "case" else "is" if found.kind == "spike" else verb
    usual = money(found.usual, like)
    return f"the {subject} {verb} {money(found.actual, like)} where about {usual} is usual"


def _cause(found: Outlier) -> str:
    rose = found.actual > found.usual
    if found.kind == "spike":
        return "The next age reverses it, which suggests a mistyped cell or a misposting."
    if found.kind == "cell":
        return f"It may be a mistyped cell or a large {'claim' if rose else 'recovery or release'}."
    if found.basis in ("reported", "case"):
        return "It may be a change in case reserving."
    if rose:
        cause = "a commutation, a close-out, faster settlement or inflation"
    else:
        cause = "a recovery" if found.actual < 0 else "a recovery or a delay in payments"
    if found.basis == "values":
        cause += ", or a change in case reserving"
    return f"It may be {cause}."


def _explained(triangle: Triangle, place: str, found: list[Outlier]) -> Finding:
    where = _where(triangle, found[0])
    found = sorted(found, key=lambda outlier: _ORDER.index(outlier.basis))[:2]
    cure = {
        "spike": "Correct it, or exclude it and the next cell.",
        "cell": "Check it, and see how the reserve changes with it excluded.",
        "diagonal": "Find out what happened, and see how the reserve changes with it excluded.",
    }[found[0].kind]
    figures = ", and ".join(map(_figures, found))
    said = f"{place[0].upper()}{place[1:]} is out of line: {figures}. {_cause(found[0])} {cure}"
    if found[0].kind == "spike":
        return caution("cell_reversed", said, where)
    if found[0].kind == "cell":
        return caution("cell_out_of_line", said, where)
    return caution("diagonal_out_of_line", said, where)


def _booked(triangle: Triangle, found: list[Outlier]) -> Finding:
    worst, origins = found[0], [triangle.origins[row] for row in sorted(x.row for x in found)]
    like = max(abs(worst.actual), abs(worst.usual))
    plural = "s" if len(found) > 1 else ""
    return caution(
        "booked_ultimate_out_of_line",
        f"The booked ultimate is far from the claims of origin{plural} "
        f"{listed(origins)}: it is {money(worst.actual, like)} for {triangle.origins[worst.row]}, "
        f"whose claims point to about {money(worst.usual, like)}. Check that it is an ultimate, "
        "not a reserve or a movement, and is in the units of the claims.",
        at_origins(origins),
    )


def _far_below_paid(triangle: Triangle) -> list[Finding]:
    if triangle.paid is None or triangle.reported is None:
        return []
    both = np.isfinite(triangle.paid + triangle.reported)
    paid, reported = triangle.paid[both].sum(), triangle.reported[both].sum()
    if not (paid > 0 and reported < _LEAST_REPORTED * paid):
        return []
    return [
        caution(
            "reported_below_paid",
            f"The reported amounts are only {reported / paid:.0%} of the paid, which they should "
            "include. They may be case reserves, counts of claims or in another unit. Name the "
            "right ones with --reported, or read the paid alone with --value.",
        )
    ]


def data_cautions(triangle: Triangle) -> list[Finding]:
    """Those of the reading, and one for each outlying diagonal or cell, the most material first."""
    from_reading = [*of_level(triangle.findings, "caution"), *too_little(triangle)]
    slips = premium_slips(triangle)
    of_origins = [*new_line(triangle), *slips, *unearned_premium(triangle), *premium_gaps(triangle)]
    if part := part_year(triangle):
        triangle = part.history  # Only year-ends can be set beside one another.
    if slips:  # A sound first amount would look out of line beside a mistyped premium.
        triangle = triangle.replace(exposure=None)
    places: dict[str, list[Outlier]] = {}
    booked: list[Outlier] = []
    for found in outliers(triangle):
        among = booked if found.kind == "booked" else places.setdefault(_place(triangle, found), [])
        among.append(found)
    said = [_explained(triangle, *item) for item in [*places.items()][:_MOST_EXPLAINED]]
    if rest := [*places][_MOST_EXPLAINED:]:
        named = listed(f"({place})" for place in rest)
        where = "; ".join(_where(triangle, places[place][0]) for place in rest)
        said.append(caution("more_out_of_line", f"Also out of line: {named}.", where))
    said = [*from_reading, *of_origins, *_far_below_paid(triangle), *said]
    return [*said, _booked(triangle, booked)] if booked else said
