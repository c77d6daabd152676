"""Reading a listing of claims or payments."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesreserve.core.arguments import either
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note, once, sentences
from bayesreserve.core.progress import progress_bar
from bayesreserve.core.types import Array
from bayesreserve.data.claims import _columns
from bayesreserve.data.claims._columns import DATES
from bayesreserve.data.claims._rows import claim_rows, pieces
from bayesreserve.data.claims._summing import months
from bayesreserve.data.claims.listing import Claims
from bayesreserve.data.moments import day_first_in
from bayesreserve.data.periods import When, month_text
from bayesreserve.data.reading import leftovers
from bayesreserve.data.reading.dates import date_labels, read_dates
from bayesreserve.data.reading.numbers import BLANKS, read_numbers
from bayesreserve.data.reading.options import Options
from bayesreserve.data.reading.table import TEXT, Coded, Table, quoted, stacked
from bayesreserve.data.wordings import column_measure

_MOST_LEVELS = 20
Place = Callable[[int, str], str]


@dataclass
class _Labels:
    """A column of labels, coded as its pieces arrive."""

    known: dict[str, int] = field(default_factory=dict)
    parts: list[Array] = field(default_factory=list)

    def add(self, coded: Coded) -> None:
        codes = [self.known.setdefault(text, len(self.known)) for text in coded.texts]
        self.parts.append(coded.spread(np.array(codes, np.int32)))

    def taken(self) -> Coded:
        codes, self.parts = np.concatenate(self.parts), []
        return Coded(codes, list(self.known))


def _dates(coded: Coded, role: str, file: str, place: Place, day_first: bool | None) -> Array:
    distinct = Table.of([pa.array(coded.texts, TEXT)], file)
    days = read_dates(distinct, np.arange(distinct.height), 0, day_first)
    allowed = [role != "origin" and x.lower() in BLANKS | {"-", "open"} for x in coded.texts]
    undated = np.flatnonzero(coded.spread(np.isnat(days) & ~np.array(allowed)))
    if undated.size:
        row = undated[0]
        raise InputError(
            f"{place(row, role)}: {quoted(coded[row])} is not a date. Write it as 2019-07-31."
        )
    return coded.spread(days)


def _refuse(wrong: Array, place: Place, role: str, problem: str) -> None:
    if wrong.any():
        others = f" ({wrong.sum():,} rows are like it)" if wrong.sum() > 1 else ""
        raise InputError(f"{place(int(wrong.argmax()), role)}: {problem}{others}. Correct it.")


def _likely_rating_factors(
    piece: Table, rows: Array, names: list[str], taken: set[int]
) -> list[str]:
    def few(column: int) -> bool:
        return 1 < pc.count_distinct(piece.cells(rows, column)).as_py() <= _MOST_LEVELS

    others = ((k, name) for k, name in enumerate(names) if k not in taken and name)
    return [name for k, name in others if not column_measure(name) and few(k)]


def _by_claim(dates: dict[str, Array], claim: Array, amount: Array, place: Place) -> dict[str, Any]:
    """Each claim's dates from those of its rows, and the payments."""
    count, paying = int(claim.max()) + 1, amount != 0
    origin = np.empty(count, "M8[D]")
    origin[claim[::-1]] = dates["origin"][::-1]
    _refuse(origin[claim] != dates["origin"], place, "origin", "the claim has another origin above")
    for role in dates.keys() - {"origin"}:
        early = dates[role] < dates["origin"]
        _refuse(early, place, role, f"the {role} date is before the origin")
    report, settlement = np.full((2, count), "NaT", "M8[D]")
    for role in dates.keys() - {"origin"}:
        np.fmin.at(report, claim, dates[role])
    if "settlement" in dates:
        np.fmax.at(settlement, claim, dates["settlement"])
    return {
        "_origin": origin,
        "_report": np.where(np.isnat(report), origin, report),
        "_settlement": settlement,
        "_claim": claim[paying],
        "_payment": dates["payment"][paying],
        "_amount": amount[paying],
    }


def _completed(dates: dict[str, Array], amount: Array, single: bool, place: Place) -> list[Finding]:
    """Fill in the dates that the listing has no column for, and say how."""
    notes = []
    if "report" not in dates:
        text = "With no report dates, a claim is reported when it first pays or settles."
        notes.append(note("claim_dates_assumed", text))
    if "payment" not in dates:
        last = max(np.fmax.reduce(x) for x in dates.values() if not np.isnat(x).all())
        unsettled = np.isnat(dates["settlement"]) & (amount != 0)
        dates["payment"] = np.where(unsettled, last, dates["settlement"])
        text = (
            "With no payment dates, a claim is paid when it settles, and anything paid on an "
            "open claim falls in the latest period."
        )
        notes.append(note("claim_dates_assumed", text))
    elif "settlement" not in dates and single:
        dates["settlement"] = dates["payment"]
        text = "With no settlement dates, each row is a claim that settles when it is paid."
        notes.append(note("claim_dates_assumed", text))
    _refuse(np.isnat(dates["payment"]) & (amount != 0), place, "payment", "a payment has no date")
    return notes


