"""Reading triangles as people save them.

The way of the data: `sources` gives tables of text; `wide` and `listing` find the records in
them; `choosing` picks among those; `numbers` and `timeline` read them; `grids` and `assembly`
make triangles.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesreserve._types import Label
from bayesreserve.data.book import Book
from bayesreserve.data.periods import When
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError

_File = str | os.PathLike[str]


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
    sheet: str | None = None,
    table: int | None = None,
    grain: str | None = None,
    line: str | None = None,
    as_at: When | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    duplicates: str | None = None,
    encoding: str | None = None,
) -> Triangle:
    """Read a triangle, wide or long. Its `notes` list each decision taken.

    The keywords are needed only where the data are ambiguous, and the error then names the one
    that settles it.

    Args:
        source: A CSV, xlsx, xls, ods or Parquet file, a list of files, a DataFrame or an array.
        cumulative: False if the amounts are increments.
        origin, development: The columns of origins, and of ages or valuation dates.
        value: The one column, sheet or table of amounts to read.
        paid, reported: The column, sheet, table or file of each.
        exposure: The column or file of premium.
        sheet: The sheet of a workbook.
        table: Which of several tables to read, counting from 1.
        grain: "year", "half", "quarter" or "month": the periods to sum into.
        line: The line of business.
        as_at: The valuation date. Anything later is left out.
        decimal: "point" or "comma".
        day_first: True if 01/02/2024 is in February.
        duplicates: "sum" adds up rows for the same cell, and "drop" counts equal ones once.
        encoding: That of a text file.
    """
    keywords = dict(locals())
    (result,) = _read(keywords.pop("source"), (), keywords).values()
    if isinstance(result, InputError):
        raise result
    return result


def read_book(source: Any = None, by: str | Sequence[str] = (), **options: Any) -> Book:
    """Read a triangle for each value of the `by` columns, with the keywords of `read_triangle`.

    "sheet", "table" and "file" can stand for columns. A group that cannot be read is listed in
    the book's `failures`, and does not stop the rest.
    """
    names = tuple(filter(None, map(str.strip, by.split(",") if isinstance(by, str) else by)))
    if not names:
        raise InputError("A book needs the columns that tell its triangles apart, as in --by line.")
    results = _read(source, names, options)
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


def _is_whole(text: str) -> bool:
    """Whether a label is a number that loses nothing as one, unlike 007."""
    return text.isdecimal() and len(text) < 19 and str(int(text)) == text


def _read(
    source: Any, by: tuple[str, ...], keywords: dict[str, Any]
) -> dict[tuple[str, ...], Triangle | InputError]:
    # Imported here, so that only a run that reads a file pays for the readers.
    from bayesreserve.data.reading import assembly, choosing, exposure, sources
    from bayesreserve.data.reading.options import Options

    files = {
        flag: keywords.pop(flag)
        for flag in ("paid", "reported", "exposure")
        if _is_source(keywords.get(flag))
    }
    for flag in ("origin", "development", "value", "paid", "reported", "exposure", "sheet"):
        if keywords.get(flag) is not None:
            keywords[flag] = str(keywords[flag])
    options = Options(by=by, **keywords)
    several = isinstance(source, list | tuple) and all(
        isinstance(x, str | os.PathLike) for x in source
    )
    given = list(source) if several else [] if source is None else [source]
    given = [x for x in given if not any(_same_file(x, file) for file in files.values())]
    if not given and not files.keys() - {"exposure"}:
        raise InputError("Name the file to read.")

    tables = [t for item in given for t in sources.load(item, options.sheet, options.encoding)]
    chosen = []
    for flag in ("paid", "reported"):
        if flag in files:
            own = sources.load(files[flag], options.sheet, options.encoding)
            alone = replace(options, paid=None, reported=None)
            picked = choosing.choose(choosing.find_records(own, alone), alone)
            best = next((records for records in picked if records.measure == flag), picked[0])
            chosen.append(replace(best, measure=flag))
    if tables:
        # Beside a file of reported amounts, amounts of no stated kind are paid; and the reverse.
        taken = {records.measure for records in chosen}
        other = {"paid", "reported"} - taken
        for records in choosing.choose(choosing.find_records(tables, options), options):
            if records.measure == "values" and len(other) == 1:
                records = replace(records, measure=next(iter(other)))
            if records.measure not in taken:
                chosen.append(records)
    order = ["paid", "reported", "values", "outstanding", "counts", "exposure"]
    chosen.sort(key=lambda records: order.index(str(records.measure)))

    premium = None
    if "exposure" in files:
        chosen = [replace(records, exposure=None) for records in chosen]
        own = sources.load(files["exposure"], None, options.encoding)
        if (premium := exposure.find_premium(own, options, any_name=True)) is None:
            raise InputError(f"{own[0].file} needs a column of origins and one named premium.")
        options = replace(options, exposure=premium.name)
    elif not any(r.exposure is not None or r.measure == "exposure" for r in chosen):
        apart = [t for t in tables if all(r.table is not t or r.wide for r in chosen)]
        premium = exposure.find_premium(apart, options, any_name=False)
        if premium is None and options.exposure:
            raise InputError(f"There is no column or file {options.exposure} for --exposure.")
    first = chosen[0]
    name = first.file_title if Path(first.table.file).suffix else ""
    results = assembly.assemble(chosen, premium, options, name)
    if not results:
        raise InputError(f"{first.table.name} has no amounts.")
    return results


def _is_source(given: Any) -> bool:
    if isinstance(given, str):
        suffixes = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")
        return given.lower().endswith(suffixes)
    return given is not None and not isinstance(given, int)


def _same_file(first: Any, second: Any) -> bool:
    paths = isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike)
    return paths and os.path.realpath(first) == os.path.realpath(second)
