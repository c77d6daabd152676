"""The default model's arguments and priors, and its side of the contract."""

import os
import warnings
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve._types import Array
from bayesreserve.classical._core.estimate import origins_where
from bayesreserve.classical._core.links import quotient
from bayesreserve.classical.chain_ladder import ChainLadder
from bayesreserve.data import Triangle
from bayesreserve.errors import ConvergenceWarning, InputError
from bayesreserve.models.base import Model, belief
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.components import cells
from bayesreserve.models.components.weighted_regression import WeightedRegression
from bayesreserve.models.default import equations, statement
from bayesreserve.models.default.industry import IndustryPriors
from bayesreserve.models.default.level import Evidence
from bayesreserve.models.default.regression import Regression
from bayesreserve.priors import Beliefs, Prior, resolve
from bayesreserve.priors.beliefs import SCORES
from bayesreserve.priors.level import NO_LEVEL, volumes
from bayesreserve.priors.lines import line_key
from bayesreserve.results import Posterior, Residuals, medians
from bayesreserve.sampling import Blueprint, Future

# Most books are near the industry, but the tail is heavy, so that the data can overrule it.
_DEPARTURE = Prior("departure", np.log(0.001), 1.5)
# With both triangles, the drift's size is learnt too, about a mean of 1. The noise slope is then
# bounded above, or one wild late cell would make every late age explode.
_DRIFT_SPREAD = 0.8
_PAIRED_SLOPES = 0.7 * (1 - np.exp(-0.6 * SCORES))
_EVIDENCE_DRAWS, _FEW_CELLS = 10_000, 10


@lru_cache(8)
def _regressions(
    industry: IndustryPriors, triangle: Triangle, stated: tuple[bool, ...]
) -> tuple[Regression, ...]:
    each = [
        equations.scaled_equation(name, triangle) for name in equations.equation_names(triangle)
    ]
    if triangle.shape[1] < 2 or not each[0].scale.any():
        lack = "just one age" if triangle.shape[1] < 2 else "no claims to date"
        raise InputError(
            f"default needs claims and their development, and this triangle has {lack}."
        )
    values = (industry._coefficients(x.name, triangle.line) for x in each)
    return tuple(Regression(x, y, np.array(stated) & (x is each[-1])) for x, y in zip(each, values))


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
    check = checks.default
    fits_tail = True
    sampler: ClassVar = {**Model.sampler, "tune": 150, "draws": 750}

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

    def _evidence(self, triangle: Triangle) -> tuple[Prior, Array, dict[str, Any]]:
        """The prior on the levels, a typical value of each, and the evidence on them."""
        bare = self.replace(**NO_LEVEL, tail=None, past_inflation=None, future_inflation=None)
        evidence = _evidence(_Same(bare), triangle)
        level = self._level(triangle, evidence.typical_ultimates())
        level = replace(level, spread=level.spread * level.stated)
        volume = volumes(triangle, level.name)
        known = level.stated & (volume > 0) & (self._regressions(triangle)[0].equation.scale != 0)
        inputs = {"name": level.name, **evidence.inputs(np.flatnonzero(known), volume)}
        return level, quotient(evidence.typical_ultimates(), volume), inputs

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        regressions = self._regressions(triangle)
        amounts = [x.amounts for x in regressions]
        levels = np.array([x.industry.noise_level for x in regressions])
        slopes = Prior("noise_slope", 0 * levels, equations.SLOPE_SPREAD, floor=None, dim="amounts")
        drift = Prior("drift", 0 * levels, 0.0, dim="amounts")
        if regressions[0].equation.kind.paired:
            slopes = replace(slopes, table=np.tile(_PAIRED_SLOPES, (len(levels), 1)))
            drift = replace(drift, centre=drift.centre - _DRIFT_SPREAD**2 / 2, spread=_DRIFT_SPREAD)
        priors = [
            resolve(
                Prior("noise", levels, equations.NOISE_SPREAD, dim="amounts"), self.noise, amounts
            ),
            resolve(slopes, self.noise_slope, amounts),
            resolve(drift, self.drift, amounts),
            resolve(_DEPARTURE, self.departure),
            self._factor_prior(triangle),
            self._evidence(triangle)[0] if self._has_level else None,
        ]
        return {prior.name: prior for prior in priors if prior is not None}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        regressions, past = self._regressions(triangle), ~triangle.future[:, 1:]
        seen, amounts = regressions[0].equation.seen, [x.amounts for x in regressions]
        coords = cells.coords(triangle, seen, amounts=amounts)
        coords |= {f"{x.amounts}_effect": x.labels for x in regressions}
        inputs: dict[str, Any] = {
            x.amounts: WeightedRegression.of(x.amounts, seen, past, **x.grids) for x in regressions
        }
        inputs |= {"equations": tuple(x.effects for x in regressions), "evidence": None}
        start = {}
        if self._has_level:
            level, typical, inputs["evidence"] = self._evidence(triangle)
            start = level.start(np.where(typical > 0, typical, level.at(0.0)))
        blueprint = Blueprint(
            statement.observed_cells, coords, priors=self.priors(triangle), **inputs
        )
        return blueprint.starting_at(start)

    def future_cells(self, triangle: Triangle) -> Future:
        regressions = self._regressions(triangle)
        equation, history = regressions[0].equation, regressions[0].equation.history
        past = {"ahead": triangle.future, "scale": equation.scale, "year_back": equation.year_back}
        # A hole a year before hides a movement, which is then taken as usual for its age.
        holes = np.isnan(history.amount) & ~triangle.future
        past["hidden"] = 1.0 * (holes[:, equation.year_back] & (equation.year_back >= 0))
        return Future(
            statement.future_cells,
            equations=tuple(x.future for x in regressions),
            past={**past, "movement": history.movement},
            evidence=self._evidence(triangle)[2] if self._has_level else None,
        ).reading(level=self._level_name)

    def _free_values(self, triangle: Triangle, posterior: Posterior, rng: Any) -> dict[str, Array]:
        free, departure = {}, posterior["departure"][..., None]
        for k, x in enumerate(self._regressions(triangle)):
            noise, drift = (posterior[name][..., k, None] for name in ("noise", "drift"))
            sd = x.effect_sd(noise, drift, departure)
            free[f"{x.amounts}_scores"] = quotient(posterior[f"{x.amounts}_effects"], sd)
        return free

    def closed_form(self, triangle: Triangle) -> ChainLadder:
        """The chain ladder, which every output shows beside the model."""
        return classical.chain_ladder(triangle)

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        regression, middle = self._regressions(triangle)[-1], medians(posterior)
        equation, x = regression.equation, regression.grids
        mean = x.mean + x.rows @ posterior[f"{regression.amounts}_effects"].mean(axis=0)
        mean += np.arcsinh((middle.get("factors", 1) - 1) * x.per_factor)
        own = middle["noise"][-1], middle["noise_slope"][-1]
        sd = np.sqrt(regression.variance(..., *own))
        grids = (
            equation.unit * np.sinh(mean) * equation.scale[:, None],
            (equation.observed - mean) / sd,
        )
        return Residuals(*(np.pad(y, ((0, 0), (1, 0)), constant_values=np.nan) for y in grids))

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
        if equation.seen.sum() < _FEW_CELLS:
            said.append("With so few cells, the result owes most to the industry priors.")
        return said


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
        return Evidence.from_reserves(bare.model.fit(triangle, seed=0).predict(_EVIDENCE_DRAWS))
