"""Each view of `default` on the cycle panel and the other markets, and the scores of any mixture.

One fit gives the futures of every view, so weights can be learnt and tried without fitting again.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress
from pathlib import Path

import _world
import numpy as np
import pandas as pd
from _panel import AGES, cycle, fold

import bayesreserve as br
from bayesreserve.analysis import scoring
from bayesreserve.models.default.learnt import Learnt
from bayesreserve.models.default.weights import BOOKED, NAMES, weights_of
from bayesreserve.results import prediction

SAMPLER = {"chains": 1, "draws": 250, "tune": 100, "seed": 1}
FUTURES = 1000
# A view's futures are kept as these quantiles.
LEVELS = (np.arange(200) + 0.5) / 200
# The open origins of a square, from the oldest.
OLDEST = slice(1, 5)


@dataclass(frozen=True)
class Forecast:
    """Arrays run over the views of `NAMES`, and are NaN for one that the triangle lacks.

    Attributes:
        group: The fold of a company, or the source of another market's triangle.
        unit: What its CRPS is divided by: 1% of the premium, or the CRPS of `mack`.
        disturbed: The amounts, if only one kind, in which the latest year is a one-off.
        oldest: View × origin: the outcome's percentile.
        booked: The booked reserve to the last age.
    """

    group: object
    outcome: float
    unit: float
    log_noise: float
    disturbed: str | None
    quantiles: np.ndarray
    percentiles: np.ndarray
    oldest: np.ndarray
    booked: float

    def without(self, *views: str) -> "Forecast":
        """A triangle keeps its views if it would have none left."""
        gone = np.isin(NAMES, views)[:, None]
        if np.isnan(self.quantiles[~gone[:, 0]]).all():
            return self
        return replace(self, quantiles=np.where(gone, np.nan, self.quantiles))


def _forecast(model, square: br.Triangle, diagonals: int, group: object, unit: float) -> Forecast:
    triangle = square.drop_diagonals(diagonals)
    rows, ages = triangle.shape
    actual = np.diff(square.cumulative, axis=1, prepend=0)[:rows, :ages]
    scored = triangle.future & np.isfinite(actual)
    outcomes = np.where(scored, actual, 0).sum(axis=1)
    posterior, views = model.fit(triangle, **SAMPLER).samples.posterior, model.views_of(triangle)
    quantiles = np.full((len(NAMES), len(LEVELS)), np.nan)
    percentiles, oldest = np.zeros(len(NAMES)), np.zeros((len(NAMES), OLDEST.stop - OLDEST.start))
    for view in views.weights.keys() - {BOOKED}:
        projection, k = model.following(view).projection(triangle), NAMES.index(view)
        futures = prediction.predict(projection, posterior, FUTURES, np.random.default_rng(k))
        origin = np.eye(rows)[np.nonzero(triangle.future)[0]] * scored[triangle.future][:, None]
        by_origin = np.concatenate(futures.increments) @ origin
        quantiles[k] = np.quantile(by_origin.sum(axis=1), LEVELS)
        percentiles[k] = scoring.percentile(by_origin.sum(axis=1), outcomes.sum())
        below = (by_origin <= outcomes).mean(axis=0)[OLDEST]
        oldest[k, : len(below)] = below
    booked = views.booked["increments"].sum() if views.booked else np.nan
    about = group, outcomes.sum(), unit, views.log_noise, views.disturbed
    return Forecast(*about, quantiles, percentiles, oldest, booked)


def of_cycle(model_for: Callable[[tuple], object], every: int = 1) -> dict[str, list[Forecast]]:
    """With paid and reported amounts, and with paid alone."""
    made = {"both": [], "paid": []}
    for key, square in list(cycle().items())[::every]:
        about = AGES - 1, fold(key), square.exposure.sum() / 100
        made["both"].append(_forecast(model_for(key), square, *about))
        made["paid"].append(_forecast(model_for(key), square.replace(reported=None), *about))
    return made


@cache
def _other_markets(path: Path) -> list[tuple]:
    sources, cases = pd.read_csv(path).groupby("name")["source"].first(), []
    for name, square in _world.triangles(path).items():
        held_out = _world.diagonals_held_out(square)
        share = br.backtest(square, "mack", diagonals=held_out, seed=1).totals["crps"].iloc[0] / 100
        known = square.drop_diagonals(held_out)
        volume = abs(known.latest.sum()) if known.exposure is None else known.exposure.sum()
        cases.append((square, held_out, sources[name], share * volume))
    return cases


def of_world(model, paths: list[Path]) -> dict[str, list[Forecast]]:
    return {"world": [_forecast(model, *case) for path in paths for case in _other_markets(path)]}


class Panel:
    """Forecasts side by side. A mixture's CRPS is quadratic in its weights."""

    def __init__(self, forecasts: list[Forecast], *without: str) -> None:
        self.forecasts = forecasts = [x.without(*without) for x in forecasts]
        quantiles = np.array([x.quantiles / x.unit for x in forecasts])
        outcomes = np.array([x.outcome / x.unit for x in forecasts])
        self.has, quantiles = np.isfinite(quantiles[:, :, 0]), np.nan_to_num(quantiles)
        self.errors = np.abs(quantiles - outcomes[:, None, None]).mean(axis=2)
        self.gaps = np.array([[[scoring.mean_gap(a, b) for a in x] for b in x] for x in quantiles])
        self._noise, self._percentiles = self.field("log_noise"), self.field("percentiles")
        self._alike = defaultdict(list)
        for row, (x, has) in enumerate(zip(forecasts, self.has)):
            self._alike[tuple(compress(NAMES, has)), x.disturbed].append(row)

    def field(self, name: str) -> np.ndarray:
        kind = object if name == "group" else float
        return np.array([getattr(x, name) for x in self.forecasts], kind)

    def weights(self, odds: Learnt) -> np.ndarray:
        """Forecast × view, by the model's own rule."""
        weights = np.zeros(self.has.shape)
        for (views, disturbed), rows in self._alike.items():
            for view, weight in weights_of(views, self._noise[rows], disturbed, odds).items():
                weights[rows, NAMES.index(view)] = weight
        return weights

    def crps(self, weights: np.ndarray) -> np.ndarray:
        spread = np.einsum("ik,ikj,ij->i", weights, self.gaps, weights)
        return (weights * self.errors).sum(axis=1) - spread / 2

    def percentiles(self, weights: np.ndarray) -> np.ndarray:
        return (weights * self._percentiles).sum(axis=1)

    def oldest_hold(self, weights: np.ndarray) -> np.ndarray:
        """By origin, how often the central 50% range held."""
        places = (weights[..., None] * self.field("oldest")).sum(axis=1)
        return (np.abs(places - 0.5) <= 0.25).mean(axis=0)


def panels(forecasts: dict[str, list[Forecast]], *without: str) -> dict[str, Panel]:
    """The booked ultimates are always left out."""
    return {name: Panel(each, BOOKED, *without) for name, each in forecasts.items()}
