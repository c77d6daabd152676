"""A triangle or a book from a file, a DataFrame or an array. `reading` does the work."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Label
from bayesreserve.data import reading
from bayesreserve.data.book import Book
from bayesreserve.data.earning import Shares
from bayesreserve.data.periods import When
from bayesreserve.data.triangle import Triangle

_File = str | os.PathLike[str]
# Any number of this many digits fits in 64 bits.
_MOST_DIGITS = 18


def read_triangle(
    source: Any = None,
    *,
    cumulative: bool | None = None,
    origin: str | None = None,
    development: str | None = None,
    value: str | None = None,
    paid: _File | None = None,
    reported: _File | None = None,
    exposure: _File | None = None,
    booked_ultimate: str | None = None,
    sheet: str | None = None,
    table: int | None = None,
    grain: str | None = None,
    line: str | None = None,
    as_at: When | None = None,
    valued_at: When | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    duplicates: str | None = None,
    encoding: str | None = None,
    exclude: Any = None,
    last_diagonals: int | None = None,
    drop_high: int | None = None,
    drop_low: int | None = None,
    preserve: int | None = None,
    loss_ratios: bool | None = None,
    origin_kind: str | None = None,
    written: _File | None = None,
    earned: Shares | None = None,
    premium_basis: str | None = None,
) -> Triangle:
    """Read a triangle, wide or long. Its `notes` list each decision taken.

    The keywords are needed only where the data are ambiguous, and the error then names the one
    that settles it.

    Args:
        source: A CSV, xlsx, xls, ods or Parquet file, a list of files, a DataFrame or an array.
        cumulative: False if the amounts are increments, and True if they are cumulative. By default
            it is worked out from the data.
        origin: The column of origins.
        development: The column of ages or valuation dates.
        value: The one column, sheet or table of amounts to read.
        paid: The column, sheet, table or file of paid amounts.
        reported: The column, sheet, table or file of reported amounts, which are paid plus case
            reserves.
        exposure: The column or file of premium.
        booked_ultimate: The column, sheet or table of the insurer's own ultimate, of which each
            origin's latest value is used. It is never read unasked.
        sheet: The sheet of a workbook to read.
        table: Which of several tables to read, counting from 1.
        grain: "year", "half", "quarter" or "month": the periods to sum into.
        line: The line of business, such as "commercial_auto", which chooses the industry's priors
            for that line where there are any.
        as_at: The valuation date. Anything later is left out.
        valued_at: The date of the last diagonal, where it is a part-year under a year's heading.
        decimal: The decimal mark, "point" or "comma". By default it is worked out from the numbers.
        day_first: True if 01/02/2024 is in February, and False if it is in January. By default it
            is worked out from the dates.
        duplicates: "sum" adds up rows for the same cell, and "drop" counts equal ones once.
        encoding: The encoding of a text file, such as "cp1252". By default it is detected.
        exclude: What no fit learns from: "diagonal=2008", "origin=2003" or "cell=2003:24", or a
            list of them. A reason may follow each, after a #.
        last_diagonals: Learn from only so many of the latest link ratios at each age. By default,
            from all.
        drop_high: How many of the highest link ratios to leave out at each age. By default, none.
        drop_low: How many of the lowest link ratios to leave out at each age. By default, none.
        preserve: `drop_high` and `drop_low` act only at ages where this many link ratios remain. By
            default, 1.
        loss_ratios: True if the cells are loss ratios, to be multiplied by the premium, and False
            if they are amounts.
        origin_kind: "accident", "underwriting" or "report". By default it is read from the
            headings, or else from written and earned premium, and failing those it is "accident".
        written: The column or file of written premium. Beside earned premium, it gives the earned
            share of each underwriting period.
        earned: The earned share of the newest origin's exposure, or a dict of shares by origin.
        premium_basis: Whether a part-earned origin's premium is that "earned" so far, or the
            "whole" origin's. By default it is judged from its heading or its size.

    Example:
        >>> import bayesreserve as br
        >>> br.datasets.raa().to_frame().to_csv("raa.csv")
        >>> triangle = br.read_triangle("raa.csv")
        >>> triangle.shape, triangle.origins[0]
        ((10, 10), 1981)
    """
    keywords = dict(locals())
    del keywords["source"]
    return reading.read_one(Triangle, source, keywords)


def read_book(source: Any = None, by: str | Sequence[str] = (), **options: Any) -> Book:
    """Read a triangle for each value of the `by` columns, with the keywords of `read_triangle`.

    "sheet", "table" and "file" can stand for columns. A group that cannot be read is listed in
    the book's `failures`, and does not stop the rest.

    Args:
        source: A file, a list of files or a DataFrame, as in `read_triangle`.
        by: The columns that tell the triangles apart, as a list or as text with commas between
            them. At least one is needed.
        **options: Any keywords of `read_triangle`, which apply to every triangle.

    Example:
        >>> import bayesreserve as br
        >>> import pandas as pd
        >>> rows = br.datasets.raa().to_frame().stack().dropna().reset_index(name="reported")
        >>> both = pd.concat([rows.assign(line="liability"), rows.assign(line="motor")])
        >>> book = br.read_book(both, by="line")
        >>> list(book), book["motor"].shape
        ([('liability',), ('motor',)], (10, 10))
    """
    names = tuple(filter(None, map(str.strip, by.split(",") if isinstance(by, str) else by)))
    if not names:
        raise InputError("A book needs the columns that tell its triangles apart, as in --by line.")
    results = reading.read_groups(Triangle, source, names, options)
    whole = [all(_is_whole(key[n]) for key in results) for n in range(len(names))]
    triangles: dict[tuple[Label, ...], Triangle] = {}
    failures: dict[tuple[Label, ...], str] = {}
    for texts, result in results.items():
        key = tuple(int(text) if number else text for text, number in zip(texts, whole))
        if isinstance(result, InputError):
            failures[key] = str(result)
        else:
            triangles[key] = result
    if not triangles:
        raise InputError(next(iter(failures.values())))
    return Book(triangles, names, failures)


def read_plan(
    source: Any, column: str, options: Mapping[str, Any]
) -> dict[tuple[Label, ...], dict[Label, float]]:
    """By each triangle's key: the loss ratio that `column` gives each origin, where it gives one.

    Such a column is laid out as premium is, so it is read in the premium's place.
    """
    options = {**options, "exposure": column, "is_plan": True}
    by = options.pop("by", None)
    read = (
        read_book(source, by, **options)
        if by
        else {(): reading.read_one(Triangle, source, options)}
    )
    found: dict[tuple[Label, ...], dict[Label, float]] = {}
    for key, triangle in read.items():
        ratios = () if triangle.exposure is None else triangle.exposure.tolist()
        found[key] = {origin: ratio for origin, ratio in zip(triangle.origins, ratios) if ratio > 0}
    return found


def _is_whole(text: str) -> bool:
    """Whether a label is a number that loses nothing as one, unlike 007."""
    return text.isdecimal() and len(text) <= _MOST_DIGITS and str(int(text)) == text
