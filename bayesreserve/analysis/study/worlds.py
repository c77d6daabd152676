"""Four ways to simulate claims, from D'Ortona and Melisi's study of the run-off error."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from bayesreserve.core.arguments import number, whole
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle

# Single claims are simulated about this many at a time, to bound the memory used.
_CLAIMS_AT_ONCE = 500_000
# With fewer claims a year, an origin may have none.
_LEAST_CLAIMS = 20
# The growth between origins that the tables of every world imply, where the text says 4%.
_IMPLIED_INFLATION = 0.06
# With the printed variance, this gives the mean claim of 5,170 that Tables 1 to 8 imply.
_IMPLIED_LOG_MEAN = 7.796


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
    _inferred: ClassVar[Mapping[str, Any]] = {}

    claims: float = 1000
    inflation: float = 0.04
    size: int = 11

    @classmethod
    def inferred(cls, **changes: Any) -> Self:
        """With the settings that come nearest to the paper's tables, and then these changes.

        They were fitted to the tables, and are not those printed. See docs/evidence/study.md.

        Args:
            **changes: Any of the world's own arguments, such as `size`.
        """
        return cls(**{"inflation": _IMPLIED_INFLATION, **cls._inferred, **changes})

    def simulate(self, squares: int, seed: int | None = None) -> Squares:
        """Draw complete histories, with the amounts paid and the numbers settled at every age.

        Args:
            squares: How many histories to draw.
            seed: A whole number that makes them repeatable. By default they differ each time.
        """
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


def _completed(developed: Array) -> Array:
    return np.pad(developed, ((0, 0), (0, 0), (0, 1)), constant_values=1)


@dataclass(frozen=True, kw_only=True)
class _SpreadUltimate(World):
    """A compound Poisson ultimate of log-normal claims, which settle in step with the payments."""

    log_mean: float = 7.36
    log_variance: float = 1.51

    @abstractmethod
    def _developed(self, shape: tuple[int, int, int], random: np.random.Generator) -> Array:
        """The share of the ultimate paid by each age. `shape` has every age but the last."""

    def _draw(self, squares: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
        claims = random.poisson(self.claims, (squares, self.size))
        costs = random.lognormal(self.log_mean, self.log_variance**0.5, claims.sum())
        owner = np.repeat(np.arange(claims.size), claims.ravel())
        ultimate = np.bincount(owner, costs, claims.size).reshape(claims.shape) * self._prices
        developed = self._developed((squares, self.size, self.size - 1), random)
        settled = claims[..., None] * np.minimum(developed, 1)
        return ultimate[..., None] * developed, np.maximum.accumulate(settled, axis=-1), claims


@dataclass(frozen=True, kw_only=True)
class RandomFactors(_SpreadUltimate):
    """Section 3.1: at age j the unpaid share shrinks by exp(−a − b × uniform − c log(1 + j)).

    Args:
        a: The constant part of the yearly force of payment.
        b: The width of its random part, which is uniform.
        c: How fast it grows with the log of the age.
        closes: Whether the last age pays all that is left, or follows the same rule as the rest.
        claims: The mean number of claims in an origin year, 20 or more.
        inflation: The yearly rate of claims inflation: 0.04 is 4%.
        size: The number of origin years, which is also the number of ages.
        log_mean: The mean of the log of a claim's cost, in the first origin year.
        log_variance: The variance of the log of a claim's cost.
    """

    name = "random_factors"
    _inferred: ClassVar = {"log_mean": _IMPLIED_LOG_MEAN, "b": 0.1, "closes": False}

    a: float = 0.1
    b: float = 0.2
    c: float = 0.5
    closes: bool = True

    def _developed(self, shape: tuple[int, int, int], random: np.random.Generator) -> Array:
        shape = shape if self.closes else (*shape[:2], self.size)
        force = self.a + self.b * random.random(shape) + self.c * np.log1p(np.arange(shape[-1]))
        developed = -np.expm1(-force.cumsum(axis=-1))
        return _completed(developed) if self.closes else developed


@dataclass(frozen=True, kw_only=True)
class BackwardFactors(_SpreadUltimate):
    """Section 3.2: the ultimate is divided back by log-normal link ratios.

    With k links left, a link's log has mean (k + (k − 1)²) / `mean_divisor`, and a standard
    deviation of the same over `sd_divisor`. The last link has k = `last_link`.

    Args:
        mean_divisor: The divisor of the mean of a link's log. A larger one gives less development.
        sd_divisor: The divisor of its standard deviation. A larger one gives less scatter.
        last_link: The value of k at the last link, a whole number of 0 or more.
        claims: The mean number of claims in an origin year, 20 or more.
        inflation: The yearly rate of claims inflation: 0.04 is 4%.
        size: The number of origin years, which is also the number of ages.
        log_mean: The mean of the log of a claim's cost, in the first origin year.
        log_variance: The variance of the log of a claim's cost.
    """

    name = "backward_factors"
    _inferred: ClassVar = {
        "log_mean": _IMPLIED_LOG_MEAN,
        "mean_divisor": 500,
        "sd_divisor": 2000,
        "last_link": 0,
    }

    mean_divisor: float = 100
    sd_divisor: float = 500
    last_link: int = 1

    def _developed(self, shape: tuple[int, int, int], random: np.random.Generator) -> Array:
        left = whole(self.last_link, "last_link", 0) + np.arange(shape[-1])
        scale = left + (left - 1) ** 2
        logs = random.normal(scale / self.mean_divisor, scale / self.sd_divisor, shape)
        return _completed(np.exp(-logs.cumsum(axis=-1))[..., ::-1])


@dataclass(frozen=True, kw_only=True)
class SingleSettlements(World):
    """Section 3.3: each claim is reported, and grows along a Pareto quantile until it closes.

    Args:
        report_years: The mean delay from the accident to the report, in years.
        settle_years: The mean delay from the report to the settlement, in years.
        scale: The Pareto's scale at the first age, in money.
        scale_step: What is added to the scale with each year of age.
        shape: The Pareto's shape at the first age. It must stay above 1 at every age.
        shape_step: What is added to the shape with each year of age.
        from_zero: Take the scale from every claim, so that sizes start at zero.
        paid_on_closing: Pay nothing on a claim until it closes.
        inflates_with_age: Whether inflation goes on after the origin year.
        claims: The mean number of claims in an origin year, 20 or more.
        inflation: The yearly rate of claims inflation: 0.04 is 4%.
        size: The number of origin years, which is also the number of ages.
    """

    name = "single_settlements"
    _inferred: ClassVar = {
        "scale": 830,
        "scale_step": 41.5,
        "from_zero": True,
        "paid_on_closing": True,
        "inflates_with_age": False,
    }

    report_years: float = 2
    settle_years: float = 2
    scale: float = 1000
    scale_step: float = 50
    shape: float = 2.5
    shape_step: float = -0.05
    from_zero: bool = False
    paid_on_closing: bool = False
    inflates_with_age: bool = True

    def _draw(self, squares: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
        ages = np.arange(self.size)
        shapes = self.shape + self.shape_step * ages
        if shapes.min() <= 1:
            raise InputError("The Pareto shape must stay above 1 at every age. Raise shape_step.")
        scales = (self.scale + self.scale_step * ages) * (
            self._prices if self.inflates_with_age else 1
        )
        claims = random.poisson(self.claims, (squares, self.size))
        count, cells = claims.sum(), claims.size * self.size
        first_cell = np.repeat(np.arange(0, cells, self.size), claims.ravel())
        report = random.random(count) + random.exponential(self.report_years, count)
        close = report + random.exponential(self.settle_years, count)
        report, close = (np.minimum(time.astype(int), ages[-1]) for time in (report, close))
        rank = random.standard_exponential(count)
        settled = np.bincount(first_cell + close, minlength=cells).reshape(*claims.shape, -1)
        final = scales[close] * (np.exp(rank / shapes[close]) - self.from_zero)
        paid = np.bincount(first_cell + close, final, cells).reshape(settled.shape).cumsum(axis=-1)
        for age in () if self.paid_on_closing else ages[:-1]:
            running = np.flatnonzero((report <= age) & (age < close))
            values = scales[age] * (np.exp(rank[running] / shapes[age]) - self.from_zero)
            sums = np.bincount(first_cell[running] // self.size, values, claims.size)
            paid[..., age] += sums.reshape(claims.shape)
        return paid * self._prices[:, None], settled.cumsum(axis=-1), claims


@dataclass(frozen=True, kw_only=True)
class PentikainenRantala(World):
    """Section 3.4: a fixed pattern, disturbed by autoregressive frequency and inflation.

    Args:
        pattern: The share paid in each development year, with one for each of the `size` ages.
        moments: The first three raw moments of a claim's cost.
        growth: The yearly growth of the portfolio.
        frequency_memory: Each cell has a factor that moves about 1. This is the share of its
            departure from 1 that lasts to the next age.
        frequency_sd: The standard deviation of the shock to that factor at each age.
        inflation_memory: The share of the rate's departure from `inflation` that lasts to the next
            year.
        inflation_sd: The standard deviation of each year's shock to the rate.
        least_inflation: The yearly rate below which inflation cannot fall.
        base_cost: The oldest origin's cost before inflation, in place of a compound Poisson one.
        calendar_cv: The coefficient of variation of a further factor on each calendar year's
            payments, drawn independently. By default there is none.
        claims: The mean number of claims in the oldest origin year, 20 or more.
        inflation: The yearly rate about which inflation moves: 0.04 is 4%.
        size: The number of origin years, which is also the number of ages.
    """

    name = "pentikainen_rantala"
    _inferred: ClassVar = {
        "base_cost": 650_000,
        "growth": 0.0715,
        "inflation_sd": 0.003,
        "calendar_cv": 0.115,
    }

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
    base_cost: float | None = None
    calendar_cv: float = 0.0

    def _draw(self, squares: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
        if len(self.pattern) != self.size:
            raise InputError(f"pattern needs a share for each of the {self.size} ages.")
        ages = np.arange(self.size)
        base = random.poisson(self.claims, (squares, 1, 1))
        mean, variance, third = (self.claims * moment for moment in self.moments)
        # Wilson and Hilferty's cube matches the first three moments of the compound Poisson.
        skew, score = third / variance**1.5, random.standard_normal((squares, 1, 1))
        cost = mean + variance**0.5 * 2 / skew * ((1 - skew**2 / 36 + skew * score / 6) ** 3 - 1)
        if self.base_cost is not None:
            cost = np.full_like(cost, number(self.base_cost, "base_cost", above=0))
        frequency = np.ones((squares, self.size, self.size))
        for age in ages[1:]:
            shock = random.normal(0, self.frequency_sd, (squares, self.size))
            frequency[..., age] += self.frequency_memory * (frequency[..., age - 1] - 1) + shock
        rates = np.full((squares, 2 * self.size - 1), self.inflation, float)
        for year in range(1, rates.shape[1]):
            drift = self.inflation_memory * (rates[:, year - 1] - self.inflation)
            rates[:, year] += drift + random.normal(0, self.inflation_sd, squares)
            rates[:, year] = np.maximum(rates[:, year], self.least_inflation)
        shares = (1 + self.growth) ** ages[:, None] * np.array(self.pattern) * frequency
        index = np.cumprod(1 + rates, axis=1)
        if variance := np.log1p(number(self.calendar_cv, "calendar_cv", least=0) ** 2):
            index *= random.lognormal(-variance / 2, variance**0.5, index.shape)
        prices = index[:, ages[:, None] + ages]
        settled = np.round(base * shares.cumsum(axis=-1))
        return (cost * shares * prices).cumsum(axis=-1), settled, settled[..., -1]


WORLDS: dict[str, type[World]] = {
    world.name: world
    for world in (RandomFactors, BackwardFactors, SingleSettlements, PentikainenRantala)
}
