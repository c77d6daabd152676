"""A model's future cells, stated in PyMC and drawn for all posterior draws at once."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Container, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.progress import announce
from bayesreserve.core.types import Array
from bayesreserve.sampling import inputs as given
from bayesreserve.sampling.tapes import cache
from bayesreserve.sampling.tapes.native import batch
from bayesreserve.sampling.tapes.tape import Tape, UnsupportedError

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

    def __init__(self, function: Callable[..., Any], /, **inputs: Any) -> None:
        self.function, self.inputs = function, inputs
        self._renamed: dict[str, str] = {}
        self._prefix = f"{getattr(function, '__name__', 'future')}_"

    def reading(self, **variables: str) -> Future:
        """Pass each of these arguments the model's variable of another name.

        Args:
            **variables: For each of the function's arguments to redirect, the name of the model's
                variable, as in `sigma="paid_sigma"`.
        """
        self._renamed |= variables
        return self

    def then(self, step: Future) -> Future:
        """These increments, passed on to `step` as its argument `increments`.

        Args:
            step: A `Future` whose function takes `increments`, and returns them adjusted.
        """
        return _InTurn(self, step)

    def _variables(self, known: Container[str]) -> dict[str, str]:
        """The model's variable for each argument that is not an input."""
        names = {}
        for name, argument in _signature(self.function).parameters.items():
            if name in self.inputs:
                continue
            if self._renamed.get(name, name) in known:
                names[name] = self._renamed.get(name, name)
            elif argument.default is argument.empty:
                raise InputError(
                    f"The future cells need {name}, and the model has no such variable."
                )
        return names

    def declare(self, variables: Mapping[str, Any]) -> tuple[Any, ...]:
        """The graph of each result, in the current `pm.Model`.

        Args:
            variables: The model's PyMC variables by name.
        """
        chosen = {
            argument: variables[name] for argument, name in self._variables(variables).items()
        }
        result = self.function(**given.symbolic(self.inputs, self._prefix), **chosen)
        return tuple(map(pt.as_tensor, result if isinstance(result, tuple) else (result,)))

    def _graph(self, shapes: Mapping[str, tuple[int, ...]]) -> tuple[dict[str, Any], Any]:
        variables = {name: pt.tensor(name, shape=shape) for name, shape in shapes.items()}
        with pm.Model(model=None):
            return variables, self.declare(variables)

    def draw(self, posterior: Mapping[str, Array], rng: np.random.Generator) -> tuple[Array, ...]:
        """Each result, for every draw on the first axis of `posterior`.

        Args:
            posterior: The posterior's draws by the name of each variable, with the draws on the
                first axis.
            rng: The NumPy generator of random numbers.
        """
        count = len(next(iter(posterior.values())))
        read = self._variables(posterior)
        shapes = {name: posterior[name].shape[1:] for name in read.values()}
        data = given.data(self.inputs, self._prefix)

        def make() -> Tape:
            from bayesreserve.sampling.tapes import compiler

            return compiler.compile_future(*self._graph(shapes), frozenset(data))

        try:
            tape = cache.tape_of(
                self.function, [], lambda: (read, shapes, given.structure(self.inputs)), make
            )
        except UnsupportedError as error:
            announce(f"Drawing the futures one at a time, since they use {error}.")
            variables, results = self._graph(shapes)
            one = pm.compile(
                list(variables.values()),
                list(results),
                random_seed=int(rng.integers(2**62)),
                mode="FAST_COMPILE",
                on_unused_input="ignore",
            )
            rows = [one(*(posterior[name][k] for name in variables)) for k in range(count)]
            return tuple(np.array(column, float) for column in zip(*rows))
        return batch.run(tape, data, posterior, count, rng)


class _InTurn(Future):
    def __init__(self, first: Future, second: Future) -> None:
        super().__init__(first.function, **first.inputs)
        self._first, self._second = first, second

    def reading(self, **variables: str) -> Future:
        self._first.reading(**variables)
        return self

    def declare(self, variables: Mapping[str, Any]) -> tuple[Any, ...]:
        (increments,) = self._first.declare(variables)
        return self._second.declare({**variables, "increments": increments})

    def draw(self, posterior: Mapping[str, Array], rng: np.random.Generator) -> tuple[Array, ...]:
        (increments,) = self._first.draw(posterior, rng)
        return self._second.draw({**posterior, "increments": increments}, rng)


def drawn_by(
    simulate: Callable[[Mapping[str, Array], np.random.Generator], Array],
    model: Any,
    like: Mapping[str, Array],
    shape: tuple[int, ...],
) -> Any:
    """A random variable of this shape, which NumPy code draws from the variables in `like`."""
    ends = np.cumsum([x.size for x in like.values()])[:-1]

    def random(joined: Array, _: Array, rng: Any = None, size: Any = None) -> Array:
        parts = zip(like.items(), np.split(joined, ends))
        return simulate({name: part.reshape(x.shape) for (name, x), part in parts}, rng)[0]

    joined = pt.concatenate([model[name].ravel() for name in like])
    return pm.CustomDist.dist(joined, np.zeros(shape), random=random, signature="(k),(i,j)->(i,j)")
