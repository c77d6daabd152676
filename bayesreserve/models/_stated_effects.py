"""Putting the effects that have priors first in a log-linear design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from bayesreserve.models.log_linear import Design
from bayesreserve.priors import Prior


def with_priors(design: Design, stated: Sequence[tuple[Sequence[str], Prior]]) -> Design:
    """Each prior comes with the names of the effects that it gives."""
    first = [name for names, _ in stated for name in names]
    order = [*first, *(name for name in design.names if name not in first)]
    matrix = design.matrix[..., [design.names.index(name) for name in order]]
    return replace(design, matrix=matrix, names=order, priors=tuple(prior for _, prior in stated))
