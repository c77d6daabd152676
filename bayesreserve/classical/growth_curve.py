"""Benjamin and Eagles (Claims Reserving Manual, D3a): Craighead curves through loss ratios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.classical.estimate import Estimate, position
from bayesreserve.classical.loss_ratios.premium import (
    PremiumHistory,
    premium_notes,
    underwriters,
    with_ultimate_premium,
)
from bayesreserve.classical.loss_ratios.reach import overreach
from bayesreserve.classical.regression.log_linear import require_freedom, with_tail
from bayesreserve.core import arguments
from bayesreserve.core.arguments import either
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import at_ages, note, noted
from bayesreserve.core.numerics import quotient, with_total
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.development import origins
from bayesreserve.development.horizon import horizon

_METHOD = "growth_curve"
WEIGHTINGS = ("equal", "age", "recent")
# The search keeps b between a week and 200 years, and c between 0.1 and 10.
_BOUNDS = np.log([[0.02, 0.1], [200.0, 10.0]])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GrowthCurve(Estimate):
    """Loss ratio = A Σ share × (1 − exp(−(years / b)^c)), summed over one curve or two.

    Attributes:
        loss_ratio: By origin, the limit A. It is an amount if there is no exposure.
        years, steepness, share: b, c and the share, as basis × origin × curve. The first basis
            is the reserve's; a second is the reported amounts. The shorter curve comes first.
        fitted: Basis × origin × age, in money.
        variance: The weighted mean square of the loss ratios about the curves.
        ultimate_premium: By origin, what the loss ratios are to, if the premium was projected.
    """

    title = "Craighead curve"

    loss_ratio: Array
    years: Array
    steepness: Array
    share: Array
    fitted: Array
    variance: float
    ultimate_premium: Array | None = None

    def _columns(self) -> dict[str, Array]:
        columns = super()._columns()
        if self.ultimate_premium is not None:
            columns["ultimate_premium"] = with_total(self.ultimate_premium)
        return columns


def craighead(ages: Array, years: Array, steepness: Array, share: Array) -> Array:
    """The share developed at ages in months, on a new last axis in place of that of the curves."""
    growth = -np.expm1(-((ages / 12 / years[..., None]) ** steepness[..., None]))
    return (share[..., None] * growth).sum(axis=-2)


def curve_points(triangle: Triangle, weights: Any, with_reported: bool) -> tuple[Array, Array]:
    """Loss ratios and their weights, as basis × origin × age."""
    amounts = [triangle.cumulative]
    if with_reported:
        if triangle.paid is None or triangle.reported is None:
            raise InputError("with_reported needs both paid and reported amounts. Give both.")
        amounts.append(triangle.reported)
    ratios = np.array(amounts) / origins.volumes(triangle, _METHOD)[:, None]
    if isinstance(weights, str):
        behind = triangle.ages[triangle.latest_index][:, None] - triangle.ages
        weights = {"equal": 1.0, "age": triangle.ages / 12, "recent": 0.9 ** (behind / 12)}[
            arguments.choice(weights, "weighting", WEIGHTINGS)
        ]
    try:
        weights = np.broadcast_to(np.asarray(weights, float), triangle.shape)
    except (TypeError, ValueError):
        weights = np.nan
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise InputError(f"weights must be zero or more, by origin and age, {triangle.shape}.")
    ratios = np.nan_to_num(ratios)
    weights = weights * ((ratios != 0) & ~triangle.excluded)
    unweighted = np.flatnonzero(~weights.any(axis=(0, 2)) & (triangle.latest != 0))
    if unweighted.size:
        row = unweighted[0]
        raise InputError(
            f"{_METHOD} has no point with any weight for origin {triangle.origins[row]}."
            " Exclude fewer cells."
        )
    return ratios, weights


def growth_curve(
    triangle: Triangle,
    curves: int = 1,
    *,
    own_shape: Sequence[Any] = (),
    weights: Any = "equal",
    with_reported: bool = False,
    through_latest: bool = False,
    years: float | None = None,
    steepness: float | None = None,
    last_age: int | None = None,
    weighting: str = "equal",
    premium: Any = None,
    ultimate_premium: Any = None,
) -> GrowthCurve:
    """Fit one shape, and a level for each origin, by weighted least squares.

    An open origin's ultimate is its curve at the last age. Points at zero have no weight.

    Args:
        triangle: The claims triangle. Its cumulative amounts are fitted as ratios to its exposure,
            if it has one.
        curves: 1, or 2 for a mix of a short tail and a long one.
        own_shape: The origins, and lists of origins, that do not share the common shape.
        weights: In place of `weighting`, each point's weight as a grid of origin × age. It takes
            the same words too.
        with_reported: Fit the reported amounts too, with their own shape and the same level.
        through_latest: Keep the shape, and move each level so that the curve meets the latest.
        years: Impose b, the years to reach 63% of the limit, on a single curve. By default it is
            fitted.
        steepness: Impose c on a single curve: at 1 it is exponential, and above 1 it is S-shaped.
            By default it is fitted.
        last_age: The age in months to project to, past the triangle's last. By default there is no
            tail.
        weighting: How the points are weighted: "equal"; "age", in proportion to it; or "recent",
            0.9 for each year back from an origin's latest point.
        premium: A triangle of cumulative premium, or its file. Its chain ladder ultimates take the
            place of the exposure.
        ultimate_premium: The underwriters' estimates, which come before either: one for each
            origin, or a dict for some.
    """
    history = None if premium is None else PremiumHistory.read(premium)
    estimates = underwriters(triangle, ultimate_premium)
    develops = premium is not None or ultimate_premium is not None
    if develops:
        triangle = with_ultimate_premium(triangle, history, estimates)
    weights = either("weighting", weighting, "weights", weights, "equal")
    if curves not in (1, 2):
        raise InputError(f"curves must be 1 or 2, not {curves!r}.")
    imposed = np.full(3 * curves - 1, np.nan)
    for index, (name, value) in enumerate({"years": years, "steepness": steepness}.items()):
        if value is not None:
            if curves == 2 or with_reported:
                raise InputError(f"{name} can be imposed only on a single curve of one basis.")
            imposed[index] = np.log(arguments.number(value, name, above=0))
    grid, volume = horizon(triangle, last_age), origins.volumes(triangle, _METHOD)
    ratios, weights = curve_points(triangle, weights, with_reported)
    groups = origins.origin_groups(triangle, own_shape, "own_shape")
    live = weights.any(axis=(0, 2))
    shapes, spent = np.zeros((len(ratios), len(groups), len(imposed))), 0
    for group in np.unique(groups[live]):
        rows = live & (groups == group)
        count = rows.sum() + len(ratios) * np.isnan(imposed).sum()
        require_freedom(int(np.count_nonzero(weights[:, rows])), count, _METHOD)
        found = _fit_shape(triangle.ages, ratios[:, rows], weights[:, rows], imposed)
        shapes[:, groups == group], spent = found[:, None], spent + count
    parts = _unpack(shapes)
    developed = craighead(grid.ages, *parts)
    seen = developed[..., : triangle.shape[1]]
    level = _levels(seen, ratios, weights)
    squares = (weights * (ratios - level[:, None] * seen) ** 2).sum()
    if through_latest:
        level = quotient(
            triangle.latest / volume, seen[0, range(len(level)), triangle.latest_index]
        )
    fitted = (volume * level)[:, None] * developed
    still_open = with_tail(triangle, triangle.future, len(grid.ages)).any(axis=1)
    notes = [grid.note]
    if live.any():
        reached = developed[0, live, -1].min()
        text = f"At {grid.ages[-1]} months the curve has reached {reached:.1%} of its limit."
        notes.append(note("fitted_parameters", text, at_ages(grid.ages[-1:])))
    notes += premium_notes(triangle, history, np.isfinite(estimates))
    notes += overreach(triangle, fitted[0, :, triangle.shape[1] - 1], _METHOD)
    return GrowthCurve(
        **position(triangle),
        ultimate=np.where(still_open, fitted[0, :, -1], triangle.latest),
        **noted(*notes),
        loss_ratio=level,
        years=parts[0],
        steepness=parts[1],
        share=parts[2],
        fitted=fitted,
        variance=float(squares / max(int(np.count_nonzero(weights)) - spent, 1)),
        ultimate_premium=triangle.exposure if develops else None,
    )


def _unpack(shapes: Array) -> tuple[Array, Array, Array]:
    """b, c and the shares, from log b and log c of each curve and the first's log odds."""
    if shapes.shape[-1] == 2:
        return np.exp(shapes[..., :1]), np.exp(shapes[..., 1:]), np.ones_like(shapes[..., :1])
    years, order = np.exp(shapes[..., 0:4:2]), np.argsort(shapes[..., 0:4:2])
    parts = years, np.exp(shapes[..., 1:4:2]), 1 / (1 + np.exp(shapes[..., 4:] * [-1, 1]))
    years, steepness, share = (np.take_along_axis(part, order, -1) for part in parts)
    return years, steepness, share


