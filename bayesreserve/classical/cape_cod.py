"""Cape Cod: Bornhuetter-Ferguson with the loss ratio learnt from the triangle itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from bayesreserve._aliases import either
from bayesreserve.classical._core.estimate import position
from bayesreserve.classical.bornhuetter_ferguson import (
    BornhuetterFerguson,
    developed_shares,
    earning_exposure,
)
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CapeCod(BornhuetterFerguson):
    """The Bornhuetter-Ferguson reserve at the `loss_ratio` of all origins together."""

    title = "Cape Cod"

    loss_ratio: float


def cape_cod(
    triangle: Triangle,
    *,
    developed: Any = None,
    weighting: str = "volume",
    tail: float = 1.0,
    developed_by_origin: Any = None,
) -> CapeCod:
    """Take as the loss ratio the losses to date over the exposure used up to date.

    Args:
        developed_by_origin: The share that each origin has developed. By default the chain
            ladder's, with this `weighting` and `tail`. `developed` is its old name.
    """
    developed = either("developed_by_origin", developed_by_origin, "developed", developed)
    exposure = earning_exposure(triangle, "cape_cod")
    shares, note = developed_shares(triangle, developed, tail, weighting)
    if exposure @ shares <= 0:
        raise InputError("cape_cod finds no exposure used up to date. Check the exposure column.")
    loss_ratio = float(triangle.latest[exposure > 0].sum() / (exposure @ shares))
    return CapeCod(
        **position(triangle),
        ultimate=triangle.latest + (1 - shares) * exposure * loss_ratio,
        notes=(note, f"The loss ratio of all origins together is {loss_ratio:,.4g}."),
        expected=exposure * loss_ratio,
        developed_by_origin=shares,
        loss_ratio=loss_ratio,
    )
