"""Running a tape on one set of data."""

import ctypes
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
from bayesreserve.sampling.tapes.tape import Tape, joined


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
    disk.announce("Compiling the sampler.", kept=True)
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


class Program:
    """A tape with its data swapped in."""

    def __init__(self, tape: Tape, data: Mapping[str, Array]) -> None:
        self.tape, self._slots = tape, tape.filled(data)
        (self.start,) = self._run(tape.setup, self._slots, joined([]), np.zeros((1, 0)), tape.start)

    def starting_point(self, start: Mapping[str, Any]) -> Array:
        """The model's own, but for the parameters that `start` names."""
        point = self.start.copy()
        for name in start.keys() & self.tape.parameters.keys():
            point[self.tape.parameters[name]] = start[name]
        return point

    def density(self, point: Array) -> tuple[float, Array]:
        """The log density and its gradient, through the very function that NUTS calls."""
        header, _arrays = self.workspace()
        point, gradient, logp = np.array(point, float), np.zeros(len(point)), np.zeros(1)
        kind = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
        addresses = (x.ctypes.data for x in (point, gradient, logp, header))
        kind(kernels().density.address)(len(point), *addresses)
        return float(logp[0]), gradient

    def curvature(self, slots: Array) -> Array:
        """How fast the log density's slope falls along each of these parameters, at the start."""
        slope, steps = self.density(self.start)[1], np.eye(self.tape.size)
        falls = [slope[k] - self.density(self.start + steps[k])[1][k] for k in slots.ravel()]
        return np.reshape(falls, slots.shape)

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
            joined([np.arange(tape.size), tape.noise]),
            joined(tape.outputs.values()),
        )
        return self._run(tape.report, self._slots.copy(), sources, given, targets)

    def named(self, outputs: Array) -> dict[str, Array]:
        """Split the last axis of `outputs` into the model's variables."""
        named, first = {}, 0
        for name, slots in self.tape.outputs.items():
            block = outputs[..., first : first + slots.size]
            named[name], first = block.reshape(outputs.shape[:-1] + slots.shape), first + slots.size
        return named
