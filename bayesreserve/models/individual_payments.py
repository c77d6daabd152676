"""Wright (Claims Reserving Manual, D7): so many future payments, each of a size for its age."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._claims.claim_numbers import calendar_years, price_index
from bayesreserve.classical._claims.compound import CURVES
from bayesreserve.classical._core.arguments import choice
from bayesreserve.classical.individual_payments import NAME, individual_payments
from bayesreserve.data import Triangle
from bayesreserve.models import _claims, _poisson
from bayesreserve.models.base import belief, cell_labels
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.level import VAGUE
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, sd_row
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint
from bayesreserve.sampling.convergence import quantile_error

# A log-normal payment is large if it is this many sd up. Those are always drawn one by one.
_LARGE, _MOST_LARGE = 0.5, 20
_estimate = lru_cache(8)(individual_payments)


def _generative(
    payments: Prior,
    pattern: Prior,
    mean_size: Prior,
    variation: Prior,
    past_inflation: Prior,
    origin: Array,
    age: Array,
    dispersion: Any,
    counts: Any,
    group: Array,
    years: Any,
    number: Any,
    sizes: Any,
) -> None:
    expected = payments.variable()[origin] * pattern.variable()[age]
    _poisson.observe("numbers", counts, expected, dispersion, "count_cell")
    mean = mean_size.variable()[group] * pt.exp(pt.log1p(past_inflation.variable()) * years)
    shape = number / variation.variable()[group] ** 2
    pm.Gamma("mean_sizes", shape, shape / mean, observed=sizes, dims="cell")


def summed(numbers: Array, variation: Array, curve: str, rng: np.random.Generator) -> Array:
    """Sums of so many payments of mean 1.

    A gamma's sum is a gamma. Of log-normal payments, the largest are drawn one by one; the rest
    are bounded, and their sum is a gamma with the same two moments.
    """
    from scipy.special import ndtr, ndtri

    if curve == "gamma":
        return rng.standard_gamma(numbers / variation**2) * variation**2
    sd = np.broadcast_to(np.sqrt(np.log1p(variation**2)), numbers.shape)
    chance = np.minimum(ndtr(-_LARGE), _MOST_LARGE / np.maximum(numbers, 1))
    large, limit = rng.binomial(numbers, chance), -ndtri(chance)
    mean = ndtr(limit - sd) / (1 - chance)
    scale = np.maximum(np.exp(sd**2) * ndtr(limit - 2 * sd) / ndtr(limit - sd) - mean, 1e-12)
    totals = rng.standard_gamma((numbers - large) * mean / scale) * scale
    for drawn in range(large.max(initial=0)):
        more = large > drawn
        score = -ndtri(chance[more] * (1 - rng.random(more.sum())))
        totals[more] += np.exp(sd[more] * score - sd[more] ** 2 / 2)
    return totals


def _numbers(mean: Array, dispersion: float, rng: np.random.Generator) -> Array:
    """Negative binomial, with `dispersion` times a Poisson's variance."""
    if dispersion > 1:
        mean = rng.standard_gamma(mean / (dispersion - 1)) * (dispersion - 1)
    return rng.poisson(np.minimum(mean, 1e15))


