"""A regression of log increments, declared as it reads or with its effects integrated out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayesreserve.classical.regression.log_linear import moving_cells
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.data import Triangle
from bayesreserve.models.log_linear import threshold
from bayesreserve.models.log_linear.design import Design, Rows
from bayesreserve.priors import Prior
from bayesreserve.priors.widths import FLAT_LOG_SD
from bayesreserve.sampling import Component, gaussian


def _places(priors: Sequence[Prior]) -> Iterator[tuple[Prior, slice]]:
    """Each prior, with the places of its effects."""
    first = 0
    for prior in priors:
        yield prior, slice(first, first + prior.centre.size)
        first += prior.centre.size


@dataclass(frozen=True, eq=False)
class LogRegression(Component):
    """The cells that a `Design` is fitted to.

    Attributes:
        stated: The priors of the first effects.
        flat: The centres of the flat priors of the rest.
        seen: 1 for each of the `increments`.
        solver: With a learnt threshold, what turns the logs into the least-squares flat effects.
    """

    stated: tuple[Prior, ...]
    flat: Tensor
    increments: Tensor
    seen: Tensor
    design: Rows
    solver: Tensor | None
    _triangle: Triangle
    _whole_design: Design

    @classmethod
    def of(cls, triangle: Triangle, design: Design, effects: Array, shift: Prior) -> LogRegression:
        seen = moving_cells(triangle).observed
        rows, increments = Rows.of(design, seen), triangle.increments[seen]
        return cls(
            stated=design.priors,
            flat=effects[design.with_priors :],
            increments=increments,
            seen=np.ones(len(increments)),
            design=rows,
            solver=None if shift.fixed else np.linalg.pinv(rows.rows)[design.with_priors :],
            _triangle=triangle,
            _whole_design=design,
        )

    def observe(self, shift: Tensor, sigma: Tensor) -> None:
        """Declare the effects, and log(increment + shift) as normal about them."""
        design = self.design
        if design.block is not None:
            sigma = sigma[design.block]
        if self.stated:
            own = [prior.own_scale(prior.variable()).ravel() for prior in self.stated]
            flat = self._flat_effects("vague_effects", None, shift, sigma)
            effects = pm.Deterministic("effects", pt.concatenate([*own, flat]), dims="effect")
        else:
            effects = self._flat_effects("effects", "effect", shift, sigma)
        mean = design.offset + design.rows @ effects
        threshold.observe(self.increments, mean, sigma * design.spread, shift)

    def _flat_effects(self, name: str, dims: str | None, shift: Tensor, sigma: Tensor) -> Tensor:
        from bayesreserve.priors import standardised

        if self.solver is None:
            return pm.Normal(name, self.flat, FLAT_LOG_SD, dims=dims)
        # A learnt threshold drags them along a narrow, curved ridge: that of least squares.
        near = self.solver @ (pt.log(self.increments + shift) - self.design.offset)
        unit = sigma * pt.sqrt((self.solver**2).sum(axis=1))
        return standardised.normal(name, self.flat, FLAT_LOG_SD, near, unit, dims)

    def integrated(self) -> _Integrated | None:
        """In the basis that makes the prior white and X'X diagonal, each effect stands alone."""
        if self.design.block is not None or not all(prior.gaussian for prior in self.stated):
            return None
        centre = np.concatenate([*(prior.centre.ravel() for prior in self.stated), self.flat])
        prior_root = FLAT_LOG_SD * np.eye(len(centre))
        for prior, place in _places(self.stated):
            values, vectors = np.linalg.eigh(prior.covariance)
            prior_root[place, place] = vectors * np.sqrt(np.maximum(values, 0))
        # All past cells, with a weight of 0 where unseen, so that only the shape is compiled in.
        triangle = self._triangle
        past = ~triangle.future
        seen = moving_cells(triangle).observed[past]
        rows, offset, spread = self._whole_design.at(past)
        whitened = (rows * (seen / spread)[:, None]) @ prior_root
        eigenvalues, rotation = np.linalg.eigh(whitened.T @ whitened)
        return _Integrated(
            stated=self.stated,
            flat=self.flat,
            increments=np.where(seen, triangle.increments[past], 0.0),
            seen=1.0 * seen,
            weight=seen / spread,
            mean=offset + rows @ centre,
            centre=centre,
            projection=(whitened @ rotation).T,
            basis=prior_root @ rotation,
            eigenvalues=np.maximum(eigenvalues, 0),
        )


@dataclass(frozen=True, eq=False)
class _Integrated(Component):
    """`LogRegression` with its effects integrated out, in a basis where they are independent.

    Attributes:
        weight: By cell, one over its relative sd, or 0 if it is not seen.
        mean: By cell, the mean of its log at the priors' `centre`.
        projection: From the weighted residuals to that basis.
        basis: From that basis to the effects.
        eigenvalues: What the data add to the precision in that basis, at a σ of 1.
    """

    stated: tuple[Prior, ...]
    flat: Tensor
    increments: Tensor
    seen: Tensor
    weight: Tensor
    mean: Tensor
    centre: Tensor
    projection: Tensor
    basis: Tensor
    eigenvalues: Tensor

    def observe(self, shift: Tensor, sigma: Tensor) -> None:
        logs = threshold.logs(self.increments, self.seen, shift)
        residual, variance = self.weight * (logs - self.mean), sigma**2
        misfit = self.seen.sum() * pt.log(variance) + (residual**2).sum() / variance
        pm.Potential("cells", -0.5 * misfit - logs.sum())  # The last term is the Jacobian.
        change = gaussian.integrate_independent(
            "effects", 1 + self.eigenvalues / variance, self.projection @ residual / variance
        )
        effects = pm.Deterministic("effects", self.centre + self.basis @ change, dims="effect")
        for prior, place in _places(self.stated):
            own = effects[place].reshape(prior.centre.shape)
            value = own if prior.floor is None else prior.floor + pt.exp(own)
            pm.Deterministic(prior.name, value, dims=prior.dim)
