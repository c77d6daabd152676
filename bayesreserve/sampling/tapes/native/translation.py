"""A tape as code: its density with the gradient, and its outputs for each draw.

Each instruction becomes a loop over vectors, with its sizes and places written in. The gradient
runs them backwards, adding each result's adjoint to its operands' and leaving it zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.sampling.tapes.native import algebra, functions
from bayesreserve.sampling.tapes.native.products import combine_rows, inner_products
from bayesreserve.sampling.tapes.native.writer import DOUBLE, INT, POINTER, Code, Value, Whole
from bayesreserve.sampling.tapes.tape import (
    PADDING,
    Instruction,
    Opcode,
    Tape,
    instructions,
    padded,
)

# The names of the two functions that are written.
DENSITY = "density"
REPORT = "report"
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

    @property
    def across(self) -> int | None:
        return None if self.steps is None else self.steps[1]


def _even_steps(slots: Array) -> tuple[int, int] | None:
    """How far a slot moves with its row and with its column, or None if that varies."""
    count, width = slots.shape
    down = int(slots[1, 0] - slots[0, 0]) if count > 1 else 0
    across = int(slots[0, 1] - slots[0, 0]) if width > 1 else 0
    even = slots[0, 0] + down * np.arange(count)[:, None] + across * np.arange(width)
    return (down, across) if np.array_equal(slots, even) else None


def _best_width(lists: list[Array]) -> int:
    """The length of row that lets the most operands be read evenly, and then the longest."""
    count = lists[0].size
    widths = {count}
    for slots in lists:
        breaks = np.flatnonzero(np.diff(slots, 2))
        if breaks.size:
            first_run = int(breaks[0]) + 2
            if first_run >= _LEAST_RUN and count % first_run == 0:
                widths.add(first_run)

    def merit(width: int) -> tuple[int, int]:
        even = sum(_even_steps(slots.reshape(-1, width)) is not None for slots in lists)
        return even, width

    return max(widths, key=merit)


class _Translator:
    """Finds and reads an instruction's operands in `values`, by the slot lists at `table`."""

    def __init__(self, tape: Tape, values: Value, table: Value) -> None:
        self.tape = tape
        self.code = values.code
        self.values = values
        self.table = table

    def _operands(self, row: Instruction) -> list[_Operand]:
        lists = self.tape.lists(row)
        width = row.length if row.op == Opcode.SUM else _best_width(lists)
        grids = [slots.reshape(-1, width) for slots in lists]
        return [_Operand(grid, start, _even_steps(grid)) for grid, start in zip(grids, row.starts)]

    def _slot(self, operand: _Operand, i: Whole, j: Whole) -> Whole:
        """The slot in row i and column j. It is looked up in the table only if need be."""
        if isinstance(i, int) and isinstance(j, int):
            return int(operand.slots[i, j])
        if operand.steps is None:
            return self.table.index(i * operand.slots.shape[1] + j + operand.start)
        down, across = operand.steps
        return i * down + j * across + int(operand.slots[0, 0])

    def _read(self, operand: _Operand, i: Whole, j: Whole, lanes: int) -> Value:
        """A vector of so many values of row i, from column j on."""
        if operand.across == 1:
            return (self.values + self._slot(operand, i, j)).loads(lanes)
        if operand.across == 0:
            return self.code.splat((self.values + self._slot(operand, i, 0)).load())
        values = [(self.values + self._slot(operand, i, j + lane)).load() for lane in range(lanes)]
        return self.code.joined(values)

    def _pieces(self, operand: _Operand) -> Iterator[tuple[Whole, int]]:
        """The first column and the lanes of each vector in a row."""
        count, width = operand.slots.shape
        return self.code.pieces(width, written_out=_WRITTEN_OUT if count == 1 else 0)

    def _lists(self, row: Instruction, count: int) -> list[Value]:
        """Pointers to the slot lists of the first `count` operands."""
        return [self.table.entry(start) for start in row.starts[:count]]

    def _running_slots(self, row: Instruction, i: Whole) -> list[Value]:
        """The slots of a running total's result before element i, and of its term there."""
        return [self.table.index(i + start) for start in (row.first, row.second)]


