"""What the reader needs of the triangles that it makes."""

from typing import Any, Protocol, Self, TypeVar

from bayesreserve._types import Array
from bayesreserve.data.periods import When


class Reshapable(Protocol):
    """Enough of a `Triangle` to apply `as_at` and `grain`, and to say so in its notes."""

    @property
    def cumulative(self) -> Array: ...
    @property
    def origin_months(self) -> int: ...
    @property
    def age_months(self) -> int: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    def cut(self, date: When) -> Self: ...
    def to_grain(self, origin: str, development: str | None = None) -> Self: ...
    def replace(self, **changes: Any) -> Self: ...


Made = TypeVar("Made", bound=Reshapable)
