"""Kuang, Nielsen and Nielsen: the two-way log-normal model, as changes from cell to cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.geometric_chain_ladder import GeometricChainLadder as Estimate
from bayesreserve.classical.geometric_chain_ladder import canonical_design
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief
from bayesreserve.models.log_linear import Design, LogLinearModel
from bayesreserve.priors import Beliefs, Prior, resolve, widths


def _labels(design: Design, kind: str) -> list[str]:
    return [name.split(" ", 1)[1] for name in design.names if name.startswith(f"{kind} ")]


@dataclass(frozen=True, kw_only=True, repr=False)
class GeometricChainLadder(LogLinearModel):
    """The first cell's level, the growth into each later origin, and the ratio into each age.

    Args:
        origin_growth: The growth of an origin's payments over those of the one before.
        age_ratio: The ratio of an age's increment to that of the age before, by age in months.
    """

    name = "geometric_chain_ladder"
    source = "Kuang, Nielsen and Nielsen, The Geometric Chain-Ladder"
    check = checks.geometric_chain_ladder

    origin_growth: Beliefs = belief()
    age_ratio: Beliefs = belief()

    def design(self, triangle: Triangle) -> Design:
        canonical = canonical_design(triangle)
        design, stated = Design(canonical.matrix, canonical.names), []
        for name, kind, floor in (("origin_growth", "origin", -1.0), ("age_ratio", "age", 0.0)):
            if (beliefs := getattr(self, name)) is not None:
                labels = _labels(design, kind)
                vague = Prior(
                    name, np.zeros(len(labels)), widths.FLAT_LOG_SD, floor, dim=f"later_{kind}"
                )
                stated.append(([f"{kind} {x}" for x in labels], resolve(vague, beliefs, labels)))
        return design.stating(stated)

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Any]:
        later = {f"later_{kind}": _labels(design, kind) for kind in ("origin", "age")}
        return {**super()._coords(triangle, design), **later}

    def closed_form(self, triangle: Triangle) -> Estimate:
        return classical.geometric_chain_ladder(triangle, self._middle_threshold(triangle))
