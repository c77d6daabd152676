"""The checks of the log models."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve.checks.beliefs import arguments, stated_level
from bayesreserve.checks.checking import Checking, Judged, Moments
from bayesreserve.checks.sizes import through_sizes
from bayesreserve.classical.geometric_chain_ladder import canonical_design, variance_blocks
from bayesreserve.classical.lognormal_chain_ladder import two_way_design
from bayesreserve.classical.regression.log_linear import (
    LogLinear,
    lognormal_moments,
    moving_cells,
    regress,
)
from bayesreserve.classical.state_space import ultimate_weights
from bayesreserve.core.types import Array
from bayesreserve.priors import Belief, between, inflation, widths
from bayesreserve.priors.level import NO_LEVEL, as_lognormal, volumes
from bayesreserve.priors.pattern import NO_PATTERN
from bayesreserve.priors.prior import Z95
from bayesreserve.results import Check, Fit

# The normal scores at which σ is integrated over.
_SIGMA_SCORES = np.linspace(-6, 6, 24_001)
_TRENDS = (
    "origin_breaks",
    "age_breaks",
    "calendar_breaks",
    "level_drift",
    "age_drift",
    "calendar_drift",
)


def _is_learnt(threshold: object) -> bool:
    return threshold is not None and not (isinstance(threshold, Belief) and threshold.is_fixed)


def _held_threshold(model: Any, fit: Fit) -> tuple[Any, float]:
    """The argument that holds it, as stated or else at its posterior median; and its value."""
    if not _is_learnt(model.threshold):
        return model.threshold, 0.0 if model.threshold is None else model.threshold.value
    median = float(fit.posterior["threshold"].median())
    return median, median


def _narrowing(estimate: LogLinear, errors: Array) -> Array:
    """What the effects' wide normal prior takes off their sds. It shows once σ is over 1."""
    root = estimate.unit[0]
    variance = (errors**2).sum() / (root**2).sum()
    precision = np.eye(root.shape[1]) / variance + root.T @ root / widths.FLAT_LOG_SD**2
    return errors - np.sqrt((root @ np.linalg.inv(precision) * root).sum(axis=1))


def _judge(held: Judged, estimate: LogLinear) -> None:
    """`held` has flat priors for its effects, and the estimate's threshold."""
    sigmas, log_prior = held.fit.priors["sigma"].at(_SIGMA_SCORES), -(_SIGMA_SCORES**2) / 2
    totals, errors = estimate.posterior(sigmas, log_prior, held.fit.settings.seed)
    held.quantiles(totals)
    held.show("reserve, beside the paper's", held.total.mean(), estimate.total)
    held.show("sd, beside the paper's", held.total.std(ddof=1), estimate.total_standard_error)
    held.means(estimate.names, held.posterior["effects"], estimate.coefficients)
    held.sds(estimate.names, held.posterior["effects"], errors, _narrowing(estimate, errors))


def _exact_check(
    model: Any, fit: Fit, closed_form: Callable[..., LogLinear], description: str, **changes: Any
) -> Check:
    checking, (threshold, shift) = Checking(fit), _held_threshold(model, fit)
    held = checking.held(threshold=threshold, **changes)
    _judge(held, closed_form(fit.triangle, threshold=shift))
    return checking.result("exact", description)


@through_sizes
def lognormal_chain_ladder(model: Any, fit: Fit) -> Check:
    description = (
        "With no belief about the level or the pattern, the effects are Student's t about least"
        " squares. The paper's reserve takes that t as normal, so it is a little lower."
    )
    closed_form = classical.lognormal_chain_ladder
    return _exact_check(model, fit, closed_form, description, **NO_LEVEL, **NO_PATTERN)


@through_sizes
def log_regression(model: Any, fit: Fit) -> Check:
    description = (
        "With no belief about the decay, and no future inflation, the effects are Student's t "
        "about least squares. Christofides' reserve takes that t as normal."
    )
    shared = arguments(model, "levels", "development", "free_ages", "terms", "per_exposure")
    closed_form = partial(
        classical.log_regression, index=model.index, last_age=model.last_age, **shared
    )
    return _exact_check(model, fit, closed_form, description, decay=None)


