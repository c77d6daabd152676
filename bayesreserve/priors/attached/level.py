"""A belief about where the origins will end, weighed against the model's own ultimates.

The update is Kalman's, on the means and covariances of the two. One linear map takes the futures to
the result, so a vague belief leaves each of them as it was.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors import remarks
from bayesreserve.priors.attached.contract import Move, Pilot, in_the_bulk, pulling_to
from bayesreserve.priors.attached.rescaling import Reserves
from bayesreserve.priors.prior import Prior

# A direction with less than this share of the largest variance has none.
_NO_VARIANCE = 1e-10
# An open origin is unsure by at least this share of its size, so that a fixed value can move it.
_LEAST_SD = 1e-9
# The normal scores at which an origin's distribution is given the belief's shape.
_SCORES = np.linspace(-3, 3, 25)
# Past the last score, the shape carries on at its slope over so many of them.
_END_KNOTS = 4


def _power(matrix: Array, exponent: float) -> Array:
    """Of a covariance matrix, in the directions in which it has any variance."""
    sizes, directions = np.linalg.eigh(matrix)
    kept = sizes > _NO_VARIANCE * sizes.max(initial=0)
    return directions[:, kept] * sizes[kept] ** exponent @ directions[:, kept].T


def _inverse(covariance: Array) -> Array:
    """By way of the correlations, since the origins' variances differ by many orders."""
    units = np.outer(*[quotient(1.0, np.sqrt(np.diag(covariance)))] * 2)
    return _power(covariance * units, -1) * units


def _transport(before: Array, after: Array) -> Array:
    """The matrix that turns deviations of one covariance into the other's, moving them least."""
    sd = np.sqrt(np.diag(before))
    units = np.outer(sd, sd)
    root, inverse_root = _power(before / units, 0.5), _power(before / units, -0.5)
    sizes, directions = np.linalg.eigh(inverse_root @ (after / units) @ inverse_root)
    shrinking = directions * np.sqrt(np.maximum(sizes, 0)) @ directions.T
    return sd[:, None] * (root @ shrinking @ inverse_root) / sd


@dataclass(frozen=True, eq=False)
class _Shape:
    """A rising function that takes one origin's reserves from `knots` to `values`."""

    knots: Array
    values: Array

    def __call__(self, reserves: Array) -> Array:
        moved = np.interp(reserves, self.knots, self.values)
        for end, inner, past in ((0, _END_KNOTS, np.minimum), (-1, -1 - _END_KNOTS, np.maximum)):
            rise = self.values[end] - self.values[inner]
            slope = quotient(rise, self.knots[end] - self.knots[inner], 1.0)
            moved += slope * past(reserves - self.knots[end], 0)
        return moved

    @classmethod
    def towards(cls, reserves: Array, believed: Array, weight: float) -> _Shape:
        """Part of the way to the shape of `believed`, at `_SCORES`, with the same mean."""
        from scipy.special import ndtr

        knots = np.quantile(np.sort(reserves), ndtr(_SCORES))
        mean, sd = reserves.mean(), in_the_bulk(reserves).std()
        shaped = (1 - weight) * (knots - mean) + weight * sd * believed
        # Evidence narrows a range, so no point may lie further out than it did without the belief.
        reach = quotient(np.abs(knots - mean), np.sqrt(np.full(len(knots), 1 - weight)), np.inf)
        reach = np.maximum(reach, sd)
        blend = cls(knots, np.maximum.accumulate(np.clip(shaped, -reach, reach)))
        return cls(knots, mean + blend.values - blend(reserves).mean())


