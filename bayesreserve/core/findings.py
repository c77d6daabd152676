"""A caution or a note, with a code that a script can filter on. docs/cautions.md lists them."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["caution", "note"]


@dataclass(frozen=True)
class Finding:
    """Something that the reader of a result should know.

    Attributes:
        code: Its kind, such as "no_tail". A code keeps its meaning from release to release.
        level: "caution" for what could make the answer wrong, or "note" for how it was reached.
        where: The place that it is about, such as "origin 1997". It is empty for the whole result.
        text: The sentence. Its wording may change.
    """

    code: str
    level: Level
    where: str
    text: str


def caution(code: str, text: str, where: str = "") -> Finding:
    return Finding(code, "caution", where, text)


def note(code: str, text: str, where: str = "") -> Finding:
    return Finding(code, "note", where, text)
