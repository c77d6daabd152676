"""A triangle as a plain table, so that a spec can hold data that came from no file."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import as_records, from_records
from bayesreserve.data import Triangle
from bayesreserve.data.claim_tables import ClaimTables
from bayesreserve.storage.arguments import plain

# The key under which a spec's [data] holds the table.
TRIANGLE = "triangle"
# A spec states these beside the table, as it does for a file.
_EXCLUSIONS = ("excluded", "reasons", "averaging")
_FINDINGS = ("notes", "cautions")


def as_table(triangle: Triangle) -> dict[str, object]:
    """The arguments of `Triangle` as plain data, without any exclusions."""
    arguments = triangle.arguments()
    for name in _FINDINGS:
        arguments[name] = as_records(arguments[name]) or None
    if triangle.claim_tables is not None:
        tables = asdict(triangle.claim_tables)
        arguments["claim_tables"] = {name: x for name, x in tables.items() if x is not None}
    return {
        name: plain(name, value)
        for name, value in arguments.items()
        if value is not None and name not in _EXCLUSIONS
    }


def as_data(triangle: Triangle) -> dict[str, object]:
    """A spec's [data] that gives this triangle, with its exclusions and their reasons."""
    return {**triangle.exclusion_options(), TRIANGLE: as_table(triangle)}


def from_table(table: Mapping[str, Any]) -> Triangle:
    """The inverse of `as_table`."""
    try:
        arguments = {**table}
        for name in _FINDINGS:
            arguments[name] = from_records(arguments.get(name, ()))
        if "claim_tables" in arguments:
            arguments["claim_tables"] = _claim_tables({**arguments["claim_tables"]})
        return Triangle(**arguments)
    except (TypeError, KeyError) as error:
        raise InputError(
            f"A spec's [data.{TRIANGLE}] holds the arguments of Triangle: {error}"
        ) from None


def _claim_tables(table: dict[str, Any]) -> ClaimTables:
    rating_factors = tuple(table.pop("rating_factors"))
    segments = tuple(map(tuple, table.pop("segments")))
    arrays = {name: np.array(values) for name, values in table.items()}
    return ClaimTables(rating_factors=rating_factors, segments=segments, **arrays)
