"""A tape: a PyMC model's graph as a flat list of array instructions, held as plain numbers.

All values live in one array of slots. An instruction writes `n` consecutive slots and reads its
operands through lists of slot numbers, so slicing, broadcasting and transposing cost nothing.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesreserve.core.types import Array

# Instructions with one operand.
COPY, EXP, LOG, LOG1P, EXPM1, SQRT, ABS, SOFTPLUS, SIGMOID, ERF, ERFC, LGAMMA, ASINH = range(13)
SINH, TANH, FLOOR = range(13, 16)
# With two. The comparisons have no gradient.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MAXIMUM, MINIMUM, LESS, EQUAL = range(16, 25)
SWITCH, SUM, MATMUL, EVIDENCE, DRAW = range(25, 30)
# Only the tape of a future has this one, whose LENGTH is its place in `distributions.SAMPLERS`.
RANDOM = 30
# GRAM is a weighted sum of outer products. DIGAMMA is on no tape, but is the slope of LGAMMA.
GRAM, DIGAMMA = 31, 32
GAUSSIAN = (GRAM, EVIDENCE, DRAW)
# The rows of those instructions' matrices are filled out to a multiple of this many slots.
PADDING = 8

# The columns of an instruction. A, B and C say where each operand's slot list starts, except for
# MATMUL and GRAM, where A and B are first slots and C is the number of columns of the result.
# LENGTH is that of the axis summed or accumulated over. Bit k of LIVE is set if operand k varies
# with the parameters.
COLUMNS = 8
OP, N, OUT, A, B, C, LENGTH, LIVE = range(COLUMNS)


class UnsupportedError(Exception):
    """The graph holds an operation that a tape cannot run."""


def padded(size: int) -> int:
    return -(-size // PADDING) * PADDING


def operand_count(op: int) -> int:
    """Of an element-wise instruction."""
    return 3 if op == SWITCH else 2 if ADD <= op < SWITCH else 1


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
    def digest(self) -> str:
        """Changes with the instructions and their slots, but not with the numbers in those."""
        parts = self.operands, self.density, self.report, self.sources, self.targets
        sizes = repr([self.logp, self.size, *(x.size for x in parts)]).encode()
        return hashlib.sha256(b"".join([sizes, *(x.tobytes() for x in parts)])).hexdigest()

    def lists(self, row: list[int]) -> list[Array]:
        """The slots that each operand reads, for any instruction but a Gaussian one."""
        op, count, length = row[OP], row[N], row[LENGTH]
        if op == MATMUL:
            sizes = count // row[C] * length, length * row[C]
            return [first + np.arange(size) for first, size in zip(row[A:C], sizes)]
        size = count * length if op == SUM else count
        return [self.operands[x : x + size].astype(np.int64) for x in row[A:LENGTH] if x]

    def named(self, outputs: Array) -> dict[str, Array]:
        """Split the last axis of `outputs` into the variables that it holds end to end."""
        named, first = {}, 0
        for name, slots in self.outputs.items():
            block = outputs[..., first : first + slots.size]
            named[name], first = block.reshape(outputs.shape[:-1] + slots.shape), first + slots.size
        return named

    def filled(self, data: Mapping[str, Array]) -> Array:
        """A copy of the slots, with these data swapped in."""
        values = self.slots.copy()
        for name, slots in self.data.items():
            values[slots] = data[name]
        return values
