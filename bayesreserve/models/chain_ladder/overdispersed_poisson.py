"""The bootstrap's model: an increment has mean ultimate × share, and variance in proportion."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.overdispersed_poisson import OverdispersedPoisson as Estimate
from bayesreserve.classical.overdispersed_poisson import to_come
from bayesreserve.core.findings import Finding
from bayesreserve.core.lazy import pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.components import cells, poisson
from bayesreserve.models.components.part_year import at_year_ends, carried_on
from bayesreserve.priors import Prior, widths
from bayesreserve.priors.level import volumes
from bayesreserve.results import Residuals, medians
from bayesreserve.sampling import Blueprint, Future

_estimate = lru_cache(8)(classical.overdispersed_poisson)


def mean(level: Any, factors: Any, cell: Any, math: Any = pt) -> Any:
    """The origin's ultimate, times the share of it that the factors leave to the cell's age."""
    reached = math.concatenate([[1.0], math.exp(math.cumsum(math.log(factors)))])
    shares = math.concatenate([[1.0], reached[:-1] * (factors - 1)]) / reached[-1]
    return cell.volume * level[cell.origin] * shares[cell.share]


def observed_cells(level: Prior, factors: Prior, dispersion: Any, cell: Any) -> None:
    expected = mean(level.variable(), factors.variable(), cell)
    poisson.observe("increments", cell.increment, expected, dispersion)


def future_cells(level: Any, factors: Any, dispersion: Any, cell: Any) -> Any:
    return poisson.future(mean(level, factors, cell), dispersion)


@dataclass(frozen=True, kw_only=True, repr=False)
class OverdispersedPoisson(LevelBeliefs, PatternBeliefs):
    """The chain ladder as a quasi-likelihood, with a level by origin and a factor by link.

    It also takes the arguments of `LevelBeliefs`, `PatternBeliefs` and `Model`, which are described
    there.

    Args:
        dispersion: An increment's variance over its mean, in money. By default, Pearson's.
    """

    name = "overdispersed_poisson"
    source = "England (2002), as in Kuang, Nielsen and Nielsen"
    check = checks.overdispersed_poisson
    interpolates = True
    sampler: ClassVar = {**LevelBeliefs.sampler, "tune": 400, "target_accept": 0.9}

    dispersion: float | None = None

    def closed_form(self, triangle: Triangle) -> Estimate:
        return _estimate(triangle)

    @at_year_ends
    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fitted = self.closed_form(triangle).fitted
        totals = fitted.sum(axis=0)
        growth = quotient(totals[1:], totals.cumsum()[:-1])
        centre, spread = np.log(np.maximum(growth, widths.NIL)), widths.VAGUE_LOG_SD * (growth > 0)
        factors = Prior("factors", centre, spread, floor=1.0, dim="link")
        level = self._level(triangle, fitted.sum(axis=1))
        return {level.name: level, "factors": self._factors(triangle, factors)}

    def _inputs(self, triangle: Triangle, chosen: Array, **grids: Array) -> dict[str, Any]:
        """The first age with any payments takes the first share, and those before it take none."""
        fit, level = self.closed_form(triangle), self.priors(triangle)[self._level_name]
        ages, first = np.arange(triangle.shape[1]), fit.observed.any(axis=0).argmax()
        volume = volumes(triangle, level.name) * (fit.observed.any(axis=1) | level.stated)
        grids |= {
            "share": np.where(ages == first, 0, ages),
            "volume": np.outer(volume, ages >= first),
        }
        amounts, fitted = triangle.increments[fit.observed], fit.fitted[fit.observed]
        dispersion = poisson.dispersion(
            self.dispersion, amounts, fitted, amounts.size - fit.freedom
        )
        return {"dispersion": dispersion, "cell": cells.picked(chosen, **grids)}

    @at_year_ends
    def blueprint(self, triangle: Triangle) -> Blueprint:
        priors, seen = self.priors(triangle), self.closed_form(triangle).observed
        inputs = self._inputs(triangle, seen, increment=triangle.increments)
        inputs |= {"level": priors[self._level_name], "factors": priors["factors"]}
        return Blueprint(observed_cells, cells.coords(triangle, seen), **inputs)

    def future_cells(self, triangle: Triangle) -> Future:
        years = part.triangle if (part := self._part_year(triangle)) else triangle
        inputs = self._inputs(years, years.future)
        if part:
            stated = self.priors(years)[self._level_name].stated
            inputs["cell"]["volume"] = inputs["cell"].volume * to_come(part, stated)[years.future]
        return carried_on(Future(future_cells, **inputs).reading(level=self._level_name), part)

    @at_year_ends
    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        middle, seen = medians(posterior), self.closed_form(triangle).observed
        inputs, fitted = self._inputs(triangle, seen), np.zeros(triangle.shape)
        fitted[seen] = mean(middle[self._level_name], middle["factors"], inputs["cell"], np)
        return poisson.residuals(triangle.increments, fitted, seen, inputs["dispersion"])

    @at_year_ends
    def notes(self, triangle: Triangle) -> list[Finding]:
        return self.closed_form(triangle).treatment_findings
