"""The future cells of Reid's model: the numbers of costly and large claims, and their sizes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.claims.reid_segment import Segment
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Tensor
from bayesreserve.models.claims import base as shared
from bayesreserve.models.components import cells, poisson
from bayesreserve.priors import widths
from bayesreserve.sampling import Inputs
from bayesreserve.sampling.distributions import pareto_sum

# The least squared CV of a claim's size.
_LEAST_VARIATION = 1e-12
# A chance is kept this far from 0 and 1, and the sd of its probit is at most so much.
_LEAST_CHANCE, _WIDEST_PROBIT = 1e-9, 2.0


@dataclass(frozen=True, eq=False)
class CostlyShare(Inputs):
    """By origin, the chance that a claim still to settle has a cost.

    Φ(probit + loadings @ standard normals) has exactly the `mean`, and nearly its covariance.
    """

    mean: Tensor
    probit: Tensor
    loadings: Tensor

    @classmethod
    def of(cls, mean: Array, covariance: Array) -> CostlyShare:
        from scipy.special import ndtri

        centre = ndtri(np.clip(mean, _LEAST_CHANCE, 1 - _LEAST_CHANCE))
        sizes, directions = np.linalg.eigh(covariance)
        root = directions * np.sqrt(np.maximum(sizes, 0)) @ directions.T
        # The delta method, held back where it would put nearly all the weight on 0 and 1.
        loadings = root * (np.sqrt(2 * np.pi) * np.exp(centre**2 / 2))[:, None]
        loadings /= np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True) / _WIDEST_PROBIT, 1)
        return cls(mean, centre * np.sqrt(1 + (loadings**2).sum(axis=1)), loadings)

    def given(self, scores: Tensor) -> Tensor:
        return (1 + pt.erf((self.probit + self.loadings @ scores) / np.sqrt(2))) / 2


@dataclass(frozen=True, eq=False)
class Unsettled(Inputs):
    """One segment's claims that have still to settle. A slice is a part of operational time.

    Attributes:
        open: By origin, the number that are reported and open.
        unreported_share: By origin, this segment's share of those not yet reported.
        settling: Origin × age: the chance that a costly claim which is left settles there.
        ages: How many ages have such a chance. One more takes whatever is left.
        groups: By slice, the place of its level.
        rise: By slice, the log of its price against its group's.
        settled_at: By slice, the years after which the table's claims settled.
        size: Cell × slice: what turns the prices into the mean of an ordinary claim.
        square: Likewise, what turns their squares into its mean square.
        large_share: Origin × age: the share of the costly claims that are large.
        large_slices: Cell × slice: where those fall.
        large_from: The size above which a claim is large.
        large_range: The largest size, over that.
        large_years: Origin × age: the years over which large claims have their own inflation.
        past_years: Origin × age: the years of past inflation.
        future_years: Origin × age: those of future inflation.
    """

    open: Tensor
    unreported_share: Tensor
    costly: CostlyShare
    settling: Tensor
    ages: int
    groups: Array
    rise: Tensor
    settled_at: Tensor
    size: Tensor
    square: Tensor
    large_share: Tensor
    large_slices: Tensor
    large_from: Tensor
    large_range: Tensor
    large_years: Tensor
    past_years: Tensor
    future_years: Tensor

    @classmethod
    def of(cls, segment: Segment, open_claims: Array, unreported_share: Array) -> Unsettled:
        ahead, large, mapping = segment.ahead, segment.large_share[:, None], segment.mapping
        chances, large_chances = ahead.sum(axis=-1), (ahead * large).sum(axis=-1)
        left = 1 - np.cumsum(chances, axis=1) + chances
        large_years = (ahead * large * segment.large.years[:, None]).sum(axis=-1)

        def mean_weights(values: Array, among: Array) -> Array:
            weights = quotient(ahead * values, (ahead * among).sum(axis=-1, keepdims=True))
            return weights.reshape(-1, ahead.shape[-1])

        return cls(
            open=1.0 * open_claims,
            unreported_share=unreported_share,
            costly=CostlyShare.of(mapping.timing.costly_left, mapping.timing.covariance),
            settling=np.clip(quotient(chances, left), 0, 1),
            ages=ahead.shape[1] - 1,
            groups=segment.groups,
            rise=mapping.base.rise,
            settled_at=mapping.base.when * mapping.history.period_years,
            size=mean_weights(segment.moment(1)[:, None], among=1 - large),
            square=mean_weights(segment.moment(2)[:, None], among=1 - large),
            large_share=np.clip(quotient(large_chances, chances), 0, 1),
            large_slices=mean_weights(large, among=large),
            large_from=segment.large.threshold,
            large_range=segment.large.limit / segment.large.threshold,
            large_years=quotient(large_years, large_chances),
            past_years=segment.past_years,
            future_years=segment.future_years,
        )

    def costs(
        self, costly: Tensor, prices: Tensor, pareto_index: Tensor, further: Tensor | float
    ) -> Tensor:
        """Origin × age: the cost of so many claims, at these prices by slice.

        `further` is what large claims' own inflation has added to that of the rest.
        """
        numbers = shared.settling(costly, [self.settling[:, age] for age in range(self.ages)])
        large = shared.some_of(numbers, self.large_share)

        def by_cell(weights: Tensor, power: int) -> Tensor:
            return (weights @ prices**power).reshape(numbers.shape)

        mean, square = by_cell(self.size, 1), by_cell(self.square, 2)
        least = _LEAST_VARIATION * mean + widths.NIL
        dispersion = pt.maximum(cells.ratio(square - mean**2, mean), least)
        ordinary = poisson.future((numbers - large) * mean, dispersion)
        large_unit = further * by_cell(self.large_slices, 1) * self.large_from
        return ordinary + large_unit * pareto_sum(large, pareto_index, self.large_range)


def future_cells(
    level: Tensor,
    table_error: Tensor,
    pareto_index: Tensor,
    sigma: Tensor,
    unreported: Tensor,
    past_inflation: Tensor,
    segments: tuple[Unsettled, ...],
    origins: int,
    on_account: Tensor,
    future_inflation: Tensor | None = None,
    large_inflation: Tensor | None = None,
    nil_error: Tensor | None = None,
) -> Tensor:
    total = 0.0
    for place, segment in enumerate(segments):
        prices = (level * table_error)[segment.groups]
        prices *= pt.exp(segment.rise - pt.log1p(past_inflation) * segment.settled_at)
        further = 1.0
        if large_inflation is not None:
            further = ((1 + large_inflation) / (1 + past_inflation)) ** segment.large_years
        chance = segment.costly.mean
        if nil_error is not None:
            chance = segment.costly.given(nil_error[place * origins : (place + 1) * origins])
        waiting = shared.whole(segment.open + segment.unreported_share * unreported)
        costs = segment.costs(shared.some_of(waiting, chance), prices, pareto_index[place], further)
        index = shared.price_index(
            segment.past_years, segment.future_years, past_inflation, future_inflation
        )
        total += costs * pm.LogNormal.dist(pt.log(index), sigma)
    return shared.net_of_account(total, on_account)
