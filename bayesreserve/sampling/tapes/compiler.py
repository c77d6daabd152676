"""Compile a PyMC model to a tape, from the graph that PyMC derives for it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_expression
from pytensor.graph.features import Feature
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors

from bayesreserve.core.progress import announce
from bayesreserve.core.types import Array
from bayesreserve.sampling.tapes import cache, verification
from bayesreserve.sampling.tapes import tape as t
from bayesreserve.sampling.tapes.native.runtime import Program
from bayesreserve.sampling.tapes.tape import UnsupportedError, joined
from bayesreserve.sampling.tapes.walk import Walk, evaluate

# Rewriting a sound graph makes a few new nodes for each that it has.
_NEW_NODES_EACH = 15
# That of 0 / x can go round in circles, and gains a tape nothing.
_PASSED_OVER = ["local_zero_div"]


@contextmanager
def _recording() -> Iterator[None]:
    """A graph can hold anything. However it defeats us, PyTensor's own compiler may still cope."""
    try:
        yield
    except (UnsupportedError, MemoryError):
        raise
    except Exception as error:
        raise UnsupportedError(f"a graph that a tape cannot hold ({error!r:.100})") from error


class _Endless(BaseException):
    """Not an `Exception`, since PyTensor would log one of those and carry on."""


class _Budget(Feature):
    """Stops rewrites that undo one another for ever."""

    def __init__(self, nodes: int) -> None:
        self.left = _NEW_NODES_EACH * (nodes + _NEW_NODES_EACH)

    def on_import(self, fgraph: Any, node: Any, reason: Any) -> None:
        self.left -= 1
        if self.left < 0:
            raise _Endless


def _stabilised(graphs: Sequence[Any], replacements: Any = None) -> list[Any]:
    """With the rewrites that PyMC applies, such as softplus for log(1 − sigmoid)."""
    if not graphs:
        return []
    graph = FunctionGraph(outputs=clone_replace(list(graphs), replacements), clone=False)
    graph.attach_feature(_Budget(len(graph.apply_nodes)))
    with suppress(_Endless):
        # PyMC takes the last two steps, the first of which hides patterns that the other looks for.
        for steps in (["stabilize"], ["canonicalize", "stabilize"]):
            rewrite_graph(graph, include=steps, exclude=_PASSED_OVER)
        return list(graph.outputs)
    return list(clone_replace(list(graphs), replacements))


def _tape(walk: Walk, starts: Any, logp: Any, outputs: dict[str, Any], dims: Any) -> t.Tape:
    start, total = joined(walk.slots(start) for start in starts), walk.slots(logp)
    if walk.noise:
        raise UnsupportedError("a log density that is itself random")
    results = {name: walk.slots(output) for name, output in outputs.items()}
    reported = joined(results.values())
    slots, operands, (setup, density, report) = walk.tape.finish(
        [(joined([start, total, reported]), False), (total, True), (reported, True)]
    )
    return t.Tape(
        slots=slots,
        operands=operands,
        setup=setup,
        density=density,
        report=report,
        start=start,
        noise=joined(walk.noise),
        logp=int(total),
        data=walk.data,
        parameters=walk.parameters,
        outputs=results,
        dims={name: list(dims.get(name, ())) for name in results},
    )


def _starts(model: pm.Model, transformed: bool) -> list[Any]:
    return make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        jitter_rvs=set(),
        default_strategy="support_point",
        return_transformed=transformed,
    )


def values_at_start(model: pm.Model) -> dict[str, Array]:
    """Each free and deterministic variable, at the point where sampling would start."""
    free = dict(zip(model.free_RVs, evaluate(_starts(model, False), {})))
    variables = [*model.free_RVs, *model.deterministics]
    observed = dict(
        zip(model.observed_RVs, evaluate([model.rvs_to_values[x] for x in model.observed_RVs], {}))
    )
    return dict(zip((x.name for x in variables), evaluate(variables, free | observed)))


