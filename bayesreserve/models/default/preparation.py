"""What the default model works out before sampling, as tables that a reviewer can read."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayesreserve.core.words import money
from bayesreserve.models.default.one_offs import Screened
from bayesreserve.models.default.views import Views
from bayesreserve.models.default.weights import CASE, PATTERN

_CELL_COLUMNS = ["amounts", "origin", "age", "weight"]


@dataclass(frozen=True, repr=False, eq=False)
class Preparation:
    """What `default` makes of a triangle before it samples. No belief changes it.

    Attributes:
        scale: Each origin's first estimate of its ultimate, by the view that uses it. The chain
            ladder view shares the industry pattern's. Where records start late, the column
            `paid_earlier` has the payments that are taken to be missing.
        outliers: The increments that count for less than a whole cell, by view. Each has its
            amounts, origin, age in months and weight, which is 0 if it is set aside.
        weights: Each view's share of the futures.
    """

    scale: pd.DataFrame
    outliers: pd.DataFrame
    weights: pd.Series

    def __repr__(self) -> str:
        outliers = self.outliers.round(2).to_string() if len(self.outliers) else "None."
        parts = {
            "The weight of each view": self.weights.round(3).to_string(header=False),
            "The scale: a first estimate of each ultimate": self.scale.to_string(
                float_format=partial(money, like=self.scale.abs().to_numpy().max())
            ),
            "Increments that count for less, or are set aside": outliers,
        }
        return "\n\n".join(f"{title}\n{table}" for title, table in parts.items())


def _outliers(screened: Screened) -> list[list[object]]:
    rows = []
    for regression in screened.regressions:
        triangle = regression.equation.triangle
        weights = np.where(screened.aside, 0.0, regression.trust)
        for row, link in zip(*np.nonzero(weights < 1)):
            place = triangle.origins[row], triangle.ages[link + 1]
            rows.append([regression.amounts, *place, weights[row, link]])
    return rows


def preparation_of(views: Views, weights: dict[str, float]) -> Preparation:
    both = {CASE: views.paired, PATTERN: views.lone}
    screened = {view: each for view, each in both.items() if each is not None}
    scale = {view: each.regressions[0].equation.scale for view, each in screened.items()}
    if views.missing.any():
        scale["paid_earlier"] = views.missing
    cells = [[view, *row] for view, each in screened.items() for row in _outliers(each)]
    return Preparation(
        pd.DataFrame(scale, pd.Index(views.triangle.origins, name="origin")),
        pd.DataFrame(cells, columns=["view", *_CELL_COLUMNS]).set_index("view"),
        pd.Series(weights, name="weight").rename_axis("view"),
    )
