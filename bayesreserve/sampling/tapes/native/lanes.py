"""The code that runs any tape for many draws at once, a tile of them at a time.

It reads the instructions as data, so it is compiled once a machine. Each slot is a vector of draws,
and so costs the same wherever it lies. `batch.py` gives each slot its place.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from bayesreserve.sampling.tapes import tape as t
from bayesreserve.sampling.tapes.native import functions
from bayesreserve.sampling.tapes.native.writer import INT, POINTER, Code, Value, Variable, vector

RUN = "bayesreserve_run_tiles"
# The draws in a tile.
TILE = 32
_KIND = vector(TILE)
# A place is a row and, in its lowest bits, one of these: a number for all draws, a row that is
# kept for all the draws, or a row for this tile alone.
FIXED, KEPT, PASSING = range(3)
PLACE_BITS = 2


class _Memory:
    def __init__(self, table: Value, fixed: Value, kept: Value, width: Value, passing: Value):
        self.code, self.table, self.fixed = table.code, table, fixed
        self.kept, self.width, self.passing = kept, width, passing

    def _row(self, place: Value) -> Value:
        row, kept = place >> PLACE_BITS, (place & KEPT).differs(0)
        return self.code.select(kept, self.kept + row * self.width, self.passing + row * TILE)

    def read(self, entry: Value) -> Value:
        place, value = self.table.index(entry), Variable(self.code, self.code.constant(0.0, _KIND))
        kind = place & (2**PLACE_BITS - 1)
        with self.code.when(kind.equals(FIXED)):
            value.set(self.code.splat((self.fixed + (place >> PLACE_BITS)).load(), TILE))
        with self.code.when(kind.differs(FIXED)):
            value.set(self._row(place).load(_KIND))
        return value.get()

    def write(self, entry: Value, value: Value) -> None:
        self._row(self.table.index(entry)).store(value)


@contextmanager
def _summing(memory: _Memory, entry: Value) -> Iterator[Variable]:
    total = Variable(memory.code, memory.code.constant(0.0, _KIND))
    yield total
    memory.write(entry, total.get())


def write_lanes(code: Code) -> None:
    """Each instruction's OUT, A, B and C say where its places start in the table."""
    with code.function(RUN, POINTER, INT, POINTER, POINTER, POINTER, INT, POINTER) as arguments:
        rows, count, table, fixed, kept, width, passing = arguments
        for first in code.loop(0, width, TILE):
            memory = _Memory(table, fixed, kept + first, width, passing)
            for step in code.loop(0, count):
                op, n, out, a, b, c, length = (
                    (rows + (step * t.COLUMNS + column)).load(INT) for column in range(t.LIVE)
                )
                for kind, formula in (functions.SHORT | functions.LONG).items():
                    with code.when(op.equals(kind)):
                        for i in code.loop(0, n):
                            starts = (a, b, c)[: t.operand_count(kind)]
                            memory.write(out + i, formula(*(memory.read(x + i) for x in starts)))
                with code.when(op.equals(t.SUM)):
                    for i in code.loop(0, n):
                        with _summing(memory, out + i) as total:
                            for k in code.loop(0, length):
                                total.set(total.get() + memory.read(a + i * length + k))
                with code.when(op.equals(t.MATMUL)):
                    for i in code.loop(0, n // c):
                        for j in code.loop(0, c):
                            with _summing(memory, out + i * c + j) as total:
                                for k in code.loop(0, length):
                                    x, y = (
                                        memory.read(a + i * length + k),
                                        memory.read(b + k * c + j),
                                    )
                                    total.set(code.fused(x, y, total.get()))
