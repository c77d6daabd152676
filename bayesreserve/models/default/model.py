"""The default model's arguments and priors, and its side of the contract."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._types import Array
from bayesreserve.classical._core.estimate import origins_where
from bayesreserve.classical._core.links import quotient
from bayesreserve.data import Triangle
from bayesreserve.errors import ConvergenceWarning, InputError
from bayesreserve.models.base import Model, belief, cell_labels
from bayesreserve.models.beliefs import NO_LEVEL, NO_PATTERN, LevelBeliefs, PatternBeliefs
from bayesreserve.models.default import graph, simulation
from bayesreserve.models.default.level import Evidence
from bayesreserve.models.default.regression import Regression
from bayesreserve.priors import Prior, between
from bayesreserve.priors.beliefs import SCORES, Beliefs
from bayesreserve.priors.industry import IndustryPriors
from bayesreserve.priors.industry.equations import (
    NOISE_SPREAD,
    SLOPE_SPREAD,
    equation_names,
    scaled_equation,
)
from bayesreserve.priors.industry.values import line_key
from bayesreserve.priors.level import volumes
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_rows, quantile_rows
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

# Most books are near the industry, but the tail is heavy, so that the data can overrule it.
_DEPARTURE = Prior("departure", np.log(0.001), 1.5)
# With both triangles, the drift's size is learnt too, about a mean of 1. The noise slope is then
# bounded above, or one wild late cell would make every late age explode.
_DRIFT_SPREAD = 0.8
_PAIRED_SLOPES = 0.7 * (1 - np.exp(-0.6 * SCORES))
_EXACT_DRAWS = 4000


@lru_cache(8)
def _regressions(
    industry: IndustryPriors, triangle: Triangle, stated: tuple[bool, ...]
) -> tuple[Regression, ...]:
    equations = [scaled_equation(name, triangle) for name in equation_names(triangle)]
    if triangle.shape[1] < 2 or not equations[0].scale.any():
        lack = "just one age" if triangle.shape[1] < 2 else "no claims to date"
        raise InputError(
            f"default needs claims and their development, and this triangle has {lack}."
        )
    return tuple(
        Regression(
            x,
            industry._coefficients(x.name, triangle.line),
            np.array(stated) & (x is equations[-1]),
        )
        for x in equations
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class Default(LevelBeliefs, PatternBeliefs):
    """Each increment follows from the origin's state as it does in the industry, or near it.

    Args:
        industry: `IndustryPriors`, or the path of their file. By default, US Schedule P's.
        departure: How far the book's payments may lie from the industry's at every age, as a
            share of the ultimate a year. 0.1 all but sets the industry pattern aside.
        noise: The book's noise, as a multiple of a typical insurer's.
        noise_slope: How much faster than the industry's its log noise grows with log age.
        drift: How fast its settlement or case reserving drifts, as a multiple of the industry's.
    """

    name = "default"
    source = "bayesreserve, after Dahms, Verrall, and Verrall and Li"
    sampler = {**Model.sampler, "tune": 150, "draws": 750}  # noqa: RUF012

    industry: Any = field(default_factory=IndustryPriors.load)
    departure: Beliefs = belief()
    noise: Beliefs = belief()
    noise_slope: Beliefs = belief()
    drift: Beliefs = belief()

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.industry, str | os.PathLike | None):
            object.__setattr__(self, "industry", IndustryPriors.load(self.industry))
        elif not isinstance(self.industry, IndustryPriors):
            object.__setattr__(self, "industry", IndustryPriors._from_spec(self.industry))

    def _stated(self) -> dict[str, Any]:
        stated = super()._stated()
        if self.industry == IndustryPriors.load():
            del stated["industry"]
        return stated

    def _factor_prior(self, triangle: Triangle) -> Prior | None:
        """Links that nobody spoke for are left to the industry, and hold the chain ladder's."""
        if not self._has_pattern:
            return None
        ladder = np.log(np.maximum(classical.chain_ladder(triangle).factors, 0.1))
        return self._factors(triangle, Prior("factors", ladder, 0.0, dim="link"))

    def _regressions(self, triangle: Triangle) -> tuple[Regression, ...]:
        factors = self._factor_prior(triangle)
        stated = [False] * (triangle.shape[1] - 1) if factors is None else factors.stated.tolist()
        return _regressions(self.industry, triangle, tuple(stated))

    def _evidence(self, triangle: Triangle) -> tuple[Evidence, Prior, Array, Array]:
        """The evidence on the ultimates; their prior, with its volumes and its origins."""
        bare = self.replace(**NO_LEVEL, tail=None, past_inflation=None, future_inflation=None)
        evidence = _evidence(_Same(bare), triangle)
        level = self._level(triangle, evidence.typical_ultimates())
        level = replace(level, spread=level.spread * level.stated)
        volume = volumes(triangle, level.name)
        known = level.stated & (volume > 0) & (self._regressions(triangle)[0].equation.scale != 0)
        return evidence, level, volume, np.flatnonzero(known)

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        regressions = self._regressions(triangle)
        amounts = [x.equation.kind.amounts for x in regressions]
        levels = np.array([x.industry.noise_level for x in regressions])
        slopes = Prior("noise_slope", 0 * levels, SLOPE_SPREAD, floor=None, dim="amounts")
        drift = Prior("drift", 0 * levels, 0.0, dim="amounts")
        if regressions[0].equation.kind.paired:
            slopes = replace(slopes, table=np.tile(_PAIRED_SLOPES, (len(levels), 1)))
            drift = replace(drift, centre=drift.centre - _DRIFT_SPREAD**2 / 2, spread=_DRIFT_SPREAD)
        priors = [
            resolve(Prior("noise", levels, NOISE_SPREAD, dim="amounts"), self.noise, amounts),
            resolve(slopes, self.noise_slope, amounts),
            resolve(drift, self.drift, amounts),
            resolve(_DEPARTURE, self.departure),
            self._factor_prior(triangle),
            self._evidence(triangle)[1] if self._has_level else None,
        ]
        return {prior.name: prior for prior in priors if prior is not None}

    def _blueprint(self, triangle: Triangle, integrated: bool) -> Blueprint:
        regressions, priors = self._regressions(triangle), self.priors(triangle)
        # All past cells are compiled in, seen or not, so that only the shape matters.
        cells = ~triangle.future[:, 1:] if integrated else regressions[0].equation.seen
        amounts = tuple(x.equation.kind.amounts for x in regressions)
        coords = {**triangle.coords, "amounts": amounts}
        coords["cell"] = cell_labels(triangle, np.pad(cells, ((0, 0), (1, 0))))
        inputs: dict[str, Any] = {"factors": None, "level": None, **priors}
        for name, regression in zip(amounts, regressions):
            coords[f"{name}_effect"] = regression.labels
            inputs |= {f"{name}_{key}": x for key, x in regression.inputs(cells).items()}
        start = {}
        if self._has_level:
            evidence, level, volume, origins = self._evidence(triangle)
            inputs["level"] = inputs.pop(level.name)
            inputs |= {f"level_{key}": x for key, x in evidence.inputs(origins, volume).items()}
            guess = quotient(evidence.typical_ultimates(), volume)
            start = level.start(np.where(guess > 0, guess, level.at(0.0)))
        return Blueprint(
            graph.default, coords, amounts=amounts, integrated=integrated, **inputs
        ).starting_at(start)

    def blueprint(self, triangle: Triangle) -> Blueprint:
        return self._blueprint(triangle, False)

    def marginal(self, triangle: Triangle) -> Blueprint:
        return self._blueprint(triangle, True)

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Any:
        *reported, own = simulation.simulate(self._regressions(triangle), posterior, rng)
        if self._has_level:
            evidence, level, volume, origins = self._evidence(triangle)
            own = evidence.moved(own, origins, posterior[level.name] * volume)
        return (own, *reported) if reported else own

    def closed_form(self, triangle: Triangle) -> Any:
        """The chain ladder, which every output shows beside the model."""
        return classical.chain_ladder(triangle)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        regression = self._regressions(triangle)[-1]
        equation = regression.equation
        x = regression.inputs(equation.seen)
        mean = x["mean"] + x["rows"] @ posterior[regression.variable].mean(axis=0)
        if "factors" in posterior:
            mean += np.arcsinh((posterior["factors"].mean(axis=0)[x["link"]] - 1) * x["per_factor"])
        own = (np.median(posterior[name][:, -1]) for name in ("noise", "noise_slope"))
        sd = np.sqrt(regression.variance(x["log_sd"], x["log_age"], *own))
        fitted, residuals = np.full((2, *triangle.shape), np.nan)
        fitted[:, 1:][equation.seen] = equation.increments(mean, x["link"])
        residuals[:, 1:][equation.seen] = (x["response"] - mean) / sd
        return Residuals(fitted * equation.scale[:, None], residuals)

    def notes(self, triangle: Triangle) -> list[str]:
        equation = self._regressions(triangle)[0].equation
        known = line_key(triangle.line) in self.industry.lines
        which = f"for {line_key(triangle.line)}" if known else "pooled over all lines"
        said = [f"The industry priors are {which}, from {self.industry.source}."]
        if triangle.line and not known and self.industry.lines:
            said.append(f"The lines with priors of their own are {', '.join(self.industry.lines)}.")
        if triangle.basis == "values":
            said.append("The amounts are taken as paid. If they are reported, say so (--reported).")
        if triangle.basis == "paid" and triangle.reported is not None and not equation.kind.paired:
            said.append("The reported amounts are not used, as some latest ones are missing.")
        if (idle := (equation.scale == 0) & triangle.future.any(axis=1)).any():
            said.append(f"With no business, {origins_where(triangle, idle)} gets no reserve.")
        if equation.seen.sum() < 10:
            said.append("With so few cells, the result owes most to the industry priors.")
        return said

    def check(self, fit: Fit) -> Check:
        triangle, rng = fit.triangle, np.random.default_rng(0)
        names = ("noise", "noise_slope", "drift", "departure")
        middle = {name: fit.posterior[name].median(("chain", "draw")).values for name in names}
        # A hair's range, not a fixed value, so that the form that fits use is the one checked.
        narrow = {name: between(x - 1e-6 * abs(x), x + 1e-6 * abs(x)) for name, x in middle.items()}
        held = self._held(fit, **narrow, **NO_LEVEL, **NO_PATTERN)
        exact = {name: np.repeat(x[None], _EXACT_DRAWS, axis=0) for name, x in middle.items()}
        regressions, rows = held.model._regressions(triangle), []  # type: ignore[attr-defined]
        for k, regression in enumerate(regressions):
            mean, root = regression.exact(
                *(middle[name][k] for name in names[:-1]), middle["departure"]
            )
            exact[regression.variable] = (
                mean + rng.standard_normal((_EXACT_DRAWS, len(mean))) @ root.T
            )
            labels = (f"{regression.equation.kind.amounts}: {x}" for x in regression.labels)
            rows += mean_rows(labels, held.posterior[regression.variable].values, mean)
        parts = np.array_split(np.arange(_EXACT_DRAWS), 1 + triangle.future.size // 250)
        blocks = ({name: x[part] for name, x in exact.items()} for part in parts)
        totals = [simulation.simulate(regressions, x, rng)[-1].sum(axis=(1, 2)) for x in blocks]
        mean_reserve = float(fit.reserves.total.mean())
        return Check(
            "exact",
            "With the noise, drift and departure at their posterior medians, and no other belief,"
            " the effects are Gaussian, with the mean and covariance of least squares.",
            [
                *quantile_rows(held.reserves.total.values, np.concatenate(totals)),
                Row("reserve, beside the chain ladder", mean_reserve, fit.chain_ladder.sum()),
                *rows,
            ],
        )


@dataclass(frozen=True)
class _Same:
    """A model as a cache key. Beliefs by label are dicts, which cannot be hashed."""

    model: Default

    def __hash__(self) -> int:
        return hash(self.model.industry)


@lru_cache(4)
def _evidence(bare: _Same, triangle: Triangle) -> Evidence:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The fit proper will warn.
        return Evidence.from_reserves(bare.model.fit(triangle, seed=0).predict(10_000))
