"""The terms of the risk margin under each regime, from docs/evidence/references.md."""

from __future__ import annotations

from typing import NamedTuple

from bayesreserve.core.arguments import choice, number
from bayesreserve.core.errors import InputError


class Regime(NamedTuple):
    title: str
    cost_of_capital: float
    decay: float
    floor: float


REGIMES = {
    "solvency_ii": Regime("Solvency II, until 29 January 2027", 0.06, 1.0, 0.0),
    "solvency_ii_2027": Regime("Solvency II, from 30 January 2027", 0.0475, 0.96, 0.5),
    # Its taper of 0.9 is for life obligations alone.
    "solvency_uk": Regime("Solvency UK, for non-life obligations", 0.04, 1.0, 0.25),
}
_UNSTATED = REGIMES["solvency_ii"][1:]


def share(value: float, name: str, example: str) -> float:
    if (found := number(value, name, least=0)) > 1:
        raise InputError(f"{name} must lie from 0 to 1, not {found:g}. Write {example}.")
    return found


def terms(regime: str | None, cost_of_capital: float, decay: float, floor: float) -> Regime:
    """Those of the regime, if one is named, or else those given."""
    if regime is None:
        rate = share(cost_of_capital, "The cost of capital", "6% as 0.06")
        decay, floor = share(decay, "decay", "96% as 0.96"), share(floor, "floor", "50% as 0.5")
        return Regime("", rate, decay, floor)
    named = REGIMES[choice(regime, "regime", REGIMES)]
    if (cost_of_capital, decay, floor) != _UNSTATED:
        raise InputError(
            f"The regime {regime} sets the cost of capital, the decay and the floor. Give the "
            "regime or those, and not both."
        )
    return named
