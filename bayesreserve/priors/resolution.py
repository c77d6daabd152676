"""From stated beliefs to a prior on the elements that a triangle has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.priors.beliefs import SCORES, Belief, Beliefs, as_beliefs, headline
from bayesreserve.priors.prior import Z95, Prior
from bayesreserve.priors.quantities import quantity

# A distribution may cross the floor only below this score, which is about its lowest 1%.
_HIGHEST_CROSSING = -2.25
# A table is tilted by this share of its range, so that it rises strictly and can be inverted.
_TILT = 1e-12
# A value fixed on the floor, such as no drift at all, is held at this log of its height above it.
_LOG_ON_FLOOR = -40
_LABELLED_BY = {"age": "age in months", "link": "age in months"}


class _Element(NamedTuple):
    """One belief on a prior's own scale. Only a whole distribution has a table."""

    centre: Array | float
    spread: Array | float
    table: Array | None = None


def _table(belief: Belief, like: Prior) -> Array:
    """A distribution's quantiles, on the scale of `like`."""
    table = like.scaled(np.array(belief.points))
    first = np.flatnonzero(np.isfinite(table))[0]
    if SCORES[first] > _HIGHEST_CROSSING:
        raise InputError(f"{like.name} must be above {like.floor:g}, which the {belief} is not.")
    # The far tail of, say, a normal may cross the floor: carry the last valid slope on instead.
    table[:first] = table[first] - (table[first + 1] - table[first]) * np.arange(first, 0, -1)
    return table + _TILT * SCORES * (table[-1] - table[0])


def _require_above_floor(belief: Belief, like: Prior) -> None:
    if like.floor is None:
        return
    lowest = min(headline(belief))
    if lowest < like.floor or (lowest == like.floor and not belief.is_fixed):
        raise InputError(f"{like.name} must be above {like.floor:g} here, and cannot be {belief}.")


def _element(belief: Belief, like: Prior) -> _Element:
    """One belief, on the scale of `like`."""
    _require_above_floor(belief, like)
    if belief.is_fixed:
        centre = float(like.scaled(belief.value))
        if like.floor is not None:
            centre = max(centre, _LOG_ON_FLOOR)
        return _Element(centre, 0)
    if belief._kind == "between":
        *ends, probability = belief._numbers
        low, high = like.scaled(np.array(ends))
        score = NormalDist().inv_cdf(0.5 + probability / 2)
        return _Element((low + high) / 2, (high - low) / 2 / score)
    if belief._kind == "around":
        mean, cv = belief._numbers
        return _Element(*matching(mean, abs(mean) * cv, like.floor))
    table = _table(belief, like)
    low, median, high = np.interp([-Z95, 0, Z95], SCORES, table)
    return _Element(median, (high - low) / 2 / Z95, table)


def matching(
    mean: Array | float, sd: Array | float, floor: float | None
) -> tuple[Array | float, Array | float]:
    """The centre and spread of the Gaussian prior that has this mean and standard deviation."""
    if floor is None:
        return mean, sd
    variance = np.log1p((sd / (mean - floor)) ** 2)
    return np.log(mean - floor) - variance / 2, np.sqrt(variance)


def aligned(name: str, beliefs: Beliefs, labels: Sequence[object], dim: str) -> list[Belief | None]:
    """The belief, if any, for each label."""
    known = [str(label) for label in labels]
    what = _LABELLED_BY.get(dim, dim)
    if isinstance(beliefs, Mapping):
        unknown = [label for label in beliefs if label not in known]
        if unknown and not known:
            raise InputError(f"{name} names {unknown[0]}, but this triangle has just one age.")
        if unknown:
            raise InputError(
                f"{name} names {unknown[0]}, but it is stated by {what}, from {known[0]} to "
                f"{known[-1]}."
            )
        return [beliefs.get(label) for label in known]
    if not isinstance(beliefs, tuple):
        return [beliefs] * len(known)
    if len(beliefs) != len(known):
        raise InputError(
            f"{name} has {len(beliefs)} values where this triangle needs {len(known)}. "
            f"To state only some, give them in a dict by {what}."
        )
    return list(beliefs)


def resolve(default: Prior, beliefs: Beliefs, labels: Sequence[object] = ()) -> Prior:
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
    return _with_beliefs(default, each)


def _with_beliefs(default: Prior, each: Sequence[Belief | None]) -> Prior:
    """`default`, given a belief or None for each of its elements."""
    shape = default.centre.shape
    centre, spread = default.centre.flatten(), default.spread.flatten()
    own_tables = {}
    for k, belief in enumerate(each):
        if belief is None:
            continue
        element = _element(belief, default)
        centre[k] = element.centre
        spread[k] = element.spread
        if element.table is not None:
            own_tables[k] = element.table
    table = None
    if own_tables:
        # If one element needs a table then all do, and a normal one's is a straight line.
        table = centre[:, None] + spread[:, None] * SCORES
        for k, row in own_tables.items():
            table[k] = row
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
