"""Benjamin and Eagles: at each age, the loss ratio to come lies on a line in that to date."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Self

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
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.data import Triangle
from bayesreserve.development.origins import volumes
from bayesreserve.models.arguments import belief, flag, option, switch
from bayesreserve.models.base import Model
from bayesreserve.models.components import cells, links
from bayesreserve.models.components.link_regressions import LinkRegressions, Normal
from bayesreserve.models.loss_ratio import emergence
from bayesreserve.priors import HELD, Beliefs, Prior, resolve, widths
from bayesreserve.priors.beliefs import SCORES
from bayesreserve.sampling import Blueprint, Future, Inputs, Residuals, Statement

# A line in logs has a σ so bounded that no prediction's log has an sd above this.
_MOST_LOG_SD = 1.0
_FIRST_ESTIMATES = {"chain_ladder": classical.chain_ladder, "growth_curve": classical.growth_curve}


@lru_cache(8)
def _estimate(
    triangle: Triangle,
    first_estimate: str,
    form: str | tuple[tuple[str, str], ...],
    against: str | None,
    response: str,
) -> Estimate:
    """A `form` by age comes as pairs, since a dict cannot be a key."""
    first = _FIRST_ESTIMATES[first_estimate](triangle).ultimate  # type: ignore[operator]
    forms = form if isinstance(form, str) else dict(form)
    return classical.loss_ratio_regression(
        triangle, first, form=forms, against=against, response=response
    )


def _read_form(form: str | Mapping[object, str]) -> str | dict[str, str]:
    if isinstance(form, Mapping):
        return {str(age): choice(own, f"form at {age} months", FORMS) for age, own in form.items()}
    return choice(form, "form", FORMS)


def _bounded_in_logs(sigma: Prior, lines: Estimate) -> Prior:
    """Flat in log σ for each line in logs, since without a bound a log-normal has no mean."""
    logged = lines.logged[:-1]
    bounded = logged & ~sigma.stated
    if not bounded.any():
        return sigma
    own = np.maximum(lines.sigma[:-1], widths.LEAST_SIGMA)
    least, most = widths.SIGMA_RANGE
    # An estimate from few points may be small by chance, so the other ages have a say.
    typical = np.maximum(own, np.sqrt(np.mean(own[logged] ** 2)))
    low = np.log(least * own)
    high = np.log(np.minimum(most * typical, _MOST_LOG_SD / np.sqrt(1 + lines.leverage[:-1])))
    flat = Prior(sigma.name, (low + high) / 2, np.abs(high - low) / 2, flat=True)
    # A table lets these ages have another shape than the rest.
    table = np.log(np.where(bounded, flat.at(SCORES[:, None]), sigma.at(SCORES[:, None]))).T
    centre, spread = np.where(bounded, [flat.centre, flat.spread], [sigma.centre, sigma.spread])
    return replace(sigma, centre=centre, spread=spread, table=table)


def observed_cells(points: LinkRegressions, sigma: Prior) -> None:
    sd, cell = sigma.variable()[points.link], points.cell

    def equations(intercept: Tensor, slope: Tensor) -> list[Normal]:
        line = intercept * cell.one + slope * cell.to_date
        return [Normal("to_come", line, sd, observed=cell.to_come)]

    points.observe(equations)


@dataclass(frozen=True, eq=False)
class Origins(Inputs):
    """Where each origin stands on the line of its latest age.

    Attributes:
        link: The place of that line.
        to_date: The loss ratio to date, or its log.
        logged: 1 if the line is in logs.
        known_reserve: Any part of the reserve that the line leaves out, such as case reserves.
        has_line: 1 if there is a line. Otherwise the reserve is the `first_estimate`.
    """

    link: Array
    volume: Tensor
    to_date: Tensor
    logged: Tensor
    known_reserve: Tensor
    has_line: Tensor
    first_estimate: Tensor

    @classmethod
    def of(cls, triangle: Triangle, lines: Estimate, volume: Array) -> Origins:
        age = triangle.latest_index
        return cls(
            link=np.minimum(age, triangle.shape[1] - 2),
            volume=volume,
            to_date=lines.to_date[np.arange(len(age)), age],
            logged=1.0 * lines.logged[age],
            known_reserve=lines.known - lines.latest,
            has_line=1.0 * lines.refined,
            first_estimate=lines.reserve,
        )


def future_cells(
    intercepts: Tensor,
    slopes: Tensor,
    sigma: Tensor,
    origin: Origins,
    timing: Tensor,
    path: emergence.Path | None,
) -> Tensor:
    """The line gives each origin's reserve, and the chain ladder's pattern its expected timing."""
    line = intercepts[origin.link] + slopes[origin.link] * origin.to_date
    sd = sigma[origin.link]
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
    return (reserve - surprise)[:, None] * timing + path.emerging(surprise, scale * sd)


def _residuals(lines: Estimate, volume: Array, posterior: Posterior) -> Residuals:
    """Of the amount still to come at each cell, which takes the place of an increment."""
    intercepts = np.append(posterior["intercepts"].mean(axis=0), 0)
    slopes = np.append(posterior["slopes"].mean(axis=0), 0)
    sd = np.append(np.median(posterior["sigma"], axis=0), 0) * lines.points
    fitted = intercepts + slopes * lines.to_date
    residuals = quotient(lines.to_come - fitted, sd, np.nan)
    fitted[:, lines.logged] = np.exp(fitted[:, lines.logged])
    return Residuals(fitted * volume[:, None], residuals)


@dataclass(frozen=True, kw_only=True, repr=False)
class LossRatioRegression(Model):
    """A line of best fit for each age but the last. Beliefs are by age in months.

    It also takes the arguments of `Model`, which are described there.

    Args:
        first_estimate: "chain_ladder" or "growth_curve": what gives older origins' ultimates.
        intercepts: The loss ratio to come, whatever has come so far.
        slopes: What is to come for each unit so far.
        sigma: The sd of the loss ratio about each line; or "held", to hold it at its estimate.
        against: "paid", "reported" or "outstanding". By default, what the reserve is measured from.
        response: What the line predicts: the "reserve", the "ibnr" or the "ultimate".
        form: "linear", "log_linear" or "constant"; or a dict of those by age. Beliefs about a
            log-linear line are about the logs of the loss ratios.
    """

    name = "loss_ratio_regression"
    source = "Benjamin and Eagles (Claims Reserving Manual, D3b)"
    check = checks.loss_ratio_regression

    first_estimate: str = option("chain_ladder", _FIRST_ESTIMATES)
    intercepts: Beliefs = belief()
    slopes: Beliefs = belief()
    sigma: Beliefs | str = belief(words=(HELD, "fitted"))
    sigma_trend: str = links.sigma_trend()
    against: str | None = option(None, REGRESSORS)
    response: str = option("reserve", RESPONSES)
    form: str | dict[str, str] = option("linear", read=_read_form)
    fixed_timing: bool = switch(flag(False))

    def closed_form(self, triangle: Triangle) -> Estimate:
        form = self.form if isinstance(self.form, str) else tuple(self.form.items())
        return _estimate(triangle, self.first_estimate, form, self.against, self.response)

    def least_sigma(self, triangle: Triangle) -> float:
        """That of a loss ratio. For a log it is `LEAST_LINE_SIGMA` itself."""
        ratios = np.nan_to_num(triangle.cumulative) / volumes(triangle, self.name)[:, None]
        return float(widths.LEAST_LINE_SIGMA * (np.abs(ratios).max() or 1.0))

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        lines, ages = self.closed_form(triangle), triangle.coords["link"]
        intercept_error, slope_error = np.sqrt(lines.covariance[:-1].diagonal(0, 1, 2)).T
        intercepts = links.flat_prior(
            "intercepts",
            lines.intercepts[:-1],
            intercept_error,
            size=abs(lines.to_date).max(),
            learnt=lines.has_intercept[:-1],
        )
        slopes = links.flat_prior(
            "slopes",
            lines.slopes[:-1],
            slope_error,
            size=np.abs(lines.slopes[:-1]) + 1,
            learnt=lines.has_slope[:-1],
        )
        priors = {
            "intercepts": resolve(intercepts, self.intercepts, ages),
            "slopes": resolve(slopes, self.slopes, ages),
            "sigma": self._sigma_prior(triangle, lines),
        }
        self._require_beliefs_to_apply(triangle, lines, priors)
        return priors

    def _sigma_prior(self, triangle: Triangle, lines: Estimate) -> Prior:
        def about(estimate: Array, estimated: Array, least: float) -> Prior:
            return links.sigma_prior(
                "sigma", estimate, estimated, least, self.sigma, triangle, self.sigma_trend
            )

        coefficients = lines.has_intercept[:-1].astype(int) + lines.has_slope[:-1]
        estimated = lines.points[:, :-1].sum(axis=0) > coefficients
        sigma = about(lines.linear_sigma[:-1], estimated, self.least_sigma(triangle))
        logged = lines.logged[:-1]
        if logged.any():
            # The least σ of an amount is no floor for that of a log.
            of_logs = about(lines.sigma[:-1], logged, widths.LEAST_LINE_SIGMA)
            sigma = replace(sigma, centre=np.where(logged, of_logs.centre, sigma.centre))
        return _bounded_in_logs(sigma, lines)

    def _require_beliefs_to_apply(
        self, triangle: Triangle, lines: Estimate, priors: Mapping[str, Prior]
    ) -> None:
        forms = forms_by_age(triangle, self.form)[:-1]
        no_slope = (forms == "constant") & priors["slopes"].stated
        if no_slope.any():
            raise InputError(
                f"The line at {triangle.ages[no_slope.argmax()]} months is constant, so it has no "
                "slope. State slopes in a dict, by the other ages."
            )
        unlogged = (forms == "log_linear") & ~lines.logged[:-1]
        for name, prior in priors.items():
            is_held = name == "sigma" and isinstance(self.sigma, str)
            in_other_units = unlogged & prior.stated
            if in_other_units.any() and not is_held:
                raise InputError(
                    f"The line at {triangle.ages[in_other_units.argmax()]} months cannot be fitted "
                    f"in logs, so {name} would be in other units there. State {name}, or form, in "
                    "a dict by age."
                )

    def statement(self, triangle: Triangle) -> Statement:
        lines, priors = self.closed_form(triangle), self.priors(triangle)
        volume, used = volumes(triangle, self.name), lines.points[:, :-1]
        least = self.least_sigma(triangle)
        points = LinkRegressions.of(
            [priors["intercepts"], priors["slopes"]],
            used,
            min(least, widths.LEAST_LINE_SIGMA) if lines.logged.any() else least,
            one=1,
            to_date=lines.to_date[:, :-1],
            to_come=lines.to_come[:, :-1],
        )
        coords = cells.coords(triangle, np.pad(used, ((0, 0), (0, 1))))
        developed = classical.chain_ladder(triangle).developed
        future = Future(
            future_cells,
            origin=Origins.of(triangle, lines, volume),
            timing=emergence.timing(triangle, developed),
            path=None if self.fixed_timing else emergence.Path.of(triangle, developed),
        )
        return Statement(
            priors,
            Blueprint(observed_cells, coords, points=points, sigma=priors["sigma"]),
            future,
            notes=lambda: without_overreach(lines.treatment_findings),
            cautions=partial(self._overreach, triangle),
            residuals=partial(_residuals, lines, volume),
            re_estimated=partial(self._re_estimated, triangle, priors),
        )

    def _overreach(self, triangle: Triangle, posterior: Posterior) -> list[Finding]:
        future = self.simulate(triangle, posterior, np.random.default_rng(0))
        ultimate = triangle.latest + np.mean(future, axis=0).sum(axis=1)
        return overreach(triangle, ultimate, self.name)

    def _re_estimated(
        self, triangle: Triangle, priors: Mapping[str, Prior]
    ) -> tuple[Self, Triangle] | None:
        """Each new diagonal revises the first estimates, and so the points of every line.

        A line that reads a second triangle cannot be refitted, since that one is not simulated.
        """
        reads_one = self.against in (None, triangle.basis)
        reads_one &= self.response != "ibnr" or triangle.basis == "reported"
        # A new point may not be positive, and beliefs about a line in logs would then be refused.
        stated = any(prior.stated.any() for prior in priors.values())
        in_logs = "log_linear" in forms_by_age(triangle, self.form)
        if self.fixed_timing or not reads_one or (stated and in_logs):
            return None
        model = self.without_steps().replace(systemic=self.systemic)
        return model, triangle.only(triangle.basis).replace(booked_ultimate=None)
