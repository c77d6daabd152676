"""Bornhuetter and Ferguson: the triangle gives the pattern, and the prior alone gives the level."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.bornhuetter_ferguson import BornhuetterFerguson as Estimate
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.lazy import pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Tensor
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import option
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.components import cells, links
from bayesreserve.models.components.cells import Cells
from bayesreserve.priors import Prior, resolve, widths
from bayesreserve.priors.level import volumes
from bayesreserve.sampling import Blueprint, Future, Statement

# With no belief, this share of the variance of each log level is common to all origins.
_SHARED = 0.5


def observed_cells(level: Prior, factors: Prior, link: links.LinkRatios) -> None:
    level.variable()
    # The shift makes the share developed, which is one over the factors, unbiased.
    link.observe(pt.log(factors.variable())[link.seen] - link.error**2 / 2)


def future_cells(level: Tensor, factors: Tensor, cell: Cells) -> Tensor:
    """Each increment has Mack's variance, for the amount that was expected before it."""
    reached = pt.concatenate([[1.0], pt.cumprod(factors)])
    ultimate, developed = cell.volume * level[cell.origin], reached / reached[-1]
    before, after = ultimate * developed[cell.age - 1], ultimate * developed[cell.age]
    return links.with_moments(after, cell.sigma**2 * before) - before


def _notes(triangle: Triangle, level: Prior) -> list[Finding]:
    if level.stated[triangle.future.any(axis=1)].all():
        return []
    text = "Where no level is stated, it is the recent origins' weighted mean."
    return [note("loss_ratio_from_data", text)]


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

    def pattern(self, triangle: Triangle) -> tuple[Array, Array]:
        """The chain ladder's factors, and the sd of their logs."""
        factors = classical.chain_ladder(triangle, self.weighting).factors
        mack = links.mack_estimate(triangle)
        return factors, links.log_factor_errors(mack, factors, widths.LEAST_CV, self.name)

    def _name_of_level(self, triangle: Triangle) -> str:
        by_premium = triangle.exposure is not None and self.ultimate is None
        return "loss_ratio" if by_premium else self.level_name

    def _level_prior(self, triangle: Triangle) -> Prior:
        name = self._name_of_level(triangle)
        sized = triangle if self.ultimate is None else triangle.replace(exposure=None)
        expected = classical.bornhuetter_ferguson(sized, weighting=self.weighting).expected
        benchmark = quotient(expected, volumes(triangle, name)).max()
        if benchmark <= 0 and not self.has_level:
            raise InputError(f"{self.name} finds no losses to go by. State loss_ratio or ultimate.")
        sd = widths.BENCHMARK_LOG_SD
        centre = np.full(len(expected), np.log(max(benchmark, widths.NIL)) - sd**2 / 2)
        shared = self.correlation if self.has_level else _SHARED
        default = Prior(name, centre, sd, dim="origin", correlation=shared)
        stated = self.loss_ratio if name == "loss_ratio" else self.ultimate
        return resolve(default, stated, triangle.origins)

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        factors, errors = self.pattern(triangle)
        level = self._level_prior(triangle)
        flat = Prior("factors", np.log(factors), widths.FLAT_LOG_SD * (errors > 0), dim="link")
        return {level.name: level, "factors": self._factors(triangle, flat)}

    def statement(self, triangle: Triangle) -> Statement:
        priors, mack = self.priors(triangle), links.mack_estimate(triangle)
        level, factors = priors[self._name_of_level(triangle)], priors["factors"]
        ratios, errors = self.pattern(triangle)
        link = links.LinkRatios.of(ratios, errors, factors)
        observed = Blueprint(
            observed_cells, link.coords(triangle), level=level, factors=factors, link=link
        )
        volume = volumes(triangle, level.name)[:, None]
        ahead = cells.picked(triangle.future, volume=volume, sigma=np.append(0, mack.sigma))
        return Statement(
            priors,
            observed.starting_at(factors.start(ratios)),
            Future(future_cells, cell=ahead).reading(level=level.name),
            notes=partial(_notes, triangle, level),
            residuals=partial(links.mack_residuals, mack, sigma=mack.sigma),
        )

    def closed_form(self, triangle: Triangle) -> Estimate:
        """With the prior's mean as the expected ultimate, and the triangle's own pattern."""
        level = self.priors(triangle)[self._name_of_level(triangle)]
        sized = triangle.replace(exposure=volumes(triangle, level.name))
        return classical.bornhuetter_ferguson(sized, level.mean, weighting=self.weighting)
