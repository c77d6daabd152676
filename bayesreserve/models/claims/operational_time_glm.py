"""Wright (1992): mean claim size as a function of operational time, with uncertain numbers."""

from dataclasses import dataclass
from functools import lru_cache, partial
from types import ModuleType

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.operational_time_glm import NAME, checked_terms, columns, settlements
from bayesreserve.classical.operational_time_glm import OperationalTimeGLM as Estimate
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.claims import base
from bayesreserve.models.components import cells, poisson
from bayesreserve.models.components.cells import Cells
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.sampling import Blueprint, Future, Inputs, Residuals, Statement, by_name, medians

# The prior sd of a coefficient, in its standard errors.
_VAGUE = 30
_estimate = lru_cache(8)(classical.operational_time_glm)
_settlements = lru_cache(8)(settlements)


def mean_size(
    coefficients: Tensor, time: Tensor, terms: tuple[str, ...], math: ModuleType = pt
) -> Tensor:
    """At today's prices, for claims that settle at this operational time."""
    regressors = enumerate(columns(time, terms, math.log))
    return math.exp(sum(coefficients[term] * regressor for term, regressor in regressors))


def observed_cells(
    unreported: Prior,
    past_inflation: Prior,
    coefficients: Prior,
    variation: Prior,
    terms: tuple[str, ...],
    cell: Cells,
) -> None:
    time = cell.midway / (cell.listed + unreported.variable()[cell.origin])
    prices = base.price_index(cell.years, 0.0, past_inflation.variable(), None)
    mean = mean_size(coefficients.variable(), time, terms) * prices
    shape = cell.weight / variation.variable() ** 2
    pm.Gamma("mean_sizes", shape, shape / mean, observed=cell.mean_size, dims="cell")


@dataclass(frozen=True, eq=False)
class Queue(Inputs):
    """The claims that have still to settle.

    Attributes:
        open: By origin, the number that are reported and open.
        closed: By origin, the number settled so far.
        settling: By age, the recent number that settled.
        staying: By age, the recent number that did not.
        years: Origin × age: the years from the valuation.
        usual_size: The mean of all the claims settled.
    """

    open: Tensor
    closed: Tensor
    settling: Tensor
    staying: Tensor
    ahead: Array
    years: Tensor
    usual_size: Tensor
    on_account: Tensor


def future_cells(
    coefficients: Tensor,
    variation: Tensor,
    unreported: Tensor,
    past_inflation: Tensor,
    terms: tuple[str, ...],
    variance_power: Tensor,
    queue: Queue,
    future_inflation: Tensor | None = None,
) -> Tensor:
    rates = pm.Beta.dist(queue.settling, queue.staying)
    waiting = base.whole(queue.open + unreported)
    numbers = base.settling(waiting, [rates[age] * own for age, own in enumerate(queue.ahead.T)])
    midway = queue.closed[:, None] + pt.cumsum(numbers, axis=1) - numbers / 2
    time = pt.switch(numbers > 0, midway / (queue.closed + waiting)[:, None], 1.0)
    prices = base.price_index(0.0, queue.years, past_inflation, future_inflation)
    sizes, usual = mean_size(coefficients, time, terms) * prices, queue.usual_size
    dispersion = variation**2 * usual * (sizes / usual) ** (variance_power - 1)
    return base.net_of_account(poisson.future(numbers * sizes, dispersion), queue.on_account)


@dataclass(frozen=True, kw_only=True, repr=False)
class OperationalTimeGLM(base.ClaimsModel):
    """A claim's cost depends on its place in the queue, however fast the queue moves.

    It also takes the arguments of `Model`, which are described there.

    Args:
        terms: Functions of operational time in the log of the mean size: any of "linear", "square",
            "cube", "log" and "reciprocal".
        variance_power: A claim's variance goes as this power of its mean.
        variation: The sd over the mean, for a claim whose mean is that of all claims settled.
        unreported: The number of claims still to be reported, by origin.
    """

    name = NAME
    source = "Wright (Claims Reserving Manual, E4)"
    check = checks.operational_time_glm

    terms: tuple[str, ...] = option(("linear", "square"), read=checked_terms)
    variance_power: float = 2.0
    variation: Beliefs = belief()
    unreported: Beliefs = belief()

    def _unreported(self, triangle: Triangle) -> Prior:
        return base.unreported_prior(triangle, _settlements(triangle).outstanding, self.unreported)

    def closed_form(self, triangle: Triangle) -> Estimate:
        return _estimate(
            triangle,
            self.terms,
            unreported=base.stated_numbers(self._unreported(triangle)),
            variance_power=self.variance_power,
            **self.stated_rates(triangle),
        )

    def gamma_shape(self, triangle: Triangle, numbers: Array, sizes: Array) -> Array:
        """That of a mean of so many claims, if `variation` were 1."""
        return numbers * (sizes / _settlements(triangle).usual_size) ** (2 - self.variance_power)

    def estimated_variation(self, triangle: Triangle) -> float:
        dispersion, usual = self.closed_form(triangle).dispersion, _settlements(triangle).usual_size
        return (dispersion * usual ** (self.variance_power - 2)) ** 0.5

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        estimate = self.closed_form(triangle)
        error = np.sqrt(np.diag(estimate.regression.covariance))[: len(self.terms) + 1]
        priors = [
            Prior("coefficients", estimate.coefficients, _VAGUE * error, floor=None, dim="term"),
            self._inflation(),
            resolve(widths.about("variation", self.estimated_variation(triangle)), self.variation),
            self._unreported(triangle),
        ]
        return by_name(priors)

    def statement(self, triangle: Triangle) -> Statement:
        estimate, priors = self.closed_form(triangle), self.priors(triangle)
        data, used = estimate.data, estimate.data.used
        cell = cells.picked(
            used, listed=data.listed[:, None], midway=data.midway, years=data.years[:, :-1]
        )
        cell["mean_size"] = data.sizes
        # With the shape held at the fitted means, the gamma's score is the quasi-likelihood's.
        cell["weight"] = self.gamma_shape(triangle, data.closed[used], estimate.regression.fitted)
        coords = cells.coords(triangle, used, term=["constant", *self.terms])
        observed = Blueprint(observed_cells, coords, terms=self.terms, cell=cell, **priors)
        observed.starting_at(
            priors["coefficients"].start(estimate.coefficients),
            priors["past_inflation"].start(estimate.past_inflation),
        )
        queue = Queue(
            open=1.0 * data.outstanding.open[0],
            closed=1.0 * data.closed.sum(axis=1),
            settling=data.settling,
            staying=data.staying,
            ahead=triangle.future,
            years=data.years,
            usual_size=data.usual_size,
            on_account=data.on_account,
        )
        power = float(self.variance_power)
        return Statement(
            priors,
            observed,
            Future(future_cells, terms=self.terms, variance_power=power, queue=queue),
            future_priors=self._future_inflation(triangle),
            notes=lambda: estimate.treatment_findings,
            residuals=partial(self._residuals, triangle),
            reaches_ultimate=True,  # It reserves for every open claim.
        )

    def _residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        data, middle = self.closed_form(triangle).data, medians(posterior)
        claims = (data.listed + middle["unreported"])[:, None]
        time = np.where(data.used, data.midway, np.nan) / claims
        sizes = mean_size(posterior["coefficients"].mean(axis=0), time, self.terms, np)
        sizes *= (1 + middle["past_inflation"]) ** data.years[:, :-1]
        fitted, shape = sizes * data.closed, self.gamma_shape(triangle, data.closed, sizes)
        return Residuals(fitted, (data.costs / fitted - 1) * np.sqrt(shape) / middle["variation"])
