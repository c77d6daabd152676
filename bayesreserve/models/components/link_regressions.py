"""A normal regression at each link, declared as it reads or with its coefficients integrated."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array
from bayesreserve.priors import Prior
from bayesreserve.priors.widths import FIXED_SD
from bayesreserve.sampling import Component, gaussian


class Normal(NamedTuple):
    """An observed variable. Its sd is that of a cell of weight 1."""

    name: str
    mean: Any
    sd: Any
    observed: Any


@dataclass(frozen=True, eq=False)
class LinkRegressions(Component):
    """The cells of some regressions, and the priors of their coefficients by link.

    Attributes:
        cell: The data of each cell, by the names given to `of`.
        link: Each cell's link, with which to index a variable that runs by link.
    """

    coefficients: tuple[Any, ...]
    cell: Any
    link: Array | slice
    weight: Any
    least_sd: Any

    @classmethod
    def of(
        cls, coefficients: Sequence[Prior], weights: Array, least_sd: float, **grids: Any
    ) -> LinkRegressions:
        """From grids of origin × link. A cell's variance is inverse to its weight."""
        seen = weights > 0
        cell = {
            name: np.broadcast_to(x, seen.shape)[seen].astype(float) for name, x in grids.items()
        }
        return cls(tuple(coefficients), cell, np.nonzero(seen)[1], 1.0 * weights[seen], least_sd)

    def integrated(self) -> LinkRegressions | None:
        """Each link's cells give way to a few that have the same sums of squares and products.

        They are the R of its weighted data's QR factors. The weight then holds its count of cells.
        """
        if not all(prior.is_plain_normal for prior in self.coefficients):
            return None
        count = np.bincount(self.link, minlength=self.coefficients[0].centre.size)  # type: ignore[arg-type]
        data = np.column_stack(list(self.cell.values())) * np.sqrt(self.weight)[:, None]
        stacked = np.zeros((len(count), max(count.max(initial=0), data.shape[1]), data.shape[1]))
        for link, cells in enumerate(count):
            stacked[link, :cells] = data[self.link == link]
        priors = tuple(
            {"name": x.name, "centre": x.centre, "spread": x.spread} for x in self.coefficients
        )
        cell = dict(zip(self.cell, np.transpose(np.linalg.qr(stacked, mode="r"))))
        return replace(self, coefficients=priors, cell=cell, link=slice(None), weight=1.0 * count)

    def observe(self, equations: Callable[..., Sequence[Normal]]) -> None:
        """`equations(*coefficients)` must give means that are linear in those, and in `cell`."""
        if isinstance(self.link, slice):
            return self._integrate(equations)
        for x in equations(*(variable[self.link] for variable in self._variables(equations))):
            sd = pt.sqrt((x.sd**2 + self.least_sd**2) / self.weight)
            pm.Normal(x.name, x.mean, sd, observed=x.observed, dims="cell")

    def _normal_equations(self, equations: Any, priors: Any, total: Any) -> tuple[Any, Any]:
        """About the priors' centres. `total(terms, variance)` sums their ratio over each link."""
        each, spreads = range(len(priors)), [pt.maximum(x["spread"], FIXED_SD) for x in priors]
        precision = [[spreads[j] ** -2 if j == k else 0.0 for k in each] for j in each]
        shift: list[Any] = [0.0 for _ in each]
        # As the means are linear, a coefficient's regressor is what a unit of it adds to them.
        none, *units = (equations(*unit) for unit in np.eye(len(priors) + 1)[:, 1:])
        for index, x in enumerate(equations(*(prior["centre"][self.link] for prior in priors))):
            regressors = [unit[index].mean - none[index].mean for unit in units]
            variance = x.sd**2 + self.least_sd**2
            for j in each:
                shift[j] += total(regressors[j] * (x.observed - x.mean), variance)
                for k in each:
                    precision[j][k] += total(regressors[j] * regressors[k], variance)
        return precision, shift

    def _variables(self, equations: Any) -> list[Any]:
        priors, variables = self.coefficients, []
        if not all(prior.is_plain_normal for prior in priors):
            return [prior.variable() for prior in priors]
        settings = [prior.settings() for prior in priors]
        places = np.arange(priors[0].centre.size) == np.reshape(self.link, (-1, 1))  # type: ignore[arg-type]

        def declare(k: int, precision: Any, shift: Any, moved: Any) -> Any:
            near = settings[k]["centre"] + shift / precision + moved
            variables.append(priors[k].variable_near(near, precision**-0.5))
            return variables[k] - settings[k]["centre"]

        system = self._normal_equations(
            equations, settings, lambda x, v: (x * self.weight / v) @ places
        )
        gaussian.in_turn(*system, declare)
        return variables

    def _integrate(self, equations: Any) -> None:
        priors = self.coefficients
        for x in equations(*(prior.centre for prior in priors)):
            variance, squares = x.sd**2 + self.least_sd**2, ((x.observed - x.mean) ** 2).sum(axis=0)
            misfit = self.weight * pt.log(variance) + squares / variance
            pm.Potential(f"{x.name}_cells", -0.5 * misfit.sum())

        def declare(k: int, precision: Any, shift: Any, moved: Any) -> Any:
            change = moved + gaussian.integrate_independent(priors[k].name, precision, shift)
            pm.Deterministic(priors[k].name, priors[k].centre + change, dims="link")
            return change

        gaussian.in_turn(
            *self._normal_equations(equations, priors, lambda x, v: x.sum(0) / v), declare
        )
