"""What a single label on the edge of a table could be."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from bayesreserve.data.moments import readings
from bayesreserve.data.reading.numbers import BLANKS, FORMULA_ERROR
from bayesreserve.data.wordings import is_prior, is_summary, unit_of, words

_COUNTED = re.compile(r"(\D*?)(\d{1,4}(?:[.,]\d+)?)(?:\s*(?:-|–|to|:|/)\s*(\d{1,4}))?(\D*)")
# In characters. Text longer than the first is a title, and than the second no origin's label.
LONGEST_LABEL, LONGEST_ORIGIN = 40, 12
# A period's label has at most this many words, or twice as many if one is a unit of time.
_MOST_WORDS = 2
# The latest year on a supervisor's form, from which the others count back or on.
THIS_YEAR = ("N", "Y", "T")
# The codes of a Solvency II form's columns and rows.
_FORM_CODE = re.compile(r"C\d{3}0|[RZ]0\d\d0")
_ROW_NUMBER = re.compile(r"\(?(\d{1,2})(?:[.):]\s*|\s+)(\S.{3,})")
_SPELT = {
    word: number
    for names in (
        "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
        "sixteen seventeen eighteen nineteen twenty",
        "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth",
        "ein zwei drei vier funf sechs sieben acht neun zehn",
        "un deux trois quatre cinq six sept huit neuf dix",
    )
    for number, word in enumerate(names.split(), 1)
}


@dataclass(frozen=True)
class Count:
    """A label such as "3", "Dev 3" or "36 months". In "12-24", `lower` is 12."""

    number: float
    wording: str
    lower: float | None = None


def _in_figures(text: str) -> str:
    """ "– One year later" as "1 year later", and "10 or more" as "10"."""
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0?[0-2]", text):
        return f"{float(text):g}"
    if text.upper() in THIS_YEAR:
        return f"{text} 0"
    text = re.sub(r"(?i)\b(and|or|&) (later|over|more|above|after)$", "", text)
    if not unit_of(text):
        return text
    if any(map(str.isdigit, text)):
        return re.sub(r"^[-–—•] ", "", text)
    return " ".join(str(_SPELT.get(word, word)) for word in words(text).split())


@lru_cache(maxsize=65536)
def count_of(text: str) -> Count | None:
    if len(text) > LONGEST_LABEL or _FORM_CODE.fullmatch(text) or is_blank(text):
        return None
    if re.search("[$€£¥%]", text):
        return None
    found = _COUNTED.fullmatch(text := _in_figures(text))
    if found is None or text.startswith(("Unnamed", "-", "(")) or is_summary(text):
        return None
    before, first, second, after = found.groups()
    wording = words(f"{before} {after}").replace("jahre", "jahr")
    wording = " ".join(re.sub(r"\b(st|nd|rd|th)\b|(?<=\w\w)s\b", "", wording).split())
    number = float(first.replace(",", "."))
    return Count(float(second), wording, number) if second else Count(number, wording)


def is_dated(text: str) -> bool:
    # These are spans of age far more often than they are Decembers.
    return len(text) > 2 and text not in ("12-15", "12-18", "12-24") and bool(readings(text))


def is_period(text: str) -> bool:
    """Whether a label could be an origin or an age."""
    if is_dated(text):
        return not is_prior(text)
    count = count_of(text)
    if count is None or ":" in text.rstrip(":"):
        return False
    return len(count.wording.split()) <= _MOST_WORDS * (2 if unit_of(count.wording) else 1)


def counts_back(labels: Sequence[str]) -> bool:
    """Whether labels run up to the latest year, as N-2, N-1, N do."""
    back = [x for x in labels if re.fullmatch(r"\w ?[-−–] ?\d+", x) and x[0].upper() in THIS_YEAR]
    return bool(back) and back[0][0] in labels


def without_row_numbers(labels: Sequence[str]) -> list[str]:
    """ "2. 2014", "3. 2015" as "2014", "2015". In "2. 2014", "3. 2014" the numbers are months."""
    found = [_ROW_NUMBER.fullmatch(label) for label in labels]
    numbered = [(int(x[1]), x[2]) for x in found if x and is_dated(x[2])]
    steps = [abs(b[0] - a[0]) == 1 and b[1] != a[1] for a, b in pairwise(numbered)]
    if sum(steps) <= len(steps) / 2:
        return [*labels]
    return [x[2] if x else label for x, label in zip(found, labels)]


@lru_cache(maxsize=65536)
def is_blank(text: str) -> bool:
    """Whether a cell shows nothing about the table's layout."""
    return text.lower() in BLANKS or re.match(FORMULA_ERROR, text.lower()) is not None


def is_number(text: str) -> bool:
    """A rough test, for finding the way round a table."""
    shape = r"\W*([^\W\d]{1,3}\W*)?\d[\d\W]*([eE].?\d+|[^\W\d]{1,3}\W*)?"
    if not re.fullmatch(shape, text[:LONGEST_LABEL]):
        return False
    return text[0].isdigit() or not (_FORM_CODE.fullmatch(text) or is_blank(text))


def is_words(text: str) -> bool:
    return not is_blank(text) and not is_number(text) and any(map(str.isalpha, text))
