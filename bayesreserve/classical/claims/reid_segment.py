"""What one segment has still to settle, by origin, age and slice of operational time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.claims.large_claims import LargeClaims, LargeTerms, large_chances
from bayesreserve.classical.claims.reid_mapping import Mapped, by_period
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.development.inflation import Rates, log_growth


@dataclass(frozen=True, eq=False)
class Segment:
    """The claims of one combination of rating factors.

    Attributes:
        ahead: The shares of the costly claims to come, by origin, age and slice.
        large_share: The chance that one of them is large, by origin and slice.
        past_years, future_years: By origin and age, the years from the start of the base year to
            settlement that fall before the valuation, and after it.
        groups: The position of each slice's group among those of all segments.
    """

    mapping: Mapped
    large: LargeClaims
    ahead: Array
    large_share: Array
    past_years: Array
    future_years: Array
    groups: Array

    @classmethod
    def of(cls, mapping: Mapped, large: LargeClaims, terms: LargeTerms, first: int) -> Segment:
        """`first` is the number of groups in the segments before this one."""
        history = mapping.history
        ages = np.arange(history.triangle.shape[1] + 1) + 0.5
        now = history.triangle.latest_index[:, None] + 1.0
        later = np.maximum(ages - now, 0) * history.period_years
        earlier = history.lag[:, None] + ages * history.period_years - later
        ahead = mapping.ahead(len(ages))
        chances = large_chances(mapping, large, terms, ahead.sum(axis=1))
        return cls(mapping, large, ahead, chances, earlier, later, first + mapping.base.group)

    @property
    def name(self) -> str:
        return self.mapping.history.name

    @property
    def costly(self) -> Array:
        """By origin, the number of costly claims to come."""
        return self.mapping.history.waiting * self.mapping.timing.costly_left

    def _in_table(self, power: int) -> Array:
        """By slice, a moment of the size of a claim in the table, counting a large one as 0."""
        base = self.mapping.base
        return base.bands @ (base.sizes**power * (base.edges < self.large.threshold))

    def moment(self, power: int) -> Array:
        """By origin and slice, of the size of a claim to come, counting a large one as 0."""
        return (1 - self.large_share) * quotient(self._in_table(power), self._in_table(0))

    def over_claims(self, each: Array) -> Array:
        """By origin, a figure by origin, age and slice, summed over the costly claims to come."""
        return self.costly * (self.ahead * each).sum(axis=(1, 2))

    def table_errors(self, with_nil: bool) -> Array:
        """By group, the sampling error in the table's mean cost that its level does not absorb.

        That is the error in the mean over the geometric mean, by the delta method; that in
        the rise through joined periods; and `with_nil` that in the share of claims with a cost.
        """
        base = self.mapping.base
        counts = base.members.T * base.sample @ base.bands
        number = counts.sum(axis=1)
        shares = counts / number[:, None]
        sizes = np.where(base.edges < self.large.threshold, base.sizes, self.large.mean())
        effect = sizes / (shares @ sizes)[:, None] - np.log(base.sizes)
        variance = (shares * effect**2).sum(axis=1) - (shares * effect).sum(axis=1) ** 2
        variance = np.maximum(variance, 0) + with_nil * (1 - base.costly_share)
        return np.sqrt(variance / number + base.rise_variance)

    def prices(self, past: float, future: Rates) -> tuple[Array, Array]:
        """Inflation since the base year's like claims, as a factor by cell times one by slice."""
        force, base = np.log1p(past), self.mapping.base
        by_cell = np.exp(force * self.past_years + log_growth(np.log1p(future), self.future_years))
        return by_cell, np.exp(base.rise - force * base.when * self.mapping.history.period_years)

    def _large_cost(self, past: float, large: Rates) -> Array:
        """By origin and slice, with what their own inflation has added to that of the rest."""
        further = np.exp(log_growth(np.log1p(large) - np.log1p(past), self.large.years))
        return self.large_share * self.large.mean() * further

    def cost_on_trend(self, levels: Array, past: float, future: Rates, large: float) -> Array:
        """By origin, at the `levels` of all groups and these rates of inflation."""
        by_cell, by_slice = self.prices(past, future)
        each = (self.moment(1) + self._large_cost(past, large)) * levels[self.groups] * by_slice
        return self.over_claims(each[:, None] * by_cell[..., None])

    def cost_by_reids_rule(self, past: float, future: Rates, large: float | None) -> Array:
        """§5.2. Large claims take their level of cost from the origin alone (§5.2.4)."""
        lag = self.mapping.history.lag[:, None]
        usual = self.moment(1) * by_period(self.mapping, self._in_table(1), future)
        own = future if large is None else large
        each = usual + self._large_cost(past, own) * (1 + past) ** lag
        return self.over_claims((each * np.exp(self.mapping.base.rise))[:, None])

    def claim_cost(self, past: float, large: float) -> Array:
        """By group, the mean cost of a claim of the last origin, nil or not, at a level of 1."""
        base, history = self.mapping.base, self.mapping.history
        further = ((1 + large) / (1 + past)) ** self.large.years[-1]
        each = self._in_table(1) + (1 - self._in_table(0)) * self.large.mean() * further
        costly = self.mapping.timing.costly_share[-1] * base.between(0.0, np.inf)
        return costly * each * np.exp(base.rise) * (1 + past) ** history.lag[-1] @ base.members
