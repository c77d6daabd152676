"""For a model that predicts each origin's whole reserve: when it is paid, and when it is known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesreserve import classical
from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Tensor
from bayesreserve.data import Triangle
from bayesreserve.models.components.cells import increments_of
from bayesreserve.sampling import Inputs

# The least share of the timing at any age.
_LEAST_MOVE = 1e-12
# An erratic chain ladder's shares developed are held in this range when they scale a path's noise.
_DEVELOPED_RANGE = (0.01, 2.0)


def _over_future(triangle: Triangle, by_age: Array) -> Array:
    """Origin × age: each future cell's share of its origin's sum of `by_age`."""
    sizes = (by_age + _LEAST_MOVE) * triangle.future
    return quotient(sizes, sizes.sum(axis=1, keepdims=True))


def timing(triangle: Triangle, developed: Array) -> Array:
    """Origin × age: the share of a reserve that is expected in each future cell."""
    return _over_future(triangle, np.abs(np.diff(developed, prepend=0.0)))


@dataclass(frozen=True, eq=False)
class Path(Inputs):
    """How the news of an origin's reserve comes out.

    Attributes:
        share: Origin × age: the part of an origin's variance that each age settles, as in Mack.
        developed: By age, the share of the ultimate that is reached.
    """

    share: Tensor
    developed: Tensor

    @classmethod
    def of(cls, triangle: Triangle, developed: Array) -> Path:
        developed = np.append(np.clip(developed[:-1], *_DEVELOPED_RANGE), 1.0)
        try:
            variance = classical.mack(triangle).sigma ** 2 * developed[:-1] / developed[1:] ** 2
        except InputError:  # Too few link ratios for a σ, so the variance follows the amounts.
            variance = np.abs(np.diff(developed))
        relative = np.append(0.0, quotient(variance, variance.max(initial=0)))
        return cls(_over_future(triangle, relative), developed)

    def emerging(self, surprise: Tensor, sd: Tensor) -> Tensor:
        """Origin × age: increments that add up to each origin's `surprise`, whose sd is `sd`.

        The news of each age is independent of the rest, so that no payment gives away what follows.
        News about the ultimate shows in the amount to date only as far as that has developed.
        """
        news = sd[:, None] * pt.sqrt(self.share) * pm.Normal.dist(size=self.share.shape)
        news += self.share * (surprise - news.sum(axis=1))[:, None]
        return increments_of(self.developed * pt.cumsum(news, axis=1))
