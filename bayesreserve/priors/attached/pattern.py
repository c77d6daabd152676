"""A belief about the factors, weighed link by link against those of the model's mean future."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_cells
from bayesreserve.development.part_year import PartYear
from bayesreserve.priors import remarks
from bayesreserve.priors.attached.contract import Move, Pilot, in_the_bulk, pulling_to
from bayesreserve.priors.prior import Prior
from bayesreserve.priors.resolution import matching
from bayesreserve.priors.widths import NIL


@dataclass(frozen=True, eq=False)
class _Development:
    """A model's futures, as increments about its own factors. Arrays are by the age reached.

    Attributes:
        ahead: Origin × age: the future cells.
        opening: The sum of the mean amounts from which those cells start.
        growth: The mean future's factor less 1, over all the origins that have it ahead.
        drift: Origin × age: how far each origin's mean increment is from what that factor gives.
    """

    latest: Array
    ahead: Array
    opening: Array
    growth: Array
    drift: Array

    @classmethod
    def of(cls, triangle: Triangle, expected: Array) -> _Development:
        ahead = future_cells(triangle, expected.shape[1])
        before = np.where(ahead, _amounts_before(triangle.latest, expected), 0.0)
        opening = before.sum(axis=0)
        growth = quotient(expected.sum(axis=0), opening)
        return cls(triangle.latest, ahead, opening, growth, expected - growth * before)

    def surprise(self, grids: Array, growth: Array) -> Array:
        """Draw × age: how far each future's own factor lies from 1 + `growth`."""
        by_age = np.einsum("dij->dj", grids)
        # An origin's earlier increments all fall in cells that it still had ahead.
        opening = self.latest @ self.ahead + by_age.cumsum(axis=1) - by_age
        return quotient(by_age - growth * opening, self.opening)


def _amounts_before(latest: Array, increments: Array) -> Array:
    return latest[:, None] + increments.cumsum(axis=-1) - increments


def _moved(
    own: _Development,
    growth: Array,
    weight: Array,
    scale: Array,
    grids: Array,
    rng: np.random.Generator,
) -> Array:
    """Each increment is the new factor's, plus what is left of its origin's drift and its noise."""
    # With the draws last, each step works on whole runs of memory.
    by_age = np.ascontiguousarray(grids.T)
    moved = np.zeros(by_age.shape)
    before = np.repeat(own.latest[:, None], len(grids), axis=1)
    moved_before = before.copy()
    for age in range(len(by_age)):
        rows = np.flatnonzero(own.ahead[:, age])
        increments, drift = by_age[age, rows], own.drift[rows, age, None]
        noise = increments - own.growth[age] * before[rows] - drift
        step = growth[age] * moved_before[rows] + (1 - weight[age]) * drift + scale[age] * noise
        moved[age, rows] = step
        before[rows] += increments
        moved_before[rows] += step
    return np.ascontiguousarray(moved.T)