def _by_block(model: Any, fit: Fit, blocks: Array) -> Check:
    triangle, checking = fit.triangle, Checking(fit)
    held = checking.held(origin_growth=None, age_ratio=None)
    design, shift = canonical_design(triangle), _held_threshold(model, fit)[1]
    estimate = classical.geometric_chain_ladder(triangle, shift, model.variance_breaks)

    def weighted(sigma: Array) -> Moments:
        known: Any = {
            "threshold": estimate.threshold,
            "relative_variance": sigma[blocks, None] ** 2,
        }
        fields = regress(triangle, design.matrix, design.names, model.name, **known)
        root, loadings, sd = fields["unit"]
        means, _, error = lognormal_moments(fields["future"], fields["fitted"], loadings, sd**2)
        mean = np.append((means - estimate.threshold).sum(), fields["coefficients"])
        return Moments(mean, np.append(error, np.linalg.norm(root, axis=1)))

    effects = dict(zip(design.names, np.moveaxis(held.posterior["effects"], 2, 0)))
    held.given(["sigma"], weighted, {"reserve": held.total, **effects})
    held.show("reserve, beside the likelihood's", held.total.mean(), estimate.total)
    return checking.result(
        "exact",
        "With no belief about the changes, and given each block's σ, they are normal about "
        "weighted least squares, which is worked out at each draw's own values of σ.",
    )


@through_sizes
def geometric_chain_ladder(model: Any, fit: Fit) -> Check:
    if (blocks := variance_blocks(fit.triangle, model.variance_breaks)).any():
        return _by_block(model, fit, blocks)
    description = (
        "With no belief about the changes, they are Student's t about least squares. The paper "
        "takes the likelihood estimate of the variance as known, so its range is narrower."
    )
    closed_form = classical.geometric_chain_ladder
    return _exact_check(model, fit, closed_form, description, origin_growth=None, age_ratio=None)


@through_sizes
def threshold_lognormal(model: Any, fit: Fit) -> Check:
    peak, checking = classical.threshold_lognormal(fit.triangle), Checking(fit)
    threshold, shift = _held_threshold(model, fit)
    where = "as stated, or at its posterior median"
    if peak.threshold is not None and _is_learnt(model.threshold):
        free = checking.held()
        free.show("threshold, learnt (median)", shift, peak.threshold)
        free.show("reserve, learnt (median), beside the plug-in", np.median(free.total), peak.total)
        where = "at the likelihood's maximum"
        threshold = shift = peak.threshold
    held = checking.held(threshold=threshold)
    _judge(held, classical.lognormal_chain_ladder(fit.triangle, shift))
    return checking.result(
        "approximate",
        f"With the threshold held {where}, the effects are Student's t about least squares."
        " The paper's plug-in reserve ignores parameter risk, so it is shown but not judged.",
    )


@through_sizes
def trend_family(model: Any, fit: Fit) -> Check:
    future = model.future_inflation
    if future is not None and not (rate := inflation.prior(fit.triangle, future)).gaussian:
        ends = np.expm1([rate.centre - Z95 * rate.spread, rate.centre + Z95 * rate.spread])
        each = [between(low, high) if low < high else low for low, high in ends.reshape(2, -1).T]
        future = each if rate.dim else each[0]
    threshold, shift = _held_threshold(model, fit)
    plain = {"threshold": threshold, "past_inflation": None, "future_inflation": future}
    shared = arguments(model, *_TRENDS, "variance_by_age", "last_age")
    if future is not None:
        rate = inflation.prior(fit.triangle, model.replace(**plain).future_inflation)
        shared["future_inflation"] = inflation.as_rates(rate.at(0.0))
        shared["future_inflation_sd"] = inflation.as_rates(rate.spread)
    estimate = classical.trend_family(fit.triangle, threshold=shift, **shared)
    checking, error = Checking(fit), estimate.total_standard_error
    held = checking.held(sigma=max(estimate.variance**0.5, widths.LEAST_SIGMA), **plain)
    held.mean(estimate.total)
    held.sd(error)
    checking.held().show("standard error, as fitted", checking.held().total.std(ddof=1), error)
    kept = [k for k, name in enumerate(estimate.names) if name != "future trend"]
    names = [estimate.names[k] for k in kept]
    effects = held.fit.posterior["effects"].sel(effect=names).values
    held.means(names, effects, estimate.coefficients[kept])
    return checking.result(
        "exact",
        "With σ held at its estimate and no belief about past inflation, the effects are "
        "normal about penalised least squares, and the reserve is a sum of log-normals.",
    )


