"""Digests of values and of code, by which to know that a stored result still holds.

Code is taken as it is loaded, with the helpers and constants that it reaches by name. A digest of
its file would miss a helper in another file, a reload and a notebook's cell.
"""

import dis
import hashlib
import platform
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property, lru_cache, partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import NamedTuple

import numpy as np
import pandas as pd

PACKAGE = __name__.partition(".")[0]
# These are known by their versions, and are not looked into.
LIBRARIES = ("pymc", "pytensor", "nutpie", "llvmlite", "numpy", "scipy", "pandas", "xarray")
_CLOSED = frozenset({*LIBRARIES, *sys.stdlib_module_names}) - {"__main__"}
# A class's other double-underscore members are written by Python, or by a dataclass.
_HAND_WRITTEN = ("__init__", "__post_init__", "__call__", "__getitem__")
# Where a property, a partial function or a bound method holds its function and arguments.
_WRAPPER_PARTS = ("fget", "func", "args", "keywords", "__func__", "__self__")
_DIGEST_LENGTH = 24


def top_package(value: object) -> str:
    """The package that a module, class or function is from, such as "numpy"."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return str(name).partition(".")[0]


class _Reading(NamedTuple):
    """A digest of some code's instructions, the names they use and the modules they import."""

    digest: str
    names: tuple[str, ...]
    imports: tuple[str, ...]


@lru_cache(4096)
def _read(code: CodeType) -> _Reading:
    """Read a function's code, with that of any functions defined inside it."""
    parts: list[object] = [code.co_code, code.co_names, code.co_varnames]
    names = set(code.co_names)
    imports = {step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner = _read(constant)
            parts.append(inner.digest)
            names.update(inner.names)
            imports.update(inner.imports)
        elif type(constant) is frozenset:  # Its order differs from one process to the next.
            parts.append(sorted(map(repr, constant)))
        else:
            parts.append(constant)
    digest = hashlib.sha256(repr(parts).encode()).hexdigest()
    return _Reading(digest, tuple(sorted(names)), tuple(sorted(imports)))


def _class_parts(cls: type) -> list[object]:
    """A class's name and its members, with those of any bases that are not a library's."""
    parts: list[object] = [cls.__qualname__]
    for base in cls.__mro__:
        if top_package(base) in _CLOSED:
            continue
        for name, member in vars(base).items():
            if name in _HAND_WRITTEN or not name.startswith(("__", "_abc")):
                parts.append((name, member))
    return parts


def _instance_parts(value: object) -> list[object]:
    """An object's class and attributes; or its text, if it is a library's and shows none."""
    if top_package(type(value)) not in _CLOSED or hasattr(value, "__dict__"):
        return [type(value), getattr(value, "__dict__", None)]
    text = repr(value)
    if " at 0x" in text:  # An address differs from one process to the next.
        return [type(value).__name__]
    return [text]


def _reached_by(function: FunctionType, reading: _Reading) -> list[object]:
    """A function's defaults, the globals and closure that it reads, and what it imports."""
    reached: list[object] = [function.__defaults__, function.__kwdefaults__]
    namespace = function.__globals__
    reached += [namespace[name] for name in reading.names if name in namespace]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The cell is not filled yet.
            reached.append(cell.cell_contents)
    for module in reading.imports:
        if module.partition(".")[0] not in _CLOSED | {PACKAGE}:
            with suppress(ImportError, ValueError):
                reached.append(import_module(module))
    return reached


class _Walk:
    """Adds values to one hash, each with everything that it holds or refers to."""

    def __init__(self, into_package: bool) -> None:
        self.hash = hashlib.sha256()
        self._closed = _CLOSED if into_package else _CLOSED | {PACKAGE}
        # The objects are held, so that no other takes the same id.
        self._seen: dict[tuple[int, tuple[str, ...]], object] = {}

    def _write(self, *parts: object) -> None:
        self.hash.update(repr(parts).encode())

    def add(self, value: object, names: tuple[str, ...] = ()) -> None:
        """Add `value`. Of a module, only the attributes in `names` count.

        Those are the names used by the code that reached it.
        """
        if value is None or isinstance(value, str | bytes | int | float | np.generic):
            self._write(value)
            return
        # Other code may reach other attributes of a module that has been seen.
        key = (id(value), names if isinstance(value, ModuleType) else ())
        if key in self._seen:
            self._write("again")
            return
        self._seen[key] = value
        if isinstance(value, pd.DataFrame | pd.Series):
            self._write(value.to_csv())
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._write(value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, FunctionType):
            self._add_function(value)
            if hasattr(value, "__wrapped__"):
                self.add(value.__wrapped__, names)
        else:
            for part in self._parts(value, names):
                self.add(part, names)

    def _add_function(self, function: FunctionType) -> None:
        if top_package(function) in self._closed:
            self._write(function.__module__, function.__qualname__)
            return
        reading = _read(function.__code__)
        self._write(reading.digest)
        for value in _reached_by(function, reading):
            self.add(value, reading.names)

    def _parts(self, value: object, names: tuple[str, ...]) -> list[object]:
        """The values that a container, a class, a module or any other object is made of."""
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, list | tuple | np.ndarray):
            return [len(value), *value]
        if isinstance(value, set | frozenset):
            return [*sorted(map(repr, value))]
        if isinstance(value, type):
            return _class_parts(value)
        if isinstance(value, property | cached_property | partial | MethodType):
            return [getattr(value, name, None) for name in _WRAPPER_PARTS]
        if isinstance(value, ModuleType):
            if top_package(value) in self._closed:
                return [value.__name__]
            return [(name, vars(value)[name]) for name in names if name in vars(value)]
        if hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        return _instance_parts(value)


def fingerprint(*values: object, into_package: bool) -> str:
    """A digest that changes with these values, functions or classes, and with all they refer to.

    This package's own functions are known by name alone, unless `into_package` is set.
    """
    walk = _Walk(into_package)
    for value in values:
        walk.add(value)
    return walk.hash.hexdigest()


def digest(*parts: object) -> str:
    """A digest of the values' `repr`, short enough to name a file."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:_DIGEST_LENGTH]


@cache
def source_digest(*paths: Path) -> str:
    """A digest of the files' contents, as they were when this process first asked."""
    return digest(*(path.read_bytes() for path in paths))


@cache
def versions() -> str:
    """A digest of all that compiled code depends on outside this package."""
    libraries = [version(name) for name in LIBRARIES]
    return digest(libraries, sys.version, platform.machine())


@cache
def package_digest() -> str:
    """A digest of this package's code, and of the priors that it ships."""
    package = Path(__file__).parents[1]
    return source_digest(*sorted([*package.rglob("*.py"), *package.rglob("*.json")]))
