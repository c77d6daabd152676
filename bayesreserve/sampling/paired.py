"""Random numbers that stay in step between two runs of slightly different models."""

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.core.types import Array

_Size = int | tuple[int, ...] | None


class PairedGenerator(np.random.Generator):
    """A generator whose nth draw of an array does not depend on what the earlier draws used up.

    So a run with more future years, or with other shapes for its gammas, has the same luck in all
    that the two runs share. NumPy's own generator loses step at the first such difference.
    """

    def _next_stream(self) -> np.random.Generator:
        return np.random.Generator(self.bit_generator.spawn(1)[0])

    def standard_normal(self, size: _Size = None) -> Array:  # type: ignore[override]
        return np.asarray(self._next_stream().standard_normal(size))

    def standard_exponential(self, size: _Size = None) -> Array:  # type: ignore[override]
        return np.asarray(self._next_stream().standard_exponential(size))

    def random(self, size: _Size = None) -> Array:  # type: ignore[override]
        return np.asarray(self._next_stream().random(size))

    def standard_gamma(self, shape: ArrayLike, size: _Size = None) -> Array:  # type: ignore[override]
        """Marsaglia and Tsang's (2000) method, with a first try that is the same for any shape."""
        stream = self._next_stream()
        shapes = np.asarray(shape, float)
        shapes = np.broadcast_to(shapes, shapes.shape if size is None else size)
        normal, uniform = stream.standard_normal(shapes.shape), stream.random(shapes.shape)
        # A shape below 1 is drawn with one more, and then scaled down by a power of a uniform.
        small = shapes < 1
        centre = shapes + small - 1 / 3
        with np.errstate(all="ignore"):
            root = 1 + normal / np.sqrt(9 * centre)
            cube = root * root * root
            kept = np.log(uniform) < normal**2 / 2 + centre * (1 - cube + np.log(cube))
            draws = np.asarray(centre * cube)
            if not kept.all():
                draws[~kept] = stream.spawn(1)[0].standard_gamma((shapes + small)[~kept])
            if small.any():
                draws *= np.where(small, stream.random(shapes.shape) ** (1 / shapes), 1)
        return draws
