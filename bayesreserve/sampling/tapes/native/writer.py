"""Writing LLVM's assembly language in Python: values with operators, loops and branches.

Numbers are vectors of doubles wherever they can be, which LLVM maps to the processor's own.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

# LLVM's names for types, which are called kinds here.
INT = "i64"
DOUBLE = "double"
POINTER = "ptr"
# The doubles in a vector.
LANES = 4


def vector(lanes: int = LANES, kind: str = DOUBLE) -> str:
    """The kind of a vector of so many elements."""
    return f"<{lanes} x {kind}>"


VECTOR = vector()


def _operator(whole: str, real: str = "", swapped: bool = False) -> Callable[..., Value]:
    """A method that writes the instruction `whole` for whole numbers, and `real` for doubles."""

    def apply(self: Value, other: Number) -> Value:
        code = self.code
        if self.kind == POINTER:
            return code.emit(POINTER, f"getelementptr double, {self}, {code.constant(other, INT)}")
        left, right = code.alike(self, other)
        if swapped:
            left, right = right, left
        name = real if DOUBLE in left.kind else whole
        kind = left.kind_of("i1") if "cmp" in name else left.kind
        return code.emit(kind, f"{name} {left}, {right.name}")

    return apply


@dataclass(frozen=True, eq=False)
class Value:
    """A value in the code being written. A pointer plus a number counts in doubles."""

    code: Code
    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    @property
    def lanes(self) -> int:
        """The number of elements in a vector, or 0 for a scalar."""
        return int(self.kind[1:].split()[0]) if self.kind[0] == "<" else 0

    def kind_of(self, element: str) -> str:
        """The kind that has this value's lanes, and elements of another kind."""
        return vector(self.lanes, element) if self.lanes else element

    __add__ = __radd__ = _operator("add", "fadd")
    __mul__ = __rmul__ = _operator("mul", "fmul")
    __sub__ = _operator("sub", "fsub")
    __rsub__ = _operator("sub", "fsub", swapped=True)
    __truediv__ = _operator("", "fdiv")
    __rtruediv__ = _operator("", "fdiv", swapped=True)
    __floordiv__ = _operator("sdiv")
    __and__ = _operator("and")
    __or__ = _operator("or")
    __lshift__ = _operator("shl")
    __rshift__ = _operator("lshr")
    # As in NumPy, NaN is neither less than anything nor equal to it, and so differs from it.
    __lt__ = _operator("icmp slt", "fcmp olt")
    __gt__ = _operator("icmp sgt", "fcmp ogt")
    equals = _operator("icmp eq", "fcmp oeq")
    differs = _operator("icmp ne", "fcmp une")

    def __neg__(self) -> Value:
        return self.code.emit(self.kind, f"fneg {self}")

    def __abs__(self) -> Value:
        return self.code.intrinsic("fabs", self)

    def cast(self, how: str, element: str) -> Value:
        """Convert each element by one of LLVM's instructions, such as "bitcast"."""
        return self.code.emit(self.kind_of(element), f"{how} {self} to {self.kind_of(element)}")

    def lane(self, lane: int) -> Value:
        return self.code.emit(DOUBLE, f"extractelement {self}, i32 {lane}")

    def resized(self, lanes: int) -> Value:
        """This vector cut short, or filled out with zeros, to so many lanes."""
        if lanes == self.lanes:
            return self
        picks = ", ".join(f"i32 {min(lane, self.lanes)}" for lane in range(lanes))
        rest = f"{self.kind} zeroinitializer, {vector(lanes, 'i32')} <{picks}>"
        return self.code.emit(vector(lanes), f"shufflevector {self}, {rest}")

    def first(self, lanes: int) -> Value:
        """This vector with zeros after so many lanes."""
        return self.resized(lanes).resized(self.lanes)

    def total(self) -> Value:
        """The sum of this vector's lanes."""
        name = self.code.declare(
            DOUBLE, f"llvm.vector.reduce.fadd.v{self.lanes}f64", DOUBLE, self.kind
        )
        return self.code.emit(DOUBLE, f"call reassoc double {name}(double -0.0, {self})")

    def load(self, kind: str = DOUBLE) -> Value:
        """The value at this pointer."""
        return self.code.emit(kind, f"load {kind}, {self}, align 8")

    def loads(self, lanes: int = LANES) -> Value:
        """The vector at this pointer. Only so many lanes are read, and the rest are zero."""
        return self.load(vector(lanes)).resized(LANES)

    def entry(self, at: Whole) -> Value:
        """A pointer to an entry in the table of 32-bit whole numbers at this pointer."""
        return self.code.emit(POINTER, f"getelementptr i32, {self}, {self.code.whole(at)}")

    def index(self, at: Whole) -> Value:
        """An entry in the table of 32-bit whole numbers at this pointer."""
        return self.code.emit("i32", f"load i32, {self.entry(at)}, align 4").cast("zext", INT)

    def store(self, value: Number, lanes: int | None = None) -> None:
        """Write a value at this pointer, or only so many lanes of a vector."""
        value = self.code.constant(value, DOUBLE)
        self.code.line(f"store {value.resized(lanes) if lanes else value}, {self}, align 8")


