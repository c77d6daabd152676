"""The default model in PyMC: its observed cells."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from bayesreserve.core.lazy import pm, pt
from bayesreserve.models.default.equations import KINDS
from bayesreserve.sampling import Component, gaussian


@dataclass(frozen=True, eq=False)
class Scores(Component):
    """Standard normal scores on which no observed cell bears, so that NUTS need not sample them."""

    sizes: Any
    sampled: bool = True

    def integrated(self) -> Scores:
        return replace(self, sampled=False)

    def declare(self) -> None:
        for name, size in self.sizes.items():
            if self.sampled:
                pm.Normal(f"{name}_scores", dims=f"{name}_score")
            else:
                scores = gaussian.noise_like(pt.zeros(size))
                pm.Deterministic(f"{name}_scores", scores, dims=f"{name}_score")


def variance(name: str, log_sd: Any, log_age: Any, noise: Any, slope: Any, math: Any = pt) -> Any:
    return noise**2 * math.exp(2 * (log_sd + slope * log_age)) + KINDS[name].floor ** 2 * noise


def effect_sd(effect: Any, noise: Any, drift: Any, departure: Any, math: Any = pt) -> Any:
    """Each effect follows a power of the noise, and some the drift or the departure too."""
    scaled = 1 + effect.drifting * (drift - 1) + effect.departing * (departure - 1)
    return scaled * math.exp(effect.power * math.log(noise))


def observed_cells(
    priors: Any, equations: tuple[Any, ...], views: Scores, **regressions: Any
) -> None:
    """There is a regression for each equation of the main view, under the name of its amounts."""
    noise, slope, drift = (priors[x].variable() for x in ("noise", "noise_slope", "drift"))
    departure = priors.departure.variable()
    for k, equation in enumerate(equations):
        regression = regressions[KINDS[equation.name].amounts]
        mean = regression.cell.mean
        spread = regression.spread
        own = variance(equation.name, spread.log_sd, spread.log_age, noise[k], slope[k])
        regression.observe(mean, own, effect_sd(equation, noise[k], drift[k], departure))
    views.declare()
