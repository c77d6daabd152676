"""The default model's arguments and priors, and its side of the contract."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import NormalDist
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesreserve import checks, classical
from bayesreserve.classical.chain_ladder import ChainLadder
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.earning import as_projected
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.base import Model
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.components import cells, links
from bayesreserve.models.default import by_hand, commentary, futures, statement
from bayesreserve.models.default.industry import IndustryPriors
from bayesreserve.models.default.preparation import Preparation, preparation_of
from bayesreserve.models.default.regression import Regression
from bayesreserve.models.default.usual_methods import gap_from_usual_methods
from bayesreserve.models.default.views import Views, views_of
from bayesreserve.models.default.weights import BOOKED, CASE, NAMES
from bayesreserve.models.steps.part_year import GivenAges
from bayesreserve.models.steps.systemic import INDUSTRY, OFF
from bayesreserve.priors import Beliefs, Prior, resolve
from bayesreserve.priors.beliefs import SCORES
from bayesreserve.results import Fit, blending, prediction
from bayesreserve.sampling import Blueprint, Future, Statement
from bayesreserve.sampling.statement import Residuals, medians

# With both triangles the noise slope is bounded above, or one wild late cell would make every late
# age explode.
_PAIRED_SLOPES = by_hand.SIZE_SPREAD * (1 - np.exp(-by_hand.SIZE_SPREAD * SCORES))
# Each view is summarised on so many futures: for a table, and for a caution.
_TABLE_DRAWS, _CAUTION_DRAWS = 2000, 200
# `systemic` when it is not given, which is the industry's.
_USUAL = "usual"
_NEVER = 1e-15


def _read_weights(given: Any) -> dict[str, float] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or given.keys() - set(NAMES):
        raise InputError(f"weights is a dict by view, and the views are {', '.join(NAMES)}.")
    numbers = all(isinstance(x, int | float) and 0 <= x < np.inf for x in given.values())
    if not numbers or not sum(given.values()):
        raise InputError("weights must be numbers of 0 or more, and not all 0.")
    return {name: float(weight) for name, weight in given.items()}


@dataclass(frozen=True, kw_only=True, repr=False)
class Default(LevelBeliefs, PatternBeliefs):
    """A mixture of views: the case reserves, the industry's pattern and the triangle's own.

    It also takes the arguments of `LevelBeliefs`, `PatternBeliefs` and `Model`, which are described
    there.

    Args:
        industry: `IndustryPriors`, or the path of their file. By default, US Schedule P's.
        departure: How far the book's payments may lie from the industry's at every age, as a share
            of the ultimate a year. 0.1 all but sets the industry pattern aside.
        noise: The book's noise, as a multiple of a typical insurer's.
        noise_slope: How much faster than the industry's its log noise grows with log age.
        drift: How fast its settlement or case reserving drifts, as a multiple of the industry's.
        weights: By view, in place of the model's own. A view that is not named gets none.
        systemic: As in `Model`, but by default "industry".
    """

    name = "default"
    source = "bayesreserve, after Dahms, Verrall, and Verrall and Li"
    check = checks.default
    fits_tail = True
    interpolates = True
    sampler: ClassVar = {**Model.sampler, "tune": 150, "draws": 750}

    industry: Any = field(default_factory=IndustryPriors.load)
    departure: Beliefs = belief()
    noise: Beliefs = belief()
    noise_slope: Beliefs = belief()
    drift: Beliefs = belief()
    weights: Any = option(None, read=_read_weights)
    systemic: Any = belief(_USUAL, (INDUSTRY, OFF))

    def __post_init__(self) -> None:
        if isinstance(self.industry, str | os.PathLike | None):
            object.__setattr__(self, "industry", IndustryPriors.load(self.industry))
        elif not isinstance(self.industry, IndustryPriors):
            object.__setattr__(self, "industry", IndustryPriors._from_spec(self.industry))
        if isinstance(self.systemic, str) and self.systemic == _USUAL:
            object.__setattr__(self, "systemic", INDUSTRY)
        super().__post_init__()

    def stated_arguments(self) -> dict[str, Any]:
        stated = super().stated_arguments()
        if self.industry == IndustryPriors.load():
            del stated["industry"]
        if self.systemic == INDUSTRY:
            del stated["systemic"]
        return stated

    def preparation(self, triangle: Triangle) -> Preparation:
        """What is worked out before sampling: the scale, what is set aside, and the weights.

        Args:
            triangle: The data, such as `fit.triangle`.
        """
        return preparation_of(self.views_of(triangle), self._weights(triangle))

    def views_of(self, triangle: Triangle) -> Views:
        return views_of(self.industry, as_projected(triangle))

    def _weights(self, triangle: Triangle) -> dict[str, float]:
        own = self.views_of(triangle).weights
        if self.weights is None:
            return own
        for name in {name for name, weight in self.weights.items() if weight} - own.keys():
            raise InputError(f"This triangle has no view {name}. It has {', '.join(own)}.")
        return {name: self.weights.get(name, 0.0) / sum(self.weights.values()) for name in own}

    def edges(self, triangle: Triangle) -> Array:
        """The view scores at which each view after the main one starts."""
        shares = blending.edges(np.array(list(self._weights(triangle).values())))
        return np.array([NormalDist().inv_cdf(x) for x in np.clip(shares, _NEVER, 1 - _NEVER)])

    def own_beliefs(self, triangle: Triangle) -> set[str]:
        return set()

    def regressions(self, triangle: Triangle) -> tuple[Regression, ...]:
        return self.views_of(triangle).main

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        regressions = self.regressions(triangle)
        amounts = [x.amounts for x in regressions]
        levels, usual = np.transpose([x.industry.usual for x in regressions])
        spread = by_hand.SIZE_SPREAD
        slopes = Prior("noise_slope", usual, spread, floor=None, dim="amounts")
        drift = Prior("drift", 0 * levels, 0.0, dim="amounts")
        if regressions[0].equation.kind.paired:
            slopes = replace(slopes, table=usual[:, None] + _PAIRED_SLOPES)
            drift = replace(drift, centre=drift.centre - spread**2 / 2, spread=spread)
        usual_departure = np.log(regressions[0].usual_departure)
        departure = Prior("departure", usual_departure, by_hand.DEPARTURE_SPREAD)
        priors = [
            resolve(Prior("noise", levels, spread, dim="amounts"), self.noise, amounts),
            resolve(slopes, self.noise_slope, amounts),
            resolve(drift, self.drift, amounts),
            resolve(departure, self.departure),
        ]
        return {prior.name: prior for prior in priors}

    def statement(self, triangle: Triangle) -> Statement:
        priors, views = self.priors(triangle), self.views_of(triangle)
        paired = len(views.main) > 1
        return Statement(
            priors,
            self._observed(triangle, priors),
            self._future(triangle),
            notes=lambda: commentary.notes(views, self._weights(triangle), self.industry),
            cautions=partial(self._cautions, triangle),
            residuals=partial(self._residuals, triangle, -1),
            reported_residuals=partial(self._residuals, triangle, 0) if paired else None,
            views=partial(self._views_table, triangle),
            uses_booked=True,
            part_year=views.part,
            free_values=partial(self._free_values, triangle),
            re_estimated=partial(self._re_estimated, triangle),
        )

    def _observed(self, triangle: Triangle, priors: dict[str, Prior]) -> Blueprint:
        views = self.views_of(triangle)
        regressions, past = self.regressions(triangle), ~views.triangle.future[:, 1:]
        seen, amounts = regressions[0].equation.seen, [x.amounts for x in regressions]
        coords = cells.coords(views.triangle, seen, amounts=amounts)
        coords |= {f"{x.amounts}_effect": x.labels for x in regressions}
        inputs: dict[str, Any] = {x.amounts: x.component(seen, past) for x in regressions}
        inputs["equations"] = tuple(x.effects for x in regressions)
        scores = views.scores | ({"view": 1} if len(views.weights) > 1 else {})
        coords |= {f"{name}_score": list(range(size)) for name, size in scores.items()}
        inputs["views"] = statement.Scores(scores)
        return Blueprint(statement.observed_cells, coords, priors=priors, **inputs)

    def _future(self, triangle: Triangle) -> Future:
        regressions, views = self.regressions(triangle), self.views_of(triangle)
        return Future(
            futures.future_cells,
            equations=tuple(views.resumed(x.future, x.equation) for x in regressions),
            past=regressions[0].past,
            **views.others,
            given_ages=views.part and GivenAges.of(views.part, paired=len(regressions) > 1),
            edges=self.edges(triangle),
        )

    def _free_values(self, triangle: Triangle, posterior: Posterior, rng: Any) -> dict[str, Array]:
        free, departure = {}, posterior["departure"][..., None]
        for k, x in enumerate(self.regressions(triangle)):
            noise, drift = (posterior[name][..., k, None] for name in ("noise", "drift"))
            sd = x.effect_sd(noise, drift, departure)
            free[f"{x.amounts}_scores"] = quotient(posterior[f"{x.amounts}_effects"], sd)
        return free

    def _re_estimated(self, triangle: Triangle) -> tuple[Self, Triangle] | None:
        """A lone triangle's scale and pattern follow each new diagonal. Case reserves hold them.

        Next year's booked ultimates cannot be simulated.
        """
        weights = {name: x for name, x in self._weights(triangle).items() if name != BOOKED}
        if CASE in weights or triangle.part_months:
            return None
        stated = weights if self.weights and any(weights.values()) else None
        model = self.without_steps().replace(systemic=self.systemic, weights=stated)
        return model, triangle.only(triangle.basis).replace(booked_ultimate=None)

    def closed_form(self, triangle: Triangle) -> ChainLadder:
        """The chain ladder, which every output shows beside the model."""
        return classical.chain_ladder(triangle)

    def _residuals(self, triangle: Triangle, k: int, posterior: Posterior) -> Residuals:
        """Of the kth equation."""
        one, middle = self.regressions(triangle)[k], medians(posterior)
        equation, x = one.equation, one.grids
        mean = x.mean + x.rows @ posterior[f"{one.amounts}_effects"].mean(axis=0)
        sd = np.sqrt(one.variance(..., middle["noise"][k], middle["noise_slope"][k]))
        grids = (
            equation.unit * np.sinh(mean) * equation.scale[:, None],
            (equation.observed - mean) / sd,
        )
        by_age, part = map(links.by_age, grids), self.views_of(triangle).part
        return Residuals(*(by_age if part is None else map(part.as_given, by_age)))

    def following(self, view: str) -> Self:
        """This model with all its weight on one view. It predicts from the same posterior."""
        return self.replace(weights={view: 1.0})

    def _by_view(self, triangle: Triangle, posterior: Posterior, count: int) -> dict[str, Array]:
        """Draws of each view's total reserve to the last age, without systemic risk."""
        names = list(self._weights(triangle))
        alike = self.as_sampled(triangle).without_steps().replace(weights=dict.fromkeys(names, 1.0))
        middles = [NormalDist().inv_cdf((k + 0.5) / len(names)) for k in range(len(names))]
        picks = np.tile(np.linspace(0, len(posterior["noise"]) - 1, count).astype(int), len(names))
        draws = {name: x[picks] for name, x in posterior.items()}
        draws["view_scores"] = np.repeat(middles, count)[:, None]
        chain, rng = {name: x[None] for name, x in draws.items()}, np.random.default_rng(0)
        totals = prediction.predict(alike.projection(triangle), chain, len(picks), rng).total_draws
        return dict(zip(names, totals.reshape(len(names), count)))

    def views(self, fit: Fit) -> pd.DataFrame:
        """Each view's weight, and its reserve and sd before any belief, tail or other step."""
        return self._views_table(fit.triangle, fit.samples.pooled())

    def _views_table(self, triangle: Triangle, posterior: Posterior) -> pd.DataFrame:
        totals = self._by_view(triangle, posterior, _TABLE_DRAWS)
        weights = self._weights(triangle)
        rows = [(weights[name], x.mean(), x.std(ddof=1)) for name, x in totals.items()]
        return pd.DataFrame(rows, pd.Index(list(totals), name="view"), ["weight", "reserve", "sd"])

    def _cautions(self, triangle: Triangle, posterior: Posterior) -> list[Finding]:
        said = commentary.one_off_years(self.views_of(triangle), large=True)
        weights = self._weights(triangle)
        totals = self._by_view(triangle, posterior, _CAUTION_DRAWS)
        said += commentary.disagreement(totals, weights, triangle)
        if gap_from_usual_methods(totals, weights, triangle):
            # More futures confirm it, and make its figures those of the table of views.
            totals = self._by_view(triangle, posterior, _TABLE_DRAWS)
            said += gap_from_usual_methods(totals, weights, triangle)
        return said
