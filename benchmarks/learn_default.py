"""Learn what `default` takes from back-tests, and score it in folds.

    python benchmarks/learn_default.py dormancy
    python benchmarks/learn_default.py weights FILE ...

Each step rewrites its own part of bayesreserve/models/default/learnt.json. Run learn_priors.py and
then these, in this order. Each FILE holds triangles from other markets, as `_world.py` reads them.
"""

import json
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import _views
import numpy as np
from _panel import LEARNT_AT, cycle, held_out_model
from scipy import optimize, special, stats

import bayesreserve as br
from bayesreserve.core.files import write_text
from bayesreserve.models.default.learnt import FILE, Learnt, chance, learnt
from bayesreserve.models.default.weights import BOOKED, NAMES

CYCLE = ("both", "paid")
# Whether a range held is smoothed over this width of percentile, so that it has a slope.
RANGE, SMOOTHING = 0.9, 0.003


def _logistic(log_age: np.ndarray, stayed: np.ndarray) -> list[float]:
    def misfit(coefficients):
        return -stats.bernoulli.logpmf(stayed, chance(coefficients, log_age)).sum()

    return optimize.minimize(misfit, np.zeros(2)).x.tolist()


def dormancy() -> Learnt:
    """How often an origin with claims, and no payment last year, paid nothing in the next."""
    squares = [square for key, square in cycle().items() if key[2] in LEARNT_AT]
    paid, reported = (
        np.array([getattr(x, name) for x in squares]) for name in ("paid", "reported")
    )
    still, closed = np.diff(paid, axis=2) == 0, (paid == reported)[..., 1:]
    dormant = still[..., :-1] & (paid[..., 1:-1] != 0)
    log_age = np.broadcast_to(np.log(np.arange(2, paid.shape[2])), dormant.shape)
    shut = dormant & closed[..., :-1]
    return learnt()._replace(
        dormant=_logistic(log_age[dormant], still[..., 1:][dormant]),
        dormant_paired=_logistic(log_age[shut], (still & closed)[..., 1:][shut]),
    )


def best_odds(panels: dict[str, _views.Panel], left_out: object = None) -> Learnt:
    """The cycle's mean CRPS, with and without case reserves, counts as much as the world's.

    Calibration comes first, so the 90% range must hold 90% of the cycle's outcomes.
    """
    kept = {name: panel.field("group") != left_out for name, panel in panels.items()}

    def odds(values: np.ndarray) -> Learnt:
        return learnt()._replace(case_reserves=[*values[:1]], chain_ladder=[*values[1:]])

    def loss(values: np.ndarray) -> float:
        crps = {name: x.crps(x.weights(odds(values)))[kept[name]] for name, x in panels.items()}
        return np.log(crps["both"].mean() * crps["paid"].mean()) / 2 + np.log(crps["world"]).mean()

    def holding(values: np.ndarray, name: str) -> float:
        places = panels[name].percentiles(panels[name].weights(odds(values)))[kept[name]]
        return special.expit((RANGE / 2 - np.abs(places - 0.5)) / SMOOTHING).mean() - RANGE

    limits = [{"type": "ineq", "fun": holding, "args": (name,)} for name in CYCLE]
    return odds(optimize.minimize(loss, np.zeros(3), constraints=limits, tol=1e-8).x)


def with_booked(forecasts: dict[str, list[_views.Forecast]], odds: Learnt) -> Learnt:
    """The outcome's multiple of the booked reserve, and that view's weight, for the least CRPS.

    The mixture has the other views' spread too, so this one's is less than the multiples' own.
    """
    is_booked = np.isin(NAMES, BOOKED)[:, None]

    def weighed(median: float, spread: float) -> optimize.OptimizeResult:
        multiples = median * np.exp(abs(spread) * stats.norm.ppf(_views.LEVELS))

        def with_view(x: _views.Forecast) -> _views.Forecast:
            return replace(x, quantiles=np.where(is_booked, x.booked * multiples, x.quantiles))

        panels = [_views.Panel([*map(with_view, forecasts[name])]) for name in CYCLE]

        def loss(values: np.ndarray) -> float:
            return sum(x.crps(x.weights(odds._replace(booked=[*values]))).mean() for x in panels)

        return optimize.minimize(loss, np.zeros(2))

    search = {"initial_simplex": [[1, 0.3], [0.8, 0.3], [0.9, 0.15]], "xatol": 0.01, "fatol": 1e-3}
    best = optimize.minimize(
        lambda x: weighed(*x).fun, [1, 0.3], method="Nelder-Mead", options=search
    )
    median, spread = best.x
    booked = weighed(median, spread).x.tolist()
    return odds._replace(booked=booked, booked_median=median, booked_spread=abs(spread))


def report(panels: dict[str, _views.Panel]) -> None:
    """Each company's fold, and each source, is scored with weights that were learnt without it."""
    groups = {group for panel in panels.values() for group in panel.field("group")}
    odds = {group: best_odds(panels, group) for group in groups}
    print("| Panel | CRPS | 90% holds | Above 99.5% | 50% holds, in the four oldest origins |")
    for name, panel in panels.items():
        own = panel.field("group")
        weights = sum(panel.weights(odds[x]) * (own == x)[:, None] for x in set(own))
        crps, places = panel.crps(weights), panel.percentiles(weights)
        score = np.exp(np.log(crps).mean()) if name == "world" else crps.mean()
        holds, above = np.mean(np.abs(places - 0.5) <= 0.45), np.mean(places > 0.995)
        oldest = ", ".join(f"{share:.0%}" for share in panel.oldest_hold(weights))
        print(f"| {name} | {score:.3f} | {holds:.1%} | {above:.1%} | {oldest} |")


def weights(forecasts: dict[str, list[_views.Forecast]]) -> Learnt:
    panels = _views.panels(forecasts)
    report(panels)
    return with_booked(forecasts, best_odds(panels))


def save(found: Learnt) -> None:
    lines = (f' "{k}": {json.dumps(np.round(x, 3).tolist())}' for k, x in found._asdict().items())
    write_text(FILE, "{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    step, *files = sys.argv[1:] or [None]
    if step == "dormancy":
        save(dormancy())
    elif step == "weights" and files:
        world = _views.of_world(br.models.Default(), [Path(name) for name in files])
        save(weights(_views.of_cycle(held_out_model) | world))
    else:
        raise SystemExit(__doc__)