# Each is either known as the code is written, or worked out when it runs.
Whole = Value | int
Number = Value | float


class Variable:
    """A value that changes as a loop goes round."""

    def __init__(self, code: Code, first: Value) -> None:
        self._place = code.reserve(first.kind)
        self._kind = first.kind
        self.set(first)

    def get(self) -> Value:
        return self._place.load(self._kind)

    def set(self, value: Value) -> None:
        self._place.store(value)

    def add_product(self, left: Value, right: Value) -> None:
        self.set(left.code.fused(left, right, self.get()))


class Code:
    """One module of functions."""

    def __init__(self) -> None:
        self._count = 0
        self._declared: dict[str, str] = {}
        self._defined: set[str] = set()
        self._lines: list[str] = []
        # The line that opens the function being written.
        self._entry = 0

    def __str__(self) -> str:
        declared = [line for name, line in self._declared.items() if name not in self._defined]
        return "\n".join([*declared, *self._lines])

    def _fresh(self) -> str:
        self._count += 1
        return f"n{self._count}"

    def line(self, text: str) -> None:
        self._lines.append(text)

    def emit(self, kind: str, text: str) -> Value:
        """Write an instruction, and return its result."""
        value = Value(self, kind, f"%{self._fresh()}")
        self.line(f"{value.name} = {text}")
        return value

    def reserve(self, kind: str) -> Value:
        """Room on the stack, taken once as the function begins."""
        place = Value(self, POINTER, f"%{self._fresh()}")
        self._lines[self._entry] += f"\n{place.name} = alloca {kind}, align 32"
        return place

    def constant(self, value: Number, kind: str = VECTOR) -> Value:
        """A Python number as a value of this kind, in every lane. A `Value` is left as it is."""
        if isinstance(value, Value):
            return value
        real = DOUBLE in kind
        text = f"0x{struct.pack('>d', value).hex()}" if real else str(int(value))
        lanes = Value(self, kind, "").lanes
        if lanes:
            element = f"{DOUBLE if real else INT} {text}"
            text = f"<{', '.join([element] * lanes)}>"
        return Value(self, kind, text)

    def whole(self, value: Whole) -> Value:
        return self.constant(value, INT)

    def running_total(self, kind: str = VECTOR) -> Variable:
        """A variable that starts at zero."""
        return Variable(self, self.constant(0.0, kind))

    def splat(self, value: Value, lanes: int = LANES) -> Value:
        """A vector with this scalar in every lane."""
        kind = vector(lanes, value.kind)
        first = self.emit(kind, f"insertelement {kind} poison, {value}, i32 0")
        rest = f"{kind} poison, {vector(lanes, 'i32')} zeroinitializer"
        return self.emit(kind, f"shufflevector {first}, {rest}")

    def joined(self, values: Sequence[Value], lanes: int = LANES) -> Value:
        """A vector of these doubles, and then zeros."""
        result = self.constant(0.0, vector(lanes))
        for lane, value in enumerate(values):
            result = self.emit(result.kind, f"insertelement {result}, {value}, i32 {lane}")
        return result

    def alike(self, *numbers: Number) -> list[Value]:
        """The numbers, with Python's own and any scalars made like the widest."""
        values = [number for number in numbers if isinstance(number, Value)]
        widest = max(values, key=lambda value: value.lanes)
        lanes = widest.lanes
        values = [self.constant(number, widest.kind) for number in numbers]
        return [value if value.lanes == lanes else self.splat(value, lanes) for value in values]

    def select(self, condition: Value, yes: Number, no: Number) -> Value:
        """`yes` in each lane where the condition holds, and `no` in the others."""
        if not isinstance(yes, Value) and not isinstance(no, Value):
            yes = self.constant(yes, condition.kind_of(DOUBLE))
        yes, no = self.alike(yes, no)
        return self.emit(yes.kind, f"select {condition}, {yes}, {no}")

    def declare(self, result: str, name: str, *kinds: str) -> str:
        """Note a function that the code calls, and return the name to call it by."""
        self._declared[name] = f"declare {result} @{name}({', '.join(kinds)})"
        return f"@{name}"

    def call(self, result: str, name: str, *arguments: Whole) -> Value:
        """Call a function whose result is of the kind `result`, which may be "void"."""
        given = [self.whole(argument) for argument in arguments]
        function = self.declare(result, name, *(argument.kind for argument in given))
        text = f"call {result} {function}({', '.join(map(str, given))})"
        if result != "void":
            return self.emit(result, text)
        self.line(text)
        return Value(self, result, "")

    def intrinsic(self, name: str, *arguments: Number) -> Value:
        """Call one of LLVM's own functions of doubles, such as "sqrt"."""
        given = self.alike(*arguments)
        suffix = f"v{given[0].lanes}f64" if given[0].lanes else "f64"
        return self.call(given[0].kind, f"llvm.{name}.{suffix}", *given)

    def fused(self, left: Number, right: Number, addend: Number) -> Value:
        """left × right + addend, in one step where the processor can."""
        return self.intrinsic("fmuladd", left, right, addend)

    @contextmanager
    def function(self, name: str, *kinds: str, result: str = "void") -> Iterator[list[Value]]:
        """Write a function of arguments of these kinds. One with a result must `give` it."""
        arguments = [Value(self, kind, f"%{self._fresh()}") for kind in kinds]
        self._defined.add(name)
        self._entry = len(self._lines)
        self.line(f"define {result} @{name}({', '.join(map(str, arguments))}) nounwind {{")
        yield arguments
        self.line("ret void\n}" if result == "void" else "}")

    def give(self, value: Value) -> None:
        self.line(f"ret {value}")

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        """Write code that runs only if the condition holds."""
        then, after = self._fresh(), self._fresh()
        self.line(f"br {condition}, label %{then}, label %{after}\n{then}:")
        yield
        self.line(f"br label %{after}\n{after}:")

    def loop(self, start: Whole, stop: Whole, step: int = 1) -> Iterator[Whole]:
        """Write a loop as over `range`. The body of the `for` statement runs once, to write it."""
        if isinstance(start, int) and isinstance(stop, int) and stop - start <= step:
            yield from range(start, stop, step)
            return
        counter = Variable(self, self.whole(start))
        test, body, after = self._fresh(), self._fresh(), self._fresh()
        self.line(f"br label %{test}\n{test}:")
        now = counter.get()
        self.line(f"br {now < stop}, label %{body}, label %{after}\n{body}:")
        yield now
        counter.set(now + step)
        self.line(f"br label %{test}\n{after}:")

    def pieces(
        self, count: int, size: int = LANES, written_out: int = 1
    ) -> Iterator[tuple[Whole, int]]:
        """Yield the start and length of each piece of `count` numbers, taken `size` at a time.

        Up to `written_out` whole pieces are written one after another, and more take a loop.
        """
        whole = count - count % size
        few = whole <= size * written_out
        starts = range(0, whole, size) if few else self.loop(0, whole, size)
        for start in starts:
            yield start, size
        if count > whole:
            yield whole, count - whole
