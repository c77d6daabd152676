"""A normal variable that NUTS moves in units of its posterior, which other variables may set.

Where a coefficient's spread follows a σ that is itself uncertain, the two make a funnel that NUTS
cannot enter. A PyMC transform straightens it, and leaves the prior as it reads.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesreserve.core.types import Array, Tensor


class Standardised(Transform):
    """Measures a value from `near` in steps of `unit`, but for any elements that are `pinned`."""

    name = "standardised"
    ndim_supp = 0
    pinned: Array | np.bool_ = np.False_

    def _near_and_unit(self, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        *_, near, unit = inputs
        return pt.switch(self.pinned, 0.0, near), pt.switch(self.pinned, 1.0, unit)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        near, unit = self._near_and_unit(inputs)
        return (value - near) / unit

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        near, unit = self._near_and_unit(inputs)
        return near + unit * value

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        _, unit = self._near_and_unit(inputs)
        return pt.log(unit) + pt.zeros_like(value)


# PyMC passes each of these three all of the distribution's parameters, needed or not.
def _log_density(value: Tensor, mean: Tensor, sd: Tensor, near: Tensor, unit: Tensor) -> Tensor:
    return pm.logp(pm.Normal.dist(mean, sd), value)


def _draws(
    mean: Array,
    sd: Array,
    near: Array,
    unit: Array,
    rng: np.random.Generator,
    size: tuple[int, ...] | None = None,
) -> Array:
    return rng.normal(mean, sd, size)


def _start(
    variable: Tensor, size: Tensor, mean: Tensor, sd: Tensor, near: Tensor, unit: Tensor
) -> Tensor:
    return near


def normal(
    name: str,
    mean: Tensor | float,
    sd: Tensor | float,
    near: Tensor,
    unit: Tensor,
    dims: str | None = None,
) -> Tensor:
    """`pm.Normal(name, mean, sd)`, whose posterior has about the mean `near` and sd `unit`."""
    return pm.CustomDist(
        name,
        *pt.broadcast_arrays(*map(pt.as_tensor, (mean, sd, near, unit))),
        logp=_log_density,
        random=_draws,
        support_point=_start,
        default_transform=Standardised(),
        class_name="Normal",
        dims=dims,
    )
