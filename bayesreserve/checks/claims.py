"""The checks of the models of claims."""

from functools import partial
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve.checks.beliefs import arguments, by_origin, middle_rates
from bayesreserve.checks.checking import QUIET, Checking
from bayesreserve.classical.claims.large_inflation import FITTED
from bayesreserve.classical.fisher_lange import claim_numbers
from bayesreserve.classical.operational_time import ALL_ORIGINS, USUAL_SIGMA
from bayesreserve.classical.operational_time_glm import settlements
from bayesreserve.classical.scatter.settlement_costs import settlement_costs
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.origins import exposure
from bayesreserve.priors import widths
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import ERRORS_ALLOWED, Row
from bayesreserve.sampling import Stream
from bayesreserve.sampling.convergence import quantile_error

_CHECK_DRAWS = 40_000
_ROUNDING = 1e-9
# The options that Reid's closed form takes just as the model does.
_REIDS_OPTIONS = ("rating_factors", "base", "bands", "table", "nil_time", "experience")
_LARGE_OPTIONS = ("large_from", "large_limit", "large_share", "large_settled")


def _unreported(model: Any, triangle: Triangle, usual: Array) -> list[float]:
    """By origin, the mean of any belief. `usual` is the chain ladder's, by segment and origin."""
    counted = np.maximum(usual.sum(axis=0), widths.NIL)
    return by_origin(triangle, "unreported", model.unreported, counted).mean.tolist()


def fisher_lange(model: Any, fit: Fit) -> Check:
    triangle, claims = fit.triangle, None
    if model.claims == "exposure":
        claims = tuple(exposure(triangle, model.name, triangle.latest != 0))
    elif model.claims is not None:
        usual = np.maximum(claim_numbers(triangle, None)[0], widths.NIL)
        claims = tuple(by_origin(triangle, "claims", model.claims, usual).at(0.0))
    data, checking = settlement_costs(triangle, claims), Checking(fit)
    noise = {name: getattr(data, name) * QUIET**0.5 for name in ("sigma", "rate_sigma")}
    quiet = checking.held(claims=data.estimate.claims.tolist(), cost_growth=None, **noise)
    return checking.plug_in(data.estimate, quiet)


def _reids_settings(model: Any, fit: Fit) -> dict[str, Any]:
    """The closed form's arguments, with each stated belief at its middle."""
    settings = arguments(model, *_REIDS_OPTIONS, *_LARGE_OPTIONS, "large_inflation", "risk_spread")
    for name in ("large_inflation", "risk_spread"):
        if settings[name] not in (None, FITTED):
            settings[name] = float(fit.priors[name].at(0.0))
    settings |= middle_rates(model, fit.triangle)
    if model.unreported is not None:
        usual = classical.operational_time(fit.triangle, **settings).outstanding.unreported
        settings["unreported"] = _unreported(model, fit.triangle, usual)
    return settings


def operational_time(model: Any, fit: Fit) -> Check:
    closed_form = partial(classical.operational_time, fit.triangle, **_reids_settings(model, fit))
    estimate, checking = closed_form(), Checking(fit)
    rate, index = estimate.past_inflation, estimate.segments[0].large.index
    if model.pareto_index is not None:
        index = float(fit.priors["pareto_index"].at(0.0)[0])
    fixed: dict[str, Any] = middle_rates(model, fit.triangle)
    fixed |= {"past_inflation": rate, "pareto_index": index}
    for name in ("large_inflation", "risk_spread"):
        if getattr(estimate, name) is not None:
            fixed[name] = getattr(estimate, name)
    held, free = checking.held(sigma=USUAL_SIGMA, **fixed), checking.held()
    smooth, reid = (closed_form(smooth=x, **fixed) for x in (True, False))
    levels, _, covariance = smooth.trend.solved(USUAL_SIGMA, rate)
    # The mean of a log-normal cost exceeds its plug-in by half the variance of its log. With a
    # table of all origins, the levels' part of that is taken off again.
    of_levels = 0.0 if model.table == ALL_ORIGINS else np.diag(covariance).max()
    excess = np.expm1((of_levels + USUAL_SIGMA**2) / 2)
    held.mean(smooth.total, excess * smooth.by_segment["cost"].sum())
    free.show("reserve, by Reid's rule", free.total.mean(), reid.total)
    labels = [f"log level, {label}" for label in held.fit.samples.coords["group"]]
    held.means(labels, np.log(held.posterior["level"]), levels)
    held.sds(labels, np.log(held.posterior["level"]), np.sqrt(np.diag(covariance)))
    if smooth.risks is not None:
        # The relativities are scaled to balance, which leaves their logs' gaps as they were.
        logs = np.log(held.posterior["relativity"])
        logs -= logs.mean(axis=-1, keepdims=True)
        exact, covariance = smooth.risks.log_relativities(fixed["risk_spread"])
        labels = [f"log relativity, {name}" for name in smooth.risks.names]
        held.means(labels, logs, exact, _ROUNDING)
        held.sds(labels, logs, np.sqrt(np.diag(covariance)))
    return checking.result(
        "approximate",
        "With σ, inflation and the Pareto index held, the log levels are exactly those of "
        "weighted least squares, and the mean reserve differs from Reid's on that trend by "
        "second-order terms. His own rule takes each cost from the latest origin alone.",
    )


