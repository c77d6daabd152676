"""Tables of simulated future payments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesreserve.core.arguments import choice
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle


def quantile_table(
    triangle: Triangle, future: Array, draws: Array, by: str, probabilities: Sequence[float]
) -> pd.DataFrame:
    """Quantiles of draws × future cells, summed by "origin", "age" or "calendar", and in total."""
    rows, columns = np.nonzero(future)
    keys, label = {
        "origin": (rows, triangle.origins.__getitem__),
        "age": (columns, triangle.ages.tolist().__getitem__),
        "calendar": (triangle.calendar[future], triangle.calendar_label),
    }[choice(by, "by", ("origin", "age", "calendar"))]
    groups = np.unique(keys)
    sums = draws @ np.column_stack([keys[:, None] == groups, np.ones(len(keys))])
    index = pd.Index([*map(label, groups), "total"], name=by)
    return pd.DataFrame(np.quantile(sums, probabilities, axis=0).T, index, list(probabilities))
