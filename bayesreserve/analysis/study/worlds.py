"""Four ways to simulate claims, from D'Ortona and Melisi's study of the run-off error."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import number, whole
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError

# Single claims are simulated about this many at a time, to bound the memory used.
_CLAIMS_AT_ONCE = 500_000
# With fewer claims a year, an origin may have none.
_LEAST_CLAIMS = 20


@dataclass(frozen=True, eq=False)
class Squares:
    """Complete histories. `paid` and `settled` are cumulative, as square × origin × age."""

    paid: Array
    settled: Array
    claims: Array

    @property
    def known(self) -> Array:
        """The cells on or above the diagonal."""
        size = self.paid.shape[-1]
        return np.add.outer(np.arange(size), np.arange(size)) < size

    @property
    def latest(self) -> Array:
        return self.paid[:, :, ::-1].diagonal(axis1=1, axis2=2)

    @property
    def reserves(self) -> Array:
        """What is in fact paid after the diagonal, as square × origin."""
        return self.paid[:, :, -1] - self.latest

    def triangle(self, square: int) -> Triangle:
        """What an actuary sees of one square. Its exposure is the number of claims."""
        paid, counts = (np.where(self.known, x[square], np.nan) for x in (self.paid, self.settled))
        return Triangle(paid=paid, counts=counts, exposure=self.claims[square])


@dataclass(frozen=True, kw_only=True)
class World(ABC):
    """A way in which claims arise and are paid.

    Attributes:
        claims: The mean number in an origin year.
        size: The number of origins, and of ages.
    """

    name: ClassVar[str]

    claims: float = 1000
    inflation: float = 0.04
    size: int = 11

    def simulate(self, squares: int, seed: int | None = None) -> Squares:
        squares, random = whole(squares, "squares", 1), np.random.default_rng(seed)
        number(self.inflation, "inflation", above=-1)
        claims = number(self.claims, "claims", least=_LEAST_CLAIMS) * whole(self.size, "size", 3)
        batch = max(int(_CLAIMS_AT_ONCE / claims), 1)
        parts = [self._draw(min(batch, squares - i), random) for i in range(0, squares, batch)]
        return Squares(*map(np.concatenate, zip(*parts)))

    @abstractmethod
    def _draw(self, squares: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
        """The fields of `Squares`."""

    @property
    def _prices(self) -> Array:
        return (1 + self.inflation) ** np.arange(self.size)


@dataclass(frozen=True, kw_only=True)
class _SpreadUltimate(World):
    """A compound Poisson ultimate of log-normal claims, which settle in step with the payments."""

    log_mean: float = 7.36
    log_variance: float = 1.51

    @abstractmethod
    def _developed(self, shape: tuple[int, int, int], random: np.random.Generator) -> Array:
        """The share of the ultimate paid by each age but the last."""

    def _draw(self, squares: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
        claims = random.poisson(self.claims, (squares, self.size))
        costs = random.lognormal(self.log_mean, self.log_variance**0.5, claims.sum())
        owner = np.repeat(np.arange(claims.size), claims.ravel())
        ultimate = np.bincount(owner, costs, claims.size).reshape(claims.shape) * self._prices
        developed = self._developed((squares, self.size, self.size - 1), random)
        developed = np.pad(developed, ((0, 0), (0, 0), (0, 1)), constant_values=1)
        settled = claims[..., None] * np.minimum(developed, 1)
        return ultimate[..., None] * developed, np.maximum.accumulate(settled, axis=-1), claims


@dataclass(frozen=True, kw_only=True)
class RandomFactors(_SpreadUltimate):
    """Section 3.1: at age j the unpaid share shrinks by exp(−a − b × uniform − c log(1 + j))."""

    name = "random_factors"

    a: float = 0.1
    b: float = 0.2
    c: float = 0.5

    def _developed(self, shape: tuple[int, int, int], random: np.random.Generator) -> Array:
        force = self.a + self.b * random.random(shape) + self.c * np.log1p(np.arange(shape[-1]))
        return -np.expm1(-force.cumsum(axis=-1))


@dataclass(frozen=True, kw_only=True)
class BackwardFactors(_SpreadUltimate):
    """Section 3.2: the ultimate is divided back by log-normal link ratios.

    With k links left, a link's log has mean (k + (k − 1)²) / `mean_divisor`, and a standard
    deviation of the same over `sd_divisor`.
    """

    name = "backward_factors"

    mean_divisor: float = 100
    sd_divisor: float = 500

    def _developed(self, shape: tuple[int, int, int], random: np.random.Generator) -> Array:
        left = np.arange(1, shape[-1] + 1)
        scale = left + (left - 1) ** 2
        logs = random.normal(scale / self.mean_divisor, scale / self.sd_divisor, shape)
        return np.exp(-logs.cumsum(axis=-1))[..., ::-1]


@dataclass(frozen=True, kw_only=True)
class SingleSettlements(World):
    """Section 3.3: each claim is reported, and grows along a Pareto quantile until it closes.

    Attributes:
        report_years, settle_years: The mean delays, from the accident and from the report.
        scale, scale_step, shape, shape_step: The Pareto's parameters, and their change by age.
    """

    name = "single_settlements"

    report_years: float = 2
    settle_years: float = 2
    scale: float = 1000
    scale_step: float = 50
    shape: float = 2.5
    shape_step: float = -0.05

    def _draw(self, squares: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
        ages = np.arange(self.size)
        shapes = self.shape + self.shape_step * ages
        if shapes.min() <= 1:
            raise InputError("The Pareto shape must stay above 1 at every age. Raise shape_step.")
        scales = (self.scale + self.scale_step * ages) * self._prices
        claims = random.poisson(self.claims, (squares, self.size))
        count, cells = claims.sum(), claims.size * self.size
        first_cell = np.repeat(np.arange(0, cells, self.size), claims.ravel())
        report = random.random(count) + random.exponential(self.report_years, count)
        close = report + random.exponential(self.settle_years, count)
        report, close = (np.minimum(time.astype(int), ages[-1]) for time in (report, close))
        rank = random.standard_exponential(count)
        settled = np.bincount(first_cell + close, minlength=cells).reshape(*claims.shape, -1)
        final = scales[close] * np.exp(rank / shapes[close])
        paid = np.bincount(first_cell + close, final, cells).reshape(settled.shape).cumsum(axis=-1)
        for age in ages[:-1]:
            running = np.flatnonzero((report <= age) & (age < close))
            values = scales[age] * np.exp(rank[running] / shapes[age])
            sums = np.bincount(first_cell[running] // self.size, values, claims.size)
            paid[..., age] += sums.reshape(claims.shape)
        return paid * self._prices[:, None], settled.cumsum(axis=-1), claims


@dataclass(frozen=True, kw_only=True)
class PentikainenRantala(World):
    """Section 3.4: a fixed pattern, disturbed by autoregressive frequency and inflation.

    Attributes:
        moments: The first three raw moments of a claim's cost.
        growth: The yearly growth of the portfolio.
        frequency_memory, frequency_sd: Of the factor on each cell, which moves about 1.
        inflation_memory, inflation_sd, least_inflation: Of the yearly rate.
    """

    name = "pentikainen_rantala"

    pattern: tuple[float, ...] = (
        0.22,
        0.18,
        0.15,
        0.12,
        0.1,
        0.08,
        0.06,
        0.04,
        0.027,
        0.016,
        0.007,
    )
    moments: tuple[float, float, float] = (6e3, 1e9, 1e14)
    growth: float = 0.01
    frequency_memory: float = 0.6
    frequency_sd: float = 0.05
    inflation_memory: float = 0.7
    inflation_sd: float = 0.015
    least_inflation: float = 0.02

    def _draw(self, squares: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
        if len(self.pattern) != self.size:
            raise InputError(f"pattern needs a share for each of the {self.size} ages.")
        ages = np.arange(self.size)
        base = random.poisson(self.claims, (squares, 1, 1))
        mean, variance, third = (self.claims * moment for moment in self.moments)
        # Wilson and Hilferty's cube matches the first three moments of the compound Poisson.
        skew, score = third / variance**1.5, random.standard_normal((squares, 1, 1))
        cost = mean + variance**0.5 * 2 / skew * ((1 - skew**2 / 36 + skew * score / 6) ** 3 - 1)
        frequency = np.ones((squares, self.size, self.size))
        for age in ages[1:]:
            shock = random.normal(0, self.frequency_sd, (squares, self.size))
            frequency[..., age] += self.frequency_memory * (frequency[..., age - 1] - 1) + shock
        rates = np.full((squares, 2 * self.size - 1), self.inflation)
        for year in range(1, rates.shape[1]):
            drift = self.inflation_memory * (rates[:, year - 1] - self.inflation)
            rates[:, year] += drift + random.normal(0, self.inflation_sd, squares)
            rates[:, year] = np.maximum(rates[:, year], self.least_inflation)
        shares = (1 + self.growth) ** ages[:, None] * np.array(self.pattern) * frequency
        prices = np.cumprod(1 + rates, axis=1)[:, ages[:, None] + ages]
        settled = np.round(base * shares.cumsum(axis=-1))
        return (cost * shares * prices).cumsum(axis=-1), settled, settled[..., -1]


WORLDS: dict[str, type[World]] = {
    world.name: world
    for world in (RandomFactors, BackwardFactors, SingleSettlements, PentikainenRantala)
}
