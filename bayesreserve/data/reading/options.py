"""What a user can say about a file."""

from dataclasses import dataclass

from bayesreserve.core.arguments import choice
from bayesreserve.core.errors import InputError
from bayesreserve.data.earning import KINDS, PREMIUM_BASES, Shares
from bayesreserve.data.periods import When, grain_months, last_month


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read_triangle` and `read_book`."""

    cumulative: bool | None = None
    origin: str | None = None
    development: str | None = None
    value: str | None = None
    paid: str | None = None
    reported: str | None = None
    exposure: str | None = None
    booked_ultimate: str | None = None
    sheet: str | None = None
    table: int | None = None
    grain: str | None = None
    by: tuple[str, ...] = ()
    line: str | None = None
    as_at: When | None = None
    valued_at: When | None = None
    decimal: str | None = None
    day_first: bool | None = None
    duplicates: str | None = None
    encoding: str | None = None
    loss_ratios: bool | None = None
    origin_kind: str | None = None
    written: str | None = None
    earned: Shares | None = None
    premium_basis: str | None = None
    # Not a user's: `exposure` names a column of planned loss ratios, which may be percentages.
    is_plan: bool = False

    @property
    def exposure_word(self) -> str:
        """What a message calls the figures that are read as the exposure."""
        return "plan" if self.is_plan else "premium"

    def __post_init__(self) -> None:
        if self.grain is not None:
            grain_months(self.grain)
        for date in (self.as_at, self.valued_at):
            if date is not None:
                last_month(date)
        for name in ("cumulative", "day_first", "loss_ratios"):
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        if self.decimal not in (None, "point", "comma", ".", ","):
            raise InputError(f"--decimal must be point or comma, not {self.decimal!r}.")
        if self.duplicates not in (None, "sum", "drop"):
            raise InputError(f"--duplicates must be sum or drop, not {self.duplicates!r}.")
        if self.origin_kind is not None:
            choice(self.origin_kind, "--origin-kind", KINDS)
        if self.premium_basis is not None:
            choice(self.premium_basis, "--premium-basis", PREMIUM_BASES)
        if self.value and (self.paid or self.reported):
            raise InputError("--value reads one column alone: leave out --paid and --reported.")

    @property
    def months(self) -> int | None:
        return None if self.grain is None else grain_months(self.grain)

    @property
    def valuation(self) -> int | None:
        return None if self.as_at is None else last_month(self.as_at)

    @property
    def by_table(self) -> bool:
        """Whether each table is a triangle of a book."""
        return any(name.lower() in ("sheet", "table", "file") for name in self.by)

    @property
    def named(self) -> dict[str, str]:
        """The amounts asked for by name, under the flag that asks."""
        names = {"value": self.value, "paid": self.paid, "reported": self.reported}
        return {flag: name for flag, name in names.items() if name is not None}
