"""Rules for which link ratios go into an average: the latest few, without the highest and lowest.

A triangle keeps the rules and not their cells, so that they hold afresh on its reported amounts,
at an earlier date and at another grain.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.types import Array

# As in chainladder's `n_periods`.
ALL = -1


@dataclass(frozen=True)
class Averaging:
    """The arguments of `Triangle.exclude` of the same names."""

    last_diagonals: int = ALL
    drop_high: int = 0
    drop_low: int = 0
    preserve: int = 1

    def __post_init__(self) -> None:
        for name, least in (
            ("last_diagonals", 1),
            ("drop_high", 0),
            ("drop_low", 0),
            ("preserve", 1),
        ):
            value, counts = getattr(self, name), least > 0
            whole = isinstance(value, int | np.integer) and not (counts and isinstance(value, bool))
            if not whole or (value < least and (name, value) != ("last_diagonals", ALL)):
                wanted = "a whole number of 1 or more" if counts else "true, false or a count"
                raise InputError(f"{name} must be {wanted}, not {value!r}.")
            object.__setattr__(self, name, int(value))

    def stated(self) -> dict[str, Any]:
        """The rules that are in force, as reading options."""
        values = {x.name: getattr(self, x.name) for x in fields(self)}
        changed = {x.name: values[x.name] for x in fields(self) if values[x.name] != x.default}
        return {k: True if k.startswith("drop") and x == 1 else x for k, x in changed.items()}

    @property
    def trims(self) -> bool:
        return bool(self.drop_high or self.drop_low)

    def too_old(self, months_ago: Array, origin_months: int) -> Array:
        """An age gains a link ratio with each new origin, however often it is valued."""
        return (months_ago >= self.last_diagonals * origin_months) & (self.last_diagonals != ALL)

    def extremes(self, amounts: Array, candidates: Array) -> tuple[Array, Array]:
        """The cells that end the highest link ratios among `candidates`, and the lowest."""
        high, low = np.zeros((2, *amounts.shape), bool)
        for column in range(1, amounts.shape[1]) if self.trims else ():
            start, end = amounts[:, column - 1], amounts[:, column]
            rows = np.flatnonzero(candidates[:, column] & np.isfinite(start + end) & (start != 0))
            if len(rows) - self.drop_high - self.drop_low >= self.preserve:
                # Equal ratios rank by volume, as in chainladder.
                ranked = rows[np.lexsort((start[rows], end[rows] / start[rows]))]
                low[ranked[: self.drop_low], column] = True
                high[ranked[len(rows) - self.drop_high :], column] = True
        return high, low

    def notes(self) -> list[Finding]:
        said = []
        if self.last_diagonals != ALL:
            text = f"Only the latest {_ratios(self.last_diagonals)} at each age can count."
            said.append(note("latest_diagonals_only", text))
        if self.trims:
            counts = {"highest": self.drop_high, "lowest": self.drop_low}
            ends = " and ".join(
                f"the {x} {end}".replace(" 1 ", " ") for end, x in counts.items() if x
            )
            text = (
                f"At each age {ends} of the link ratios "
                f"{'is' if self.drop_high + self.drop_low == 1 else 'are'} left out, if that "
                f"leaves at least {self.preserve}."
            )
            said.append(note("extreme_ratios_left_out", text))
        return said


def _ratios(count: int) -> str:
    return "link ratio" if count == 1 else f"{count} link ratios"


RULES = tuple(x.name for x in fields(Averaging))
