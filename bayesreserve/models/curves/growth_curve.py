"""Benjamin and Eagles: each origin's loss ratio climbs a Craighead curve to its own level."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.growth_curve import WEIGHTINGS, curve_points
from bayesreserve.classical.growth_curve import GrowthCurve as Estimate
from bayesreserve.classical.loss_ratios.premium import (
    PremiumHistory,
    premium_notes,
    with_ultimate_premium,
)
from bayesreserve.classical.loss_ratios.reach import overreach, overreaching, without_overreach
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_origins, caution, noted
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development import origins
from bayesreserve.development.horizon import horizon
from bayesreserve.development.origins import origins_where
from bayesreserve.models.arguments import added, belief, flag, old_name, option
from bayesreserve.models.beliefs import LevelBeliefs
from bayesreserve.models.components import cells
from bayesreserve.models.curves import premium as premiums
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.priors.level import volumes
from bayesreserve.results import Residuals, medians
from bayesreserve.sampling import Blueprint, Future, Group

_OPTIONS = ("curves", "own_shape", "weighting", "with_reported", "last_age")
_estimate = lru_cache(8)(classical.growth_curve)
# A gap from the curve halves in about a year. An origin's first point has no gap before it.
_MEMORY, _NEVER = Prior("memory", 0.0, 0.75), 1e6
# Of the log of a level that is borrowed from the other origins.
_BORROWED_LOG_SD = 0.75


def curves(level: Any, years: Any, steepness: Any, size: Any, x: Any, math: Any = pt) -> Any:
    """Loss ratios by basis, origin and age. The level is the reserve's basis at `x.last`."""
    b, c, part = (shape.reshape((-1, x.curves, 1)) for shape in (years, steepness, size))
    growth = (-math.expm1(-math.exp(c * math.log(x.time / b))) * part).sum(axis=1) / part.sum(
        axis=1
    )
    return (level * x.unit / growth[x.shape[0], x.last])[:, None] * growth[x.shape]


def observed_cells(
    level: Prior,
    shapes: Any,
    sigma: Prior,
    memory: Prior,
    layout: Any,
    point: Any,
    ultimate_premium: Prior | None = None,
) -> None:
    """`before` is each point's predecessor, `gap` years earlier, part of whose error it keeps."""
    shape = {name: prior.variable() for name, prior in shapes.items()}
    height = level.variable()
    if ultimate_premium is not None:
        height = height * ultimate_premium.variable() / layout.volume
    curve = curves(height, **shape, x=layout)[point.place]
    kept, spread = pt.exp(np.log(0.5) * point.gap / memory.variable()), point.spread
    mean = curve + kept * spread * ((point.loss_ratio - curve) / spread)[point.before]
    sd = sigma.variable() * spread * pt.sqrt(1 - kept**2)
    pm.Normal("loss_ratios", mean, sd, observed=point.loss_ratio, dims="cell")


def future_cells(
    level: Any, years: Any, steepness: Any, size: Any, sigma: Any, memory: Any, layout: Any, x: Any
) -> Any:
    curve, origins = curves(level, years, steepness, size, layout)[0], np.arange(len(x.latest_age))
    error = (x.latest - curve[origins, x.latest_age]) / x.spread[x.latest_age]
    path = pt.alloc(x.latest[:, None], *x.ahead.shape)
    for age, rows in enumerate(map(np.flatnonzero, x.ahead[:, 1:].T), start=1):
        kept = pt.exp(np.log(0.5) * (layout.time[age] - layout.time[age - 1]) / memory)
        now = pm.Normal.dist(kept * error[rows], sigma * pt.sqrt(1 - kept**2))
        error = pt.set_subtensor(error[rows], now)
        path = pt.set_subtensor(path[rows, age], curve[rows, age] + x.spread[age] * now)
    return x.volume[:, None] * cells.increments_of(path)


def future_cells_on_premium(
    loss_ratio: Any,
    ultimate_premium: Any,
    years: Any,
    steepness: Any,
    size: Any,
    sigma: Any,
    memory: Any,
    layout: Any,
    x: Any,
) -> Any:
    """The points are ratios to the expected premium, and the loss ratio is to the uncertain one."""
    level = loss_ratio * ultimate_premium / layout.volume
    return future_cells(level, years, steepness, size, sigma, memory, layout, x)


