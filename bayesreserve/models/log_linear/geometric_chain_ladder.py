"""Kuang, Nielsen and Nielsen: the two-way log-normal model, as changes from cell to cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.geometric_chain_ladder import GeometricChainLadder as Estimate
from bayesreserve.classical.geometric_chain_ladder import canonical_design, variance_blocks
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Label
from bayesreserve.core.words import listed
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.log_linear.base import LogLinearModel
from bayesreserve.models.log_linear.design import Design
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.priors.resolution import aligned


def _labels(design: Design, kind: str) -> list[str]:
    return [name.split(" ", 1)[1] for name in design.names if name.startswith(f"{kind} ")]


def _first_origins(triangle: Triangle, design: Design) -> list[Label]:
    assert design.blocks is not None
    return [triangle.origins[row] for row in np.unique(design.blocks, return_index=True)[1]]


@dataclass(frozen=True, kw_only=True, repr=False)
class GeometricChainLadder(LogLinearModel):
    """The first cell's level, the growth into each later origin, and the ratio into each age.

    It also takes the arguments of `LogLinearModel` and `Model`, which are described there.

    Args:
        origin_growth: The growth of an origin's payments over those of the one before.
        age_ratio: The ratio of an age's increment to that of the age before, by age in months.
        variance_breaks: The origins at which a block with a σ of its own starts. A belief about
            `sigma` is then by each block's first origin.
    """

    name = "geometric_chain_ladder"
    source = "Kuang, Nielsen and Nielsen, The Geometric Chain-Ladder"
    check = checks.geometric_chain_ladder

    origin_growth: Beliefs = belief()
    age_ratio: Beliefs = belief()
    variance_breaks: tuple[Label, ...] = option(())

    @property
    def _has_free_effects(self) -> bool:
        return self.origin_growth is None and self.age_ratio is None

    def design(self, triangle: Triangle) -> Design:
        canonical = canonical_design(triangle)
        blocks = variance_blocks(triangle, self.variance_breaks)
        design = Design(canonical.matrix, canonical.names, blocks=blocks if blocks.any() else None)
        stated = []
        for name, beliefs, kind, floor in (
            ("origin_growth", self.origin_growth, "origin", -1.0),
            ("age_ratio", self.age_ratio, "age", 0.0),
        ):
            if beliefs is not None:
                labels = _labels(design, kind)
                vague = Prior(
                    name, np.zeros(len(labels)), widths.FLAT_LOG_SD, floor, dim=f"later_{kind}"
                )
                effects = [f"{kind} {label}" for label in labels]
                stated.append((effects, resolve(vague, beliefs, labels)))
        return design.stating(stated)

    def _sigma(self, triangle: Triangle, design: Design) -> Prior:
        if design.blocks is None:
            return super()._sigma(triangle, design)
        if not self.threshold_prior(triangle).fixed:
            raise InputError("With variance_breaks, the threshold must be one number, or none.")
        estimate = self.closed_form(triangle)
        variances = estimate.block_variances * estimate.variance / estimate.likelihood_variance
        low, high = np.outer(widths.SIGMA_RANGE, np.sqrt(variances))
        default = replace(Prior.log_uniform("sigma", low, high), dim="block")
        firsts = _first_origins(triangle, design)
        if self.sigma is not None and None in aligned("sigma", self.sigma, firsts, "origin"):
            raise InputError(f"State sigma for every block: they start at {listed(firsts)}.")
        return resolve(default, self.sigma, firsts)

    def _coords(self, triangle: Triangle, design: Design) -> dict[str, Sequence[Label]]:
        coords = super()._coords(triangle, design)
        coords["later_origin"] = _labels(design, "origin")
        coords["later_age"] = _labels(design, "age")
        if design.blocks is not None:
            coords["block"] = _first_origins(triangle, design)
        return coords

    def closed_form(self, triangle: Triangle) -> Estimate:
        shift = self._middle_threshold(triangle)
        return classical.geometric_chain_ladder(triangle, shift, self.variance_breaks)
