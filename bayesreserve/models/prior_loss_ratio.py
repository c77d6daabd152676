"""Gogol (1993): a prior loss ratio, updated by the losses developed so far."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve._lazy import pm, pt
from bayesreserve._types import Array
from bayesreserve.classical._core.estimate import origins_where
from bayesreserve.classical._core.links import quotient
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models.base import belief
from bayesreserve.models.beliefs import LevelBeliefs, PatternBeliefs
from bayesreserve.models.mack import Mack, mack_estimate
from bayesreserve.priors import Prior, between
from bayesreserve.priors.beliefs import Beliefs
from bayesreserve.priors.level import VAGUE, premium, volumes
from bayesreserve.priors.prior import Z95
from bayesreserve.priors.resolve import resolve
from bayesreserve.results import Check, Fit
from bayesreserve.results.check import Row, mean_row, mean_rows, sd_row
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.sampling.blueprint import Blueprint

_USUAL_SPREAD = 0.25
# A closed origin's spread is 0, which NUTS cannot sample. This is close enough to move nothing.
_LEAST_SPREAD = 1e-4


def _generative(
    level: Prior,
    factors: Prior,
    spread: Prior,
    volume: Any,
    ahead: Any,
    origins: Array,
    latest: Any,
    links: Array,
    link_ratios: Any,
    link_error: Any,
) -> None:
    log_factors, sd = pt.log(factors.variable()), spread.variable()[origins]
    # Each shift by half a variance makes an estimate unbiased for what it estimates.
    if links.size:
        centre = log_factors[links] + link_error**2 / 2
        pm.LogNormal("link_ratios", centre, link_error, observed=link_ratios, dims="seen_link")
    centre = pt.log(volume * level.variable()[origins]) - ahead @ log_factors - sd**2 / 2
    pm.LogNormal("latest", centre, sd, observed=latest, dims="seen_origin")


@dataclass(frozen=True, kw_only=True, repr=False)
class PriorLossRatio(LevelBeliefs, PatternBeliefs):
    """Credibility between a planned loss ratio and the chain ladder.

    With no belief about the level, it is Cape Cod's loss ratio with a CV of about 25%. The
    pattern is learnt, with its uncertainty, wherever it is not fixed.

    Args:
        spread: By origin, the sd of the log of the ultimate about the developed losses, for a
            known pattern. By default it is from Mack's process error.
    """

    name = "prior_loss_ratio"
    source = "Gogol (Claims Reserving Manual, E7)"

    spread: Beliefs = belief()

    def _mack(self, triangle: Triangle) -> Any:
        mack = mack_estimate(triangle, "volume")
        for link in np.flatnonzero(mack.factors <= 0):
            raise InputError(
                f"{self.name} needs positive factors, and that from {triangle.ages[link]} months "
                f"is {mack.factors[link]:.3g}. Exclude the cell at fault, or use default."
            )
        return mack

    def _step_variances(self, triangle: Triangle) -> Array:
        """The variance that each future cell adds to the log of its origin's cumulative amount."""
        mack = self._mack(triangle)
        start = np.abs(np.nan_to_num(mack.projected[:, :-1]))
        steps = np.log1p(quotient(mack.sigma**2, mack.factors**2 * start))
        return np.pad(steps + _LEAST_SPREAD**2, ((0, 0), (1, 0))) * triangle.future

    def _link_errors(self, triangle: Triangle) -> Array:
        mack = self._mack(triangle)
        error = np.sqrt(np.log1p((mack.factor_standard_error / mack.factors) ** 2))
        return np.maximum(error, _LEAST_SPREAD / 3) * mack.pairs.informative.any(axis=0)

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        mack = self._mack(triangle)
        if self._has_level:
            level = self._level(triangle, mack.ultimate)
        else:
            ratio = (premium(triangle) > 0).any() and classical.cape_cod(triangle).loss_ratio
            if ratio <= 0:
                raise InputError(f"{self.name} finds no losses to go by. State loss_ratio.")
            centre = np.full(triangle.shape[0], np.log(ratio) - _USUAL_SPREAD**2 / 2)
            level = Prior("loss_ratio", centre, _USUAL_SPREAD, dim="origin")
        learnt = self._link_errors(triangle) > 0
        factors = Prior("factors", np.log(mack.factors), 5 * VAGUE * learnt, dim="link")
        sd = np.sqrt(np.maximum(self._step_variances(triangle).sum(axis=1), _LEAST_SPREAD**2))
        spread = resolve(
            Prior("spread", np.log(sd), 0.0, dim="origin"), self.spread, triangle.origins
        )
        open_ = triangle.future.any(axis=1)
        least = np.log(_LEAST_SPREAD)
        centre = np.where(open_, np.maximum(spread.centre, least), least)
        spread = replace(spread, centre=centre, spread=spread.spread * open_, table=None)
        return {level.name: level, "factors": self._factors(triangle, factors), "spread": spread}

    def blueprint(self, triangle: Triangle) -> Blueprint:
        level, factors, spread = self.priors(triangle).values()
        mack, errors = self._mack(triangle), self._link_errors(triangle)
        volume = volumes(triangle, level.name)
        origins = np.flatnonzero(triangle.latest > 0)
        links = np.flatnonzero((errors > 0) & (factors.spread > 0))
        seen = {
            "seen_origin": [triangle.origins[row] for row in origins],
            "seen_link": triangle.ages[links].tolist(),
        }
        guess = np.where(triangle.latest > 0, quotient(mack.ultimate, volume), level.at(0.0))
        return Blueprint(
            _generative,
            {**triangle.coords, **seen},
            level=level,
            factors=factors,
            spread=spread,
            volume=volume[origins],
            ahead=triangle.future[origins, 1:].astype(float),
            origins=origins,
            latest=triangle.latest[origins],
            links=links,
            link_ratios=mack.factors[links],
            link_error=errors[links],
        ).starting_at(level.start(guess), factors.start(mack.factors))

    def simulate(self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator) -> Array:
        """The ultimate is a parameter, so only the path to it is left: a bridge in logs."""
        name = "ultimate" if self.ultimate is not None else "loss_ratio"
        ultimate = (posterior[name] * volumes(triangle, name))[..., None]
        growth = np.log(np.pad(posterior["factors"], ((0, 0), (1, 0)), constant_values=1))[:, None]
        variance = self._step_variances(triangle)
        share = quotient(variance, variance.sum(axis=1, keepdims=True))
        noise = rng.standard_normal((len(growth), *triangle.shape))
        steps = growth * triangle.future + posterior["spread"][..., None] * np.sqrt(share) * noise
        latest = np.where(triangle.latest > 0, triangle.latest, 1.0)[:, None]
        gap = np.log(np.where(ultimate > 0, ultimate, 1.0) / latest) - steps.sum(2, keepdims=True)
        path = latest * np.exp(np.cumsum(steps + share * gap, axis=2))
        # With nothing positive to develop, an origin takes the undeveloped share of its prior.
        planned = ultimate * np.exp(np.cumsum(growth, axis=2) - growth.sum(axis=2, keepdims=True))
        return np.diff(np.where(triangle.latest[:, None] > 0, path, planned), axis=2, prepend=0)

    def _same_parameters(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> Posterior:
        """Given the pattern and the plan's error in all years together, the rest is process."""
        level = next(iter(self.priors(triangle).values()))
        common = np.sqrt(level.correlation) * posterior.get(f"{level.name}_common", np.zeros(1))
        mean = level.centre + level.spread * common[:, None]
        variance, noise = (1 - level.correlation) * level.spread**2, posterior["spread"] ** 2
        seen = triangle.latest > 0
        ratio = quotient(triangle.latest, volumes(triangle, level.name))
        ahead = np.log(posterior["factors"]) @ triangle.future[:, 1:].T
        developed = np.log(np.where(seen, ratio, 1.0)) + ahead + noise / 2
        weight = seen * variance / (variance + noise)
        logs = rng.normal(mean + weight * (developed - mean), np.sqrt((1 - weight) * variance))
        return {**posterior, level.name: np.exp(logs)}

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals:
        pattern = {"factors": posterior["factors"], "sigma": self._mack(triangle).sigma[None]}
        return Mack().residuals(triangle, pattern)

    def notes(self, triangle: Triangle) -> list[str]:
        said = [] if self._has_level else ["No loss ratio is stated, so the prior is Cape Cod's."]
        if (empty := (triangle.latest <= 0) & triangle.future.any(axis=1)).any():
            said.append(
                f"Without positive losses to develop, {origins_where(triangle, empty)} takes the "
                "undeveloped share of its prior."
            )
        return said

    def closed_form(self, triangle: Triangle) -> Any:
        """The conjugate update, for independent origins and a known pattern."""
        level, factors, spread = self.priors(triangle).values()
        volume = np.maximum(volumes(triangle, level.name), 1e-300)
        return classical.prior_loss_ratio(
            triangle,
            level.centre + np.log(volume),
            np.maximum(level.spread, 1e-12),
            developed=np.exp(-(triangle.future[:, 1:] @ factors.centre)),
            log_variance=spread.at(0.0) ** 2 * triangle.future.any(axis=1),
        )

    def check(self, fit: Fit) -> Check:
        level, _, spread = self.priors(fit.triangle).values()
        reach = np.maximum(level.spread, 1e-3) * Z95
        held = self._held(
            fit,
            **{level.name: between(np.exp(level.centre - reach), np.exp(level.centre + reach))},
            correlation=0.0,
            factors=fit.posterior["factors"].median(("chain", "draw")).values.tolist() or None,
            developed=None,
            benchmark=None,
            spread=spread.at(0.0),
        )
        exact = held.model.closed_form(fit.triangle)  # type: ignore[attr-defined]
        total, free = held.reserves.total.values, self._held(fit).reserves.total.values
        open_ = np.flatnonzero(fit.triangle.future.any(axis=1))
        names = (f"reserve of {fit.triangle.origins[row]}" for row in open_)
        return Check(
            "exact",
            "With the pattern held at its posterior median, and independent log-normal priors, "
            "each ultimate is log-normal by Gogol's conjugate update.",
            [
                mean_row("reserve", total, exact.total),
                sd_row("standard error", total, exact.total_standard_error),
                Row("standard error, as fitted", free.std(ddof=1), exact.total_standard_error),
                Row("reserve, beside the chain ladder", total.mean(), exact.chain_ladder.sum()),
                Row(
                    "reserve, beside Bornhuetter-Ferguson",
                    total.mean(),
                    exact.bornhuetter_ferguson.sum(),
                ),
                *mean_rows(names, held.reserves.by_origin.values[..., open_], exact.reserve[open_]),
            ],
        )