def _levels(held: Judged, log_volumes: Array | None) -> Array:
    """By chain, draw and origin: the state-space model's log increment at the first age.

    With `log_volumes`, the origins' effects are their log ultimates over those volumes.
    """
    if "level" in held.posterior:
        return held.posterior["level"]
    triangle, effects = held.fit.triangle, held.fit.posterior["effects"]
    if log_volumes is None:
        first = moving_cells(triangle).observed.any(axis=0).argmax()
        return effects.values @ two_way_design(triangle)[0][:, first].T
    weights, constant = ultimate_weights(triangle, 0.0)
    later = np.flatnonzero(weights)[1:]
    by_origin = effects.sel(effect=[f"origin {origin}" for origin in triangle.origins]).values
    by_age = effects.sel(effect=[f"age {age}" for age in triangle.ages[later]]).values
    return log_volumes + by_origin - (by_age @ weights[later] + constant)[..., None]


@through_sizes
def state_space(model: Any, fit: Fit) -> Check:
    triangle, checking = fit.triangle, Checking(fit)
    model, changes, settings, log_volumes = model.as_sampled(triangle), {}, {}, None
    if model.has_level:
        guess = classical.chain_ladder(triangle).ultimate
        changes = as_lognormal(stated_level(model, triangle, guess))
        level = stated_level(model.replace(**changes), triangle, guess)
        volume = volumes(triangle, level.name)
        log_volumes = np.log(np.where(volume > 0, volume, 1.0))
        settings = {"log_mean": level.centre + log_volumes, "log_sd": level.spread}
    held = checking.held(**changes)
    levels = _levels(held, log_volumes)
    origins = np.flatnonzero(moving_cells(triangle).observed.any(axis=1))

    def filtered(**given: Any) -> Moments:
        kalman = classical.state_space(triangle, **settings | given)
        mean, sd = kalman.levels[origins], np.sqrt(np.diag(kalman.covariance))[origins]
        return Moments(np.append(kalman.total, mean), np.append(kalman.total_standard_error, sd))

    draws = {f"level of {triangle.origins[row]}": levels[..., row] for row in origins}
    names = [
        name
        for name in ("sigma", "threshold", "level_drift", "pattern_drift")
        if name in held.posterior
    ]
    held.given(names, filtered, {"reserve": held.total, **draws})
    return checking.result(
        "exact",
        "Given the variances and any threshold, the posterior is the Gaussian one that the "
        "Kalman filter computes. The filter is run at each draw's own values of them.",
    )


def changing_settlement_rate(model: Any, fit: Fit) -> Check:
    triangle, held = fit.triangle, (checking := Checking(fit)).held()

    def least_squares(speed_up: float, sigma: Array) -> Moments:
        exact = classical.changing_settlement_rate(triangle, speed_up, sigma)
        errors = np.append(exact.total_standard_error, exact.effect_errors)
        return Moments(np.append(exact.total, exact.effects), errors)

    names = ["reserve", *(f"level of {origin}" for origin in triangle.origins)]
    names += [f"β at {age} months" for age in triangle.ages[:-1]]
    draws = np.dstack([held.total, held.posterior["level"], held.posterior["beta"]])
    held.given(["speed_up", "sigma"], least_squares, dict(zip(names, np.moveaxis(draws, 2, 0))))
    return checking.result(
        "exact",
        "Given γ and σ the model is linear and Gaussian, so its posterior is that of "
        "generalised least squares, which is worked out at each draw's own values of them.",
    )
