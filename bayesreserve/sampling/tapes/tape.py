"""A tape: a PyMC model's graph as a flat list of array instructions, held as plain numbers.

All values live in one array of slots. An instruction writes consecutive slots and reads its
operands through lists of slot numbers, so slicing, broadcasting and transposing cost nothing.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesreserve.core.types import Array

# The rows of a Gaussian instruction's matrices are filled out to a multiple of this many slots.
PADDING = 8


class Opcode(IntEnum):
    """What an instruction does."""

    # Element-wise, with one operand.
    COPY = 0
    EXP = 1
    LOG = 2
    LOG1P = 3
    EXPM1 = 4
    SQRT = 5
    ABS = 6
    SOFTPLUS = 7
    SIGMOID = 8
    ERF = 9
    ERFC = 10
    LGAMMA = 11
    ASINH = 12
    SINH = 13
    TANH = 14
    FLOOR = 15
    # With two. The comparisons have no gradient.
    ADD = 16
    SUBTRACT = 17
    MULTIPLY = 18
    DIVIDE = 19
    POWER = 20
    MAXIMUM = 21
    MINIMUM = 22
    LESS = 23
    EQUAL = 24
    # With three.
    SWITCH = 25
    # On whole arrays. EVIDENCE, DRAW and GRAM are the operations of `sampling/gaussian.py`.
    SUM = 26
    MATMUL = 27
    EVIDENCE = 28
    DRAW = 29
    GRAM = 31
    # Only the tape of a future has this one.
    RANDOM = 30
    # This is on no tape, but is the slope of LGAMMA.
    DIGAMMA = 32


GAUSSIAN = (Opcode.GRAM, Opcode.EVIDENCE, Opcode.DRAW)


class Instruction(NamedTuple):
    """One row of a section of a tape.

    Attributes:
        op: Its `Opcode`.
        size: The number of slots that it writes.
        out: The first of those slots.
        first, second, third: Where each operand's list of slots starts in the tape's `operands`,
            or 0 if there is no such operand. MATMUL and GRAM read consecutive slots, so they hold
            the first slot of each of their two operands, and then their `columns`.
        length: The length of the axis that it sums or accumulates over, or 0 if there is none.
            For RANDOM, it is the distribution's place in `distributions.SAMPLERS`.
        live: Bit k is set if operand k varies with the parameters.
    """

    op: int
    size: int
    out: int
    first: int
    second: int
    third: int
    length: int
    live: int

    @property
    def starts(self) -> tuple[int, int, int]:
        return self.first, self.second, self.third

    @property
    def columns(self) -> int:
        """The number of columns in the result of MATMUL or GRAM."""
        return self.third

    @property
    def results(self) -> slice:
        """The slots that it writes."""
        return slice(self.out, self.out + self.size)

    def is_live(self, operand: int) -> bool:
        return bool(self.live >> operand & 1)

    def starting_at(self, starts: Iterable[int]) -> "Instruction":
        """A copy whose operands start at these places. It may be given fewer than three."""
        return self._replace(**dict(zip(("first", "second", "third"), starts)))


FIELDS = len(Instruction._fields)


class UnsupportedError(Exception):
    """The graph holds an operation that a tape cannot run."""


def instructions(section: Array) -> list[Instruction]:
    """The rows of a tape's `setup`, `density` or `report`."""
    return [Instruction(*row) for row in section.tolist()]


def padded(size: int, multiple: int = PADDING) -> int:
    """`size`, rounded up to a whole multiple."""
    return (size + multiple - 1) // multiple * multiple


def operand_count(op: int) -> int:
    """The number of operands that an element-wise instruction takes."""
    if op == Opcode.SWITCH:
        return 3
    return 2 if Opcode.ADD <= op <= Opcode.EQUAL else 1


def joined(arrays: Iterable[Array]) -> Array:
    """Lists of slots, end to end."""
    return np.concatenate([np.zeros(0, np.int64), *(np.ravel(array) for array in arrays)])


@dataclass(frozen=True, eq=False)
class Tape:
    """A compiled model.

    Attributes:
        slots: The slots' first values, with the constants filled in.
        operands: The slot lists of all instructions, end to end.
        setup: Instructions that depend on the data alone, run once a fit.
        density: Those that give the log density, run and differentiated at every leapfrog step.
        report: Those that give the outputs, run once a draw.
        start: The slots that hold the sampler's starting point after the setup.
        noise: Slots to fill with standard normal draws before each report.
        logp: The slot of the log density.
        data, parameters, outputs: Slots by variable name. The parameters take the first slots.
        dims: The dimension names of each output.
    """

    slots: Array
    operands: Array
    setup: Array
    density: Array
    report: Array
    start: Array
    noise: Array
    logp: int
    data: dict[str, Array]
    parameters: dict[str, Array]
    outputs: dict[str, Array]
    dims: dict[str, list[str | None]]

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(slots.size for slots in self.parameters.values())

    @cached_property
    def sources(self) -> Array:
        """The slots that a report is given."""
        return joined([*self.parameters.values(), self.noise])

    @cached_property
    def targets(self) -> Array:
        """The slots of the outputs, end to end."""
        return joined(self.outputs.values())

    @cached_property
    def reports_gaussian(self) -> bool:
        """Whether the report holds a Gaussian instruction, which takes one draw at a time."""
        return bool(np.isin(self.report[:, Instruction._fields.index("op")], GAUSSIAN).any())

    @cached_property
    def digest(self) -> str:
        """A digest of the instructions and their slots, but not of the numbers in those."""
        parts = self.operands, self.density, self.report, self.sources, self.targets
        sizes = repr([self.logp, self.size, *(part.size for part in parts)]).encode()
        return hashlib.sha256(b"".join([sizes, *(part.tobytes() for part in parts)])).hexdigest()

    def lists(self, row: Instruction) -> list[Array]:
        """The slots that each operand reads, for any instruction but a Gaussian one."""
        if row.op == Opcode.MATMUL:
            left = row.first + np.arange(row.size // row.columns * row.length)
            right = row.second + np.arange(row.length * row.columns)
            return [left, right]
        size = row.size * row.length if row.op == Opcode.SUM else row.size
        starts = [start for start in row.starts if start]
        return [self.operands[start : start + size].astype(np.int64) for start in starts]

    def named(self, outputs: Array) -> dict[str, Array]:
        """Split the last axis of `outputs` into the variables that it holds end to end."""
        named = {}
        first = 0
        for name, slots in self.outputs.items():
            block = outputs[..., first : first + slots.size]
            named[name] = block.reshape(outputs.shape[:-1] + slots.shape)
            first += slots.size
        return named

    def filled(self, data: Mapping[str, Array]) -> Array:
        """A copy of the slots, with these data swapped in."""
        values = self.slots.copy()
        for name, slots in self.data.items():
            values[slots] = data[name]
        return values