@progress_bar("Reading")
def read_claims(
    source: Any,
    *,
    claim: str | None = None,
    origin: str | None = None,
    report: str | None = None,
    payment: str | None = None,
    settlement: str | None = None,
    amount: str | None = None,
    factors: str | Sequence[str] | None = None,
    as_at: When | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    rating_factors: str | Sequence[str] | None = None,
) -> Claims:
    """Read a CSV, Excel or Parquet file, or a DataFrame, with a row for each claim or payment.

    A column needs naming only if its heading does not show what it holds.

    Args:
        source: The path of the file, or the DataFrame.
        claim: The column that identifies the claim. Without one, each row is a claim.
        origin: The column of origin dates, such as those of the accidents.
        report: The column of the dates on which claims were reported.
        payment: The column of payment dates.
        settlement: The column of settlement dates. An open claim has none.
        amount: The column of amounts paid.
        factors: The old name of `rating_factors`.
        as_at: The valuation date. By default it is the end of the last month with a date.
        sheet: The sheet of a workbook to read.
        decimal: The decimal mark, "point" or "comma". By default it is worked out from the numbers.
        day_first: True if 01/02/2024 is in February, and False if it is in January. By default it
            is worked out from the dates.
        encoding: The encoding of a text file, such as "cp1252". By default it is detected.
        rating_factors: The columns of rating factors. By default, any other column with 2 to 20
            values.
    """
    rating_factors = either("rating_factors", rating_factors, "factors", factors)
    stated = Options(as_at=as_at, decimal=decimal, day_first=day_first).valuation
    named = {"claim": claim, "origin": origin, "report": report, "payment": payment}
    named |= {"settlement": settlement, "amount": amount}
    top, parts = pieces(source, sheet, encoding, named)
    heading, names, columns = _columns.find(top, named)
    if rating_factors is None:
        body, _ = claim_rows(top, heading + 1, columns, names)
        rating_factors = _likely_rating_factors(top, body, names, set(columns.values()))
    rating_factors = [rating_factors] if isinstance(rating_factors, str) else rating_factors
    rated = {name: _columns.position(top, names, name) for name in rating_factors}
    used = ", ".join(f"{role} from {names[k]}" for role, k in columns.items())
    notes = [note("columns_read", f"The listing gives the {used}."), *top.notes]

    dated = {role: _Labels() for role in DATES if role in columns}
    levels = {name: _Labels() for name in rated}
    identifiers, amounts, lines, unknown = [], [], [], []
    for piece in itertools.chain([top], parts):
        if piece.width <= max([*columns.values(), *rated.values()]):
            raise InputError(f"{piece.place(0, 0)}: the rows from here on lack some columns.")
        rows, unread = claim_rows(piece, heading + 1 if piece is top else 0, columns, names)
        notes += leftovers.account(piece, unread)
        numbers = read_numbers(piece, rows, columns["amount"], decimal)
        if numbers.bad.any():
            row = rows[numbers.bad][0]
            where, text = piece.place(row, columns["amount"]), piece.cell(row, columns["amount"])
            raise InputError(f"{where}: {quoted(text)} is not a number. Correct it.")
        notes += numbers.notes
        amounts.append(np.nan_to_num(numbers.values))
        lines.append((rows if piece.lines is None else piece.lines[rows]).astype(np.int32))
        if numbers.unknown.any():
            unknown.append(piece.take(rows[numbers.unknown]))
        for role, labels in dated.items():
            labels.add(date_labels(piece, rows, columns[role]))
        for name, labels in levels.items():
            labels.add(piece.coded(rows, rated[name]))
        if "claim" in columns:
            identifiers.append(piece.cells(rows, columns["claim"]))
    paid, line = np.concatenate(amounts), np.concatenate(lines)
    if not len(paid):
        raise InputError(f"{top.name} has no rows of claims.")

    if unknown:
        marked = stacked(unknown)
        notes.append(leftovers.unknown_amounts(marked, np.arange(marked.height), columns["amount"]))

    def place(row: int, role: str) -> str:
        return top.place(line[row], {**rated, **columns}[role])

    owner = np.arange(len(paid), dtype=np.int32)
    if identifiers:
        text = pa.chunked_array(identifiers)
        _refuse(pc.equal(text, "").to_numpy(), place, "claim", "the claim has no identifier")
        owner = np.concatenate([x.indices.to_numpy() for x in pc.dictionary_encode(text).chunks])
        del text, identifiers
    pa.default_memory_pool().release_unused()
    if day_first is None:
        day_first = day_first_in([text for labels in dated.values() for text in labels.known])
    dates = {k: _dates(x.taken(), k, top.name, place, day_first) for k, x in dated.items()}
    notes += _completed(dates, paid, owner.max() + 1 == len(owner), place)
    last = int(months(np.array([np.fmax.reduce([np.fmax.reduce(x) for x in dates.values()])]))[0])
    if stated is None:
        said = f"It is valued at {month_text(last)}, its last month (--as-at changes that)."
        notes.append(note("valuation_guessed", said))
    by_factor = {}
    for name, labels in levels.items():
        coded, codes = labels.taken(), np.empty(owner.max() + 1, np.int32)
        ordered = sorted(coded.texts)
        # A claim whose level changes keeps that of its last row.
        codes[owner] = coded.spread(np.searchsorted(ordered, coded.texts))
        by_factor[name] = codes, tuple(level or "(blank)" for level in ordered)
    findings = once(notes)
    claims = Claims(
        **_by_claim(dates, owner, paid, place),
        _rating_factors=by_factor,
        _valuation=max(last, stated or last),
        name=Path(source).stem if isinstance(source, str | Path) else None,
        notes=tuple(sentences(findings, "note")),
        cautions=tuple(sentences(findings, "caution")),
        _findings=tuple(findings),
    )
    return claims if as_at is None else claims.cut(as_at)
