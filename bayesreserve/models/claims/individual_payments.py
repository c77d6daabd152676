"""Wright (Claims Reserving Manual, D7): so many future payments, each of a size for its age."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from bayesreserve import checks
from bayesreserve.classical.claims.claim_numbers import calendar_years
from bayesreserve.classical.claims.compound import CURVES
from bayesreserve.classical.individual_payments import NAME, individual_payments
from bayesreserve.classical.individual_payments import IndividualPayments as Estimate
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.claims.base import ClaimsModel, price_index
from bayesreserve.models.components import cells, poisson
from bayesreserve.models.components.cells import Cells
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.sampling import Blueprint, Future, Residuals, Statement, by_name, medians
from bayesreserve.sampling.distributions import lognormal_sum

_estimate = lru_cache(8)(individual_payments)


def observed_cells(
    payments: Prior,
    pattern: Prior,
    past_inflation: Prior,
    mean_size: Prior,
    variation: Prior,
    dispersion: Tensor,
    count: Cells,
    cell: Cells,
) -> None:
    expected = payments.variable()[count.origin] * pattern.variable()[count.age]
    poisson.observe("numbers", count.number, expected, dispersion, "count_cell")
    prices = price_index(cell.years, 0.0, past_inflation.variable(), None)
    mean = mean_size.variable()[cell.group] * prices
    shape = cell.number / variation.variable()[cell.group] ** 2
    pm.Gamma("mean_sizes", shape, shape / mean, observed=cell.mean_size, dims="cell")


def compound(expected: Tensor, variation: Tensor, excess: Tensor | None, curve: str) -> Tensor:
    """The sum of a negative binomial number of payments, each of mean 1.

    The number's variance is 1 + `excess` times a Poisson's.
    """
    if excess is not None:
        expected = poisson.future(expected, excess)
    number = pm.Poisson.dist(pt.minimum(expected, poisson.MOST_COUNT)).astype("float64")
    if curve == "gamma":
        return poisson.future(number, variation**2)
    return lognormal_sum(number, variation)


def future_cells(
    payments: Tensor,
    pattern: Tensor,
    mean_size: Tensor,
    variation: Tensor,
    past_inflation: Tensor,
    excess: Tensor | None,
    curve: str,
    cell: Cells,
    future_inflation: Tensor | None = None,
) -> Tensor:
    expected = payments[cell.origin] * pattern[cell.age]
    prices = price_index(0.0, cell.years, past_inflation, future_inflation)
    return prices * mean_size[cell.group] * compound(expected, variation[cell.group], excess, curve)


def _excess(dispersion: float) -> float | None:
    return float(dispersion - 1) if dispersion > 1 else None


def _group_labels(triangle: Triangle, estimate: Estimate) -> list[int]:
    """Each group of ages is named by its first."""
    return triangle.ages[np.unique(estimate.group, return_index=True)[1]].tolist()


def _residuals(triangle: Triangle, estimate: Estimate, posterior: Posterior) -> Residuals:
    middle = medians(posterior)
    number = np.where(estimate.sized_numbers > 0, estimate.sized_numbers, np.nan)
    prices = (1 + middle["past_inflation"]) ** calendar_years(triangle, triangle.shape[1])
    fitted = number * middle["mean_size"][estimate.group] * prices
    error = middle["variation"][estimate.group] / np.sqrt(number)
    return Residuals(fitted, (triangle.increments / fitted - 1) / error)


@dataclass(frozen=True, kw_only=True, repr=False)
class IndividualPayments(ClaimsModel):
    """A compound distribution, with the numbers and sizes of payments both uncertain.

    It also takes the arguments of `Model`, which are described there.

    Args:
        curve: "lognormal" or "gamma". By default, whichever is nearer the sizes.
        payments: The expected number of payments of each origin, up to the last age.
        variation: A payment's sd over its mean, by group of ages.
    """

    name = NAME
    source = "Wright (Claims Reserving Manual, D7)"
    check = checks.individual_payments

    curve: str | None = option(None, CURVES)
    payments: Beliefs = belief()
    variation: Beliefs = belief()

    def closed_form(self, triangle: Triangle) -> Estimate:
        return _estimate(triangle, curve=self.curve, **self.stated_rates(triangle))

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        estimate, vague = self.closed_form(triangle), widths.VAGUE_LOG_SD
        level = estimate.projection.level
        payments = Prior("payments", np.log(level + widths.NIL), vague * (level > 0), dim="origin")
        seen = np.bincount(estimate.group, estimate.sized_numbers.sum(axis=0))
        # The sampling error of the log of a gamma's coefficient of variation, doubled.
        error = np.sqrt(2 * (1 + estimate.variation**2) / seen)
        variation = Prior("variation", np.log(estimate.variation), error, dim="group")
        priors = [
            resolve(payments, self.payments, triangle.origins),
            widths.vague_shares("pattern", estimate.projection.share),
            Prior("mean_size", np.log(estimate.mean_size), vague, dim="group"),
            resolve(variation, self.variation, _group_labels(triangle, estimate)),
            self._inflation(),
        ]
        return by_name(priors)

    def statement(self, triangle: Triangle) -> Statement:
        estimate, priors = self.closed_form(triangle), self.priors(triangle)
        counted, number = estimate.projection.seen, estimate.sized_numbers
        dispersion = float(estimate.projection.dispersion)
        years = calendar_years(triangle, triangle.shape[1])
        picked = partial(cells.picked, years=years, group=estimate.group)
        sizes = triangle.increments / np.where(number > 0, number, 1)
        coords = cells.coords(
            triangle,
            number > 0,
            count_cell=cells.cell_labels(triangle, counted),
            group=_group_labels(triangle, estimate),
        )
        observed = Blueprint(
            observed_cells,
            coords,
            dispersion=dispersion,
            count=cells.picked(counted, number=estimate.numbers),
            cell=picked(number > 0, number=number, mean_size=sizes),
            **priors,
        )
        future = Future(
            future_cells,
            excess=_excess(dispersion),
            curve=estimate.curve.family,
            cell=picked(triangle.future),
        )
        return Statement(
            priors,
            observed.starting_at(priors["past_inflation"].start(estimate.past_inflation)),
            future,
            future_priors=self._future_inflation(triangle),
            notes=lambda: estimate.treatment_findings,
            residuals=partial(_residuals, triangle, estimate),
        )

    def totals_at_estimate(self, estimate: Estimate, draws: int, rng: np.random.Generator) -> Array:
        """For the check: reserves drawn with the closed form's one curve and its parameters."""
        curve, excess = (
            estimate.curve,
            _excess(estimate.payments_variance / (estimate.payments or 1.0)),
        )
        future = Future(compound, variation=curve.variation, excess=excess, curve=curve.family)
        return curve.mean * future.draw({"expected": np.full(draws, estimate.payments)}, rng)[0]
