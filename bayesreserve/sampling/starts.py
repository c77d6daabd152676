"""Starting values that stay with a `pm.Model`, for whichever sampler is run on it.

PyMC's own `initval` would do it, but a model that has one cannot be given to
`pm.compute_log_likelihood`, `pm.do` or `pm.observe`. So the start is made the variable's support
point, which is where PyMC starts by default.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pytensor.tensor.random.op import RandomVariable

from bayesreserve.core.types import Array
from bayesreserve.sampling.tapes.walk import evaluate


class _Started:
    """Mixed into the class of a random variable, which stays the same distribution."""

    start: ClassVar[Array]


@_support_point.register(_Started)
def _start(op: _Started, *_: Any) -> Any:
    return pt.as_tensor(op.start)


def carry_starts(model: Any, start: Mapping[str, Any]) -> Any:
    """`model`, with each free variable that `start` names made to start there, unconstrained."""
    for variable in model.free_RVs:
        name, node = model.rvs_to_values[variable].name, variable.owner
        if name not in start or not isinstance(node.op, RandomVariable):
            continue
        transform = model.rvs_to_transforms[variable]
        usual = evaluate([_support_point(node.op, variable, *node.inputs)], {})[0]
        value = pt.as_tensor(np.broadcast_to(np.asarray(start[name], float), usual.shape))
        value = transform.backward(value, *node.inputs) if transform else value
        plain: Any = type(node.op)
        members = {"start": evaluate([value], {})[0]}
        started = object.__new__(type(plain)(plain.__name__, (_Started, plain), members))
        vars(started).update(vars(node.op))
        node.op = started
    return model
