"""The machine code that all tapes share."""

from functools import cache

from bayesreserve.core.progress import announce
from bayesreserve.sampling.tapes.native import algebra, functions, lanes
from bayesreserve.sampling.tapes.native.loading import Loaded
from bayesreserve.sampling.tapes.native.writer import DOUBLE, INT, LANES, POINTER, Code, Value
from bayesreserve.sampling.threads import BUILDING

KEEP_POSITION = "bayesreserve_keep_position"
STANDARD_NORMAL = "bayesreserve_standard_normal"
WHITENED = "bayesreserve_whitened"


def _write_keep_position(code: Code) -> None:
    """nutpie's callback for storing a draw. Outputs are worked out later, for kept draws only."""
    with code.function(KEEP_POSITION, INT, INT, *[POINTER] * 3, result="i32") as arguments:
        size, _, source, target, _ = arguments
        for k in code.loop(0, size):
            (target + k).store((source + k).load())
        code.give(code.constant(0, "i32"))


def _write_standard_normal(code: Code) -> None:
    """A density of one parameter, on which nutpie is tried."""
    with code.function(STANDARD_NORMAL, INT, *[POINTER] * 4, result=INT) as arguments:
        _, position, gradient, logp, _ = arguments
        value = position.load()
        gradient.store(-value)
        logp.store(-0.5 * value * value)
        code.give(code.whole(0))


def _write_whitened(code: Code) -> None:
    """Another density, at a centre plus a sum of linear maps, each of some of the position.

    `whitening.py` lays out its last argument. Every map is padded to one width.
    """
    with code.function(WHITENED, INT, *[POINTER] * 4, result=INT) as arguments:
        size, position, gradient, logp, header = arguments
        count, width = ((header + k).load(INT) for k in range(2))
        pointers = ((header + k).load(POINTER) for k in range(2, 13))
        inner, inner_header, centre, maps, transposes, places, *rest = pointers
        rows, columns, gathered, point, slope = rest

        def add_mapped(source: Value, target: Value, by: Value, tall: Value, wide: Value) -> None:
            for block in code.loop(0, count):
                first = width * block
                for k in code.loop(0, width):
                    (gathered + k).store((source + places.index(first + k)).load())
                for row in code.loop(0, tall.index(block)):
                    total, entries = code.running_total(), by + (first + row) * width
                    for k in code.loop(0, wide.index(block), LANES):
                        total.add_product((entries + k).loads(), (gathered + k).loads())
                    place = target + places.index(first + row)
                    place.store(place.load() + total.get().total())

        for k in code.loop(0, size):
            (point + k).store((centre + k).load())
            (gradient + k).store(code.constant(0.0, DOUBLE))
        add_mapped(position, point, maps, rows, columns)
        given = ", ".join(map(str, (size, point, slope, logp, inner_header)))
        status = code.emit(INT, f"call {INT} {inner.name}({given})")
        add_mapped(slope, gradient, transposes, columns, rows)
        code.give(status)


def announce_compiling() -> None:
    announce("Compiling the sampler.", kept=True)


def _write() -> Code:
    announce_compiling()
    code = Code()
    functions.write_long(code)
    algebra.write_algebra(code)
    lanes.write_lanes(code)
    _write_keep_position(code)
    _write_standard_normal(code)
    _write_whitened(code)
    return code


@cache
def _library() -> Loaded:
    return Loaded("library", _write, {})


def address(function: str) -> int:
    """Where one of the shared functions is in memory. The first call loads them all."""
    # One lock, so that two threads cannot each load a library and one of them be dropped.
    with BUILDING:
        return _library().address(function)


def symbols() -> dict[str, int]:
    """The address of each function that a tape's own code may call, by name."""
    names = [*algebra.SYMBOLS, *map(functions.symbol, functions.LONG)]
    return {name: address(name) for name in names}
