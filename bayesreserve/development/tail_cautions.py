"""What a reserve leaves out by stopping where it does."""

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_ages, at_origins, caution
from bayesreserve.data import Triangle
from bayesreserve.development.ladder import ladder_of
from bayesreserve.development.tail_curve import USUAL_SPAN, case_reserves, tail_ages, tail_curve

# A tail is material if it is this share of the reserve, and also this share of the ultimate.
_OF_RESERVE, _OF_ULTIMATE = 0.05, 0.005


def _about(amount: float) -> str:
    """To two figures, since a tail is known no better."""
    rounded = float(f"{amount:.2g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10 else f"{rounded:g}"


def _is_material(amount: float, reserve: float, ultimate: float) -> bool:
    return bool(abs(amount) > max(_OF_RESERVE * abs(reserve), _OF_ULTIMATE * abs(ultimate)) > 0)


@np.errstate(all="ignore")
def tail_caution(triangle: Triangle) -> list[Finding]:
    """For a reserve with no tail: the size of the fitted one, if that is material."""
    try:
        ages = tail_ages(triangle, None)
        tail, ladder = tail_curve(triangle).central(ages).sum(), ladder_of(triangle)
    except InputError:
        return []
    ultimate = ladder.ultimate.sum()
    if not (ultimate and _is_material(tail, ladder.total, ultimate)):
        return []
    row = int(np.argmax(triangle.latest_index))
    case = case_reserves(triangle)[row, triangle.latest_index[row]]
    oldest = f"Origin {triangle.origins[row]}"
    if case > 0:
        held = f"{case:,.0f}" if case >= 100 else f"{case:.3g}"
        state = f"{oldest} is still open, with case reserves of {held}, but"
    else:
        state = f"{oldest} and those after it may not have finished developing, but"
    share = f", or {abs(tail / ladder.total):.0%} of its reserve" if ladder.total else ""
    return [
        caution(
            "tail_needed",
            f"{state} no tail is added after {triangle.ages[-1]} months. A fitted tail to "
            f"{ages[-1]} months is a factor of {1 + tail / ultimate:.3f}, which would move the "
            f"chain ladder {'up' if tail > 0 else 'down'} by about {_about(abs(tail))}{share}. Use "
            'tail="fitted" with default or mack, or state a tail factor.',
            at_origins([triangle.origins[row]]),
        )
    ]


@np.errstate(all="ignore")
def short_tail_caution(triangle: Triangle, last_age: int | None) -> list[Finding]:
    """For a reserve with a fitted tail: what the curve leaves after that, if it is material."""
    ages = tail_ages(triangle, last_age)
    longer = np.append(ages, tail_ages(triangle, None, after=ages[-1]))
    by_age, ladder = tail_curve(triangle).central(longer).sum(axis=0), ladder_of(triangle)
    within, beyond = by_age[: len(ages)].sum(), by_age[len(ages) :].sum()
    if not _is_material(beyond, ladder.total + within, ladder.ultimate.sum()):
        return []
    return [
        caution(
            "tail_cut_short",
            f"The fitted tail stops at {ages[-1]} months, and its curve has not run out by then. "
            f"With last_age={USUAL_SPAN * ages[-1]} the reserve would move by about "
            f"{_about(beyond)}.",
            at_ages(ages[-1:]),
        )
    ]
