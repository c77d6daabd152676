"""A new tape's density and gradient, set beside those that PyMC's own graph gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor

from bayesreserve.core.types import Array
from bayesreserve.sampling.tapes.native.runtime import Program
from bayesreserve.sampling.tapes.tape import UnsupportedError
from bayesreserve.sampling.tapes.walk import evaluate

# How far from the start each point lies, at the most. The start itself may sit on a kink.
_DISTANCES = (0.01, 0.5, 1.0)
# The two round differently, and the sums of an integrated model lose some digits to cancellation.
_DENSITY_TOLERANCE, _GRADIENT_TOLERANCE = 1e-6, 1e-4
# A central difference of this step must lie so much nearer to the tape's slope than to PyTensor's.
_STEP, _NEARER = 1e-6, 0.01


def _agree(ours: Array | float, theirs: Array, tolerance: float) -> bool:
    size = 1 + np.abs(theirs) + 1e-3 * np.abs(theirs).max(initial=0)
    return bool((np.abs(ours - theirs) <= tolerance * size).all())


def require_agreement(program: Program, model: Any, logp: Any, start: Mapping[str, Any]) -> None:
    """Raise `UnsupportedError` unless the tape runs as `logp`, the model's log density, does."""
    places = {x: program.tape.parameters[x.name] for x in model.value_vars}
    slopes = pytensor.grad(logp, list(places), disconnected_inputs="ignore")
    rng, centre = np.random.default_rng(0), program.starting_point(start)

    def by_pymc(graphs: list[Any], point: Array) -> list[Array]:
        values = {variable: np.asarray(point[slots]) for variable, slots in places.items()}
        return evaluate(graphs, values, model.check_bounds)

    for distance in _DISTANCES:
        point = centre + rng.uniform(-distance, distance, centre.size)
        density, gradient = program.density(point)
        expected, *parts = by_pymc([logp, *slopes], point)
        if not np.isfinite(expected):
            if np.isfinite(density):
                raise UnsupportedError("a density that is finite on the tape, and not in PyMC")
            continue
        if not _agree(density, expected, _DENSITY_TOLERANCE):
            raise UnsupportedError("a density that differs on the tape from PyMC's")
        theirs = np.zeros(point.size)
        for slots, part in zip(places.values(), parts):
            theirs[slots] = part
        # PyTensor lets NaN leak from a branch that is not taken. The tape does not.
        known = np.isfinite(theirs)
        if _agree(gradient[known], theirs[known], _GRADIENT_TOLERANCE):
            continue
        # PyTensor counts a tied maximum twice. The density's own slope says which is right.
        apart = np.where(known, gradient - theirs, 0.0)
        step = _STEP * apart / np.linalg.norm(apart)
        (up,), (down,) = (by_pymc([logp], point + x) for x in (step, -step))
        if not abs((up - down) / 2 - np.nansum(gradient * step)) < _NEARER * (apart @ step):
            raise UnsupportedError("a gradient that differs on the tape from PyMC's")
