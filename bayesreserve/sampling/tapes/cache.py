"""Compiled code kept on disk between runs. A cache that fails costs time, never a result."""

import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from bayesreserve.core.digests import (
    PACKAGE,
    digest,
    fingerprint,
    package_digest,
    top_package,
    versions,
)
from bayesreserve.core.errors import InputError
from bayesreserve.core.files import replacing, write_text
from bayesreserve.sampling.tapes.tape import Tape
from bayesreserve.sampling.threads import BUILDING

_ARRAYS = ("slots", "operands", "setup", "density", "report", "start", "noise")
_NAMED = ("data", "parameters", "outputs")
_TAPES_IN_MEMORY = 64
_loaded: dict[str, Tape] = {}
_verified: set[str] = set()


def folder() -> Path:
    return Path(os.environ.get("BAYESRESERVE_CACHE") or user_cache_path("bayesreserve"))


def _mark(tape: Tape) -> Path:
    """A tape is its model's graph and constants, so this names whatever it was made from."""
    content = fingerprint({x.name: getattr(tape, x.name) for x in fields(tape)}, into_package=False)
    return folder() / "verified" / digest(content, versions(), package_digest())


def is_verified(tape: Tape) -> bool:
    """Whether this very tape has been found to agree with PyMC."""
    mark = _mark(tape)
    return mark.name in _verified or os.path.exists(mark)


def mark_verified(tape: Tape) -> None:
    mark = _mark(tape)
    _verified.add(mark.name)
    with suppress(InputError):
        write_text(mark, "")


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


def tape_of(
    statement: Callable[..., Any],
    classes: Sequence[type],
    structure: Callable[[], object],
    make: Callable[[], Tape],
) -> Tape:
    """The tape of a statement, which uses `classes`, for inputs of this `structure`.

    One of this package's depends on nothing else, so its tape is stored. A user's may depend on
    anything, so its graph is built and recorded each time.
    """
    with BUILDING:
        if top_package(statement) != PACKAGE or "<" in statement.__qualname__:
            return make()
        return _stored(
            digest(fingerprint(statement, *classes, into_package=True), structure()), make
        )


def _stored(key: str, make: Callable[[], Tape]) -> Tape:
    if key not in _loaded:
        path = folder() / "tapes" / f"{digest(key, versions(), package_digest())}.npz"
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
