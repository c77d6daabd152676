"""The levels of `prior_loss_ratio`: their default, their starts, and their conjugate forms."""

import numpy as np

from bayesreserve import classical
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_origins, note
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.origins import origins_where
from bayesreserve.models.components.links import mack_estimate
from bayesreserve.models.loss_ratio import pooling
from bayesreserve.models.loss_ratio.gogol_pattern import Losses, log_factors_to_come
from bayesreserve.priors import Prior, remarks
from bayesreserve.priors.level import premium, volumes
from bayesreserve.priors.widths import BENCHMARK_LOG_SD
from bayesreserve.sampling import Blueprint, gaussian


def cape_cod_level(triangle: Triangle, model: str) -> Prior:
    """For each origin, a loss ratio whose mean is Cape Cod's."""
    ratio = classical.cape_cod(triangle).loss_ratio if (premium(triangle) > 0).any() else 0.0
    if ratio <= 0:
        raise InputError(f"{model} finds no losses to go by. State loss_ratio.")
    centre = np.full(triangle.shape[0], np.log(ratio) - BENCHMARK_LOG_SD**2 / 2)
    return Prior("loss_ratio", centre, BENCHMARK_LOG_SD, dim="origin")


def starts(triangle: Triangle, level: Prior, factors: Prior) -> list[dict[str, Array]]:
    """NUTS starts at the chain ladder."""
    mack = mack_estimate(triangle)
    developed = quotient(mack.ultimate, volumes(triangle, level.name))
    guess = np.where(triangle.latest > 0, developed, level.at(0.0))
    return [level.start(guess), factors.start(mack.factors)]


def levels_integrated(
    level: Prior, spread: Prior, losses: Losses, pool: pooling.Pool | None
) -> None:
    """The same density. An old origin pins its level to the pattern, on a ridge that slows NUTS."""
    growth, seen = losses.declare_pattern(), losses.seen
    sd = spread.variable()[seen]
    centre, weight = level.settings()["centre"], level.settings()["spread"] ** -2
    developed = pt.log(losses.latest / losses.volume) + growth + sd**2 / 2
    # What is integrated is each log level's gap from this, so that no large terms must cancel.
    near = pt.set_subtensor(centre[seen], developed)
    pm.Potential("levels", -0.5 * (weight * (near - centre) ** 2).sum() - pt.log(sd).sum())
    precision = pt.diag(pt.inc_subtensor(weight[seen], sd**-2))
    shift = weight * (centre - near)
    if pool is not None:
        pooled, pull = pool.declare(near)
        precision, shift = precision + pooled, shift + pull
    gap = gaussian.integrate(level.name, precision, shift)
    pm.Deterministic(level.name, pt.exp(near + gap), dims="origin")


def integrated(triangle: Triangle, observed: Blueprint) -> Blueprint | None:
    """It needs independent log-normal levels, and pays only if something ties them together."""
    level, losses = observed.inputs["level"], observed.inputs["losses"]
    independent = level.gaussian and level.spread.all() and not level.correlation
    tied = observed.inputs["pool"] is not None or losses.development is not None
    if not (independent and tied):
        return None
    start = losses.factors.start(mack_estimate(triangle).factors)
    return Blueprint(levels_integrated, observed.coords, **observed.inputs).starting_at(start)


def levels_redrawn(
    triangle: Triangle,
    level: Prior,
    losses: Losses,
    pools: bool,
    posterior: Posterior,
    rng: np.random.Generator,
) -> Posterior:
    """Given the pattern and the plan's error in all years together, the rest is process risk."""
    if level.correlation_matrix is not None:  # No one error is shared, so none is set apart.
        return posterior
    seen, noise = triangle.latest > 0, posterior["spread"] ** 2
    to_date = quotient(triangle.latest, volumes(triangle, level.name))
    development = None if losses.development is None else posterior["development"][:, None]
    to_come = log_factors_to_come(posterior["factors"], development, losses.learnt, np)
    developed = np.log(np.where(seen, to_date, 1.0)) + to_come @ triangle.future[:, 1:].T
    developed += noise / 2
    if pools:
        logs = pooling.draw(triangle, posterior, developed, seen / noise, rng)
    else:
        common = np.sqrt(level.correlation) * posterior.get(f"{level.name}_common", np.zeros(1))
        mean = level.centre + level.spread * common[:, None]
        variance = (1 - level.correlation) * level.spread**2
        credibility = seen * variance / (variance + noise)
        sd = np.sqrt((1 - credibility) * variance)
        logs = rng.normal(mean + credibility * (developed - mean), sd)
    return {**posterior, level.name: np.exp(logs)}


def notes(triangle: Triangle, level: Prior, pooled: bool) -> list[Finding]:
    found = []
    if level.stated.any():
        found.append(remarks.replaces_prior(level.name, "Gogol's method"))
    else:
        source = "learnt from nearby origins" if pooled else "Cape Cod's"
        text = f"The model's own prior for the loss ratios is {source}."
        found.append(note("loss_ratio_from_data", text))
    empty = (triangle.latest <= 0) & triangle.future.any(axis=1)
    if empty.any():
        where = origins_where(triangle, empty)
        text = (
            f"Without positive losses to develop, {where} takes the undeveloped share of its prior."
        )
        found.append(note("origin_reserved_on_prior", text, at_origins(triangle.origins, empty)))
    return found
