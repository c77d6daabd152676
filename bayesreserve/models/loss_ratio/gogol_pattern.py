"""The development in `prior_loss_ratio`, which Gogol takes as known: its pattern and its path."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Label, Tensor
from bayesreserve.data import Triangle
from bayesreserve.models.components import cells, links
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.priors.level import volumes
from bayesreserve.sampling import Future, Inputs

_LEAST_LINK_ERROR = widths.LEAST_SPREAD / 3


def _link_errors(triangle: Triangle, model: str) -> Array:
    mack = links.mack_estimate(triangle)
    return links.log_factor_errors(mack, mack.factors, _LEAST_LINK_ERROR, model)


def _step_variances(triangle: Triangle) -> Array:
    """The variance that each future cell adds to the log of its origin's cumulative amount."""
    mack = links.mack_estimate(triangle)
    start = np.abs(np.nan_to_num(mack.projected[:, :-1]))
    steps = np.log1p(quotient(mack.sigma**2, mack.factors**2 * start))
    return np.pad(steps + widths.LEAST_SPREAD**2, ((0, 0), (1, 0))) * triangle.future


def _learnt(factors: Prior, errors: Array) -> Array:
    """By link, the share of its factor that comes from the triangle, and not from a belief."""
    believed = factors.spread**2
    return np.where(factors.stated, quotient(believed, believed + errors**2), believed > 0)


def flat_factors(triangle: Triangle, model: str) -> Prior:
    spread = widths.FLAT_LOG_SD * (_link_errors(triangle, model) > 0)
    return Prior("factors", np.log(links.mack_estimate(triangle).factors), spread, dim="link")


def spread_prior(triangle: Triangle, stated: Beliefs) -> Prior:
    """Unless it is stated, it is fixed at Mack's process error. A closed origin has none."""
    sd = np.sqrt(np.maximum(_step_variances(triangle).sum(axis=1), widths.LEAST_SPREAD**2))
    prior = resolve(Prior("spread", np.log(sd), 0.0, dim="origin"), stated, triangle.origins)
    is_open, least = triangle.future.any(axis=1), np.log(widths.LEAST_SPREAD)
    centre = np.where(is_open, np.maximum(prior.centre, least), least)
    return replace(prior, centre=centre, spread=prior.spread * is_open, table=None)


def error_prior(factors: Prior, log_sd: float) -> dict[str, Prior]:
    """That of the ratio, of mean 1, by which future development differs from the past's."""
    if not (log_sd and factors.spread.any()):
        return {}
    return {"development": Prior("development", -(log_sd**2) / 2, log_sd)}


def log_factors_to_come(
    factors: Tensor, development: Tensor | None, learnt: Tensor, math: ModuleType = pt
) -> Tensor:
    """Those that are learnt from the past are all wrong for the future by one ratio."""
    return math.log(factors) * (1 if development is None else 1 + learnt * (development - 1))


@dataclass(frozen=True, eq=False)
class Losses(Inputs):
    """The origins that have losses to develop, and what is known of the pattern.

    Attributes:
        seen: The places of those origins.
        volume: For each, what its level is multiplied by to give its ultimate.
        latest: Its losses to date.
        links_ahead: By link, 1 if it has yet to pass that link.
        learnt: By link, the share of the factor that comes from the triangle.
    """

    seen: Array
    volume: Tensor
    latest: Tensor
    links_ahead: Tensor
    factors: Prior
    development: Prior | None
    link: links.LinkRatios
    learnt: Tensor

    @classmethod
    def of(
        cls, triangle: Triangle, priors: Mapping[str, Prior], volume: Array, model: str
    ) -> Losses:
        seen, factors = np.flatnonzero(triangle.latest > 0), priors["factors"]
        ladder, errors = links.mack_estimate(triangle).factors, _link_errors(triangle, model)
        return cls(
            seen=seen,
            volume=volume[seen],
            latest=triangle.latest[seen],
            links_ahead=1.0 * triangle.future[seen, 1:],
            factors=factors,
            development=priors.get("development"),
            link=links.LinkRatios.of(ladder, errors, factors),
            learnt=_learnt(factors, errors),
        )

    def coords(self, triangle: Triangle) -> dict[str, Sequence[Label]]:
        origins = [triangle.origins[row] for row in self.seen]
        return {**self.link.coords(triangle), "seen_origin": origins}

    def declare_pattern(self) -> Tensor:
        """In PyMC. It gives the log of each seen origin's growth from now to its ultimate."""
        past, link = self.factors.variable(), self.link
        # The shift by half the variance makes each factor unbiased.
        link.observe(pt.log(past)[link.seen] + link.error**2 / 2)
        development = None if self.development is None else self.development.variable()
        return self.links_ahead @ log_factors_to_come(past, development, self.learnt)


def future_cells(
    level: Tensor,
    factors: Tensor,
    spread: Tensor,
    volume: Tensor,
    latest: Tensor,
    ahead: Array,
    share: Tensor,
    learnt: Tensor,
    development: Tensor | None = None,
) -> Tensor:
    """The ultimate is a parameter, so only the path to it is left: a bridge in logs.

    `share` is each future cell's part of its origin's variance.
    """
    ultimate, latest = (volume * level)[:, None], latest[:, None]
    growth = pt.concatenate([[0.0], log_factors_to_come(factors, development, learnt)])
    origin, age = np.nonzero(ahead)
    steps = pm.Normal.dist(growth[age], spread[origin] * pt.sqrt(share[origin, age]))
    steps = cells.on_grid(steps, ahead)
    gap = pt.log(ultimate / latest) - steps.sum(axis=1, keepdims=True)
    path = latest * pt.exp(pt.cumsum(steps + share * gap, axis=1))
    # With nothing positive to develop, an origin takes the undeveloped share of its prior.
    planned = ultimate * pt.exp(pt.cumsum(growth) - growth.sum())
    return cells.increments_of(pt.switch(latest > 0, path, planned))


def future(triangle: Triangle, level: Prior, learnt: Array) -> Future:
    variance = _step_variances(triangle)
    return Future(
        future_cells,
        share=quotient(variance, variance.sum(axis=1, keepdims=True)),
        volume=volumes(triangle, level.name),
        latest=triangle.latest,
        ahead=triangle.future,
        learnt=learnt,
    ).reading(level=level.name)
