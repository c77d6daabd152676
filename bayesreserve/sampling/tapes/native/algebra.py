"""The Gaussian instructions: a weighted sum of outer products, and integrating over a normal.

Rows are filled out with zeros to `tape.padded` lengths, so no loop has an odd end. The sizes are
arguments, so all this is compiled once a machine.

As in `sampling/gaussian.py`, P is the precision and b is the shift.
"""

from collections.abc import Iterable, Iterator

from bayesreserve.sampling.tapes.native.writer import (
    DOUBLE,
    INT,
    LANES,
    POINTER,
    Code,
    Value,
    Variable,
    Whole,
)
from bayesreserve.sampling.tapes.tape import PADDING

GRAM = "bayesreserve_gram"
GRAM_SLOPES = "bayesreserve_gram_slopes"
EVIDENCE = "bayesreserve_evidence"
EVIDENCE_SLOPES = "bayesreserve_evidence_slopes"
DRAW = "bayesreserve_draw"
# A tape's own code calls those, and only they call the two below.
SYMBOLS = (GRAM, GRAM_SLOPES, EVIDENCE, EVIDENCE_SLOPES, DRAW)
_FACTOR = "bayesreserve_factor"
_SUBSTITUTE = "bayesreserve_substitute"
# So many rows are taken at a time, which then stay in the processor's nearest cache.
_ROWS_AT_ONCE = 64
# A piece of a row is `PADDING` long, and is held as vectors that start at these offsets.
_HALVES = range(0, PADDING, LANES)
# A running product of pivots is folded into its logarithm before it can leave this range.
_SAFE_PRODUCT = 1e100


def _padded(size: Value) -> Value:
    return (size + (PADDING - 1)) & -PADDING


def _add_outer_product(
    sums: dict[tuple[int, int], Variable], down: Iterable[Value], across: dict[int, Value]
) -> None:
    """Add to a block of sums, by row and half, the numbers at `down` times the piece `across`."""
    for line, place in enumerate(down):
        number = place.code.splat(place.load())
        for half in _HALVES:
            sums[line, half].add_product(number, across[half])


def _write_gram(code: Code) -> None:
    """Write out = rows'·diag(weights)·rows, in the blocks that hold its lower triangle."""
    with code.function(GRAM, POINTER, POINTER, POINTER, INT, INT, INT) as arguments:
        out, rows, weights, count, size, width = arguments

        def add_to_block(i: Whole, j: Whole, first: Whole, last: Whole) -> None:
            places = {
                (line, half): out + ((i + line) * width + j + half)
                for line in range(LANES)
                for half in _HALVES
            }
            # The first rows start each sum afresh, and later ones carry it on.
            sums = {
                at: Variable(code, code.select(code.whole(first) > 0, place.loads(), 0.0))
                for at, place in places.items()
            }
            for k in code.loop(first, last):
                row = rows + k * width
                weight = (weights + k).load()
                across = {half: (row + (j + half)).loads() * weight for half in _HALVES}
                _add_outer_product(sums, (row + (i + line) for line in range(LANES)), across)
            for at, place in places.items():
                place.store(sums[at].get())

        for first in code.loop(0, count, _ROWS_AT_ONCE):
            more = code.whole(first + _ROWS_AT_ONCE) < count
            last = code.select(more, first + _ROWS_AT_ONCE, count)
            for i in code.loop(0, size, LANES):
                for j in code.loop(0, i + 1, PADDING):
                    add_to_block(i, j, first, last)


