"""The inputs of a statement: which are data, to be swapped, and which are compiled in."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from types import FunctionType
from typing import Any

import numpy as np

from bayesreserve.core.digests import fingerprint
from bayesreserve.core.lazy import pm
from bayesreserve.core.types import Array
from bayesreserve.priors.prior import Prior


class Group(dict[str, Any]):
    """Inputs that belong together, each of which is an attribute."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@dataclass(frozen=True, eq=False)
class Component:
    """An input that declares a part of a model. Its public fields are inputs in their turn."""

    def integrated(self) -> Component | None:
        """The same part with its Gaussian parameters integrated out, if that can be done."""
        return None


@dataclass(frozen=True)
class _Constant:
    """A number or an array in a tuple, which is compiled in whatever its type."""

    value: Any


def _is_data(value: Any) -> bool:
    return isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind == "f"


def _mapped(name: str, value: Any, change: Callable[[str, Any], Any]) -> Any:
    """`value`, with each input at the bottom of it changed. A dict becomes a `Group`."""
    if isinstance(value, dict):
        return Group({k: _mapped(f"{name}_{k}", x, change) for k, x in value.items()})
    if isinstance(value, Component):
        parts = {x.name: getattr(value, x.name) for x in fields(value) if x.name[0] != "_"}
        return replace(value, **_mapped(name, parts, change))
    if type(value) is tuple:
        items = (_Constant(x) if _is_data(x) else x for x in value)
        return tuple(_mapped(f"{name}_{k}", x, change) for k, x in enumerate(items))
    return change(name, value)


def leaves(inputs: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each array, number, word and prior among the inputs, however deep, with a name."""
    found: dict[str, Any] = {}
    for name, value in inputs.items():
        _mapped(name, value, found.setdefault)
    yield from found.items()


def symbolic(inputs: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The inputs as the statement gets them, with their data declared in the current model."""

    def declared(name: str, value: Any) -> Any:
        if _is_data(value):
            return pm.Data(f"{prefix}{name}_data", np.asarray(value, float))
        return value.value if isinstance(value, _Constant) else value

    return {name: _mapped(name, value, declared) for name, value in inputs.items()}


def data(inputs: Mapping[str, Any], prefix: str = "") -> dict[str, Array]:
    """The value of each `pm.Data` that the inputs declare."""
    values: dict[str, Any] = {}
    for name, value in leaves(inputs):
        if isinstance(value, Prior):
            values |= value.data
        elif _is_data(value):
            values[f"{prefix}{name}_data"] = value
    return values


def _structure(value: Any) -> Any:
    if isinstance(value, Prior):
        return value.structure
    if _is_data(value):
        return np.shape(value)
    if isinstance(value, np.ndarray | _Constant):
        array = np.asarray(value.value if isinstance(value, _Constant) else value)
        return array.shape, array.dtype.str, hashlib.sha256(array.tobytes()).hexdigest()
    if isinstance(value, FunctionType):
        return fingerprint(value, into_package=True)
    if value is None or isinstance(value, str | int | slice | np.integer | np.bool_):
        return value
    raise TypeError(f"A statement cannot take a {type(value).__name__} as an input.")


def same_but_for_priors(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two sets of inputs give the same likelihood."""
    ours, theirs = (
        {k: getattr(x, "value", x) for k, x in leaves(inputs) if not isinstance(x, Prior)}
        for inputs in (first, second)
    )
    return ours.keys() == theirs.keys() and all(np.array_equal(ours[k], theirs[k]) for k in ours)


def structure(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """What compiled code depends on: the shape of data, and the whole of anything else."""
    return {name: _structure(value) for name, value in leaves(inputs)}
