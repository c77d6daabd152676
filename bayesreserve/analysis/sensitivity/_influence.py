"""Which cells matter."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd

from bayesreserve.analysis.sensitivity._reweighting import Futures
from bayesreserve.errors import InputError
from bayesreserve.models.base import cell_labels
from bayesreserve.results import Fit

_COLUMNS = ["reserve_change", "reserve_change_error", "method", "pareto_k"]


def influence(fit: Fit, most_refits: int = 60) -> pd.DataFrame:
    """By origin and age: how the mean reserve moves if that increment is not learnt from.

    The cell's amount still counts toward the latest. Draws are reweighted where the Pareto k
    allows, and otherwise the model is refitted, worst first, up to `most_refits` times. `method`
    is "unreliable" past that, and "needed" where the model cannot do without the cell.
    """
    futures, triangle = Futures(fit), fit.triangle
    places = dict(
        zip(cell_labels(triangle, triangle.usable), np.argwhere(triangle.usable).tolist())
    )
    terms: dict[str, np.ndarray] = {}
    for variable in fit.idata["log_likelihood"].data_vars.values():
        if variable.dims[2:] == ("cell",):
            for label, term in zip(variable["cell"].values, np.moveaxis(variable.values, 2, 0)):
                terms[label] = terms.get(label, 0) + term
    rows = {}
    for label, (row, column) in places.items():
        key = triangle.origins[row], int(triangle.ages[column])
        if label in terms:
            effect = futures.reweighted(-terms[label])
            rows[key] = [getattr(effect, name) for name in _COLUMNS]
        elif not terms.keys() & places.keys():
            rows[key] = [np.nan, np.nan, "unreliable", np.inf]
    unreliable = [key for key, row in rows.items() if row[2] == "unreliable"]
    for key in sorted(unreliable, key=lambda key: -rows[key][3])[:most_refits]:
        k = rows[key][3] if np.isfinite(rows[key][3]) else np.nan
        rows[key] = [np.nan, np.nan, "needed", k]
        with suppress(InputError):
            effect = futures.refitted(k, triangle=triangle.exclude(key))
            rows[key] = [getattr(effect, name) for name in _COLUMNS]
    index = pd.MultiIndex.from_tuples(list(rows), names=["origin", "age"])
    return pd.DataFrame(list(rows.values()), index, _COLUMNS)
