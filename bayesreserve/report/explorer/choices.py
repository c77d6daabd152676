"""All that the user has chosen, as one immutable value from which a fit follows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from bayesreserve import models
from bayesreserve.core.errors import InputError
from bayesreserve.data import Triangle
from bayesreserve.report.explorer import entries
from bayesreserve.report.explorer.controls import AS_GIVEN, UNSTATED, Control, controls_of
from bayesreserve.report.explorer.entries import Entry
from bayesreserve.report.explorer.opening import Opening

_MEANT_OTHERWISE = ", in another model's sense"


class Stated(NamedTuple):
    control: Control
    entry: Entry


@dataclass(frozen=True, eq=False)
class Choices:
    """A model, a triangle with its exclusions, and what the controls hold.

    Attributes:
        stated: By key, each control that holds something. That includes the controls of other
            models, so that a belief comes back with a model that takes it.
        given: The same for the fit that was passed in.
    """

    start: Opening
    kind: type[models.Model]
    triangle: Triangle
    stated: Mapping[str, Stated]
    given: Mapping[str, Stated]

    @classmethod
    def at(cls, start: Opening) -> Choices:
        kind, arguments = type(start.model), start.model.stated_arguments()
        dims = {} if start.fit is None else {k: x.dim for k, x in start.fit.priors.items()}
        given = {
            key: Stated(control, entries.entry_for(control, arguments[control.name]))
            for key, control in controls_of(kind, start.triangle, dims).items()
            if control.name in arguments
        }
        return cls(start, kind, start.triangle, given, given)

    def stating(self, control: Control, entry: Entry) -> Choices:
        stated = {**self.stated, control.key: Stated(control, entry)}
        if entry.form == UNSTATED:
            del stated[control.key]
        return replace(self, stated=stated)

    def same_as(self, other: Choices) -> bool:
        return (
            self.kind is other.kind
            and self._entries() == other._entries()
            and self.triangle.exclusion_options() == other.triangle.exclusion_options()
        )

    def _entries(self) -> dict[str, Entry]:
        return {key: stated.entry for key, stated in self.stated.items()}

    @property
    def is_opening(self) -> bool:
        opening = replace(self, kind=type(self.start.model), triangle=self.start.triangle)
        return self.same_as(replace(opening, stated=self.given))

    @cached_property
    def in_use(self) -> dict[str, Stated]:
        """What is stated that the model takes."""
        taken = controls_of(self.kind, self.triangle, {})
        return {key: self.stated[key] for key in taken if key in self.stated}

    def beliefs(self) -> list[str]:
        """In words, what the model is given."""
        return [self._in_words(stated) for stated in self.in_use.values()]

    def set_aside(self) -> list[str]:
        """In words, what is stated that the model cannot take."""
        names = {argument.name for argument in self.kind.argument_fields()}
        return [
            self._in_words(stated) + (_MEANT_OTHERWISE if stated.control.name in names else "")
            for key, stated in self.stated.items()
            if key not in self.in_use
        ]

    def _in_words(self, stated: Stated) -> str:
        return f"{stated.control.title}: {self.value_in_words(stated)}"

    def value_in_words(self, stated: Stated) -> str:
        given = getattr(self.start.model, stated.control.name, None)
        return entries.in_words(stated.control, stated.entry, given)

    def _is_as_given(self, key: str) -> bool:
        entry = self.stated[key].entry
        return key in self.given and entry in (self.given[key].entry, Entry(AS_GIVEN))

    def _argument(self, key: str) -> object:
        control, entry = self.stated[key]
        if self._is_as_given(key):
            return getattr(self.start.model, control.name)
        return entries.argument(control, entry)

    def bad_values(self) -> dict[str, str]:
        """By key, what is wrong with each control that cannot be read."""
        messages = {}
        for key in self.in_use:
            try:
                self._argument(key)
            except InputError as error:
                messages[key] = str(error)
        return messages

    def model(self) -> models.Model:
        in_use = self.in_use
        is_unchanged = in_use.keys() == self.given.keys() and all(map(self._is_as_given, in_use))
        if self.kind is type(self.start.model) and is_unchanged:
            return self.start.model
        arguments = {stated.control.name: self._argument(key) for key, stated in in_use.items()}
        return self.kind(**arguments)  # type: ignore[arg-type]  # A model checks its own.


def models_on_offer(start: Opening) -> dict[str, type[models.Model]]:
    """By name: those of the catalogue that take such data, and the one that was passed in."""
    has_claims = start.triangle.claim_tables is not None
    kinds = {name: models.KNOWN[name] for name in models.names()}
    offered = {name: kind for name, kind in kinds.items() if has_claims or not kind.needs_claims}
    return offered | {start.model.name: type(start.model)}
