"""Craighead's curves in PyMC, with errors that persist from one age to the next."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.models.components import cells
from bayesreserve.priors import Prior
from bayesreserve.sampling import Inputs

# The years since an origin's point before its first, of whose error nothing is left.
NEVER = 1e6


@dataclass(frozen=True, eq=False)
class Layout(Inputs):
    """Which curve each origin follows.

    Attributes:
        curves: How many are mixed in each shape.
        time: By age, the years since the origin began.
        shape: Basis × origin: the place of its shape.
        unit: By origin, what makes the level a loss ratio.
        last: The place of the age at which the reserve's basis reaches the level.
        volume: By origin, the exposure.
    """

    curves: int
    time: Tensor
    shape: Array
    unit: Tensor
    last: int
    volume: Tensor

    def loss_ratios(
        self, level: Tensor, years: Tensor, steepness: Tensor, size: Tensor, math: ModuleType = pt
    ) -> Tensor:
        """By basis, origin and age. Each curve is 1 − exp(−(t / b)^c), with the paper's b and c."""
        b, c, part = (value.reshape((-1, self.curves, 1)) for value in (years, steepness, size))
        each = -math.expm1(-math.exp(c * math.log(self.time / b)))
        growth = (each * part).sum(axis=1) / part.sum(axis=1)
        return (level * self.unit / growth[self.shape[0], self.last])[:, None] * growth[self.shape]


@dataclass(frozen=True, eq=False)
class Points(Inputs):
    """The loss ratios that are fitted, an origin at a time.

    Attributes:
        place: The basis, the origin and the age of each.
        before: Which point each follows.
        gap: The years since that one.
        spread: Its sd, in units of σ.
    """

    place: tuple[Array, ...]
    before: Array
    loss_ratio: Tensor
    gap: Tensor
    spread: Tensor


@dataclass(frozen=True, eq=False)
class Latest(Inputs):
    """Where each origin goes on from.

    Attributes:
        age: By origin, the place of its latest age.
        ahead: Origin × age: the future cells.
        spread: By age, a point's sd in units of σ.
        volume: By origin, the exposure; or 0 for one that gets no reserve.
    """

    loss_ratio: Tensor
    age: Array
    ahead: Array
    spread: Tensor
    volume: Tensor


def _kept(years: Tensor, memory: Tensor) -> Tensor:
    """The share of an error that is left after so many years."""
    return pt.exp(np.log(0.5) * years / memory)


def observed_cells(
    level: Prior,
    years: Prior,
    steepness: Prior,
    size: Prior,
    sigma: Prior,
    memory: Prior,
    layout: Layout,
    point: Points,
    ultimate_premium: Prior | None = None,
) -> None:
    """Each point keeps a part of the error of the one before it."""
    shape = years.variable(), steepness.variable(), size.variable()
    height = level.variable()
    if ultimate_premium is not None:
        height = height * ultimate_premium.variable() / layout.volume
    curve = layout.loss_ratios(height, *shape)[point.place]
    kept = _kept(point.gap, memory.variable())
    errors = (point.loss_ratio - curve) / point.spread
    mean = curve + kept * point.spread * errors[point.before]
    sd = sigma.variable() * point.spread * pt.sqrt(1 - kept**2)
    pm.Normal("loss_ratios", mean, sd, observed=point.loss_ratio, dims="cell")


def future_cells(
    level: Tensor,
    years: Tensor,
    steepness: Tensor,
    size: Tensor,
    sigma: Tensor,
    memory: Tensor,
    layout: Layout,
    latest: Latest,
    ultimate_premium: Tensor | None = None,
) -> Tensor:
    if ultimate_premium is not None:
        # The points are ratios to the expected premium, and the level is to the uncertain one.
        level = level * ultimate_premium / layout.volume
    curve = layout.loss_ratios(level, years, steepness, size)[0]
    origins = np.arange(len(latest.age))
    error = (latest.loss_ratio - curve[origins, latest.age]) / latest.spread[latest.age]
    path = pt.alloc(latest.loss_ratio[:, None], *latest.ahead.shape)
    for age in range(1, latest.ahead.shape[1]):
        rows = np.flatnonzero(latest.ahead[:, age])
        kept = _kept(layout.time[age] - layout.time[age - 1], memory)
        now = pm.Normal.dist(kept * error[rows], sigma * pt.sqrt(1 - kept**2))
        error = pt.set_subtensor(error[rows], now)
        path = pt.set_subtensor(path[rows, age], curve[rows, age] + latest.spread[age] * now)
    return latest.volume[:, None] * cells.increments_of(path)
