"""A model's arguments: beliefs, options, and the old names that they still answer to."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from bayesreserve.core.arguments import choice
from bayesreserve.core.errors import InputError
from bayesreserve.priors.beliefs import HELD, as_beliefs, check_units
from bayesreserve.priors.plans import as_plan

# A dataclass's field, whose type is that of the argument that it is assigned to.
Argument = Any


def belief(default: object = None, words: tuple[str, ...] = ()) -> Argument:
    """A model's argument that takes a belief, or one of `words`.

    Args:
        default: The belief if the user states none. None leaves it to the model's default prior.
        words: Any words that the argument takes in place of a belief, such as "held".
    """
    return field(default=default, metadata={"belief": True, "words": words})


def belief_or_plan() -> Argument:
    """A model's argument that takes a belief or a plan."""
    return field(default=None, metadata={"belief": True, "plan": True})


def frozen(value: object) -> Any:
    """Lists as tuples, and keys as text, so that a model equals its saved copy."""
    if isinstance(value, Mapping):
        return {str(key): frozen(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return frozen(value.tolist())
    if isinstance(value, list | tuple | range):
        return tuple(map(frozen, value))
    return value


def option(
    default: object, words: Collection[str] = (), read: Callable[..., object] | None = None
) -> Argument:
    """A model's argument that is not a belief: one of `words`, or whatever `read` accepts.

    Args:
        default: The value if the user gives none.
        words: The only values allowed, if it is a choice among words.
        read: A function that checks a given value, and returns it as it is to be kept. By default
            lists become tuples, and the keys of a dict become text.
    """
    return field(default=default, metadata={"read": read or frozen, "words": words})


def flag(default: bool | None, compare: bool = True) -> Argument:
    """A model's argument that is true or false. A default of None leaves it to the model."""
    return field(default=default, compare=compare, metadata={"flag": True})


def switch(argument: Argument) -> Argument:
    """An argument that is kept so that a model can behave as it did in an earlier release.

    It is left out of `repr` and of the help. storage/history.py has its earlier value.
    """
    metadata = {**argument.metadata, "switch": True}
    return field(default=argument.default, compare=argument.compare, metadata=metadata)


def old_name(new: str, default: object, words: Mapping[str, object] | None = None) -> Argument:
    """An argument that is now called `new`. `words` gives the new word for each old one."""
    return field(default=default, compare=False, metadata={"renamed": new, "words": words})


def is_belief(argument: Field[object]) -> bool:
    return bool(argument.metadata.get("belief"))


def is_switch(argument: Field[object]) -> bool:
    return bool(argument.metadata.get("switch"))


def is_old_name(argument: Field[object]) -> bool:
    return "renamed" in argument.metadata


@dataclass(frozen=True, kw_only=True, repr=False)
class Arguments:
    """An immutable set of arguments, each checked as it is given."""

    name: ClassVar[str]

    def __new__(cls, *values: object, **arguments: object) -> Self:
        unknown = sorted(arguments.keys() - {argument.name for argument in fields(cls)})
        if unknown:
            taken = [argument.name for argument in cls.argument_fields() if not is_switch(argument)]
            raise InputError(
                f"{cls.name} cannot use {unknown[0]}. It takes {', '.join(sorted(taken))}."
            )
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for argument in self.argument_fields():
            object.__setattr__(self, argument.name, _read(argument, getattr(self, argument.name)))
        for argument in filter(is_old_name, fields(self)):
            _follow_old_name(self, argument)

    @classmethod
    def argument_fields(cls) -> list[Field[object]]:
        """The dataclass's field for each belief and option, under its present name."""
        return [argument for argument in fields(cls) if not is_old_name(argument)]

    def stated_arguments(self) -> dict[str, Any]:
        """The beliefs and options that are not at their defaults."""
        stated = {}
        for argument in self.argument_fields():
            value = getattr(self, argument.name)
            if isinstance(value, np.ndarray) or value != argument.default:
                stated[argument.name] = value
        return stated

    def __repr__(self) -> str:
        stated = self.stated_arguments()
        switches = {argument.name for argument in fields(self) if is_switch(argument)}
        shown = [f"{name}={value!r}" for name, value in stated.items() if name not in switches]
        text = f"{type(self).__name__}({', '.join(shown)})"
        # Two models that predict differently must not look alike.
        return f"{text} with earlier settings" if switches & stated.keys() else text

    def replace(self, **changes: object) -> Self:
        """A copy with some arguments changed."""
        given_by_old_name = {
            argument.metadata["renamed"]
            for argument in filter(is_old_name, fields(self))
            if argument.name in changes
        }
        kept = {
            argument.name: getattr(self, argument.name)
            for argument in self.argument_fields()
            if argument.name not in given_by_old_name
        }
        return type(self)(**{**kept, **changes})


def _follow_old_name(model: Arguments, old: Field[object]) -> None:
    """Give the new name what the old was given, and let the old read as the new does."""
    new = model.__dataclass_fields__[old.metadata["renamed"]]
    new_words = old.metadata["words"] or {}
    given = getattr(model, old.name)
    if new_words:
        given = new_words[choice(given, old.name, new_words)]
    given = _read(new, given)
    if given != new.default:
        if getattr(model, new.name) not in (given, new.default):
            raise InputError(f"{old.name} is the old name of {new.name}. Give just one.")
        object.__setattr__(model, new.name, given)
    value = getattr(model, new.name)
    old_words = {new_word: old_word for old_word, new_word in new_words.items()}
    object.__setattr__(model, old.name, old_words.get(value, value))


def _read(argument: Field[object], value: Any) -> object:
    """`value`, checked, and as the model keeps it."""
    words = argument.metadata.get("words", ())
    if argument.metadata.get("flag") and not (isinstance(value, bool) or value is argument.default):
        raise InputError(f"{argument.name} is true or false, not {value!r}.")
    if "read" in argument.metadata and value is not argument.default:
        return choice(value, argument.name, words) if words else argument.metadata["read"](value)
    if not is_belief(argument) or (isinstance(value, str) and value in words):
        return value
    if argument.metadata.get("plan") and (planned := as_plan(value)):
        return planned
    try:
        beliefs = as_beliefs(value)
    except InputError as error:
        # Any word after HELD is an old spelling of it.
        offered = [HELD] if HELD in words else words
        also = "".join(f' It can also be "{word}".' for word in offered)
        raise InputError(f"{argument.name}: {error}{also}") from None
    check_units(argument.name, beliefs)
    return beliefs
