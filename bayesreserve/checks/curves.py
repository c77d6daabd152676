"""The checks of the models of curves."""

from typing import Any

from bayesreserve.checks.checking import QUIET, Checking
from bayesreserve.classical.scatter.decay import half_life_of
from bayesreserve.priors import between, widths
from bayesreserve.priors.level import NO_LEVEL
from bayesreserve.results import Check, Fit

# Each half-life may lie within this factor of its estimate, if that is over so many years.
_CHECK_RANGE, _SHORTEST_FREE = 30, 0.11


def exponential_runoff(model: Any, fit: Fit) -> Check:
    plain: Any = dict.fromkeys(("past_inflation", "future_inflation", "inflation_years"))
    estimate, checking = model.decay_cells(fit.triangle).estimate, Checking(fit)
    lives = [
        between(x / _CHECK_RANGE, x * _CHECK_RANGE) if own and x > _SHORTEST_FREE else float(x)
        for x, own in zip(half_life_of(estimate.decay), estimate.own_decay)
    ]
    noise = QUIET * model.dispersion_of(fit.triangle, None)
    quiet = checking.held(half_life=lives, correlation=0.0, dispersion=noise, **plain)
    return checking.plug_in(estimate, quiet, **plain)


def growth_curve(model: Any, fit: Fit) -> Check:
    checking, sigma = Checking(fit), model.estimated_sigma(fit.triangle) * QUIET**0.5
    vague = {"years": None, "steepness": None, "borrow_levels": False, **NO_LEVEL}
    quiet = checking.held(sigma=sigma, memory=0, **vague)
    return checking.plug_in(model.closed_form(fit.triangle), quiet)


def separation(model: Any, fit: Fit) -> Check:
    estimate, checking = model.closed_form(fit.triangle), Checking(fit)
    noise, rate = QUIET * model.noise(fit.triangle), model.future_inflation and estimate.inflation
    if rate is not None and fit.priors["future_inflation"].dim:
        rate = fit.priors["future_inflation"].at(0.0).tolist()
    sigma = max(noise, QUIET * widths.LEAST_SIGMA**2) ** 0.5
    quiet: Any = {"dispersion": noise} if model.kind == "arithmetic" else {"sigma": sigma}
    return checking.plug_in(estimate, checking.held(future_inflation=rate, **quiet))
