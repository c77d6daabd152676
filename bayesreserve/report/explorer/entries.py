"""What is typed in a control, as a model's argument, and back."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from bayesreserve.core.errors import InputError
from bayesreserve.core.words import listed
from bayesreserve.priors import Belief, Benchmark, Plan, benchmark, between, plan
from bayesreserve.priors.beliefs import as_beliefs
from bayesreserve.priors.quantities import quantity
from bayesreserve.report.explorer.controls import (
    AS_GIVEN,
    BENCHMARK,
    EVERY,
    FIXED,
    PLAN,
    RANGE,
    Control,
)

_PERCENT = 100
# A comma is taken only as a thousands mark, so that 1,05 is refused and not read as 105.
_NUMBER = re.compile(r"[-+]?([1-9]\d{0,2}(,\d{3})+(\.\d*)?|\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")
_MOST_CHARACTERS = 80


@dataclass(frozen=True)
class Row:
    """The text for one origin, age or year, or for all. A single value is held in `low`."""

    at: str = EVERY
    low: str = ""
    high: str = ""


@dataclass(frozen=True)
class Entry:
    """What a control holds. It is kept as text, so that a bad value stays in sight to be mended.

    Attributes:
        weight: A plan's error, or a benchmark's credibility.
    """

    form: str
    rows: tuple[Row, ...] = ()
    weight: str = ""


# From the text to the argument.


def argument(control: Control, entry: Entry) -> object:
    """The value to give the model."""
    if entry.form == PLAN:
        error = _share(entry.weight, "The plan's error") if entry.weight.strip() else None
        return plan(_by_place(control, entry), error)
    if entry.form == BENCHMARK:
        credibility = _share(entry.weight, "The credibility")
        if not 0 < credibility <= 1:
            raise InputError("The credibility must be above 0% and at most 100%.")
        return benchmark(_by_place(control, entry), credibility)
    if entry.form in (RANGE, FIXED):
        return _by_place(control, entry)
    return entry.form


def _by_place(control: Control, entry: Entry) -> object:
    values = {row.at: _row_value(control, row, entry.form) for row in entry.rows}
    if len(values) < len(entry.rows) or (EVERY in values and len(values) > 1):
        raise InputError("Two rows speak of the same thing. Change one, or remove it.")
    if EVERY in values:
        return values[EVERY]
    if not control.listed:
        return values
    years = list(control.places)[: len(values)]
    if values.keys() != set(years):
        raise InputError("Give a rate for each year from the first. The last carries on.")
    return [values[year] for year in years]


def _row_value(control: Control, row: Row, form: str) -> float | Belief:
    low = _value(control, row.low)
    high = _value(control, row.high) if form == RANGE else low
    if low > high:
        raise InputError(f"The range runs from {row.low} down to {row.high}. Put the lower first.")
    return between(low, high) if low < high else low


def _value(control: Control, text: str) -> float:
    """The library's own refusal would speak of 0.65, where the control shows 65%."""
    sane = quantity("factors" if control.name == BENCHMARK else control.name)
    if control.percent:
        value = _share(text, control.title, sane.most)
    else:
        value = float(_decimal(text, control.title))
    if not sane.least <= value <= sane.most:
        least, most = (written(end, control.percent) for end in (sane.least, sane.most))
        hint = "" if control.percent else f" {sane.hint}"
        raise InputError(f"{control.title} must lie between {least} and {most}.{hint}".strip())
    return value


def _share(text: str, what: str, most: float = 1.0) -> float:
    """A percentage. Its sign may be left out only where it could not be taken for a fraction."""
    text = text.strip()
    number = _decimal(text.removesuffix("%"), what)
    if not text.endswith("%") and 0 < abs(number) <= most:
        raise InputError(
            f"{text} could mean {text}% or {written(float(number), True)}. Type the % sign."
        )
    return float(number / _PERCENT)


def _decimal(text: str, what: str) -> Decimal:
    text = text.strip()
    if not text:
        raise InputError(f"{what} needs a number.")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text.replace(",", ""))):
        raise InputError(f'"{text}" is not a number. Write it as 1.05 or 12,500.')
    return Decimal(text.replace(",", ""))


# From the argument to the text.


def written(number: float, percent: bool) -> str:
    """With every digit, so that it reads back as the same number."""
    exact = Decimal(repr(float(number)))
    if percent:
        return f"{(exact * _PERCENT).normalize():f}%"
    return f"{exact.normalize():,f}"


def entry_for(control: Control, value: object) -> Entry:
    """What shows a fit's argument in full. Where nothing does, the argument stays as given."""
    if isinstance(value, str):
        return Entry(value if value in control.forms else AS_GIVEN)
    if not control.forms or value is None:
        return Entry(AS_GIVEN)
    form, weight = None, None
    if isinstance(value, Plan):
        form, weight, value = PLAN, value.error, value.ratios
    elif isinstance(value, Benchmark):
        if value.earlier is not None or not isinstance(value.credibility, float):
            return Entry(AS_GIVEN)
        form, weight, value = BENCHMARK, value.credibility, value.factors
    beliefs = _by_label(control, value)
    if not beliefs or not all(map(_is_plain, beliefs.values())):
        return Entry(AS_GIVEN)
    if form is None:
        form = FIXED if all(belief.is_fixed for belief in beliefs.values()) else RANGE
    if form not in control.forms:
        return Entry(AS_GIVEN)
    rows = tuple(_row(control, label, belief) for label, belief in beliefs.items())
    return Entry(form, rows, "" if weight is None else written(weight, percent=True))


def _by_label(control: Control, value: object) -> dict[str, Belief]:
    """It is empty if the control has no place for some of the beliefs."""
    try:
        beliefs = as_beliefs(value)
    except InputError:  # A user's model may mean something else by a shared name.
        return {}
    if isinstance(beliefs, Belief):
        return {EVERY: beliefs}
    if isinstance(beliefs, Mapping):
        return dict(beliefs) if beliefs.keys() <= control.places.keys() else {}
    return dict(zip(control.places, beliefs)) if len(beliefs) <= len(control.places) else {}


def _is_plain(belief: Belief) -> bool:
    """Whether it is a fixed value or a 90% range."""
    return belief.is_fixed or (len(belief.points) == 2 and belief == between(*belief.points))


def _row(control: Control, label: str, belief: Belief) -> Row:
    low, high = belief.points[0], belief.points[-1]
    return Row(label, written(low, control.percent), written(high, control.percent))


def in_words(control: Control, entry: Entry, given: object) -> str:
    """The entry in a line. `given` is the argument that `AS_GIVEN` stands for."""
    if entry.form == AS_GIVEN:
        text = repr(given)
        return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"
    if not entry.rows:
        return entry.form
    phrases = []
    for row in entry.rows:
        is_range = entry.form == RANGE and row.low != row.high
        figures = f"{row.low} to {row.high}" if is_range else row.low
        phrases.append(f"{figures} ({control.places.get(row.at, row.at)})" if row.at else figures)
    if entry.form == PLAN:
        return f"a plan of {listed(phrases)}, with its error {entry.weight or 'learnt'}"
    if entry.form == BENCHMARK:
        return f"{listed(phrases)}, with credibility {entry.weight}"
    return listed(phrases)
