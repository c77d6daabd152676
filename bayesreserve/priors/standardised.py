"""A variable that NUTS moves in units of its posterior, which other variables may set.

Where a coefficient's spread follows a σ that is itself uncertain, the two make a funnel that NUTS
cannot enter. A PyMC transform straightens it, and leaves the prior as it reads.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesreserve.core.types import Array, Tensor

# That of a logistic distribution whose sd is 1.
_LOGISTIC_SCALE = np.sqrt(3) / np.pi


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


# PyMC passes each of these all of the distribution's parameters, needed or not.
def _log_density(value: Tensor, mean: Tensor, sd: Tensor, near: Tensor, unit: Tensor) -> Tensor:
    return pm.logp(pm.Normal.dist(mean, sd), value)


def _logistic_density(
    value: Tensor, mean: Tensor, sd: Tensor, near: Tensor, unit: Tensor
) -> Tensor:
    return pm.logp(pm.Logistic.dist(mean, sd * _LOGISTIC_SCALE), value)


def _draws(
    mean: Array,
    sd: Array,
    near: Array,
    unit: Array,
    rng: np.random.Generator,
    size: tuple[int, ...] | None = None,
) -> Array:
    return rng.normal(mean, sd, size)


def _logistic_draws(
    mean: Array,
    sd: Array,
    near: Array,
    unit: Array,
    rng: np.random.Generator,
    size: tuple[int, ...] | None = None,
) -> Array:
    return rng.logistic(mean, sd * _LOGISTIC_SCALE, size)


def _start(
    variable: Tensor, size: Tensor, mean: Tensor, sd: Tensor, near: Tensor, unit: Tensor
) -> Tensor:
    return near


def _declared(
    family: str,
    logp: Callable[..., Tensor],
    random: Callable[..., Array],
    name: str,
    mean: Tensor | float,
    sd: Tensor | float,
    near: Tensor,
    unit: Tensor,
    dims: str | None = None,
) -> Tensor:
    """A variable of this `mean` and `sd`, whose posterior's are about `near` and `unit`."""
    return pm.CustomDist(
        name,
        *pt.broadcast_arrays(*map(pt.as_tensor, (mean, sd, near, unit))),
        logp=logp,
        random=random,
        support_point=_start,
        default_transform=Standardised(),
        class_name=family,
        dims=dims,
    )


normal = partial(_declared, "Normal", _log_density, _draws)
logistic = partial(_declared, "Logistic", _logistic_density, _logistic_draws)
