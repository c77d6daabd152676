"""What the model `mack` adds to the paper: positive factors, awkward cells, and a shortcut."""

from collections.abc import Callable, Mapping

import numpy as np

from bayesreserve.classical.mack import Mack
from bayesreserve.core.findings import Finding, at_origins, note
from bayesreserve.core.lazy import pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Tensor
from bayesreserve.data import Triangle
from bayesreserve.development.origins import first_place
from bayesreserve.development.re_reserving import re_reserved
from bayesreserve.models.beliefs import PatternBeliefs
from bayesreserve.priors import Prior
from bayesreserve.priors.pattern import NO_PATTERN, factor_prior
from bayesreserve.priors.prior import Z95
from bayesreserve.priors.widths import FIXED_SD, NIL
from bayesreserve.sampling.statement import NO_BOUND, Bounds

# A factor is kept above this share of the chain ladder's.
_LEAST_FACTOR = 0.1
# Up to this log-sd, a normal with a factor's range lies three standard deviations above zero.
_WIDEST_NORMAL = 1 / 3


def taken_as_priors(model: PatternBeliefs, triangle: Triangle) -> set[str]:
    """The beliefs that can take the place of the flat, normal priors of the factors.

    A credibility cannot, since it is a weight on the answer. Nor can a range so wide that a normal
    would reach below zero, and have its middle far above the values that were meant.
    """
    earlier = model.benchmark if model.benchmark and model.benchmark.earlier else None
    blank = Prior("factors", np.zeros(triangle.shape[1] - 1), 0.0, dim="link")
    stated = factor_prior(triangle, blank, model.factors, model.developed, earlier, model.tail)
    if stated.spread.max(initial=0) > _WIDEST_NORMAL:
        return set()
    return set(NO_PATTERN) if earlier else {"factors", "developed"}


def bounds(mack: Mack, factors: Prior) -> Bounds:
    """By link. They make room for a belief as far as it may have moved the factor."""
    ladder, unknown = mack.factors, mack.factor_standard_error**2
    nearest = np.clip(ladder, factors.at(-Z95), factors.at(Z95))
    weighted = ladder + quotient(unknown, unknown + factors.variance, 1.0) * (factors.mean - ladder)
    centres = np.where(factors.stated, [ladder, nearest, weighted], ladder)
    # A subclass's own prior may put a factor anywhere.
    anywhere = ~factors.stated & (factors.centre != ladder)
    lowest = np.where(anywhere, NIL, np.maximum(_LEAST_FACTOR * centres.min(axis=0), NIL))
    highest = np.where(anywhere, NO_BOUND, (2 - _LEAST_FACTOR) * centres.max(axis=0))
    return Bounds(
        "factors",
        np.where(ladder > 0, lowest, -NO_BOUND),
        np.where(ladder > 0, highest, NO_BOUND),
        lifted_by={"negative_ultimates": True},
    )


def within(factors: Tensor, lowest: Tensor | None, highest: Tensor | None) -> tuple[Tensor, Tensor]:
    """In PyMC: the factors held between any bounds, and the variance that those cut off.

    The bounds are symmetric, so the mean stays. The variance is put back as process variance, all
    at the upper bound, where the mean is far from zero.
    """
    if lowest is None or highest is None:
        return factors, pt.zeros_like(factors)
    held = pt.minimum(pt.maximum(factors, lowest), highest)
    middle = (lowest + highest) / 2
    cut_off = 2 * ((factors - middle) ** 2 - (held - middle) ** 2)
    return held, pt.switch(factors > held, cut_off, 0.0)


def conjugate_update(
    triangle: Triangle, mack: Mack, priors: Mapping[str, Prior]
) -> Callable[[Array, Array], Array] | None:
    """With σ held, each factor is normal, and the update is the chain ladder on the new cells."""
    factors, sigma = priors["factors"], priors["sigma"]
    if not (factors.gaussian and sigma.fixed):
        return None

    def updated(cells: Array, known: Array) -> Array:
        weight = (sigma.at(0.0) / np.maximum(factors.spread, FIXED_SD)) ** 2
        return re_reserved(triangle, mack.pairs, cells, known, factors.centre, weight)

    return updated


def notes(triangle: Triangle, mack: Mack) -> list[Finding]:
    pairs, found = mack.pairs, []
    if place := first_place(triangle, pairs.used & ~pairs.informative & (pairs.end != 0)):
        text = (
            f"A move away from zero, as from {place}, has no link ratio, so it is not learnt from."
        )
        found.append(note("cells_not_learnt_from", text, place))
    if place := first_place(triangle, triangle.cumulative < 0):
        text = (
            f"A negative amount, as at {place}, has the variance of a positive one of the same "
            "size."
        )
        found.append(note("negative_amount", text, place))
    empty = (triangle.latest == 0) & triangle.future.any(axis=1)
    if empty.any():
        origin = triangle.origins[np.flatnonzero(empty)[-1]]
        text = (
            f"An origin with nothing to date, such as {origin}, gets no reserve. "
            "prior_loss_ratio or default would give it one."
        )
        found.append(note("origin_not_reserved", text, at_origins(triangle.origins, empty)))
    return found
