"""Benjamin and Eagles: at each age, the loss ratio to come lies on a line in that to date."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.loss_ratio_regression import FORMS, REGRESSORS, RESPONSES, forms_by_age
from bayesreserve.classical.loss_ratio_regression import LossRatioRegression as Estimate
from bayesreserve.classical.loss_ratios.reach import overreach, without_overreach
from bayesreserve.core.arguments import choice
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.origins import volumes
from bayesreserve.models.arguments import added, belief, flag, option
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells, links
from bayesreserve.models.components.link_regressions import LinkRegressions, Normal
from bayesreserve.priors import HELD, Beliefs, Prior, resolve, widths
from bayesreserve.priors.beliefs import SCORES
from bayesreserve.results import Residuals
from bayesreserve.sampling import Blueprint, Future

# The least σ, as a share of the largest loss ratio; and the least share of the timing at any age.
_LEAST_SIGMA, _LEAST_MOVE = 1e-6, 1e-12
# A line in logs has a σ so bounded that no prediction's log has an sd above this.
_MOST_LOG_SD = 1.0
# An erratic chain ladder's shares developed are held in this range when they scale a path's noise.
_DEVELOPED_RANGE = (0.01, 2.0)


@lru_cache(8)
def _estimate(triangle: Triangle, first_estimate: str, form: Any, **options: Any) -> Estimate:
    """A `form` by age comes as pairs, since a dict cannot be a key."""
    first = getattr(classical, first_estimate)(triangle).ultimate
    form = form if isinstance(form, str) else dict(form)
    return classical.loss_ratio_regression(triangle, first, form=form, **options)


def _form(form: Any) -> Any:
    if isinstance(form, Mapping):
        return {str(age): choice(x, f"form at {age} months", FORMS) for age, x in form.items()}
    return choice(form, "form", FORMS)


def _bounded_in_logs(sigma: Prior, fit: Estimate) -> Prior:
    """Flat in log σ for each line in logs, since without a bound a log-normal has no mean."""
    bounded = fit.logged[:-1] & ~sigma.stated
    if not bounded.any():
        return sigma
    own, (least, most) = np.maximum(fit.sigma[:-1], widths.LEAST_SIGMA), widths.SIGMA_RANGE
    # An estimate from few points may be small by chance, so the other ages have a say.
    typical = np.maximum(own, np.sqrt(np.mean(own[fit.logged[:-1]] ** 2)))
    low = np.log(least * own)
    high = np.log(np.minimum(most * typical, _MOST_LOG_SD / np.sqrt(1 + fit.leverage[:-1])))
    flat = Prior(sigma.name, (low + high) / 2, np.abs(high - low) / 2, flat=True)
    # A table lets these ages have another shape than the rest.
    table = np.log(np.where(bounded, flat.at(SCORES[:, None]), sigma.at(SCORES[:, None]))).T
    centre, spread = np.where(bounded, [flat.centre, flat.spread], [sigma.centre, sigma.spread])
    return replace(sigma, centre=centre, spread=spread, table=table)


def observed_cells(points: LinkRegressions, sigma: Prior) -> None:
    sd, x = sigma.variable()[points.link], points.cell
    points.observe(lambda a, b: [Normal("to_come", a * x.one + b * x.to_date, sd, x.to_come)])


def _over_future(triangle: Triangle, by_age: Array) -> Array:
    """Origin × age: each future cell's share of its origin's sum of `by_age`."""
    sizes = (by_age + _LEAST_MOVE) * triangle.future
    return quotient(sizes, sizes.sum(axis=1, keepdims=True))


def _path_inputs(triangle: Triangle, developed: Array) -> dict[str, Array]:
    """`share` is the part of an origin's variance that each age settles, as in Mack's model."""
    developed = np.append(np.clip(developed[:-1], *_DEVELOPED_RANGE), 1.0)
    try:
        variance = classical.mack(triangle).sigma ** 2 * developed[:-1] / developed[1:] ** 2
    except InputError:  # Too few link ratios for a σ, so the variance follows the amounts.
        variance = np.abs(np.diff(developed))
    share = _over_future(triangle, np.append(0.0, quotient(variance, variance.max())))
    return {"share": share, "developed": developed}


def emerging(surprise: Any, sd: Any, path: Any) -> Any:
    """Origin × age: increments that add up to each origin's `surprise`, whose sd is `sd`.

    The news of each age is independent of the rest, so that no payment gives away what follows.
    News about the ultimate shows in the amount to date only as far as that has developed.
    """
    news = sd[:, None] * pt.sqrt(path.share) * pm.Normal.dist(size=path.share.shape)
    news += path.share * (surprise - news.sum(axis=1))[:, None]
    return cells.increments_of(path.developed * pt.cumsum(news, axis=1))


def future_cells(
    intercepts: Any, slopes: Any, sigma: Any, origin: Any, timing: Any, path: Any = None
) -> Any:
    """The line gives each origin's reserve, and the chain ladder's pattern its expected timing."""
    at = origin.link
    line, sd = intercepts[at] + slopes[at] * origin.to_date, sigma[at]
    to_come = pm.Normal.dist(line, sd)
    to_come = pt.switch(origin.logged, pt.exp(origin.logged * to_come), to_come)
    on_line = origin.known_reserve + origin.volume * to_come
    reserve = pt.switch(origin.has_line, on_line, origin.first_estimate)
    if path is None:
        return reserve[:, None] * timing
    log_variance = origin.logged * sd**2
    mean = pt.switch(origin.logged, pt.exp(origin.logged * line + log_variance / 2), line)
    sd = pt.switch(origin.logged, mean * pt.sqrt(pt.expm1(log_variance)), sd)
    scale = origin.has_line * origin.volume
    surprise = scale * (to_come - mean)
    return (reserve - surprise)[:, None] * timing + emerging(surprise, scale * sd, path)


@dataclass(frozen=True, kw_only=True, repr=False)
class LossRatioRegression(Model):
    """A line of best fit for each age but the last. Beliefs are by age in months.

    It also takes the arguments of `Model`, which are described there.

    Args:
        first_estimate: "chain_ladder" or "growth_curve": what gives older origins' ultimates.
        intercepts: The loss ratio to come, whatever has come so far.
        slopes: What is to come for each unit so far.
        sigma: The sd of the loss ratio about each line; or "held", to hold it at its estimate.
        sigma_trend: "falling", or "free" to let the prior of σ rise with age.
        against: "paid", "reported" or "outstanding". By default, what the reserve is measured from.
        response: What the line predicts: the "reserve", the "ibnr" or the "ultimate".
        form: "linear", "log_linear" or "constant"; or a dict of those by age. Beliefs about a
            log-linear line are about the logs of the loss ratios.
        fixed_timing: Pay each reserve in fixed shares, as earlier releases did. The first payment
            then gives away the whole reserve, which overstates the one-year risk.
    """

    name = "loss_ratio_regression"
    source = "Benjamin and Eagles (Claims Reserving Manual, D3b)"
    check = checks.loss_ratio_regression

    first_estimate: str = option("chain_ladder", ("chain_ladder", "growth_curve"))
    intercepts: Beliefs = belief()
    slopes: Beliefs = belief()
    sigma: Beliefs = belief(words=(HELD, "fitted"))
    sigma_trend: str = links.sigma_trend()
    against: str | None = option(None, REGRESSORS)
    response: str = option("reserve", RESPONSES)
    form: Any = option("linear", read=_form)
    fixed_timing: bool = added(flag(False), before=True)

    def closed_form(self, triangle: Triangle) -> Estimate:
        form = self.form if isinstance(self.form, str) else tuple(self.form.items())
        options = {"against": self.against, "response": self.response}
        return _estimate(triangle, self.first_estimate, form, **options)

    def _least_sigma(self, triangle: Triangle) -> float:
        """That of a loss ratio. For a log it is `_LEAST_SIGMA` itself."""
        ratios = np.nan_to_num(triangle.cumulative) / volumes(triangle, self.name)[:, None]
        return float(_LEAST_SIGMA * (np.abs(ratios).max() or 1.0))

    def _require_beliefs_to_apply(self, triangle: Triangle, fit: Estimate, priors: Any) -> None:
        forms = forms_by_age(triangle, self.form)[:-1]
        for link in np.flatnonzero((forms == "constant") & priors["slopes"].stated):
            raise InputError(
                f"The line at {triangle.ages[link]} months is constant, so it has no slope. State "
                "slopes in a dict, by the other ages."
            )
        unlogged = (forms == "log_linear") & ~fit.logged[:-1]
        for name, prior in priors.items():
            if not isinstance(getattr(self, name), str) and (unlogged & prior.stated).any():
                age = triangle.ages[np.argmax(unlogged & prior.stated)]
                raise InputError(
                    f"The line at {age} months cannot be fitted in logs, so {name} would be in "
                    f"other units there. State {name}, or form, in a dict by age."
                )

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fit, ages = self.closed_form(triangle), triangle.coords["link"]
        errors, own = np.sqrt(fit.covariance[:-1].diagonal(0, 1, 2)).T, fit.has_intercept[:-1]
        count, slopes = fit.points[:, :-1].sum(axis=0), fit.slopes[:-1]
        sloped, logged = fit.has_slope[:-1], fit.logged[:-1]
        a = links.flat_prior(
            "intercepts", fit.intercepts[:-1], errors[0], abs(fit.to_date).max(), own
        )
        b = links.flat_prior("slopes", slopes, errors[1], np.abs(slopes) + 1, sloped)
        noise = fit.linear_sigma[:-1], count > 1 * own + sloped, self._least_sigma(triangle)
        sigma = links.sigma_prior("sigma", *noise, self.sigma, triangle, self.sigma_trend)
        if logged.any():
            # The least σ of an amount is no floor for that of a log.
            noise = fit.sigma[:-1], logged, _LEAST_SIGMA
            of_logs = links.sigma_prior("sigma", *noise, self.sigma, triangle, self.sigma_trend)
            sigma = replace(sigma, centre=np.where(logged, of_logs.centre, sigma.centre))
        priors = {
            "intercepts": resolve(a, self.intercepts, ages),
            "slopes": resolve(b, self.slopes, ages),
            "sigma": _bounded_in_logs(sigma, fit),
        }
        self._require_beliefs_to_apply(triangle, fit, priors)
        return priors

    def blueprint(self, triangle: Triangle) -> Blueprint:
        fit, priors = self.closed_form(triangle), self.priors(triangle)
        line, used = [priors["intercepts"], priors["slopes"]], fit.points[:, :-1]
        data = {"one": 1, "to_date": fit.to_date[:, :-1], "to_come": fit.to_come[:, :-1]}
        least = self._least_sigma(triangle)
        least = min(least, _LEAST_SIGMA) if fit.logged.any() else least
        points = LinkRegressions.of(line, used, least, **data)
        coords = cells.coords(triangle, np.pad(used, ((0, 0), (0, 1))))
        return Blueprint(observed_cells, coords, points=points, sigma=priors["sigma"])

    def future_cells(self, triangle: Triangle) -> Future:
        fit, volume = self.closed_form(triangle), volumes(triangle, self.name)
        age = triangle.latest_index
        origin = {"volume": volume, "to_date": fit.to_date[np.arange(len(age)), age]}
        origin |= {"known_reserve": fit.known - fit.latest, "logged": 1.0 * fit.logged[age]}
        origin |= {"has_line": 1.0 * fit.refined, "first_estimate": fit.reserve}
        origin["link"] = np.minimum(age, triangle.shape[1] - 2)
        developed = classical.chain_ladder(triangle).developed
        timing = _over_future(triangle, np.abs(np.diff(developed, prepend=0.0)))
        path = None if self.fixed_timing else _path_inputs(triangle, developed)
        return Future(future_cells, origin=origin, timing=timing, path=path)

    def _re_estimated(self, triangle: Triangle) -> tuple[Self, Triangle] | None:
        """Each new diagonal revises the first estimates, and so the points of every line.

        A line that reads a second triangle cannot be refitted, since that one is not simulated.
        """
        alone = self.against in (None, triangle.basis)
        alone &= self.response != "ibnr" or triangle.basis == "reported"
        # A new point may not be positive, and beliefs about a line in logs would then be refused.
        stated = any(prior.stated.any() for prior in self.priors(triangle).values())
        in_logs = "log_linear" in forms_by_age(triangle, self.form)
        if self.fixed_timing or not alone or (stated and in_logs):
            return None
        bare = self._without_adjustments() | {"systemic": self.systemic}
        return self.replace(**bare), triangle.only(triangle.basis).replace(booked_ultimate=None)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        """Of the amount still to come at each cell, which takes the place of an increment."""
        fit, sigma = self.closed_form(triangle), np.median(posterior["sigma"], axis=0)
        a, b = (np.append(posterior[name].mean(axis=0), 0) for name in ("intercepts", "slopes"))
        fitted, sd = a + b * fit.to_date, np.append(sigma, 0) * fit.points
        residuals = quotient(fit.to_come - fitted, sd, np.nan)
        fitted[:, fit.logged] = np.exp(fitted[:, fit.logged])
        return Residuals(fitted * volumes(triangle, self.name)[:, None], residuals)

    def notes(self, triangle: Triangle) -> list[Finding]:
        return without_overreach(self.closed_form(triangle).treatment_findings)

    def cautions(self, triangle: Triangle, posterior: Posterior) -> list[Finding]:
        future = self.simulate(triangle, posterior, np.random.default_rng(0))
        ultimate = triangle.latest + np.mean(future, axis=0).sum(axis=1)
        return [*overreach(triangle, ultimate, self.name), *super().cautions(triangle, posterior)]
