"""A listing's triangle, from the reading options of a command or a spec."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from bayesreserve.data.claims.reading import read_claims
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError

# What the options of `read_triangle` name in a listing.
_SAME = {"development": "payment", "value": "amount", "paid": "amount"}


def read_listing(
    files: Sequence[Any], options: Mapping[str, Any], factors: str | Sequence[str]
) -> Triangle:
    if len(files) != 1:
        raise InputError(f"Name one file with the listing of claims, not {len(files)}.")
    named: dict[str, Any] = {"factors": factors}
    named |= {_SAME.get(key, key): value for key, value in options.items()}
    grain, line = named.pop("grain", "year"), named.pop("line", None)
    if named.get("cumulative") is False:
        del named["cumulative"]
    for key in sorted(named.keys() - inspect.signature(read_claims).parameters.keys()):
        raise InputError(
            f"A listing of claims and their payments cannot use --{key}. Leave it out."
        )
    return read_claims(files[0], **named).triangle(grain, factors=factors).replace(line=line)
