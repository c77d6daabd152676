"""How much may be read. Each limit is checked before the memory for it is taken."""

from bayesreserve.core.errors import InputError

FILE_BYTES = 1_000_000_000
WORKBOOK_BYTES = 500_000_000
TABLE_CELLS = 100_000_000
SHEET_CELLS = 20_000_000
COLUMNS = 16_384
WIDE_CELLS = 5_000_000
PERIODS = 1_200
BOOK_CELLS = 50_000_000


def check(place: str, size: int, limit: int, what: str, cure: str) -> None:
    if size > limit:
        raise InputError(f"{place}: {size:,} {what} is past the limit of {limit:,}. {cure}")


def check_table(place: str, rows: int, columns: int, limit: int) -> None:
    cure = "Keep only the rows and columns that are needed."
    check(place, columns, COLUMNS, "columns", cure)
    check(place, rows * columns, limit, "cells", cure)
