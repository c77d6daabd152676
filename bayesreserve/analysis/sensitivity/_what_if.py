"""The reserve under other beliefs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from bayesreserve.analysis.sensitivity._reweighting import Effect, Futures
from bayesreserve.core.errors import InputError
from bayesreserve.core.progress import progress_bar
from bayesreserve.core.types import Array, Posterior
from bayesreserve.priors import Prior
from bayesreserve.results import Fit
from bayesreserve.sampling import Statement
from bayesreserve.sampling.blueprint import Blueprint
from bayesreserve.sampling.inputs import same_but_for_priors
from bayesreserve.sampling.projection import Projection

# Arguments that act through a prior of another name.
_ACTS_ON = {
    "developed": {"factors"},
    "benchmark": {"factors"},
    "correlation": {"loss_ratio", "ultimate"},
    "correlation_decay": {"loss_ratio", "ultimate"},
}
# The share of the weight that may fall on futures which the changed model would not have drawn.
_MOST_UNLIKE = 0.01


def _same(first: Prior, second: Prior) -> bool:
    settings = [x.name for x in fields(Prior) if x.name != "stated"]
    return all(np.array_equal(getattr(first, x), getattr(second, x)) for x in settings)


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


def _same_likelihood(first: Blueprint | None, second: Blueprint | None) -> bool:
    if first is None or second is None:
        return first is second
    return first.function is second.function and same_but_for_priors(first.inputs, second.inputs)


def _bounded_unlike(first: Statement, second: Statement, posterior: Posterior) -> Array:
    """By chain and draw, whether the two statements' bounds would give it different futures."""
    if first.bounds is None or second.bounds is None:
        return np.array(False)
    unequal = first.bounds.applied(posterior) != second.bounds.applied(posterior)
    return np.asarray(unequal.any(axis=-1))


class Changes:
    """Works out the effect of changing a fit's beliefs, by the cheapest way that is sound."""

    def __init__(self, fit: Fit, refit: bool = False) -> None:
        self.futures = Futures(fit)
        self._fit, self._refit = self.futures.fit, refit
        self._densities: dict[str, Array] = {}

    @cached_property
    def _sampled(self) -> Any:
        return self._fit.model.as_sampled(self._fit.triangle)

    @cached_property
    def _blueprint(self) -> Blueprint | None:
        return self._sampled.blueprint(self._fit.triangle)

    def _log_weights(self, model: Any, projection: Projection) -> Array | None:
        """None unless NUTS's part of `model` differs in nothing but the density of its priors."""
        fit = self._fit
        model = model.as_sampled(fit.triangle)
        old, new = fit.projection.sampled_priors, projection.sampled_priors
        if old.keys() != new.keys():
            return None
        moved = {name for name in old if not _same(old[name], new[name])}
        for item in model.argument_fields():
            changed = not np.array_equal(
                getattr(model, item.name), getattr(self._sampled, item.name)
            )
            if changed and not moved & _ACTS_ON.get(item.name, {item.name}):
                return None
        if not all(_covers(old[name], new[name]) for name in moved):
            return None
        if not _same_likelihood(self._blueprint, model.blueprint(fit.triangle)):
            return None
        log_weights = np.zeros(self.futures.totals.shape[:2])
        for name in moved:
            draws = fit.samples.posterior[name]
            if name not in self._densities:
                self._densities[name] = old[name].log_density(draws)
            log_weights += new[name].log_density(draws) - self._densities[name]
        weights = np.exp(log_weights - log_weights.max())
        unlike = _bounded_unlike(
            fit.projection.statement, projection.statement, fit.samples.posterior
        )
        return None if (weights * unlike).sum() > _MOST_UNLIKE * weights.sum() else log_weights

    def effect(self, changes: Mapping[str, Any]) -> Effect:
        model = self._fit.model.replace(**changes)
        projection = model.projection(self._fit.triangle)
        log_weights = None if self._refit else self._log_weights(model, projection)
        if log_weights is None:
            return self.futures.refitted(model=model)
        effect = self.futures.reweighted(log_weights, projection)
        sound = effect.method == "reweighted"
        return effect if sound else self.futures.refitted(effect.pareto_k, model=model)


def _axis(name: str, values: Any) -> tuple[list[Any], list[Any]]:
    """The labels and the values along one side of a grid."""
    if isinstance(values, Mapping) and values:
        return list(values), list(values.values())
    if isinstance(values, str) or not isinstance(values, Sequence | np.ndarray) or not len(values):
        raise InputError(f"The grid needs a list of values to try for {name}, not {values!r}.")
    numbers = all(isinstance(value, Real) for value in values)
    return [value if numbers else str(value) for value in values], list(values)


@progress_bar("Trying other beliefs")
def what_if(
    fit: Fit,
    grid: Mapping[str, Any] | None = None,
    *,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    refit: bool = False,
) -> xr.Dataset:
    """The total reserve under other beliefs or options, and its change from the fit's.

    The fit's draws are reweighted where the Pareto k allows, and otherwise the model is refitted;
    `method` says which. It ends in "another model" if a belief replaces a prior of the model's on
    one side alone. A change smaller than twice its `_error` may be noise.

    Args:
        fit: The fit from which each change is measured.
        grid: For each argument of the model, a list of values, or a dict of them by label. Every
            combination is tried, and each argument becomes a dimension.
        scenarios: In place of a grid, a dict of scenarios by name. Each is a dict of the model's
            arguments to change.
        refit: Whether to refit every time, even where reweighting would do.

    Example:
        >>> import bayesreserve as br
        >>> fit = br.fit(br.datasets.taylor_ashe(), "mack", seed=1)
        >>> result = br.sensitivity.what_if(fit, {"tail": [1.02, 1.05]})
        >>> (result["reserve_change"] > 0).values.tolist()
        [True, True]
    """
    if bool(grid) == bool(scenarios):
        raise InputError("what_if takes either a grid or scenarios.")
    if scenarios:
        coords, points = {"scenario": list(scenarios)}, list(scenarios.values())
        if not all(isinstance(point, Mapping) for point in points):
            raise InputError('Each scenario is a dict of beliefs, such as {"tail": 1.05}.')
    else:
        axes = {name: _axis(name, values) for name, values in (grid or {}).items()}
        coords = {name: labels for name, (labels, _) in axes.items()}
        points = [dict(zip(axes, x)) for x in product(*(values for _, values in axes.values()))]
    changes, shape = Changes(fit, refit), [len(labels) for labels in coords.values()]
    columns = zip(*(changes.effect(point) for point in points))
    variables = {
        name: (list(coords), np.reshape(x, shape)) for name, x in zip(Effect._fields, columns)
    }
    base = changes.futures._base.points.tolist()
    return xr.Dataset(variables, coords, {"reserve": base[0], "quantile_995": base[1]})
