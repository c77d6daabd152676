"""What each PyTensor operation becomes on a tape.

Operations are known by class name, which is steady across the PyTensor versions that we support,
while their modules are not.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from bayesreserve.sampling import gaussian
from bayesreserve.sampling.tapes import tape as t
from bayesreserve.sampling.tapes.recorder import Recorder, Slots
from bayesreserve.sampling.tapes.tape import UnsupportedError

_DIRECT = {
    "Exp": t.EXP,
    "Log": t.LOG,
    "Log1p": t.LOG1P,
    "Expm1": t.EXPM1,
    "Sqrt": t.SQRT,
    "Abs": t.ABS,
    "Softplus": t.SOFTPLUS,
    "Sigmoid": t.SIGMOID,
    "Erf": t.ERF,
    "Erfc": t.ERFC,
    "GammaLn": t.LGAMMA,
    "ArcSinh": t.ASINH,
    "Sinh": t.SINH,
    "Tanh": t.TANH,
    "Floor": t.FLOOR,
    "Sub": t.SUBTRACT,
    "TrueDiv": t.DIVIDE,
    "Pow": t.POWER,
    "LT": t.LESS,
    "EQ": t.EQUAL,
    "Switch": t.SWITCH,
}
# Truth values are 0 and 1, so "and" is a product and "or" is a maximum.
_ASSOCIATIVE = {
    "Add": t.ADD,
    "Mul": t.MULTIPLY,
    "AND": t.MULTIPLY,
    "OR": t.MAXIMUM,
    "Maximum": t.MAXIMUM,
    "ScalarMaximum": t.MAXIMUM,
    "Minimum": t.MINIMUM,
    "ScalarMinimum": t.MINIMUM,
}
# On whole numbers these work bit by bit, and on truth values the arithmetic is another.
_LOGICAL, _ARITHMETIC = {"AND", "OR", "Invert"}, {"Add", "Sub", "Neg"}
# Each takes `Recorder.apply`, and then the operands. As in NumPy, NaN is neither less, equal nor
# greater, and passes through a clip or a sign.
_COMPOUND: dict[str, Callable[..., Slots]] = {
    "Neg": lambda f, x: f(t.SUBTRACT, 0.0, x),
    "Sqr": lambda f, x: f(t.MULTIPLY, x, x),
    "Reciprocal": lambda f, x: f(t.DIVIDE, 1.0, x),
    "Invert": lambda f, x: f(t.EQUAL, x, 0.0),
    "GT": lambda f, x, y: f(t.LESS, y, x),
    "GE": lambda f, x, y: f(t.ADD, f(t.LESS, y, x), f(t.EQUAL, x, y)),
    "LE": lambda f, x, y: f(t.ADD, f(t.LESS, x, y), f(t.EQUAL, x, y)),
    "NEQ": lambda f, x, y: f(t.EQUAL, f(t.EQUAL, x, y), 0.0),
    "IsNan": lambda f, x: f(t.EQUAL, f(t.EQUAL, x, x), 0.0),
    "IsInf": lambda f, x: f(t.EQUAL, f(t.ABS, x), np.inf),
    "Sign": lambda f, x: f(
        t.SWITCH, f(t.EQUAL, x, x), f(t.SUBTRACT, f(t.LESS, 0.0, x), f(t.LESS, x, 0.0)), np.nan
    ),
    "Clip": lambda f, x, low, high: f(
        t.SWITCH, f(t.LESS, x, low), low, f(t.SWITCH, f(t.LESS, high, x), high, x)
    ),
    # Mächler (2012): each form is accurate on its own side of −log 2.
    "Log1mexp": lambda f, x: f(
        t.SWITCH,
        f(t.LESS, x, -np.log(2)),
        f(t.LOG1P, f(t.SUBTRACT, 0.0, f(t.EXP, x))),
        f(t.LOG, f(t.SUBTRACT, 0.0, f(t.EXPM1, x))),
    ),
}
# These only move values about, so they are run on the slot numbers themselves. Each is listed
# with the inputs that it moves; the others are shapes and indices, and must be constant.
_FIRST, _BOTH, _ALL = slice(1), slice(2), slice(None)
_REARRANGING = {
    **dict.fromkeys(
        ["DimShuffle", "Reshape", "SpecifyShape", "Alloc", "Split", "ExtractDiag", "Repeat"], _FIRST
    ),
    **dict.fromkeys(["Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"], _FIRST),
    **dict.fromkeys(["IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"], _BOTH),
    **dict.fromkeys(["MakeVector", "Join"], _ALL),
}
_UNCHANGING = {"ViewOp", "DeepCopyOp", "ScalarFromTensor", "TensorFromScalar", "TransformedValue"}


def perform(node: Any, inputs: list[Any], check_bounds: bool = False) -> list[Any]:
    """Run one node on NumPy arrays."""
    op, name = node.op, type(node.op).__name__
    if name == "CheckParameterValue":
        holds = not check_bounds or all(np.all(condition) for condition in inputs[1:])
        return [inputs[0] if holds else np.full(np.shape(inputs[0]), -np.inf)]
    if name == "Elemwise" and node.outputs[0].dtype.startswith("float"):
        # NumPy would take the log of a small integer in half precision.
        inputs = [np.asarray(x, np.result_type(x, node.outputs[0].dtype)) for x in inputs]
    outputs: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        op.perform(node, inputs, outputs)
    return [x if isinstance(x, slice | None) else np.asarray(x) for (x,) in outputs]


def _cast(tape: Recorder, x: Slots, source: str, target: str) -> Slots:
    if target == "bool":
        return _COMPOUND["NEQ"](tape.apply, x, 0.0)
    if target.startswith("float") or not source.startswith("float"):
        return x
    size = tape.apply(t.FLOOR, tape.apply(t.ABS, x))
    return tape.apply(t.MULTIPLY, _COMPOUND["Sign"](tape.apply, x), size)


def _elementwise(tape: Recorder, node: Any, inputs: list[Any]) -> Any:
    name, kind = type(node.op.scalar_op).__name__, node.outputs[0].dtype
    x, last = inputs[0], inputs[-1]
    shape = np.broadcast_shapes(*(np.shape(operand) for operand in inputs))
    if (name in _LOGICAL and kind != "bool") or (name in _ARITHMETIC and kind == "bool"):
        raise UnsupportedError(f"{name} on {kind}")
    if name == "Pow" and not isinstance(last, Slots) and (np.all(last == 1) or np.all(last == 2)):
        x = x.viewed(np.broadcast_to(x.index, shape))
        return x if np.all(last == 1) else tape.apply(t.MULTIPLY, x, x)
    if name == "Second":
        if isinstance(last, Slots):
            return last.viewed(np.broadcast_to(last.index, shape))
        return np.broadcast_to(last, shape)
    if name == "Identity":
        return x
    if name == "Cast":
        return _cast(tape, x, node.inputs[0].dtype, kind)
    if name in _DIRECT:
        return tape.apply(_DIRECT[name], *inputs)
    if name in ("Add", "Mul"):
        # Data meet data first, so that their part is done once a fit; and then the smallest.
        inputs = sorted(inputs, key=lambda x: (getattr(x, "live", False), np.prod(x.shape)))
    if name in _ASSOCIATIVE:
        return reduce(lambda a, b: tape.apply(_ASSOCIATIVE[name], a, b), inputs)
    if name in _COMPOUND:
        return _COMPOUND[name](tape.apply, *inputs)
    raise UnsupportedError(name)


def _rearranged(tape: Recorder, node: Any, inputs: list[Any]) -> list[Slots]:
    name = type(node.op).__name__
    moved = list(range(len(inputs))[_REARRANGING[name]])
    if name == "Join" and not hasattr(node.op, "axis"):
        moved.pop(0)
    if any(isinstance(x, Slots) for k, x in enumerate(inputs) if k not in moved):
        raise UnsupportedError(f"{name} with an index that is not constant")
    operands = {k: tape.place(inputs[k]) for k in moved}
    live = any(operand.live for operand in operands.values())
    numbers = [operands[k].index.astype(float) if k in moved else x for k, x in enumerate(inputs)]
    if name == "MakeVector":
        return [Slots(np.array(numbers, int), live)]
    if node.outputs[0].dtype != "float64":  # A narrower type could not hold the slot numbers.
        wide = [x.astype("float64") if k in moved else x for k, x in enumerate(node.inputs)]
        node = node.op.make_node(*wide)
    if getattr(node.op, "set_instead_of_inc", True):
        return [Slots(result.astype(int), live) for result in perform(node, numbers)]
    index = operands[0].index.copy()
    for layer in _layers(node, *numbers):
        hit = layer >= 0
        sums = tape.apply(t.ADD, Slots(index[hit], live), operands[1].viewed(layer[hit]))
        index[hit] = sums.index
    return [Slots(index, live)]


def _layers(node: Any, base: Any, slots: Any, *indices: Any) -> Any:
    """The slot that an increment adds to each place, or -1, in a layer for each repeated index."""

    def scattered(values: Any) -> Any:
        return perform(node, [np.zeros(base.shape), np.asarray(values), *indices])[0].astype(int)

    hits = scattered(np.ones(slots.shape))
    if hits.max(initial=0) <= 1:
        return [np.where(hits > 0, scattered(slots), -1)]
    layers, filled = np.full((hits.max(), hits.size), -1), np.zeros(hits.size, int)
    for slot in np.unique(slots):
        counts = scattered(1.0 * (slots == slot)).ravel()
        for repeat in range(counts.max()):
            places = np.flatnonzero(counts > repeat)
            layers[filled[places] + repeat, places] = slot
        filled += counts
    return layers.reshape(-1, *hits.shape)


def _product(tape: Recorder, a: Slots, b: Slots) -> Slots:
    row, column = len(a.shape) == 1, len(b.shape) == 1
    result = tape.matmul(
        a.viewed(a.index[None]) if row else a, b.viewed(b.index[:, None]) if column else b
    )
    index = result.index[..., 0] if column else result.index
    return result.viewed(index[0] if row else index)


def _axes(axis: Any, x: Slots) -> tuple[int, ...]:
    every = range(len(x.shape))
    return tuple(every) if axis is None else tuple(every[k] for k in np.atleast_1d(axis).tolist())


def _softmax(tape: Recorder, x: Slots, axes: tuple[int, ...], log: bool) -> Slots:
    def kept(op: int, y: Slots) -> Slots:
        return y.viewed(np.expand_dims(tape.reduce(op, y, axes).index, axes))

    x = tape.apply(t.SUBTRACT, x, kept(t.MAXIMUM, x))
    result = tape.apply(t.SUBTRACT, x, tape.apply(t.LOG, kept(t.ADD, tape.apply(t.EXP, x))))
    return result if log else tape.apply(t.EXP, result)


def is_gaussian(op: Any) -> bool:
    return getattr(op, "name", None) in (gaussian.EVIDENCE, gaussian.DRAW, gaussian.GRAM)


def record(tape: Recorder, node: Any, inputs: list[Any], check_bounds: bool) -> list[Any]:
    """Put one node on the tape. At least one of its inputs is there already."""
    op, x = node.op, inputs[0]
    name = type(getattr(op, "core_op", op)).__name__
    if name == "Shape":
        return [np.array(x.shape, np.int64)]
    if name == "Shape_i":
        return [np.array(x.shape[op.i], np.int64)]
    if name == "CheckParameterValue" and check_bounds:
        for condition in inputs[1:]:
            x = tape.apply(t.SWITCH, condition, x, -np.inf)
        return [x]
    if name in _UNCHANGING or name in ("CheckParameterValue", "Assert", "CheckAndRaise"):
        return [x]
    if name == "Elemwise":
        return [_elementwise(tape, node, inputs)]
    if type(op).__name__ in _REARRANGING:
        return _rearranged(tape, node, inputs)
    operands = [tape.place(value) for value in inputs]
    if is_gaussian(op) and op.name == gaussian.GRAM:
        rows, weights = operands
        if not rows.live:
            return [tape.gram(rows, weights)]
        return [tape.matmul(tape.apply(t.MULTIPLY, rows.viewed(rows.index.T), weights), rows)]
    if is_gaussian(op):
        return [tape.gaussian(t.DRAW if op.name == gaussian.DRAW else t.EVIDENCE, operands)]
    if name == "Dot":
        return [_product(tape, *operands)]
    if name == "CumOp":
        if op.axis is None:
            x = x.viewed(x.index.ravel())
        return [tape.accumulate(t.ADD if op.mode == "add" else t.MULTIPLY, x, op.axis or 0)]
    if name in ("Softmax", "LogSoftmax"):
        return [_softmax(tape, x, _axes(op.axis, x), name == "LogSoftmax")]
    if name in ("All", "Any") and node.inputs[0].dtype != "bool":
        x = _cast(tape, x, node.inputs[0].dtype, "bool")
    if name in ("Sum", "Prod", "Max", "Min", "All", "Any"):
        return [tape.reduce(_ASSOCIATIVE[type(op.scalar_op).__name__], x, _axes(op.axis, x))]
    raise UnsupportedError(name)
