"""A tape as code: its density with the gradient, and its outputs for each draw.

Each instruction becomes a loop over vectors, with its sizes and places written in. The gradient
runs them backwards, adding each result's adjoint to its operands' and leaving it zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.sampling.tapes import tape as t
from bayesreserve.sampling.tapes.native import algebra, functions, products
from bayesreserve.sampling.tapes.native.writer import DOUBLE, INT, POINTER, Code, Value, Variable

DENSITY, REPORT = "density", "report"
# So many vectors are written out one by one, and more take a loop.
_WRITTEN_OUT = 2
# Shorter runs of neighbouring slots are not worth a loop of their own.
_LEAST_RUN = 4
# What nutpie takes as a step to reject.
_REJECT = 3


@dataclass(frozen=True)
class _Operand:
    """Slots by row and column, whose list begins at `start` in the tape's operands.

    Attributes:
        steps: How far the slot moves with the row and with the column, if it does so evenly.
    """

    slots: Array
    start: int
    steps: tuple[int, int] | None

    @classmethod
    def of(cls, slots: Array, start: int) -> "_Operand":
        down, across = (
            int(np.diff(slots, axis=k).flat[0]) if slots.shape[k] > 1 else 0 for k in (0, 1)
        )
        rows, columns = np.arange(len(slots))[:, None], np.arange(slots.shape[1])
        even = np.array_equal(slots, slots[0, 0] + down * rows + across * columns)
        return cls(slots, start, (down, across) if even else None)

    @property
    def across(self) -> int | None:
        return None if self.steps is None else self.steps[1]


def _columns(lists: list[Array]) -> int:
    """The length of row that lets the most operands be read evenly."""
    count, lengths = lists[0].size, {lists[0].size}
    for slots in lists:
        breaks = np.flatnonzero(np.diff(slots, 2))
        if breaks.size and (run := int(breaks[0]) + 2) >= _LEAST_RUN and count % run == 0:
            lengths.add(run)

    def even(length: int) -> tuple[int, int]:
        return sum(_Operand.of(x.reshape(-1, length), 0).steps is not None for x in lists), length

    return max(lengths, key=even)


class _Translator:
    """Writes instructions that read `values`, and the slot lists at `table`."""

    def __init__(self, tape: t.Tape, values: Value, table: Value) -> None:
        self.tape, self.code, self.values, self.table = tape, values.code, values, table

    def _operands(self, row: list[int]) -> list[_Operand]:
        lists = self.tape.lists(row)
        columns = row[t.LENGTH] if row[t.OP] == t.SUM else _columns(lists)
        return [_Operand.of(x.reshape(-1, columns), row[t.A + k]) for k, x in enumerate(lists)]

    def _slot(self, x: _Operand, row: Any, column: Any) -> Any:
        if isinstance(row, int) and isinstance(column, int):
            return int(x.slots[row, column])
        if x.steps is None:
            return self.table.index(row * x.slots.shape[1] + column + x.start)
        return row * x.steps[0] + column * x.steps[1] + int(x.slots[0, 0])

    def _read(self, x: _Operand, row: Any, column: Any, lanes: int) -> Value:
        if x.across == 1:
            return (self.values + self._slot(x, row, column)).loads(lanes)
        if x.across == 0:
            return self.code.splat((self.values + self._slot(x, row, 0)).load())
        slots = (self._slot(x, row, column + lane) for lane in range(lanes))
        return self.code.joined([(self.values + slot).load() for slot in slots])

    def _pieces(self, x: _Operand) -> Iterator[tuple[Any, int]]:
        return self.code.pieces(x.slots.shape[1], written_out=_WRITTEN_OUT * (len(x.slots) == 1))

    def _lists(self, row: list[int], count: int) -> list[Value]:
        return [self.table.entry(start) for start in row[t.A : t.A + count]]

    def forward(self, row: list[int]) -> None:
        op, size, out, code = row[t.OP], row[t.LENGTH], self.values + row[t.OUT], self.code
        if op == t.MATMUL:
            a, b, count = self.values + row[t.A], self.values + row[t.B], row[t.N] // row[t.C]
            if row[t.C] == 1:
                products.inner_products(out, b, a, (1, size, count), False)
            else:
                products.combine_rows(out, a, (size, 1), b, (count, size, row[t.C]), False)
        elif op == t.GRAM:
            matrices = out, self.values + row[t.A], self.values + row[t.B]
            code.call("void", algebra.GRAM, *matrices, size, row[t.C], t.padded(row[t.C]))
        elif op == t.EVIDENCE:
            given = self.values, *self._lists(row, 2)
            out.store(code.call(DOUBLE, algebra.EVIDENCE, *given, size, out + t.PADDING))
        elif op == t.DRAW:
            code.call("void", algebra.DRAW, self.values, *self._lists(row, 3), size, out)
        elif op == t.SUM:
            (x,) = self._operands(row)
            for i in code.loop(0, row[t.N]):
                total = Variable(code, code.constant(0.0))
                for j, lanes in self._pieces(x):
                    total.set(total.get() + self._read(x, i, j, lanes).first(lanes))
                (out + i).store(total.get().total())
        elif size:
            for i in code.loop(0, row[t.N]):
                pair = ((self.values + slot).load() for slot in self._running(row, i))
                (out + i).store(functions.apply(op, *pair))
        else:
            operands = self._operands(row)
            count, width = operands[0].slots.shape
            for i in code.loop(0, count):
                for j, lanes in self._pieces(operands[0]):
                    result = functions.apply(op, *(self._read(x, i, j, lanes) for x in operands))
                    (out + (i * width + j)).store(result, lanes)

    def _running(self, row: list[int], i: Any) -> list[Value]:
        """A running total reads its own earlier results, so it goes one element at a time."""
        return [self.table.index(i + start) for start in row[t.A : t.C]]

    def backward(self, row: list[int], adjoints: Value) -> None:
        op, size, live, code = row[t.OP], row[t.LENGTH], row[t.LIVE], self.code
        own = adjoints + row[t.OUT]
        if op == t.MATMUL:
            self._product_backward(row, adjoints)
        elif op == t.GRAM:
            matrices = own, self.values + row[t.A], adjoints + row[t.B]
            code.call("void", algebra.GRAM_SLOPES, *matrices, size, row[t.C], t.padded(row[t.C]))
        elif op == t.EVIDENCE:
            room = self.values + (row[t.OUT] + t.PADDING)
            code.call(
                "void",
                algebra.EVIDENCE_SLOPES,
                adjoints,
                *self._lists(row, 2),
                size,
                room,
                own.load(),
            )
        elif op == t.SUM:
            (x,) = self._operands(row)
            for i in code.loop(0, row[t.N]):
                adjoint = code.splat((own + i).load())
                for j, lanes in self._pieces(x):
                    self._gain(adjoints, x, i, j, lanes, adjoint)
        elif size:
            for step in code.loop(0, row[t.N]):
                slots, adjoint = self._running(row, i := row[t.N] - 1 - step), (own + i).load()
                given = [(self.values + slot).load() for slot in slots]
                for k, slot in enumerate(slots):
                    part = functions.slope(op, k, adjoint, adjoint, *given)
                    (adjoints + slot).store((adjoints + slot).load() + part)
        elif sloping := functions.sloping(op, live):
            self._elements_backward(row, adjoints, sloping)
            return
        for j, lanes in code.pieces(row[t.N]):
            (own + j).store(code.constant(0.0), lanes)

    def _gain(
        self, adjoints: Value, x: _Operand, row: Any, column: Any, lanes: int, part: Value
    ) -> None:
        if x.across == 1:
            place = adjoints + self._slot(x, row, column)
            place.store(place.loads(lanes) + part, lanes)
            return
        for lane in range(lanes):
            place = adjoints + self._slot(x, row, column + lane)
            place.store(place.load() + part.lane(lane))

    def _elements_backward(self, row: list[int], adjoints: Value, sloping: list[int]) -> None:
        code, operands = self.code, self._operands(row)
        count, width = operands[0].slots.shape
        for i in code.loop(0, count):
            # An operand that stands for a whole row gains the row's total.
            shared = [k for k in sloping if operands[k].across == 0 and width > 1]
            totals = {k: Variable(code, code.constant(0.0)) for k in shared}
            for j, lanes in self._pieces(operands[0]):
                at = i * width + j + row[t.OUT]
                adjoint, result = ((x + at).loads(lanes) for x in (adjoints, self.values))
                given = [self._read(x, i, j, lanes) for x in operands]
                for k in sloping:
                    part = functions.slope(row[t.OP], k, adjoint, result, *given)
                    if k in totals:
                        totals[k].set(totals[k].get() + part)
                    else:
                        self._gain(adjoints, operands[k], i, j, lanes, part)
                (adjoints + at).store(code.constant(0.0), lanes)
            for k, total in totals.items():
                place = adjoints + self._slot(operands[k], i, 0)
                place.store(place.load() + total.get().total())

    def _product_backward(self, row: list[int], adjoints: Value) -> None:
        own, length, width = adjoints + row[t.OUT], row[t.LENGTH], row[t.C]
        (a, b), count = (self.values + row[k] for k in (t.A, t.B)), row[t.N] // width
        if row[t.LIVE] & 1 and width == 1:
            products.combine_rows(adjoints + row[t.A], own, (1, 0), b, (count, 1, length), True)
        elif row[t.LIVE] & 1:
            products.inner_products(adjoints + row[t.A], own, b, (count, width, length), True)
        if row[t.LIVE] & 2 and width == 1:
            products.combine_rows(adjoints + row[t.B], own, (0, 1), a, (1, count, length), True)
        elif row[t.LIVE] & 2:
            sizes = length, count, width
            products.combine_rows(adjoints + row[t.B], a, (1, length), own, sizes, True)


def density_code(tape: t.Tape) -> Code:
    """nutpie's callback. Its last argument points to a chain's values, adjoints and slot lists."""
    code = Code()
    with code.function(DENSITY, INT, *[POINTER] * 4, result=INT) as arguments:
        _, position, gradient, logp, header = arguments
        values, adjoints, table = ((header + k).load(POINTER) for k in range(3))
        translator, rows, zero = (
            _Translator(tape, values, table),
            tape.density.tolist(),
            code.constant(0.0),
        )
        for j, lanes in code.pieces(tape.size):
            (values + j).store((position + j).loads(lanes), lanes)
            (adjoints + j).store(zero, lanes)
        for row in rows:
            translator.forward(row)
        logp.store(density := (values + tape.logp).load())
        (adjoints + tape.logp).store(1.0)
        for row in reversed(rows):
            translator.backward(row, adjoints)
        total = Variable(code, zero)
        for j, lanes in code.pieces(tape.size):
            (gradient + j).store(piece := (adjoints + j).loads(lanes), lanes)
            total.set(total.get() + piece)
        finite = abs(total.get().total() + density) < np.inf
        code.give(code.select(finite, code.whole(0), _REJECT))
    return code


def report_code(tape: t.Tape) -> Code:
    """For each row that is given, it fills the sources, runs the report and reads the targets."""
    code = Code()
    with code.function(REPORT, *[POINTER] * 6, INT) as arguments:
        values, table, sources, given, targets, results, count = arguments
        translator = _Translator(tape, values, table)
        inputs, outputs = tape.size + tape.noise.size, sum(x.size for x in tape.outputs.values())
        for draw in code.loop(0, count):
            for k in code.loop(0, inputs):
                (values + sources.index(k)).store((given + (draw * inputs + k)).load())
            for row in tape.report.tolist():
                translator.forward(row)
            for k in code.loop(0, outputs):
                (results + (draw * outputs + k)).store((values + targets.index(k)).load())
    return code
