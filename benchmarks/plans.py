"""Score `default` with three plans, on the cycle panel's paid amounts.

    python benchmarks/plans.py [score [EVERY] | learn]

`score` takes every fifth forecast unless it is told otherwise. `learn` measures the sizes in
bayesreserve/priors/attached/record.py. docs/evidence/beliefs.md holds the results.
"""

import sys

import numpy as np
import pandas as pd
from _panel import AGES, cycle, held_out_model
from scipy import optimize, special

import bayesreserve as br
from bayesreserve.analysis import scoring
from bayesreserve.analysis._workers import run_all
from bayesreserve.core.errors import unwarned
from bayesreserve.priors.attached.record import likeness
from bayesreserve.priors.remarks import loss_ratio_scatter

SAMPLER = {"seed": 1, "chains": 2, "draws": 500}
# By plan, the most that its CRPS may be, over that with no plan.
MOST_CRPS = {"as first booked": 1.03, "good": 0.75, "noise": 1.03}
LEAST_HELD = 0.86
# A loss ratio outside this range is no plan, and is refused as a slip of units.
SANE = (0, 5)


def paid_alone(square: br.Triangle) -> br.Triangle:
    return square.drop_diagonals(AGES - 1).replace(booked_ultimate=None, reported=None)


def plans(square: br.Triangle, place: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(place)
    outcome = square.paid[:, -1] / square.exposure
    return {
        "as first booked": square.booked_ultimate[:, 0] / square.exposure,
        "good": 0.92 * outcome * np.exp(0.04 * rng.normal(size=AGES)),
        "noise": 0.7 * np.exp(0.3 * rng.normal(size=AGES)),
    }


def scored(place: int, model: br.models.Model, square: br.Triangle, cores: int) -> list[tuple]:
    triangle, rows = paid_alone(square), []
    outcome = square.paid[:, -1].sum() - triangle.latest.sum()
    for name, ratios in {"none": np.zeros(AGES), **plans(square, place)}.items():
        sane = {year: r for year, r in zip(triangle.origins, ratios) if SANE[0] < r <= SANE[1]}
        with unwarned():
            planned = model.replace(loss_ratio=br.plan(sane) if sane else None)
            total = planned.fit(triangle, cores=cores, **SAMPLER).reserves.total_draws.ravel()
        holds = 0.05 <= scoring.percentile(total, outcome) <= 0.95
        rows.append((name, holds, 100 * scoring.crps(total, outcome) / square.exposure.sum()))
    return rows


def score(every: int = 5) -> None:
    chosen = list(enumerate(cycle().items()))[::every]
    jobs = [(place, held_out_model(key), square) for place, (key, square) in chosen]
    rows = [row for rows in run_all(scored, jobs, len(jobs), None) for row in rows]
    table = pd.DataFrame(rows, columns=["plan", "holds", "crps"]).groupby("plan").mean()
    table["ratio"] = table["crps"] / table.loc["none", "crps"]
    print(f"{len(jobs)} forecasts\n{table.round(3)}")
    targets = table.loc[list(MOST_CRPS)]
    if (targets["holds"] < LEAST_HELD).any() or (targets["ratio"] > pd.Series(MOST_CRPS)).any():
        raise SystemExit("A target was missed.")


def booked_misses() -> tuple[np.ndarray, np.ndarray]:
    """For two forecasts in five: each log outcome over the first booked, and the book's scatter."""
    misses, scatters = [], []
    for place, square in enumerate(cycle().values()):
        booked, outcome = square.booked_ultimate[:, 0], square.paid[:, -1]
        if place % 5 in (0, 2) and (booked > 0).all() and (outcome > 0).all():
            with unwarned():
                fit = br.fit(paid_alone(square), systemic="off", **SAMPLER)
            ultimate = fit.summary()["ultimate"].to_numpy()[:-1]
            misses.append(np.log(outcome / booked))
            scatters.append(loss_ratio_scatter(fit.triangle, ultimate))
    return np.array(misses), np.array(scatters)


def learn() -> None:
    """By maximum likelihood, with each plan's own scatter integrated out."""
    misses, scatters = booked_misses()
    scores = np.linspace(-5, 3, 33)

    def sizes(free: np.ndarray) -> list[float]:
        return [*special.expit(free[:2]), *np.exp(free[2:])]

    def loss(free: np.ndarray) -> float:
        near, decay, bias, multiple, log_sd = sizes(free)
        covariance = likeness(np.arange(AGES), near, decay, bias)
        distance = np.einsum("ni,ij,nj->n", misses, np.linalg.inv(covariance), misses)
        scatter = multiple * scatters[:, None] * np.exp(log_sd * scores)
        heights = -distance[:, None] / scatter**2 / 2 - AGES * np.log(scatter) - scores**2 / 2
        return (np.linalg.slogdet(covariance)[1] / 2 - special.logsumexp(heights, axis=1)).sum()

    best = sizes(optimize.minimize(loss, [1, 1, -1, 0, -1]).x)
    names = ("LIKENESS", "DECAY", "BIAS", "SCATTER", "SCATTER_LOG_SD")
    print(pd.Series([*best, np.median(scatters)], [*names, "usual scatter"]).round(2))


if __name__ == "__main__":
    command, *numbers = sys.argv[1:] or ["score"]
    {"score": score, "learn": learn}[command](*map(int, numbers))