@dataclass(frozen=True, eq=False)
class PatternBelief:
    """Factors, shares developed or a benchmark, as a prior by link.

    Attributes:
        acts_on: The links whose belief the model has not already taken as its own prior.
        credibility: By link, the weight that a benchmark is to get, or NaN for a range.
        part: Between year-ends, the whole years whose links the belief is about.
    """

    triangle: Triangle
    prior: Prior
    acts_on: Array
    credibility: Array
    part: PartYear | None

    @cached_property
    def _link_of(self) -> Array:
        """By the age reached, the link that leads to it, or −1 if none does."""
        if self.part is None:
            return np.arange(self.triangle.shape[1]) - 1
        return self.part.column - 1

    @cached_property
    def _share_of_link(self) -> Array:
        """By the age reached, the share of that link's development which it takes."""
        if self.part is None:
            return np.ones(self.triangle.shape[1])
        return np.diff(self.part.curve.links_passed(self.triangle.ages), prepend=0.0)

    def _by_age(self, by_link: Array, columns: int, elsewhere: float) -> Array:
        values = np.full(columns, elsewhere, float)
        ages = np.flatnonzero(self._link_of >= 0)
        values[ages] = by_link[self._link_of[ages]]
        return values

    def _growth(self, factors: Array, columns: int) -> Array:
        """The factor less 1 by the age reached, from factors by link on the last axis."""
        if self.part is not None:
            factors = np.apply_along_axis(self.part.interpolated, -1, factors)
        padding = [(0, 0)] * (factors.ndim - 1) + [(1, columns - self.triangle.shape[1])]
        return np.pad(factors - 1, padding)

    def _members(self, counted: Array) -> Array:
        """Age reached × link: whether that age is `counted`, and falls within that link."""
        within = self._link_of[:, None] == np.arange(len(self.acts_on))
        return within & counted[: len(within), None]

    def _by_link(self, by_age: Array, counted: Array) -> Array:
        """Factors by link, from factors less 1 by the age reached."""
        members = self._members(counted)
        logs = np.log(np.maximum(1 + by_age[..., : len(members)], NIL)) @ members
        return 1 + quotient(np.expm1(logs), self._share_of_link @ members)

    def _averaged(self, by_age: Array, counted: Array) -> Array:
        members = self._members(counted)
        return quotient(1.0 * by_age[: len(members)] @ members, members.sum(axis=0))

    def weighed(self, pilot: Pilot, firmness: float) -> Move:
        own = _Development.of(self.triangle, pilot.expected)
        columns = len(own.growth)
        is_open = np.asarray(own.ahead.any(axis=0))
        surprise = partial(own.surprise, growth=own.growth)
        variance = in_the_bulk(surprise(pilot.futures)).var(axis=0)
        share = pilot.parameter_share(surprise)
        # What the model does not know of the factor itself. The rest is the noise about it.
        unknown = share * variance

        acts = (self._by_age(self.acts_on, columns, 0) > 0) & is_open
        part_of_link = np.pad(self._share_of_link, (0, columns - self.triangle.shape[1]))
        stated_variance = self._by_age(self.prior.variance, columns, 0) * part_of_link**2
        weight = quotient(unknown, unknown + stated_variance, 1.0)
        credibility = self._by_age(self.credibility, columns, np.nan)
        weight = np.where(acts, np.where(np.isnan(credibility), weight, credibility), 0.0)
        # Its odds are the ratio of the two precisions.
        weight = firmness * weight / (firmness * weight + 1 - weight)

        mean = self._growth(self.prior.mean, columns)
        median = np.where(np.isnan(credibility), self._growth(self.prior.at(0.0), columns), mean)
        gap = np.where(acts, pulling_to(mean, median, own.growth, weight) - own.growth, 0.0)
        growth = own.growth + weight * gap
        scale = np.sqrt(1 - weight * share)
        left_unknown = (1 - weight) * unknown

        def factors(grids: Array, rng: np.random.Generator) -> Array:
            """The expected factors, drawn given those that each future came to."""
            telling = quotient(left_unknown, scale**2 * variance)
            noise = np.sqrt(left_unknown * (1 - telling)) * rng.standard_normal(grids.shape[::2])
            return self._by_link(growth + telling * own.surprise(grids, growth) + noise, is_open)

        by_link = self._averaged(weight, is_open)
        acts_on = self._averaged(acts, is_open) > 0
        # The belief's variance is `unknown` × (1 − w) / w, so the gap's is `unknown` / w.
        far = remarks.far_apart(weight * gap**2, unknown, gap * own.opening, pilot.expected)
        shown = self._shown(self._averaged(quotient(unknown, part_of_link**2), is_open))
        ages = (self.triangle if self.part is None else self.part.triangle).ages[:-1]
        return Move(
            partial(_moved, own, growth, weight, scale),
            factors,
            shown,
            acts_on,
            by_link,
            conflict=self._averaged(far, is_open) > 0,
            findings=remarks.pattern_weights(ages[acts_on], by_link[acts_on]),
        )

    def _shown(self, unknown: Array) -> Prior:
        """A benchmark's range is the one that earns its credibility against this variance."""
        credible = np.isfinite(self.credibility)
        sd = np.sqrt(unknown * (1 / np.where(credible, self.credibility, 1) - 1))
        centre, spread = matching(self.prior.mean, sd, self.prior.floor)
        return replace(
            self.prior,
            centre=np.where(credible, centre, self.prior.centre),
            spread=np.where(credible, spread, self.prior.spread),
        )

    def imposed(self, grids: Array, rng: np.random.Generator) -> Array:
        """For futures from the priors alone: each stated factor is a draw of the belief itself."""
        columns, latest = grids.shape[2], self.triangle.latest
        ahead = future_cells(self.triangle, columns)
        grids = np.where(ahead, grids, 0.0)
        stated = self._growth(self.prior.draw((len(grids),), rng), columns)[:, None]
        acts = ahead & (self._by_age(self.acts_on, columns, 0) > 0)
        before = _amounts_before(latest, grids)
        moved = np.zeros(grids.shape)
        amounts = np.tile(latest, (len(grids), 1))
        for age in range(columns):
            own = grids[..., age] * quotient(amounts, before[..., age], 1.0)
            moved[..., age] = np.where(acts[:, age], stated[..., age] * amounts, own)
            amounts += moved[..., age]
        return moved
