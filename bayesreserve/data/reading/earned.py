"""What kind of period an origin is, and how much of it is earned."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import note
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.core.words import money
from bayesreserve.data import earning, wordings
from bayesreserve.data.reading.options import Options
from bayesreserve.data.reading.protocol import Made
from bayesreserve.data.reading.records import Records
from bayesreserve.data.reading.table import Table

_SEARCHED_ROWS = 50
# An earned premium this near to the written one differs from it by rounding or late adjustments.
_ROUNDING = 0.005


def _premium_pair(row: Sequence[str]) -> tuple[str, str] | None:
    names = [text for text in row if text and wordings.column_measure(text) == "exposure"]
    written = [name for name in names if wordings.is_written(name)]
    others = [name for name in names if name not in written]
    earned = [name for name in others if wordings.is_earned(name)] or others
    return (earned[0], written[0]) if len(earned) == len(written) == 1 else None


def with_both_premiums(tables: Sequence[Table], options: Options) -> Options:
    """The options that name earned and written premium, if some row heads a column of each."""
    if options.is_plan or (options.written and options.exposure):
        return options
    rows = (row for table in tables for row in table.rows(0, _SEARCHED_ROWS))
    for earned, written in filter(None, map(_premium_pair, rows)):
        if options.exposure is None or wordings.same(options.exposure, earned):
            return replace(options, exposure=earned, written=options.written or written)
    return options


def _named_kind(records: Records) -> str | None:
    headings = (records.origin_name, records.origin.texts[0], *records.titles)
    return next(filter(None, map(wordings.origin_kind, headings)), None)


def _earns_out(triangle: Made, written: Array) -> bool:
    """In underwriting years alone, the premium earned comes to equal that written."""
    assert triangle.exposure is not None
    shares = quotient(np.nan_to_num(triangle.exposure), np.nan_to_num(written), 1.0)
    over = earning.policies_expired(triangle)
    is_equal = np.abs(shares - 1) <= _ROUNDING
    return bool(over.any() and np.median(is_equal[over]) and shares[-1] < 1 - _ROUNDING)


def _shares(triangle: Made, written: Array) -> Array:
    assert triangle.exposure is not None
    shares = np.where(written > 0, quotient(triangle.exposure, written), np.nan)
    shares[np.abs(shares - 1) <= _ROUNDING] = 1
    for row in np.flatnonzero((shares < 0) | (shares > 1)):
        raise InputError(
            f"Origin {triangle.origins[row]} has {money(triangle.exposure[row])} of earned premium "
            f"and {money(written[row])} written, and an earned share lies from 0 to 1. Correct "
            "them; or if the origins are accident periods, give --origin-kind accident."
        )
    # Link ratios also develop the business that the newest period has yet to write.
    elapsed = earning.periods_elapsed(triangle)[-1]
    if 0 < elapsed < 1 and not earning.looks_whole(written, len(written) - 1, elapsed):
        shares[-1] *= elapsed
    return shares


def _basis(records: Records, options: Options) -> str | None:
    """What the heading of an underwriting period's premium says that it is."""
    name = options.exposure or records.headings.get(
        -1 if records.exposure is None else records.exposure, ""
    )
    if wordings.is_written(name):
        return earning.WHOLE
    return earning.EARNED if wordings.is_earned(name) else None


def with_earning(triangle: Made, records: Records, written: Array | None, options: Options) -> Made:
    """With what the headings and the premiums say, and then the flags."""
    if options.is_plan:
        return triangle
    has_both = written is not None and triangle.exposure is not None and options.as_at is None
    kind = options.origin_kind or _named_kind(records)
    if kind is None and has_both and written is not None and _earns_out(triangle, written):
        kind = earning.UNDERWRITING
    changes: dict[str, object] = {}
    said = []
    if kind not in (None, earning.ACCIDENT):
        changes["origin_kind"] = kind
        said.append(note("periods_read", f"The origins are {kind} periods."))
    if kind == earning.UNDERWRITING:
        changes |= {"earned": None, "premium_basis": _basis(records, options)}
        if has_both and written is not None:
            changes |= {"earned": _shares(triangle, written), "premium_basis": earning.EARNED}
            text = "Each origin's earned share is its earned premium over its written premium."
            said.append(note("columns_read", text))
    elif written is not None:
        text = "Written premium is not used, since the origins are not underwriting periods."
        said.append(note("written_premium_not_used", text))
    flags = {"earned": options.earned, "premium_basis": options.premium_basis}
    changes |= {name: value for name, value in flags.items() if value is not None}
    if not changes and not said:
        return triangle
    return triangle.replace(**changes, notes=(*triangle.notes, *said))
