"""A normal regression at each link, declared as it reads or with its coefficients integrated."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.priors import Prior
from bayesreserve.priors.widths import FIXED_SD
from bayesreserve.sampling import Component, Group, gaussian


class Normal(NamedTuple):
    """An observed variable. Its sd is that of a cell of weight 1."""

    name: str
    mean: Tensor
    sd: Tensor
    observed: Tensor


# Given the coefficients, the observed variables. Their means are linear in those, and in the cells.
Equations = Callable[..., Sequence[Normal]]


@dataclass(frozen=True, eq=False)
class LinkRegressions(Component):
    """The cells of some regressions, and the priors of their coefficients by link.

    Attributes:
        cell: The data of each cell, by the names given to `of`.
        link: Each cell's link, with which to index a variable that runs by link.
        weight: Each cell's variance is inverse to this.
        least_sd: It is added to each sd in squares, so that a perfect fit has a finite density.
    """

    coefficients: tuple[Prior, ...]
    cell: Group
    link: Array
    weight: Tensor
    least_sd: Tensor

    @classmethod
    def of(
        cls, coefficients: Sequence[Prior], weights: Array, least_sd: float, **grids: ArrayLike
    ) -> LinkRegressions:
        """From grids of origin × link. A cell of weight 0 is left out."""
        seen = weights > 0
        cell = Group()
        for name, grid in grids.items():
            cell[name] = np.broadcast_to(grid, seen.shape)[seen].astype(float)
        return cls(tuple(coefficients), cell, np.nonzero(seen)[1], 1.0 * weights[seen], least_sd)

    def integrated(self) -> _Integrated | None:
        """Each link's cells give way to a few that have the same sums of squares and products.

        They are the R of its weighted data's QR factors.
        """
        if not all(prior.is_plain_normal for prior in self.coefficients):
            return None
        counts = np.bincount(self.link, minlength=self.coefficients[0].centre.size)
        data = np.column_stack(list(self.cell.values())) * np.sqrt(self.weight)[:, None]
        depth = max(counts.max(initial=0), data.shape[1])
        stacked = np.zeros((len(counts), depth, data.shape[1]))
        for link, count in enumerate(counts):
            stacked[link, :count] = data[self.link == link]
        priors = tuple(
            Group(name=prior.name, centre=prior.centre, spread=prior.spread)
            for prior in self.coefficients
        )
        cell = Group(zip(self.cell, np.transpose(np.linalg.qr(stacked, mode="r"))))
        return _Integrated(priors, cell, slice(None), 1.0 * counts, self.least_sd)

    def observe(self, equations: Equations) -> None:
        coefficients = [variable[self.link] for variable in self._variables(equations)]
        for normal in equations(*coefficients):
            sd = pt.sqrt((normal.sd**2 + self.least_sd**2) / self.weight)
            pm.Normal(normal.name, normal.mean, sd, observed=normal.observed, dims="cell")

    def _variables(self, equations: Equations) -> list[Tensor]:
        """Where it can, it has NUTS move each coefficient in units of its posterior."""
        priors = self.coefficients
        if not all(prior.is_plain_normal for prior in priors):
            return [prior.variable() for prior in priors]
        settings = [Group(prior.settings()) for prior in priors]
        in_link = np.arange(priors[0].centre.size) == self.link[:, None]
        variables = []

        def total(terms: Tensor, variance: Tensor) -> Tensor:
            return (terms * self.weight / variance) @ in_link

        def declare(place: int, precision: Tensor, shift: Tensor, moved: Tensor) -> Tensor:
            near = settings[place].centre + shift / precision + moved
            variables.append(priors[place].variable_near(near, precision**-0.5))
            return variables[place] - settings[place].centre

        gaussian.in_turn(*_normal_equations(self, equations, settings, total), declare)
        return variables


@dataclass(frozen=True, eq=False)
class _Integrated(Component):
    """`LinkRegressions` with the coefficients integrated out.

    Attributes:
        coefficients: The name, centre and spread of each one's prior.
        cell: Each of the data, as a few cells × link.
        count: By link, the number of cells that those stand for.
    """

    coefficients: tuple[Group, ...]
    cell: Group
    link: slice
    count: Tensor
    least_sd: Tensor

    def observe(self, equations: Equations) -> None:
        priors = self.coefficients
        for normal in equations(*(prior.centre for prior in priors)):
            variance = normal.sd**2 + self.least_sd**2
            squares = ((normal.observed - normal.mean) ** 2).sum(axis=0)
            misfit = self.count * pt.log(variance) + squares / variance
            pm.Potential(f"{normal.name}_cells", -0.5 * misfit.sum())

        def total(terms: Tensor, variance: Tensor) -> Tensor:
            return terms.sum(0) / variance

        def declare(place: int, precision: Tensor, shift: Tensor, moved: Tensor) -> Tensor:
            prior = priors[place]
            change = moved + gaussian.integrate_independent(prior.name, precision, shift)
            pm.Deterministic(prior.name, prior.centre + change, dims="link")
            return change

        gaussian.in_turn(*_normal_equations(self, equations, priors, total), declare)


def _normal_equations(
    regressions: LinkRegressions | _Integrated,
    equations: Equations,
    priors: Sequence[Group],
    total: Callable[[Tensor, Tensor], Tensor],
) -> tuple[list[list[Tensor]], list[Tensor]]:
    """The coefficients' precision and shift, about their priors' centres, by link.

    `total(terms, variance)` sums the ratio of the two over the cells of each link.
    """
    places = range(len(priors))
    spreads = [pt.maximum(prior.spread, FIXED_SD) for prior in priors]
    precision = [[spreads[j] ** -2 if j == k else 0.0 for k in places] for j in places]
    shift: list[Tensor] = [0.0 for _ in places]
    # As the means are linear, a coefficient's regressor is what a unit of it adds to them.
    at_zero, *at_units = (equations(*unit) for unit in np.eye(len(priors) + 1)[:, 1:])
    at_centres = equations(*(prior.centre[regressions.link] for prior in priors))
    for index, normal in enumerate(at_centres):
        regressors = [at_unit[index].mean - at_zero[index].mean for at_unit in at_units]
        variance = normal.sd**2 + regressions.least_sd**2
        for j in places:
            shift[j] += total(regressors[j] * (normal.observed - normal.mean), variance)
            for k in places:
                precision[j][k] += total(regressors[j] * regressors[k], variance)
    return precision, shift
