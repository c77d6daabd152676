"""PyTensor operations for integrating Gaussian parameters out of a model, and drawing them back.

If a log density holds θ only as b'θ − θ'Pθ/2, then θ given the rest is N(P⁻¹b, P⁻¹), and
integrating it out leaves (b'P⁻¹b − log |P|)/2. Both are ordinary PyTensor graphs, wrapped so
that a tape can run each as one instruction.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Tensor

if TYPE_CHECKING:
    from pytensor.compile.builders import OpFromGraph

# The names by which a tape knows the operations.
EVIDENCE = "gaussian_evidence"
DRAW = "gaussian_draw"
GRAM = "gaussian_gram"


@cache
def _evidence_and_draw() -> tuple[OpFromGraph, OpFromGraph]:
    from pytensor.compile.builders import OpFromGraph

    precision = pt.dmatrix()
    shift = pt.dvector()
    noise = pt.dvector()
    root = pt.linalg.cholesky(precision)
    solved = pt.linalg.solve_triangular(root, shift, lower=True)
    evidence = 0.5 * (solved**2).sum() - pt.log(pt.diagonal(root)).sum()
    draw = pt.linalg.solve_triangular(root.T, solved + noise, lower=False)
    return (
        OpFromGraph([precision, shift], [evidence], inline=True, name=EVIDENCE),
        OpFromGraph([precision, shift, noise], [draw], inline=True, name=DRAW),
    )


@cache
def _gram() -> OpFromGraph:
    from pytensor.compile.builders import OpFromGraph

    rows = pt.dmatrix()
    weights = pt.dvector()
    return OpFromGraph([rows, weights], [(rows.T * weights) @ rows], inline=True, name=GRAM)


def gram(rows: Tensor, weights: Tensor) -> Tensor:
    """rows'·diag(weights)·rows: the precision that cells with these weights give a regression."""
    return _gram()(rows, weights)


def noise_like(tensor: Tensor) -> Tensor:
    """Standard normal noise, fresh at each kept draw. It may feed only a `pm.Deterministic`."""
    return pm.Normal.dist(0.0, 1.0, size=tensor.shape)


def integrate(name: str, precision: Tensor, shift: Tensor) -> Tensor:
    """Integrate out θ, which enters the log density as shift'θ − θ'·precision·θ/2.

    Returns an exact draw of θ given the sampled parameters, to record with `pm.Deterministic`.
    """
    evidence, draw = _evidence_and_draw()
    pm.Potential(f"{name}_evidence", evidence(precision, shift))
    return draw(precision, shift, noise_like(shift))


def integrate_independent(name: str, precision: Tensor, shift: Tensor) -> Tensor:
    """`integrate` for a diagonal precision, given as an array of the shape of `shift`."""
    pm.Potential(f"{name}_evidence", 0.5 * (shift**2 / precision - pt.log(precision)).sum())
    return shift / precision + noise_like(shift) / pt.sqrt(precision)


def in_turn(
    precision: Sequence[Sequence[Tensor]],
    shift: Sequence[Tensor],
    take: Callable[[int, Tensor, Tensor, Tensor], Tensor],
) -> list[Tensor]:
    """Settle the elements of a Gaussian θ one after another, and return them.

    Each entry of `precision` and `shift` is an array, so many small θ are settled at once.
    `take(k, precision, shift, moved)` gives θₖ. Given those before it, and with those after it
    integrated out, it has that precision and the mean shift / precision + moved.
    """
    *rest, last = range(len(shift))
    # Integrating the last element out leaves a smaller Gaussian in the rest.
    slopes = [precision[k][last] / precision[last][last] for k in rest]
    reduced = [[precision[j][k] - slopes[j] * precision[k][last] for k in rest] for j in rest]
    shifts = [shift[k] - slopes[k] * shift[last] for k in rest]
    earlier = in_turn(reduced, shifts, take) if rest else []
    moved = -sum(slope * value for slope, value in zip(slopes, earlier))
    return [*earlier, take(last, precision[last][last], shift[last], moved)]
