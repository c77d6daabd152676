"""Which column of a listing holds what."""

from collections.abc import Mapping, Sequence

from bayesreserve.core.errors import InputError
from bayesreserve.data.reading.table import MANY, Table, listed
from bayesreserve.data.wordings import column_measure, is_value, origin_rank, same, says

DATES = ("origin", "report", "payment", "settlement")
_WHEN = "(date|dt|day|month|quarter|year|on)"
_WORDINGS = {
    "claim": r"^(claim|clm|claim ?(id|no|nr|num|number|ref|reference|key)|id|identifier)$",
    "report": r"report|reported|reporting|notification|notified|notice",
    "payment": r"payment|paid|pay|transaction|trans|txn|booking",
    "settlement": r"settlement|settled|close|closed|closing|closure|finali[sz](ed|ation)",
}
# Accident, underwriting and report dates. A column called just "date" is too vague in a listing.
_ORIGIN_RANKS = range(3)
_FLAGS = {"origin": "--origin", "payment": "--development", "amount": "--value"}
_SEARCHED_ROWS = 20
# The row of headings is the first with this share of the fullest row's cells.
_HEADING_SHARE = 0.7


def _candidates(role: str, names: Sequence[str]) -> list[str]:
    """The columns that might fill a role: only the likeliest, if some are likelier."""
    if role == "origin":
        tiers = [[name for name in names if origin_rank(name) == rank] for rank in _ORIGIN_RANKS]
    elif role == "amount":
        paid = [name for name in names if column_measure(name) == "paid"]
        plain = [name for name in names if says(name, "^(paid|amount|paid amount|amount paid)$")]
        tiers = [plain, paid, [x for x in names if is_value(x) and not column_measure(x)]]
    elif role == "claim":
        found = [name for name in names if says(name, _WORDINGS[role])]
        tiers = [[name for name in found if says(name, "claim")], found]
    else:
        stems = _WORDINGS[role]
        tiers = [[x for x in names if says(x, f"({stems}) ?{_WHEN}|{_WHEN} ?(of )?({stems})")]]
        if role != "payment":
            tiers.append([name for name in names if says(name, f"^({stems})$")])
    found = next((tier for tier in tiers if tier), [])
    return [name for name in found if says(name, "date")] or found


def position(table: Table, names: Sequence[str], name: str) -> int:
    for column, heading in enumerate(names):
        if same(heading, name):
            return column
    raise InputError(f"{table.name} has no column {name}. Its columns are {listed(names, MANY)}.")


def find(table: Table, named: Mapping[str, str | None]) -> tuple[int, list[str], dict[str, int]]:
    """The row of headings, the headings, and the column of each role that has one."""
    rows = table.rows(0, _SEARCHED_ROWS)
    filled = [sum(map(bool, row)) for row in rows]
    heading = next(k for k, count in enumerate(filled) if count >= _HEADING_SHARE * max(filled))
    names = rows[heading]
    columns = {role: position(table, names, x) for role, x in named.items() if x is not None}
    for role in (role for role in ("claim", *DATES, "amount") if role not in columns):
        taken = [names[k] for k in columns.values()]
        found = _candidates(role, [name for name in names if name not in taken])
        if len(found) > 1:
            flag = f" ({_FLAGS[role]})" if role in _FLAGS else ""
            raise InputError(
                f"{table.name}: any of {listed(found)} could be the {role} column. Name one with "
                f"`{role}`{flag}."
            )
        if found:
            columns[role] = names.index(found[0])
    lacking = [role for role in ("origin", "amount") if role not in columns]
    if not columns.keys() & {"payment", "settlement"}:
        lacking.append("payment or settlement date")
    if lacking:
        raise InputError(
            f"{table.name} is not a listing of claims: among {listed(names)} there is no column "
            f"for the {', or the '.join(lacking)}. It needs a row for each claim or payment, with "
            "its dates and amount. If they are there, name them (--origin, --development, --value)."
        )
    return heading, names, columns
