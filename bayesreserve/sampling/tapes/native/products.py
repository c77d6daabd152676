"""Matrix products of sizes that are known as the code is written. All are held row by row."""

from bayesreserve.sampling.tapes.native.writer import LANES, Value, Variable

# The sums that are kept in registers at once: rows of them, and vectors in all.
_ROWS, _VECTORS = 4, 8


def _keep(place: Value, value: Value, lanes: int, adding: bool) -> None:
    place.store(place.loads(lanes) + value if adding else value, lanes)


def combine_rows(
    out: Value,
    shares: Value,
    steps: tuple[int, int],
    rows: Value,
    sizes: tuple[int, int, int],
    adding: bool,
) -> None:
    """Row i of `out` is Σₖ shares[i·steps[0] + k·steps[1]] × row k of `rows`."""
    code, (count, length, width) = out.code, sizes
    for i, tall in code.pieces(count, _ROWS):
        for j, wide in code.pieces(width, LANES * (_VECTORS // max(tall, 2))):
            across = [(b, min(LANES, wide - b)) for b in range(0, wide, LANES)]
            sums = {
                (a, b): Variable(code, code.constant(0.0)) for a in range(tall) for b, _ in across
            }
            for k in code.loop(0, length):
                row = {b: (rows + (k * width + j + b)).loads(lanes) for b, lanes in across}
                for a in range(tall):
                    share = code.splat((shares + ((i + a) * steps[0] + k * steps[1])).load())
                    for b, piece in row.items():
                        sums[a, b].set(code.fused(share, piece, sums[a, b].get()))
            for a in range(tall):
                for b, lanes in across:
                    _keep(out + ((i + a) * width + j + b), sums[a, b].get(), lanes, adding)


def inner_products(
    out: Value, left: Value, right: Value, sizes: tuple[int, int, int], adding: bool
) -> None:
    """out[i, j] is row i of `left` times row j of `right`."""
    code, (count, length, width) = out.code, sizes
    for i in code.loop(0, count):
        for j, wide in code.pieces(width):
            sums = [Variable(code, code.constant(0.0)) for _ in range(wide)]
            for k, lanes in code.pieces(length):
                piece = (left + (i * length + k)).loads(lanes)
                for b, total in enumerate(sums):
                    other = (right + ((j + b) * length + k)).loads(lanes)
                    total.set(code.fused(piece, other, total.get()))
            totals = code.joined([total.get().total() for total in sums])
            _keep(out + (i * width + j), totals, wide, adding)
