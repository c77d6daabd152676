"""The reserve and the capital under other beliefs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from bayesreserve.analysis.sensitivity._addresses import addressed
from bayesreserve.analysis.sensitivity._changes import Capital, Change, Changes
from bayesreserve.analysis.sensitivity._figures import RESERVE
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import once, sentences
from bayesreserve.core.progress import progress_bar
from bayesreserve.results import Result


def _axis(name: str, values: Any) -> tuple[list[Any], list[Any]]:
    """The labels and the values along one side of a grid."""
    if isinstance(values, Mapping) and values:
        return list(values), list(values.values())
    if isinstance(values, str) or not isinstance(values, Sequence | np.ndarray) or not len(values):
        raise InputError(f"The grid needs a list of values to try for {name}, not {values!r}.")
    numbers = all(isinstance(value, Real) for value in values)
    return [value if numbers else str(value) for value in values], list(values)


def _row(change: Change, levels: Mapping[str, float]) -> dict[str, float | str]:
    row: dict[str, float | str] = {}
    for name, moved in change.figures.items():
        row[name] = levels[name] + moved.value
        row[f"{name}_change"] = moved.value
        row[f"{name}_change_error"] = moved.error
        if name == RESERVE:
            row["sd"] = change.sd
    return row | {"method": change.method, "pareto_k": change.pareto_k}


def what_if(
    fit: Result,
    grid: Mapping[str, Any] | None = None,
    *,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    refit: bool = False,
    capital: Capital = None,
) -> xr.Dataset:
    """The reserve and the capital under other beliefs or options, and how far each moves.

    Every scenario has the baseline's random numbers, and each `_change_error` is the Monte Carlo
    error of that difference. The baseline's figures are in `attrs`, beside any `cautions`.

    `method` is "reweighted" where the fit's own draws served, with new weights if a prior of NUTS's
    changed, and otherwise "refit". It ends in "another model" if a belief replaces a prior of the
    model's on one side alone.

    Args:
        fit: The fit, selection or company from which each change is measured.
        grid: For each argument of the model, a list of values, or a dict of them by label. Every
            combination is tried, and each argument becomes a dimension. An argument goes to every
            line and model, unless it is named as in "motor.tail".
        scenarios: In place of a grid, a dict of scenarios by name. Each is a dict of the arguments
            to change.
        refit: Whether to refit every time, even where the fit's own draws would do.
        capital: The arguments of `capital.assess`, such as `{"discount": 0.03}`, or its result.
            This adds `best_estimate`, `one_year_capital` and `risk_margin`; and with covers,
            the net ones, such as `net_risk_margin`.

    Example:
        >>> import bayesreserve as br
        >>> fit = br.fit(br.datasets.taylor_ashe(), "mack", seed=1)
        >>> result = br.sensitivity.what_if(fit, {"tail": [1.02, 1.05]})
        >>> (result["reserve_change"] > 0).values.tolist()
        [True, True]
    """
    if bool(grid) == bool(scenarios):
        raise InputError("what_if takes either a grid or scenarios.")
    if scenarios:
        coords, points = {"scenario": list(scenarios)}, list(scenarios.values())
        if not all(isinstance(point, Mapping) for point in points):
            raise InputError('Each scenario is a dict of beliefs, such as {"tail": 1.05}.')
    else:
        axes = {name: _axis(name, values) for name, values in (grid or {}).items()}
        coords = {name: labels for name, (labels, _) in axes.items()}
        points = [dict(zip(axes, x)) for x in product(*(values for _, values in axes.values()))]
    with progress_bar("Trying other beliefs", len(points)) as advance:
        changes, found = Changes(fit, capital, refit), []
        for point in points:
            found.append(changes.of(addressed(changes.parts, point)))
            advance()
    rows = [_row(change, changes.levels) for change in found]
    shape = [len(labels) for labels in coords.values()]
    variables = {
        name: (list(coords), np.reshape([row[name] for row in rows], shape)) for name in rows[0]
    }
    cautions = sentences(once(finding for change in found for finding in change.findings))
    return xr.Dataset(variables, coords, {**changes.levels, "cautions": cautions})
