"""Benjamin and Eagles: each origin's loss ratio climbs a Craighead curve to its own level."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core import arguments
from bayesreserve.classical._core.horizon import horizon
from bayesreserve.classical.growth_curve import craighead, curve_points
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models import _plug_in
from bayesreserve.models._options import freeze
from bayesreserve.models.base import belief, cell_labels
from bayesreserve.models.beliefs import NO_LEVEL, LevelBeliefs
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.level import volumes
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

_OPTIONS = ("curves", "own_shape", "weights", "with_reported", "last_age")
_estimate = lru_cache(8)(classical.growth_curve)


def _generative(
    level: Prior,
    years: Prior,
    steepness: Prior,
    size: Prior,
    sigma: Prior,
    memory: Prior,
    curves: int,
    time: Any,
    unit: Any,
    origin: Array,
    age: Array,
    shape: Array,
    anchor: Array,
    before: Array,
    gap: Any,
    spread: Any,
    previous: Any,
    loss_ratios: Any,
) -> None:
    """`before` is each point's predecessor, `gap` years earlier. `anchor` is its paid shape."""
    b, c, part = (prior.variable().reshape((-1, curves, 1)) for prior in (years, steepness, size))
    growth = (-pt.expm1(-pt.exp(c * pt.log(time / b))) * part).sum(axis=1) / part.sum(axis=1)
    curve = (level.variable() * unit)[origin] * growth[shape, age] / growth[anchor, -1]
    kept = pt.exp(np.log(0.5) * gap / memory.variable())
    mean = curve + kept * spread * (previous - curve[before]) / spread[before]
    sd = sigma.variable() * spread * pt.sqrt(1 - kept**2)
    pm.Normal("loss_ratios", mean, sd, observed=loss_ratios, dims="cell")


