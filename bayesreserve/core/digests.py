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
from typing import Any

import numpy as np
import pandas as pd

PACKAGE = __name__.partition(".")[0]
# These are known by their versions, and are not looked into.
LIBRARIES = ("pymc", "pytensor", "nutpie", "llvmlite", "numpy", "scipy", "pandas", "xarray")
_CLOSED = frozenset({*LIBRARIES, *sys.stdlib_module_names}) - {"__main__"}
_HAND_WRITTEN = ("__init__", "__post_init__", "__call__", "__getitem__")


def top_package(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return str(name).partition(".")[0]


@lru_cache(4096)
def _read(code: CodeType) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """A digest of the instructions; the names that they use; and the modules that they import."""
    parts: list[Any] = [code.co_code, code.co_names, code.co_varnames]
    names = set(code.co_names)
    imports = {x.argval for x in dis.get_instructions(code) if x.opname == "IMPORT_NAME"}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner, inner_names, inner_imports = _read(constant)
            parts.append(inner)
            names.update(inner_names)
            imports.update(inner_imports)
        else:
            parts.append(sorted(map(repr, constant)) if type(constant) is frozenset else constant)
    digest = hashlib.sha256(repr(parts).encode()).hexdigest()
    return digest, tuple(sorted(names)), tuple(sorted(imports))


class _Walk:
    def __init__(self, into_package: bool) -> None:
        self.hash = hashlib.sha256()
        self._closed = _CLOSED if into_package else _CLOSED | {PACKAGE}
        # The objects are held, so that no other takes the same id.
        self._seen: dict[tuple[int, tuple[str, ...]], Any] = {}

    def _write(self, *parts: Any) -> None:
        self.hash.update(repr(parts).encode())

    def add(self, value: Any, names: tuple[str, ...] = ()) -> None:
        """`names` are those of the code that reached `value`: any attributes that it uses."""
        if value is None or isinstance(value, str | bytes | int | float | np.generic):
            return self._write(value)
        key = id(value), names if isinstance(value, ModuleType) else ()
        if key in self._seen:
            return self._write("again")
        self._seen[key] = value
        if isinstance(value, pd.DataFrame | pd.Series):
            return self._write(value.to_csv())
        if isinstance(value, np.ndarray) and value.dtype != object:
            return self._write(
                value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest()
            )
        for part in self._parts(value, names):
            self.add(part, names)

    def _parts(self, value: Any, names: tuple[str, ...]) -> list[Any]:
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, list | tuple | np.ndarray):
            return [len(value), *value]
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, type):
            return self._members(value)
        if isinstance(value, property | cached_property | partial | MethodType):
            kept = ("fget", "func", "args", "keywords", "__func__", "__self__")
            return [getattr(value, name, None) for name in kept]
        if isinstance(value, ModuleType):
            if top_package(value) in self._closed:
                return [value.__name__]
            return [(name, vars(value)[name]) for name in names if name in vars(value)]
        wrapped = [value.__wrapped__] if hasattr(value, "__wrapped__") else []
        if isinstance(value, FunctionType):
            self._function(value)
            return wrapped
        if wrapped or top_package(type(value)) not in _CLOSED or hasattr(value, "__dict__"):
            return wrapped or [type(value), getattr(value, "__dict__", None)]
        text = repr(value)
        return [type(value).__name__ if " at 0x" in text else text]

    def _members(self, cls: type) -> list[Any]:
        members: list[Any] = [cls.__qualname__]
        for base in cls.__mro__:
            if top_package(base) not in _CLOSED:
                members += [
                    (name, member)
                    for name, member in vars(base).items()
                    if name in _HAND_WRITTEN or not name.startswith(("__", "_abc"))
                ]
        return members

    def _function(self, function: FunctionType) -> None:
        if top_package(function) in self._closed:
            return self._write(function.__module__, function.__qualname__)
        digest, names, imports = _read(function.__code__)
        self._write(digest)
        reached: list[Any] = [function.__defaults__, function.__kwdefaults__]
        reached += [function.__globals__[x] for x in names if x in function.__globals__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # The cell is not filled yet.
                reached.append(cell.cell_contents)
        for module in imports:
            if module.partition(".")[0] not in _CLOSED | {PACKAGE}:
                with suppress(ImportError, ValueError):
                    reached.append(import_module(module))
        for value in reached:
            self.add(value, names)


def fingerprint(*values: Any, into_package: bool) -> str:
    """It changes with the functions or classes given, and with whatever they refer to."""
    walk = _Walk(into_package)
    for value in values:
        walk.add(value)
    return walk.hash.hexdigest()


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def source_digest(*paths: Path) -> str:
    return digest(*(path.read_bytes() for path in paths))


@cache
def versions() -> str:
    """Changes with anything outside this package that compiled code depends on."""
    libraries = [version(name) for name in LIBRARIES]
    return digest(libraries, sys.version, platform.machine())


@cache
def package_digest() -> str:
    """Changes with any of this package's code, and with the priors that it ships."""
    package = Path(__file__).parents[1]
    return source_digest(*sorted([*package.rglob("*.py"), *package.rglob("*.json")]))
