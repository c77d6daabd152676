"""The code that runs any tape for many draws at once, a tile of them at a time.

It reads the instructions as data, so it is compiled once a machine. Each slot is a vector of draws,
and so costs the same wherever it lies. `batch.py` gives each slot its place.
"""

from dataclasses import dataclass, fields

from bayesreserve.sampling.tapes.native import functions
from bayesreserve.sampling.tapes.native.writer import INT, POINTER, Code, Value, Variable, vector
from bayesreserve.sampling.tapes.tape import FIELDS, Opcode, operand_count

RUN = "bayesreserve_run_tiles"
# The draws in a tile.
TILE = 32
_KIND = vector(TILE)
# A place is a row and, in its lowest bits, one of these three kinds.
FIXED = 0  # One number for all the draws.
KEPT = 1  # A row that is kept for all the draws.
PASSING = 2  # A row for this tile alone.
PLACE_BITS = 2
KIND_MASK = (1 << PLACE_BITS) - 1


@dataclass(frozen=True)
class _Memory:
    """Reads and writes one tile of a slot, given the entry of `table` that holds its place.

    `fixed`, `kept` and `passing` point to the three kinds of place. A kept row is `width` long.
    """

    table: Value
    fixed: Value
    kept: Value
    width: Value
    passing: Value

    @property
    def code(self) -> Code:
        return self.table.code

    def _row(self, place: Value) -> Value:
        row = place >> PLACE_BITS
        is_kept = (place & KEPT).differs(0)
        return self.code.select(is_kept, self.kept + row * self.width, self.passing + row * TILE)

    def read(self, entry: Value) -> Value:
        place = self.table.index(entry)
        value = Variable(self.code, self.code.constant(0.0, _KIND))
        kind = place & KIND_MASK
        with self.code.when(kind.equals(FIXED)):
            value.set(self.code.splat((self.fixed + (place >> PLACE_BITS)).load(), TILE))
        with self.code.when(kind.differs(FIXED)):
            value.set(self._row(place).load(_KIND))
        return value.get()

    def write(self, entry: Value, value: Value) -> None:
        self._row(self.table.index(entry)).store(value)


@dataclass(frozen=True)
class _Row:
    """An `Instruction` as the code reads it. `out` and the operands are entries of the table."""

    op: Value
    size: Value
    out: Value
    first: Value
    second: Value
    third: Value
    length: Value


def _write_elementwise(memory: _Memory, row: _Row) -> None:
    code = memory.code
    for op, formula in (functions.SHORT | functions.LONG).items():
        starts = (row.first, row.second, row.third)[: operand_count(op)]
        with code.when(row.op.equals(op)):
            for i in code.loop(0, row.size):
                entry = row.out + i
                operands = [memory.read(start + i) for start in starts]
                memory.write(entry, formula(*operands))


def _write_sum(memory: _Memory, row: _Row) -> None:
    code = memory.code
    for i in code.loop(0, row.size):
        entry = row.out + i
        total = code.running_total(_KIND)
        for k in code.loop(0, row.length):
            total.set(total.get() + memory.read(row.first + i * row.length + k))
        memory.write(entry, total.get())


def _write_matmul(memory: _Memory, row: _Row) -> None:
    code = memory.code
    columns = row.third
    for i in code.loop(0, row.size // columns):
        for j in code.loop(0, columns):
            entry = row.out + i * columns + j
            total = code.running_total(_KIND)
            for k in code.loop(0, row.length):
                left = memory.read(row.first + i * row.length + k)
                right = memory.read(row.second + k * columns + j)
                total.add_product(left, right)
            memory.write(entry, total.get())


def write_lanes(code: Code) -> None:
    """Write the function that runs `count` instructions on each tile in turn."""
    with code.function(RUN, POINTER, INT, POINTER, POINTER, POINTER, INT, POINTER) as arguments:
        rows, count, table, fixed, kept, width, passing = arguments
        for first_draw in code.loop(0, width, TILE):
            memory = _Memory(table, fixed, kept + first_draw, width, passing)
            for step in code.loop(0, count):
                read = range(len(fields(_Row)))
                row = _Row(*((rows + (step * FIELDS + k)).load(INT) for k in read))
                _write_elementwise(memory, row)
                with code.when(row.op.equals(Opcode.SUM)):
                    _write_sum(memory, row)
                with code.when(row.op.equals(Opcode.MATMUL)):
                    _write_matmul(memory, row)
