"""The checks of the loss ratio models."""

from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve.checks.checking import Checking
from bayesreserve.checks.links import (
    holding,
    least_error,
    link_labels,
    without_odd_moves,
)
from bayesreserve.classical.complementary_loss_ratio import case_movements
from bayesreserve.development.origins import volumes
from bayesreserve.priors.beliefs import HELD
from bayesreserve.priors.level import as_lognormal
from bayesreserve.priors.pattern import NO_PATTERN
from bayesreserve.priors.widths import FIXED_SD
from bayesreserve.results import Check, Fit


def prior_loss_ratio(model: Any, fit: Fit) -> Check:
    model = model.as_sampled(fit.triangle)
    priors, checking = model.gogols_priors(fit.triangle), Checking(fit)
    changes = as_lognormal(priors[model.level_name])
    if model.pools:
        changes["pooled"] = False
    if not priors["factors"].fixed:
        middle = np.median(checking.own.posterior["factors"], axis=(0, 1))
        changes |= {**NO_PATTERN, "factors": middle}
    if not priors["spread"].fixed:
        changes["spread"] = priors["spread"].at(0.0)
    held, free = checking.held(**changes), checking.held()
    exact = model.replace(**changes).closed_form(fit.triangle)
    held.origins(exact)
    held.sd(exact.total_standard_error)
    free.show("standard error, as fitted", free.total.std(ddof=1), exact.total_standard_error)
    mean = held.total.mean()
    held.show("reserve, beside the chain ladder", mean, exact.chain_ladder.sum())
    held.show("reserve, beside Bornhuetter-Ferguson", mean, exact.bornhuetter_ferguson.sum())
    return checking.result(
        "exact",
        "With the pattern held at its posterior median, and independent log-normal priors, "
        "each ultimate is log-normal by Gogol's conjugate update.",
    )


def bornhuetter_ferguson(model: Any, fit: Fit) -> Check:
    checking = Checking(fit)
    held = checking.held(**NO_PATTERN)
    held.origins(model.closed_form(fit.triangle))
    held.show("reserve, beside the chain ladder", held.total.mean(), fit.chain_ladder.sum())
    labels, errors = (
        link_labels("log factor", fit.triangle),
        model.pattern(fit.triangle)[1],
    )
    held.sds(labels, np.log(held.posterior["factors"]), errors)
    return checking.result(
        "exact",
        "With no belief about the pattern, the mean reserve is the chain ladder's undeveloped "
        "share of the prior's mean.",
    )


def loss_ratio_regression(model: Any, fit: Fit) -> Check:
    line, checking = model.closed_form(fit.triangle), Checking(fit)
    free = checking.held(intercepts=None, slopes=None)
    held = checking.held(intercepts=None, slopes=None, sigma=holding(model.sigma))
    least = model.least_sigma(fit.triangle) * volumes(fit.triangle, model.name).sum()
    # The mean of a log-normal depends on its σ.
    (held if line.logged.any() else free).origins(line)
    held.sd(line.total_standard_error, least)
    free.show("standard error, as fitted", free.total.std(ddof=1), line.total_standard_error)
    return checking.result(
        "exact",
        "With no belief about the lines, and each σ held at its estimate, each reserve has the "
        "regression's mean and prediction error. The mean is judged with σ free, unless a line "
        "is in logs.",
    )


def complementary_loss_ratio(model: Any, fit: Fit) -> Check:
    data, checking = case_movements(fit.triangle, model.weights), Checking(fit)
    moves = np.abs(data.paid) + np.abs(data.reported)
    triangle = without_odd_moves(fit.triangle, data.opening, moves)
    plain: dict[str, Any] = dict.fromkeys(("paid_rate", "reported_rate", "closing_share"))
    plain["late_rates"] = "flat"
    free, held = checking.held(triangle, **plain), checking.held(triangle, sigma=HELD, **plain)
    dahms = classical.complementary_loss_ratio(triangle, model.weights, 0.0)
    error = dahms.total_standard_error
    free.mean(dahms.total)
    if np.isin(data.weights, (0, 1)).all():  # His other weights do not change the variance.
        held.sd(error, dahms.second_order_error + least_error(triangle, dahms.ultimate))
    free.show("standard error, as fitted", free.total.std(ddof=1), error)
    for name in ("paid_rate", "reported_rate"):
        labels = link_labels(name, triangle)
        free.means(labels, free.posterior[name], getattr(dahms, name), FIXED_SD)
    return checking.result(
        "approximate",
        "With flat priors for the rates and no closing share, the mean is Dahms'. With the "
        "variances held at his estimates too, the sd exceeds his by second-order terms only.",
    )
