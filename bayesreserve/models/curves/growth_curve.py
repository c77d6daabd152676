"""Benjamin and Eagles: each origin's loss ratio climbs a Craighead curve to its own level."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import ClassVar, NamedTuple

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
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Label, Posterior
from bayesreserve.data import Claims, Triangle
from bayesreserve.data.periods import YEAR
from bayesreserve.development import origins
from bayesreserve.development.horizon import horizon
from bayesreserve.models.arguments import belief, flag, old_name, option, switch
from bayesreserve.models.beliefs import LevelBeliefs, on_own_beliefs
from bayesreserve.models.components import cells
from bayesreserve.models.curves import craighead
from bayesreserve.models.curves import premium as premiums
from bayesreserve.priors import Beliefs, Prior, remarks, resolve, widths
from bayesreserve.priors.level import NO_LEVEL, volumes
from bayesreserve.sampling import Blueprint, Future, Residuals, Statement, by_name, medians

_estimate = lru_cache(8)(classical.growth_curve)
# A gap from the curve halves in about a year.
_MEMORY = Prior("memory", 0.0, 0.75)
# Of the log of a level that is borrowed from the other origins.
_BORROWED_LOG_SD = 0.75


class _Shapes(NamedTuple):
    """Each origin's group, an origin that stands for each group, and every curve's label."""

    groups: Array
    first: Array
    labels: list[str]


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
    own_shape: tuple[Label | tuple[Label, ...], ...] = option(())
    weights: str = old_name("weighting", "equal")
    with_reported: bool = False
    last_age: int | None = None
    years: Beliefs = belief()
    steepness: Beliefs = belief()
    sigma: Beliefs = belief()
    memory: Beliefs = belief()
    weighting: str = option("equal", WEIGHTINGS)
    premium: PremiumHistory | None = option(None, read=PremiumHistory.read)
    ultimate_premium: Beliefs = belief()
    borrow_levels: bool = switch(flag(True))

    @property
    def _premium_develops(self) -> bool:
        return self.premium is not None or self.ultimate_premium is not None

    @property
    def _premium_is_a_parameter(self) -> bool:
        """Only a stated loss ratio turns an error in the premium into one in the claims."""
        return self._premium_develops and self.loss_ratio is not None

    def as_triangle(self, data: Triangle | Claims) -> Triangle:
        """With the expected ultimate premium as its exposure, so that every loss ratio is to it."""
        if not self._premium_develops or not isinstance(data, Triangle):
            return super().as_triangle(data)
        stated = premiums.means(data, self.ultimate_premium)
        return with_ultimate_premium(data, self.premium, stated)

    def closed_form(self, triangle: Triangle) -> Estimate:
        triangle = self.as_triangle(triangle)
        estimate = _estimate(
            triangle,
            curves=self.curves,
            own_shape=self.own_shape,
            weighting=self.weighting,
            with_reported=self.with_reported,
            last_age=self.last_age,
        )
        if not self._premium_develops:
            return estimate
        stated = np.isfinite(premiums.means(triangle, self.ultimate_premium))
        notes = (*estimate.findings, *premium_notes(triangle, self.premium, stated))
        return replace(estimate, ultimate_premium=triangle.exposure, **noted(*notes))

    def estimated_sigma(self, triangle: Triangle) -> float:
        estimate = self.closed_form(triangle)
        return max(estimate.variance**0.5, widths.LEAST_SIGMA * np.abs(estimate.loss_ratio).mean())

    def own_beliefs(self, triangle: Triangle) -> set[str]:
        """In the paper, a loss ratio is to a premium that is itself projected."""
        is_papers = self._premium_is_a_parameter and self._covers_open_origins(triangle)
        return set(NO_LEVEL) if is_papers else set()

    @on_own_beliefs
    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        triangle = self.as_triangle(triangle)
        estimate, shapes = self.closed_form(triangle), self._shapes(triangle)
        if not estimate.fitted.any():
            raise InputError(f"{self.name} finds no losses to fit: every amount is zero.")

        def by_curve(name: str, values: Array, log_sd: Array | float) -> Prior:
            return Prior(name, np.log(values[:, shapes.first].ravel()), log_sd, dim="curve")

        # Two curves get narrower priors, which keep the short one and the long one apart.
        log_sd = 1 / self.curves**2
        is_second = np.arange(len(shapes.labels)) % self.curves > 0
        priors = [
            self._levels_prior(triangle)[0],
            resolve(by_curve("years", estimate.years, log_sd), self.years, shapes.labels),
            resolve(
                by_curve("steepness", estimate.steepness, log_sd), self.steepness, shapes.labels
            ),
            by_curve("size", estimate.share, 1.0 * is_second),
            resolve(widths.about("sigma", self.estimated_sigma(triangle)), self.sigma),
        ]
        if self._premium_is_a_parameter:
            priors.append(premiums.prior(triangle, self.premium, self.ultimate_premium))
        return by_name([*priors, resolve(_MEMORY, self.memory)])

    @on_own_beliefs
    def statement(self, triangle: Triangle) -> Statement:
        triangle = self.as_triangle(triangle)
        priors = self.priors(triangle)
        level = priors[self.level_name]
        ratios, weights = curve_points(triangle, self.weighting, self.with_reported)
        own, *reported = weights > 0
        coords = cells.coords(triangle, own, curve=self._shapes(triangle).labels)
        if reported:
            labels = [f"{label}, reported" for label in cells.cell_labels(triangle, reported[0])]
            coords["cell"] = [*coords["cell"], *labels]
        observed = Blueprint(
            craighead.observed_cells,
            coords,
            level=level,
            layout=self._layout(triangle, triangle.ages),
            point=_points(triangle, ratios, weights),
            **{name: prior for name, prior in priors.items() if prior is not level},
        )
        return Statement(
            priors,
            observed,
            self._future(triangle, level),
            notes=partial(self._notes, triangle),
            cautions=partial(self._cautions, triangle),
            residuals=partial(self._residuals, triangle),
        )

    def _notes(self, triangle: Triangle) -> list[Finding]:
        found = list(without_overreach(self.closed_form(triangle).treatment_findings))
        if self.has_level:
            found.append(remarks.replaces_prior(self.level_name, "Benjamin and Eagles' method"))
        return found

    def _shapes(self, triangle: Triangle) -> _Shapes:
        named = origins.origin_groups(triangle, self.own_shape, "own_shape")
        _, first, groups = np.unique(named, return_index=True, return_inverse=True)
        bases = [triangle.basis, "reported"] if self.with_reported else [triangle.basis]
        whose = [f" {triangle.origins[row]}" if named[row] else "" for row in first]
        lengths = [""] if self.curves == 1 else [" short", " long"]
        labels = [basis + own + length for basis in bases for own in whose for length in lengths]
        return _Shapes(groups, first, labels)

    def _levels_prior(self, triangle: Triangle) -> tuple[Prior, Array]:
        """With the origins that borrow theirs. On a curve still near zero, any level would fit."""
        curve = self.closed_form(triangle).fitted[0][:, : triangle.shape[1]]
        ultimate, reached = curve[:, -1], curve[range(len(curve)), triangle.latest_index]
        level = self._level(triangle, ultimate)
        sound = (ultimate > 0) & ~overreaching(triangle, ultimate, self.name)
        if not (self.borrow_levels and sound.any()):
            return level, np.zeros(len(ultimate), bool)
        # Weighted by the share developed, as in Cape Cod.
        volume, share = origins.volumes(triangle, self.name), quotient(reached, ultimate)
        usual = reached[sound].sum() / (volume * share)[sound].sum()
        lost_in_noise = usual * share < self.estimated_sigma(triangle)
        # Without premium, origins may be of any size, so only an absurd level calls for borrowing.
        if triangle.exposure is None and not (~sound & (ultimate > 0)).any():
            return level, np.zeros(len(ultimate), bool)
        unknown = (ultimate > 0) & ~level.stated & (~sound | lost_in_noise)
        log_sd = np.where(unknown, _BORROWED_LOG_SD, widths.VAGUE_LOG_SD)
        return self._level(triangle, np.where(unknown, volume * usual, ultimate), log_sd), unknown

    def _layout(self, triangle: Triangle, ages: Array) -> craighead.Layout:
        shapes, volume = self._shapes(triangle), origins.volumes(triangle, self.name)
        bases = np.arange(2 if self.with_reported else 1)
        return craighead.Layout(
            curves=self.curves,
            time=ages / YEAR,
            shape=shapes.groups + len(shapes.first) * bases[:, None],
            unit=volumes(triangle, self.level_name) / volume,
            last=triangle.shape[1] - 1,
            volume=volume,
        )

    def _has_claims(self, triangle: Triangle) -> Array:
        return np.asarray(self.closed_form(triangle).fitted.any(axis=(0, 2)))

    def _future(self, triangle: Triangle, level: Prior) -> Future:
        ages, volume = horizon(triangle, self.last_age).ages, origins.volumes(triangle, self.name)
        latest = craighead.Latest(
            loss_ratio=triangle.latest / volume,
            age=triangle.latest_index,
            ahead=np.arange(len(ages)) > triangle.latest_index[:, None],
            spread=(ages / YEAR) ** -0.5 if self.weighting == "age" else np.ones(len(ages)),
            volume=volume * (self._has_claims(triangle) | level.stated),
        )
        future = Future(craighead.future_cells, layout=self._layout(triangle, ages), latest=latest)
        return future.reading(level=level.name)

    def _levels(self, triangle: Triangle, posterior: Posterior) -> Array:
        """By draw and origin, as the curves take them."""
        if not self._premium_is_a_parameter:
            return posterior[self.level_name]
        share = posterior["ultimate_premium"] / origins.volumes(triangle, self.name)
        return posterior["loss_ratio"] * share

    def _residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        """Of the cumulative loss ratios about the curve."""
        middle, layout = medians(posterior), self._layout(triangle, triangle.ages)
        shape = middle["years"], middle["steepness"], middle["size"]
        curve = layout.loss_ratios(self._levels(triangle, middle), *shape, math=np)[0]
        (ratios,), (weights,) = curve_points(triangle, self.weighting, False)
        scale = np.where(weights > 0, np.sqrt(weights), np.nan) / middle["sigma"]
        fitted = np.diff(curve, prepend=0.0) * layout.volume[:, None]
        return Residuals(fitted, (ratios - curve) * scale)

    def _cautions(self, triangle: Triangle, posterior: Posterior) -> list[Finding]:
        level = self._levels(triangle, posterior).mean(axis=0)
        # The reserve of an origin that has no claims, and no belief, is nil whatever its level.
        ultimate = level * volumes(triangle, self.level_name) * self._has_claims(triangle)
        found = overreach(triangle, ultimate, self.name)
        borrowed = self._levels_prior(triangle)[1]
        if borrowed.any():
            where = origins.origins_where(triangle, borrowed)
            level_is = "ultimate" if triangle.exposure is None else "loss ratio"
            text = (
                f"Too little has emerged to fix a level for {where}, so the prior there is the "
                f"other origins' {level_is}. Compare another model."
            )
            found.append(caution("level_borrowed", text, at_origins(triangle.origins, borrowed)))
        return found


def _points(triangle: Triangle, ratios: Array, weights: Array) -> craighead.Points:
    """From grids of basis × origin × age. A point of weight 0 is left out."""
    seen, time = weights > 0, triangle.ages / YEAR
    basis, origin, age = np.nonzero(seen)
    before = np.maximum(np.arange(len(age)) - 1, 0)
    follows = (origin == origin[before]) & (basis == basis[before]) & (age > age[before])
    return craighead.Points(
        place=(basis, origin, age),
        before=before,
        loss_ratio=ratios[seen],
        gap=np.where(follows, time[age] - time[age[before]], craighead.NEVER),
        spread=weights[seen] ** -0.5,
    )
