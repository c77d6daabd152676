"""Bornhuetter and Ferguson: the triangle gives the pattern, and the prior alone gives the level."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.bornhuetter_ferguson import BornhuetterFerguson as Estimate
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import option
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.chain_ladder.mack import mack_estimate
from bayesreserve.models.components import cells, links
from bayesreserve.priors import Prior, resolve, widths
from bayesreserve.priors.level import volumes
from bayesreserve.results import Residuals
from bayesreserve.sampling import Blueprint, Future

# With no belief, this share of the variance of each log level is common to all origins.
_SHARED = 0.5


def observed_cells(level: Prior, factors: Prior, link: Any) -> None:
    level.variable()
    # The shift makes the share developed, which is one over the factors, unbiased.
    centre = pt.log(factors.variable())[link.seen] - link.error**2 / 2
    if link.seen.size:
        pm.LogNormal("link_ratios", centre, link.error, observed=link.ratio, dims="seen_link")


def future_cells(level: Any, factors: Any, cell: Any) -> Any:
    """Each increment has Mack's variance, for the amount that was expected before it."""
    reached = pt.concatenate([[1.0], pt.cumprod(factors)])
    ultimate, developed = cell.volume * level[cell.origin], reached / reached[-1]
    before, after = ultimate * developed[cell.age - 1], ultimate * developed[cell.age]
    return links.with_moments(after, cell.sigma**2 * before) - before


@dataclass(frozen=True, kw_only=True, repr=False)
class BornhuetterFerguson(LevelBeliefs, PatternBeliefs):
    """The undeveloped share of an expected ultimate that the origin's own losses do not move.

    With no belief about the level, it is D'Ortona and Melisi's benchmark with a CV of about 25%.

    It also takes the arguments of `LevelBeliefs`, `PatternBeliefs` and `Model`, which are described
    there.

    Args:
        weighting: Of the link ratios: "volume", or "calendar" to favour recent diagonals.
    """

    name = "bornhuetter_ferguson"
    source = "Bornhuetter and Ferguson (1972), as in D'Ortona and Melisi"
    check = checks.bornhuetter_ferguson

    weighting: str = option("volume", ("volume", "calendar"))

    def _pattern(self, triangle: Triangle) -> tuple[Array, Array]:
        """The chain ladder's factors, and the sd of their logs."""
        factors, mack = (
            classical.chain_ladder(triangle, self.weighting).factors,
            mack_estimate(triangle),
        )
        return factors, links.log_factor_errors(mack, factors, widths.LEAST_CV, self.name)

    def _name_of_level(self, triangle: Triangle) -> str:
        by_premium = triangle.exposure is not None and self.ultimate is None
        return "loss_ratio" if by_premium else self._level_name

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        (factors, errors), name = self._pattern(triangle), self._name_of_level(triangle)
        sized = triangle if self.ultimate is None else triangle.replace(exposure=None)
        expected = classical.bornhuetter_ferguson(sized, weighting=self.weighting).expected
        benchmark, sd = quotient(expected, volumes(triangle, name)).max(), widths.BENCHMARK_LOG_SD
        if benchmark <= 0 and not self._has_level:
            raise InputError(f"{self.name} finds no losses to go by. State loss_ratio or ultimate.")
        centre = np.full(len(expected), np.log(max(benchmark, widths.NIL)) - sd**2 / 2)
        shared = self.correlation if self._has_level else _SHARED
        level = Prior(name, centre, sd, dim="origin", correlation=shared)
        flat = Prior("factors", np.log(factors), widths.FLAT_LOG_SD * (errors > 0), dim="link")
        return {
            name: resolve(level, getattr(self, name), triangle.origins),
            "factors": self._factors(triangle, flat),
        }

    def blueprint(self, triangle: Triangle) -> Blueprint:
        priors, (ratios, errors) = self.priors(triangle), self._pattern(triangle)
        level, factors = priors[self._name_of_level(triangle)], priors["factors"]
        link, coords = links.link_ratios(triangle, ratios, errors, factors)
        blueprint = Blueprint(observed_cells, coords, level=level, factors=factors, link=link)
        return blueprint.starting_at(factors.start(ratios))

    def future_cells(self, triangle: Triangle) -> Future:
        name, sigma = self._name_of_level(triangle), np.append(0, mack_estimate(triangle).sigma)
        cell = cells.picked(triangle.future, volume=volumes(triangle, name)[:, None], sigma=sigma)
        return Future(future_cells, cell=cell).reading(level=name)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        mack = mack_estimate(triangle)
        return links.mack_residuals(mack, posterior["factors"], mack.sigma)

    def notes(self, triangle: Triangle) -> list[Finding]:
        level = self.priors(triangle)[self._name_of_level(triangle)]
        if level.stated[triangle.future.any(axis=1)].all():
            return []
        return [
            note(
                "loss_ratio_from_data",
                "Where no level is stated, it is the recent origins' weighted mean.",
            )
        ]

    def closed_form(self, triangle: Triangle) -> Estimate:
        """With the prior's mean as the expected ultimate, and the triangle's own pattern."""
        level = self.priors(triangle)[self._name_of_level(triangle)]
        sized = triangle.replace(exposure=volumes(triangle, level.name))
        return classical.bornhuetter_ferguson(sized, level.mean, weighting=self.weighting)
