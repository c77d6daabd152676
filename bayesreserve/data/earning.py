"""How much of each origin's exposure is earned, and which part its premium is for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd

from bayesreserve.core.arguments import place_of
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Label
from bayesreserve.data.periods import YEAR

KINDS = ACCIDENT, UNDERWRITING, REPORT = ("accident", "underwriting", "report")
PREMIUM_BASES = EARNED, WHOLE = ("earned", "whole")
Shares: TypeAlias = float | str | Sequence[float] | Mapping[Label, float] | pd.Series | Array
# The last policy of an underwriting period is taken to run for so many months.
POLICY_MONTHS = YEAR
# Where a share is unknown, a premium is judged as if it were this: an even year of annual policies.
_USUAL_SHARE = 0.5


class Dated(Protocol):
    """What the shares are worked out from."""

    @property
    def origin_kind(self) -> str: ...
    @property
    def origin_months(self) -> int: ...
    @property
    def starts(self) -> Array: ...
    @property
    def valuation(self) -> int: ...
    @property
    def valuations(self) -> Array: ...
    @property
    def latest_index(self) -> Array: ...
    @property
    def exposure(self) -> Array | None: ...


class Earning(NamedTuple):
    """By origin.

    Attributes:
        share: The part of its exposure that is earned, or NaN if that cannot be known.
        premium_basis: Whether the exposure is that earned so far, or the whole origin's.
        is_guessed: Whether that was judged from the size of the premium.
        whole: The whole origin's exposure. It is as given wherever the share is unknown.
        earned: Likewise, the exposure earned so far.
    """

    share: Array
    premium_basis: str
    is_guessed: bool
    whole: Array | None
    earned: Array | None


def _share(given: object, origin: Label) -> float:
    text = str(given).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(
            f"The earned share of origin {origin} is {text!r}, which is not a number."
        ) from None
    if share < 0 or share > 1:
        raise InputError(
            f"The earned share of origin {origin} is {text}, and a share lies from 0 to 1. Write "
            "40% as 0.4."
        )
    return share


def stated_shares(given: Shares, origins: Sequence[Label]) -> Array:
    """By origin, with NaN where none is stated. A lone share is the newest origin's."""
    if isinstance(given, str) and "=" in given:
        given = dict(map(str.strip, pair.rpartition("=")[::2]) for pair in given.split(","))  # type: ignore[misc]
    if isinstance(given, Mapping | pd.Series):
        named = {place_of(label, origins, "earned"): share for label, share in given.items()}
    elif np.ndim(given) == 0:
        named = {len(origins) - 1: given}
    else:
        named = dict(enumerate(np.asarray(given, object)))
        if len(named) != len(origins):
            raise InputError(f"There are {len(named)} earned shares for {len(origins)} origins.")
    shares = np.full(len(origins), np.nan)
    for row, share in named.items():
        shares[row] = _share(share, origins[row])
    return shares


def periods_elapsed(triangle: Dated) -> Array:
    """By origin, the months from its start to the valuation, over the months in its period."""
    return (triangle.valuation - triangle.starts + 1) / triangle.origin_months


def policies_expired(triangle: Dated) -> Array:
    """By underwriting period, whether its last policy has run out."""
    return periods_elapsed(triangle) >= 1 + POLICY_MONTHS / triangle.origin_months


def _dates_agree(triangle: Dated) -> bool:
    """Ages of 1, 2, 3... for origins of a year are not really months, and date nothing."""
    rows, last = np.flatnonzero(triangle.latest_index >= 0), triangle.latest_index
    is_open = rows[last[rows] < triangle.valuations.shape[1] - 1]
    current = triangle.valuations[is_open, last[is_open]] == triangle.valuation
    return len(is_open) < 2 or current.sum() > 1


def _by_dates(triangle: Dated) -> Array:
    elapsed = periods_elapsed(triangle)
    if triangle.origin_kind == UNDERWRITING:
        shares = np.where(policies_expired(triangle), 1.0, np.nan)
    else:
        shares = np.minimum(elapsed, 1.0) if _dates_agree(triangle) else np.ones(len(elapsed))
    return np.where(triangle.latest_index >= 0, shares, 1.0)


def looks_whole(premium: Array, row: int, share: float) -> bool:
    """Whether it is nearer the last whole origin's premium than the earned share of that."""
    return bool(row and premium[row] > (1 + share) / 2 * premium[row - 1] > 0)


def of(triangle: Dated, stated: Array | None, premium_basis: str | None) -> Earning:
    share, premium = _by_dates(triangle), triangle.exposure
    if stated is not None:
        share = np.where(np.isnan(stated), share, stated)
    in_part = np.flatnonzero(share != 1)
    if premium is None or not in_part.size:
        return Earning(share, premium_basis or EARNED, False, premium, premium)
    is_guessed = premium_basis is None
    if is_guessed:
        is_whole = looks_whole(
            premium, in_part[-1], np.nan_to_num(share, nan=_USUAL_SHARE)[in_part[-1]]
        )
        premium_basis = WHOLE if is_whole else EARNED
    known = np.nan_to_num(share, nan=1.0)
    if premium_basis == WHOLE:
        return Earning(share, WHOLE, is_guessed, premium, premium * known)
    return Earning(share, EARNED, is_guessed, premium * quotient(1.0, known), premium)
