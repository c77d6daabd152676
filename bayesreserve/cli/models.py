"""`bayesreserve models`: the catalogue."""

import re
from inspect import getdoc
from typing import Annotated, Any

import typer

from bayesreserve.cli._output import JsonFlag, print_json, say

# The line break before an argument's entry. Its further lines are indented more.
_ENTRY = re.compile(r"\n(?= {4}\S)")


def _facts(model: Any) -> dict[str, Any]:
    from bayesreserve.models.arguments import is_belief, is_switch

    shown = [argument for argument in model.argument_fields() if not is_switch(argument)]
    return {
        "name": model.name,
        "description": " ".join((getdoc(model) or "").split("\n\n")[0].split()),
        "source": model.source,
        "beliefs": [argument.name for argument in shown if is_belief(argument)],
        "options": [argument.name for argument in shown if not is_belief(argument)],
    }


def _arguments(model: type) -> list[str]:
    """The lines that explain each argument, from the model's class and those it inherits from."""
    from bayesreserve.models import Model

    entries: dict[str, str] = {}
    for kind in (*model.__mro__, Model):  # A blend takes the arguments of a model too.
        listed = (getdoc(kind) or "").partition("Args:\n")[2].split("\n\n")[0]
        for entry in filter(None, _ENTRY.split(listed)):
            entries.setdefault(entry.partition(":")[0], entry)
    return list(entries.values())


def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Explain this model's settings.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the models, or explain one."""
    from bayesreserve.models import KNOWN, get, names

    kinds = (
        [KNOWN[known] for known in names()]
        if name is None
        else [KNOWN.get(name) or type(get(name))]
    )
    listed = [_facts(kind) for kind in kinds]
    if as_json:
        print_json(listed)
        return
    for facts in listed:
        say(facts["name"] + (f": {facts['source']}" if facts["source"] else ""))
        say(f"    {facts['description']}")
    if name is None:
        say("\n`bayesreserve models NAME` explains a model's beliefs and options.")
    else:
        say("\n".join(["\nBeliefs and options, for --set NAME=VALUE:", *_arguments(kinds[0])]))
