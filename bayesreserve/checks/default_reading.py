"""The default model's regressions, worked out again from the raw triangle by its card's formulas.

The model supplies only what does not restate the amounts: its coefficients, the shapes of its
effects, and the decisions of its preparation. Arrays are origin × link, in shares of the scale.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.classical.regression import gaussian
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle


class Sizes(NamedTuple):
    """For one draw, or for many along the first axes."""

    noise: Array
    slope: Array
    drift: Array
    departure: Array


@dataclass(frozen=True, eq=False)
class Reading:
    """One equation's cells.

    Attributes:
        regression: The model's own, for that equation.
        added: By origin and age, what the preparation adds to the amounts.
    """

    triangle: Triangle
    regression: Any
    added: Array

    @property
    def equation(self) -> Any:
        return self.regression.equation

    def _shares(self, amounts: Array) -> Array:
        return quotient(amounts + self.added, self.equation.scale[:, None], np.nan)

    @cached_property
    def amount(self) -> Array:
        return self._shares(self.triangle.cumulative)

    @cached_property
    def _level(self) -> Array:
        is_paired = self.equation.kind.paired
        return self._shares(self.triangle.amounts["reported"]) if is_paired else self.amount

    @cached_property
    def increments(self) -> Array:
        return np.diff(self._level if self.equation.name == "reported" else self.amount, axis=1)

    @cached_property
    def _movement(self) -> Array:
        """Over the year to each age; where that is not known, the average of the other origins."""
        ages, columns = self.triangle.ages, []
        for column, age in enumerate(ages[:-1]):
            earlier = np.flatnonzero(ages <= age - 12)
            moved = self.amount[:, column] - (self.amount[:, earlier[-1]] if len(earlier) else 0)
            known = np.isfinite(moved)
            columns.append(np.where(known, moved, quotient(moved[known].sum(), known.sum())))
        return np.column_stack(columns)

    @cached_property
    def _case(self) -> Array:
        return np.nan_to_num(self._level - self.amount)[:, :-1]

    @cached_property
    def is_dormant(self) -> Array:
        return (self._movement == 0) & (self._case == 0) & (np.abs(self.amount[:, :-1]) > 0)

    def _terms(self, cells: Array, reported_rate: Array | None) -> list[Array]:
        """1, the level to date, the main predictor, and then the others."""
        kind, links = self.equation.kind, np.nonzero(cells)[1]
        if reported_rate is None:
            reported_rate = np.diff(self._level, axis=1)[cells] / self.equation.years[links]
        predictors = [self._case[cells]] if kind.paired else []
        predictors += [reported_rate] if self.equation.name == "paid" else []
        predictors.append(self._movement[cells])
        level = np.arcsinh(np.nan_to_num(self._level[:, :-1][cells]) - 1) / kind.linear_range
        return [
            np.ones(len(links)),
            level,
            *(np.arcsinh(x / kind.linear_range) for x in predictors),
        ]

    def _mean(self, cells: Array, reported_rate: Array | None = None) -> Array:
        links = np.nonzero(cells)[1]
        coefficients = self.regression.by_link[0][links].T
        yearly = sum(c * x for c, x in zip(coefficients, self._terms(cells, reported_rate)))
        return np.arcsinh(np.sqrt(self.equation.years[links]) * np.sinh(yearly))

    def _rows(self, cells: Array) -> Array:
        one, level, main, *_ = self._terms(cells, None)
        drivers = np.column_stack([one, np.tanh(main), level])
        return self.regression.basis[cells] * drivers[:, self.equation.driver]

    def _variance(self, cells: Array, sizes: Sizes) -> Array:
        equation, links = self.equation, np.nonzero(cells)[1]
        log_sd, *by_case = self.regression.by_link[1][links].T
        if by_case:
            log_sd = log_sd + by_case[0] * equation.kind.case_term(self._terms(cells, None)[2])
        spread = sizes.noise * np.exp(log_sd + sizes.slope * equation.log_age[links])
        return spread**2 + equation.kind.floor**2 * sizes.noise

    def effects(self, sizes: Sizes) -> tuple[Array, Array]:
        """Their posterior mean and covariance, by least squares."""
        equation, seen = self.equation, self.equation.seen
        gaps = np.arcsinh(self.increments / equation.unit)[seen] - self._mean(seen)
        trust = (self.regression.trust * np.ones(seen.shape))[seen]
        sd = np.sqrt(self._variance(seen, sizes) / trust)
        prior_sd = self.regression.effect_sd(sizes.noise, sizes.drift, sizes.departure)
        return gaussian.least_squares(self._rows(seen)[:, equation.informed], gaps, sd, prior_sd)

    def expected(
        self,
        cells: Array,
        sizes: Sizes,
        effects: Array,
        covariance: Array | None = None,
        reported: Array | None = None,
    ) -> Array:
        """The mean increments in the next `cells`, in money, given any `reported` ones there."""
        equation, (origins, links) = self.equation, np.nonzero(cells)
        scale, years = equation.scale[origins], equation.years[links]
        rows, rate = self._rows(cells), None
        moves = 1 - self.is_dormant[cells] * equation.stays_dormant[links]
        if reported is not None:
            rate = quotient(reported, scale * years)
            moves = 1.0 - self.is_dormant[cells] * (reported == 0)
        known, shocks = rows[:, equation.informed], rows[:, ~equation.informed]
        mean, variance = self._mean(cells, rate) + effects @ known.T, self._variance(cells, sizes)
        of_mean = sizes.noise ** (2 * self.regression.shock_power) * (shocks**2).sum(axis=1)
        if covariance is not None:
            of_mean = of_mean + (known @ covariance * known).sum(axis=1)
        cell_sd = np.sqrt(variance) * np.cosh(mean) * np.exp(of_mean / 2)
        one_offs = equation.kind.one_off_mean * years * cell_sd
        usual = gaussian.sinh_mean(mean, variance + of_mean)
        return moves * (usual + one_offs) * equation.unit[links] * scale

    def expected_by_ladder(self, ladder: Any, cells: Array) -> Array:
        """As `expected`, for the chain ladder view."""
        equation, seen, (origins, links) = self.equation, self.equation.seen, np.nonzero(cells)
        size = ladder.unit * ladder.base_for(np.nan_to_num(self.amount[:, :-1]))
        gaps = (np.arcsinh(self.increments / size) - ladder.mean)[seen]
        effects, covariance = gaussian.least_squares(
            ladder.basis[seen], gaps, ladder.sd[seen], np.ones(ladder.basis.shape[2])
        )
        rows = ladder.basis[cells]
        variance = ladder.sd[cells] ** 2 + (rows @ covariance * rows).sum(axis=1)
        step = gaussian.sinh_mean(ladder.mean[links] + rows @ effects, variance)
        moves = 1 - self.is_dormant[cells] * equation.stays_dormant[links]
        return moves * step * size[cells] * equation.scale[origins]
