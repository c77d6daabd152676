"""Starting values that stay with a `pm.Model`, for whichever sampler is run on it.

PyMC's own `initval` would do it, but a model that has one cannot be given to
`pm.compute_log_likelihood`, `pm.do` or `pm.observe`. So the start is made the variable's support
point, which is where PyMC starts by default.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.distribution import _support_point
from pytensor.tensor.random.op import RandomVariable

from bayesreserve.core.types import Array, PyMCModel, Tensor
from bayesreserve.sampling.tapes.walk import evaluate


class _Started:
    """Mixed into the class of a random variable, which stays the same distribution."""

    start: ClassVar[Array]


@_support_point.register(_Started)
def _start(op: _Started, *_: Tensor) -> Tensor:
    return pt.as_tensor(op.start)


def _started(op: RandomVariable, start: Array) -> RandomVariable:
    """A copy of `op` whose support point is `start`.

    PyMC looks a support point up by class, so the copy is of a subclass made for it alone.
    """
    plain = type(op)
    subclass = type(plain.__name__, (_Started, plain), {"start": start})
    copy: RandomVariable = object.__new__(subclass)
    vars(copy).update(vars(op))
    return copy


def _constrained(model: PyMCModel, variable: Tensor, start: ArrayLike) -> Array:
    """An unconstrained start, in the variable's own units and shape."""
    node = variable.owner
    (usual,) = evaluate([_support_point(node.op, variable, *node.inputs)], {})
    value = pt.as_tensor(np.broadcast_to(np.asarray(start, float), usual.shape))
    transform = model.rvs_to_transforms[variable]
    if transform is not None:
        value = transform.backward(value, *node.inputs)
    return evaluate([value], {})[0]


def carry_starts(model: PyMCModel, start: Mapping[str, ArrayLike]) -> PyMCModel:
    """`model`, with each free variable that `start` names made to start there, unconstrained."""
    for variable in model.free_RVs:
        name = model.rvs_to_values[variable].name
        node = variable.owner
        if name in start and isinstance(node.op, RandomVariable):
            node.op = _started(node.op, _constrained(model, variable, start[name]))
    return model