class _Forward(_Translator):
    """Writes the code that works out each instruction's result."""

    def write(self, row: Instruction) -> None:
        code = self.code
        out = self.values + row.out
        if row.op == Opcode.MATMUL:
            self._product(row, out)
        elif row.op == Opcode.GRAM:
            rows = self.values + row.first
            weights = self.values + row.second
            sizes = row.length, row.columns, padded(row.columns)
            code.call("void", algebra.GRAM, out, rows, weights, *sizes)
        elif row.op == Opcode.EVIDENCE:
            lists = self._lists(row, 2)
            room = out + PADDING
            out.store(code.call(DOUBLE, algebra.EVIDENCE, self.values, *lists, row.length, room))
        elif row.op == Opcode.DRAW:
            code.call("void", algebra.DRAW, self.values, *self._lists(row, 3), row.length, out)
        elif row.op == Opcode.SUM:
            self._sum(row, out)
        elif row.length:
            self._running(row, out)
        else:
            self._elementwise(row, out)

    def _product(self, row: Instruction, out: Value) -> None:
        left = self.values + row.first
        right = self.values + row.second
        count = row.size // row.columns
        if row.columns == 1:
            inner_products(out, right, left, (1, row.length, count), adding=False)
        else:
            sizes = count, row.length, row.columns
            combine_rows(out, left, (row.length, 1), right, sizes, adding=False)

    def _sum(self, row: Instruction, out: Value) -> None:
        (terms,) = self._operands(row)
        for i in self.code.loop(0, row.size):
            total = self.code.running_total()
            for j, lanes in self._pieces(terms):
                total.set(total.get() + self._read(terms, i, j, lanes).first(lanes))
            (out + i).store(total.get().total())

    def _running(self, row: Instruction, out: Value) -> None:
        """A running total reads its own earlier results, so it goes one element at a time."""
        for i in self.code.loop(0, row.size):
            slots = self._running_slots(row, i)
            place = out + i
            given = [(self.values + slot).load() for slot in slots]
            place.store(functions.apply(row.op, *given))

    def _elementwise(self, row: Instruction, out: Value) -> None:
        operands = self._operands(row)
        count, width = operands[0].slots.shape
        for i in self.code.loop(0, count):
            for j, lanes in self._pieces(operands[0]):
                given = [self._read(operand, i, j, lanes) for operand in operands]
                result = functions.apply(row.op, *given)
                (out + (i * width + j)).store(result, lanes)


