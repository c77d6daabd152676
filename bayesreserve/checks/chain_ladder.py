"""The checks of the chain ladder's family."""

from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve.checks.checking import Checking
from bayesreserve.checks.links import (
    holding,
    is_measured,
    least_error,
    link_labels,
    without_odd_moves,
)
from bayesreserve.development.links import VARIANCE_POWER, link_pairs
from bayesreserve.priors import widths
from bayesreserve.priors.level import NO_LEVEL
from bayesreserve.priors.pattern import NO_PATTERN
from bayesreserve.priors.widths import FIXED_SD
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import ERRORS_ALLOWED
from bayesreserve.sampling.convergence import mean_error, sd_error


def mack(model: Any, fit: Fit) -> Check:
    pairs = link_pairs(fit.triangle, model.weighting)
    triangle = without_odd_moves(fit.triangle, pairs.start, pairs.end)
    mack, checking = classical.mack(triangle, model.weighting), Checking(fit)
    free = checking.held(triangle, **NO_PATTERN)
    held = checking.held(triangle, sigma=holding(model.sigma), **NO_PATTERN)
    error, labels = mack.total_standard_error, link_labels("factor", triangle)
    free.mean(mack.total)
    held.sd(error, mack.second_order_error + least_error(triangle, mack.ultimate))
    free.show("standard error, as fitted", free.total.std(ddof=1), error)
    free.means(labels, free.posterior["factors"], mack.factors)
    measured = is_measured(mack.sigma, triangle, pairs.power)
    held.sds(labels, held.posterior["factors"], mack.factor_standard_error * measured)
    return checking.result(
        "approximate",
        "With no belief about the pattern, the mean is the chain ladder's. With each σ held at "
        "Mack's estimate too, the sd exceeds his by second-order terms only.",
    )


def link_regression(model: Any, fit: Fit) -> Check:
    triangle, checking = fit.triangle, Checking(fit)
    murphy = classical.link_regression(triangle, model.intercept, model.weighting)
    free = checking.held(intercepts=None, factors=None)
    held = checking.held(intercepts=None, factors=None, sigma=holding(model.sigma))
    error = murphy.total_standard_error
    free.mean(murphy.total)
    held.sd(error, murphy.second_order_error + least_error(triangle, murphy.ultimate))
    free.show("standard error, as fitted", free.total.std(ddof=1), error)
    measured = is_measured(murphy.sigma, triangle, VARIANCE_POWER[model.weighting])
    for k, name in enumerate(("intercepts", "factors")):
        labels = link_labels(name[:-1], triangle)
        free.means(labels, free.posterior[name], getattr(murphy, name), FIXED_SD)
        held.sds(labels, held.posterior[name], murphy.covariance[:, k, k] ** 0.5 * measured)
    return checking.result(
        "approximate",
        "With no belief about the lines, the mean is Murphy's. With each σ held at its "
        "estimate too, the sd exceeds his by the product of the two risks only.",
    )


def overdispersed_poisson(model: Any, fit: Fit) -> Check:
    checking, estimate = Checking(fit), classical.overdispersed_poisson(fit.triangle)
    held = checking.held(dispersion=None, **NO_LEVEL, **NO_PATTERN)
    bootstrap = estimate.bootstrap(held.total.size, seed=fit.settings.seed).sum(axis=1)[None]
    # The two share their first-order moments. The next terms are smaller by the squared CV
    # in the mean, and at most by the CV in the sd.
    error = estimate.total_standard_error
    second_order = error**2 / max(estimate.total, error, widths.NIL)
    gaps = second_order + ERRORS_ALLOWED * np.array([mean_error(bootstrap), sd_error(bootstrap)])
    held.mean(bootstrap.mean(), gaps[0], "reserve, beside the bootstrap")
    held.sd(bootstrap.std(ddof=1), gaps[1], "sd, beside the bootstrap")
    held.show("reserve, beside the plug-in", held.total.mean(), estimate.total)
    held.show("sd, beside the first-order formula", held.total.std(ddof=1), error)
    for p in (0.01, 0.5, 0.99):
        held.show(f"reserve, {p:.0%}", np.quantile(held.total, p), np.quantile(bootstrap, p))
    return checking.result(
        "approximate",
        "With no belief about the level or the pattern, the posterior and the bootstrap agree "
        "to first order in the reserve's coefficient of variation.",
    )
