"""The spec and the Python that each give the explorer's fit again, with nothing else to hand."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Mapping

from bayesreserve import models
from bayesreserve.core.errors import InputError
from bayesreserve.data import Triangle
from bayesreserve.data.exclusions import stated
from bayesreserve.priors import Belief, Benchmark, Plan
from bayesreserve.priors.beliefs import to_spec
from bayesreserve.report.explorer.outcome import Outcome
from bayesreserve.storage import Spec, inline
from bayesreserve.storage.arguments import plain

_INDENT = "    "
_WIDTH = 88


def spec_of(outcome: Outcome) -> Spec:
    """It states the sampler's settings as they ended, after any second attempt."""
    fit = outcome.fit
    data = inline.as_data(outcome.choices.triangle)
    return Spec(outcome.choices.model(), data, fit.settings.seed, dict(fit.record.sampler or {}))


def code_of(outcome: Outcome) -> str:
    spec, triangle = spec_of(outcome), outcome.choices.triangle
    name = spec.model.name
    if models.KNOWN.get(name) is not type(spec.model):
        raise InputError(
            f"The class of {name} has been defined again since this fit, so its name would give "
            "another model. Use .spec, or explore a fit of the new class."
        )
    remarks = [f"Set aside, since {name} cannot take it: {x}" for x in outcome.choices.set_aside()]
    if name not in models.names():
        remarks.append(f"The class {type(spec.model).__name__} must be defined first.")
    settings = {**spec.model.stated_arguments(), "seed": spec.seed, **spec.sampler}
    arguments = ["explored", _literal(name, "model")]
    arguments += [f"{key}={_literal(value, key)}" for key, value in settings.items()]
    lines = [
        "from math import nan",
        "",
        "import bayesreserve as br",
        "",
        "# The data, before any exclusion. Your own triangle can take their place.",
        f"explored = {_data(triangle)}",
        *_exclusions(triangle),
        # A label may hold a line break, which would end the comment.
        *(f"# {_printable(remark)}" for remark in remarks),
        f"explored_fit = {_bracketed('br.fit(', arguments, ')')}",
    ]
    return "\n".join(lines) + "\n"


def _data(triangle: Triangle) -> str:
    table = inline.as_table(triangle)
    if triangle.claim_tables is not None:  # `Triangle` does not take those as plain data.
        return f"br.Spec(br.models.get(), {_literal({inline.TRIANGLE: table}, 'data')}).read()"
    table.pop("notes", None)  # They tell how a file was read, and no fit repeats them.
    if triangle.cautions:
        table["cautions"] = list(triangle.cautions)
    arguments = [f"{name}={_literal(value, name)}" for name, value in table.items()]
    return _bracketed("br.Triangle(", arguments, ")")


def _exclusions(triangle: Triangle) -> list[str]:
    arguments = [_literal(exclusion.as_option(), "exclude") for exclusion in stated(triangle)]
    arguments += [f"{rule}={value}" for rule, value in triangle.averaging.stated().items()]
    return [f"explored = {_bracketed('explored.exclude(', arguments, ')')}"] if arguments else []


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _bracketed(opening: str, items: list[str], closing: str) -> str:
    """On one line if they fit, or else on a line each."""
    line = f"{opening}{', '.join(items)}{closing}"
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    body = "".join(f"{textwrap.indent(item, _INDENT)},\n" for item in items)
    return f"{opening}\n{body}{closing}"


def _literal(value: object, name: str) -> str:
    """Python that gives the value of the argument `name`. Text is only ever written as a string."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False) if value.isprintable() else ascii(value)
    if isinstance(value, float) and math.isinf(value):
        return f'float("{value}")'
    if isinstance(value, float):
        return repr(float(value))
    if value is None or isinstance(value, int):
        return repr(value)
    if isinstance(value, Belief):
        return _belief(value, name)
    if isinstance(value, Plan):
        error = [] if value.error is None else [f"error={value.error!r}"]
        return _bracketed("br.plan(", [_literal(value.ratios, name), *error], ")")
    if isinstance(value, Benchmark) and isinstance(value.factors, Mapping | list):
        credibility = f"credibility={_literal(value.credibility, name)}"
        return _bracketed("br.benchmark(", [_literal(value.factors, name), credibility], ")")
    if isinstance(value, Mapping):
        pairs = [f"{_literal(key, name)}: {_literal(item, name)}" for key, item in value.items()]
        return _bracketed("{", pairs, "}")
    if isinstance(value, list | tuple):
        items = [_literal(item, name) for item in value]
        if all(isinstance(item, int | float) for item in value):  # A triangle's row stays a row.
            return f"[{', '.join(items)}]"
        return _bracketed("[", items, "]")
    return _literal(plain(name, value), name)


def _belief(belief: Belief, name: str) -> str:
    table = to_spec(belief)
    if belief.is_fixed or "distribution" in table:
        return _literal(table, name)
    if "mean" in table:
        return f"br.around({table['mean']!r}, {table['cv']!r})"
    figures = [*table["between"], *([table["probability"]] if "probability" in table else [])]
    return f"br.between({', '.join(map(repr, figures))})"
