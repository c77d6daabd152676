"""Mack (1993): given C, the next cumulative amount has mean f·C and variance σ²·|C|^power."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.mack import Mack as MackEstimate
from bayesreserve.core.findings import Finding, at_origins, note
from bayesreserve.core.lazy import pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.links import VARIANCE_POWER
from bayesreserve.development.origins import first_place
from bayesreserve.development.re_reserving import re_reserved
from bayesreserve.models.arguments import added, belief, flag, option
from bayesreserve.models.beliefs import PatternBeliefs
from bayesreserve.models.components import cells, links
from bayesreserve.models.components.link_regressions import LinkRegressions, Normal
from bayesreserve.models.components.part_year import at_year_ends, carried_on, resumed
from bayesreserve.priors import HELD, Beliefs, Prior, widths
from bayesreserve.priors.widths import FIXED_SD
from bayesreserve.results import Residuals
from bayesreserve.sampling import Blueprint, Future

mack_estimate = lru_cache(8)(classical.mack)
# A factor is kept above this share of the chain ladder's.
_LEAST_FACTOR, _NO_BOUND = 0.1, 1e30


def observed_cells(pairs: LinkRegressions, sigma: Prior) -> None:
    """Each pair has the weight 1 / |C|^power."""
    sd, cell = sigma.variable()[pairs.link], pairs.cell
    pairs.observe(lambda f: [Normal("cumulative", f * cell.start, sd, observed=cell.end)])


def future_cells(
    factors: Any,
    sigma: Any,
    latest: Any,
    ahead: Array,
    power: int,
    bounds: Any = None,
    part: Any = None,
) -> Any:
    """With `bounds`, a factor stays positive, and so does any positive amount that it develops."""
    kept, lost = factors, pt.zeros_like(factors)
    if bounds is not None:
        kept = pt.minimum(pt.maximum(factors, bounds.low), bounds.high)
        # The bounds are symmetric, so the mean stays. The variance that the two cut off is put
        # back as process variance, all at the upper one, where the mean is far from zero.
        middle = (bounds.low + bounds.high) / 2
        lost = pt.switch(factors > kept, 2 * ((factors - middle) ** 2 - (kept - middle) ** 2), 0.0)

    def step(link: int, amount: Any) -> tuple[Any, Any]:
        variance = sigma[link] ** 2 * abs(amount) ** power + lost[link] * amount**2
        return kept[link] * amount, variance

    return links.chain(latest, ahead, step, abs(latest) > 0, bounds is not None, part)


@dataclass(frozen=True, kw_only=True, repr=False)
class Mack(PatternBeliefs):
    """The chain ladder, with a factor and a variance for each link.

    It also takes the arguments of `PatternBeliefs` and `Model`, which are described there.

    Args:
        weighting: How link ratios are averaged: "volume", "simple" or "regression". The variance of
            the next amount is then in proportion to the cumulative amount, in proportion to its
            square, or constant.
        sigma: A belief about Mack's σ, by link; or "held", to hold each at Mack's estimate. By
            default it is learnt.
        sigma_trend: "falling", or "free" to let the prior of σ rise with age.
        negative_ultimates: True lets an ill-determined factor fall below zero, as a normal does.
    """

    name = "mack"
    source = "Mack (Claims Reserving Manual, D6)"
    check = checks.mack
    fits_tail = True
    interpolates = True

    weighting: str = option("volume", VARIANCE_POWER)
    sigma: Beliefs = belief(words=(HELD, "mack"))
    sigma_trend: str = links.sigma_trend()
    negative_ultimates: bool = added(flag(False), before=True)

    def closed_form(self, triangle: Triangle) -> MackEstimate:
        return mack_estimate(triangle, self.weighting)

    @at_year_ends
    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        mack = self.closed_form(triangle)
        count, least = mack.pairs.informative.sum(0), widths.least_sigma(triangle, mack.pairs.power)
        size = np.abs(mack.factors) + 1
        flat = links.flat_prior(
            "factors", mack.factors, mack.factor_standard_error, size, count > 0
        )
        sigma = links.sigma_prior(
            "sigma", mack.sigma, count > 1, least, self.sigma, triangle, self.sigma_trend
        )
        return {"factors": self._factors(triangle, flat), "sigma": sigma}

    @at_year_ends
    def blueprint(self, triangle: Triangle) -> Blueprint:
        mack, priors = self.closed_form(triangle), self.priors(triangle)
        weights, start, end = quotient(1.0, mack.pairs.spread), mack.pairs.start, mack.pairs.end
        least = widths.least_sigma(triangle, mack.pairs.power)
        pairs = LinkRegressions.of([priors["factors"]], weights, least, start=start, end=end)
        coords = cells.coords(triangle, weights > 0)
        return Blueprint(observed_cells, coords, pairs=pairs, sigma=priors["sigma"])

    def future_cells(self, triangle: Triangle) -> Future:
        power = VARIANCE_POWER[self.weighting]
        bounds = None if self.negative_ultimates else self._factor_bounds(triangle)
        inputs = resumed(triangle, part := self._part_year(triangle), self.weighting)
        return carried_on(Future(future_cells, power=power, bounds=bounds, **inputs), part)

    @at_year_ends
    def _factor_bounds(self, triangle: Triangle) -> dict[str, Array]:
        """By link. A factor that a belief may have moved has no upper bound to hide the move."""
        ladder = self.closed_form(triangle).factors
        prior = self.priors(triangle)["factors"]
        stated = prior.stated | (prior.centre != ladder) | (not self._marginal_is_current())
        low = np.where(stated, widths.NIL, _LEAST_FACTOR * ladder)
        high = np.where(stated, _NO_BOUND, (2 - _LEAST_FACTOR) * ladder)
        positive = ladder > 0
        return {
            "low": np.where(positive, low, -_NO_BOUND),
            "high": np.where(positive, high, _NO_BOUND),
        }

    def _before_the_data(self) -> Self:
        return self.replace(negative_ultimates=True)

    def _developed_unlike(self, other: Self, triangle: Triangle, posterior: Posterior) -> Any:
        if self.negative_ultimates:
            return False
        ours, theirs = (x._factor_bounds(triangle) for x in (self, other))
        kept = (np.clip(posterior["factors"], x["low"], x["high"]) for x in (ours, theirs))
        return np.not_equal(*kept).any(axis=-1)

    def _updated(self, triangle: Triangle, cells: Array, known: Array) -> Array | None:
        """With σ held, each factor is normal, and this is the chain ladder on the new cells."""
        if triangle.part_months:
            return None
        priors, pairs = self.priors(triangle), self.closed_form(triangle).pairs
        factors, sigma = priors["factors"], priors["sigma"]
        plain = self._marginal_is_current() and type(self).simulate is Mack.simulate
        if not (plain and factors.gaussian and sigma.fixed) or self._future_priors(triangle):
            return None
        weight = (sigma.at(0.0) / np.maximum(factors.spread, FIXED_SD)) ** 2
        return re_reserved(triangle, pairs, cells, known, factors.centre, weight)

    @at_year_ends
    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        sigma = np.median(posterior["sigma"], axis=0)
        return links.mack_residuals(self.closed_form(triangle), posterior["factors"], sigma)

    @at_year_ends
    def notes(self, triangle: Triangle) -> list[Finding]:
        pairs, said = self.closed_form(triangle).pairs, []
        if place := first_place(triangle, pairs.used & ~pairs.informative & (pairs.end != 0)):
            text = (
                f"A move away from zero, as from {place}, has no link ratio, "
                "so it is not learnt from."
            )
            said.append(note("cells_not_learnt_from", text, place))
        if place := first_place(triangle, triangle.cumulative < 0):
            text = (
                f"A negative amount, as at {place}, has the variance of a "
                "positive one of the same size."
            )
            said.append(note("negative_amount", text, place))
        if (empty := (triangle.latest == 0) & triangle.future.any(axis=1)).any():
            newest = triangle.origins[np.flatnonzero(empty)[-1]]
            text = (
                f"An origin with nothing to date, such as {newest}, gets no reserve."
                " prior_loss_ratio or default would give it one."
            )
            said.append(note("origin_not_reserved", text, at_origins(triangle.origins, empty)))
        return said
