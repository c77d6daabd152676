"""Matrix products of sizes that are known as the code is written. All are held row by row."""

from bayesreserve.sampling.tapes.native.writer import LANES, Value, Whole

# The sums that are kept in registers at once: so many rows of them, and so many vectors in all.
_ROWS = 4
_VECTORS = 8


def _keep(place: Value, value: Value, lanes: int, adding: bool) -> None:
    if adding:
        value = place.loads(lanes) + value
    place.store(value, lanes)


def combine_rows(
    out: Value,
    shares: Value,
    steps: tuple[int, int],
    rows: Value,
    sizes: tuple[int, int, int],
    adding: bool,
) -> None:
    """Write the code for out = shares·rows, or for out += shares·rows if `adding`.

    `sizes` are the number of rows in `out`, the number in `rows`, and the width of both. The share
    of row k in row i of `out` is at i·steps[0] + k·steps[1], so `shares` can be read transposed.
    """
    code = out.code
    count, length, width = sizes
    down, across = steps

    def write_block(top: Whole, height: int, left: Whole, breadth: int) -> None:
        lanes_at = {j: min(LANES, breadth - j) for j in range(0, breadth, LANES)}
        sums = {(i, j): code.running_total() for i in range(height) for j in lanes_at}
        for k in code.loop(0, length):
            row = {j: (rows + (k * width + left + j)).loads(lanes_at[j]) for j in lanes_at}
            for i in range(height):
                share = code.splat((shares + ((top + i) * down + k * across)).load())
                for j, piece in row.items():
                    sums[i, j].add_product(share, piece)
        for (i, j), total in sums.items():
            _keep(out + ((top + i) * width + left + j), total.get(), lanes_at[j], adding)

    for top, height in code.pieces(count, _ROWS):
        vectors_across = _VECTORS // max(height, 2)
        for left, breadth in code.pieces(width, LANES * vectors_across):
            write_block(top, height, left, breadth)


def inner_products(
    out: Value, left: Value, right: Value, sizes: tuple[int, int, int], adding: bool
) -> None:
    """Write the code for out = left·right', or for out += left·right' if `adding`.

    `sizes` are the number of rows in `left`, the length of a row, and the number in `right`.
    """
    code = out.code
    count, length, width = sizes
    for i in code.loop(0, count):
        for j, breadth in code.pieces(width):
            sums = [code.running_total() for _ in range(breadth)]
            for k, lanes in code.pieces(length):
                piece = (left + (i * length + k)).loads(lanes)
                for offset, total in enumerate(sums):
                    other = (right + ((j + offset) * length + k)).loads(lanes)
                    total.add_product(piece, other)
            totals = code.joined([total.get().total() for total in sums])
            _keep(out + (i * width + j), totals, breadth, adding)
