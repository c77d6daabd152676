"""What a single label on the edge of a table could be."""

import re
from dataclasses import dataclass
from functools import lru_cache

from bayesreserve.data.reading.dates import readings
from bayesreserve.data.reading.numbers import BLANKS
from bayesreserve.data.reading.wordings import is_summary, words

_COUNTED = re.compile(r"(\D*?)(\d{1,4}(?:[.,]\d+)?)(?:\s*(?:-|–|to|:|/)\s*(\d{1,4}))?(\D*)")
# In characters. Text longer than the first is a title, and than the second no origin's label.
LONGEST_LABEL, LONGEST_ORIGIN = 40, 12


@dataclass(frozen=True)
class Count:
    """A label such as "3", "Dev 3" or "36 months". In "12-24", `lower` is 12."""

    number: float
    wording: str
    lower: float | None = None


@lru_cache(maxsize=65536)
def count_of(text: str) -> Count | None:
    found = _COUNTED.fullmatch(text) if len(text) <= LONGEST_LABEL else None
    if found is None or text.startswith(("Unnamed", "-", "(")) or is_summary(text):
        return None
    before, first, second, after = found.groups()
    wording = re.sub(r"\b(st|nd|rd|th)\b|(?<=\w\w)s\b", "", words(f"{before} {after}")).strip()
    number = float(first.replace(",", "."))
    return Count(float(second), wording, number) if second else Count(number, wording)


def is_dated(text: str) -> bool:
    # These are spans of age far more often than they are Decembers.
    return len(text) > 2 and text not in ("12-15", "12-18", "12-24") and bool(readings(text))


def is_period(text: str) -> bool:
    """Whether a label could be an origin or an age."""
    if is_dated(text):
        return True
    count = count_of(text)
    return count is not None and len(count.wording.split()) <= 2 and ":" not in text


def is_blank(text: str) -> bool:
    return text.lower() in BLANKS


def is_number(text: str) -> bool:
    """A rough test, for finding the way round a table."""
    return (
        re.fullmatch(
            r"\W*([^\W\d]{1,3}\W*)?\d[\d\W]*([eE].?\d+|[^\W\d]{1,3}\W*)?", text[:LONGEST_LABEL]
        )
        is not None
    )


def is_words(text: str) -> bool:
    return not is_blank(text) and not is_number(text) and any(map(str.isalpha, text))
