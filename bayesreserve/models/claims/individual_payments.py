"""Wright (Claims Reserving Manual, D7): so many future payments, each of a size for its age."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import checks
from bayesreserve.classical.claims.claim_numbers import calendar_years
from bayesreserve.classical.claims.compound import CURVES
from bayesreserve.classical.individual_payments import NAME, individual_payments
from bayesreserve.classical.individual_payments import IndividualPayments as Estimate
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Posterior
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.claims.base import ClaimsModel, price_index
from bayesreserve.models.components import cells, poisson
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.results import Residuals, medians
from bayesreserve.sampling import Blueprint, Future
from bayesreserve.sampling.distributions import lognormal_sum

_estimate = lru_cache(8)(individual_payments)


def observed_cells(priors: Any, dispersion: Any, count: Any, cell: Any) -> None:
    expected = priors.payments.variable()[count.origin] * priors.pattern.variable()[count.age]
    poisson.observe("numbers", count.number, expected, dispersion, "count_cell")
    prices = price_index(cell.years, 0.0, priors.past_inflation.variable(), None)
    mean = priors.mean_size.variable()[cell.group] * prices
    shape = cell.number / priors.variation.variable()[cell.group] ** 2
    pm.Gamma("mean_sizes", shape, shape / mean, observed=cell.mean_size, dims="cell")


def compound(expected: Any, variation: Any, excess: Any, curve: str) -> Any:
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
    payments: Any,
    pattern: Any,
    mean_size: Any,
    variation: Any,
    past_inflation: Any,
    x: Any,
    cell: Any,
    future_inflation: Any = None,
) -> Any:
    expected = payments[cell.origin] * pattern[cell.age]
    prices = price_index(0.0, cell.years, past_inflation, future_inflation)
    return prices * mean_size[cell.group] * compound(expected, variation[cell.group], **x)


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
        return _estimate(triangle, curve=self.curve, **self._stated_rates(triangle))

    def _groups(self, triangle: Triangle) -> list[int]:
        """Each group is named by its first age."""
        return triangle.ages[np.unique(self.closed_form(triangle).group, True)[1]].tolist()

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
            resolve(variation, self.variation, self._groups(triangle)),
            self._inflation(),
        ]
        return {prior.name: prior for prior in priors}

    def _picked(self, triangle: Triangle, chosen: Any, **grids: Any) -> Any:
        years, group = calendar_years(triangle, triangle.shape[1]), self.closed_form(triangle).group
        return cells.picked(chosen, years=years, group=group, **grids)

    def blueprint(self, triangle: Triangle) -> Blueprint:
        estimate, priors = self.closed_form(triangle), self.priors(triangle)
        seen, number = estimate.projection.seen, estimate.sized_numbers
        sizes = triangle.increments / np.where(number > 0, number, 1)
        labels = {"count_cell": cells.cell_labels(triangle, seen), "group": self._groups(triangle)}
        return Blueprint(
            observed_cells,
            cells.coords(triangle, number > 0, **labels),
            priors=priors,
            dispersion=float(estimate.projection.dispersion),
            count=cells.picked(seen, number=estimate.numbers),
            cell=self._picked(triangle, number > 0, number=number, mean_size=sizes),
        ).starting_at(priors["past_inflation"].start(estimate.past_inflation))

    def _compound(self, triangle: Triangle, dispersion: float) -> dict[str, Any]:
        excess = float(dispersion - 1) if dispersion > 1 else None
        return {"excess": excess, "curve": self.closed_form(triangle).curve.family}

    def future_cells(self, triangle: Triangle) -> Future:
        x = self._compound(triangle, self.closed_form(triangle).projection.dispersion)
        return Future(future_cells, x=x, cell=self._picked(triangle, triangle.future))

    def _totals_at_estimate(self, triangle: Triangle, draws: int, rng: Any) -> Any:
        """For the check: reserves drawn with the closed form's one curve and its parameters."""
        fit = self.closed_form(triangle)
        x = self._compound(triangle, fit.payments_variance / (fit.payments or 1.0))
        future = Future(compound, variation=fit.curve.variation, **x)
        return fit.curve.mean * future.draw({"expected": np.full(draws, fit.payments)}, rng)[0]

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        estimate, middle = self.closed_form(triangle), medians(posterior)
        number = np.where(estimate.sized_numbers > 0, estimate.sized_numbers, np.nan)
        prices = (1 + middle["past_inflation"]) ** calendar_years(triangle, triangle.shape[1])
        fitted = number * middle["mean_size"][estimate.group] * prices
        error = middle["variation"][estimate.group] / np.sqrt(number)
        return Residuals(fitted, (triangle.increments / fitted - 1) / error)
