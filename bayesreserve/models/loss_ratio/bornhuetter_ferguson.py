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
from bayesreserve.data.earning import WHOLE
from bayesreserve.development.part_year import PartYear
from bayesreserve.models.arguments import option
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs, on_own_beliefs
from bayesreserve.models.components import cells, links
from bayesreserve.models.components.cells import Cells
from bayesreserve.priors import Prior, remarks, widths
from bayesreserve.priors.level import NO_LEVEL, combined, volumes
from bayesreserve.priors.pattern import NO_PATTERN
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


def resumed_cells(
    level: Tensor, factors: Tensor, cell: Cells, ahead: Array, left: Tensor, first_year: Tensor
) -> Tensor:
    """Between year-ends. `first_year` is the volume whose first year has yet to emerge."""
    later = cells.on_grid(future_cells(level, factors, cell), ahead)[:, 1:] * left
    return pt.concatenate([(first_year * level / pt.prod(factors))[:, None], later], axis=1)


def _notes(level: Prior, replaced: bool) -> list[Finding]:
    if replaced:
        return [remarks.replaces_prior(level.name, "Bornhuetter and Ferguson's method")]
    text = "The level is the recent origins' weighted mean, with any belief weighed against that."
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

    def own_beliefs(self, triangle: Triangle) -> set[str]:
        return {*NO_PATTERN, *NO_LEVEL} if self._has_ranges else set(NO_PATTERN)

    def _level_prior(self, triangle: Triangle) -> Prior:
        """No cell bears on the level, so a belief is weighed against the default here."""
        if self._covers_open_origins(triangle):
            return self._level(triangle, triangle.latest, widths.BENCHMARK_LOG_SD)
        name = self._name_of_level(triangle)
        expected = classical.bornhuetter_ferguson(triangle, weighting=self.weighting).expected
        benchmark = quotient(expected, volumes(triangle, name))
        if self.ultimate is None:  # An origin with no premium gets the same loss ratio.
            benchmark = np.full(len(expected), benchmark.max())
        if benchmark.max() <= 0 and not self.has_level:
            raise InputError(f"{self.name} finds no losses to go by. State loss_ratio or ultimate.")
        sd = widths.BENCHMARK_LOG_SD
        centre = np.log(np.maximum(benchmark, widths.NIL)) - sd**2 / 2
        default = Prior(name, centre, sd, dim="origin", correlation=_SHARED)
        return combined(default, self._level(triangle, expected)) if self.has_level else default

    @on_own_beliefs
    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        factors, errors = self.pattern(triangle)
        level = self._level_prior(triangle)
        flat = Prior("factors", np.log(factors), widths.FLAT_LOG_SD * (errors > 0), dim="link")
        return {level.name: level, "factors": self._factors(triangle, flat)}

    @on_own_beliefs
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

        def resumed(part: PartYear) -> Future:
            inputs = {"left": part.shares(), "first_year": volume[:, 0] * part.first_year_to_come}
            future = Future(resumed_cells, cell=ahead, ahead=triangle.future, **inputs)
            return future.reading(level=level.name)

        return Statement(
            priors,
            observed.starting_at(factors.start(ratios)),
            Future(future_cells, cell=ahead).reading(level=level.name),
            notes=partial(_notes, level, self._covers_open_origins(triangle)),
            residuals=partial(links.mack_residuals, mack, sigma=mack.sigma),
            resumed=resumed,
            draws_first_year=True,
        )

    @on_own_beliefs
    def closed_form(self, triangle: Triangle) -> Estimate:
        """With the prior's mean as the expected ultimate, and the triangle's own pattern."""
        level = self.priors(triangle)[self._name_of_level(triangle)]
        sized = triangle.replace(exposure=volumes(triangle, level.name), premium_basis=WHOLE)
        return classical.bornhuetter_ferguson(sized, level.mean, weighting=self.weighting)
