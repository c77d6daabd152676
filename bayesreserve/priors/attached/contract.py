"""What every attached belief is weighed against, and what it gives back.

A model's business quantities, its factors and its ultimates, are read from its own futures. So any
model takes these beliefs. docs/evidence/beliefs.md has the method.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from bayesreserve.core.findings import Finding
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.priors.prior import Prior

# A correlation is measured on values that are cut off at this many standard deviations.
_CUT_OFF = 4
# A normal that is cut off with this share on each side keeps this much of its variance.
_OUTSIDE, _VARIANCE_LEFT = 0.05, 0.8313


@dataclass(frozen=True, eq=False)
class Pilot:
    """A model's futures without the belief.

    Attributes:
        futures: The increments, as draw × origin × age, and zero in the past.
        pairs: It gives two sets of such futures, which have the same posterior draws.
        weights: By draw, adding up to 1. They are uneven only in a test of sensitivity.
    """

    futures: Array
    pairs: Callable[[], tuple[Array, Array]]
    weights: Array

    def mean(self, values: Array) -> Array:
        """Over the draws, which are on the first axis."""
        return np.tensordot(self.weights, values, 1)

    @cached_property
    def expected(self) -> Array:
        """Origin × age: the mean future."""
        return self.mean(self.futures)

    def parameter_share(self, measure: Callable[[Array], Array]) -> Array:
        """The share of a quantity's variance that comes from the parameters.

        Two futures of one posterior draw have only that in common, so it is their correlation. It
        is taken to be no less than twice its own standard error.
        """
        first, second = (_cut_off(measure(grids)) for grids in self.pairs())
        correlation = quotient(
            (first * second).mean(axis=0), first.std(axis=0) * second.std(axis=0)
        )
        return np.clip(correlation, min(2 / np.sqrt(len(first)), 1), 1)


def in_the_bulk(values: Array) -> Array:
    """Deviations whose variance is that of a normal with about the same 90% range as `values`.

    A belief is weighed against that. The whole variance may rest on a few vast futures, and would
    make even a vague belief seem sharp.
    """
    ordered = np.sort(values.T).T
    tail = int(_OUTSIDE * len(values))
    bulk = np.clip(values, ordered[tail], ordered[-1 - tail])
    return (bulk - bulk.mean(axis=0)) / np.sqrt(_VARIANCE_LEFT)


def pulling_to(mean: Array, median: Array, own: Array, weight: Array) -> Array:
    """The value towards which a belief pulls the model's `own` mean.

    A wide range is skewed, and its mean lies far above the values that it was meant to allow. So
    a weak belief pulls to the nearer of its two centres, and a belief that rules, to its mean.
    """
    nearer = np.clip(own, np.minimum(mean, median), np.maximum(mean, median))
    return nearer + weight * (mean - nearer)


def _cut_off(values: Array) -> Array:
    scores = quotient(values - values.mean(axis=0), values.std(axis=0))
    scores = np.clip(scores, -_CUT_OFF, _CUT_OFF)
    return scores - scores.mean(axis=0)


@dataclass(frozen=True, eq=False)
class Move:
    """What a belief does to any of the model's futures.

    Attributes:
        apply: It takes increments as draw × origin × age, and gives them back moved.
        quantity: From futures that are so moved, it gives draws of what the belief is about.
        prior: The belief as it was used.
        acts_on: By element of that prior, whether it is this move that carries the belief.
        weight: By element, the weight that the belief got against the model's own answer.
        conflict: By element, whether the model's own answer contradicts it.
    """

    apply: Callable[[Array, np.random.Generator], Array]
    quantity: Callable[[Array, np.random.Generator], Array]
    prior: Prior
    acts_on: Array
    weight: Array
    conflict: Array
    findings: Sequence[Finding] = ()


class Attachable(Protocol):
    """A belief about the pattern, a belief about the levels, or a plan."""

    @property
    def prior(self) -> Prior:
        """The belief as it was stated. An element that nobody spoke for is not `stated`."""

    def weighed(self, pilot: Pilot, firmness: float) -> Move:
        """Against the model's own futures, with the belief's variance divided by `firmness`."""
