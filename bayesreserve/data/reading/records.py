"""One measure of one table, wide or long, as a record for each amount."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.types import Array
from bayesreserve.data.reading.table import MANY, Coded, Table, listed, quoted
from bayesreserve.data.wordings import is_line, is_total, measure_of, same

_SAMPLE = 500
# A column with more labels than this does not name measures.
_MOST_MEASURES = 12
# A table with no more columns than this is a listing, which has no column of totals.
_NARROW = 4


@dataclass(frozen=True)
class Records:
    """Where each amount is, and how it is labelled.

    Attributes:
        rows, columns: The cell of each amount.
        titles: The names that describe the amounts, nearest first.
        headings: The names of the table's other columns, by position.
        exposure: The column of premium, if there is one.
        loss_ratios: Whether the cells are ratios to premium.
        fault: What is wrong with the table, to be raised only if it is the one asked for.
    """

    table: Table
    rows: Array
    columns: Array
    origin: Coded
    development: Coded
    origin_name: str
    development_name: str
    titles: tuple[str, ...]
    headings: dict[int, str]
    wide: bool
    measure: str | None = None
    exposure: int | None = None
    notes: tuple[Finding, ...] = ()
    loss_ratios: bool = False
    fault: InputError | None = None
    _labels: dict[int, Coded] = field(default_factory=dict, init=False, repr=False)

    @property
    def title(self) -> str:
        return next(filter(None, self.titles), self.file_title)

    @property
    def file_title(self) -> str:
        return PurePath(self.table.file).stem

    @property
    def key(self) -> tuple[int, int, int]:
        """What tells these records from any others."""
        return id(self.table), self.rows[0], self.columns[0]

    @property
    def where(self) -> str:
        """For a finding: the sheet, and the title of the table or the column."""
        return self.table.within(quoted(self.title) if self.title else "")

    def noting(self, *notes: Finding) -> "Records":
        return replace(self, notes=(*self.notes, *notes))

    def place(self, record: int) -> str:
        return self.table.place(self.rows[record], self.columns[record])

    def take(self, records: Array) -> "Records":
        return replace(
            self,
            rows=self.rows[records],
            columns=self.columns[records],
            origin=self.origin.take(records),
            development=self.development.take(records),
        )

    def labels(self, column: int) -> Coded:
        if column not in self._labels:
            labels = self.table.coded(self.rows, column)
            # A pivot table names each group on its first row only.
            sparse = self.wide and "" in labels.texts
            self._labels[column] = labels.filled_down() if sparse else labels
        return self._labels[column]

    def sample(self, column: int) -> list[str]:
        """The distinct labels of a column in some of the rows, for a quick look at it."""
        rows = self.rows[:: len(self.rows) // _SAMPLE + 1]
        return [text for text in self.table.coded(rows, column).texts if text]

    def group_labels(self, name: str) -> Coded:
        """The labels of a --by column. "sheet", "table" and "file" name the table itself."""
        column = find_column(self.headings, name)
        own = {"sheet": self.table.sheet, "table": self.title, "file": self.file_title}
        if column is None and name.lower() in own:
            return Coded(np.zeros(len(self.rows), int), [own[name.lower()]])
        return self.labels(require_column(self.table, self.headings, name, "--by"))

    def lines(self) -> Coded | None:
        column = next((column for column, name in self.headings.items() if is_line(name)), None)
        return None if column is None else self.labels(column)


def find_column(headings: dict[int, str], name: str) -> int | None:
    exact = [column for column, heading in headings.items() if heading == name]
    return next(iter(exact or [c for c, heading in headings.items() if same(heading, name)]), None)


def require_column(table: Table, headings: dict[int, str], name: str, flag: str) -> int:
    column = find_column(headings, name)
    if column is None:
        names = listed([heading for heading in headings.values() if heading], MANY)
        others = f" Its columns include: {names}." if names else ""
        raise InputError(f"{table.name} has no column {name} for {flag}.{others}")
    return column


def without_totals(records: Records, columns: Sequence[int]) -> Records:
    """Less the rows that a column of labels marks as the total of other rows."""
    for column in columns:
        labels = records.labels(column)
        total = [is_total(text) for text in labels.texts]
        if any(total) and not all(total):
            heading = records.headings[column]
            said = f"Rows whose {heading} is a total are left out."
            left_out = note("totals_left_out", said, records.table.within(quoted(heading)))
            records = records.take(~labels.spread(total)).noting(left_out)
    return records


def names_measures(labels: Sequence[str], named: Sequence[str]) -> bool:
    """Whether a column's distinct labels are mostly such words as paid and reported."""
    if len(labels) > _MOST_MEASURES:
        return False
    known = [measure_of(text) or any(same(text, name) for name in named) for text in labels]
    return sum(map(bool, known)) > len(labels) / 2


def split_by_measure(records: Records, named: Sequence[str]) -> list[Records]:
    """Apart, if a column says of each row whether it is paid, reported and so on."""
    for column in records.headings:
        if not names_measures(records.sample(column), named):
            continue
        labels = records.labels(column)
        kinds = [measure_of(text) for text in labels.texts]
        if len(set(kinds)) == 1 and (records.measure or not kinds[0] or len(kinds) > 1):
            continue
        if len(kinds) <= _MOST_MEASURES:
            headings = {key: name for key, name in records.headings.items() if key != column}
            return [
                replace(
                    records.take(labels.codes == code),
                    titles=(text, *records.titles),
                    measure=kinds[code],
                    headings=headings,
                )
                for code, text in enumerate(labels.texts)
            ]
    return [records]


def check_overflow(table: Table, header: Sequence[str], rows: Array) -> None:
    """Refuse rows that run past their header, as when 5,012 is written without quotes."""
    end = max(column for column, text in enumerate(header) if text) + 1
    if table.separator != "," or end >= table.width:
        return
    beyond = table.coded(rows, end)
    numeric = beyond.spread([text.replace(".", "").isdigit() for text in beyond.texts])
    further = end + 1 < table.width and any(table.coded(rows, end + 1).texts)
    # A number on every row of a single extra column is a total with no heading.
    if numeric.any() and (further or not numeric.all() or end <= _NARROW):
        raise InputError(
            f"{table.place(rows[numeric][0], end)} has a number and no heading. If amounts "
            "contain commas, put them in quotes; otherwise give the column a heading."
        )