@dataclass(frozen=True, kw_only=True, repr=False)
class GrowthCurve(LevelBeliefs):
    """One shape for all origins, or a few, with errors that persist from one age to the next.

    Where there are several curves, a belief about the shape is a dict by the labels of the
    dimension "curve".

    It also takes the arguments of `LevelBeliefs` and `Model`, which are described there.

    Args:
        curves: 1, or 2 for a mix of a short tail and a long one.
        own_shape: The origins, and lists of origins, that do not share the common shape.
        with_reported: Fit the reported amounts too, with their own shape and the same level.
        last_age: The age in months to project to, past the triangle's last. By default there is no
            tail.
        years: The paper's b, the years to reach 63% of the limit.
        steepness: The paper's c. At 1 the curve is exponential; above it, S-shaped.
        sigma: The sd of a loss ratio of weight 1 about its curve.
        memory: The years in which half of a gap from the curve fades. At 0 the errors are
            independent, as least squares takes them to be.
        weighting: How the points are weighted: "equal"; "age", in proportion to it; or "recent",
            0.9 for each year back from an origin's latest point.
        premium: A triangle of cumulative premium, or its file, to project in place of the exposure.
        ultimate_premium: The underwriters' estimates, by origin.
        borrow_levels: Where too little has emerged to fix an origin's loss ratio, centre its prior
            on the other origins'.
        weights: The old name of `weighting`.
    """

    name = "growth_curve"
    source = "Benjamin and Eagles (Claims Reserving Manual, D3a)"
    check = checks.growth_curve
    sampler: ClassVar = {
        **LevelBeliefs.sampler,
        "tune": 500,
        "target_accept": 0.9,
        "low_rank": True,
    }

    curves: int = 1
    own_shape: Any = option(())
    weights: str = old_name("weighting", "equal")
    with_reported: bool = False
    last_age: int | None = None
    years: Beliefs = belief()
    steepness: Beliefs = belief()
    sigma: Beliefs = belief()
    memory: Beliefs = belief()
    weighting: str = option("equal", WEIGHTINGS)
    premium: Any = option(None, read=PremiumHistory.read)
    ultimate_premium: Beliefs = belief()
    borrow_levels: bool = added(flag(True), before=False)

    @property
    def _premium_develops(self) -> bool:
        return self.premium is not None or self.ultimate_premium is not None

    @property
    def _premium_is_a_parameter(self) -> bool:
        """Only a stated loss ratio turns an error in the premium into one in the claims."""
        return self._premium_develops and self.loss_ratio is not None

    def _as_triangle(self, data: Any) -> Triangle:
        """With the expected ultimate premium as its exposure, so that every loss ratio is to it."""
        if not self._premium_develops or not isinstance(data, Triangle):
            return data
        return with_ultimate_premium(
            data, self.premium, premiums.means(data, self.ultimate_premium)
        )

    def closed_form(self, triangle: Triangle) -> Estimate:
        triangle = self._as_triangle(triangle)
        fit = _estimate(triangle, **{name: getattr(self, name) for name in _OPTIONS})
        if not self._premium_develops:
            return fit
        stated = np.isfinite(premiums.means(triangle, self.ultimate_premium))
        notes = (*fit.findings, *premium_notes(triangle, self.premium, stated))
        return replace(fit, ultimate_premium=triangle.exposure, **noted(*notes))

    def _groups(self, triangle: Triangle) -> tuple[Array, Array, list[str]]:
        """Each origin's group, an origin that stands for each group, and every curve's label."""
        named = origins.origin_groups(triangle, self.own_shape, "own_shape")
        _, first, groups = np.unique(named, return_index=True, return_inverse=True)
        labels = [
            f"{basis}{f' {triangle.origins[row]}' if named[row] else ''}{length}"
            for basis in ([triangle.basis, "reported"] if self.with_reported else [triangle.basis])
            for row in first
            for length in ([""] if self.curves == 1 else [" short", " long"])
        ]
        return groups, first, labels

    def _sigma(self, triangle: Triangle) -> float:
        fit = self.closed_form(triangle)
        return max(fit.variance**0.5, widths.LEAST_SIGMA * np.abs(fit.loss_ratio).mean())

    def _levels_prior(self, triangle: Triangle) -> tuple[Prior, Array]:
        """With the origins that borrow theirs. On a curve still near zero, any level would fit."""
        curve, volume = self.closed_form(triangle).fitted[0], origins.volumes(triangle, self.name)
        ultimate, now = curve[:, triangle.shape[1] - 1], curve[:, : triangle.shape[1]]
        level, reached = (
            self._level(triangle, ultimate),
            now[range(len(now)), triangle.latest_index],
        )
        sound = (ultimate > 0) & ~overreaching(triangle, ultimate, self.name)
        # Without premium, nothing says that the origins are of like size.
        if not (self.borrow_levels and sound.any()) or triangle.exposure is None:
            return level, np.zeros(len(ultimate), bool)
        # Weighted by the share developed, as in Cape Cod.
        share = quotient(reached, ultimate)
        usual = reached[sound].sum() / (volume * share)[sound].sum()
        unknown = (
            (ultimate > 0) & ~level.stated & (~sound | (usual * share < self._sigma(triangle)))
        )
        log_sd = np.where(unknown, _BORROWED_LOG_SD, widths.VAGUE_LOG_SD)
        return self._level(triangle, np.where(unknown, volume * usual, ultimate), log_sd), unknown

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        triangle = self._as_triangle(triangle)
        fit, (_, first, labels) = self.closed_form(triangle), self._groups(triangle)
        if not fit.fitted.any():
            raise InputError(f"{self.name} finds no losses to fit: every amount is zero.")
        priors = [self._levels_prior(triangle)[0]]
        for name in ("years", "steepness"):
            # Two curves get narrower priors, which keep the short one and the long one apart.
            centre, sd = np.log(getattr(fit, name)[:, first].ravel()), 1 / self.curves**2
            priors.append(
                resolve(Prior(name, centre, sd, dim="curve"), getattr(self, name), labels)
            )
        free = np.arange(len(labels)) % self.curves > 0
        priors.append(Prior("size", np.log(fit.share[:, first].ravel()), 1.0 * free, dim="curve"))
        priors.append(resolve(widths.about("sigma", self._sigma(triangle)), self.sigma))
        if self._premium_is_a_parameter:
            priors.append(premiums.prior(triangle, self.premium, self.ultimate_premium))
        return {prior.name: prior for prior in (*priors, resolve(_MEMORY, self.memory))}

    def _layout(self, triangle: Triangle, ages: Array) -> Group:
        """`shape` picks each basis and origin's curve, and `unit` makes the level a loss ratio."""
        groups, first, _ = self._groups(triangle)
        shape = groups + len(first) * np.arange(1 + self.with_reported)[:, None]
        volume = origins.volumes(triangle, self.name)
        unit, last = volumes(triangle, self._level_name) / volume, triangle.shape[1] - 1
        return Group(
            curves=self.curves, time=ages / 12, shape=shape, unit=unit, last=last, volume=volume
        )

    def blueprint(self, triangle: Triangle) -> Blueprint:
        triangle = self._as_triangle(triangle)
        priors, time = self.priors(triangle), triangle.ages / 12
        ratios, weights = curve_points(triangle, self.weighting, self.with_reported)
        basis, origin, age = place = np.nonzero(seen := weights > 0)
        before = np.maximum(np.arange(len(age)) - 1, 0)
        follows = (origin == origin[before]) & (basis == basis[before]) & (age > age[before])
        point = {"place": place, "before": before, "loss_ratio": ratios[seen]}
        point["gap"] = np.where(follows, time[age] - time[age[before]], _NEVER)
        coords = cells.coords(triangle, seen[0], curve=self._groups(triangle)[2])
        coords["cell"] += [
            f"{x}, reported" for y in seen[1:] for x in cells.cell_labels(triangle, y)
        ]
        return Blueprint(
            observed_cells,
            coords,
            level=priors.pop(self._level_name),
            shapes={name: priors.pop(name) for name in ("years", "steepness", "size")},
            layout=self._layout(triangle, triangle.ages),
            point={**point, "spread": weights[seen] ** -0.5},
            **priors,
        )

    def future_cells(self, triangle: Triangle) -> Future:
        triangle = self._as_triangle(triangle)
        ages, volume = horizon(triangle, self.last_age).ages, origins.volumes(triangle, self.name)
        stated = self.priors(triangle)[self._level_name].stated
        x = {"latest": triangle.latest / volume, "latest_age": triangle.latest_index}
        x["ahead"] = np.arange(len(ages)) > triangle.latest_index[:, None]
        x["spread"] = (ages / 12) ** -0.5 if self.weighting == "age" else np.ones(len(ages))
        x["volume"] = volume * (self.closed_form(triangle).fitted.any(axis=(0, 2)) | stated)
        layout = self._layout(triangle, ages)
        if self._premium_is_a_parameter:
            return Future(future_cells_on_premium, layout=layout, x=x)
        return Future(future_cells, layout=layout, x=x).reading(level=self._level_name)

    def _levels(self, triangle: Triangle, posterior: Posterior) -> Array:
        """By draw and origin, as `curves` takes them."""
        if not self._premium_is_a_parameter:
            return posterior[self._level_name]
        share = posterior["ultimate_premium"] / origins.volumes(triangle, self.name)
        return posterior["loss_ratio"] * share

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        """Of the cumulative loss ratios about the curve."""
        middle, layout = medians(posterior), self._layout(triangle, triangle.ages)
        level = self._levels(triangle, middle)
        curve = curves(level, middle["years"], middle["steepness"], middle["size"], layout, np)[0]
        ratios, weights = (x[0] for x in curve_points(triangle, self.weighting, False))
        scale = np.where(weights > 0, np.sqrt(weights), np.nan) / middle["sigma"]
        fitted = np.diff(curve, prepend=0.0) * origins.volumes(triangle, self.name)[:, None]
        return Residuals(fitted, (ratios - curve) * scale)

    def notes(self, triangle: Triangle) -> list[Finding]:
        return without_overreach(self.closed_form(triangle).treatment_findings)

    def cautions(self, triangle: Triangle, posterior: Posterior) -> list[Finding]:
        level = self._levels(triangle, posterior).mean(axis=0)
        ultimate = level * volumes(triangle, self._level_name)
        # The reserve of an origin that has no claims, and no belief, is nil whatever its level.
        ultimate = ultimate * self.closed_form(triangle).fitted.any(axis=(0, 2))
        said = overreach(triangle, ultimate, self.name)
        if (borrowed := self._levels_prior(triangle)[1]).any():
            text = (
                "Too little has emerged to fix a level for "
                f"{origins_where(triangle, borrowed)}, so the prior there is the other "
                "origins' loss ratio. Compare another model."
            )
            said.append(caution("level_borrowed", text, at_origins(triangle.origins, borrowed)))
        return [*said, *super().cautions(triangle, posterior)]
