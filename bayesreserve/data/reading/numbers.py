"""Amounts as people write them: thousands marks, decimal commas, currencies, brackets, dashes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.types import Array
from bayesreserve.data.reading.table import Table, quoted

BLANKS = frozenset(
    ["", ".", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "null", "none", "nat"]
) | {"#nv", "#n/d", "#n/b", "#n/a n/a", "\\n", "(blank)", "(null)", "..", "...", "xxx"}

# What a spreadsheet shows for a formula that fails, in any language.
FORMULA_ERROR = r"^(#[^\d\s#][^\s#]*[!?]|#getting_data|err:5\d\d|#{3,})$"

_CODES = (
    "usd|eur|gbp|chf|jpy|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|zar|inr|cny|rmb|hkd|sgd|brl|mxn|krw"
    "|rub|try|ils|aed|sar|myr|thb|idr|php|ngn|kes|ron|kr|zł|kč|ft|rs|rm|rp|fr|sfr|dm|euro"
)
_CURRENCY = rf"(?:[a-z]{{0,2}}\p{{Sc}}|(?:{_CODES})\.?|r|円|元)"
_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# Indian grouping has pairs of digits before the last three.
_POINT = r"^(\d+|[1-9]\d{0,2}((,\d{3})+|(,\d\d)+,\d{3}|( \d{3})+))?(\.\d*)?(e[-+]?\d+)?$"
_COMMA = r"^(\d+|[1-9]\d{0,2}((\.\d{3})+|( \d{3})+))?(,\d*)?(e[-+]?\d+)?$"
_LARGEST = 1e30


@dataclass(frozen=True)
class Numbers:
    """Cells as numbers. A blank or `bad` cell is NaN, and a dash is 0.

    Attributes:
        worded: The bad cells that hold no mistyped number, but words or a formula's error.
        unknown: The cells that say that they have no number, as n/a does.
        decimal: "point" or "comma", if the cells show which they use.
    """

    values: Array
    dash: Array
    bad: Array
    worded: Array
    unknown: Array
    decimal: str | None = None
    notes: tuple[Finding, ...] = ()

    @property
    def moved(self) -> Array:
        """The cells that hold an amount other than zero, or that were meant to."""
        return (np.nan_to_num(self.values) != 0) | (self.bad & ~self.worded)


def _matches(text: pa.Array, pattern: str) -> Array:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def _floats(text: pa.Array) -> Array:
    return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)


def _plain_signs(text: pa.Array) -> pa.Array:
    """Without currencies, and with one kind of minus and one kind of space between digits."""
    if _matches(text, "[０-９]").any():
        for wide, narrow in zip("０１２３４５６７８９，．－（）", "0123456789,.-()"):
            text = pc.replace_substring(text, wide, narrow)
    for pattern, replacement in (
        (r'^="(.*)"$|^\'', r"\1"),
        (r"[−–—‒‐‑―△▲]", "-"),
        (r"[\p{Zs}'’`]+", " "),
        (rf"^([-+( ]*){_CURRENCY}", r"\1"),
        (rf"{_CURRENCY}([-) ]*)$", r"\1"),
        (r"(\d)[.,]--?$", r"\1"),
        (r"^ *([-+(]?) *(.*?) *([-)]?) *$", r"\1\2\3"),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def read_numbers(
    table: Table,
    rows: Array,
    columns: Array | int,
    decimal: str | None = None,
    percent: bool = False,
) -> Numbers:
    """Read cells that share one way of writing numbers.

    `decimal` is "point" or "comma". With `percent`, 16.8% is 0.168, and otherwise it is bad.
    """
    text, typed = table.cells(rows, columns), table.typed[rows, columns]
    values, unit = np.full(len(text), np.nan), np.ones(1)
    dash, bad, worded, unknown = np.zeros((4, len(text)), bool)
    if percent:
        unit = np.where(_matches(text, r"%\)?$"), 100, 1)
        text = pc.replace_substring_regex(text, r"\p{Zs}*%(\)?)$", r"\1")
    plain = _matches(text, _PLAIN)
    written = ~plain & _matches(text, ".")
    pointed = plain & ~typed & _matches(text, r"\.")
    # Most files hold plain numbers alone, and one that cannot be thousands settles the mark.
    settled = decimal in ("point", ".") or (
        decimal is None and (pointed & ~_matches(text, r"^-?[1-9]\d{0,2}\.\d{3}$")).any()
    )
    if not settled or _matches(text, ",|\\..*\\.").any():
        plain &= typed | ~pointed
        written |= pointed
    values[plain] = _floats(text.filter(plain))

    at = np.flatnonzero(written)
    lower = pc.utf8_lower(text.take(at))
    blank = pc.is_in(lower, pa.array(BLANKS, lower.type)).to_numpy(zero_copy_only=False)
    unknown[at[blank]] = True
    worded[at] = _matches(lower, FORMULA_ERROR + r"|^\D*$|\pL{4}")
    at, signed = at[~blank], _plain_signs(lower.filter(~blank))
    dash[at] = _matches(signed, r"^(-+|nil)$")
    negative = _matches(signed, r"^\(.*\)$|^-|-$")
    digits = pc.replace_substring_regex(signed, r"^\((.*)\)$|^[-+](.*)$|^(.*)-$", r"\1\2\3")
    numeric = _matches(digits, r"^[.,]?\d")
    point, comma = _matches(digits, _POINT) & numeric, _matches(digits, _COMMA) & numeric
    ambiguous = point & comma & _matches(digits, "[.,]")

    for_point, for_comma = int((point & ~comma).sum()), int((comma & ~point).sum())
    shown = bool(for_point or for_comma)
    if decimal is not None:
        by_comma = decimal in ("comma", ",")
    elif shown or not ambiguous.any():
        by_comma = for_comma > for_point
    else:
        whole = np.abs(values[plain & ~typed])
        whole = np.append(whole, _floats(digits.filter(_matches(digits, r"^\d+$"))))
        guess = _comma_is_decimal(digits.filter(ambiguous), whole, table.separator)
        if guess is None:
            first = at[ambiguous][0]
            place = table.place(rows[first], np.broadcast_to(columns, rows.shape)[first])
            raise InputError(
                f"{place}: the mark in {quoted(text[first].as_py())} could be for thousands or "
                "decimals. Say which is the decimal mark: --decimal point or --decimal comma."
            )
        by_comma = guess
    good = comma if by_comma else point
    digits = pc.replace_substring_regex(digits.filter(good), "[. ]" if by_comma else "[, ]", "")
    values[at[good]] = _floats(pc.replace_substring(digits, ",", ".")) * (1 - 2 * negative[good])
    values[dash] = 0.0
    bad[at[~good]] = True
    bad = (bad & ~dash) | (np.abs(values) > _LARGEST)
    values[bad] = np.nan
    notes = []
    if by_comma or (ambiguous.any() and not shown):
        mark = "comma" if by_comma else "point"
        said = f"The decimal mark is a {mark} (--decimal changes that)."
        if shown or decimal is not None:
            notes.append(note("decimal_mark_read", said))
        else:
            notes.append(note("decimal_mark_guessed", said))
    used = ("comma" if by_comma else "point") if shown or settled else None
    return Numbers(values / unit + 0.0, dash, bad, worded & bad, unknown, used, tuple(notes))


def rough_numbers(table: Table, rows: Array, columns: Array | int) -> Array:
    """For judging a table's shape and size before it is read. Anything else is NaN."""
    try:
        return read_numbers(table, rows, columns, percent=True).values
    except InputError:
        return read_numbers(table, rows, columns, "point", percent=True).values


def rough_grid(table: Table, rows: Sequence[int], columns: Sequence[int]) -> Array:
    down, across = np.array(rows, int), np.array(columns, int)
    values = rough_numbers(table, np.repeat(down, len(across)), np.tile(across, len(down)))
    return values.reshape(len(down), len(across))


def _comma_is_decimal(marked: pa.Array, whole: Array, separator: str) -> bool | None:
    """Decide from cells such as 5,012 or 5.012, and the whole numbers beside them, if one can."""
    commas = _matches(marked, ",")
    if commas.any() and not commas.all():
        return None
    comma, whole = bool(commas[0]), whole[whole != 0]
    if (whole >= 1000).any():
        # Among amounts in the thousands, 7.756 is more likely one of them than a fraction.
        doubtful = separator == ";" if comma else whole.min() > _floats(marked).max()
        return None if doubtful else False
    if not whole.size:
        return None if separator == ";" else False
    # A format with three decimals would have given them to the whole numbers too.
    if comma or separator == ";" or _matches(marked, "0$").any():
        return not comma
    return None if len(marked) > len(whole) and whole.min() > _floats(marked).max() else False
