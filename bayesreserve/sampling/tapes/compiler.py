"""Compile a PyMC model to a tape, from the graph that PyMC derives for it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import pymc as pm
from numpy.typing import ArrayLike
from pymc.initial_point import make_initial_point_expression
from pytensor.graph.basic import Apply
from pytensor.graph.features import Feature
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors

from bayesreserve.core.progress import announce
from bayesreserve.core.types import Array, Tensor
from bayesreserve.sampling.tapes import cache, verification
from bayesreserve.sampling.tapes.native.runtime import Program
from bayesreserve.sampling.tapes.tape import Tape, UnsupportedError, joined
from bayesreserve.sampling.tapes.walk import Walk, evaluate

# Rewriting a sound graph makes a few new nodes for each that it has.
_NEW_NODES_EACH = 15
# The rewrite of zero over a variable can go round in circles, and gains a tape nothing.
_PASSED_OVER = ["local_zero_div"]


@contextmanager
def _recording() -> Iterator[None]:
    """Turn any failure to record a graph into `UnsupportedError`, so that PyTensor may try it."""
    try:
        yield
    except (UnsupportedError, MemoryError):
        raise
    except Exception as error:
        raise UnsupportedError(f"a graph that a tape cannot hold ({error!r:.100})") from error


class _Endless(BaseException):
    """Rewriting has run too long. It is no `Exception`, which PyTensor would log and pass over."""


class _Budget(Feature):
    """Stops rewrites that undo one another for ever."""

    def __init__(self, nodes: int) -> None:
        self.left = _NEW_NODES_EACH * (nodes + _NEW_NODES_EACH)

    def on_import(self, fgraph: FunctionGraph, node: Apply, reason: object) -> None:
        self.left -= 1
        if self.left < 0:
            raise _Endless


def _stabilised(
    graphs: Sequence[Tensor], replacements: dict[Tensor, Tensor] | None = None
) -> list[Tensor]:
    """Copies with the rewrites that PyMC applies, such as softplus for log(1 − sigmoid)."""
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


def _tape(
    walk: Walk,
    starts: Sequence[Tensor],
    logp: Tensor,
    outputs: Mapping[str, Tensor],
    dims: Mapping[str, Sequence[str | None]],
) -> Tape:
    """Record the starting point, the log density and the outputs, and finish the tape."""
    start = joined(walk.slots(graph) for graph in starts)
    total = walk.slots(logp)
    if walk.noise:
        raise UnsupportedError("a log density that is itself random")
    results = {name: walk.slots(output) for name, output in outputs.items()}
    reported = joined(results.values())
    recorder = walk.recorder
    operands, rows = recorder.laid_out()
    return Tape(
        slots=recorder.first_values(),
        operands=operands,
        setup=recorder.section(rows, joined([start, total, reported]), live=False),
        density=recorder.section(rows, total, live=True),
        report=recorder.section(rows, reported, live=True),
        start=start,
        noise=joined(walk.noise),
        logp=int(total),
        data=walk.data,
        parameters=walk.parameters,
        outputs=results,
        dims={name: list(dims.get(name, ())) for name in results},
    )


def _starts(model: pm.Model, transformed: bool) -> list[Tensor]:
    """The graph of each free variable's starting value."""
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
    free = evaluate(_starts(model, transformed=False), {})
    observed = evaluate([model.rvs_to_values[variable] for variable in model.observed_RVs], {})
    given = dict(zip(model.free_RVs, free)) | dict(zip(model.observed_RVs, observed))
    variables = [*model.free_RVs, *model.deterministics]
    values = evaluate(variables, given)
    return {variable.name: value for variable, value in zip(variables, values)}


def compile_posterior(
    model: pm.Model,
    swappable: frozenset[str] = frozenset(),
    start: Mapping[str, ArrayLike] | None = None,
) -> Tape:
    """The log density for NUTS, with the free and deterministic variables as outputs.

    The `pm.Data` named in `swappable` can be changed later; the rest become constants. A tape
    that has not been met before is compared with PyMC, near `start`.
    """
    if model.discrete_value_vars:
        raise UnsupportedError("a discrete parameter")
    variables = [*model.free_RVs, *model.deterministics]
    graphs = [model.logp(), *model.replace_rvs_by_values(variables)]

    def recorded(logp: Tensor, outputs: Sequence[Tensor]) -> Tape:
        # The parameters must take the first slots, so their shapes are found first.
        starts = _starts(model, transformed=True)
        walk = Walk(model.check_bounds, swappable)
        for variable, value in zip(model.free_RVs, evaluate(starts, {})):
            walk.add_parameter(model.rvs_to_values[variable], value.shape)
        named = {variable.name: output for variable, output in zip(variables, outputs)}
        return _tape(walk, starts, logp, named, model.named_vars_to_dims)

    with _recording():
        try:
            logp, *outputs = _stabilised(graphs)
            tape = recorded(logp, outputs)
        except AssertionError:  # A rewrite lost track of a broadcast.
            logp, *outputs = graphs
            tape = recorded(logp, outputs)
        if tape.size and not cache.is_verified(tape):
            announce("Compiling the model for this shape of triangle.", kept=True)
            data = {name: model[name].get_value() for name in tape.data}
            verification.require_agreement(Program(tape, data), model, logp, start or {})
            cache.mark_verified(tape)
    return tape


def pointwise_likelihood(
    model: pm.Model, shapes: Mapping[str, tuple[int, ...]]
) -> tuple[list[Tensor], list[Tensor]]:
    """The graph of each observed variable's log-likelihood, by element.

    Returns the graphs' inputs, which stand for those variables in `shapes` that they need, and
    then the graphs.
    """
    observed = {variable: model.rvs_to_values[variable] for variable in model.observed_RVs}
    terms = [pm.logp(variable, value) for variable, value in observed.items()]
    given = [model[name] for name in shapes if name in model.named_vars]
    reached = set(ancestors(terms, blockers=[*given, *observed]))
    inputs = {variable: variable.type(variable.name) for variable in given if variable in reached}
    # An observation may be conditional on an earlier one, which then stands at what was observed.
    earlier = {
        variable: variable.type.filter_variable(value)
        for variable, value in observed.items()
        if variable in reached
    }
    return list(inputs.values()), _stabilised(terms, inputs | earlier)


def compile_likelihood(
    model: pm.Model, shapes: dict[str, tuple[int, ...]], swappable: frozenset[str] = frozenset()
) -> Tape:
    """Each observation's log-likelihood, given the values of the variables named in `shapes`."""
    inputs, terms = pointwise_likelihood(model, shapes)
    with _recording():
        walk = Walk(check_bounds=False, swappable=swappable)
        for variable in inputs:
            walk.add_parameter(variable, shapes[variable.name])
        named = {variable.name: term for variable, term in zip(model.observed_RVs, terms)}
        tape = _tape(walk, [], pm.math.constant(0.0), named, model.named_vars_to_dims)
    if tape.noise.size:
        raise UnsupportedError("a likelihood that depends on a variable with no draws")
    return tape


def compile_future(
    variables: Mapping[str, Tensor], results: Sequence[Tensor], swappable: frozenset[str]
) -> Tape:
    """A tape that draws `results` given `variables`, whose types state their shapes."""
    with _recording():
        walk = Walk(check_bounds=False, swappable=swappable, draws=True)
        for variable in variables.values():
            walk.add_parameter(variable, variable.type.shape)
        named = {f"result_{k}": result for k, result in enumerate(results)}
        tape = _tape(walk, [], pm.math.constant(0.0), named, {})
    if tape.reports_gaussian:
        raise UnsupportedError("an integrated Gaussian among the future cells")
    return tape
