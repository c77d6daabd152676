"""Back-test `next_year` on the cycle panel, at 1997 to 2005: python benchmarks/next_year.py

Each forecast knows next year's premium, and is scored on that year's paid loss ratio at ten years.
The plain forecast is a log-normal with a log-sd of 0.25, whose mean is that of the last three
reported chain ladder loss ratios. docs/evidence/next-year.md holds the results.
"""

import warnings

import numpy as np
import pandas as pd
from _panel import AGES, LEAST_PREMIUM, cycle, cycle_cells, held_out_model
from scipy import stats

import bayesreserve as br
from bayesreserve.analysis import scoring

SAMPLER = {"chains": 1, "draws": 750, "tune": 100, "seed": 1}
LAST_VALUATION, PLAIN_YEARS, PLAIN_LOG_SD = 2005, 3, 0.25
# A few loss ratios are far above this, most from a slip in the premium, and they rule the mean.
MOST_LOSS_RATIO = 5
SCORES = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)


def scored(key: tuple, square: br.Triangle, following: pd.DataFrame) -> dict:
    triangle = square.drop_diagonals(AGES - 1).replace(booked_ultimate=None)
    premium = following["premium"].iloc[0]
    outcome = following["paid"].iloc[-1] / premium
    fit = held_out_model(key).fit(triangle, **SAMPLER)
    draws = br.next_year(fit, premium, seed=key[1]).loss_ratio.values.ravel()
    ladder = br.classical.chain_ladder(triangle.only("reported")).ultimate / triangle.exposure
    plain = ladder[-PLAIN_YEARS:].mean() * np.exp(PLAIN_LOG_SD * SCORES - PLAIN_LOG_SD**2 / 2)
    return {
        **dict(zip(cycle().by, key)),
        "percentile": scoring.percentile(draws, outcome),
        "crps": scoring.crps(draws, outcome),
        "is_sane": max(ladder[-PLAIN_YEARS:].max(), abs(outcome)) < MOST_LOSS_RATIO,
        "plain": scoring.crps(plain, outcome),
    }


def scores(cases: pd.DataFrame) -> pd.Series:
    figures = {
        "forecasts": len(cases),
        "holds": cases["percentile"].between(0.05, 0.95).mean(),
        "above": (cases["percentile"] > 0.995).mean(),
        "crps ratio": cases["crps"].mean() / cases["plain"].mean(),
        "sane forecasts": len(sane := cases[cases["is_sane"]]),
        "their crps ratio": sane["crps"].mean() / sane["plain"].mean(),
    }
    return pd.Series(figures)


def correlation(cases: pd.DataFrame) -> float:
    """Of the normal scores of two lines of one insurer, in one year."""
    cases = cases.assign(score=stats.norm.ppf(cases["percentile"].clip(0.001, 0.999)))
    pairs = cases.merge(cases, on=["company", "valuation"]).query("line_x < line_y")
    return pairs["score_x"].corr(pairs["score_y"])


def main() -> bool:
    years = dict(iter(cycle_cells().groupby(["line", "company", "origin"])))
    rows = []
    for key, square in cycle().items():
        following = years.get((key[0], key[1], key[2] + 1), pd.DataFrame())
        is_known = len(following) == AGES and following["premium"].iloc[0] > LEAST_PREMIUM
        if key[2] <= LAST_VALUATION and is_known:
            rows.append(scored(key, square, following))
    cases = pd.DataFrame(rows)
    whole = scores(cases)
    parts = (cases.groupby(by).apply(scores, include_groups=False) for by in ("valuation", "line"))
    print(pd.concat([whole.to_frame("all").T, *parts]).round(3).to_string())
    print(f"Correlation of two lines' outcomes: {correlation(cases):.2f}")
    return (
        0.86 <= whole["holds"] <= 0.94
        and whole["above"] <= 0.015
        and whole["their crps ratio"] <= 0.85
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    raise SystemExit(0 if main() else "A target was missed.")
