"""A new tape's density and gradient, set beside those that PyMC's own graph gives."""

from collections.abc import Callable, Mapping

import numpy as np
import pytensor
from numpy.typing import ArrayLike

from bayesreserve.core.types import Array, PyMCModel, Tensor
from bayesreserve.sampling.tapes.native.runtime import Program
from bayesreserve.sampling.tapes.tape import UnsupportedError
from bayesreserve.sampling.tapes.walk import evaluate

# How far from the start each point lies, at the most. The start itself may sit on a kink.
_DISTANCES = (0.01, 0.5, 1.0)
# The two round differently, and the sums of an integrated model lose some digits to cancellation.
_DENSITY_TOLERANCE = 1e-6
_GRADIENT_TOLERANCE = 1e-4
# A small slope may be what is left of large ones, so this share of the largest counts in its size.
_SHARE_OF_LARGEST = 1e-3
# The step of the central difference that settles a dispute between the two gradients.
_STEP = 1e-6
# That difference may miss the tape's slope by this share of the gap between the two.
_NEARER = 0.01


def _agree(ours: Array | float, theirs: Array, tolerance: float) -> bool:
    size = 1 + np.abs(theirs) + _SHARE_OF_LARGEST * np.abs(theirs).max(initial=0)
    return bool((np.abs(ours - theirs) <= tolerance * size).all())


def _gradient_holds(
    ours: Array, theirs: Array, point: Array, density: Callable[[Array], Array]
) -> bool:
    """Whether the tape's gradient at `point` is PyTensor's, or else is the slope of `density`."""
    # PyTensor lets NaN leak from a branch that is not taken. The tape does not.
    known = np.isfinite(theirs)
    if _agree(ours[known], theirs[known], _GRADIENT_TOLERANCE):
        return True
    # PyTensor counts a tied maximum twice. The density's own slope says which is right.
    apart = np.where(known, ours - theirs, 0.0)
    step = _STEP * apart / np.linalg.norm(apart)
    rise = (density(point + step) - density(point - step)) / 2
    return bool(abs(rise - np.nansum(ours * step)) < _NEARER * (apart @ step))


def require_agreement(
    program: Program, model: PyMCModel, logp: Tensor, start: Mapping[str, ArrayLike]
) -> None:
    """Raise `UnsupportedError` unless the tape runs as `logp`, the model's log density, does."""
    places = {variable: program.tape.parameters[variable.name] for variable in model.value_vars}
    slopes = pytensor.grad(logp, list(places), disconnected_inputs="ignore")
    rng = np.random.default_rng(0)
    centre = program.starting_point(start)

    def by_pymc(graphs: list[Tensor], point: Array) -> list[Array]:
        values = {variable: np.asarray(point[slots]) for variable, slots in places.items()}
        return evaluate(graphs, values, model.check_bounds)

    def density_by_pymc(point: Array) -> Array:
        return by_pymc([logp], point)[0]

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
        if not _gradient_holds(gradient, theirs, point, density_by_pymc):
            raise UnsupportedError("a gradient that differs on the tape from PyMC's")
