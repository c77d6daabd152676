"""A step from one age to the next, as the chain ladder's family shares it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from bayesreserve import classical
from bayesreserve.classical.mack import Mack
from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Label, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.development.links import average_factors
from bayesreserve.development.part_year import PartYear
from bayesreserve.models.arguments import Argument, option, switch
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.sampling import Future, Inputs, Residuals

# Past this CV, a gamma's draws are nearly all zero.
_MOST_GAMMA_CV = 10
# With less of its latest amount left than this, rounding could take an origin below zero.
_LEAST_LEFT = 1e-6
FALLING, FREE = "falling", "free"
_LINKS_FOR_A_LINE = 3
# Each late link with no movement at all multiplies the prior's σ by this.
_PER_MOTIONLESS_LINK = 0.5

mack_estimate = lru_cache(8)(classical.mack)


def sigma_trend() -> Argument:
    """The argument that says whether the prior of σ may rise with age."""
    return switch(option(FALLING, (FALLING, FREE)))


def flat_prior(
    name: str, estimate: Array, error: Array, size: Array | float, learnt: Array
) -> Prior:
    """A normal prior by link that is flat in effect where `learnt`, and fixed elsewhere."""
    return Prior(name, estimate, widths.flat_sd(size, error) * learnt, floor=None, dim="link")


def _sigma_centres(estimate: Array, estimated: Array, least: float, trend: str) -> Array:
    """By link, the log of σ along a line through the estimates that are not nil."""
    logs = np.log(np.maximum(estimate, least))
    moving = np.flatnonzero(estimated & (estimate > least))
    if len(moving) < _LINKS_FOR_A_LINE:
        return logs
    slope = np.polyfit(moving, logs[moving], 1)[0]
    if trend == FALLING:
        slope = min(slope, 0.0)
    link = np.arange(len(estimate))
    centres = logs[moving].mean() + slope * (link - moving.mean())
    if trend == FALLING:
        # The line cannot take the log of a nil σ, though that is the best evidence of a fall.
        motionless = estimated & (estimate <= least) & (link > moving[-1])
        centres += np.log(_PER_MOTIONLESS_LINK) * np.cumsum(motionless)
    return centres


def sigma_prior(
    name: str,
    estimate: Array,
    estimated: Array,
    least: float,
    stated: Beliefs | str,
    triangle: Triangle,
    trend: str,
) -> Prior:
    """By link: about a line through the logs of those `estimated`; or, for a word, held."""
    centre = _sigma_centres(estimate, estimated, least, trend)
    spread = widths.FALLING_SIGMA_LOG_SD if trend == FALLING else widths.SIGMA_LOG_SD
    prior = Prior(name, centre, spread, dim="link")
    if isinstance(stated, str):
        prior = replace(prior.held_at(estimate), stated=True)
    else:
        prior = resolve(prior, stated, triangle.coords["link"])
    return replace(prior, centre=np.maximum(prior.centre, np.log(least)))


def log_factor_errors(mack: Mack, factors: Array, least: float, method: str) -> Array:
    """The sd of each factor's log, by Mack's formula. It is 0 for a link with no data."""
    if (factors <= 0).any():
        link = np.argmax(factors <= 0)
        raise InputError(
            f"{method} needs positive factors, and that from {mack.triangle.ages[link]} months is "
            f"{factors[link]:.3g}. Exclude the cell at fault, or use default."
        )
    error = np.sqrt(np.log1p((mack.factor_standard_error / factors) ** 2))
    return np.maximum(error, least) * mack.pairs.informative.any(axis=0)


@dataclass(frozen=True, eq=False)
class LinkRatios(Inputs):
    """The chain ladder's factors, as evidence on those of the true ones that are not fixed.

    Attributes:
        seen: The places of those links.
        ratio: The chain ladder's factor at each.
        error: The sd of its log.
    """

    seen: Array
    ratio: Tensor
    error: Tensor

    @classmethod
    def of(cls, ratios: Array, errors: Array, factors: Prior) -> "LinkRatios":
        seen = np.flatnonzero((errors > 0) & (factors.spread > 0))
        return cls(seen, ratios[seen], errors[seen])

    def coords(self, triangle: Triangle) -> dict[str, Sequence[Label]]:
        return {**triangle.coords, "seen_link": triangle.ages[self.seen].tolist()}

    def observe(self, log_median: Tensor) -> None:
        """Declare each ratio as log-normal."""
        if self.seen.size:
            pm.LogNormal(
                "link_ratios", log_median, self.error, observed=self.ratio, dims="seen_link"
            )


def with_moments(mean: Tensor, variance: Tensor, stays_positive: bool = False) -> Tensor:
    """In PyMC: a gamma, which stays positive; or a normal, if the mean is too small for that.

    With `stays_positive`, no positive mean is too small.
    """
    sd = pt.sqrt(variance)
    skewed = (_MOST_GAMMA_CV * mean > (0 if stays_positive else sd)) & (variance > 0)
    gamma = pm.Gamma.dist(alpha=pt.switch(skewed, mean**2 / variance, 1.0), beta=1.0)
    return pt.switch(skewed, gamma * variance / mean, pm.Normal.dist(mean, sd))


@dataclass(frozen=True, eq=False)
class Start(Inputs):
    """Where each origin goes on from.

    Attributes:
        latest: By origin, its cumulative amount.
        ahead: By origin and age, the future cells.
        left: Between year-ends, by origin and link: the share of the link that is still to come.
        done: Likewise, the amount that the link has added so far.
        earned: Likewise, by origin: the share of a whole year's business that it holds.
    """

    latest: Tensor
    ahead: Array
    left: Tensor | None = None
    done: Tensor | None = None
    earned: Tensor | None = None

    @classmethod
    def of(cls, triangle: Triangle) -> "Start":
        return cls(triangle.latest, triangle.future)


def resumed(future: Future, weighting: str, part: PartYear) -> Future:
    """A `chain` of whole years, from a valuation between year-ends."""
    latest = part.start(average_factors(part.triangle, weighting)[0])
    start = Start(latest, part.triangle.future, part.shares(), part.done(latest), part.earned)
    return future.given(start=start)


def chain(
    start: Start,
    moments: Callable[[int, Tensor], tuple[Tensor, Tensor]],
    active: Tensor,
    stays_positive: bool = False,
) -> Tensor:
    """In PyMC: increments by origin and age, which are nil for an origin that is not `active`.

    `moments(link, C)` gives the mean and the variance of the cumulative amount that follows C.
    """
    amounts = start.latest
    nothing = pt.zeros(len(start.ahead))
    columns = [nothing]
    for link, ahead in enumerate(start.ahead[:, 1:].T):
        rows = np.flatnonzero(ahead)
        opening = amounts[rows]
        mean, variance = moments(link, opening)
        if start.left is not None and start.done is not None:
            left, move = start.left[rows, link], mean - opening
            opening += start.done[rows, link]
            mean, variance = opening + left * move, left * variance
        closing = with_moments(mean, variance, stays_positive)
        if stays_positive:
            least = _LEAST_LEFT * start.latest[rows]
            closing = pt.switch(mean > 0, pt.maximum(closing, least), closing)
        amounts = pt.set_subtensor(amounts[rows], closing)
        columns.append(pt.set_subtensor(nothing[rows], (closing - opening) * active[rows]))
    return pt.stack(columns, axis=1)


def by_age(by_link: Array) -> Array:
    """Origin × age, from origin × link: each link stands at the age that it reaches."""
    return np.pad(by_link, ((0, 0), (1, 0)), constant_values=np.nan)


def residuals(fitted: Array, actual: Array, sd: Array) -> Residuals:
    """From movements by origin and link. There is none where the sd is 0."""
    return Residuals(by_age(fitted), by_age(quotient(actual - fitted, sd, np.nan)))


def mack_residuals(mack: Mack, posterior: Posterior, sigma: Array | None = None) -> Residuals:
    """About the posterior's mean factors, in units of `sigma`, or else of its median σ."""
    pairs = mack.pairs
    if sigma is None:
        sigma = np.median(posterior["sigma"], axis=0)
    fitted = (posterior["factors"].mean(axis=0) - 1) * pairs.start
    return residuals(fitted, pairs.end - pairs.start, sigma * np.sqrt(pairs.spread))
