"""Walking a PyTensor graph, to record it on a tape or to work out its value."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.tensor.random.op import RandomVariable

from bayesreserve.core.types import Array
from bayesreserve.sampling.distributions import SAMPLERS, STANDARD
from bayesreserve.sampling.tapes import operations
from bayesreserve.sampling.tapes.recorder import Known, Recorder, Slots
from bayesreserve.sampling.tapes.tape import Opcode, UnsupportedError


class Walk:
    """Gives each variable of a graph its slots, or its value where that is a constant.

    Args:
        check_bounds: Whether a distribution with an invalid parameter has a density of zero.
        swappable: The names of the `pm.Data` that get slots. The rest become constants.
        draws: Whether the tape may draw random variables. If not, a normal one takes `noise`.
    """

    def __init__(
        self, check_bounds: bool, swappable: frozenset[str] = frozenset(), draws: bool = False
    ) -> None:
        self.recorder = Recorder()
        self.known: dict[Variable, Known] = {}
        self.data: dict[str, Array] = {}
        self.parameters: dict[str, Array] = {}
        self.noise: list[Array] = []
        self._check_bounds = check_bounds
        self._swappable = swappable
        self._draws = draws

    def add_parameter(self, variable: Variable, shape: tuple[int, ...]) -> None:
        """Give slots to a variable whose value is supplied each time that the tape runs."""
        slots = self.recorder.allocate(shape, live=True)
        self.known[variable] = slots
        self.parameters[variable.name] = slots.index

    def value(self, variable: Variable, known: dict[Variable, Known] | None = None) -> Known:
        """A variable's slots or value. An inner graph is walked with a `known` of its own."""
        known = self.known if known is None else known
        pending = [variable]
        while pending:  # A loop, because graphs can be deeper than Python's stack.
            current = pending[-1]
            node = current.owner
            if current in known:
                pending.pop()
            elif node is None:
                known[current] = self._leaf(current)
            elif missing := [operand for operand in node.inputs if operand not in known]:
                pending += missing
            else:
                known.update(zip(node.outputs, self._results(node, known)))
        return known[variable]

    def slots(self, variable: Variable) -> Array:
        """A variable's slot numbers. A constant is put on the tape to have some."""
        return self.recorder.place(self.value(variable)).index

    def _leaf(self, variable: Variable) -> Known:
        if isinstance(variable, Constant):
            return variable.data
        if not isinstance(variable, SharedVariable):
            raise UnsupportedError(f"the unbound variable {variable}")
        value = variable.get_value(borrow=True)
        if variable.name not in self._swappable:
            return value
        if variable.name not in self.data:
            self.data[variable.name] = self.recorder.allocate(np.shape(value), live=False).index
        return Slots(self.data[variable.name], live=False)

    def _results(self, node: Apply, known: dict[Variable, Known]) -> Sequence[Known]:
        """The outputs of a node whose inputs are all known."""
        op = node.op
        inputs = [known[operand] for operand in node.inputs]
        if type(op).__name__ == "Blockwise" and not op.batch_ndim(node):
            # PyTensor would compile a Blockwise to run it, but not the operation inside.
            op = op.core_op
            node = op.make_node(*node.inputs)
        on_tape = any(isinstance(operand, Slots) for operand in inputs)
        if isinstance(op, RandomVariable):
            # Its first input and output are its generator, which a tape does not use.
            generator, size, *parameters = inputs
            return [generator, self._random(op, size, parameters)]
        if isinstance(op, OpFromGraph) and not (on_tape and operations.is_gaussian(op)):
            inner = dict(zip(op.inner_inputs, inputs))
            return [self.value(output, inner) for output in op.inner_outputs]
        if on_tape:
            return operations.record(self.recorder, node, inputs, self._check_bounds)
        return operations.perform(node, cast(list[Array], inputs), self._check_bounds)

    def _random(self, op: RandomVariable, size: Known | None, parameters: list[Known]) -> Slots:
        name = type(op).__name__
        supported = name in SAMPLERS if self._draws else name == "NormalRV"
        if not supported:
            raise UnsupportedError(f"the random variable {op.name}")
        if size is None:
            shape = np.broadcast_shapes(*(parameter.shape for parameter in parameters))
        else:
            shape = tuple(cast(Array, size))
        sampler = list(SAMPLERS).index(name)
        if name not in STANDARD:
            return self.recorder.draw(sampler, shape, parameters)
        if self._draws:
            noise = self.recorder.draw(sampler, shape, [])
        else:
            noise = self.recorder.allocate(shape, live=True)
            self.noise.append(noise.index.ravel())
        return self._moved_and_scaled(name, noise, parameters)

    def _moved_and_scaled(self, name: str, noise: Slots, parameters: list[Known]) -> Slots:
        """A draw with these parameters, from one in the distribution's standard form."""
        apply = self.recorder.apply
        if name == "ExponentialRV":
            return apply(Opcode.MULTIPLY, parameters[0], noise)
        if name == "UniformRV":
            low, high = parameters
            width = apply(Opcode.SUBTRACT, high, low)
            return apply(Opcode.ADD, low, apply(Opcode.MULTIPLY, width, noise))
        mean, sd = parameters
        normal = apply(Opcode.ADD, mean, apply(Opcode.MULTIPLY, sd, noise))
        return apply(Opcode.EXP, normal) if name == "LogNormalRV" else normal


def evaluate(
    variables: Sequence[Variable], given: Mapping[Variable, Array], check_bounds: bool = False
) -> list[Array]:
    """Values by PyTensor's own Python code for each operation, with no tape and no compiling."""
    walk = Walk(check_bounds)
    walk.known.update(given)
    # With no parameters on the tape, every value is a constant.
    return [cast(Array, walk.value(variable)) for variable in variables]
