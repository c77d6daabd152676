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
from bayesreserve.sampling.tapes import tape as t
from bayesreserve.sampling.tapes.native import library
from bayesreserve.sampling.tapes.native.lanes import FIXED, KEPT, PASSING, PLACE_BITS, RUN, TILE

_SAMPLERS = tuple(SAMPLERS.values())
_ADDRESS, _WHOLE = ctypes.c_void_p, ctypes.c_int64
_RUN = ctypes.CFUNCTYPE(None, _ADDRESS, _WHOLE, *[_ADDRESS] * 3, _WHOLE, _ADDRESS)
_LINE_BYTES = 64


def aligned(*shape: int) -> Array:
    """Zeros that start on a line of the processor's cache."""
    size = int(np.prod(shape))
    room = np.zeros(size + _LINE_BYTES // 8)
    start = -room.ctypes.data % _LINE_BYTES // 8
    return room[start : start + size].reshape(shape)


class _Draw(NamedTuple):
    """A random variable, which needs the first `after` of the other instructions to have run."""

    sampler: int
    after: int
    parameters: list[Array]
    rows: slice


class _Plan(NamedTuple):
    """`places` are by slot, and `table` has those that the instructions in `code` name."""

    code: Array
    table: Array
    places: Array
    draws: list[_Draw]
    kept: int
    passing: int


def _places(
    size: int, rows: list[list[int]], lists: list[list[Array]], given: Array, wanted: Array
) -> tuple[Array, int, int]:
    """Each slot's place, and how many rows are kept and passing. A passing row is used again."""
    maker = np.full(size, len(rows))
    for step, row in enumerate(rows):
        maker[row[t.OUT] : row[t.OUT] + row[t.N]] = step
    last = np.arange(len(rows) + 1)
    for step, operands in enumerate(lists):
        for slots in operands:
            last[maker[slots]] = step
    random = np.array([row[t.OP] == t.RANDOM for row in rows] + [False])
    # NumPy takes over at each random variable that has parameters.
    stops = np.cumsum(random & [*map(bool, lists), False])
    kept = random | (stops[last] > stops)
    places, kept_rows, passing = np.arange(size) << PLACE_BITS | FIXED, given.size, 0
    places[given] = np.arange(given.size) << PLACE_BITS | KEPT
    is_wanted = np.isin(np.arange(size), wanted)
    free: dict[int, list[int]] = defaultdict(list)
    freed: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for step, row in enumerate(rows):
        own, count = slice(row[t.OUT], row[t.OUT] + row[t.N]), row[t.N]
        if kept[step] or is_wanted[own].any():
            first, kind, kept_rows = kept_rows, KEPT, kept_rows + count
        else:
            room, kind = 1 << (count - 1).bit_length(), PASSING
            first, passing = (
                (free[room].pop(), passing) if free[room] else (passing, passing + room)
            )
            freed[last[step]].append((room, first))
        places[own] = np.arange(first, first + count) << PLACE_BITS | kind
        for room, first in freed.pop(step, ()):
            free[room].append(first)
    return places, kept_rows, passing


def _plan(tape: t.Tape, section: Array, given: Array, wanted: Array) -> _Plan:
    rows = section.tolist()
    lists = [tape.lists(row) for row in rows]
    places, kept, passing = _places(tape.slots.size, rows, lists, given, wanted)
    code, table, draws, used = list[list[int]](), [], [], 0
    for row, operands in zip(rows, lists):
        if row[t.OP] == t.RANDOM:
            first = int(places[row[t.OUT]]) >> PLACE_BITS
            parameters = [places[slots] for slots in operands]
            draws.append(
                _Draw(row[t.LENGTH], len(code), parameters, slice(first, first + row[t.N]))
            )
            continue
        for column, slots in enumerate([np.arange(row[t.N]) + row[t.OUT], *operands], t.OUT):
            row[column], used = used, used + slots.size
            table.append(slots)
        code.append(row)
    entries = places[t.joined(table)].astype(np.int32)
    return _Plan(
        np.array(code, np.int64).reshape(-1, t.COLUMNS), entries, places, draws, kept, passing
    )


@lru_cache(32)
def _setup_plan(tape: t.Tape) -> tuple[_Plan, Array]:
    made = t.joined(np.arange(row[t.N]) + row[t.OUT] for row in tape.setup.tolist())
    return _plan(tape, tape.setup, t.joined([]), made), made


@lru_cache(32)
def _report_plan(tape: t.Tape) -> _Plan:
    return _plan(tape, tape.report, tape.sources, tape.targets)


def _values(places: Array, fixed: Array, kept: Array) -> Array:
    """Place × draw."""
    rows, constant = places >> PLACE_BITS, places & (2**PLACE_BITS - 1) == FIXED
    if not constant.any():
        return kept[rows]
    values = np.empty((len(places), kept.shape[1]))
    values[constant], values[~constant] = fixed[rows[constant], None], kept[rows[~constant]]
    return values


@np.errstate(all="ignore")
def _run(plan: _Plan, fixed: Array, given: Array, rng: np.random.Generator | None) -> Array:
    """The kept rows, for each column of `given`."""
    run, count = _RUN(library.address(RUN)), given.shape[1]
    room, passing = aligned(plan.kept, -(-count // TILE) * TILE), aligned(plan.passing, TILE)
    kept, done = room[:, :count], 0
    kept[: len(given)] = given

    def run_to(end: int) -> int:
        places = plan.table.ctypes.data, fixed.ctypes.data, room.ctypes.data
        run(plan.code[done:].ctypes.data, end - done, *places, room.shape[1], passing.ctypes.data)
        return end

    for draw in plan.draws:
        done = run_to(draw.after) if draw.parameters else done
        parameters = [_values(places, fixed, kept) for places in draw.parameters]
        size = draw.rows.stop - draw.rows.start, count
        kept[draw.rows] = _SAMPLERS[draw.sampler](*parameters, rng=rng, size=size)
    run_to(len(plan.code))
    return kept


def set_up(tape: t.Tape, data: Mapping[str, Array]) -> Array:
    """The slots, with these data in them and all that follows from the data alone."""
    fixed, (plan, made) = tape.filled(data), _setup_plan(tape)
    fixed[made] = _run(plan, fixed, np.zeros((0, 1)), None)[plan.places[made] >> PLACE_BITS, 0]
    return fixed


def report(tape: t.Tape, fixed: Array, given: Array, rng: np.random.Generator | None) -> Array:
    """Draw × target, from draw × source."""
    plan = _report_plan(tape)
    return _values(plan.places[tape.targets], fixed, _run(plan, fixed, given.T, rng)).T


def run(
    tape: t.Tape,
    data: Mapping[str, Array],
    parameters: Mapping[str, Array],
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, ...]:
    """The outputs for `count` draws, which are the first axis of them and of `parameters`."""
    columns = [parameters[name].reshape(count, -1).T for name in tape.parameters]
    given = np.vstack([np.zeros((0, count)), *columns]).T
    return tuple(tape.named(report(tape, set_up(tape, data), given, rng)).values())