@dataclass(frozen=True, eq=False)
class _Update:
    """Kalman's update of the reserves by origin, as a linear map of any future.

    Attributes:
        moving: The open origins that have a belief.
        sd: Each origin's, before the belief.
        gap: From each origin's mean to where its own belief pulls it.
        shift: How far each origin's mean does move.
        transport: It shrinks the deviations of those that are `moving`.
        following: The other origins' regression on those.
    """

    moving: Array
    mean: Array
    sd: Array
    gap: Array
    shift: Array
    weight: Array
    transport: Array
    following: Array

    @classmethod
    def of(
        cls, own: Reserves, prior: Prior, volume: Array, told: Array, firmness: float
    ) -> _Update:
        """`told` marks the origins whose beliefs count."""
        moving = told & own.is_open
        least = _LEAST_SD * np.abs(own.ultimate).max(initial=1.0)
        jitter = np.diag(np.where(moving, least**2, 0.0))
        before = np.atleast_2d(np.cov(in_the_bulk(own.draws).T)) + jitter
        stated_sd = volume * np.sqrt(prior.variance / firmness)
        together = before + prior.correlations * np.outer(stated_sd, stated_sd)

        alone = quotient(np.diag(before), np.diag(together))
        centre = pulling_to(volume * prior.mean, volume * prior.at(0.0), own.ultimate, alone)
        gap = centre - own.ultimate
        gain = before[:, told] @ _inverse(together[np.ix_(told, told)])
        shift = gain @ gap[told]
        after = before - gain @ before[told]
        weight = np.where(moving, 1 - quotient(np.diag(after), np.diag(before)), 0.0)

        block = np.ix_(moving, moving)
        transport = _transport(before[block], after[block])
        transport[prior.spread[moving] == 0] = 0
        # The other origins follow by their regression on these, but not as far as a conflict.
        whole = np.atleast_2d(np.cov(own.draws.T)) + jitter
        following = whole[np.ix_(~moving, moving)] @ _inverse(whole[block])
        reach = remarks.CONFLICT * np.sqrt(np.diag(whole))
        shift[~moving] = following @ np.clip(shift, -reach, reach)[moving]
        sd = np.sqrt(np.diag(before))
        return cls(moving, own.mean, sd, gap, shift, weight, transport, following)

    def __call__(self, reserves: Array) -> Array:
        deviations = (reserves - self.mean)[:, self.moving]
        change = deviations @ self.transport.T - deviations
        moved = reserves + self.shift
        moved[:, self.moving] += change
        moved[:, ~self.moving] += change @ self.following.T
        return moved


@dataclass(frozen=True, eq=False)
class LevelBelief:
    """Loss ratios or ultimates at the last age, as a prior by origin.

    Attributes:
        volume: By origin, what the level is multiplied by to give an ultimate.
    """

    triangle: Triangle
    prior: Prior
    volume: Array

    def weighed(self, pilot: Pilot, firmness: float) -> Move:
        triangle, prior = self.triangle, self.prior
        own = Reserves.of(triangle, pilot, triangle.shape[1])
        stated = prior.stated & (self.volume > 0) & (triangle.latest_index >= 0)
        unseen = stated & own.unseen
        # A closed origin cannot move, but its miss tells of any belief that is correlated with it.
        told = stated & ~unseen & (own.is_open | (prior.spread > 0))
        update = _Update.of(own, prior, self.volume, told, firmness)
        moving, weight = update.moving, np.where(unseen, 1.0, update.weight)
        shapes = self._shapes(update(own.draws), moving, weight)

        def rule(reserves: Array, rng: np.random.Generator) -> Array:
            moved = update(reserves)
            for row, shape in shapes.items():
                moved[:, row] = shape(moved[:, row])
            if unseen.any():
                moved[:, unseen] = (self.volume * prior.draw((len(moved),), rng))[:, unseen]
            return moved

        def levels(grids: Array, rng: np.random.Generator) -> Array:
            return quotient(own.ultimates(grids), self.volume)

        outcomes = quotient(triangle.latest + own.draws, self.volume)
        acts = moving | unseen
        return Move(
            partial(own.moved, rule),
            levels,
            prior,
            acts_on=stated,
            weight=weight,
            conflict=stated & ~unseen & remarks.outcomes_conflict(prior, outcomes),
            findings=[
                remarks.taken_as_outcome(prior.name),
                *remarks.level_weights(triangle, f"the stated {prior.name}", acts, weight),
                *remarks.overshoots(triangle, prior, update.shift * moving, update.gap, update.sd),
                *remarks.too_narrow(triangle, prior, own.ultimate),
            ],
        )

    def _shapes(self, reserves: Array, moving: Array, weight: Array) -> dict[int, _Shape]:
        """The more weight a belief has, the more of its own shape the outcome takes."""
        prior = self.prior
        believed = quotient(prior.at(_SCORES[:, None]) - prior.mean, np.sqrt(prior.variance))
        varies = reserves.std(axis=0) > _LEAST_SD * np.abs(reserves).max(axis=0)
        return {
            row: _Shape.towards(reserves[:, row], believed[:, row], min(weight[row], 1.0))
            for row in np.flatnonzero(moving & varies & (prior.spread > 0)).tolist()
        }
