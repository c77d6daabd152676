"""The posterior under other beliefs: the fit's own, the fit's with weights, or a refit's."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesreserve.analysis.sensitivity._alike import alike
from bayesreserve.analysis.sensitivity._reweighting import (
    REWEIGHTED,
    is_sound,
    refit_method,
    smoothed,
)
from bayesreserve.core.errors import unwarned
from bayesreserve.core.types import Array
from bayesreserve.models.any_model import is_built_in
from bayesreserve.priors import Prior
from bayesreserve.results import Fit
from bayesreserve.results.protocol import Fittable
from bayesreserve.sampling.blueprint import Blueprint, apart
from bayesreserve.sampling.inputs import same_but_for_priors
from bayesreserve.sampling.nuts import Draws
from bayesreserve.sampling.projection import Projection

# Arguments that act through a prior of another name.
_ACTS_ON = {
    "developed": {"factors"},
    "benchmark": {"factors"},
    "correlation": {"loss_ratio", "ultimate"},
    "correlation_decay": {"loss_ratio", "ultimate"},
}


class Sampled(NamedTuple):
    """All that NUTS and the model's own futures see of a model.

    Attributes:
        model: Without its steps and its attached beliefs.
        priors: Those on which the data bear.
    """

    model: Fittable
    priors: dict[str, Prior]

    @classmethod
    def of(cls, model: Fittable, projection: Projection) -> Sampled:
        priors = {**projection.statement.priors, **_learnt_future_priors(model, projection)}
        return cls(model.as_sampled(projection.triangle).without_steps(), priors)


def _learnt_future_priors(model: Fittable, projection: Projection) -> dict[str, Prior]:
    """A user's own model may let data bear on a tail or on inflation."""
    if is_built_in(type(model)) or not projection.future_priors:
        return {}
    from pytensor.graph.traversal import ancestors

    built = apart(model.build, projection.triangle)
    learnt = {variable.name for variable in ancestors([*built.observed_RVs, *built.potentials])}
    return {name: prior for name, prior in projection.future_priors.items() if name in learnt}


@dataclass(frozen=True, eq=False)
class Posterior:
    """NUTS's draws for one `Sampled` model.

    Attributes:
        weights: By chain and draw, unless they are equal. They average 1.
        method: How the draws were come by, as `what_if` names it.
    """

    sampled: Sampled
    draws: Draws
    method: str = REWEIGHTED
    pareto_k: float = 0.0
    weights: Array | None = None


def _of_nuts(fit: Fit, sampled: Sampled) -> Draws:
    """Without the beliefs about the future, which a scenario that drops one must not still read."""
    future_only = fit.projection.future_priors.keys() - sampled.priors.keys()
    kept = {name: draws for name, draws in fit.samples.posterior.items() if name not in future_only}
    return replace(fit.samples, posterior=kept)


def _same_density(first: Prior, second: Prior) -> bool:
    return alike(replace(first, stated=False), replace(second, stated=False))


def _covers(old: Prior, new: Prior) -> bool:
    """Whether draws under `old` can reach wherever `new` allows."""
    fixed = old.spread == 0
    return (
        old.gaussian
        and old.floor == new.floor
        and np.array_equal(fixed, new.spread == 0)
        and np.array_equal(old.centre[fixed], new.centre[fixed])
        and (old.correlation == 1) == (new.correlation == 1)
        and old.correlation < 1
    )


def _same_likelihood(first: Blueprint, second: Blueprint) -> bool:
    return first.function is second.function and same_but_for_priors(first.inputs, second.inputs)


class Posteriors:
    """Finds each posterior by the cheapest way that is sound, and finds none twice.

    Args:
        refit: Whether to refit every time.
        weighable: Whether the figures that are wanted can be worked out from weighted draws.
    """

    def __init__(self, fit: Fit, refit: bool, weighable: bool) -> None:
        self._fit, self._refit, self._weighable = fit, refit, weighable
        sampled = Sampled.of(fit.model, fit.projection)
        self.own = Posterior(sampled, _of_nuts(fit, sampled))
        self._known = [] if refit else [self.own]

    def under(self, model: Fittable, projection: Projection) -> Posterior:
        sampled = Sampled.of(model, projection)
        for known in self._known:
            if alike(known.sampled, sampled):
                return known
        self._known.append(self._found(model, projection, sampled))
        return self._known[-1]

    def _found(self, model: Fittable, projection: Projection, sampled: Sampled) -> Posterior:
        log_weights = None if self._refit else self._log_weights(sampled, projection)
        pareto_k = np.nan
        if log_weights is not None and not log_weights.any():
            return replace(self.own, sampled=sampled)
        if log_weights is not None and self._weighable:
            weights, pareto_k = smoothed(log_weights)
            if is_sound(weights, pareto_k):
                return replace(self.own, sampled=sampled, weights=weights, pareto_k=pareto_k)
        other = self._refitted(model)
        return Posterior(
            sampled, _of_nuts(other, sampled), refit_method(other, self._fit), pareto_k
        )

    def _refitted(self, model: Fittable) -> Fit:
        """With the fit's own tuning too, so that an unchanged model gives the same draws."""
        fit = self._fit
        settings = asdict(fit.settings)
        kept = {name: settings[name] for name in ("seed", "draws", "chains")}
        for name in ("tune", "target_accept"):
            if settings[name] != fit.model.sampler[name]:
                kept[name] = settings[name]
        with unwarned():
            return model.fit(fit.triangle, **kept)

    def _log_weights(self, sampled: Sampled, projection: Projection) -> Array | None:
        """None unless NUTS's part differs from the fit's only in the density of its priors."""
        fit, old, new = self._fit, self.own.sampled.priors, sampled.priors
        if old.keys() != new.keys():
            return None
        moved = {name for name in old if not _same_density(old[name], new[name])}
        future_only = {*projection.future_priors, *fit.projection.future_priors} - old.keys()
        for argument in sampled.model.argument_fields():
            name = argument.name
            changed = not alike(getattr(sampled.model, name), getattr(self.own.sampled.model, name))
            if changed and name not in future_only and not moved & _ACTS_ON.get(name, {name}):
                return None
        if not all(_covers(old[name], new[name]) for name in moved):
            return None
        if not _same_likelihood(fit.projection.observed, projection.observed):
            return None
        log_weights = np.zeros((fit.settings.chains, fit.settings.draws))
        for name in moved:
            draws = fit.samples.posterior[name]
            log_weights += new[name].log_density(draws) - old[name].log_density(draws)
        return log_weights
