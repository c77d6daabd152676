"""Gogol (1993): a prior loss ratio, updated by the losses developed so far."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve import checks, classical
from bayesreserve.classical.prior_loss_ratio import PriorLossRatio as Estimate
from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, at_origins, note
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.origins import origins_where
from bayesreserve.models.arguments import added, belief, flag, option
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.chain_ladder.mack import mack_estimate
from bayesreserve.models.components import cells, links, pooling
from bayesreserve.priors import Beliefs, Prior, resolve, widths
from bayesreserve.priors.level import premium, volumes
from bayesreserve.results import Residuals
from bayesreserve.sampling import Blueprint, Future, gaussian

# A closed origin's spread is 0, which NUTS cannot sample. This is close enough to move nothing.
_LEAST_SPREAD = 1e-4


def _learnt(factors: Prior) -> Array:
    """1 for each link whose factor comes from the triangle alone."""
    return 1.0 * ((factors.spread > 0) & ~factors.stated)


def log_factors_to_come(factors: Any, development: Any, learnt: Any, math: Any = pt) -> Any:
    """Those that are learnt from the past are all wrong for the future by one ratio."""
    return math.log(factors) * (1 if development is None else 1 + learnt * (development - 1))


def _still_to_come(factors: Prior, development: Prior | None, origin: Any, link: Any) -> Any:
    """Declare the pattern. Gives the log of each seen origin's growth from now to its ultimate."""
    past = factors.variable()
    if link.seen.size:
        centre = pt.log(past)[link.seen] + link.error**2 / 2
        pm.LogNormal("link_ratios", centre, link.error, observed=link.ratio, dims="seen_link")
    ratio = development and development.variable()
    return origin.links_ahead @ log_factors_to_come(past, ratio, link.learnt)


def observed_cells(
    level: Prior,
    factors: Prior,
    spread: Prior,
    origin: Any,
    link: Any,
    development: Prior | None = None,
    pool: Any = None,
) -> None:
    """Each shift by half a variance makes an estimate unbiased for what it estimates."""
    growth, sd = _still_to_come(factors, development, origin, link), spread.variable()[origin.seen]
    log_level = pt.log(level.variable())
    if pool is not None:
        pooling.declare(log_level, pool)
    centre = pt.log(origin.volume) + log_level[origin.seen] - growth - sd**2 / 2
    pm.LogNormal("latest", centre, sd, observed=origin.latest, dims="seen_origin")


def levels_integrated(
    level: Prior,
    factors: Prior,
    spread: Prior,
    origin: Any,
    link: Any,
    development: Prior | None = None,
    pool: Any = None,
) -> None:
    """The same density. An old origin pins its level to the pattern, on a ridge that slows NUTS."""
    growth, sd = _still_to_come(factors, development, origin, link), spread.variable()[origin.seen]
    centre, weight = level.settings()["centre"], level.settings()["spread"] ** -2
    developed = pt.log(origin.latest / origin.volume) + growth + sd**2 / 2
    # What is integrated is each log level's gap from this, so that no large terms must cancel.
    near = pt.set_subtensor(centre[origin.seen], developed)
    pm.Potential("levels", -0.5 * (weight * (near - centre) ** 2).sum() - pt.log(sd).sum())
    precision = pt.diag(pt.inc_subtensor(weight[origin.seen], sd**-2))
    shift = weight * (centre - near)
    if pool is not None:
        pooled, pull = pooling.declare(near, pool)
        precision, shift = precision + pooled, shift + pull
    gap = gaussian.integrate(level.name, precision, shift)
    pm.Deterministic(level.name, pt.exp(near + gap), dims="origin")


def future_cells(
    level: Any,
    factors: Any,
    spread: Any,
    volume: Any,
    latest: Any,
    ahead: Array,
    share: Any,
    learnt: Any,
    development: Any = None,
) -> Any:
    """The ultimate is a parameter, so only the path to it is left: a bridge in logs.

    `share` is each future cell's part of its origin's variance.
    """
    ultimate, latest = (volume * level)[:, None], latest[:, None]
    growth = pt.concatenate([[0.0], log_factors_to_come(factors, development, learnt)])
    origin, age = np.nonzero(ahead)
    steps = pm.Normal.dist(growth[age], spread[origin] * pt.sqrt(share[origin, age]))
    steps = cells.on_grid(steps, ahead)
    gap = pt.log(ultimate / latest) - steps.sum(axis=1, keepdims=True)
    path = latest * pt.exp(pt.cumsum(steps + share * gap, axis=1))
    # With nothing positive to develop, an origin takes the undeveloped share of its prior.
    planned = ultimate * pt.exp(pt.cumsum(growth) - growth.sum())
    return cells.increments_of(pt.switch(latest > 0, path, planned))


