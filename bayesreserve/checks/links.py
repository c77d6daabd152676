"""What the checks of models by link share."""

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors import Beliefs
from bayesreserve.priors.beliefs import HELD
from bayesreserve.priors.widths import LEAST_CV, least_sigma

_WELL_ABOVE = 100


def least_error(triangle: Triangle, ultimate: Array) -> float:
    """At most what `LEAST_CV` adds to the sd of a reserve."""
    return float(LEAST_CV * triangle.shape[1] * np.abs(ultimate).sum())


def holding(sigma: Beliefs) -> str:
    """The word that holds σ, spelt as the model has it if it does."""
    return sigma if isinstance(sigma, str) else HELD


def is_measured(sigma: Array, triangle: Triangle, power: int) -> Array:
    """The links whose σ lies so far above the least that this adds nothing to it."""
    return sigma > _WELL_ABOVE * least_sigma(triangle, power)


def without_odd_moves(triangle: Triangle, start: Array, move: Array) -> Triangle:
    """A sum over a sum counts moves from zero or less in a way that no likelihood can."""
    odd = np.pad((start < 0) | ((start == 0) & (move != 0)), ((0, 0), (1, 0)))
    return triangle.replace(excluded=triangle.excluded | odd) if odd.any() else triangle


def link_labels(name: str, triangle: Triangle) -> list[str]:
    return [f"{name} from {age} months" for age in triangle.ages[:-1]]
