"""The checks of the models of claims."""

from typing import Any

import numpy as np

from bayesreserve.checks.checking import QUIET, Checking
from bayesreserve.classical.operational_time import ALL_ORIGINS, USUAL_SIGMA
from bayesreserve.priors import widths
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import ERRORS_ALLOWED, Row
from bayesreserve.sampling import Stream
from bayesreserve.sampling.convergence import quantile_error

_CHECK_DRAWS = 40_000
_ROUNDING = 1e-9


def fisher_lange(model: Any, fit: Fit) -> Check:
    data, checking = model.settlement_costs(fit.triangle), Checking(fit)
    noise = {name: getattr(data, name) * QUIET**0.5 for name in ("sigma", "rate_sigma")}
    quiet = checking.held(claims=data.estimate.claims.tolist(), cost_growth=None, **noise)
    return checking.plug_in(data.estimate, quiet)


def operational_time(model: Any, fit: Fit) -> Check:
    estimate, checking = model.closed_form(fit.triangle), Checking(fit)
    rate, index = estimate.past_inflation, estimate.segments[0].large.index
    if model.pareto_index is not None:
        index = float(fit.priors["pareto_index"].at(0.0)[0])
    fixed = {**model.stated_rates(fit.triangle), "past_inflation": rate, "pareto_index": index}
    for name in ("large_inflation", "risk_spread"):
        if getattr(estimate, name) is not None:
            fixed[name] = getattr(estimate, name)
    held, free = checking.held(sigma=USUAL_SIGMA, **fixed), checking.held()
    smooth, reid = (model.closed_form(fit.triangle, smooth=x, **fixed) for x in (True, False))
    levels, _, covariance = smooth.trend.solved(USUAL_SIGMA, rate)
    # The mean of a log-normal cost exceeds its plug-in by half the variance of its log. With a
    # table of all origins, the levels' part of that is taken off again.
    of_levels = 0.0 if model.table == ALL_ORIGINS else np.diag(covariance).max()
    excess = np.expm1((of_levels + USUAL_SIGMA**2) / 2)
    held.mean(smooth.total, excess * smooth.by_segment["cost"].sum())
    free.show("reserve, by Reid's rule", free.total.mean(), reid.total)
    labels = [f"log level, {label}" for label in model.labels(fit.triangle)["group"]]
    held.means(labels, np.log(held.posterior["level"]), levels)
    held.sds(labels, np.log(held.posterior["level"]), np.sqrt(np.diag(covariance)))
    if smooth.risks is not None:
        # The relativities are scaled to balance, which leaves their logs' gaps as they were.
        logs = np.log(held.posterior["relativity"])
        logs -= logs.mean(axis=-1, keepdims=True)
        exact, covariance = smooth.risks.log_relativities(smooth.risk_spread)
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
    triangle, estimate, checking = fit.triangle, model.closed_form(fit.triangle), Checking(fit)
    fixed = {**model.stated_rates(triangle), "past_inflation": estimate.past_inflation}
    fixed["unreported"] = estimate.data.outstanding.unreported[0].tolist()
    held, free = (
        checking.held(variation=model.estimated_variation(triangle), **fixed),
        checking.held(),
    )
    plug_in = model.replace(**fixed).closed_form(triangle)
    error, errors = plug_in.total_standard_error, np.diag(plug_in.regression.covariance) ** 0.5
    # A gamma's log mean is skewed by about 1 / √shape, which bounds the second-order terms.
    weight = model.gamma_shape(triangle, estimate.cells["number"], estimate.regression.fitted)
    skew = model.estimated_variation(triangle) * np.sqrt(len(estimate.coefficients) / weight.sum())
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
    estimate, checking = model.closed_form(fit.triangle), Checking(fit)
    held, exact = checking.held(payments=None, variation=None), estimate.distribution
    # The mean of an exponential exceeds its plug-in by half the variance of its exponent.
    held.mean(estimate.total, held.total.var() / max(held.total.mean(), widths.NIL))
    held.show("sd", held.total.std(ddof=1), exact.sd)
    rng = fit.settings.rng(Stream.CHECK)
    totals = model.totals_at_estimate(fit.triangle, _CHECK_DRAWS, rng)[None]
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
