"""Walking a PyTensor graph, to record it on a tape or to work out its value."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.tensor.random.op import RandomVariable

from bayesreserve.core.types import Array
from bayesreserve.sampling.distributions import SAMPLERS, STANDARD
from bayesreserve.sampling.tapes import operations
from bayesreserve.sampling.tapes import tape as t
from bayesreserve.sampling.tapes.recorder import Recorder, Slots
from bayesreserve.sampling.tapes.tape import UnsupportedError


class Walk:
    """Gives each variable of a graph its slots, or its value where that is a constant.

    Args:
        swappable: The names of the `pm.Data` that get slots. The rest become constants.
        draws: Whether the tape may draw random variables. If not, a normal one takes `noise`.
    """

    def __init__(
        self, check_bounds: bool, swappable: frozenset[str] = frozenset(), draws: bool = False
    ) -> None:
        self.tape = Recorder()
        self.known: dict[Any, Any] = {}
        self.data: dict[str, Array] = {}
        self.parameters: dict[str, Array] = {}
        self.noise: list[Array] = []
        self._check_bounds, self._swappable, self._draws = check_bounds, swappable, draws

    def add_parameter(self, variable: Any, shape: tuple[int, ...]) -> None:
        self.known[variable] = self.tape.allocate(shape, True)
        self.parameters[variable.name] = self.known[variable].index

    def value(self, variable: Any, known: dict[Any, Any] | None = None) -> Any:
        known = self.known if known is None else known
        pending = [variable]
        while pending:  # A loop, because graphs can be deeper than Python's stack.
            current = pending[-1]
            node = current.owner
            if current in known:
                pending.pop()
            elif node is None:
                known[current] = self._leaf(current)
            elif missing := [x for x in node.inputs if x not in known]:
                pending += missing
            else:
                known.update(zip(node.outputs, self._results(node, known)))
        return known[variable]

    def slots(self, variable: Any) -> Array:
        return self.tape.place(self.value(variable)).index

    def _leaf(self, variable: Any) -> Any:
        if isinstance(variable, Constant):
            return variable.data
        if not isinstance(variable, SharedVariable):
            raise UnsupportedError(f"the unbound variable {variable}")
        value = variable.get_value(borrow=True)
        if variable.name not in self._swappable:
            return value
        if variable.name not in self.data:
            self.data[variable.name] = self.tape.allocate(np.shape(value), False).index
        return Slots(self.data[variable.name], False)

    def _results(self, node: Any, known: dict[Any, Any]) -> list[Any]:
        op, inputs = node.op, [known[x] for x in node.inputs]
        if type(op).__name__ == "Blockwise" and not op.batch_ndim(node):
            op, node = op.core_op, op.core_op.make_node(*node.inputs)  # Or it would be compiled.
        on_tape = any(isinstance(x, Slots) for x in inputs)
        if isinstance(op, RandomVariable):
            return [None, self._random(op, inputs)]
        if isinstance(op, OpFromGraph) and not (on_tape and operations.is_gaussian(op)):
            inner = dict(zip(op.inner_inputs, inputs))
            return [self.value(output, inner) for output in op.inner_outputs]
        if on_tape:
            return operations.record(self.tape, node, inputs, self._check_bounds)
        return operations.perform(node, inputs, self._check_bounds)

    def _random(self, op: Any, inputs: list[Any]) -> Slots:
        name, (_, size, *parameters) = type(op).__name__, inputs
        if name not in (SAMPLERS if self._draws else ["NormalRV"]):
            raise UnsupportedError(f"the random variable {op.name}")
        shape = np.broadcast_shapes(*(x.shape for x in parameters)) if size is None else tuple(size)
        if name not in STANDARD:
            return self.tape.draw(list(SAMPLERS).index(name), shape, parameters)
        if self._draws:
            noise = self.tape.draw(list(SAMPLERS).index(name), shape, [])
        else:
            noise = self.tape.allocate(shape, True)
            self.noise.append(noise.index.ravel())
        apply = self.tape.apply
        if name == "ExponentialRV":
            return apply(t.MULTIPLY, parameters[0], noise)
        place, scale = parameters
        scale = apply(t.SUBTRACT, scale, place) if name == "UniformRV" else scale
        value = apply(t.ADD, place, apply(t.MULTIPLY, scale, noise))
        return apply(t.EXP, value) if name == "LogNormalRV" else value


def evaluate(
    variables: Sequence[Any], given: Mapping[Any, Array], check_bounds: bool = False
) -> list[Array]:
    """Values by PyTensor's own Python code for each operation, with no tape and no compiling."""
    walk = Walk(check_bounds)
    walk.known.update(given)
    return [walk.value(variable) for variable in variables]
