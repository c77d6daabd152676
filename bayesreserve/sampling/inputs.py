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
class Inputs:
    """Inputs that belong together, as a class that names and explains each.

    A statement gets a copy, in which the public fields that hold floats have become `pm.Data`.
    """


@dataclass(frozen=True, eq=False)
class Component(Inputs):
    """Inputs that can also declare a part of a model."""

    def integrated(self) -> Component | None:
        """The same part with its Gaussian parameters integrated out, if that can be done."""
        return None


@dataclass(frozen=True)
class _Constant:
    """A number or an array in a tuple, which is compiled in whatever its type."""

    value: object


def _is_data(value: object) -> bool:
    return isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind == "f"


def _unwrapped(value: object) -> object:
    return value.value if isinstance(value, _Constant) else value


def _mapped(name: str, value: object, change: Callable[[str, object], object]) -> object:
    """`value`, with each input at the bottom of it changed. A dict becomes a `Group`."""
    if isinstance(value, dict):
        return _each_mapped(name, value, change)
    if isinstance(value, Inputs):
        public = [field.name for field in fields(value) if not field.name.startswith("_")]
        parts = {field: getattr(value, field) for field in public}
        return replace(value, **_each_mapped(name, parts, change))
    if type(value) is tuple:
        items = [_Constant(item) if _is_data(item) else item for item in value]
        return tuple(_mapped(f"{name}_{place}", item, change) for place, item in enumerate(items))
    return change(name, value)


def _each_mapped(
    name: str, parts: Mapping[str, object], change: Callable[[str, object], object]
) -> Group:
    return Group({key: _mapped(f"{name}_{key}", part, change) for key, part in parts.items()})


def leaves(inputs: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    """Each array, number, word and prior among the inputs, however deep, with a name."""
    found: dict[str, object] = {}
    for name, value in inputs.items():
        _mapped(name, value, found.setdefault)
    yield from found.items()


def symbolic(inputs: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    """The inputs as the statement gets them, with their data declared in the current model."""

    def declared(name: str, value: object) -> object:
        if _is_data(value):
            return pm.Data(f"{prefix}{name}_data", np.asarray(value, float))
        return _unwrapped(value)

    return {name: _mapped(name, value, declared) for name, value in inputs.items()}


def data(inputs: Mapping[str, object], prefix: str = "") -> dict[str, Array]:
    """The value of each `pm.Data` that the inputs declare."""
    values: dict[str, Array] = {}
    for name, value in leaves(inputs):
        if isinstance(value, Prior):
            values |= {setting: np.asarray(own) for setting, own in value.data.items()}
        elif _is_data(value):
            values[f"{prefix}{name}_data"] = np.asarray(value)
    return values


def _structure(value: object) -> object:
    if isinstance(value, Prior):
        return value.structure
    if _is_data(value):
        return np.asarray(value).shape
    if isinstance(value, np.ndarray | _Constant):
        array = np.asarray(_unwrapped(value))
        return array.shape, array.dtype.str, hashlib.sha256(array.tobytes()).hexdigest()
    if isinstance(value, FunctionType):
        return fingerprint(value, into_package=True)
    if value is None or isinstance(value, str | int | slice | np.integer | np.bool_):
        return value
    raise TypeError(f"A statement cannot take a {type(value).__name__} as an input.")


def structure(inputs: Mapping[str, object]) -> dict[str, object]:
    """What compiled code depends on: the shape of data, and the whole of anything else."""
    return {name: _structure(value) for name, value in leaves(inputs)}


def _without_priors(inputs: Mapping[str, object]) -> dict[str, Array]:
    return {
        name: np.asarray(_unwrapped(value))
        for name, value in leaves(inputs)
        if not isinstance(value, Prior)
    }


def same_but_for_priors(first: Mapping[str, object], second: Mapping[str, object]) -> bool:
    """Whether two sets of inputs give the same likelihood."""
    ours, theirs = _without_priors(first), _without_priors(second)
    if ours.keys() != theirs.keys():
        return False
    return all(np.array_equal(ours[name], theirs[name]) for name in ours)
