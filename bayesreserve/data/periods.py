"""Months as whole numbers (12 × year + month − 1), and the periods that they make up."""

import datetime
import re
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Label
from bayesreserve.data.moments import readings

GRAINS = {"year": 12, "half": 6, "quarter": 3, "month": 1}
When: TypeAlias = int | str | datetime.date | np.datetime64 | pd.Period
# The month from which NumPy counts.
EPOCH = 12 * 1970
# An origin that starts before this month is a number, and not a date.
EARLIEST_DATE = 12 * 1700


def grain_months(grain: str) -> int:
    if grain not in GRAINS:
        raise InputError(f"The grain must be year, half, quarter or month, not {grain!r}.")
    return GRAINS[grain]


def month_text(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02d}"


def period_label(start: int, months: int) -> Label:
    """A period's usual name: 2019, 2019/20, 2019H1, 2019Q3 or 2019-07."""
    year, month = divmod(int(start), 12)
    if months == 12:
        return year if month == 0 else f"{year}/{(year + 1) % 100:02d}"
    if months in (3, 6) and month % months == 0:
        return f"{year}{'Q' if months == 3 else 'H'}{month // months + 1}"
    return month_text(start)


def last_month(when: When) -> int:
    """The last month that is complete at the end of a year, half, quarter, month or day."""
    text = str(when).strip()
    if re.fullmatch(r"\d{1,4}", text):
        return 12 * int(text) + 11
    # A label may have any words before its year, but here they could be a mistyped month.
    mistyped = re.fullmatch(r"(?i)(?!(ye|cy|year.end|end of) ?\d)\D+\d+", text)
    ways = {way: x for way, x in readings(text).items() if not (mistyped and x.length == 12)}
    # Alone, 2019-03 is a month and not the third quarter, and 2019-20 no date at all.
    moments = [x for way, x in ways.items() if way not in ("quarter", "fiscal") and not x.fiscal]
    months = {x.month + x.length - 1 if x.length else x.last_whole_month for x in moments}
    if len(months) != 1:
        fault = "can be read in two ways" if months else "is not a date"
        raise InputError(f"{when!r} {fault}. Write it as 2019, 2019Q2, 2019-06 or 2019-06-30.")
    return months.pop()


YEAR = 12