@dataclass(frozen=True, kw_only=True, repr=False)
class PriorLossRatio(LevelBeliefs, PatternBeliefs):
    """Credibility between a planned loss ratio and the chain ladder.

    With no belief about the level, each origin borrows from the loss ratios of its neighbours.
    The pattern is learnt, with its uncertainty, wherever it is not fixed.

    It also takes the arguments of `LevelBeliefs`, `PatternBeliefs` and `Model`, which are described
    there.

    Args:
        spread: By origin, the sd of the log of the ultimate about the developed losses, for a known
            pattern. By default it is from Mack's process error.
        pooled: With no belief about the level, learn it and its spread over the origins. False
            gives each origin Cape Cod's loss ratio, with a CV of about 25%.
        pattern_error: The sd of the log of the ratio by which future development differs from the
            past's, in all links together. It leaves alone any factor that is stated.
    """

    name = "prior_loss_ratio"
    source = "Gogol (Claims Reserving Manual, E7)"
    check = checks.prior_loss_ratio

    spread: Beliefs = belief()
    pooled: bool = added(flag(True), before=False)
    pattern_error: float = added(option(0.2), before=0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        number(self.pattern_error, "pattern_error", least=0)

    @property
    def _pools(self) -> bool:
        return self.pooled and not self._has_level

    @property
    def _level_name(self) -> str:
        return "loss_ratio" if self.ultimate is None else "ultimate"

    def _link_errors(self, triangle: Triangle) -> Array:
        mack = mack_estimate(triangle)
        return links.log_factor_errors(mack, mack.factors, _LEAST_SPREAD / 3, self.name)

    def _step_variances(self, triangle: Triangle) -> Array:
        """The variance that each future cell adds to the log of its origin's cumulative amount."""
        mack = mack_estimate(triangle)
        start = np.abs(np.nan_to_num(mack.projected[:, :-1]))
        steps = np.log1p(quotient(mack.sigma**2, mack.factors**2 * start))
        return np.pad(steps + _LEAST_SPREAD**2, ((0, 0), (1, 0))) * triangle.future

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        priors = self._gogols_priors(triangle)
        if self._pools:
            priors["loss_ratio"] = replace(priors["loss_ratio"], spread=widths.FLAT_LOG_SD)
            priors |= {prior.name: prior for prior in (pooling.SPREAD, pooling.TREND)}
        if (error := self.pattern_error) and _learnt(priors["factors"]).any():
            priors["development"] = Prior("development", -(error**2) / 2, error)
        return priors

    def _gogols_priors(self, triangle: Triangle) -> dict[str, Prior]:
        mack, learnt = mack_estimate(triangle), self._link_errors(triangle) > 0
        if self._has_level:
            level = self._level(triangle, mack.ultimate)
        else:
            ratio = (premium(triangle) > 0).any() and classical.cape_cod(triangle).loss_ratio
            if ratio <= 0:
                raise InputError(f"{self.name} finds no losses to go by. State loss_ratio.")
            centre = np.full(triangle.shape[0], np.log(ratio) - widths.BENCHMARK_LOG_SD**2 / 2)
            level = Prior("loss_ratio", centre, widths.BENCHMARK_LOG_SD, dim="origin")
        factors = Prior("factors", np.log(mack.factors), widths.FLAT_LOG_SD * learnt, dim="link")
        sd = np.sqrt(np.maximum(self._step_variances(triangle).sum(axis=1), _LEAST_SPREAD**2))
        spread = resolve(Prior("spread", np.log(sd), 0.0, dim="origin"), self.spread, mack.origins)
        open_, least = triangle.future.any(axis=1), np.log(_LEAST_SPREAD)
        centre = np.where(open_, np.maximum(spread.centre, least), least)
        spread = replace(spread, centre=centre, spread=spread.spread * open_, table=None)
        return {level.name: level, "factors": self._factors(triangle, factors), "spread": spread}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        priors, mack = self.priors(triangle), mack_estimate(triangle)
        level, factors = priors[self._level_name], priors["factors"]
        volume, seen = volumes(triangle, level.name), np.flatnonzero(triangle.latest > 0)
        origin = {"seen": seen, "volume": volume[seen], "latest": triangle.latest[seen]}
        origin["links_ahead"] = 1.0 * triangle.future[seen, 1:]
        link, coords = links.link_ratios(
            triangle, mack.factors, self._link_errors(triangle), factors
        )
        link["learnt"] = _learnt(factors)
        inputs: dict[str, Any] = {"level": level, "origin": origin, "link": link}
        inputs |= {name: priors.get(name) for name in ("factors", "spread", "development")}
        inputs["pool"] = pooling.inputs(triangle) if self._pools else None
        coords["seen_origin"] = [triangle.origins[row] for row in seen]
        blueprint = Blueprint(observed_cells, coords, **inputs)
        guess = np.where(triangle.latest > 0, quotient(mack.ultimate, volume), level.at(0.0))
        return blueprint.starting_at(level.start(guess), factors.start(mack.factors))

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        statement = self.blueprint(triangle)
        level, shared = statement.inputs["level"], self._pools or statement.inputs["development"]
        independent = level.gaussian and level.spread.all() and not level.correlation
        if not (independent and shared):
            return None
        start = statement.inputs["factors"].start(mack_estimate(triangle).factors)
        return Blueprint(levels_integrated, statement.coords, **statement.inputs).starting_at(start)

    def future_cells(self, triangle: Triangle) -> Future:
        variance, volume = self._step_variances(triangle), volumes(triangle, self._level_name)
        share = quotient(variance, variance.sum(axis=1, keepdims=True))
        inputs = {"volume": volume, "latest": triangle.latest, "ahead": triangle.future}
        inputs["learnt"] = _learnt(self.priors(triangle)["factors"])
        return Future(future_cells, share=share, **inputs).reading(level=self._level_name)

    def _same_parameters(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> Posterior:
        """Given the pattern and the plan's error in all years together, the rest is process."""
        priors, seen, noise = self.priors(triangle), triangle.latest > 0, posterior["spread"] ** 2
        level, learnt = priors[self._level_name], _learnt(priors["factors"])
        ratio = quotient(triangle.latest, volumes(triangle, level.name))
        development = posterior["development"][:, None] if "development" in priors else None
        to_come = log_factors_to_come(posterior["factors"], development, learnt, np)
        developed = np.log(np.where(seen, ratio, 1.0)) + to_come @ triangle.future[:, 1:].T
        developed += noise / 2
        if self._pools:
            logs = pooling.draw(triangle, posterior, developed, seen / noise, rng)
            return {**posterior, level.name: np.exp(logs)}
        common = np.sqrt(level.correlation) * posterior.get(f"{level.name}_common", np.zeros(1))
        mean = level.centre + level.spread * common[:, None]
        variance = (1 - level.correlation) * level.spread**2
        weight = seen * variance / (variance + noise)
        logs = rng.normal(mean + weight * (developed - mean), np.sqrt((1 - weight) * variance))
        return {**posterior, level.name: np.exp(logs)}

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        mack = mack_estimate(triangle)
        return links.mack_residuals(mack, posterior["factors"], mack.sigma)

    def notes(self, triangle: Triangle) -> list[Finding]:
        source = "learnt from nearby origins" if self.pooled else "Cape Cod's"
        said = []
        if not self._has_level:
            text = f"No loss ratio is stated, so the prior is {source}."
            said.append(note("loss_ratio_from_data", text))
        if (empty := (triangle.latest <= 0) & triangle.future.any(axis=1)).any():
            text = (
                f"Without positive losses to develop, {origins_where(triangle, empty)} takes "
                "the undeveloped share of its prior."
            )
            said.append(note("origin_reserved_on_prior", text, at_origins(triangle.origins, empty)))
        return said

    def closed_form(self, triangle: Triangle) -> Estimate:
        """The conjugate update, for independent origins and a known pattern."""
        priors = self._gogols_priors(triangle)
        level, factors = priors[self._level_name], priors["factors"]
        return classical.prior_loss_ratio(
            triangle,
            level.centre + np.log(np.maximum(volumes(triangle, level.name), widths.NIL)),
            np.maximum(level.spread, widths.NIL),
            developed_by_origin=np.exp(-(triangle.future[:, 1:] @ factors.centre)),
            log_variance=priors["spread"].at(0.0) ** 2 * triangle.future.any(axis=1),
        )
