"""A model's arguments: beliefs, options, and the old names that they still answer to."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from bayesreserve.core.arguments import choice
from bayesreserve.core.errors import InputError
from bayesreserve.priors.beliefs import HELD, as_beliefs
from bayesreserve.priors.quantities import check_units


def belief(default: Any = None, words: tuple[str, ...] = ()) -> Any:
    """A model's argument that takes a belief, or one of `words`.

    Args:
        default: The belief if the user states none. None leaves it to the model's default prior.
        words: Any words that the argument takes in place of a belief, such as "held".
    """
    return field(default=default, metadata={"belief": True, "words": words})


def frozen(value: Any) -> Any:
    """Lists as tuples, and keys as text, so that a model equals its saved copy."""
    if isinstance(value, Mapping):
        return {str(key): frozen(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return frozen(value.tolist())
    return tuple(map(frozen, value)) if isinstance(value, list | tuple | range) else value


def option(
    default: Any, words: Collection[str] = (), read: Callable[..., Any] | None = None
) -> Any:
    """A model's argument that is not a belief: one of `words`, or whatever `read` accepts.

    Args:
        default: The value if the user gives none.
        words: The only values allowed, if it is a choice among words.
        read: A function that checks a given value, and returns it as it is to be kept. By default
            lists become tuples, and the keys of a dict become text.
    """
    return field(default=default, metadata={"read": read or frozen, "words": words})


def added(argument: Any, before: Any) -> Any:
    """An argument that earlier releases lacked. A fit saved without it opens with `before`."""
    return field(default=argument.default, metadata={**argument.metadata, "before": before})


def flag(default: bool | None, compare: bool = True) -> Any:
    """A model's argument that is true or false. A default of None leaves it to the model."""
    return field(default=default, compare=compare, metadata={"flag": True})


def old_name(new: str, default: Any, words: Mapping[str, Any] | None = None) -> Any:
    """An argument that is now called `new`. `words` gives the new word for each old one."""
    return field(default=default, compare=False, metadata={"renamed": new, "words": words})


@dataclass(frozen=True, kw_only=True, repr=False)
class Arguments:
    """An immutable set of arguments, each checked as it is given."""

    name: ClassVar[str]

    def __new__(cls, *values: Any, **arguments: Any) -> Self:
        for name in arguments.keys() - {item.name for item in fields(cls)}:
            taken = ", ".join(sorted(item.name for item in cls._arguments()))
            raise InputError(f"{cls.name} cannot use {name}. It takes {taken}.")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for item in self._arguments():
            object.__setattr__(self, item.name, _read(item, getattr(self, item.name)))
        for item in fields(self):
            if "renamed" in item.metadata:
                self._follow(item, self.__dataclass_fields__[item.metadata["renamed"]])

    def _follow(self, old: Field[Any], new: Field[Any]) -> None:
        """Give the new name what the old was given, and let the old read as the new does."""
        words, given = old.metadata["words"] or {}, getattr(self, old.name)
        given = _read(new, words[choice(given, old.name, words)] if words else given)
        if given != new.default:
            if getattr(self, new.name) not in (given, new.default):
                raise InputError(f"{old.name} is the old name of {new.name}. Give just one.")
            object.__setattr__(self, new.name, given)
        value = getattr(self, new.name)
        object.__setattr__(self, old.name, {x: word for word, x in words.items()}.get(value, value))

    @classmethod
    def _arguments(cls) -> list[Field[Any]]:
        return [item for item in fields(cls) if "renamed" not in item.metadata]

    def _stated(self) -> dict[str, Any]:
        """The arguments that are not at their defaults."""
        values = ((item, getattr(self, item.name)) for item in self._arguments())
        return {x.name: v for x, v in values if isinstance(v, np.ndarray) or v != x.default}

    def __repr__(self) -> str:
        stated = ", ".join(f"{name}={value!r}" for name, value in self._stated().items())
        return f"{type(self).__name__}({stated})"

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        renamed = {x.metadata.get("renamed") for x in fields(self) if x.name in changes}
        kept = {x.name: getattr(self, x.name) for x in self._arguments() if x.name not in renamed}
        return type(self)(**{**kept, **changes})


def _read(item: Field[Any], value: Any) -> Any:
    words = item.metadata.get("words", ())
    if item.metadata.get("flag") and not (isinstance(value, bool) or value is item.default):
        raise InputError(f"{item.name} is true or false, not {value!r}.")
    if "read" in item.metadata and value is not item.default:
        return choice(value, item.name, words) if words else item.metadata["read"](value)
    if not item.metadata.get("belief") or (isinstance(value, str) and value in words):
        return value
    try:
        value = as_beliefs(value)
    except InputError as error:
        # Any word after HELD is an old spelling of it.
        also = "".join(f' It can also be "{x}".' for x in ([HELD] if HELD in words else words))
        raise InputError(f"{item.name}: {error}{also}") from None
    check_units(item.name, value)
    return value
