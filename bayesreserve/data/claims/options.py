"""A listing's triangle, from the reading options of a command or a spec."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from bayesreserve.core.arguments import either
from bayesreserve.core.errors import InputError
from bayesreserve.data.claims.reading import read_claims
from bayesreserve.data.reading import excluding
from bayesreserve.data.triangle import Triangle

# What the options of `read_triangle` name in a listing.
_SAME = {"development": "payment", "value": "amount", "paid": "amount"}


def rating_factors_in(options: Mapping[str, Any]) -> Any:
    """The rating factors that some options give under either name, or None."""
    return either(
        "rating_factors", options.get("rating_factors"), "factors", options.get("factors")
    )


def read_listing(
    files: Sequence[Any], options: Mapping[str, Any], rating_factors: str | Sequence[str]
) -> Triangle:
    """Split by `rating_factors`. Their columns are read, unless `options` names its own."""
    if len(files) != 1:
        raise InputError(f"Name one file with the listing of claims, not {len(files)}.")
    options, exclusions = excluding.split(options)
    named = {_SAME.get(key, key): value for key, value in options.items()}
    if rating_factors_in(named) is None:
        named["rating_factors"] = rating_factors
    grain, line = named.pop("grain", "year"), named.pop("line", None)
    if named.get("cumulative") is False:
        del named["cumulative"]
    unusable = named.keys() - inspect.signature(read_claims).parameters.keys()
    if unusable:
        flag = min(unusable).replace("_", "-")
        raise InputError(
            f"A listing of claims and their payments cannot use --{flag}. Leave it out."
        )
    claims = read_claims(files[0], **named)
    triangle = claims.triangle(grain, rating_factors=rating_factors).replace(line=line)
    return excluding.from_one(triangle, exclusions)
