"""A model's future cells, stated in PyMC and drawn for all posterior draws at once."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Container, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Posterior, Tensor
from bayesreserve.sampling import inputs as given
from bayesreserve.sampling.backends import backend
from bayesreserve.sampling.plain import FutureGraph

_signature = lru_cache(256)(inspect.signature)


class Future:
    """`function` returns the future increments as a PyTensor graph, made of PyMC's `.dist()`.

    It gets `inputs` as a `Blueprint`'s function does. Each of its other arguments is the model's
    variable of that name, and one with a default may be absent from the model. A model of paid
    and reported amounts may return both, in that order.

    Args:
        function: The function that returns the future increments.
        **inputs: Those of its arguments that are not variables of the model, by name.
    """

    def __init__(self, function: Callable[..., object], /, **inputs: Any) -> None:
        self.function = function
        self.inputs = inputs
        self._renamed: dict[str, str] = {}
        self._steps: tuple[Future, ...] = ()
        # A partial function has no name.
        self._prefix = f"{getattr(function, '__name__', 'future')}_"

    def reading(self, **variables: str) -> Future:
        """Pass each of these arguments the model's variable of another name.

        Args:
            **variables: For each of the function's arguments to redirect, the name of the model's
                variable, as in `sigma="paid_sigma"`.
        """
        self._renamed = self._renamed | variables
        return self

    def given(self, **inputs: object) -> Future:
        """A copy with other inputs.

        Args:
            **inputs: The inputs to change or to add, by name.
        """
        changed = copy.copy(self)
        changed.inputs = self.inputs | inputs
        return changed

    def then(self, step: Future) -> Future:
        """These increments, passed on to `step` as its argument `increments`.

        Any reported increments beside them go no further.

        Args:
            step: A `Future` whose function takes `increments`, and returns them adjusted.
        """
        longer = copy.copy(self)
        longer._steps = (*self._steps, step)
        return longer

    def declare(self, variables: Mapping[str, Tensor]) -> tuple[Tensor, ...]:
        """The graph of each result, in the current `pm.Model`.

        Args:
            variables: The model's PyMC variables by name.
        """
        results = self._declare_own(variables)
        for step in self._steps:
            increments = results[0]
            results = step.declare({**variables, "increments": increments})
        return results

    def draw(self, posterior: Posterior, rng: np.random.Generator) -> tuple[Array, ...]:
        """Each result, for every draw on the first axis of `posterior`.

        Args:
            posterior: The posterior's draws by the name of each variable, with the draws on the
                first axis.
            rng: The NumPy generator of random numbers.
        """
        results = self._draw_own(posterior, rng)
        for step in self._steps:
            increments = results[0]
            results = step.draw({**posterior, "increments": increments}, rng)
        return results

    def _variables(self, known: Container[str]) -> dict[str, str]:
        """The model's variable for each argument that is not an input."""
        variables = {}
        for name, argument in _signature(self.function).parameters.items():
            if name in self.inputs:
                continue
            variable = self._renamed.get(name, name)
            if variable in known:
                variables[name] = variable
            elif argument.default is argument.empty:
                raise InputError(
                    f"The future cells need {name}, and the model has no such variable."
                )
        return variables

    def _declare_own(self, variables: Mapping[str, Tensor]) -> tuple[Tensor, ...]:
        read = {argument: variables[name] for argument, name in self._variables(variables).items()}
        result = self.function(**given.symbolic(self.inputs, self._prefix), **read)
        results = result if isinstance(result, tuple) else (result,)
        return tuple(map(pt.as_tensor, results))

    def _draw_own(self, posterior: Posterior, rng: np.random.Generator) -> tuple[Array, ...]:
        read = self._variables(posterior)
        shapes = {name: posterior[name].shape[1:] for name in read.values()}

        def build() -> tuple[dict[str, Tensor], tuple[Tensor, ...]]:
            variables = {name: pt.tensor(name, shape=shape) for name, shape in shapes.items()}
            with pm.Model(model=None):
                return variables, self._declare_own(variables)

        graph = FutureGraph(
            self.function,
            structure=lambda: (read, shapes, given.structure(self.inputs)),
            data=given.data(self.inputs, self._prefix),
            build=build,
        )
        return backend().futures(graph, posterior, rng)


class Simulated(Future):
    """Futures that NumPy code draws, as grids of draw × origin × age."""

    def __init__(
        self, simulate: Callable[[Posterior, np.random.Generator], tuple[Array, ...]]
    ) -> None:
        super().__init__(simulate)
        self._simulate = simulate

    def _draw_own(self, posterior: Posterior, rng: np.random.Generator) -> tuple[Array, ...]:
        return self._simulate(posterior, rng)

    def _declare_own(self, variables: Mapping[str, Tensor]) -> tuple[Tensor, ...]:
        """One random variable, whose parameter is all of the model's variables end to end."""
        trial = trial_draw()
        shape = self._simulate(trial, np.random.default_rng(0))[0].shape[1:]
        ends = np.cumsum([value.size for value in trial.values()])[:-1]

        def random(joined: Array, _: Array, rng: np.random.Generator, size: object = None) -> Array:
            parts = np.split(joined, ends)
            draw = {name: part.reshape(trial[name].shape) for name, part in zip(trial, parts)}
            return self._simulate(draw, rng)[0][0]

        joined = pt.concatenate([variables[name].ravel() for name in trial])
        signature = "(k),(i,j)->(i,j)"
        return (pm.CustomDist.dist(joined, np.zeros(shape), random=random, signature=signature),)


class Computed(Future):
    """A step that NumPy code takes, from grids of draw × origin × age to others of that shape."""

    def __init__(self, apply: Callable[[Array, np.random.Generator], Array]) -> None:
        super().__init__(apply)
        self._apply = apply

    def _draw_own(self, posterior: Posterior, rng: np.random.Generator) -> tuple[Array, ...]:
        return (self._apply(posterior["increments"], rng),)

    def _declare_own(self, variables: Mapping[str, Tensor]) -> tuple[Tensor, ...]:
        def random(grid: Array, rng: np.random.Generator, size: object = None) -> Array:
            return self._apply(grid[None], rng)[0]

        increments = variables["increments"]
        return (pm.CustomDist.dist(increments, random=random, signature="(i,j)->(i,j)"),)


class Remembered(Future):
    """It gives a block's futures again, and does not draw them, if the random numbers are alike."""

    def __init__(self, future: Future) -> None:
        super().__init__(future.function)
        self._future = future
        self._drawn: dict[str, tuple[Posterior, tuple[Array, ...], Mapping[str, object]]] = {}

    def draw(self, posterior: Posterior, rng: np.random.Generator) -> tuple[Array, ...]:
        key = str(rng.bit_generator.state)
        if key in self._drawn:
            block, results, state = self._drawn.pop(key)
            if all(np.array_equal(draws, posterior[name]) for name, draws in block.items()):
                rng.bit_generator.state = state
                return results
        results = self._future.draw(posterior, rng)
        self._drawn[key] = posterior, results, rng.bit_generator.state
        return results


def trial_draw() -> Posterior:
    """The current `pm.Model`'s starting point as a posterior of one draw, to find shapes with."""
    from bayesreserve.sampling.tapes.compiler import values_at_start

    return {name: value[None] for name, value in values_at_start(pm.modelcontext(None)).items()}
