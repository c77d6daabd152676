"""Writing a tape: arrays of slots, and the arithmetic on them."""

from dataclasses import dataclass

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.sampling.tapes.tape import (
    FIELDS,
    GAUSSIAN,
    PADDING,
    Instruction,
    Opcode,
    joined,
    padded,
)

# With fewer multiplications than this, a product is not worth an instruction of its own.
_WORTH_MATMUL = 64
# A bit of `live` past those of the operands, for an instruction that is run at every step anyway.
_ALWAYS = 1 << 3


@dataclass(frozen=True)
class Slots:
    """A tensor on the tape. It is live if it varies with the parameters."""

    index: Array
    live: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.index.shape

    def viewed(self, index: Array) -> "Slots":
        """Other slots, such as a slice of these, that are live if these are."""
        return Slots(np.asarray(index), self.live)

    def broadcast(self, shape: tuple[int, ...]) -> "Slots":
        return self.viewed(np.broadcast_to(self.index, shape))


# What is known of a graph's variable: its slots, or its value if it is a constant.
Known = Slots | Array


class Recorder:
    """Collects instructions, sharing those that repeat."""

    def __init__(self) -> None:
        self.size = 0
        self._constants: dict[bytes, Array] = {}
        # The first slot of each result, by all that decides its value.
        self._seen: dict[tuple[object, ...], int] = {}
        self._rows: list[Instruction] = []
        # For each of those, the slots that each operand reads.
        self._lists: list[list[Array]] = []

    def allocate(self, shape: tuple[int, ...], live: bool) -> Slots:
        """Fresh slots that no instruction writes."""
        first = self.size
        self.size += int(np.prod(shape))
        return Slots(np.arange(first, self.size).reshape(shape), live)

    def _next(self, count: int) -> int:
        """The first slot of the next result. A long one starts where a vector does."""
        return padded(self.size) if count >= PADDING else self.size

    def place(self, value: Known | float) -> Slots:
        """`value` if it is on the tape already, or else slots that hold it as a constant."""
        if isinstance(value, Slots):
            return value
        array = np.asarray(value, float)
        key = array.tobytes()
        if key not in self._constants:
            self._constants[key] = self.allocate((array.size,), live=False).index
        return Slots(self._constants[key].reshape(array.shape), live=False)

    def emit(
        self,
        op: Opcode,
        shape: tuple[int, ...],
        operands: list[Slots],
        length: int = 0,
        scratch: int = 0,
        columns: int = 0,
    ) -> Slots:
        """The result of an instruction, which is added unless the same one is there already.

        `length` and `columns` are as in `Instruction`. The instruction may work in `scratch` more
        slots after its result.
        """
        count = int(np.prod(shape))
        if not count:
            return self.place(np.zeros(shape))
        lists = [operand.index.ravel() for operand in operands]
        live = sum(1 << bit for bit, operand in enumerate(operands) if operand.live)
        if op in GAUSSIAN:
            live |= _ALWAYS
        key = (op, shape, length, live, *(slots.tobytes() for slots in lists))
        if op == Opcode.RANDOM:  # Each is a fresh draw, and so is live whatever its parameters.
            key = (op, self.size)
            live = _ALWAYS
        if key not in self._seen:
            out = self._next(count + scratch)
            self._seen[key] = out
            self.size = out + count + scratch
            # The operands' starts are not known until the tape is `laid_out`.
            self._rows.append(Instruction(op, count, out, 0, 0, columns, length, live))
            self._lists.append(lists)
        return Slots(self._seen[key] + np.arange(count).reshape(shape), bool(live))

    def apply(self, op: Opcode, *values: Known | float) -> Slots:
        """An elementwise instruction, with NumPy's broadcasting."""
        operands = [self.place(value) for value in values]
        shape = np.broadcast_shapes(*(operand.shape for operand in operands))
        return self.emit(op, shape, [operand.broadcast(shape) for operand in operands])

    def draw(self, sampler: int, shape: tuple[int, ...], parameters: list[Known]) -> Slots:
        """Random values from the distribution that has this place in `SAMPLERS`."""
        operands = [self.place(parameter).broadcast(shape) for parameter in parameters]
        return self.emit(Opcode.RANDOM, shape, operands, length=sampler)

    def reduce(self, op: Opcode, terms: Slots, axes: tuple[int, ...]) -> Slots:
        """The sum, product, maximum or minimum over these axes."""
        kept = [axis for axis in range(len(terms.shape)) if axis not in axes]
        shape = tuple(terms.shape[axis] for axis in kept)
        length = int(np.prod([terms.shape[axis] for axis in axes]))
        terms = terms.viewed(terms.index.transpose(*kept, *axes).reshape(*shape, length))
        if length == 0:
            return self.place(np.full(shape, _neutral(op)))
        if op == Opcode.ADD and length > 1:
            return self.emit(Opcode.SUM, shape, [terms], length)
        # Only a sum has an instruction of its own. The others halve their terms until one is left.
        while terms.shape[-1] > 1:
            half = terms.shape[-1] // 2
            first, second, odd = np.split(terms.index, [half, 2 * half], axis=-1)
            pairs = self.apply(op, terms.viewed(first), terms.viewed(second))
            terms = terms.viewed(np.concatenate([pairs.index, odd], axis=-1))
        return terms.viewed(terms.index[..., 0])

    def accumulate(self, op: Opcode, terms: Slots, axis: int) -> Slots:
        """A running sum or product, as one instruction that reads its own earlier results."""
        index = np.moveaxis(terms.index, axis, -1)
        neutral = self.place(_neutral(op)).index
        earlier = self._next(index.size) + np.arange(index.size).reshape(index.shape) - 1
        earlier[..., :1] = neutral
        operands = [terms.viewed(earlier), terms.viewed(index)]
        result = self.emit(op, index.shape, operands, length=index.shape[-1])
        return result.viewed(np.moveaxis(result.index, -1, axis))

    def matmul(self, left: Slots, right: Slots) -> Slots:
        """The product of two matrices, or of two stacks of them."""
        matrices = len(left.shape) == len(right.shape) == 2
        if matrices and left.index.size * right.shape[1] >= _WORTH_MATMUL:
            count, length = left.shape
            width = right.shape[1]
            operands = [self._consecutive(left), self._consecutive(right)]
            return self.emit(Opcode.MATMUL, (count, width), operands, length, columns=width)
        rows = left.viewed(left.index[..., None])
        columns = right.viewed(right.index[..., None, :, :])
        products = self.apply(Opcode.MULTIPLY, rows, columns)
        return self.reduce(Opcode.ADD, products, (len(products.shape) - 2,))

    def gram(self, rows: Slots, weights: Slots) -> Slots:
        """rows'·diag(weights)·rows, where the rows are data. Both halves share their slots."""
        count, size = rows.shape
        more_rows = padded(count) - count
        width = padded(size)
        zero = int(self.place(0.0).index)
        filled = np.pad(rows.index, ((0, more_rows), (0, width - size)), constant_values=zero)
        longer = weights.viewed(np.pad(weights.index, (0, more_rows), constant_values=zero))
        operands = [self.apply(Opcode.COPY, rows.viewed(filled)), self._consecutive(longer)]
        square = self.emit(Opcode.GRAM, (width, width), operands, padded(count), columns=size)
        i, j = np.indices((size, size))
        return square.viewed(square.index[np.maximum(i, j), np.minimum(i, j)])

    def gaussian(self, op: Opcode, operands: list[Slots]) -> Slots:
        """EVIDENCE or DRAW, with room for the squares that `native/algebra.py` works in."""
        (size,) = operands[1].shape
        width = padded(size + 1)
        if op == Opcode.DRAW:
            return self.emit(op, (size,), operands, size, scratch=(width + 1) * width)
        return self.emit(op, (), operands, size, scratch=PADDING + (3 * width + 1) * width)

    def _consecutive(self, tensor: Slots) -> Slots:
        """The tensor in consecutive slots, to which it is copied if need be."""
        if (np.diff(tensor.index.ravel()) == 1).all():
            return tensor
        return self.apply(Opcode.COPY, tensor)

    def first_values(self) -> Array:
        """The value of every slot before the tape runs: a constant's own, or else zero."""
        values = np.zeros(self.size + 1)
        for content, index in self._constants.items():
            values[index] = np.frombuffer(content)
        return values

    def laid_out(self) -> tuple[Array, list[Instruction]]:
        """All the lists of slots end to end, and the instructions with their starts among them."""
        # A start of 0 means no operand, so no list may begin there.
        operands: list[Array] = [np.zeros(1)]
        used = 1
        rows = []
        for row, lists in zip(self._rows, self._lists):
            starts = []
            for slots in lists:
                if row.op in (Opcode.MATMUL, Opcode.GRAM):
                    starts.append(int(slots[0]))
                else:
                    starts.append(used)
                    operands.append(slots)
                    used += slots.size
            rows.append(row.starting_at(starts))
        return np.concatenate(operands).astype(np.uint32), rows

    def section(self, rows: list[Instruction], wanted: Array, live: bool) -> Array:
        """Of the laid out `rows` that the `wanted` slots depend on, the live ones or the others."""
        needed = np.zeros(self.size, bool)
        needed[wanted] = True
        chosen = []
        for row, lists in zip(reversed(rows), reversed(self._lists)):
            if needed[row.results].any():
                needed[joined(lists)] = True
                if bool(row.live) == live:
                    chosen.append(row)
        return np.array(chosen[::-1], np.uint64).reshape(-1, FIELDS)


def _neutral(op: Opcode) -> float:
    """The result of combining no terms."""
    return 1.0 if op == Opcode.MULTIPLY else 0.0
