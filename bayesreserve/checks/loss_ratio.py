"""The checks of the loss ratio models."""

from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve.checks.beliefs import arguments, by_origin, stated_level
from bayesreserve.checks.checking import Checking, Judged
from bayesreserve.checks.links import (
    holding,
    least_error,
    link_labels,
    without_odd_moves,
)
from bayesreserve.classical.complementary_loss_ratio import case_movements
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development import origins
from bayesreserve.priors import Prior, widths
from bayesreserve.priors.beliefs import HELD
from bayesreserve.priors.level import as_lognormal, combined, covers_open_origins, volumes
from bayesreserve.priors.pattern import NO_PATTERN, factor_prior
from bayesreserve.priors.widths import BENCHMARK_LOG_SD, FIXED_SD, LEAST_SPREAD
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import sd_row


def _benchmark(name: str, mean: Array) -> Prior:
    """The level by origin that a model takes when none is stated."""
    centre = np.log(np.maximum(mean, widths.NIL)) - BENCHMARK_LOG_SD**2 / 2
    return Prior(name, centre, BENCHMARK_LOG_SD, dim="origin")


def _gogols_priors(model: Any, triangle: Triangle) -> tuple[Prior, Prior, Prior]:
    """The level, the factors and the spread: as stated, or else from Cape Cod and Mack."""
    mack = classical.mack(triangle)
    if model.has_level:
        level = stated_level(model, triangle, mack.ultimate)
    else:
        cape_cod = np.full(triangle.shape[0], classical.cape_cod(triangle).loss_ratio)
        level = _benchmark("loss_ratio", cape_cod)
    seen = mack.pairs.informative.any(axis=0)
    flat = Prior("factors", np.log(mack.factors), widths.FLAT_LOG_SD * seen, dim="link")
    factors = factor_prior(
        triangle, flat, model.factors, model.developed, model.benchmark, model.tail
    )
    start = np.abs(np.nan_to_num(mack.projected[:, :-1]))
    steps = np.log1p(quotient(mack.sigma**2, mack.factors**2 * start)) + LEAST_SPREAD**2
    sd = np.maximum(np.sqrt((steps * triangle.future[:, 1:]).sum(axis=1)), LEAST_SPREAD)
    return level, factors, by_origin(triangle, "spread", model.spread, sd)


def prior_loss_ratio(model: Any, fit: Fit) -> Check:
    triangle, checking = fit.triangle, Checking(fit)
    model = model.as_sampled(triangle)
    level, factors, spread = _gogols_priors(model, triangle)
    changes = as_lognormal(level)
    if model.pools:
        changes["pooled"] = False
    if not factors.fixed:
        middle = np.median(checking.own.posterior["factors"], axis=(0, 1))
        changes |= {**NO_PATTERN, "factors": middle}
    if not spread.fixed:
        changes["spread"] = spread.at(0.0)
    held, free = checking.held(**changes), checking.held()
    level, factors, spread = _gogols_priors(model.replace(**changes), triangle)
    exact = classical.prior_loss_ratio(
        triangle,
        level.centre + np.log(np.maximum(volumes(triangle, level.name), widths.NIL)),
        np.maximum(level.spread, widths.NIL),
        developed_by_origin=np.exp(-(triangle.future[:, 1:] @ factors.centre)),
        log_variance=np.maximum(spread.at(0.0), LEAST_SPREAD) ** 2 * triangle.future.any(axis=1),
    )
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


def _expected_level(model: Any, triangle: Triangle) -> Prior:
    """The stated level, weighed against the benchmark unless it is for every open origin."""
    name = "ultimate" if triangle.exposure is None or model.ultimate is not None else "loss_ratio"
    if model.has_level and covers_open_origins(triangle, name, getattr(model, name)):
        return stated_level(model, triangle, triangle.latest)
    expected = classical.bornhuetter_ferguson(triangle, weighting=model.weighting).expected
    each = quotient(expected, volumes(triangle, name))
    usual = _benchmark(name, np.full_like(each, each.max()) if model.ultimate is None else each)
    return combined(usual, stated_level(model, triangle, expected)) if model.has_level else usual


def _judge_process(held: Judged, level: str, sigma: Array) -> None:
    """Given the level and the pattern, each increment has Mack's variance, and is independent."""
    triangle, factors = held.fit.triangle, held.posterior["factors"]
    ultimate = volumes(triangle, level) * held.posterior[level]
    before = 1 / np.cumprod(factors[..., ::-1], axis=-1)[..., ::-1]
    expected = (ultimate @ triangle.future[:, 1:]) * before
    sd = np.sqrt(expected @ sigma**2)
    if (sd > 0).all():
        scores = (held.total - (expected * (factors - 1)).sum(axis=-1)) / sd
        held.add(sd_row("process error", sd.mean() * scores, sd.mean()))


def bornhuetter_ferguson(model: Any, fit: Fit) -> Check:
    triangle, checking = fit.triangle, Checking(fit)
    held, level = checking.held(**NO_PATTERN), _expected_level(model.as_sampled(triangle), triangle)
    sized = triangle.replace(exposure=volumes(triangle, level.name))
    held.origins(classical.bornhuetter_ferguson(sized, level.mean, weighting=model.weighting))
    held.show("reserve, beside the chain ladder", held.total.mean(), fit.chain_ladder.sum())
    mack, ladder = classical.mack(triangle), classical.chain_ladder(triangle, model.weighting)
    errors = np.sqrt(np.log1p((mack.factor_standard_error / ladder.factors) ** 2))
    errors = np.maximum(errors, widths.LEAST_CV) * mack.pairs.informative.any(axis=0)
    held.sds(link_labels("log factor", triangle), np.log(held.posterior["factors"]), errors)
    _judge_process(held, level.name, mack.sigma)
    return checking.result(
        "exact",
        "With no belief about the pattern, the mean reserve is the chain ladder's undeveloped "
        "share of the prior's mean. Given the level and the pattern, the rest is Mack's process "
        "error.",
    )


def loss_ratio_regression(model: Any, fit: Fit) -> Check:
    triangle, checking = fit.triangle, Checking(fit)
    first = getattr(classical, model.first_estimate)(triangle)
    shared = arguments(model, "against", "response", "form")
    line = classical.loss_ratio_regression(triangle, first, **shared)
    free = checking.held(intercepts=None, slopes=None)
    held = checking.held(intercepts=None, slopes=None, sigma=holding(model.sigma))
    volume = origins.volumes(triangle, model.name)
    largest = np.nanmax(np.abs(triangle.cumulative) / volume[:, None]) or 1.0
    least = widths.LEAST_LINE_SIGMA * largest * volume.sum()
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
