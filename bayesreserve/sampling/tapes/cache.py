"""Compiled code kept on disk between runs. A cache that fails costs time, never a result."""

import hashlib
import json
import os
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from bayesreserve._files import replacing
from bayesreserve.errors import InputError
from bayesreserve.sampling.tapes.tape import Tape

_ARRAYS = ("slots", "operands", "setup", "density", "report", "start", "noise")
_NAMED = ("data", "parameters", "outputs")
_TAPES_IN_MEMORY = 64
_loaded: dict[str, Tape] = {}


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def source_digest(*paths: Path) -> str:
    return digest(*(path.read_bytes() for path in paths))


def folder() -> Path:
    return Path(os.environ.get("BAYESRESERVE_CACHE") or user_cache_path("bayesreserve"))


@cache
def versions() -> str:
    """Changes with anything outside this package that compiled code depends on."""
    libraries = [version(name) for name in ("pymc", "pytensor", "numba", "numpy")]
    return digest(libraries, sys.version, platform.machine())


@cache
def _source() -> str:
    """Changes with any of the code that a model's graph can be built by."""
    package = Path(__file__).parents[2]
    parts = ("priors", "sampling", "models")
    files = [path for part in parts for path in (package / part).rglob("*.py")]
    return source_digest(*sorted(files))


@cache
def announce(what: str, kept: bool = True) -> None:
    """Say, once a process, why this run is slower than the next will be."""
    later = "It is kept for later runs." if kept else "This may take a minute."
    print(f"Compiling {what}. {later}", file=sys.stderr)


def _write(path: Path, tape: Tape) -> None:
    arrays = {name: getattr(tape, name) for name in _ARRAYS}
    for group in _NAMED:
        arrays |= {f"{group}{k}": slots for k, slots in enumerate(getattr(tape, group).values())}
    names = {group: list(getattr(tape, group)) for group in _NAMED}
    arrays["header"] = json.dumps({"logp": tape.logp, "dims": tape.dims, **names})
    with replacing(path) as scratch:
        np.savez(scratch, **arrays)


def _read(path: Path) -> Tape:
    # The archive's checksums catch damage, and it holds numbers only.
    with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
        header = json.loads(str(saved["header"]))
        for group in _NAMED:
            header[group] = {name: saved[f"{group}{k}"] for k, name in enumerate(header[group])}
        return Tape(**header, **{name: saved[name] for name in _ARRAYS})


def cached_tape(key: str, make: Callable[[], Tape]) -> Tape:
    """The tape stored under `key`, which is made and stored if need be."""
    if key not in _loaded:
        path = folder() / "tapes" / f"{digest(key, versions(), _source())}.npz"
        try:
            tape = _read(path)
        except Exception:  # Absent or damaged, in any of the ways that an archive can be.
            tape = make()
            with suppress(InputError):
                _write(path, tape)
        if len(_loaded) >= _TAPES_IN_MEMORY:
            del _loaded[next(iter(_loaded))]
        _loaded[key] = tape
    return _loaded[key]
