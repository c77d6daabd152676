"""What the outputs show of a result. The result says what, and each renderer says how."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Generic, TypeVar

import pandas as pd

Subject = TypeVar("Subject", covariant=True)
# The columns of a summary whose total is the sum of their rows.
ADDITIVE: tuple[str, ...] = ("premium", "paid", "reported", "case_reserve", "ibnr", "ultimate")
ADDITIVE += ("latest", "reserve", "chain_ladder")


@dataclass(frozen=True)
class Passage:
    """Some words, a table, or words above a table. `formats` are those of its columns."""

    words: str = ""
    table: pd.DataFrame | None = None
    formats: Mapping[str, str] | None = None


@dataclass(frozen=True)
class Text:
    """What a terminal or a notebook shows, in order.

    Attributes:
        closing: The lines that a terminal puts after the notes.
        abridged: True for a table that may have thousands of rows. A notebook cuts it short, and
            `repr` leaves it out.
    """

    cautions: Sequence[str]
    passages: Sequence[Passage]
    notes: Sequence[str] = ()
    closing: Sequence[str] = ()
    abridged: bool = False


class Topic(Enum):
    """A section that a page may have. `report.pages` knows how to draw each."""

    # Of one triangle.
    ANSWER = auto()
    ORIGINS = auto()
    SELECTION = auto()
    DISTRIBUTION = auto()
    VIEWS = auto()
    DEVELOPMENT = auto()
    EXHIBITS = auto()
    DATA = auto()
    # Of a posterior.
    RESIDUALS = auto()
    CHECK = auto()
    PRIORS = auto()
    CONVERGENCE = auto()
    # Of several triangles, or several models.
    JOINT_TOTAL = auto()
    BY_LINE = auto()
    EACH_LINE = auto()
    INDEPENDENT_TOTAL = auto()
    BY_TRIANGLE = auto()
    SIDE_BY_SIDE = auto()
    # The places for what may be handed in beside the result. Without it they are passed over.
    REVIEW = auto()
    EXPERIENCE = auto()
    CAPITAL = auto()
    ATTRIBUTION = auto()
    SENSITIVITY = auto()
    REPRODUCE = auto()
    # Of capital figures that have a page to themselves.
    CAPITAL_ALONE = auto()


@dataclass(frozen=True)
class Outline:
    """A page, whose cautions always come first.

    Attributes:
        said: The notes that its topics give, which capital figures need not repeat.
        versions: The software to name beside the spec.
    """

    title: str
    subtitle: str
    topics: Sequence[Topic]
    said: Sequence[str] = ()
    versions: Mapping[str, str] = field(default_factory=dict)


class Sections(ABC, Generic[Subject]):
    """One result's part in each output. Each class of result has a subclass, in its own file."""

    def __init__(self, result: Subject) -> None:
        self.result = result

    @abstractmethod
    def notebook(self) -> Text:
        """For `repr` too."""

    @abstractmethod
    def terminal(self) -> Text: ...

    @abstractmethod
    def facts(self) -> dict[str, object]:
        """For --json."""

    def warnings(self) -> list[str]:
        """What goes to standard error beside the facts."""
        return []

    @abstractmethod
    def page(self) -> Outline: ...

    def subjects(self) -> tuple[Any, Any]:
        """What a page or a workbook is about, and any review that goes with it."""
        return self.result, None


def titled(title: str, name: str | None) -> str:
    """A page's title, with the triangle's name if it has one."""
    return f"{title}: {name}" if name else title


def reserve_facts(total: pd.Series) -> dict[str, float]:
    """From the last row of a summary."""
    return {"mean": total["reserve"], "sd": total["sd"], **total.filter(regex="%|^error_")}