@dataclass(frozen=True, kw_only=True, repr=False)
class IndividualPayments(_claims.ClaimsModel):
    """A compound distribution, with the numbers and sizes of payments both uncertain.

    Args:
        curve: "lognormal" or "gamma". By default, whichever is nearer the sizes.
        payments: The expected number of payments of each origin, up to the last age.
        variation: A payment's sd over its mean, by group of ages.
    """

    name = NAME
    source = "Wright (Claims Reserving Manual, D7)"

    curve: str | None = None
    payments: Beliefs = belief()
    variation: Beliefs = belief()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.curve is not None:
            choice(self.curve, "curve", CURVES)

    def closed_form(self, triangle: Triangle) -> Any:
        return _estimate(triangle, curve=self.curve, **self._stated_rates())

    def _groups(self, triangle: Triangle) -> list[int]:
        """Each group is named by its first age."""
        return triangle.ages[np.unique(self.closed_form(triangle).group, True)[1]].tolist()

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        estimate = self.closed_form(triangle)
        level, share = estimate._projection.level, estimate._projection.share
        # Only the products are learnt, so the busiest age's share is held.
        free = (share > 0) & (np.arange(len(share)) != share.argmax())
        payments = Prior("payments", np.log(level + 1e-12), VAGUE * (level > 0), dim="origin")
        seen = np.bincount(estimate.group, estimate._counts.sum(axis=0))
        # The sampling error of the log of a gamma's coefficient of variation, doubled.
        error = np.sqrt(2 * (1 + estimate.variation**2) / seen)
        variation = Prior("variation", np.log(estimate.variation), error, dim="group")
        priors = [
            resolve(payments, self.payments, triangle.origins),
            Prior("pattern", np.log(share + 1e-12), VAGUE * free, dim="age"),
            Prior("mean_size", np.log(estimate.mean_size), VAGUE, dim="group"),
            resolve(variation, self.variation, self._groups(triangle)),
            self._inflation(),
        ]
        return {prior.name: prior for prior in priors}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        estimate, priors = self.closed_form(triangle), self.priors(triangle)
        seen, used = estimate._projection.seen, estimate._counts > 0
        cells = {"count_cell": cell_labels(triangle, seen), "cell": cell_labels(triangle, used)}
        blueprint = Blueprint(
            _generative,
            {**triangle.coords, **cells, "group": self._groups(triangle)},
            origin=np.nonzero(seen)[0],
            age=np.nonzero(seen)[1],
            dispersion=float(estimate._projection.dispersion),
            counts=estimate._numbers[seen],
            group=estimate.group[np.nonzero(used)[1]],
            years=calendar_years(triangle, triangle.shape[1])[used],
            number=estimate._counts[used],
            sizes=triangle.increments[used] / estimate._counts[used],
            **priors,
        )
        return blueprint.starting_at(priors["past_inflation"].start(estimate.past_inflation))

    def _means(self, triangle: Triangle, posterior: Posterior) -> tuple[Array, Array]:
        """Each cell's expected number of payments, and their mean size."""
        years = calendar_years(triangle, triangle.shape[1])
        sizes = posterior["mean_size"][:, None, self.closed_form(triangle).group]
        numbers = posterior["payments"][:, :, None] * posterior["pattern"][:, None]
        return numbers, sizes * price_index(years, *_claims.rates(posterior))

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        estimate = self.closed_form(triangle)
        expected, sizes = (x[:, triangle.future] for x in self._means(triangle, posterior))
        variation = posterior["variation"][:, estimate.group[np.nonzero(triangle.future)[1]]]
        numbers = _numbers(expected, estimate._projection.dispersion, rng)
        return sizes * summed(numbers, variation, estimate.curve.family, rng)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        estimate = self.closed_form(triangle)
        middle = {name: np.median(x, axis=0, keepdims=True) for name, x in posterior.items()}
        number = np.where(estimate._counts > 0, estimate._counts, np.nan)
        fitted = number * self._means(triangle, middle)[1][0]
        error = middle["variation"][:, estimate.group] / np.sqrt(number)
        return Residuals(fitted, (triangle.increments / fitted - 1) / error)

    def notes(self, triangle: Triangle) -> list[str]:
        return list(self.closed_form(triangle).notes[1:])

    def check(self, fit: Fit) -> Check:
        estimate, rng = self.closed_form(fit.triangle), fit.settings.rng(6)
        curve, exact, total = estimate.curve, estimate.distribution, self._held(fit).reserves.total
        dispersion = estimate.payments_variance / max(estimate.payments, 1e-300)
        numbers = _numbers(np.full((4, 10_000), estimate.payments), dispersion, rng)
        fixed = curve.mean * summed(numbers, np.array(curve.variation), curve.family, rng)
        rows = [
            mean_row("reserve, parameters fixed", fixed, exact.mean, 1e-4 * exact.mean),
            sd_row("sd, parameters fixed", fixed, exact.sd, 0.005 * exact.sd),
        ]
        for level in (0.05, 0.5, 0.95, 0.995):
            tolerance = 4 * quantile_error(fixed, level) + exact.step
            figures = np.quantile(fixed, level), exact.quantile(level), tolerance
            rows.append(Row(f"{100 * level:g}%, parameters fixed", *figures))
        held = self._held(fit, payments=None, variation=None).reserves.total.values
        # The mean of an exponential exceeds its plug-in by half the variance of its exponent.
        second_order = held.var() / max(held.mean(), 1e-300)
        return Check(
            "approximate",
            "At the closed form's parameters, the simulated total has the distribution that "
            "Panjer's recursion gives. With them learnt, the mean differs by second-order terms, "
            "and the range is wider by the error in the sizes.",
            [
                *rows,
                mean_row("reserve", held, estimate.total, second_order),
                Row("sd, as fitted", float(total.std()), exact.sd),
            ],
        )
