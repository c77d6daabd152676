"""A normal variable that NUTS moves in units of its posterior, which other variables may set.

Where a coefficient's spread follows a σ that is itself uncertain, the two make a funnel that NUTS
cannot enter. A PyMC transform straightens it, and leaves the prior as it reads.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform


class Standardised(Transform):
    """Elements that are `pinned` are left in their own units."""

    name = "standardised"
    ndim_supp = 0
    pinned: Any = np.False_

    def _line(self, inputs: tuple[Any, ...]) -> tuple[Any, Any]:
        return pt.switch(self.pinned, 0.0, inputs[-2]), pt.switch(self.pinned, 1.0, inputs[-1])

    def forward(self, value: Any, *inputs: Any) -> Any:
        near, unit = self._line(inputs)
        return (value - near) / unit

    def backward(self, value: Any, *inputs: Any) -> Any:
        near, unit = self._line(inputs)
        return near + unit * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self._line(inputs)[1]) + pt.zeros_like(value)


def _log_density(value: Any, mean: Any, sd: Any, near: Any, unit: Any) -> Any:
    return pm.logp(pm.Normal.dist(mean, sd), value)


def _draws(mean: Any, sd: Any, near: Any, unit: Any, rng: Any = None, size: Any = None) -> Any:
    return rng.normal(mean, sd, size)


def _start(variable: Any, size: Any, mean: Any, sd: Any, near: Any, unit: Any) -> Any:
    return near


def normal(name: str, mean: Any, sd: Any, near: Any, unit: Any, dims: str | None = None) -> Any:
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