class _Backward(_Translator):
    """Writes the code that passes each instruction's adjoint on to its operands.

    A slot's adjoint is the slope of the log density against its value.
    """

    def __init__(self, tape: Tape, values: Value, table: Value, adjoints: Value) -> None:
        super().__init__(tape, values, table)
        self.adjoints = adjoints

    def write(self, row: Instruction) -> None:
        code = self.code
        own = self.adjoints + row.out
        if row.op == Opcode.MATMUL:
            self._product(row)
        elif row.op == Opcode.GRAM:
            rows = self.values + row.first
            slopes = self.adjoints + row.second
            sizes = row.length, row.columns, padded(row.columns)
            code.call("void", algebra.GRAM_SLOPES, own, rows, slopes, *sizes)
        elif row.op == Opcode.EVIDENCE:
            room = self.values + (row.out + PADDING)
            lists = self._lists(row, 2)
            adjoint = own.load()
            code.call(
                "void", algebra.EVIDENCE_SLOPES, self.adjoints, *lists, row.length, room, adjoint
            )
        elif row.op == Opcode.SUM:
            self._sum(row, own)
        elif row.length:
            self._running(row, own)
        elif sloping := functions.sloping(row):
            self._elementwise(row, sloping)
            return  # It clears its own adjoints as it goes.
        for j, lanes in code.pieces(row.size):
            (own + j).store(code.constant(0.0), lanes)

    def _gain(self, operand: _Operand, i: Whole, j: Whole, lanes: int, part: Value) -> None:
        """Add `part` to the adjoints of row i, from column j on."""
        if operand.across == 1:
            place = self.adjoints + self._slot(operand, i, j)
            place.store(place.loads(lanes) + part, lanes)
            return
        # Two lanes may be the same slot, so they are added one at a time.
        for lane in range(lanes):
            place = self.adjoints + self._slot(operand, i, j + lane)
            place.store(place.load() + part.lane(lane))

    def _product(self, row: Instruction) -> None:
        own = self.adjoints + row.out
        left = self.values + row.first
        right = self.values + row.second
        count, length, width = row.size // row.columns, row.length, row.columns
        if row.is_live(0):  # The left gains own·right'.
            gains = self.adjoints + row.first
            if width == 1:
                combine_rows(gains, own, (1, 0), right, (count, 1, length), adding=True)
            else:
                inner_products(gains, own, right, (count, width, length), adding=True)
        if row.is_live(1):  # The right gains left'·own.
            gains = self.adjoints + row.second
            if width == 1:
                combine_rows(gains, own, (0, 1), left, (1, count, length), adding=True)
            else:
                combine_rows(gains, left, (1, length), own, (length, count, width), adding=True)

    def _sum(self, row: Instruction, own: Value) -> None:
        (terms,) = self._operands(row)
        for i in self.code.loop(0, row.size):
            adjoint = self.code.splat((own + i).load())
            for j, lanes in self._pieces(terms):
                self._gain(terms, i, j, lanes, adjoint)

    def _running(self, row: Instruction, own: Value) -> None:
        for step in self.code.loop(0, row.size):
            i = row.size - 1 - step
            slots = self._running_slots(row, i)
            adjoint = (own + i).load()
            given = [(self.values + slot).load() for slot in slots]
            for k, slot in enumerate(slots):
                # The slopes of a sum or a product do not use its result, so the adjoint stands in.
                part = functions.slope(row.op, k, adjoint, adjoint, *given)
                (self.adjoints + slot).store((self.adjoints + slot).load() + part)

    def _elementwise(self, row: Instruction, sloping: list[int]) -> None:
        code = self.code
        operands = self._operands(row)
        count, width = operands[0].slots.shape
        # An operand that stands for a whole row gains the row's total.
        shared = [k for k in sloping if operands[k].across == 0 and width > 1]
        for i in code.loop(0, count):
            totals = {k: code.running_total() for k in shared}
            for j, lanes in self._pieces(operands[0]):
                slot = i * width + j + row.out
                adjoint = (self.adjoints + slot).loads(lanes)
                result = (self.values + slot).loads(lanes)
                given = [self._read(operand, i, j, lanes) for operand in operands]
                for k in sloping:
                    part = functions.slope(row.op, k, adjoint, result, *given)
                    if k in totals:
                        totals[k].set(totals[k].get() + part)
                    else:
                        self._gain(operands[k], i, j, lanes, part)
                (self.adjoints + slot).store(code.constant(0.0), lanes)
            for k, total in totals.items():
                place = self.adjoints + self._slot(operands[k], i, 0)
                place.store(place.load() + total.get().total())


def density_code(tape: Tape) -> Code:
    """The function that nutpie calls for the log density and its gradient.

    Its last argument points to one chain's values, adjoints and slot lists.
    """
    code = Code()
    rows = instructions(tape.density)
    with code.function(DENSITY, INT, *[POINTER] * 4, result=INT) as arguments:
        _, position, gradient, logp, header = arguments
        values, adjoints, table = ((header + k).load(POINTER) for k in range(3))
        for j, lanes in code.pieces(tape.size):
            (values + j).store((position + j).loads(lanes), lanes)
            (adjoints + j).store(code.constant(0.0), lanes)

        forward = _Forward(tape, values, table)
        for row in rows:
            forward.write(row)
        density = (values + tape.logp).load()
        logp.store(density)

        (adjoints + tape.logp).store(1.0)
        backward = _Backward(tape, values, table, adjoints)
        for row in reversed(rows):
            backward.write(row)

        # One sum shows whether the density or any slope is infinite or NaN.
        total = code.running_total()
        for j, lanes in code.pieces(tape.size):
            place = gradient + j
            slopes = (adjoints + j).loads(lanes)
            place.store(slopes, lanes)
            total.set(total.get() + slopes)
        finite = abs(total.get().total() + density) < np.inf
        code.give(code.select(finite, code.whole(0), _REJECT))
    return code


def report_code(tape: Tape) -> Code:
    """A function that, for each draw, fills the sources, runs the report and reads the targets."""
    code = Code()
    inputs = tape.sources.size
    outputs = tape.targets.size
    with code.function(REPORT, *[POINTER] * 6, INT) as arguments:
        values, table, sources, given, targets, results, count = arguments
        forward = _Forward(tape, values, table)
        for draw in code.loop(0, count):
            for k in code.loop(0, inputs):
                (values + sources.index(k)).store((given + (draw * inputs + k)).load())
            for row in instructions(tape.report):
                forward.write(row)
            for k in code.loop(0, outputs):
                (results + (draw * outputs + k)).store((values + targets.index(k)).load())
    return code
