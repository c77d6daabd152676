"""The Gaussian instructions: a weighted sum of outer products, and integrating over a normal.

Rows are filled out with zeros to `tape.padded` lengths, so no loop has an odd end. The sizes are
arguments, so all this is compiled once a machine.
"""

from collections.abc import Iterator
from typing import Any

from bayesreserve.sampling.tapes.native.writer import (
    DOUBLE,
    INT,
    LANES,
    POINTER,
    Code,
    Value,
    Variable,
)
from bayesreserve.sampling.tapes.tape import PADDING

GRAM, GRAM_SLOPES, EVIDENCE, EVIDENCE_SLOPES, DRAW = SYMBOLS = tuple(
    f"bayesreserve_{name}"
    for name in ("gram", "gram_slopes", "evidence", "evidence_slopes", "draw")
)
_FACTOR, _SUBSTITUTE = "bayesreserve_factor", "bayesreserve_substitute"
# So many rows are taken at a time, which then stay in the processor's nearest cache.
_ROWS_AT_ONCE = 64
_HALVES = range(0, PADDING, LANES)
# A running product of pivots is folded into its logarithm before it can leave this range.
_SAFE_PRODUCT = 1e100


def _padded(size: Value) -> Value:
    return (size + (PADDING - 1)) & -PADDING


def _zero(code: Code) -> Variable:
    return Variable(code, code.constant(0.0))


def _add(total: Variable, x: Value, y: Value) -> None:
    total.set(x.code.fused(x, y, total.get()))


def _write_gram(code: Code) -> None:
    """out = rows'·diag(weights)·rows, in the blocks that hold its lower triangle."""
    with code.function(GRAM, POINTER, POINTER, POINTER, INT, INT, INT) as arguments:
        out, rows, weights, count, size, width = arguments
        for first in code.loop(0, count, _ROWS_AT_ONCE):
            last = code.select(first + _ROWS_AT_ONCE < count, first + _ROWS_AT_ONCE, count)
            for i in code.loop(0, size, LANES):
                for j in code.loop(0, i + 1, PADDING):
                    places = {
                        (a, b): out + ((i + a) * width + j + b)
                        for a in range(LANES)
                        for b in _HALVES
                    }
                    sums = {
                        at: Variable(code, code.select(first > 0, place.loads(), 0.0))
                        for at, place in places.items()
                    }
                    for k in code.loop(first, last):
                        row, weight = rows + k * width, (weights + k).load()
                        across = {b: (row + (j + b)).loads() * weight for b in _HALVES}
                        for a in range(LANES):
                            down = code.splat((row + (i + a)).load())
                            for b in _HALVES:
                                _add(sums[a, b], down, across[b])
                    for at, place in places.items():
                        place.store(sums[at].get())


def _write_gram_slopes(code: Code) -> None:
    """Each weight's adjoint gains row·adjoints·row', where only the lower triangle has any."""
    with code.function(GRAM_SLOPES, POINTER, POINTER, POINTER, INT, INT, INT) as arguments:
        adjoints, rows, slopes, count, size, width = arguments
        for k in code.loop(0, count, LANES):
            own, totals = (
                [rows + (k + a) * width for a in range(LANES)],
                [_zero(code) for _ in range(LANES)],
            )
            for j in code.loop(0, size, PADDING):
                sums = {(a, b): _zero(code) for a in range(LANES) for b in _HALVES}
                for i in code.loop(j, size):
                    across = {b: (adjoints + (i * width + j + b)).loads() for b in _HALVES}
                    for a, row in enumerate(own):
                        down = code.splat((row + i).load())
                        for b in _HALVES:
                            _add(sums[a, b], down, across[b])
                for (a, b), total in sums.items():
                    _add(totals[a], total.get(), (own[a] + (j + b)).loads())
            gained = code.joined([total.get().total() for total in totals])
            (slopes + k).store((slopes + k).loads() + gained)


def _lower_triangle(code: Code, size: Value) -> Iterator[tuple[Any, Any]]:
    for i in code.loop(0, size):
        for j in code.loop(0, i + 1):
            yield i, j


def _eliminated(
    factor: Value, rows: Value, j: Value, at: Value, first: Any, width: Value
) -> list[Value]:
    """A piece of row j of `rows`, less Σ factor[k, j] × row k over the k from `first` to j."""
    code = factor.code
    sums = [Variable(code, (rows + (j * width + at + b)).loads()) for b in _HALVES]
    for k in code.loop(first, j):
        share = code.splat(-(factor + (k * width + j)).load())
        for total, b in zip(sums, _HALVES):
            _add(total, share, (rows + (k * width + at + b)).loads())
    return [total.get() for total in sums]


