"""Running a tape on one set of data."""

import ctypes
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.sampling.tapes import tape as t
from bayesreserve.sampling.tapes.native import batch, library, translation
from bayesreserve.sampling.tapes.native.loading import Loaded
from bayesreserve.sampling.tapes.native.writer import Code

_ADDRESS, _WHOLE = ctypes.c_void_p, ctypes.c_int64
_DENSITY = ctypes.CFUNCTYPE(_WHOLE, _WHOLE, *[_ADDRESS] * 4)
_REPORT = ctypes.CFUNCTYPE(None, *[_ADDRESS] * 6, _WHOLE)
# Outputs are worked out for so many draws at a time, to bound the memory.
_DRAWS_AT_ONCE = 1024


@lru_cache(64)
def _loaded(tape: t.Tape, write: Callable[[t.Tape], Code]) -> Loaded:
    return Loaded(f"{write.__name__} {tape.digest}", lambda: write(tape), library.symbols())


class Program:
    """A tape with its data swapped in."""

    def __init__(self, tape: t.Tape, data: Mapping[str, Array]) -> None:
        self.tape, self._slots = tape, batch.set_up(tape, data)
        self.start = self._slots[tape.start]

    def starting_point(self, start: Mapping[str, Any]) -> Array:
        """The model's own, but for the parameters that `start` names."""
        point = self.start.copy()
        for name in start.keys() & self.tape.parameters.keys():
            point[self.tape.parameters[name]] = start[name]
        return point

    def _fresh_slots(self) -> Array:
        slots = batch.aligned(self._slots.size)
        slots[:] = self._slots
        return slots

    def callback(self) -> tuple[int, int, Any]:
        """For one chain: the density's address, its last argument, and what must outlive both."""
        code = _loaded(self.tape, translation.density_code)
        arrays = [self._fresh_slots(), batch.aligned(self._slots.size), self.tape.operands]
        header = np.array([array.ctypes.data for array in arrays], np.uint64)
        return code.address(translation.DENSITY), header.ctypes.data, (code, arrays, header)

    def density(self, point: Array) -> tuple[float, Array]:
        """The log density and its gradient, through the very function that NUTS calls."""
        function, header, _held = self.callback()
        point, gradient, logp = np.array(point, float), np.zeros(len(point)), np.zeros(1)
        _DENSITY(function)(len(point), *(x.ctypes.data for x in (point, gradient, logp)), header)
        return float(logp[0]), gradient

    def curvature(self, slots: Array) -> Array:
        """How fast the log density's slope falls along each of these parameters, at the start."""
        slope, steps = self.density(self.start)[1], np.eye(self.tape.size)
        falls = [slope[k] - self.density(self.start + steps[k])[1][k] for k in slots.ravel()]
        return np.reshape(falls, slots.shape)

    def outputs(self, positions: Array, rng: np.random.Generator) -> Array:
        """The outputs at each row of `positions`, end to end: see `named`."""
        tape = self.tape
        given = np.hstack([positions, rng.standard_normal((len(positions), tape.noise.size))])
        results = np.empty((len(given), tape.targets.size))
        if not np.isin(tape.report[:, t.OP], t.GAUSSIAN).any():
            for first in range(0, len(given), _DRAWS_AT_ONCE):
                some = slice(first, first + _DRAWS_AT_ONCE)
                results[some] = batch.report(tape, self._slots, given[some], None)
            return results
        # A Cholesky factor fills the vectors by itself, so these draws go one at a time.
        code, given = _loaded(tape, translation.report_code), np.ascontiguousarray(given, float)
        sources, targets = (x.astype(np.int32) for x in (tape.sources, tape.targets))
        arrays = self._fresh_slots(), tape.operands, sources, given, targets, results
        _REPORT(code.address(translation.REPORT))(*(x.ctypes.data for x in arrays), len(given))
        return results

    def named(self, outputs: Array) -> dict[str, Array]:
        return self.tape.named(outputs)
