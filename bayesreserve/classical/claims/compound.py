"""The distribution of a sum of payments, by Panjer's recursion."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array

CURVES = ("lognormal", "gamma")
_RESCALE_AT = 1e200
_NEGLECTED = 1e-10
_FEWEST_STEPS, _MOST_STEPS = 2**13, 2**17


@dataclass(frozen=True)
class Curve:
    """A log-normal or gamma size of payment, given its mean and coefficient of variation."""

    family: str
    mean: float
    variation: float

    def survival(self, sizes: Array, moment: int = 0) -> Array:
        """The share of the payments, or with `moment` 1 of their amount, above each size."""
        from scipy.special import gammaincc, ndtr

        if self.family == "gamma":
            shape = self.variation**-2
            return gammaincc(shape + moment, sizes * shape / self.mean)
        sd = np.sqrt(np.log1p(self.variation**2))
        with np.errstate(divide="ignore"):
            return ndtr((moment - 0.5) * sd - np.log(sizes / self.mean) / sd)

    def discretised(self, step: float, count: int) -> Array:
        """Chances at 0, 1... steps, each size being shared between two so as to keep the mean."""
        sizes = step * np.arange(count + 1)
        excess = self.mean * self.survival(sizes, 1) - sizes * self.survival(sizes)
        return np.maximum(-np.diff(np.append(1.0, -np.diff(excess) / step)), 0)


def panjer(sizes: Array, mean: float, variance: float, count: int) -> Array:
    """The chances of totals of 0 to `count` − 1 steps, with `sizes` those of one payment.

    The number of payments is Poisson, or negative binomial if its variance exceeds its mean.
    """
    spread = max(variance / mean - 1, 0.0)
    a, b = spread / (1 + spread), (mean - spread) / (1 + spread)
    paying = 1 - sizes[0]
    # The chance of no payment underflows past about 700 of them, so it is kept as a logarithm.
    scale = -mean * (np.log1p(spread * paying) / spread if spread else paying)
    sizes = np.trim_zeros(sizes[:count], "b")
    weights = np.array([a * sizes, b * sizes * np.arange(len(sizes))]) / (1 - a * sizes[0])
    weights, chances = np.ascontiguousarray(weights[:, :0:-1]), np.zeros(count)
    chances[0], reach = 1.0, weights.shape[1]
    for total in range(1, count):
        back = min(total, reach)
        plain, weighted = weights[:, reach - back :] @ chances[total - back : total]
        chances[total] = latest = plain + weighted / total
        if latest > _RESCALE_AT:
            chances[: total + 1] /= latest
            scale += np.log(latest)
    with np.errstate(divide="ignore"):
        return np.exp(np.log(np.maximum(chances, 0)) + scale)


@dataclass(frozen=True, eq=False)
class Compound:
    """The chance of each total on an even grid from 0."""

    step: float
    chances: Array

    @property
    def totals(self) -> Array:
        return self.step * np.arange(len(self.chances))

    @property
    def mean(self) -> float:
        return float(self.chances @ self.totals)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.chances @ (self.totals - self.mean) ** 2))

    def quantile(self, level: Any) -> Any:
        return np.interp(level, self.chances.cumsum(), self.totals + self.step / 2)

    def proportional_hazards(self, index: float) -> float:
        """Wang's loaded reserve: the integral of the survival function to the power 1 / index."""
        survival = self.chances[::-1].cumsum()[::-1][1:]
        return float(self.step * (survival ** (1 / number(index, "index", least=1))).sum())


def compound(curve: Curve, mean: float, variance: float) -> Compound:
    """The total of a number of payments with this mean and variance, each drawn from `curve`."""
    if mean <= 0:
        return Compound(curve.mean, np.ones(1))
    sd = curve.mean * np.sqrt(mean * curve.variation**2 + variance)
    ladder = curve.mean * 1.2 ** np.arange(200)
    largest = ladder[np.argmax(mean * curve.survival(ladder) < _NEGLECTED)]
    top = mean * curve.mean + 12 * sd + min(largest, 30 * sd)
    # Rounding a payment adds up to step² / 4 to its variance: keep that to 1% of the total's.
    step = min(top / _FEWEST_STEPS, 0.2 * sd / np.sqrt(mean))
    count = int(top / step) + 1
    if count > _MOST_STEPS:
        raise InputError(
            f"{mean:,.0f} future payments need a recursion of {count:,} steps, past the limit of "
            f"{_MOST_STEPS:,}. Fit the model, whose simulation takes any number."
        )
    sizes = curve.discretised(step, min(count, int(largest / step) + 2))
    return Compound(step, panjer(sizes, mean, variance, count))
