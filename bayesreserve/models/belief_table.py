"""What is stated of a model, as the table that a notebook shows."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesreserve.core.errors import InputError
from bayesreserve.core.words import number_range
from bayesreserve.models.arguments import Arguments, is_belief, is_switch
from bayesreserve.priors import Belief
from bayesreserve.priors.quantities import QUANTITIES
from bayesreserve.results import notebook, vocabulary

_COLUMNS = ["argument", "at", "stated as", "90% range"]
# What the keys of a dict mean. Any other argument's keys are shown as they were given.
_DIMENSIONS = {"factors": "link", "developed": "age"}
# Models put these on different scales, so only a range that was given as such is the same in all.
_SCALED_BY_MODEL = {"factors"}


def as_html(model: Arguments) -> str:
    stated = model.stated_arguments()
    rows: list[list[str]] = []
    unstated = []
    for argument in model.argument_fields():
        name = argument.name
        if name in stated and not is_switch(argument):
            rows += _rows(model, name, stated[name])
        elif is_belief(argument):
            unstated.append(name)
    notes = [f"Left to the model: {', '.join(unstated)}."] if unstated else []
    if any(is_switch(argument) and argument.name in stated for argument in model.argument_fields()):
        notes.append("It keeps settings from an earlier release.")
    title = f"Beliefs and options stated for {model.name}"
    return notebook.table_as_html(title, pd.DataFrame(rows, columns=_COLUMNS), notes)


def _rows(model: Arguments, name: str, value: object) -> Iterator[list[str]]:
    each: dict[str, object] = {"": value}
    if isinstance(value, Mapping):
        each = {vocabulary.place(_DIMENSIONS.get(name), key): item for key, item in value.items()}
    elif isinstance(value, tuple) and all(isinstance(item, Belief) for item in value):
        each = {f"{place} of {len(value)}": item for place, item in enumerate(value, 1)}
    for place, item in each.items():
        yield [name, place, str(item), _range(model, name, item)]


def _range(model: Arguments, name: str, belief: object) -> str:
    """It is blank where it depends on the triangle or the model, whose `priors` then gives it."""
    if not isinstance(belief, Belief) or belief.is_fixed or name not in QUANTITIES:
        return ""
    try:
        low, high = belief.range(about=name)
    except InputError:  # The fit will say why.
        return ""
    if name in _SCALED_BY_MODEL and not np.allclose(belief.points[:2], (low, high)):
        return ""
    return number_range(low, high, vocabulary.is_percentage(model, name))
