"""The default model in PyMC: the readable form, and the one with its effects integrated out."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from bayesreserve._lazy import pm, pt
from bayesreserve.models.default import level as level_belief
from bayesreserve.priors import Prior
from bayesreserve.sampling import gaussian


def _readable(name: str, x: Any, mean: Any, variance: Any, prior_sd: Any) -> None:
    scores = pm.Normal(f"{name}_scores", dims=f"{name}_effect")
    effects = pm.Deterministic(f"{name}_effects", prior_sd * scores, dims=f"{name}_effect")
    pm.Normal(name, mean + x.rows @ effects, pt.sqrt(variance), observed=x.response, dims="cell")


def _integrated(name: str, x: Any, mean: Any, variance: Any, prior_sd: Any) -> None:
    weight, surprise = x.seen / variance, x.response - mean
    cells = (x.seen * pt.log(variance) + weight * surprise**2).sum()
    pm.Potential(f"{name}_cells", -0.5 * cells - pt.log(prior_sd).sum())
    precision = pt.inc_subtensor(
        ((x.rows.T * weight) @ x.rows)[(pt.arange(prior_sd.shape[0]),) * 2], 1 / prior_sd**2
    )
    effects = gaussian.integrate(name, precision, (weight * surprise) @ x.rows)
    pm.Deterministic(f"{name}_effects", effects, dims=f"{name}_effect")


def default(
    amounts: tuple[str, ...],
    integrated: bool,
    noise: Prior,
    noise_slope: Prior,
    drift: Prior,
    departure: Prior,
    factors: Prior | None,
    level: Prior | None,
    **inputs: Any,
) -> None:
    """`inputs` are those of `Regression.inputs`, each after the name of its equation's amounts."""

    def group(prefix: str) -> Any:
        named = {k.removeprefix(prefix): x for k, x in inputs.items() if k.startswith(prefix)}
        return SimpleNamespace(**named)

    levels, slopes, unlike = noise.variable(), noise_slope.variable(), departure.variable()
    drifts = drift.variable()
    for k, name in enumerate(amounts):
        x = group(f"{name}_")
        mean = x.mean
        if factors is not None and name == amounts[-1]:
            mean = mean + pt.arcsinh((factors.variable()[x.link] - 1) * x.per_factor)
        own = levels[k] ** 2 * pt.exp(2 * (x.log_sd + slopes[k] * x.log_age))
        prior_sd = (
            1
            + x.noisy * (levels[k] - 1)
            + x.drifting * (drifts[k] - 1)
            + x.departing * (unlike - 1)
        )
        form = _integrated if integrated else _readable
        form(name, x, mean, own + x.floor**2 * levels[k], prior_sd)
    if level is not None:
        level_belief.observe(level, group("level_"))
