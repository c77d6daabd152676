"""From stated beliefs to a prior on the elements that a triangle has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.priors.beliefs import SCORES, Belief, Beliefs, as_beliefs, headline
from bayesreserve.priors.prior import Z95, Prior
from bayesreserve.priors.quantities import quantity


def _table(belief: Belief, like: Prior) -> Array:
    table = like.scaled(np.array(belief._numbers))
    valid = np.flatnonzero(np.isfinite(table))
    if SCORES[valid[0]] > -2.25:
        raise InputError(f"{like.name} must be above {like.floor:g}, which the {belief} is not.")
    # The far tail of, say, a normal may cross the floor: carry the last valid slope on instead.
    first = valid[0]
    table[:first] = table[first] - (table[first + 1] - table[first]) * np.arange(first, 0, -1)
    return table + 1e-12 * SCORES * (table[-1] - table[0])


def _element(belief: Belief, like: Prior) -> tuple[float, float, Array | None]:
    """The centre, spread and table of one belief, on the scale of `like`."""
    kind, numbers, floor = belief._kind, belief._numbers, like.floor
    lowest = min(headline(belief))
    if floor is not None and (lowest < floor or (lowest == floor and kind != "fixed")):
        raise InputError(f"{like.name} must be above {floor:g} here, and cannot be {belief}.")
    if kind == "fixed":
        # A value on the floor, such as no drift at all, is held just above it.
        return (
            float(np.maximum(like.scaled(numbers[0]), -40 if floor is not None else -np.inf)),
            0,
            None,
        )
    if kind == "between":
        low, high = like.scaled(np.array(numbers[:2]))
        return (low + high) / 2, (high - low) / 2 / NormalDist().inv_cdf(0.5 + numbers[2] / 2), None
    if kind == "around":
        mean, sd = numbers[0], abs(numbers[0]) * numbers[1]
        return *matching(mean, sd, floor), None
    table = _table(belief, like)
    low, median, high = np.interp([-Z95, 0, Z95], SCORES, table)
    return median, (high - low) / 2 / Z95, table


def matching(mean: Any, sd: Any, floor: float | None) -> tuple[Any, Any]:
    """The centre and spread of the Gaussian prior that has this mean and standard deviation."""
    if floor is None:
        return mean, sd
    variance = np.log1p((sd / (mean - floor)) ** 2)
    return np.log(mean - floor) - variance / 2, np.sqrt(variance)


def aligned(name: str, beliefs: Beliefs, labels: Sequence[Any], dim: str) -> list[Belief | None]:
    """The belief, if any, for each label."""
    known = [str(label) for label in labels]
    what = "origin" if dim == "origin" else "age in months" if dim in ("age", "link") else dim
    if isinstance(beliefs, Mapping):
        for label in beliefs.keys() - set(known):
            raise InputError(
                f"{name} names {label}, but it is stated by {what}, from {known[0]} to {known[-1]}."
            )
        return [beliefs.get(label) for label in known]
    if isinstance(beliefs, tuple) and len(beliefs) != len(known):
        raise InputError(
            f"{name} has {len(beliefs)} values where this triangle needs {len(known)}. "
            f"To state only some, give them in a dict by {what}."
        )
    return list(beliefs) if isinstance(beliefs, tuple) else [beliefs] * len(known)


def resolve(default: Prior, beliefs: Beliefs, labels: Sequence[Any] = ()) -> Prior:
    """`default`, with each element that `beliefs` speaks of replaced, on the same scale.

    Args:
        default: The prior to use wherever nothing is stated.
        beliefs: A model's argument: None, one belief, a tuple of them in order, or a dict by label.
        labels: The label of each element, such as the origins. A prior of one number needs none.
    """
    if beliefs is None:
        return default
    if default.dim is not None:
        each = aligned(default.name, beliefs, labels, default.dim)
    elif isinstance(beliefs, Belief):
        each = [beliefs]
    else:
        raise InputError(f"{default.name} takes one belief in this model, not one for each label.")
    centre, spread = default.centre.flatten(), default.spread.flatten()
    tables = {}
    for k, belief in enumerate(each):
        if belief is not None:
            centre[k], spread[k], tables[k] = _element(belief, default)
    shape, table = default.centre.shape, None
    if any(row is not None for row in tables.values()):
        table = centre[:, None] + spread[:, None] * SCORES
        for k, row in tables.items():
            table[k] = table[k] if row is None else row
        table = table.reshape(*shape, -1)
    stated = default.stated | np.reshape([belief is not None for belief in each], shape)
    return replace(
        default,
        centre=centre.reshape(shape),
        spread=spread.reshape(shape),
        flat=False,
        table=table,
        stated=stated,
    )


def scalar(name: str, belief: Beliefs, default: Beliefs = None) -> Prior:
    """The prior on a quantity with one element, from `belief` or else from `default`."""
    blank = Prior(name, 0.0, 1.0, quantity(name).floor)
    prior = resolve(blank, as_beliefs(default) if belief is None else belief)
    return replace(prior, stated=belief is not None)