def compile_posterior(
    model: pm.Model, swappable: frozenset[str] = frozenset(), start: Mapping[str, Any] | None = None
) -> t.Tape:
    """The log density for NUTS, with the free and deterministic variables as outputs.

    The `pm.Data` named in `swappable` can be changed later; the rest become constants. A tape
    that has not been met before is compared with PyMC, near `start`.
    """
    if model.discrete_value_vars:
        raise UnsupportedError("a discrete parameter")
    variables = [*model.free_RVs, *model.deterministics]
    graphs = [model.logp(), *model.replace_rvs_by_values(variables)]

    def recorded(logp: Any, *outputs: Any) -> tuple[t.Tape, Any]:
        # The parameters must take the first slots, so their shapes are found first.
        starts, walk = _starts(model, True), Walk(model.check_bounds, swappable)
        for variable, value in zip(model.free_RVs, evaluate(starts, {})):
            walk.add_parameter(model.rvs_to_values[variable], value.shape)
        named = {variable.name: output for variable, output in zip(variables, outputs)}
        return _tape(walk, starts, logp, named, model.named_vars_to_dims), logp

    with _recording():
        try:
            tape, logp = recorded(*_stabilised(graphs))
        except AssertionError:  # A rewrite lost track of a broadcast.
            tape, logp = recorded(*graphs)
        if tape.size and not cache.is_verified(tape):
            announce("Compiling the model for this shape of triangle.", kept=True)
            data = {name: model[name].get_value() for name in tape.data}
            verification.require_agreement(Program(tape, data), model, logp, start or {})
            cache.mark_verified(tape)
    return tape


def pointwise_likelihood(
    model: pm.Model, shapes: Mapping[str, tuple[int, ...]]
) -> tuple[list[Any], list[Any]]:
    """Inputs for the variables in `shapes` that it needs, and each observed variable's terms."""
    observed = {x: model.rvs_to_values[x] for x in model.observed_RVs}
    terms = [pm.logp(x, value) for x, value in observed.items()]
    given = [model[name] for name in shapes if name in model.named_vars]
    reached = set(ancestors(terms, blockers=[*given, *observed]))
    inputs = {x: x.type(x.name) for x in given if x in reached}
    # An observation may be conditional on an earlier one, which then stands at what was observed.
    earlier = {x: x.type.filter_variable(value) for x, value in observed.items() if x in reached}
    return list(inputs.values()), _stabilised(terms, inputs | earlier)


def compile_likelihood(
    model: pm.Model, shapes: dict[str, tuple[int, ...]], swappable: frozenset[str] = frozenset()
) -> t.Tape:
    """Each observation's log-likelihood, given the values of the variables named in `shapes`."""
    inputs, terms = pointwise_likelihood(model, shapes)
    with _recording():
        walk = Walk(False, swappable)
        for variable in inputs:
            walk.add_parameter(variable, shapes[variable.name])
        named = {variable.name: term for variable, term in zip(model.observed_RVs, terms)}
        tape = _tape(walk, [], pm.math.constant(0.0), named, model.named_vars_to_dims)
    if tape.noise.size:
        raise UnsupportedError("a likelihood that depends on a variable with no draws")
    return tape


def compile_future(
    variables: Mapping[str, Any], results: Sequence[Any], swappable: frozenset[str]
) -> t.Tape:
    """Random `results`, given `variables`, whose types state their shapes. `batch` runs it."""
    with _recording():
        walk = Walk(False, swappable, draws=True)
        for variable in variables.values():
            walk.add_parameter(variable, variable.type.shape)
        named = {f"result_{k}": result for k, result in enumerate(results)}
        tape = _tape(walk, [], pm.math.constant(0.0), named, {})
    if np.isin(tape.report[:, t.OP], t.GAUSSIAN).any():
        raise UnsupportedError("an integrated Gaussian among the future cells")
    return tape
