"""Finding a row of ages or valuation dates."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from bayesreserve.data.moments import readings
from bayesreserve.data.periods import YEAR
from bayesreserve.data.reading.labels import LONGEST_ORIGIN, count_of, is_dated
from bayesreserve.data.wordings import column_measure, is_summary

_STEPS = (0.25, 0.5, 1, 3, 6, 12)
# The share of a header's steps that must be usual ones: for ages, and for numbers read as dates.
_USUAL_AGE_STEPS, _USUAL_DATE_STEPS = 0.6, 0.7
# The first age is at most this many steps, where a step counts as at least a quarter in months.
_LATEST_START, _LEAST_STEP = 4, 3
# Runs of bare numbers shorter than these may be amounts: anywhere, and beside an origin's label.
_SHORT_RUN, _SHORT_LABELLED_RUN = 3, 4


class _Kind(NamedTuple):
    """What the labels of one run have in common."""

    form: str
    wording: str


def _kind(text: str) -> _Kind | None:
    if not text:
        return None
    if is_dated(text):
        numeral = re.fullmatch(r"\d+(\.\d+)?", text)
        return _Kind("numeral date" if numeral else "date", column_measure(text) or "")
    count = count_of(text)
    if count is None:
        return None
    return _Kind("count" if count.lower is None else "span", count.wording)


def is_run(labels: Sequence[str]) -> bool:
    """Whether labels are spaced as periods are, and as amounts are not."""
    if len(labels) < 2 or (kind := _kind(labels[0])) is None:
        return False
    if kind.form.endswith("date"):
        alike = [x for x in labels if _kind(x) == kind]
        return len(alike) > len(labels) / 2 and (kind.form == "date" or _even(alike))
    numbers = sorted(count.number for label in labels if (count := count_of(label)))
    steps = [round(after - before, 2) for before, after in pairwise(numbers)]
    if not steps:
        return False
    if "day" in kind.wording:
        return True
    usual = sum(step in _STEPS for step in steps) >= _USUAL_AGE_STEPS * len(steps)
    return (usual or alternate(numbers)) and numbers[0] <= _LATEST_START * max(
        min(steps), _LEAST_STEP
    )


def alternate(ages: Sequence[float]) -> bool:
    """Whether ages in months are by turns a part-year and a year-end, as 3, 12, 15, 24 are."""
    yearly = all(later - age == YEAR for age, later in zip(ages, ages[2:]))
    return len(ages) > _SHORT_RUN and yearly and YEAR in ages[:2]


def _ends_a_run_of_years(year: str, label: str) -> bool:
    """Whether a label such as 2024Q2 is a valuation within the year after a column's."""
    if not (year.isdecimal() and is_dated(year) and is_dated(label)) or column_measure(label):
        return False
    return any(x.month // YEAR == int(year) + 1 for x in readings(label).values())


def _even(labels: Sequence[str]) -> bool:
    """Whether numbers that could be dates are spaced as dates, and so are not amounts."""
    for way in set.intersection(*(set(readings(label)) for label in labels)):
        months = sorted(readings(label)[way].month for label in labels)
        steps = [after - before for before, after in pairwise(months)]
        if sum(step in _STEPS for step in steps) >= _USUAL_DATE_STEPS * len(steps):
            return True
    return False


def _stretches(row: Sequence[str], columns: Sequence[int]) -> Iterator[list[int]]:
    stretch: list[int] = []
    seen: set[str] = set()
    current = None
    for column in columns:
        kind = _kind(row[column])
        joins = len(stretch) > 1 and _ends_a_run_of_years(row[stretch[-1]], row[column])
        if stretch and ((kind != current and not joins) or row[column] in seen):
            yield stretch
            stretch, seen = [], set()
        if kind is not None:
            stretch.append(column)
            seen.add(row[column])
        current = kind
    if stretch:
        yield stretch


def age_runs(row: Sequence[str], columns: Sequence[int], first: bool = True) -> list[list[int]]:
    """The columns of each run of ages or dates in a row, if it is a header.

    Once one header has been found, more is asked of the next, since amounts can look like ages.
    """
    runs: list[list[int]] = []
    for run in _stretches(row, columns):
        if not is_run([row[column] for column in run]):
            continue
        left = [row[column] for column in columns if column < run[0] and row[column]]
        bare = all(row[column][0].isdigit() and row[column][-1].isdigit() for column in run)
        labelled = any(is_dated(text) or text.isdigit() for text in left)
        if not runs and bare:
            if (
                labelled
                and (not first or len(run) < _SHORT_LABELLED_RUN)
                and not any(len(text) > LONGEST_ORIGIN for text in left)
            ):
                return []
            spans = "-" in row[run[0]]
            if not first and not spans and (len(run) < _SHORT_RUN or run[0] == columns[0]):
                return []
            if not first and left and is_summary(left[-1]) and "." in row[run[0]]:
                return []
        # A listing's row may begin with a loss date and a payment date.
        if len(run) < _SHORT_RUN and is_dated(row[run[0]]) and (not left or labelled or not first):
            continue
        runs.append(run)
    return runs
