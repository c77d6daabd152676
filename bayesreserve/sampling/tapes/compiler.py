"""Compile a PyMC model to a tape, by walking the graph that PyMC derives for its log density."""

from typing import Any

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_expression
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.basic import NormalRV
from pytensor.tensor.random.op import RandomVariable

from bayesreserve._types import Array
from bayesreserve.sampling.tapes import operations
from bayesreserve.sampling.tapes import tape as t
from bayesreserve.sampling.tapes.recorder import Recorder, Slots
from bayesreserve.sampling.tapes.tape import UnsupportedError


class _Walk:
    """Gives each variable of a graph its slots, or its value where that is a constant."""

    def __init__(self, check_bounds: bool, swappable: frozenset[str]) -> None:
        self.tape = Recorder()
        self.known: dict[Any, Any] = {}
        self.data: dict[str, Array] = {}
        self.parameters: dict[str, Array] = {}
        self.noise: list[Array] = [np.zeros(0, int)]
        self._check_bounds, self._swappable = check_bounds, swappable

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
        if isinstance(op, RandomVariable):
            return [None, self._noise(op, inputs)]
        if isinstance(op, OpFromGraph) and not operations.is_gaussian(op):
            inner = dict(zip(op.inner_inputs, inputs))
            return [self.value(output, inner) for output in op.inner_outputs]
        if any(isinstance(x, Slots) for x in inputs):
            return operations.record(self.tape, node, inputs, self._check_bounds)
        return operations.perform(node, inputs)

    def _noise(self, op: Any, inputs: list[Any]) -> Slots:
        if not isinstance(op, NormalRV):
            raise UnsupportedError(f"the random variable {op}")
        _, size, mean, sd = inputs
        shape = np.broadcast_shapes(mean.shape, sd.shape) if size is None else tuple(size)
        noise = self.tape.allocate(shape, True)
        self.noise.append(noise.index.ravel())
        return self.tape.apply(t.ADD, mean, self.tape.apply(t.MULTIPLY, sd, noise))


def _flat(arrays: Any) -> Array:
    return np.concatenate([np.zeros(0, int), *(array.ravel() for array in arrays)])


def _tape(walk: _Walk, model: pm.Model, starts: Any, logp: Any, outputs: dict[str, Any]) -> t.Tape:
    start, total = _flat(walk.slots(start) for start in starts), walk.slots(logp)
    if len(walk.noise) > 1:
        raise UnsupportedError("a log density that is itself random")
    results = {name: walk.slots(output) for name, output in outputs.items()}
    reported = _flat(results.values())
    slots, operands, (setup, density, report) = walk.tape.finish(
        [(_flat([start, total, reported]), False), (total, True), (reported, True)]
    )
    return t.Tape(
        slots=slots,
        operands=operands,
        setup=setup,
        density=density,
        report=report,
        start=start,
        noise=_flat(walk.noise),
        logp=int(total),
        data=walk.data,
        parameters=walk.parameters,
        outputs=results,
        dims={name: list(model.named_vars_to_dims.get(name, ())) for name in results},
    )


def compile_posterior(model: pm.Model, swappable: frozenset[str] = frozenset()) -> t.Tape:
    """The log density for NUTS, with the free and deterministic variables as outputs.

    The `pm.Data` named in `swappable` can be changed later; the rest become constants.
    """
    if model.discrete_value_vars:
        raise UnsupportedError("a discrete parameter")
    starts = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        jitter_rvs=set(),
        default_strategy="support_point",
        return_transformed=True,
    )
    # The parameters must take the first slots, so a trial walk finds their shapes.
    trial, walk = _Walk(False, swappable), _Walk(model.check_bounds, swappable)
    for variable, start in zip(model.free_RVs, starts):
        walk.add_parameter(model.rvs_to_values[variable], trial.value(start).shape)
    variables = [*model.free_RVs, *model.deterministics]
    outputs = dict(zip((x.name for x in variables), model.replace_rvs_by_values(variables)))
    return _tape(walk, model, starts, model.logp(), outputs)


def compile_likelihood(
    model: pm.Model, shapes: dict[str, tuple[int, ...]], swappable: frozenset[str] = frozenset()
) -> t.Tape:
    """Each observation's log-likelihood, given the values of the variables named in `shapes`."""
    terms = {x.name: pm.logp(x, model.rvs_to_values[x]) for x in model.observed_RVs}
    given = [model[name] for name in shapes if name in model.named_vars]
    reached = set(ancestors(terms.values(), blockers=given))
    walk = _Walk(False, swappable)
    for variable in given:
        if variable in reached:
            walk.add_parameter(variable, shapes[variable.name])
    tape = _tape(walk, model, [], pm.math.constant(0.0), terms)
    if tape.noise.size:
        raise UnsupportedError("a likelihood that depends on a variable with no draws")
    return tape