def _write_gram_slopes(code: Code) -> None:
    """Each weight's adjoint gains row·adjoints·row', where only the lower triangle has any."""
    with code.function(GRAM_SLOPES, POINTER, POINTER, POINTER, INT, INT, INT) as arguments:
        adjoints, rows, slopes, count, size, width = arguments
        for k in code.loop(0, count, LANES):
            own = [rows + (k + line) * width for line in range(LANES)]
            totals = [code.running_total() for _ in own]
            for j in code.loop(0, size, PADDING):
                sums = {
                    (line, half): code.running_total() for line in range(LANES) for half in _HALVES
                }
                for i in code.loop(j, size):
                    across = {half: (adjoints + (i * width + j + half)).loads() for half in _HALVES}
                    _add_outer_product(sums, (row + i for row in own), across)
                for (line, half), total in sums.items():
                    totals[line].add_product(total.get(), (own[line] + (j + half)).loads())
            gained = code.joined([total.get().total() for total in totals])
            (slopes + k).store((slopes + k).loads() + gained)


def _lower_triangle(code: Code, size: Value) -> Iterator[tuple[Whole, Whole]]:
    for i in code.loop(0, size):
        for j in code.loop(0, i + 1):
            yield i, j


def _clear(start: Value, count: Value) -> None:
    for at in start.code.loop(0, count, LANES):
        (start + at).store(start.code.constant(0.0))


def _eliminated(
    factor: Value, rows: Value, j: Whole, at: Whole, first: Whole, width: Value
) -> dict[int, Value]:
    """The piece of row j of `rows` from column `at`, less Σ factor[k, j] × row k, by half.

    The sum is over the k from `first` up to j.
    """
    code = factor.code
    sums = {half: Variable(code, (rows + (j * width + at + half)).loads()) for half in _HALVES}
    for k in code.loop(first, j):
        share = code.splat(-(factor + (k * width + j)).load())
        for half, total in sums.items():
            total.add_product(share, (rows + (k * width + at + half)).loads())
    return {half: total.get() for half, total in sums.items()}


def _factor_row(factor: Value, j: Whole, size: Value, width: Value) -> Value:
    """Turn row j of [P, b] into that of [U, y], and return U's diagonal element."""
    code = factor.code
    row = factor + j * width
    start = j & -PADDING  # The piece that holds the diagonal.
    for at in code.loop(start, width, PADDING):
        for half, piece in _eliminated(factor, factor, j, at, 0, width).items():
            (row + (at + half)).store(piece)
    pivot = (row + j).load()
    root = code.select(pivot > 0.0, code.intrinsic("sqrt", pivot), float("nan"))
    place = factor + (size * width + j)
    inverse = 1 / root
    place.store(inverse)
    lanes = code.joined([code.constant(k, DOUBLE) for k in range(LANES)])
    for at in code.loop(start, width, LANES):
        past_diagonal = lanes > code.whole(j - at).cast("sitofp", DOUBLE)
        (row + at).store(code.select(past_diagonal, (row + at).loads() * inverse, 0.0))
    return root


def _write_factor(code: Code) -> None:
    """Write the Cholesky factorisation U'U = P, with U'y = b. The function gives log |U|.

    It fills `factor` with the rows of [U, y], and then a row of 1 over U's diagonal. In U itself
    the diagonal is held as zeros.
    """
    kinds = POINTER, POINTER, POINTER, INT, POINTER
    with code.function(_FACTOR, *kinds, result=DOUBLE) as (values, precision, shift, size, factor):
        width = _padded(size + 1)
        _clear(factor, size * width)
        for i, j in _lower_triangle(code, size):
            (factor + (j * width + i)).store((values + precision.index(i * size + j)).load())
        for j in code.loop(0, size):
            (factor + (j * width + size)).store((values + shift.index(j)).load())
        one = code.constant(1.0, DOUBLE)
        log = Variable(code, one - one)
        product = Variable(code, one)
        for j in code.loop(0, size):
            root = _factor_row(factor, j, size, width)
            grown = product.get() * root
            product.set(grown)
            with code.when((grown > _SAFE_PRODUCT) | (grown < 1 / _SAFE_PRODUCT)):
                log.set(log.get() + code.call(DOUBLE, "log", grown))
                product.set(one)
        code.give(log.get() + code.call(DOUBLE, "log", product.get()))


