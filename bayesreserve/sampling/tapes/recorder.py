"""Writing a tape: arrays of slots, and the arithmetic on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.sampling.tapes import tape as t

# With fewer multiplications than this, a product is not worth an instruction of its own.
_WORTH_MATMUL = 64
# A bit of LIVE past those of the operands, for an instruction that is run at every step anyway.
_ALWAYS = 8


@dataclass(frozen=True)
class Slots:
    """A tensor on the tape. It is live if it varies with the parameters."""

    index: Array
    live: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.index.shape

    def viewed(self, index: Array) -> "Slots":
        return Slots(np.asarray(index), self.live)


class Recorder:
    """Collects instructions, sharing those that repeat."""

    def __init__(self) -> None:
        self.size = 0
        self._constants: dict[bytes, Array] = {}
        self._seen: dict[tuple[Any, ...], int] = {}
        self._rows: list[tuple[list[int], list[Array]]] = []

    def allocate(self, shape: tuple[int, ...], live: bool) -> Slots:
        count = int(np.prod(shape))
        self.size += count
        return Slots(np.arange(self.size - count, self.size).reshape(shape), live)

    def _next(self, count: int) -> int:
        """The first slot of the next result. A long one starts where a vector does."""
        return t.padded(self.size) if count >= t.PADDING else self.size

    def place(self, value: Any) -> Slots:
        """`value` if it is on the tape already, or else slots that hold it as a constant."""
        if isinstance(value, Slots):
            return value
        array = np.asarray(value, float)
        key = array.tobytes()
        if key not in self._constants:
            self._constants[key] = self.allocate((array.size,), False).index
        return Slots(self._constants[key].reshape(array.shape), False)

    def emit(
        self,
        op: int,
        shape: tuple[int, ...],
        operands: list[Slots],
        length: int = 0,
        scratch: int = 0,
        columns: int = 0,
    ) -> Slots:
        lists = [operand.index.ravel() for operand in operands]
        live = sum(operand.live << bit for bit, operand in enumerate(operands))
        live |= _ALWAYS * (op in t.GAUSSIAN)
        count = int(np.prod(shape))
        if not count:
            return self.place(np.zeros(shape))
        key = (op, shape, length, live, *(slots.tobytes() for slots in lists))
        if op == t.RANDOM:  # Each is a fresh draw, and so is live whatever its parameters.
            key, live = (op, self.size), _ALWAYS
        if key not in self._seen:
            self._seen[key] = out = self._next(count + scratch)
            self.size = out + count + scratch
            self._rows.append(([op, count, out, 0, 0, columns, length, live], lists))
        return Slots(self._seen[key] + np.arange(count).reshape(shape), bool(live))

    def apply(self, op: int, *values: Any) -> Slots:
        """An elementwise instruction, with NumPy's broadcasting."""
        operands = [self.place(value) for value in values]
        shape = np.broadcast_shapes(*(operand.shape for operand in operands))
        return self.emit(op, shape, [x.viewed(np.broadcast_to(x.index, shape)) for x in operands])

    def draw(self, sampler: int, shape: tuple[int, ...], parameters: list[Any]) -> Slots:
        operands = [x.viewed(np.broadcast_to(x.index, shape)) for x in map(self.place, parameters)]
        return self.emit(t.RANDOM, shape, operands, sampler)

    def reduce(self, op: int, x: Slots, axes: tuple[int, ...]) -> Slots:
        kept = [axis for axis in range(len(x.shape)) if axis not in axes]
        shape = tuple(x.shape[axis] for axis in kept)
        length = int(np.prod([x.shape[axis] for axis in axes]))
        x = x.viewed(x.index.transpose(*kept, *axes).reshape(*shape, length))
        if length == 0:
            return self.place(np.full(shape, float(op == t.MULTIPLY)))
        if op == t.ADD and length > 1:
            return self.emit(t.SUM, shape, [x], length)
        while (half := x.shape[-1] // 2) > 0:
            first, second, odd = np.split(x.index, [half, 2 * half], axis=-1)
            pairs = self.apply(op, x.viewed(first), x.viewed(second))
            x = x.viewed(np.concatenate([pairs.index, odd], axis=-1))
        return x.viewed(x.index[..., 0])

    def accumulate(self, op: int, x: Slots, axis: int) -> Slots:
        """A running sum or product, as one instruction that reads its own earlier results."""
        terms = np.moveaxis(x.index, axis, -1)
        neutral = self.place(float(op == t.MULTIPLY)).index
        earlier = self._next(terms.size) + np.arange(terms.size).reshape(terms.shape) - 1
        earlier[..., :1] = neutral
        result = self.emit(op, terms.shape, [x.viewed(earlier), x.viewed(terms)], terms.shape[-1])
        return result.viewed(np.moveaxis(result.index, -1, axis))

    def matmul(self, a: Slots, b: Slots) -> Slots:
        """The product of two matrices, or of two stacks of them."""
        length = a.shape[-1]
        if len(a.shape) == len(b.shape) == 2 and a.index.size * b.shape[1] >= _WORTH_MATMUL:
            operands = [self._consecutive(a), self._consecutive(b)]
            return self.emit(
                t.MATMUL, (a.shape[0], b.shape[1]), operands, length, columns=b.shape[1]
            )
        rows, columns = a.viewed(a.index[..., None]), b.viewed(b.index[..., None, :, :])
        products = self.apply(t.MULTIPLY, rows, columns)
        return self.reduce(t.ADD, products, (len(products.shape) - 2,))

    def gram(self, rows: Slots, weights: Slots) -> Slots:
        """rows'·diag(weights)·rows, where the rows are data. Both halves share their slots."""
        (count, size), zero = rows.shape, int(self.place(0.0).index)
        more, width = t.padded(count) - count, t.padded(size)
        filled = np.pad(rows.index, ((0, more), (0, width - size)), constant_values=zero)
        longer = weights.viewed(np.pad(weights.index, (0, more), constant_values=zero))
        operands = [self.apply(t.COPY, rows.viewed(filled)), self._consecutive(longer)]
        square = self.emit(t.GRAM, (width, width), operands, count + more, columns=size)
        i, j = np.indices((size, size))
        return square.viewed(square.index[np.maximum(i, j), np.minimum(i, j)])

    def gaussian(self, op: int, operands: list[Slots]) -> Slots:
        """EVIDENCE or DRAW, with room for the squares that `native/algebra.py` works in."""
        (size,) = operands[1].shape
        width = t.padded(size + 1)
        if op == t.DRAW:
            return self.emit(op, (size,), operands, size, scratch=(width + 1) * width)
        return self.emit(op, (), operands, size, scratch=t.PADDING + (3 * width + 1) * width)

    def _consecutive(self, x: Slots) -> Slots:
        return x if (np.diff(x.index.ravel()) == 1).all() else self.apply(t.COPY, x)

    def finish(self, wanted: list[tuple[Array, bool]]) -> tuple[Array, Array, list[Array]]:
        """The slots, the operands and, for each (slots, live), the instructions that they need."""
        slots = np.zeros(self.size + 1)
        for value, index in self._constants.items():
            slots[index] = np.frombuffer(value)
        operands: list[Array] = [np.zeros(1)]
        used = 1
        for row, lists in self._rows:
            for column, index in zip((t.A, t.B, t.C), lists):
                if row[t.OP] in (t.MATMUL, t.GRAM):
                    row[column] = int(index[0])
                else:
                    row[column], used = used, used + index.size
                    operands.append(index)
        sections = [self._needed(index, live) for index, live in wanted]
        return slots, np.concatenate(operands).astype(np.uint32), sections

    def _needed(self, index: Array, live: bool) -> Array:
        needed = np.zeros(self.size, bool)
        needed[index] = True
        rows = []
        for row, lists in reversed(self._rows):
            if needed[row[t.OUT] : row[t.OUT] + row[t.N]].any():
                needed[t.joined(lists)] = True
                if bool(row[t.LIVE]) == live:
                    rows.append(row)
        return np.array(rows[::-1], np.uint64).reshape(-1, t.COLUMNS)
