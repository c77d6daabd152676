"""The log density of each prior, and of the likelihood, at a fit's draws."""

from __future__ import annotations

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.core.catalogue import is_built_in
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.results import Fit, declared
from bayesreserve.results.labelling import labelled
from bayesreserve.sampling.blueprint import apart


class Source(NamedTuple):
    """A factor of the posterior density. Its arrays start with chain × draw.

    Attributes:
        draws: Of the variable that it is the prior of. A `pm.Potential` has none.
        labels: The name of each element of `draws`, which are on its last axis.
        top_level: False for a prior that depends on another parameter, and for a `pm.Potential`.
        informed: False if no data can bear on the variable, as with a stated tail.
    """

    log_density: Array
    draws: Array | None = None
    labels: tuple[str, ...] = ()
    top_level: bool = False
    informed: bool = True


def _by_element(values: Array) -> Array:
    return values.reshape(*values.shape[:2], -1)


def log_likelihood(fit: Fit) -> Array | None:
    terms = [_by_element(term.values) for term in fit.log_likelihood.data_vars.values()]
    return np.dstack(terms).sum(axis=2) if terms else None


def _labels(draws: Any) -> tuple[str, ...]:
    """Such as "loss_ratio 1997", for each element of a labelled array."""
    sides = [draws[dim].values for dim in draws.dims[2:]]
    places = ([side[k] for side, k in zip(sides, at)] for at in np.ndindex(draws.shape[2:]))
    return tuple(" ".join(map(str, (draws.name, *place))) for place in places)


def priors(fit: Fit) -> dict[str, Source]:
    """Those that the model lists and that are not fixed, and any more that a user declared."""
    future_only = fit.projection.future_priors
    sources = {}
    for name, prior in fit.projection.sampled_priors.items():
        if not prior.fixed:
            draws = fit.samples.posterior[name]
            labels = (
                _labels(labelled(fit.samples, {name: draws})[name]) if draws.ndim > 2 else (name,)
            )
            density, informed = prior.log_density(draws), name not in future_only
            sources[name] = Source(density, _by_element(draws), labels, True, informed)
    return sources if is_built_in(type(fit.model)) else _with_users_own(fit, sources)


def attached(fit: Fit) -> dict[str, tuple[Source, Array]]:
    """Each attached belief that has a range, and the log density of the model's own side.

    Both are taken as normal, and split each element's precision by the weight that the belief got.
    """
    sides = {}
    for name, move in fit.projection.moves.items():
        ranged = move.acts_on & (move.prior.spread > 0)
        if ranged.any():
            draws = fit.quantities.posterior[name]
            mean, sd = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
            scores = np.where(ranged, quotient(draws - mean, sd), 0.0)
            pull = move.weight * quotient(move.prior.mean - mean, sd)
            belief = (pull * scores - move.weight * scores**2 / 2).sum(axis=2)
            labels = _labels(labelled(fit.quantities, {name: draws})[name])
            source = Source(belief, draws[..., ranged], tuple(compress(labels, ranged)), True)
            sides[name] = source, -(scores**2).sum(axis=2) / 2 - belief
    return sides


def _with_users_own(fit: Fit, listed: dict[str, Source]) -> dict[str, Source]:
    from pytensor.graph.traversal import ancestors

    built = apart(fit.model.build, fit.triangle)
    learnt = {x.name for x in ancestors([*built.observed_RVs, *built.potentials])}
    sources = {
        name: x._replace(informed=x.informed or name in learnt) for name, x in listed.items()
    }
    own = declared.variables(fit, built)
    if not own:
        return sources
    posterior = fit.idata["posterior"].to_dataset()
    for variable, density in zip(own, _log_densities(built, own, posterior)):
        name = variable.name
        if variable in built.potentials:
            sources[name] = Source(density)
        else:
            top_level = declared.is_top_level(variable, built)
            draws, labels = _by_element(posterior[name].values), _labels(posterior[name])
            sources[name] = Source(density, draws, labels, top_level, name in learnt)
    return sources


def _log_densities(built: Any, variables: list[Any], posterior: Any) -> list[Array]:
    """Each as it is declared, with no Jacobian for the scale on which NUTS happens to move it."""
    from pytensor.graph.replace import clone_replace, vectorize_graph

    values = {x: x.type(x.name) for x in built.free_RVs if x.name in posterior}
    terms = [pm.logp(x, values[x]) if x in values else x for x in variables]
    observed = {x: x.type.filter_variable(built.rvs_to_values[x]) for x in built.observed_RVs}
    totals = clone_replace([term.sum() for term in terms], values | observed)
    draws = {x: pt.constant(posterior[x.name].values, dtype=x.dtype) for x in values.values()}
    with np.errstate(all="ignore"):
        found = pm.compile([], vectorize_graph(totals, draws), mode="FAST_COMPILE")()
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    return [np.broadcast_to(density, shape) for density in found]
