"""The controls that a model has, found from its argument fields, and their business terms."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import Field, dataclass
from typing import NamedTuple

from bayesreserve.core.catalogue import is_built_in
from bayesreserve.data import Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.models import Model
from bayesreserve.models.arguments import is_belief
from bayesreserve.models.steps.tail import FITTED
from bayesreserve.priors import HELD
from bayesreserve.results import vocabulary

# The forms that a control can take, beside any words of its own such as "fitted".
UNSTATED, RANGE, FIXED, PLAN, BENCHMARK = "unstated", "range", "fixed", "plan", "benchmark"
# A value of the fit that was passed in, which no other form can show.
AS_GIVEN = "as given"
# The label of a row that speaks for every origin or age.
EVERY = ""
FUTURE_YEAR = "future_year"

_INFLATION_YEARS = 10
# These are not declared as beliefs, but each is a part of one.
_NUMBERS = ("last_age", "correlation", "correlation_decay")


class _Terms(NamedTuple):
    title: str
    meaning: str
    dim: str | None = None
    percent: bool = False


# The beliefs that several models share, in the order in which they are shown.
_SHARED = {
    "loss_ratio": _Terms(
        "Loss ratio",
        "A range says where an origin will end at the last age. A plan is what was expected, to "
        "ultimate.",
        "origin",
        percent=True,
    ),
    "factors": _Terms("Link ratios", "The factor from one age to the next.", "link"),
    "tail": _Terms("Tail factor", "The factor from the last age to the ultimate."),
    "past_inflation": _Terms(
        "Past inflation", "The yearly claims inflation that the triangle holds.", percent=True
    ),
    "future_inflation": _Terms(
        "Future inflation",
        "The yearly rate to project in place of past inflation. If that is not stated, most "
        "models add this to the inflation in the data. The last year's rate carries on.",
        FUTURE_YEAR,
        percent=True,
    ),
    "systemic": _Terms(
        "Systemic risk", "The sd of a year's shock to all future payments.", percent=True
    ),
    "ultimate": _Terms(
        "Ultimate", "In place of a loss ratio, the amount at the last age.", "origin"
    ),
    "developed": _Terms(
        "Share developed",
        "In place of link ratios, the share of the ultimate reached.",
        "age",
        percent=True,
    ),
    "benchmark": _Terms(
        "Benchmark pattern", "Link ratios from elsewhere, and the weight that they get.", "link"
    ),
    "last_age": _Terms("Last age", "The age in months at which development ends."),
    "correlation": _Terms("Correlation", "How strongly the origins move together, from 0 to 1."),
    "correlation_decay": _Terms(
        "Decay of correlation", "What it is multiplied by for each year between two origins."
    ),
}
# These are always in sight. The others are folded away until they are wanted.
_MAIN = ("loss_ratio", "factors", "tail", "past_inflation", "future_inflation", "systemic")


@dataclass(frozen=True)
class Control:
    """One argument of a model.

    Attributes:
        key: Its name, after that of the class which declares it. Two models may mean different
            things by `sigma`, so a belief passes between models only if its key is the same.
        places: By label, the words for each origin, age or year that it can be stated for.
        listed: Whether values by label are given to the model as a list.
    """

    key: str
    name: str
    title: str
    meaning: str
    forms: tuple[str, ...]
    percent: bool
    dim: str | None
    places: Mapping[str, str]
    listed: bool
    main: bool


def controls_of(
    kind: type[Model], triangle: Triangle, dims: Mapping[str, str | None]
) -> dict[str, Control]:
    """By key, one for each argument. `dims` has the dimension of each of the model's priors."""
    order = list(_SHARED)
    arguments = sorted(
        kind.argument_fields(),
        key=lambda argument: order.index(argument.name) if argument.name in order else len(order),
    )
    controls = [_control(kind, argument, triangle, dims) for argument in arguments]
    return {control.key: control for control in controls}


def _control(
    kind: type[Model], argument: Field[object], triangle: Triangle, dims: Mapping[str, str | None]
) -> Control:
    name = argument.name
    terms = _SHARED.get(name) or _own_terms(kind, name, dims.get(name))
    return Control(
        key=f"{_declared_by(kind, name).__name__}.{name}",
        name=name,
        title=terms.title,
        meaning=terms.meaning,
        forms=_forms(kind, argument),
        percent=terms.percent,
        dim=terms.dim,
        places=_places(terms.dim, triangle),
        listed=terms.dim == FUTURE_YEAR and not _ends_a_year(triangle),
        main=name in _MAIN,
    )


def _own_terms(kind: type[Model], name: str, dim: str | None) -> _Terms:
    # The vocabulary knows only the catalogue, and a user's model may need arguments to be made.
    model = kind() if is_built_in(kind) else None
    title = vocabulary.quantity(model, name)
    meaning, percent = vocabulary.meaning(model, name), vocabulary.is_percentage(model, name)
    return _Terms(title[:1].upper() + title[1:], meaning, dim, percent)


def _declared_by(kind: type, name: str) -> type:
    """The first class to declare it. A subclass may declare it again, for another default."""
    return next(base for base in reversed(kind.__mro__) if name in inspect.get_annotations(base))


def _forms(kind: type[Model], argument: Field[object]) -> tuple[str, ...]:
    """Those in which it can be stated. An option has none, and can only be kept or taken off."""
    if argument.name == BENCHMARK:
        return (BENCHMARK,)
    if argument.name in _NUMBERS:
        return (FIXED,)
    if not is_belief(argument):
        return ()
    words = list(argument.metadata.get("words", ()))
    if HELD in words:  # Any other word is an old spelling of it.
        words = [HELD]
    if argument.name == "tail" and FITTED in words and not kind.fits_tail:
        words.remove(FITTED)
    plan = [PLAN] if argument.metadata.get("plan") else []
    return (RANGE, FIXED, *plan, *words)


def _ends_a_year(triangle: Triangle) -> bool:
    return triangle.valuation % YEAR == YEAR - 1


def _places(dim: str | None, triangle: Triangle) -> dict[str, str]:
    if dim == FUTURE_YEAR:
        years = range(1, _INFLATION_YEARS + 1)
        if not _ends_a_year(triangle):
            return {str(year): vocabulary.place(dim, year) for year in years}
        dates = [str(triangle.valuation // YEAR + year) for year in years]
        return {date: date for date in dates}
    if dim == "origin":
        return {str(origin): str(origin) for origin in triangle.origins}
    if dim not in ("link", "age"):
        return {}
    ages = triangle.ages.tolist()
    if triangle.part_months:  # Such a triangle's pattern is stated from year-end to year-end.
        ages = list(range(YEAR, ages[-1] + YEAR, YEAR))
    if dim == "link":
        ages = ages[:-1]
    return {str(age): vocabulary.place(dim, age) for age in ages}
