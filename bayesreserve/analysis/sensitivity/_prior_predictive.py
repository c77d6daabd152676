"""What the priors imply before any fit."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve import models
from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm
from bayesreserve.core.memory import require_memory
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.future import future_cells
from bayesreserve.models import Model
from bayesreserve.priors.level import volumes
from bayesreserve.results.prediction import each_block
from bayesreserve.results.updating import developed_shares
from bayesreserve.sampling.blueprint import apart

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
    triangle, priors = projection.triangle, projection.statement.priors
    parameters = _parameters(model, triangle, draws, seed)
    chain = {name: values[None] for name, values in parameters.items()}
    with np.errstate(all="ignore"):
        grids = each_block(
            projection, chain, np.arange(draws), np.random.default_rng(seed), projection.draw
        )
        future = np.concatenate(
            [np.where(future_cells(triangle, x.shape[2]), x, 0) for x, _ in grids]
        )
        paths = triangle.latest[:, None] + np.cumsum(future, axis=2)
        ultimates, tail = paths[..., -1], np.reshape(parameters.get("tail", 1.0), (-1, 1))
        for name in priors.keys() & {"loss_ratio", "ultimate"}:
            if priors[name].dim in ("origin", None):
                volume = parameters.get("ultimate_premium", volumes(triangle, name))
                own = parameters[name].reshape(draws, -1) * volume * tail
                ultimates = np.where(
                    priors[name].stated | ~priors[name].stated.any(), own, ultimates
                )
        newest = np.where(
            triangle.future[-1], paths[:, -1, : triangle.shape[1]], triangle.cumulative[-1]
        )
        developed = newest / paths[:, -1, -1:]
        if "factors" in priors and priors["factors"].dim == "link":
            developed = developed_shares(
                np.pad(parameters["factors"], ((0, 0), (0, 1)), constant_values=1), tail
            )
    return PriorPredictive(
        triangle,
        xr.DataArray(ultimates, {"origin": list(triangle.origins)}, ("draw", "origin")),
        xr.DataArray(developed, {"age": triangle.ages}, ("draw", "age")),
    )
