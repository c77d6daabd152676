"""The quantities that beliefs are about: one name, scale and sane range for each, in all models."""

import math
from dataclasses import dataclass

from bayesreserve.core.errors import InputError
from bayesreserve.priors.beliefs import Beliefs, headline, members


@dataclass(frozen=True)
class Quantity:
    """A range for it is read as log-normal above `floor`, or as normal if there is none."""

    floor: float | None = 0.0
    least: float = -math.inf
    most: float = math.inf
    hint: str = ""


_RATE = Quantity(-1.0, -0.5, 0.99, "Write 5% a year as 0.05.")
_DRIFT = Quantity(0.0, 0.0, 1.5, "Write 5% a year as 0.05.")
QUANTITIES = {
    "loss_ratio": Quantity(0.0, 0.0, 5.0, "Write 65% as 0.65."),
    "factors": Quantity(0.0, 0.3, 99.0, "Write growth of 5% as a factor of 1.05."),
    "developed": Quantity(0.0, 0.0, 2.0, "Write 65% as 0.65."),
    "tail": Quantity(0.0, 0.5, 4.0, "Write a tail of 5% as a factor of 1.05."),
    "systemic": Quantity(0.0, 0.0, 0.5, "Write 5% a year as 0.05."),
    "past_inflation": _RATE,
    "future_inflation": _RATE,
    "level_drift": _DRIFT,
    "pattern_drift": _DRIFT,
    "origin_growth": Quantity(-1.0, -0.9, 3.0, "Write growth of 5% as 0.05."),
    "cost_growth": _RATE,
    "large_inflation": _RATE,
    "decay": Quantity(0.0, 0.0, 2.0, "Write a fall of 30% a year as 0.7."),
    "closing_share": Quantity(0.0, 0.0, 3.0, "Write 50% as 0.5."),
    "departure": Quantity(0.0, 0.0, 1.0, "Write 3% of the ultimate as 0.03."),
    "noise_slope": Quantity(None, -5.0, 5.0),
    "speed_up": Quantity(None, -0.5, 0.5, "Write 2% a year as 0.02."),
}


def quantity(name: str) -> Quantity:
    """Any quantity not listed is taken to be positive."""
    return QUANTITIES.get(name, Quantity())


def check_units(name: str, beliefs: Beliefs) -> None:
    kind = quantity(name)
    for belief in members(beliefs):
        for value in headline(belief):
            if not kind.least <= value <= kind.most:
                raise InputError(
                    f"{name} cannot be {value:g}: it must lie between {kind.least:g} and "
                    f"{kind.most:g}. {kind.hint}"
                )
