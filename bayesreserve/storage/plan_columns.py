"""A plan that a spec names as a column of its file, turned into each triangle's loss ratios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from bayesreserve.core.errors import InputError
from bayesreserve.data.book import Key
from bayesreserve.data.readers import read_plan
from bayesreserve.data.reading import excluding
from bayesreserve.priors import Plan, plan
from bayesreserve.priors.plans import as_plan


def in_a_column(loss_ratio: object) -> Plan | None:
    """The plan, if this belief is one that names a column."""
    planned = as_plan(loss_ratio)
    return planned if planned is not None and isinstance(planned.ratios, str) else None


def plans(named: Plan, files: Sequence[Path], options: Mapping[str, object]) -> dict[Key, Plan]:
    """By the key of each triangle that has any figure in the column."""
    column = named.ratios
    if not files or any(file.suffix.lower() == ".nc" for file in files):
        raise InputError(f"The plan is the column {column}, so the data must be a file of claims.")
    if options.get("grain") or options.get("duplicates") == "sum":
        raise InputError(
            f"The plan in {column} cannot be added up, as --grain and --duplicates sum would do. "
            "State it by origin instead."
        )
    try:
        read = read_plan([str(file) for file in files], column, excluding.split(options)[0])
        found = {key: plan(ratios, named.error) for key, ratios in read.items() if ratios}
    except InputError as error:
        raise InputError(f"The plan in {column}: {error}") from None
    if not found:
        raise InputError(f"The column {column} has no one loss ratio for any origin.")
    return found
