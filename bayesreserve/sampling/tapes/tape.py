"""A tape: a PyMC model's graph as a flat list of array instructions, held as plain numbers.

All values live in one array of slots. An instruction writes `n` consecutive slots and reads its
operands through lists of slot numbers, so slicing, broadcasting and transposing cost nothing.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bayesreserve._types import Array

# Instructions with one operand.
COPY, EXP, LOG, LOG1P, EXPM1, SQRT, ABS, SOFTPLUS, SIGMOID, ERF, ERFC, LGAMMA, ASINH = range(13)
SINH, TANH, FLOOR = range(13, 16)
# With two. The comparisons have no gradient.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MAXIMUM, MINIMUM, LESS, EQUAL = range(16, 25)
SWITCH, SUM, MATMUL, EVIDENCE, DRAW = range(25, 30)
# Only the tape of a future has this one, whose LENGTH is its place in `distributions.SAMPLERS`.
RANDOM = 30

# The columns of an instruction. A, B and C say where each operand's slot list starts, except for
# MATMUL, where A and B are first slots and C is the number of columns of the result. LENGTH is
# that of the axis summed or accumulated over. Bit k of LIVE is set if operand k varies with the
# parameters.
OP, N, OUT, A, B, C, LENGTH, LIVE = range(8)


class UnsupportedError(Exception):
    """The graph holds an operation that a tape cannot run."""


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

    def filled(self, data: Mapping[str, Array]) -> Array:
        """A copy of the slots, with these data swapped in."""
        values = self.slots.copy()
        for name, slots in self.data.items():
            values[slots] = data[name]
        return values