def _write_substitute(code: Code) -> None:
    """Write solution = U⁻¹(y + solution), where the solution has zeros after its end."""
    with code.function(_SUBSTITUTE, POINTER, INT, POINTER) as (factor, size, solution):
        width = _padded(size + 1)
        for step in code.loop(0, size):
            i = size - 1 - step
            known = code.running_total()
            row = factor + i * width
            for at in code.loop(i & -LANES, size, LANES):
                known.add_product((row + at).loads(), (solution + at).loads())
            rest = (row + size).load() + (solution + i).load() - known.get().total()
            (solution + i).store(rest * (factor + (size * width + i)).load())


def _write_evidence(code: Code) -> None:
    """Write y'y/2 − log |U|, which is (b'P⁻¹b − log |P|)/2. The factor stays in `room`."""
    kinds = POINTER, POINTER, POINTER, INT, POINTER
    with code.function(EVIDENCE, *kinds, result=DOUBLE) as (values, precision, shift, size, room):
        log_root = code.call(DOUBLE, _FACTOR, values, precision, shift, size, room)
        width = _padded(size + 1)
        squares = code.running_total(DOUBLE)
        for j in code.loop(0, size):
            solved = (room + (j * width + size)).load()
            squares.add_product(solved, solved)
        code.give(0.5 * squares.get() - log_root)


def _invert(factor: Value, rows: Value, size: Value, width: Value) -> None:
    """Turn `rows` from the identity matrix into U'⁻¹."""
    code = factor.code
    for j in code.loop(0, size):
        inverse = (factor + (size * width + j)).load()
        for at in code.loop(0, j + 1, PADDING):
            for half, piece in _eliminated(factor, rows, j, at, at, width).items():
                (rows + (j * width + at + half)).store(piece * inverse)


def _write_evidence_slopes(code: Code) -> None:
    """With m = P⁻¹b, the evidence moves by m'db − tr((mm' + P⁻¹)dP)/2."""
    with code.function(EVIDENCE_SLOPES, POINTER, POINTER, POINTER, INT, POINTER, DOUBLE) as given:
        adjoints, precision, shift, size, factor, adjoint = given
        width = _padded(size + 1)
        # The rows of U'⁻¹ and then m, whose outer products add up to P⁻¹ + mm'.
        rows = factor + width * width
        mean = rows + size * width
        weights = rows + width * width
        square = rows + (width + 1) * width
        _clear(rows, (size + 1) * width)
        for at in code.loop(0, width, LANES):
            (weights + at).store(code.splat(-adjoint))
        for j in code.loop(0, size):
            (rows + (j * width + j)).store(1.0)
        code.call("void", _SUBSTITUTE, factor, size, mean)
        _invert(factor, rows, size, width)
        code.call("void", GRAM, square, rows, weights, size + 1, size, width)
        for i in code.loop(0, size):
            # Only the lower triangle of P was read, so what is off the diagonal takes both halves.
            diagonal = square + (i * width + i)
            diagonal.store(0.5 * diagonal.load())
            place = adjoints + shift.index(i)
            place.store(code.fused(adjoint, (mean + i).load(), place.load()))
        for i, j in _lower_triangle(code, size):
            place = adjoints + precision.index(i * size + j)
            place.store(place.load() + (square + (i * width + j)).load())


def _write_draw(code: Code) -> None:
    """Write out = U⁻¹(y + noise), which is a draw from N(P⁻¹b, P⁻¹)."""
    with code.function(DRAW, POINTER, POINTER, POINTER, POINTER, INT, POINTER) as given:
        values, precision, shift, noise, size, out = given
        width = _padded(size + 1)
        code.call(DOUBLE, _FACTOR, values, precision, shift, size, out + width)
        for j in code.loop(0, size):
            (out + j).store((values + noise.index(j)).load())
        code.call("void", _SUBSTITUTE, out + width, size, out)


def write_algebra(code: Code) -> None:
    """Write all of this file's functions."""
    _write_gram(code)
    _write_gram_slopes(code)
    _write_factor(code)
    _write_substitute(code)
    _write_evidence(code)
    _write_evidence_slopes(code)
    _write_draw(code)
