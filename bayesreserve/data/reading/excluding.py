"""The reading options that exclude, applied to one triangle or to each of a book."""

from collections.abc import Mapping
from typing import Any, TypeVar

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import note
from bayesreserve.data import exclusions
from bayesreserve.data.averaging import RULES
from bayesreserve.data.reading.protocol import Made

OPTIONS = ("exclude", *RULES)
_Key = TypeVar("_Key")


def split(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The other options, and those that exclude."""
    own = {key: options[key] for key in OPTIONS if options.get(key) is not None}
    return {key: value for key, value in options.items() if key not in OPTIONS}, own


def merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """The second options in place of the first, except that their exclusions add up."""
    named = [x for options in (first, second) for x in exclusions.listed(options.get("exclude"))]
    return {**first, **second, **({"exclude": named} if named else {})}


def from_one(triangle: Made, options: Mapping[str, Any]) -> Made:
    return from_each({(): triangle}, options)[()]


def from_each(triangles: Mapping[_Key, Made], options: Mapping[str, Any]) -> dict[_Key, Made]:
    """An exclusion must fit some triangle. One that lacks its cells says so in its notes."""
    rules = split(options)[1]
    if not rules or not triangles:
        return dict(triangles)
    named = [exclusions.parse(x) for x in exclusions.listed(rules.pop("exclude", None))]
    result = {key: triangle.exclude(**rules) for key, triangle in triangles.items()}
    for exclusion in named:
        lacking = []
        for key, triangle in result.items():
            try:
                result[key] = triangle.exclude(exclusion)
            except exclusions.AbsentError as error:
                lacking.append(error)
                said = f"The exclusion {exclusion} names nothing in this triangle."
                unmatched = note("exclusion_unmatched", said, exclusion.place)
                result[key] = triangle.replace(notes=(*triangle.notes, unmatched))
        if len(lacking) == len(result):
            raise InputError(f"Cannot exclude {exclusion}. {lacking[0]}")
    return result