@dataclass(frozen=True, kw_only=True, repr=False)
class GrowthCurve(LevelBeliefs):
    """One shape for all origins, or a few, with errors that persist from one age to the next.

    The options are those of `classical.growth_curve`. Where there are several curves, a belief
    about the shape is a dict by the labels of the dimension "curve".

    Args:
        years: b, the years to reach 63% of the limit.
        steepness: c. At 1 the curve is exponential; above it, S-shaped.
        sigma: The sd of a loss ratio of weight 1 about its curve.
        memory: The years in which half of a gap from the curve fades. At 0 the errors are
            independent, as least squares takes them to be.
    """

    name = "growth_curve"
    source = "Benjamin and Eagles (Claims Reserving Manual, D3a)"
    sampler: ClassVar = {
        **LevelBeliefs.sampler,
        "tune": 500,
        "target_accept": 0.9,
        "low_rank": True,
    }

    curves: int = 1
    own_shape: Any = ()
    weights: str = "equal"
    with_reported: bool = False
    last_age: int | None = None
    years: Beliefs = belief()
    steepness: Beliefs = belief()
    sigma: Beliefs = belief()
    memory: Beliefs = belief()

    def __post_init__(self) -> None:
        super().__post_init__()
        freeze(self, "own_shape")
        arguments.choice(self.weights, "weights", ("equal", "age", "recent"))

    def closed_form(self, triangle: Triangle) -> Any:
        return _estimate(triangle, **{name: getattr(self, name) for name in _OPTIONS})

    def _groups(self, triangle: Triangle) -> tuple[Array, Array, list[str]]:
        """Each origin's group, an origin that stands for each group, and every curve's label."""
        named = arguments.origin_groups(triangle, self.own_shape, "own_shape")
        _, first, groups = np.unique(named, return_index=True, return_inverse=True)
        labels = [
            f"{basis}{f' {triangle.origins[row]}' * bool(named[row])}{tail}"
            for basis in (triangle.basis, "reported")[: 1 + self.with_reported]
            for row in first
            for tail in (("",), (" short", " long"))[self.curves - 1]
        ]
        return groups, first, labels

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        fit, (_, first, labels) = self.closed_form(triangle), self._groups(triangle)
        if not fit.fitted.any():
            raise InputError(f"{self.name} finds no losses to fit: every amount is zero.")
        level = self._level(triangle, fit.fitted[0, :, triangle.shape[1] - 1])
        # Two curves get narrower priors, which keep the short one and the long one apart.
        shapes = {
            name: Prior(name, np.log(values[:, first].ravel()), 1 / self.curves**2, dim="curve")
            for name, values in (("years", fit.years), ("steepness", fit.steepness))
        }
        free = np.arange(len(labels)) % self.curves > 0
        size = Prior("size", np.log(fit.share[:, first].ravel()), 1.0 * free, dim="curve")
        s = max(fit.variance**0.5, 1e-5 * np.abs(fit.loss_ratio).mean())
        return {
            level.name: level,
            **{name: resolve(x, getattr(self, name), labels) for name, x in shapes.items()},
            "size": size,
            "sigma": resolve(Prior("sigma", np.log(s), 1.0), self.sigma),
            "memory": resolve(Prior("memory", 0.0, 0.75), self.memory),
        }

    def _unit(self, triangle: Triangle, name: str) -> Array:
        """What turns the level called `name` into a loss ratio."""
        return volumes(triangle, name) / arguments.volumes(triangle, self.name)

    def blueprint(self, triangle: Triangle) -> Blueprint:
        priors, (groups, first, labels) = self.priors(triangle), self._groups(triangle)
        level = priors.pop(next(iter(priors)))
        ratios, weights = curve_points(triangle, self.weights, self.with_reported)
        basis, origin, age = np.nonzero(seen := weights > 0)
        before = np.maximum(np.arange(len(age)) - 1, 0)
        follows = (origin == origin[before]) & (basis == basis[before]) & (age > age[before])
        time = triangle.ages / 12
        cells = cell_labels(triangle, seen[0])
        cells += [f"{x}, reported" for grid in seen[1:] for x in cell_labels(triangle, grid)]
        return Blueprint(
            _generative,
            {**triangle.coords, "curve": labels, "cell": cells},
            level=level,
            curves=self.curves,
            time=time,
            unit=self._unit(triangle, level.name),
            origin=origin,
            age=age,
            shape=basis * len(first) + groups[origin],
            anchor=groups[origin],
            before=before,
            gap=np.where(follows, time[age] - time[age[before]], 1e6),
            spread=weights[seen] ** -0.5,
            previous=ratios[seen][before],
            loss_ratios=ratios[seen],
            **priors,
        )

    def _curves(self, triangle: Triangle, posterior: Posterior, ages: Array) -> Array:
        """Loss ratios on the reserve's basis, as draw × origin × age."""
        name = "loss_ratio" if self.loss_ratio is not None else "ultimate"
        b, c, size = (
            posterior[x].reshape(len(posterior[x]), -1, self.curves)
            for x in ("years", "steepness", "size")
        )
        growth = craighead(ages, b, c, size)[:, self._groups(triangle)[0]]
        level = posterior[name] * self._unit(triangle, name)
        return level[:, :, None] * growth / growth[:, :, triangle.shape[1] - 1, None]

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        ages, volume = (
            horizon(triangle, self.last_age).ages,
            arguments.volumes(triangle, self.name),
        )
        path, last = self._curves(triangle, posterior, ages), triangle.latest_index
        spread = (ages / 12) ** -0.5 if self.weights == "age" else np.ones(len(ages))
        gap = (triangle.latest / volume - path[:, range(len(last)), last]) / spread[last]
        for age in range(1, len(ages)):
            kept = 0.5 ** ((ages[age] - ages[age - 1]) / 12 / posterior["memory"][:, None])
            shock = posterior["sigma"][:, None] * rng.standard_normal(gap.shape)
            gap = np.where(age > last, kept * gap + np.sqrt(1 - kept**2) * shock, gap)
            path[..., age] += spread[age] * gap
        known = np.arange(len(ages)) <= last[:, None]
        amounts = np.where(known, triangle.latest[:, None], volume[:, None] * path)
        level = next(iter(self.priors(triangle).values()))
        counted = self.closed_form(triangle).fitted.any(axis=(0, 2)) | level.stated
        return np.diff(amounts, prepend=0.0) * counted[:, None]

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        """Of the cumulative loss ratios about the curve."""
        middle = {name: np.median(x, axis=0, keepdims=True) for name, x in posterior.items()}
        curve = self._curves(triangle, middle, triangle.ages)[0]
        ratios, weights = (x[0] for x in curve_points(triangle, self.weights, False))
        scale = np.where(weights > 0, np.sqrt(weights), np.nan) / middle["sigma"]
        fitted = np.diff(curve, prepend=0.0) * arguments.volumes(triangle, self.name)[:, None]
        return Residuals(fitted, (ratios - curve) * scale)

    def notes(self, triangle: Triangle) -> list[str]:
        return list(self.closed_form(triangle).notes[1:])

    def check(self, fit: Fit) -> Check:
        estimate, vague = self.closed_form(fit.triangle), {"years": None, "steepness": None}
        s = float(self.replace(sigma=None).priors(fit.triangle)["sigma"].at(0.0))
        quiet = self._held(fit, sigma=s * _plug_in.QUIET**0.5, memory=0, **vague, **NO_LEVEL)
        return _plug_in.check(self._held(fit), quiet, estimate)
