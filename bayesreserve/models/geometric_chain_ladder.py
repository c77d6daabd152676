"""Kuang, Nielsen and Nielsen: the two-way log-normal model, as changes from cell to cell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve.classical.geometric_chain_ladder import canonical_design
from bayesreserve.data import Triangle
from bayesreserve.models._stated_effects import with_priors
from bayesreserve.models.base import belief
from bayesreserve.models.log_linear import VAGUE, Design, LogLinearModel
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit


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

    origin_growth: Beliefs = belief()
    age_ratio: Beliefs = belief()

    def design(self, triangle: Triangle) -> Design:
        canonical = canonical_design(triangle)
        design, stated = Design(canonical.matrix, canonical.names), []
        for name, kind, floor in (("origin_growth", "origin", -1.0), ("age_ratio", "age", 0.0)):
            if (beliefs := getattr(self, name)) is not None:
                labels = _labels(design, kind)
                vague = Prior(name, np.zeros(len(labels)), VAGUE, floor, dim=f"later_{kind}")
                stated.append(([f"{kind} {x}" for x in labels], resolve(vague, beliefs, labels)))
        return with_priors(design, stated)

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Any]:
        later = {f"later_{kind}": _labels(design, kind) for kind in ("origin", "age")}
        return {**super()._coords(triangle, design), **later}

    def closed_form(self, triangle: Triangle) -> Any:
        return classical.geometric_chain_ladder(triangle, float(self._threshold(triangle).at(0.0)))

    def check(self, fit: Fit) -> Check:
        threshold = self._held_threshold(fit)
        held: Any = self._held(fit, threshold=threshold, origin_growth=None, age_ratio=None)
        rows = held.model._exact_rows(held, held.model.closed_form(fit.triangle))
        return Check(
            "exact",
            "With no belief about the changes, they are Student's t about least squares. The paper "
            "takes the likelihood estimate of the variance as known, so its range is narrower.",
            [x._replace(quantity=x.quantity.replace("Christofides'", "the paper's")) for x in rows],
        )
