"""Benjamin and Eagles (Claims Reserving Manual, D3b): the line of best fit at each duration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve._types import Array
from bayesreserve.classical._core.arguments import by_origin, volumes
from bayesreserve.classical._core.estimate import (
    NO_TAIL,
    Estimate,
    TailNote,
    origins_where,
    position,
)
from bayesreserve.classical._core.links import extrapolated
from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.classical.link_regression import fit_lines
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LossRatioRegression(Estimate):
    """By age: the loss ratio still to come = intercept + slope × the loss ratio to date.

    Attributes:
        sigma: By age, the sd of the points about the line.
        covariance: By age, of the intercept and the slope.
        half_width: By origin, in money: half the width of the path that encloses every point.
        to_date, to_come, points: Origin × age: the two loss ratios, and which are in the fit.
        refined: The origins whose ultimate comes from a line.
    """

    title = "Loss ratio regression"

    standard_error: Array
    total_standard_error: float
    intercepts: Array
    slopes: Array
    has_intercept: Array
    sigma: Array
    covariance: Array
    half_width: Array
    to_date: Array
    to_come: Array
    points: Array
    refined: Array

    def _columns(self) -> dict[str, Array]:
        return {
            **super()._columns(),
            "half_width": np.append(self.half_width, self.half_width.sum()),
        }


def loss_ratio_regression(triangle: Triangle, ultimates: Any = None) -> LossRatioRegression:
    """Refine each ultimate by a line through the older origins, as they stood at the same age.

    The older origins' ultimates are taken as known and the lines as independent, so the range
    is a practical one, and on the narrow side. A line through fewer than three points has no
    intercept. Without exposure, origins are taken to be of equal size.

    Args:
        ultimates: A first estimate: an `Estimate`, or amounts by origin. By default the chain
            ladder's.
    """
    note = NO_TAIL if ultimates is None else TailNote("Any tail is that of the first estimate.")
    first = chain_ladder(triangle) if ultimates is None else ultimates
    first = by_origin(triangle, getattr(first, "ultimate", first), "ultimates")
    volume, age = volumes(triangle, "loss_ratio_regression"), triangle.latest_index
    live = np.asarray(np.nan_to_num(triangle.cumulative).any(axis=1))
    points = np.isfinite(triangle.cumulative) & ~triangle.excluded & live[:, None]
    points &= np.arange(triangle.shape[1]) < age[:, None]
    to_date = np.nan_to_num(triangle.cumulative) / volume[:, None]
    to_come = (first / volume)[:, None] - to_date
    lines = fit_lines(to_date, to_come, 1.0 * points, True, 0.0)
    refined = live & points[:, age].any(axis=0) & triangle.future.any(axis=1)
    if triangle.future[live].any() and np.isnan(lines.variance).all():
        raise InputError(
            "loss_ratio_regression needs two origins that have passed the same age, and this"
            " triangle has none. Add origins, or use chain_ladder for the reserve alone."
        )
    variance = np.nan_to_num(extrapolated(lines.variance))
    covariance = variance[:, None, None] * lines.unscaled

    terms = refined[:, None] * np.column_stack([volume, triangle.latest])
    reserve = terms[:, 0] * lines.intercepts[age] + terms[:, 1] * lines.slopes[age]
    shared = np.einsum("ia,iab,jb->ij", terms, covariance[age], terms) * (age[:, None] == age)
    errors = shared + np.diag(terms[:, 0] ** 2 * variance[age])
    furthest = np.abs(points * (to_come - lines.intercepts - lines.slopes * to_date)).max(axis=0)
    notes = [note, "The range takes the older origins' ultimates as known."]
    if (kept := ~refined & triangle.future.any(axis=1)).any():
        notes.append(f"With no line to use, {origins_where(triangle, kept)} keeps its estimate.")
    return LossRatioRegression(
        **position(triangle),
        ultimate=np.where(refined, triangle.latest + reserve, first),
        standard_error=np.sqrt(np.diag(errors)),
        total_standard_error=float(np.sqrt(errors.sum())),
        notes=tuple(notes),
        intercepts=lines.intercepts,
        slopes=lines.slopes,
        has_intercept=lines.has_intercept,
        sigma=np.sqrt(variance),
        covariance=covariance,
        half_width=terms[:, 0] * furthest[age],
        to_date=to_date,
        to_come=to_come,
        points=points,
        refined=refined,
    )
