"""Running a tape on one set of data."""

import json
import secrets
import shutil
import zlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesreserve._types import Array
from bayesreserve.sampling.tapes import cache as disk
from bayesreserve.sampling.tapes.tape import Tape


class Kernels(NamedTuple):
    run: Any
    density: Any
    position: Any
    gemm: int


def _compile(folder: Path | None) -> Kernels:
    """Compile the kernels, or load them if numba finds them in `folder`."""
    import numba
    from numba.extending import get_cython_function_address
    from numba.types import CPointer, float64, int64, intc, uint32, uint64, void, voidptr

    from bayesreserve.sampling.tapes import kernels

    options = {"cache": folder is not None, "error_model": "numpy"}
    vector, slots, rows = CPointer(float64), int64[::1], float64[:, ::1]
    run = void(uint64[:, ::1], uint32[::1], float64[::1], uint64, slots, rows, slots, rows)
    density = int64(uint64, vector, vector, vector, voidptr)
    position = intc(uint64, uint64, vector, vector, voidptr)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return Kernels(
            numba.njit(run, nogil=True, **options)(kernels.run),
            numba.cfunc(density, **options)(kernels.density),
            numba.cfunc(position, **options)(kernels.position),
            get_cython_function_address("scipy.linalg.cython_blas", "dgemm"),
        )
    finally:
        numba.config.CACHE_DIR = previous


def _checksums(folder: Path) -> str:
    return json.dumps({f.name: zlib.crc32(f.read_bytes()) for f in sorted(folder.glob("*/*.nb?"))})


@cache
def kernels() -> Kernels:
    """The compiled kernels. They reach the cache whole, by a rename, and are checked on loading.

    numba would run damaged machine code unchecked.
    """
    from llvmlite.binding import get_host_cpu_features

    source = Path(__file__).with_name("kernels.py")
    code = disk.source_digest(source, source.with_name("tape.py"))
    # numba ties its cache to the source's place and time, and to the processor.
    place = (str(source), source.stat().st_mtime, get_host_cpu_features().flatten())
    folder = disk.folder() / "kernels" / disk.digest(code, place, disk.versions())
    with suppress(OSError, ValueError, RuntimeError):
        if (folder / "checksums").read_text() == _checksums(folder):
            return _compile(folder)
    disk.announce("the sampler")
    scratch = folder.with_name(f".{secrets.token_hex(6)}")
    try:
        if folder.exists():
            shutil.rmtree(folder)
        scratch.mkdir(parents=True)
        compiled = _compile(scratch)
        with suppress(OSError):  # Another process may have got there first.
            (scratch / "checksums").write_text(_checksums(scratch))
            scratch.rename(folder)
        return compiled
    except OSError:
        return _compile(None)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _joined(arrays: Any) -> Array:
    return np.concatenate([np.zeros(0, np.int64), *(np.ravel(array) for array in arrays)])


class Program:
    """A tape with its data swapped in."""

    def __init__(self, tape: Tape, data: Mapping[str, Array]) -> None:
        self.tape, self._slots = tape, tape.slots.copy()
        for name, slots in tape.data.items():
            self._slots[slots] = data[name]
        self.start = self._run(tape.setup, self._slots, _joined([]), np.zeros((1, 0)), tape.start)[
            0
        ]

    def _run(
        self, code: Array, slots: Array, sources: Array, given: Array, targets: Array
    ) -> Array:
        results = np.empty((len(given), targets.size))
        compiled, given = kernels(), np.ascontiguousarray(given, float)
        compiled.run(
            code, self.tape.operands, slots, compiled.gemm, sources, given, targets, results
        )
        return results

    def workspace(self) -> tuple[Array, list[Array]]:
        """One chain's header for `kernels.density`, and the arrays that it points to."""
        tape, values, adjoints = self.tape, self._slots.copy(), np.zeros_like(self._slots)
        header = [tape.density.ctypes.data, len(tape.density)]
        header += [tape.operands.ctypes.data, tape.operands.size]
        header += [values.ctypes.data, adjoints.ctypes.data, values.size, tape.logp, kernels().gemm]
        return np.array(header, np.uint64), [tape.density, tape.operands, values, adjoints]

    def outputs(self, positions: Array, rng: np.random.Generator) -> Array:
        """The outputs at each row of `positions`, end to end: see `named`."""
        tape = self.tape
        given = np.hstack([positions, rng.standard_normal((len(positions), tape.noise.size))])
        sources, targets = (
            _joined([np.arange(tape.size), tape.noise]),
            _joined(tape.outputs.values()),
        )
        return self._run(tape.report, self._slots.copy(), sources, given, targets)

    def named(self, outputs: Array) -> dict[str, Array]:
        """Split the last axis of `outputs` into the model's variables."""
        named, first = {}, 0
        for name, slots in self.tape.outputs.items():
            block = outputs[..., first : first + slots.size]
            named[name], first = block.reshape(outputs.shape[:-1] + slots.shape), first + slots.size
        return named
