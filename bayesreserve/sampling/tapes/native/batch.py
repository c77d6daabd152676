"""Running a tape's instructions for many draws at once. This is how futures are drawn.

What NumPy reads or writes is kept for all the draws: the parameters, the random variables, the
outputs, and whatever is still wanted while NumPy draws. The rest lives only while a tile runs.
"""

import ctypes
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.sampling.distributions import SAMPLERS
from bayesreserve.sampling.tapes.native import library
from bayesreserve.sampling.tapes.native.lanes import (
    FIXED,
    KEPT,
    KIND_MASK,
    PASSING,
    PLACE_BITS,
    RUN,
    TILE,
)
from bayesreserve.sampling.tapes.tape import (
    FIELDS,
    Instruction,
    Opcode,
    Tape,
    instructions,
    joined,
    padded,
)

_SAMPLERS = tuple(SAMPLERS.values())
_ADDRESS = ctypes.c_void_p
_WHOLE = ctypes.c_int64
# The signature of the function that `lanes` writes.
_RUN = ctypes.CFUNCTYPE(None, _ADDRESS, _WHOLE, *[_ADDRESS] * 3, _WHOLE, _ADDRESS)
_LINE_BYTES = 64
_DOUBLE_BYTES = 8


def aligned(*shape: int) -> Array:
    """Zeros that start on a line of the processor's cache."""
    size = int(np.prod(shape))
    room = np.zeros(size + _LINE_BYTES // _DOUBLE_BYTES)
    start = -room.ctypes.data % _LINE_BYTES // _DOUBLE_BYTES
    return room[start : start + size].reshape(shape)


class _Draw(NamedTuple):
    """A random variable, which needs the first `after` of the other instructions to have run."""

    sampler: int
    after: int
    parameters: list[Array]
    rows: slice


class _Plan(NamedTuple):
    """A section of a tape, laid out for `lanes` to run.

    Attributes:
        code: The instructions but for the random variables. They name entries of `table`.
        table: The places of each instruction's results and operands, end to end.
        places: The place of each slot.
        draws: The random variables, which NumPy draws.
        kept, passing: The number of rows of each kind.
    """

    code: Array
    table: Array
    places: Array
    draws: list[_Draw]
    kept: int
    passing: int


def _last_uses(size: int, rows: list[Instruction], lists: list[list[Array]]) -> Array:
    """For each instruction, the last step that reads its result, or its own if none does."""
    # A slot that no instruction writes is put down to one past the last.
    writer = np.full(size, len(rows))
    for step, row in enumerate(rows):
        writer[row.results] = step
    last = np.arange(len(rows) + 1)
    for step, operands in enumerate(lists):
        for slots in operands:
            last[writer[slots]] = step
    return last[:-1]


def _must_be_kept(rows: list[Instruction], lists: list[list[Array]], last_uses: Array) -> Array:
    """Whether each result is drawn by NumPy, or is still wanted when NumPy next takes over."""
    random = np.array([row.op == Opcode.RANDOM for row in rows], bool)
    has_operands = np.array([len(operands) > 0 for operands in lists], bool)
    # NumPy takes over at each random variable that has parameters.
    stops_so_far = np.cumsum(random & has_operands)
    return random | (stops_so_far[last_uses] > stops_so_far)


class _PassingRows:
    """Lends out blocks of passing rows, and lends them again once they are finished with."""

    def __init__(self) -> None:
        self.count = 0
        # The first row of each free block, by the block's size.
        self._free: dict[int, list[int]] = defaultdict(list)
        # The size and first row of each block that is lent, by the last step that needs it.
        self._lent: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def lend(self, rows: int, until: int) -> int:
        """The first row of a block. Its size is a power of two, so that others will fit it."""
        size = 1 << (rows - 1).bit_length()
        if self._free[size]:
            first = self._free[size].pop()
        else:
            first = self.count
            self.count += size
        self._lent[until].append((size, first))
        return first

    def take_back(self, step: int) -> None:
        for size, first in self._lent.pop(step, ()):
            self._free[size].append(first)


def _block(first: int, count: int, kind: int) -> Array:
    """The places of so many consecutive rows of one kind."""
    return (np.arange(first, first + count) << PLACE_BITS) | kind


def _places(
    size: int, rows: list[Instruction], lists: list[list[Array]], given: Array, wanted: Array
) -> tuple[Array, int, int]:
    """Each slot's place, the number of kept rows and the number of passing ones."""
    last_uses = _last_uses(size, rows, lists)
    must_be_kept = _must_be_kept(rows, lists, last_uses)
    is_wanted = np.isin(np.arange(size), wanted)
    places = _block(0, size, FIXED)
    places[given] = _block(0, given.size, KEPT)
    kept = given.size
    passing = _PassingRows()
    for step, row in enumerate(rows):
        if must_be_kept[step] or is_wanted[row.results].any():
            places[row.results] = _block(kept, row.size, KEPT)
            kept += row.size
        else:
            first = passing.lend(row.size, until=last_uses[step])
            places[row.results] = _block(first, row.size, PASSING)
        passing.take_back(step)
    return places, kept, passing.count


def _result_slots(row: Instruction) -> Array:
    return np.arange(row.out, row.out + row.size)


def _plan(tape: Tape, section: Array, given: Array, wanted: Array) -> _Plan:
    """Lay out a section that is `given` some slots, and from which others are `wanted`."""
    rows = instructions(section)
    lists = [tape.lists(row) for row in rows]
    places, kept, passing = _places(tape.slots.size, rows, lists, given, wanted)
    code: list[Instruction] = []
    table = []
    draws = []
    used = 0
    for row, operands in zip(rows, lists):
        if row.op == Opcode.RANDOM:
            first = int(places[row.out]) >> PLACE_BITS
            parameters = [places[slots] for slots in operands]
            draws.append(_Draw(row.length, len(code), parameters, slice(first, first + row.size)))
            continue
        starts = []
        for slots in [_result_slots(row), *operands]:
            starts.append(used)
            table.append(slots)
            used += slots.size
        code.append(row._replace(out=starts[0]).starting_at(starts[1:]))
    return _Plan(
        code=np.array(code, np.int64).reshape(-1, FIELDS),
        table=places[joined(table)].astype(np.int32),
        places=places,
        draws=draws,
        kept=kept,
        passing=passing,
    )


@lru_cache(32)
def _setup_plan(tape: Tape) -> tuple[_Plan, Array]:
    """The plan of the setup, and the slots that it writes."""
    written = joined(_result_slots(row) for row in instructions(tape.setup))
    return _plan(tape, tape.setup, given=joined([]), wanted=written), written


@lru_cache(32)
def _report_plan(tape: Tape) -> _Plan:
    return _plan(tape, tape.report, given=tape.sources, wanted=tape.targets)


def _values(places: Array, fixed: Array, kept: Array) -> Array:
    """The values at these fixed or kept places, as place × draw."""
    rows = places >> PLACE_BITS
    constant = (places & KIND_MASK) == FIXED
    if not constant.any():
        return kept[rows]
    values = np.empty((len(places), kept.shape[1]))
    values[constant] = fixed[rows[constant], None]
    values[~constant] = kept[rows[~constant]]
    return values


@np.errstate(all="ignore")
def _run(plan: _Plan, fixed: Array, given: Array, rng: np.random.Generator | None) -> Array:
    """Run a plan for each column of `given`, and return the kept rows."""
    run_tiles = _RUN(library.address(RUN))
    count = given.shape[1]
    width = padded(count, TILE)
    room = aligned(plan.kept, width)
    passing = aligned(plan.passing, TILE)
    kept = room[:, :count]
    kept[: len(given)] = given

    def run_steps(start: int, stop: int) -> None:
        memory = plan.table.ctypes.data, fixed.ctypes.data, room.ctypes.data
        run_tiles(plan.code[start:].ctypes.data, stop - start, *memory, width, passing.ctypes.data)

    done = 0
    for draw in plan.draws:
        if draw.parameters:
            run_steps(done, draw.after)
            done = draw.after
        parameters = [_values(places, fixed, kept) for places in draw.parameters]
        size = (draw.rows.stop - draw.rows.start, count)
        kept[draw.rows] = _SAMPLERS[draw.sampler](*parameters, rng=rng, size=size)
    run_steps(done, len(plan.code))
    return kept


def set_up(tape: Tape, data: Mapping[str, Array]) -> Array:
    """The slots, with these data in them and all that follows from the data alone."""
    fixed = tape.filled(data)
    plan, written = _setup_plan(tape)
    one_draw_of_nothing = np.zeros((0, 1))
    kept = _run(plan, fixed, one_draw_of_nothing, None)
    fixed[written] = kept[plan.places[written] >> PLACE_BITS, 0]
    return fixed


def report(tape: Tape, fixed: Array, given: Array, rng: np.random.Generator | None) -> Array:
    """Run the report on `given`, which is draw × source, and return draw × target."""
    plan = _report_plan(tape)
    kept = _run(plan, fixed, given.T, rng)
    return _values(plan.places[tape.targets], fixed, kept).T


def run(
    tape: Tape,
    data: Mapping[str, Array],
    parameters: Mapping[str, Array],
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, ...]:
    """The outputs for `count` draws, which are the first axis of them and of `parameters`."""
    columns = [parameters[name].reshape(count, -1).T for name in tape.parameters]
    # The empty block gives the shape where there are no parameters.
    given = np.vstack([np.zeros((0, count)), *columns]).T
    return tuple(tape.named(report(tape, set_up(tape, data), given, rng)).values())