def _levels(developed: Array, ratios: Array, weights: Array) -> Array:
    top, bottom = weights * developed * ratios, weights * developed**2
    return quotient(top.sum(axis=(0, 2)), bottom.sum(axis=(0, 2)))


def _fit_shape(ages: Array, ratios: Array, weights: Array, imposed: Array) -> Array:
    """Search for the shape alone, from several starts: given a shape, the levels are linear."""
    from scipy.optimize import least_squares

    bases, free = len(ratios), np.isnan(imposed)
    ratios = ratios / np.abs(ratios).max()

    def filled(values: Array) -> Array:
        shapes = np.tile(imposed, (bases, 1))
        shapes[:, free] = values.reshape(bases, -1)
        return shapes

    def residuals(values: Array) -> Array:
        developed = craighead(ages, *_unpack(filled(values)))[:, None]
        fitted = _levels(developed, ratios, weights)[:, None] * developed
        return (np.sqrt(weights) * (ratios - fitted))[weights > 0]

    if not free.any():
        return np.tile(imposed, (bases, 1))
    limits = np.tile(np.hstack([_BOUNDS, _BOUNDS, [[-8], [8]]])[:, : len(free)][:, free], bases)
    searches = []
    for part in (0.1, 0.3, 0.7):
        middle = np.log(part * ages[-1] / 12)
        start = np.array([middle - 0.7, 0.3, middle + 0.7, 0.3, 0])[: len(free)][free]
        start = np.clip(np.tile(start, bases), limits[0] + 0.01, limits[1] - 0.01)
        searches.append(least_squares(residuals, start, bounds=limits, gtol=1e-12, ftol=1e-12))
    return filled(min(searches, key=lambda search: search.cost).x)