def _write_factor(code: Code) -> None:
    """Rows of [U, y], where U'U = P and U'y = b, and then 1/U's diagonal. It gives log |U|."""
    kinds = POINTER, POINTER, POINTER, INT, POINTER
    with code.function(_FACTOR, *kinds, result=DOUBLE) as (values, precision, shift, size, factor):
        width, one = _padded(size + 1), code.constant(1.0, DOUBLE)
        for at in code.loop(0, size * width, LANES):
            (factor + at).store(code.constant(0.0))
        for i, j in _lower_triangle(code, size):
            (factor + (j * width + i)).store((values + precision.index(i * size + j)).load())
        for j in code.loop(0, size):
            (factor + (j * width + size)).store((values + shift.index(j)).load())
        log, product = Variable(code, one - one), Variable(code, one)
        for j in code.loop(0, size):
            row, start = factor + j * width, j & -PADDING
            for at in code.loop(start, width, PADDING):
                for b, piece in zip(_HALVES, _eliminated(factor, factor, j, at, 0, width)):
                    (row + (at + b)).store(piece)
            pivot = (row + j).load()
            root = code.select(pivot > 0.0, code.intrinsic("sqrt", pivot), float("nan"))
            (factor + (size * width + j)).store(inverse := 1 / root)
            lanes = code.joined([code.constant(k, DOUBLE) for k in range(LANES)])
            for at in code.loop(start, width, LANES):
                after = lanes > (j - at).cast("sitofp", DOUBLE)
                (row + at).store(code.select(after, (row + at).loads() * inverse, 0.0))
            product.set(grown := product.get() * root)
            with code.when((grown > _SAFE_PRODUCT) | (grown < 1 / _SAFE_PRODUCT)):
                log.set(log.get() + code.call(DOUBLE, "log", grown))
                product.set(one)
        code.give(log.get() + code.call(DOUBLE, "log", product.get()))


def _write_substitute(code: Code) -> None:
    """x = U⁻¹(y + x), where x has zeros after its end. U's own diagonal is held as zeros."""
    with code.function(_SUBSTITUTE, POINTER, INT, POINTER) as (factor, size, x):
        width = _padded(size + 1)
        for step in code.loop(0, size):
            i, known = size - 1 - step, _zero(code)
            row = factor + i * width
            for at in code.loop(i & -LANES, size, LANES):
                _add(known, (row + at).loads(), (x + at).loads())
            rest = (row + size).load() + (x + i).load() - known.get().total()
            (x + i).store(rest * (factor + (size * width + i)).load())


def _write_evidence(code: Code) -> None:
    kinds = POINTER, POINTER, POINTER, INT, POINTER
    with code.function(EVIDENCE, *kinds, result=DOUBLE) as (values, precision, shift, size, room):
        log_root = code.call(DOUBLE, _FACTOR, values, precision, shift, size, room)
        width, squares = _padded(size + 1), Variable(code, code.constant(0.0, DOUBLE))
        for j in code.loop(0, size):
            solved = (room + (j * width + size)).load()
            _add(squares, solved, solved)
        code.give(0.5 * squares.get() - log_root)


def _write_evidence_slopes(code: Code) -> None:
    """With m = P⁻¹b, the evidence moves by m'db − tr((mm' + P⁻¹)dP)/2."""
    with code.function(EVIDENCE_SLOPES, POINTER, POINTER, POINTER, INT, POINTER, DOUBLE) as given:
        adjoints, precision, shift, size, factor, adjoint = given
        width = _padded(size + 1)
        # The rows of U'⁻¹ and then m, whose outer products add up to P⁻¹ + mm'.
        rows = factor + width * width
        mean, weights, square = (
            rows + size * width,
            rows + width * width,
            rows + (width + 1) * width,
        )
        for at in code.loop(0, (size + 1) * width, LANES):
            (rows + at).store(code.constant(0.0))
        for at in code.loop(0, width, LANES):
            (weights + at).store(code.splat(-adjoint))
        for j in code.loop(0, size):
            (rows + (j * width + j)).store(1.0)
        code.call("void", _SUBSTITUTE, factor, size, mean)
        for j in code.loop(0, size):
            inverse = (factor + (size * width + j)).load()
            for at in code.loop(0, j + 1, PADDING):
                for b, piece in zip(_HALVES, _eliminated(factor, rows, j, at, at, width)):
                    (rows + (j * width + at + b)).store(piece * inverse)
        code.call("void", GRAM, square, rows, weights, size + 1, size, width)
        for i in code.loop(0, size):
            # Only the lower triangle of P was read, so what is off the diagonal takes both halves.
            (diagonal := square + (i * width + i)).store(0.5 * diagonal.load())
            place = adjoints + shift.index(i)
            place.store(code.fused(adjoint, (mean + i).load(), place.load()))
        for i, j in _lower_triangle(code, size):
            place = adjoints + precision.index(i * size + j)
            place.store(place.load() + (square + (i * width + j)).load())


def _write_draw(code: Code) -> None:
    with code.function(DRAW, POINTER, POINTER, POINTER, POINTER, INT, POINTER) as given:
        values, precision, shift, noise, size, out = given
        width = _padded(size + 1)
        code.call(DOUBLE, _FACTOR, values, precision, shift, size, out + width)
        for j in code.loop(0, size):
            (out + j).store((values + noise.index(j)).load())
        code.call("void", _SUBSTITUTE, out + width, size, out)


def write_algebra(code: Code) -> None:
    for write in (_write_gram, _write_gram_slopes, _write_factor, _write_substitute):
        write(code)
    for write in (_write_evidence, _write_evidence_slopes, _write_draw):
        write(code)
