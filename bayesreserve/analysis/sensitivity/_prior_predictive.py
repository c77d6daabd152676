"""What the priors imply before any fit."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import models
from bayesreserve.classical.chain_ladder import payment_timing
from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm
from bayesreserve.core.memory import require_memory
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_cells
from bayesreserve.models import Model
from bayesreserve.priors.attached import PatternBelief, PlanBelief
from bayesreserve.priors.level import volumes
from bayesreserve.results.prediction import each_block
from bayesreserve.results.updating import developed_shares
from bayesreserve.sampling.blueprint import apart
from bayesreserve.sampling.projection import Projection, Step, computed, through

_LEVELS = (0.05, 0.5, 0.95)


def _ranges(draws: xr.DataArray) -> pd.DataFrame:
    """Quantiles only: under a vague prior the mean is astronomical, or does not exist."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        ends = np.nanquantile(draws.values, _LEVELS, axis=0, method="nearest").T
    return pd.DataFrame(ends, draws.get_index(draws.dims[1]), [f"{x:.0%}" for x in _LEVELS])


@dataclass(frozen=True, repr=False, eq=False)
class PriorPredictive:
    """Draws from the priors alone. A huge range means that they say nothing about it.

    Attributes:
        triangle: The data for which the priors were set.
        ultimates: By draw and origin. An origin with no prior of its own is developed from its
            latest amount.
        developed: By draw and age, the share of the ultimate reached. Without a prior on the
            factors, it is the newest origin's path.
    """

    triangle: Triangle
    ultimates: xr.DataArray
    developed: xr.DataArray

    def summary(self) -> pd.DataFrame:
        """By origin, the range of the ultimate, beside the latest amount."""
        table = _ranges(self.ultimates)
        table.insert(0, "latest", self.triangle.latest)
        return table

    def pattern(self) -> pd.DataFrame:
        """By age, the range of the share developed."""
        return _ranges(self.developed)

    def __repr__(self) -> str:
        return f"Prior ultimates\n{self.summary().to_string(float_format='{:,.6g}'.format)}"

    def _repr_html_(self) -> str:
        return self.summary().to_html(border=0, float_format="{:,.6g}".format)


def _parameters(model: Model, triangle: Triangle, count: int, seed: int | None) -> dict[str, Array]:
    built = apart(model.build, triangle)
    variables = [*built.free_RVs, *built.deterministics]
    require_memory(count, triangle.future.size + 50)
    try:
        with np.errstate(all="ignore"):
            values = pm.draw(variables, count, random_seed=seed, mode="FAST_COMPILE")
    except NotImplementedError:
        raise InputError(f"{model.name} has an improper prior, which has no draws.") from None
    return {variable.name: x for variable, x in zip(variables, values)}


def _paths(
    projection: Projection, parameters: Posterior, count: int, rng: np.random.Generator
) -> Array:
    """Draw × origin × age: the cumulative amounts, with any stated factors in the model's place."""
    steps = []
    for step in projection.steps:
        if isinstance(step.belief, PatternBelief):
            steps.append(Step(computed(step.belief.imposed)))
        elif step.belief is None:
            steps.append(step)
    before = replace(projection, steps=steps)
    chain = {name: values[None] for name, values in parameters.items()}
    blocks = each_block(before, chain, np.arange(count), rng, before.draw)
    grids = np.concatenate([grids for grids, _ in blocks])
    future = np.where(future_cells(projection.triangle, grids.shape[2]), grids, 0)
    return projection.triangle.latest[:, None] + future.cumsum(axis=2)


def _tail(parameters: Posterior) -> Array:
    return np.reshape(parameters.get("tail", 1.0), (-1, 1))


def _ultimates(
    projection: Projection, parameters: Posterior, developed: Array, rng: np.random.Generator
) -> Array:
    """An origin with a prior on its level takes that, and any other its `developed` amount."""
    triangle, priors = projection.triangle, projection.priors
    stated = [name for name in ("loss_ratio", "ultimate") if name in projection.beliefs]
    name = next((name for name in (*stated, "loss_ratio", "ultimate") if name in priors), None)
    if name is None or priors[name].dim not in ("origin", None):
        return developed
    prior, count = priors[name], len(developed)
    levels = prior.draw((count,), rng) if stated else parameters[name].reshape(count, -1)
    amounts = levels * parameters.get("ultimate_premium", volumes(triangle, name))
    if isinstance(projection.beliefs.get(name), PlanBelief):  # It has the tail in it already.
        amounts = amounts / _tail(parameters)
    # What is left to pay goes through the tail, inflation and shocks, as the chain ladder times it.
    ages = triangle.shape[1]
    left = (amounts - triangle.latest)[..., None] * payment_timing(triangle, ages)
    later = through([step for step in projection.steps if not step.belief], left, parameters, rng)
    ultimates = triangle.latest + (later * future_cells(triangle, later.shape[2])).sum(axis=2)
    ultimates = np.where(triangle.future.any(axis=1), ultimates, amounts * _tail(parameters))
    return np.where(prior.stated | ~prior.stated.any(), ultimates, developed)


def _developed(
    projection: Projection, parameters: Posterior, paths: Array, rng: np.random.Generator
) -> Array:
    triangle, own = projection.triangle, projection.statement.priors.get("factors")
    if own is None or own.centre.shape != (triangle.shape[1] - 1,):
        newest = paths[:, -1, : triangle.shape[1]]
        return np.where(triangle.future[-1], newest, triangle.cumulative[-1]) / paths[:, -1, -1:]
    factors, belief = parameters["factors"], projection.beliefs.get("factors")
    if isinstance(belief, PatternBelief):
        factors = np.where(belief.acts_on, belief.prior.draw((len(factors),), rng), factors)
    return developed_shares(np.pad(factors, ((0, 0), (0, 1)), constant_values=1), _tail(parameters))


def prior_predictive(
    triangle: Triangle,
    model: str | Model | None = None,
    *,
    draws: int = 1000,
    seed: int | None = None,
) -> PriorPredictive:
    """The ultimates and patterns that a model's priors imply, with no NUTS.

    Args:
        triangle: The data, which give the origins, the ages and the scale of any default prior.
        model: A model, or its name in `models.names()`. By default, the model named "default".
        draws: How many draws to take from the priors, 2 or more.
        seed: A whole number that makes the draws repeatable. By default they differ each time.
    """
    if not isinstance(triangle, Triangle) or not isinstance(draws, int) or draws < 2:
        raise InputError("prior_predictive takes a Triangle, a model, and at least 2 draws.")
    model = models.get(model)
    projection = model.projection(triangle)
    if projection.statement.bounds is not None:  # They are for the posterior, and hide the prior.
        model = model.replace(**projection.statement.bounds.lifted_by)
        projection = model.projection(triangle)
    triangle, rng = projection.triangle, np.random.default_rng(seed)
    parameters = _parameters(model, triangle, draws, seed)
    with np.errstate(all="ignore"):
        paths = _paths(projection, parameters, draws, rng)
        ultimates = _ultimates(projection, parameters, paths[..., -1], rng)
        developed = _developed(projection, parameters, paths, rng)
    return PriorPredictive(
        triangle,
        xr.DataArray(ultimates, {"origin": list(triangle.origins)}, ("draw", "origin")),
        xr.DataArray(developed, {"age": triangle.ages}, ("draw", "age")),
    )
