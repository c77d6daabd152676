"""Each view of `default` on the cycle panel and the other markets, and the scores of any mixture.

One fit gives the futures of every view, so weights can be learnt and tried without fitting again.
"""

from collections.abc import Callable, Iterator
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
from bayesreserve.models.default.weights import BOOKED, CASE, NAMES, weights_of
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
        terms: The book's log noise, and the log of its number of link ratios.
        disturbed: The amounts, if only one kind, in which the latest year is a one-off.
        oldest: View × origin: the outcome's percentile.
        booked: The booked reserve to the last age.
    """

    group: object
    outcome: float
    unit: float
    terms: tuple[float, float]
    disturbed: str | None
    quantiles: np.ndarray
    percentiles: np.ndarray
    oldest: np.ndarray
    booked: float

    def without(self, *views: str) -> "Forecast":
        gone = np.isin(NAMES, views)[:, None]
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
    for view in views.weights:
        projection, k = model.following(view).projection(triangle), NAMES.index(view)
        futures = prediction.predict(projection, posterior, FUTURES, np.random.default_rng(k))
        origin = np.eye(rows)[np.nonzero(triangle.future)[0]] * scored[triangle.future][:, None]
        by_origin = np.concatenate(futures.increments) @ origin
        quantiles[k] = np.quantile(by_origin.sum(axis=1), LEVELS)
        percentiles[k] = scoring.percentile(by_origin.sum(axis=1), outcomes.sum())
        below = (by_origin <= outcomes).mean(axis=0)[OLDEST]
        oldest[k, : len(below)] = below
    booked = views.booked["increments"].sum() if views.booked else np.nan
    about = group, outcomes.sum(), unit, views.weight_terms, views.disturbed
    return Forecast(*about, quantiles, percentiles, oldest, booked)


def of_cycle(model_for: Callable[[tuple], object], every: int = 1) -> Iterator[Forecast]:
    for key, square in list(cycle().items())[::every]:
        yield _forecast(model_for(key), square, AGES - 1, fold(key), square.exposure.sum() / 100)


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


def of_world(model, paths: list[Path]) -> Iterator[Forecast]:
    return (_forecast(model, *case) for path in paths for case in _other_markets(path))


class Panel:
    """Forecasts side by side. A mixture's CRPS is quadratic in its weights."""

    def __init__(self, forecasts: list[Forecast], *without: str) -> None:
        self.forecasts = forecasts = [x.without(*without) for x in forecasts]
        quantiles = np.array([x.quantiles / x.unit for x in forecasts])
        outcomes = np.array([x.outcome / x.unit for x in forecasts])
        self.has, quantiles = np.isfinite(quantiles[:, :, 0]), np.nan_to_num(quantiles)
        self.errors = np.abs(quantiles - outcomes[:, None, None]).mean(axis=2)
        self.gaps = np.array([[[scoring.mean_gap(a, b) for a in x] for b in x] for x in quantiles])

    def field(self, name: str) -> np.ndarray:
        kind = object if name == "group" else float
        return np.array([getattr(x, name) for x in self.forecasts], kind)

    def weights(self, odds: Learnt) -> np.ndarray:
        """Forecast × view, by the model's own rule."""
        rows = []
        for x, has in zip(self.forecasts, self.has):
            own = weights_of(list(compress(NAMES, has)), x.terms, x.disturbed, odds)
            rows.append([own.get(name, 0.0) for name in NAMES])
        return np.array(rows)

    def crps(self, weights: np.ndarray) -> np.ndarray:
        spread = np.einsum("ik,ikj,ij->i", weights, self.gaps, weights)
        return (weights * self.errors).sum(axis=1) - spread / 2

    def percentiles(self, weights: np.ndarray) -> np.ndarray:
        return (weights * self.field("percentiles")).sum(axis=1)

    def oldest_hold(self, weights: np.ndarray) -> np.ndarray:
        """By origin, how often the central 50% range held."""
        places = (weights[..., None] * self.field("oldest")).sum(axis=1)
        return (np.abs(places - 0.5) <= 0.25).mean(axis=0)


def panels(of_the_cycle: list[Forecast], world: list[Forecast], *without: str) -> dict[str, Panel]:
    """With the case reserves left out, a forecast is that from the paid amounts alone."""
    return {
        "both": Panel(of_the_cycle, BOOKED, *without),
        "paid": Panel(of_the_cycle, BOOKED, CASE, *without),
        "world": Panel(world, *without),
    }