def operational_time_glm(model: Any, fit: Fit) -> Check:
    triangle, checking, power = fit.triangle, Checking(fit), model.variance_power
    fixed: dict[str, Any] = middle_rates(model, triangle)
    closed_form = partial(
        classical.operational_time_glm, triangle, model.terms, variance_power=power
    )
    fixed["unreported"] = _unreported(model, triangle, settlements(triangle).outstanding.unreported)
    estimate = closed_form(**fixed)
    fixed["past_inflation"], usual = estimate.past_inflation, estimate.data.usual_size
    variation = (estimate.dispersion * usual ** (power - 2)) ** 0.5
    held, free = checking.held(variation=variation, **fixed), checking.held()
    plug_in = closed_form(**fixed)
    error, errors = plug_in.total_standard_error, np.diag(plug_in.regression.covariance) ** 0.5
    # A gamma's log mean is skewed by about 1 / √shape, which bounds the second-order terms.
    weight = estimate.cells["number"] * (estimate.regression.fitted / usual) ** (2 - power)
    skew = variation * np.sqrt(len(estimate.coefficients) / weight.sum())
    skew = max(skew, error / (plug_in.total + estimate.data.on_account.sum()))
    held.mean(plug_in.total, skew * error)
    free.show("reserve, as fitted", free.total.mean(), estimate.total)
    free.show("standard error, as fitted", free.total.std(ddof=1), estimate.total_standard_error)
    labels, draws = ["constant", *model.terms], held.posterior["coefficients"]
    held.means(labels, draws, plug_in.coefficients, skew * errors)
    held.sds(labels, draws, errors, skew * errors)
    return checking.result(
        "approximate",
        "With the numbers of claims, inflation and the dispersion held at their estimates, "
        "the posterior's mode is the quasi-likelihood's, and its mean and sd differ from the "
        "closed form's by second-order terms.",
    )


def individual_payments(model: Any, fit: Fit) -> Check:
    rates: dict[str, Any] = middle_rates(model, fit.triangle)
    estimate = classical.individual_payments(fit.triangle, curve=model.curve, **rates)
    checking = Checking(fit)
    held, exact = checking.held(payments=None, variation=None), estimate.distribution
    # The mean of an exponential exceeds its plug-in by half the variance of its exponent.
    held.mean(estimate.total, held.total.var() / max(held.total.mean(), widths.NIL))
    held.show("sd", held.total.std(ddof=1), exact.sd)
    rng = fit.settings.rng(Stream.CHECK)
    totals = model.totals_at_estimate(estimate, _CHECK_DRAWS, rng)[None]
    for level in (0.05, 0.5, 0.95, 0.995):
        tolerance = ERRORS_ALLOWED * quantile_error(totals, level) + exact.step
        figures = np.quantile(totals, level), exact.quantile(level), tolerance
        checking.add(Row(f"{100 * level:g}%, parameters fixed", *figures, draws="fixed"))
    return checking.result(
        "approximate",
        "The mean differs from the closed form's by second-order terms, and the range is wider "
        "by the error in the sizes. With the parameters fixed at the closed form's, a "
        "simulated total has the distribution that Panjer's recursion gives.",
    )
