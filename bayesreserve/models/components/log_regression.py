"""A regression of log increments, declared as it reads or with its effects integrated out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.models.components import threshold
from bayesreserve.priors import Prior
from bayesreserve.priors.widths import FLAT_LOG_SD
from bayesreserve.sampling import Component, gaussian


@dataclass(frozen=True, eq=False)
class Design:
    """The mean of each cell's log is `offset + matrix @ effects`.

    Args:
        matrix: The design, as origin × age × effect. Ages past the triangle's last make a tail.
        names: The name of each effect, in the order of the matrix's last axis.
        offset: A known part of each cell's log mean, as one number or a grid of origin × age.
        relative_variance: Each cell's variance, in units of σ².
        priors: The priors of the first effects, in order, each on its own scale. The rest are flat.
        blocks: If σ differs by block of origins, the number of each origin's block.
    """

    matrix: Array
    names: Sequence[str]
    offset: Any = 0.0
    relative_variance: Any = 1.0
    priors: tuple[Prior, ...] = ()
    blocks: Array | None = None

    @property
    def with_priors(self) -> int:
        """How many effects have a prior of their own."""
        return sum(prior.centre.size for prior in self.priors)

    def at(self, cells: Array) -> tuple[Array, Array, Array]:
        """The rows, offsets and relative sds of some cells.

        Args:
            cells: True for each cell wanted, as a grid of origin × age.
        """
        shape = self.matrix.shape[:2]
        cells = np.pad(cells, ((0, 0), (0, shape[1] - cells.shape[1])))
        offset = np.broadcast_to(np.asarray(self.offset, float), shape)
        spread = np.broadcast_to(np.sqrt(self.relative_variance), shape)
        return self.matrix[cells], offset[cells], spread[cells]

    def stating(self, stated: Sequence[tuple[Sequence[str], Prior]]) -> Design:
        """A copy with priors for some effects, which are moved to the front.

        Args:
            stated: Pairs, each of the names of some effects and the prior that gives them.
        """
        first = [name for names, _ in stated for name in names]
        order = [*first, *(name for name in self.names if name not in first)]
        matrix = self.matrix[..., [self.names.index(name) for name in order]]
        return replace(self, matrix=matrix, names=order, priors=tuple(x for _, x in stated))


@dataclass(frozen=True, eq=False)
class LogRegression(Component):
    """The cells that a `Design` is fitted to. `flat` holds the centres of the flat priors."""

    stated: tuple[Prior, ...]
    flat: Any
    increments: Any
    seen: Any
    design: Any
    _source: tuple[Triangle, Design]

    @classmethod
    def of(cls, triangle: Triangle, design: Design, effects: Array, shift: Prior) -> LogRegression:
        seen = moving_cells(triangle).observed
        rows = dict(zip(("rows", "offset", "spread"), design.at(seen)))
        if design.blocks is not None:
            rows["block"] = design.blocks[np.nonzero(seen)[0]]
        if not shift.fixed:
            rows["solver"] = np.linalg.pinv(rows["rows"])[design.with_priors :]
        flat, increments = effects[design.with_priors :], triangle.increments[seen]
        return cls(
            design.priors, flat, increments, np.ones(len(increments)), rows, (triangle, design)
        )

    def integrated(self) -> LogRegression | None:
        """In the basis that makes the prior white and X'X diagonal, each effect stands alone."""
        if "block" in self.design or not all(prior.gaussian for prior in self.stated):
            return None
        triangle, design = self._source
        centre = np.concatenate([*(prior.centre.ravel() for prior in self.stated), self.flat])
        root, first = FLAT_LOG_SD * np.eye(len(centre)), 0
        for prior in self.stated:
            values, vectors = np.linalg.eigh(prior.covariance)
            block = slice(first, first := first + len(values))
            root[block, block] = vectors * np.sqrt(np.maximum(values, 0))
        # All past cells, with a weight of 0 where unseen, so that only the shape is compiled in.
        past = ~triangle.future
        seen, (rows, offset, spread) = moving_cells(triangle).observed[past], design.at(past)
        whitened = (rows * (seen / spread)[:, None]) @ root
        eigenvalues, rotation = np.linalg.eigh(whitened.T @ whitened)
        rotated = {"weight": seen / spread, "mean": offset + rows @ centre, "centre": centre}
        rotated |= {"projection": (whitened @ rotation).T, "basis": root @ rotation}
        rotated["eigenvalues"] = np.maximum(eigenvalues, 0)
        increments = np.where(seen, triangle.increments[past], 0.0)
        return replace(self, increments=increments, seen=1.0 * seen, design=rotated)

    def observe(self, shift: Any, sigma: Any) -> None:
        """Declare the effects, and log(increment + shift) as normal about them."""
        x = self.design
        if "rows" not in x:
            return self._integrate(shift, sigma)
        if "block" in x:
            sigma = sigma[x.block]
        if self.stated:
            own = [prior.own_scale(prior.variable()).ravel() for prior in self.stated]
            effects = pt.concatenate(
                [*own, self._flat_effects("vague_effects", None, shift, sigma)]
            )
            effects = pm.Deterministic("effects", effects, dims="effect")
        else:
            effects = self._flat_effects("effects", "effect", shift, sigma)
        threshold.observe(self.increments, x.offset + x.rows @ effects, sigma * x.spread, shift)

    def _flat_effects(self, name: str, dims: str | None, shift: Any, sigma: Any) -> Any:
        from bayesreserve.priors import standardised

        if "solver" not in self.design:
            return pm.Normal(name, self.flat, FLAT_LOG_SD, dims=dims)
        # A learnt threshold drags them along a narrow, curved ridge: that of least squares.
        near = self.design.solver @ (pt.log(self.increments + shift) - self.design.offset)
        unit = sigma * pt.sqrt((self.design.solver**2).sum(axis=1))
        return standardised.normal(name, self.flat, FLAT_LOG_SD, near, unit, dims)

    def _integrate(self, shift: Any, sigma: Any) -> None:
        x, logs = self.design, threshold.logs(self.increments, self.seen, shift)
        residual, variance = x.weight * (logs - x.mean), sigma**2
        misfit = self.seen.sum() * pt.log(variance) + (residual**2).sum() / variance
        pm.Potential("cells", -0.5 * misfit - logs.sum())  # The last term is the Jacobian.
        change = gaussian.integrate_independent(
            "effects", 1 + x.eigenvalues / variance, x.projection @ residual / variance
        )
        effects, first = pm.Deterministic("effects", x.centre + x.basis @ change, dims="effect"), 0
        for prior in self.stated:
            own = effects[first : (first := first + prior.centre.size)].reshape(prior.centre.shape)
            value = own if prior.floor is None else prior.floor + pt.exp(own)
            pm.Deterministic(prior.name, value, dims=prior.dim)
