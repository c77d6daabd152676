"""A PyMC model as a function and its inputs, so that a refit need not build it again."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayesreserve._lazy import pm
from bayesreserve._types import Array
from bayesreserve.priors.prior import Prior
from bayesreserve.sampling.tapes import cache
from bayesreserve.sampling.tapes.runtime import Program
from bayesreserve.sampling.tapes.tape import Tape


def _is_data(value: Any) -> bool:
    return isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind == "f"


def _structure(value: Any) -> Any:
    """What compiled code depends on: the shape of data, and the whole of anything else."""
    if isinstance(value, Prior):
        return value.structure
    if _is_data(value):
        return np.shape(value)
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).hexdigest()
    if value is None or isinstance(value, str | int | np.integer | np.bool_):
        return value
    if isinstance(value, tuple):
        return tuple(item if isinstance(item, float) else _structure(item) for item in value)
    raise TypeError(f"A blueprint cannot take a {type(value).__name__} as an input.")


class Blueprint:
    """`function(**inputs)` declares a model's variables inside a `pm.Model`.

    Floats and float arrays reach the function as `pm.Data`, as do the settings of a `Prior`, so
    one compiled model serves all values of them. Any other input (an index, a flag, a name) is
    part of the model's structure. The function must depend on nothing but its inputs.
    `coords` holds the labels of each named dimension.
    """

    def __init__(
        self,
        function: Callable[..., object],
        coords: Mapping[str, Sequence[Any]],
        /,
        **inputs: Any,
    ) -> None:
        self.function, self.coords, self.inputs = function, dict(coords), inputs
        self.start: dict[str, Any] = {}
        for prior in inputs.values():
            # PyMC starts a log-normal at its mean, which for a vague one is astronomical.
            if isinstance(prior, Prior) and prior.floor == 0 and (prior.spread > 3).any():
                self.start |= prior.start(prior.at(np.zeros(prior.centre.shape)))

    def starting_at(self, *starts: Mapping[str, Any]) -> Blueprint:
        """Start NUTS at these unconstrained values, by name, as `Prior.start` gives them."""
        for start in starts:
            self.start |= start
        return self

    def build(self, check_bounds: bool = True) -> Any:
        with pm.Model(coords=self.coords, check_bounds=check_bounds) as model:
            self.function(
                **{
                    name: pm.Data(f"{name}_data", np.asarray(value, float))
                    if _is_data(value)
                    else value
                    for name, value in self.inputs.items()
                }
            )
        return model

    def _data(self) -> dict[str, Array]:
        data = {f"{name}_data": value for name, value in self.inputs.items() if _is_data(value)}
        for value in self.inputs.values():
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, Prior):
                    data |= item.data
        return data

    def posterior(self) -> Program:
        """The compiled log density and outputs, with this blueprint's data swapped in."""
        return self._program(None)

    def likelihood(self, shapes: dict[str, tuple[int, ...]]) -> Program:
        """The compiled pointwise log-likelihood, given the variables named in `shapes`."""
        return self._program(shapes)

    def _program(self, shapes: dict[str, tuple[int, ...]] | None) -> Program:
        data = self._data()

        def make() -> Tape:
            if shapes is None:
                cache.announce("the model for this shape of triangle")
            from bayesreserve.sampling.tapes import compiler

            if shapes is None:
                return compiler.compile_posterior(self.build(False), frozenset(data))
            return compiler.compile_likelihood(self.build(False), shapes, frozenset(data))

        source = getattr(sys.modules.get(self.function.__module__), "__file__", None)
        if source is None or "<" in self.function.__qualname__ or not Path(source).is_file():
            return Program(make(), data)  # Nothing would tell us if the function changed.
        key = cache.digest(
            shapes,
            self.function.__qualname__,
            cache.source_digest(Path(source)),
            {name: len(labels) for name, labels in self.coords.items()},
            {name: _structure(value) for name, value in self.inputs.items()},
        )
        return Program(cache.cached_tape(key, make), data)
