"""Writing LLVM's assembly language in Python: values with operators, loops and branches.

Numbers are vectors of doubles wherever they can be, which LLVM maps to the processor's own.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

INT, DOUBLE, POINTER = "i64", "double", "ptr"
# The doubles in a vector.
LANES = 4


def vector(lanes: int = LANES, kind: str = DOUBLE) -> str:
    return f"<{lanes} x {kind}>"


VECTOR = vector()


def _operator(whole: str, real: str = "", swapped: bool = False) -> Callable[..., Value]:
    def apply(self: Value, other: Any) -> Value:
        code = self.code
        if self.kind == POINTER:
            return code.emit(POINTER, f"getelementptr double, {self}, {code.whole(other)}")
        left, right = code.alike(self, other)[:: -1 if swapped else 1]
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
        """0 for a scalar."""
        return int(self.kind[1:].split()[0]) if self.kind[0] == "<" else 0

    def kind_of(self, element: str) -> str:
        return vector(self.lanes, element) if self.lanes else element

    __add__ = __radd__ = _operator("add", "fadd")
    __mul__ = __rmul__ = _operator("mul", "fmul")
    __sub__, __rsub__ = _operator("sub", "fsub"), _operator("sub", "fsub", True)
    __truediv__, __rtruediv__ = _operator("", "fdiv"), _operator("", "fdiv", True)
    __and__, __or__ = _operator("and"), _operator("or")
    __lshift__, __rshift__, __floordiv__ = _operator("shl"), _operator("lshr"), _operator("sdiv")
    # As in NumPy, NaN is neither less than anything nor equal to it, and so differs from it.
    __lt__, __gt__ = _operator("icmp slt", "fcmp olt"), _operator("icmp sgt", "fcmp ogt")
    equals, differs = _operator("icmp eq", "fcmp oeq"), _operator("icmp ne", "fcmp une")

    def __neg__(self) -> Value:
        return self.code.emit(self.kind, f"fneg {self}")

    def __abs__(self) -> Value:
        return self.code.intrinsic("fabs", self)

    def cast(self, how: str, element: str) -> Value:
        return self.code.emit(self.kind_of(element), f"{how} {self} to {self.kind_of(element)}")

    def lane(self, lane: int) -> Value:
        return self.code.emit(DOUBLE, f"extractelement {self}, i32 {lane}")

    def resized(self, lanes: int) -> Value:
        """Cut short, or filled out with zeros."""
        if lanes == self.lanes:
            return self
        picks = ", ".join(f"i32 {min(lane, self.lanes)}" for lane in range(lanes))
        rest = f"{self.kind} zeroinitializer, {vector(lanes, 'i32')} <{picks}>"
        return self.code.emit(vector(lanes), f"shufflevector {self}, {rest}")

    def first(self, lanes: int) -> Value:
        """With zeros after so many lanes."""
        return self.resized(lanes).resized(self.lanes)

    def total(self) -> Value:
        name = self.code.declare(
            DOUBLE, f"llvm.vector.reduce.fadd.v{self.lanes}f64", DOUBLE, self.kind
        )
        return self.code.emit(DOUBLE, f"call reassoc double {name}(double -0.0, {self})")

    def load(self, kind: str = DOUBLE) -> Value:
        return self.code.emit(kind, f"load {kind}, {self}, align 8")

    def loads(self, lanes: int = LANES) -> Value:
        """A whole vector, of which only so many lanes are read."""
        return self.load(vector(lanes)).resized(LANES)

    def entry(self, at: Value | int) -> Value:
        """The place of an entry in a table of 32-bit whole numbers."""
        return self.code.emit(POINTER, f"getelementptr i32, {self}, {self.code.whole(at)}")

    def index(self, at: Value | int) -> Value:
        """That entry itself."""
        return self.code.emit("i32", f"load i32, {self.entry(at)}, align 4").cast("zext", INT)

    def store(self, value: Value | float, lanes: int | None = None) -> None:
        value = self.code.constant(value, DOUBLE)
        self.code.line(f"store {value.resized(lanes) if lanes else value}, {self}, align 8")


class Variable:
    """A value that changes as a loop goes round."""

    def __init__(self, code: Code, first: Value) -> None:
        self._place, self._kind = code.reserve(first.kind), first.kind
        self.set(first)

    def get(self) -> Value:
        return self._place.load(self._kind)

    def set(self, value: Value) -> None:
        self._place.store(value)


class Code:
    """One module of functions."""

    def __init__(self) -> None:
        self._count, self._declared, self._defined = 0, dict[str, str](), set[str]()
        self._lines: list[str] = []
        self._entry = 0

    def __str__(self) -> str:
        declared = [x for name, x in self._declared.items() if name not in self._defined]
        return "\n".join([*declared, *self._lines])

    def _fresh(self) -> str:
        self._count += 1
        return f"n{self._count}"

    def line(self, text: str) -> None:
        self._lines.append(text)

    def emit(self, kind: str, text: str) -> Value:
        value = Value(self, kind, f"%{self._fresh()}")
        self.line(f"{value.name} = {text}")
        return value

    def reserve(self, kind: str) -> Value:
        """Room on the stack, taken once as the function begins."""
        place = Value(self, POINTER, f"%{self._fresh()}")
        self._lines[self._entry] += f"\n{place.name} = alloca {kind}, align 32"
        return place

    def constant(self, value: Any, kind: str = VECTOR) -> Value:
        if isinstance(value, Value):
            return value
        real = DOUBLE in kind
        text = f"0x{struct.pack('>d', value).hex()}" if real else str(int(value))
        if lanes := Value(self, kind, "").lanes:
            text = f"<{', '.join([f'{DOUBLE if real else INT} {text}'] * lanes)}>"
        return Value(self, kind, text)

    def whole(self, value: Value | int) -> Value:
        return self.constant(value, INT)

    def splat(self, value: Value, lanes: int = LANES) -> Value:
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

    def alike(self, *values: Any) -> list[Value]:
        """With Python's numbers and any scalars made like the widest."""
        widest = max((x for x in values if isinstance(x, Value)), key=lambda x: x.lanes)
        given = [self.constant(x, widest.kind) for x in values]
        return [x if x.lanes == widest.lanes else self.splat(x, widest.lanes) for x in given]

    def select(self, condition: Value, yes: Any, no: Any) -> Value:
        if not isinstance(yes, Value) and not isinstance(no, Value):
            yes = self.constant(yes, condition.kind_of(DOUBLE))
        yes, no = self.alike(yes, no)
        return self.emit(yes.kind, f"select {condition}, {yes}, {no}")

    def declare(self, result: str, name: str, *kinds: str) -> str:
        self._declared[name] = f"declare {result} @{name}({', '.join(kinds)})"
        return f"@{name}"

    def call(self, result: str, name: str, *arguments: Value | int) -> Value:
        given = [self.whole(x) for x in arguments]
        function = self.declare(result, name, *(x.kind for x in given))
        text = f"call {result} {function}({', '.join(map(str, given))})"
        if result != "void":
            return self.emit(result, text)
        self.line(text)
        return Value(self, result, "")

    def intrinsic(self, name: str, *arguments: Any) -> Value:
        given = self.alike(*arguments)
        suffix = f"v{given[0].lanes}f64" if given[0].lanes else "f64"
        return self.call(given[0].kind, f"llvm.{name}.{suffix}", *given)

    def fused(self, x: Any, y: Any, z: Any) -> Value:
        """x·y + z, in one step where the processor can."""
        return self.intrinsic("fmuladd", x, y, z)

    @contextmanager
    def function(self, name: str, *kinds: str, result: str = "void") -> Iterator[list[Value]]:
        """One with a result must `give` it."""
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
        then, after = self._fresh(), self._fresh()
        self.line(f"br {condition}, label %{then}, label %{after}\n{then}:")
        yield
        self.line(f"br label %{after}\n{after}:")

    def loop(self, start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Any]:
        """As `range`, for a `for` statement, whose body is written once."""
        if isinstance(start, int) and isinstance(stop, int) and stop - start <= step:
            yield from range(start, stop, step)
            return
        counter, test, body, after = (
            Variable(self, self.whole(start)),
            *(self._fresh() for _ in "abc"),
        )
        self.line(f"br label %{test}\n{test}:")
        now = counter.get()
        self.line(f"br {now < stop}, label %{body}, label %{after}\n{body}:")
        yield now
        counter.set(now + step)
        self.line(f"br label %{test}\n{after}:")

    def pieces(
        self, count: int, size: int = LANES, written_out: int = 1
    ) -> Iterator[tuple[Any, int]]:
        """The start and length of each piece of at most `size`. A few whole ones need no loop."""
        whole = count - count % size
        few = whole <= size * written_out
        for start in range(0, whole, size) if few else self.loop(0, whole, size):
            yield start, size
        if count > whole:
            yield whole, count - whole
