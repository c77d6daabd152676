"""From stated beliefs to a prior on the elements that a triangle has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.priors.beliefs import Belief, Beliefs, as_beliefs
from bayesreserve.priors.prior import SCORES, Prior, matching
from bayesreserve.priors.quantities import quantity

__all__ = ["aligned", "matching", "resolve", "scalar"]

_LABELLED_BY = {"age": "age in months", "link": "age in months"}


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
        element = belief._on_scale_of(default)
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
