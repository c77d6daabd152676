"""Running a tape for many draws at once, with NumPy. This is how futures are drawn.

Each instruction's result is an array of slot × draw, which is dropped after its last use.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayesreserve._types import Array
from bayesreserve.sampling.distributions import SAMPLERS
from bayesreserve.sampling.tapes import tape as t

_FIXED = -1


def _special(name: str) -> Callable[[Array], Array]:
    def function(x: Array) -> Array:
        from scipy import special

        return getattr(special, name)(x)

    return function


_ELEMENTWISE: dict[int, Callable[..., Any]] = {
    t.COPY: np.asarray,
    t.EXP: np.exp,
    t.LOG: np.log,
    t.LOG1P: np.log1p,
    t.EXPM1: np.expm1,
    t.SQRT: np.sqrt,
    t.ABS: np.abs,
    t.SOFTPLUS: lambda x: np.logaddexp(0, x),
    t.SIGMOID: _special("expit"),
    t.ERF: _special("erf"),
    t.ERFC: _special("erfc"),
    t.LGAMMA: _special("gammaln"),
    t.ASINH: np.arcsinh,
    t.SINH: np.sinh,
    t.TANH: np.tanh,
    t.FLOOR: np.floor,
    t.ADD: np.add,
    t.SUBTRACT: np.subtract,
    t.MULTIPLY: np.multiply,
    t.DIVIDE: np.divide,
    t.POWER: np.power,
    t.MAXIMUM: np.maximum,
    t.MINIMUM: np.minimum,
    t.LESS: lambda x, y: (x < y).astype(float),
    t.EQUAL: lambda x, y: (x == y).astype(float),
    t.SWITCH: np.where,
}
_SAMPLERS = tuple(SAMPLERS.values())


class _Piece(NamedTuple):
    """Some rows of an operand: from which result, which rows of that, and where they go."""

    source: int
    rows: Array | slice
    places: Array


class _Step(NamedTuple):
    row: list[int]
    operands: list[list[_Piece]]
    finished: list[int]


def _operands(tape: t.Tape, row: list[int]) -> list[Array]:
    """The slots that an instruction reads. A running total's own earlier results are left out."""
    op, n, length = row[t.OP], row[t.N], row[t.LENGTH]
    if op == t.MATMUL:
        columns = row[t.C]
        sizes = n // columns * length, length * columns
        return [first + np.arange(size) for first, size in zip(row[t.A : t.C], sizes)]
    firsts = [first for first in row[t.A : t.C + 1] if first]
    if op in (t.ADD, t.MULTIPLY) and length:
        firsts = firsts[1:]
    size = n * length if op == t.SUM else n
    return [tape.operands[first : first + size].astype(int) for first in firsts]


def _result(row: list[int], operands: list[Array], count: int, rng: Any) -> Array:
    op, n, length = row[t.OP], row[t.N], row[t.LENGTH]
    if op == t.RANDOM:
        return _SAMPLERS[length](*operands, rng=rng, size=(n, count)).astype(float, copy=False)
    if op == t.MATMUL:
        a = operands[0].reshape(-1, length, operands[0].shape[1])
        b = operands[1].reshape(length, -1, operands[1].shape[1])
        if a.shape[2] == 1:
            return (a[..., 0] @ b.reshape(length, -1)).reshape(n, -1)
        product = b[..., 0].T @ a if b.shape[2] == 1 else np.einsum("ikd,kjd->ijd", a, b)
        return product.reshape(n, -1)
    if op == t.SUM:
        return operands[0].reshape(n, length, -1).sum(axis=1)
    if length:
        running = np.cumsum if op == t.ADD else np.cumprod
        return running(operands[0].reshape(n // length, length, -1), axis=1).reshape(n, -1)
    return _ELEMENTWISE[op](*operands)


@lru_cache(32)
def _plan(tape: t.Tape) -> tuple[list[_Step], list[list[_Piece]]]:
    """The steps and the outputs. Results are numbered with the parameters first."""
    source, offset = np.full(tape.slots.size, _FIXED), np.arange(tape.slots.size)
    rows = tape.report.tolist()
    written = [slots.ravel() for slots in tape.parameters.values()]
    written += [row[t.OUT] + np.arange(row[t.N]) for row in rows]
    for number, slots in enumerate(written):
        source[slots], offset[slots] = number, np.arange(slots.size)

    def pieces(slots: Array, may_broadcast: bool) -> list[_Piece]:
        if may_broadcast and (slots == slots[0]).all():
            slots = slots[:1]
        found = []
        for number in np.unique(source[slots]).tolist():
            places = np.flatnonzero(source[slots] == number)
            picked = offset[slots[places]]
            run = slice(picked[0], picked[-1] + 1)
            found.append(_Piece(number, run if (np.diff(picked) == 1).all() else picked, places))
        return found

    outputs = [pieces(slots.ravel(), False) for slots in tape.outputs.values()]
    needed = {_FIXED} | {piece.source for output in outputs for piece in output}
    steps = []
    for row in reversed(rows):
        elementwise = row[t.OP] == t.RANDOM or not row[t.LENGTH]
        operands = [pieces(slots, elementwise) for slots in _operands(tape, row)]
        read = {piece.source for operand in operands for piece in operand}
        steps.append(_Step(row, operands, list(read - needed)))
        needed |= read
    return steps[::-1], outputs


def _gathered(pieces: list[_Piece], results: dict[int, Array], count: int) -> Array:
    if len(pieces) == 1:
        return results[pieces[0].source][pieces[0].rows]
    operand = np.empty((sum(len(piece.places) for piece in pieces), count))
    for piece in pieces:
        operand[piece.places] = results[piece.source][piece.rows]
    return operand


@np.errstate(all="ignore")
def run(
    tape: t.Tape,
    data: Mapping[str, Array],
    parameters: Mapping[str, Array],
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, ...]:
    """The outputs for `count` draws, which are the first axis of them and of `parameters`."""
    fixed = tape.filled(data)[:, None]
    for row in tape.setup.tolist():
        operands = [fixed[slots] for slots in _operands(tape, row)]
        fixed[row[t.OUT] : row[t.OUT] + row[t.N]] = _result(row, operands, 1, None)
    results = {_FIXED: fixed}
    for number, name in enumerate(tape.parameters):
        results[number] = np.array(parameters[name].reshape(count, -1).T, float, order="C")
    steps, outputs = _plan(tape)
    for number, step in enumerate(steps, len(tape.parameters)):
        operands = [_gathered(pieces, results, count) for pieces in step.operands]
        result, shape = _result(step.row, operands, count, rng), (step.row[t.N], count)
        results[number] = result if result.shape == shape else np.broadcast_to(result, shape)
        for finished in step.finished:
            del results[finished]
    drawn = []
    for pieces, slots in zip(outputs, tape.outputs.values()):
        output = _gathered(pieces, results, count)
        if len(pieces) == 1:  # A view, perhaps of a constant, which the caller may want to change.
            output = np.array(np.broadcast_to(output, (slots.size, count)))
        drawn.append(np.moveaxis(output.reshape(*slots.shape, count), -1, 0))
    return tuple(drawn)
