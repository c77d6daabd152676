"""Learn the sizes of systemic risk that ship with the package: python benchmarks/learn_systemic.py

Each forecast of the cycle panel is made without systemic risk, and with priors learnt without the
company. A line's size is then the one that gives the least quantile loss in the tails.
"""

import json
import warnings

import numpy as np
import pandas as pd
import pymc as pm
from _panel import AGES, cycle, held_out_model

import bayesreserve as br
from bayesreserve.analysis._workers import run_all
from bayesreserve.core.files import write_text
from bayesreserve.models.steps import systemic

SIZES = np.arange(0.02, 0.151, 0.01).round(2)
LEVELS = np.array([0.05, 0.95, 0.995])
FUTURES = 2000
# A line's tails rest on a handful of outcomes, so it borrows this many of the panel's average.
POOLED_FORECASTS = 300


def yearly_payments(key: tuple, square: br.Triangle, model: br.models.Model, cores: int) -> tuple:
    """Draws of the payments of each future year, and the outcome, as shares of the premium."""
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    known, premium = square.cut(key[2]), square.exposure.sum()
    fit = model.fit(known, seed=1, chains=1, draws=250, cores=cores)
    outcome = square.paid[:, -1].sum() - known.latest.sum()
    return key, fit.predict(FUTURES).by_calendar.values[0] / premium, outcome / premium


def forecasts() -> list[tuple]:
    """With paid and reported amounts, and with paid alone."""
    jobs = [
        ((*key, kind), square, held_out_model(key, systemic=None))
        for key, whole in cycle().items()
        for kind, square in {"both": whole, "paid": whole.replace(reported=None)}.items()
    ]
    jobs = [(key, square.replace(booked_ultimate=None), model) for key, square, model in jobs]
    return list(run_all(yearly_payments, jobs, len(jobs), None))


def losses(made: list[tuple]) -> pd.DataFrame:
    """Forecast × size. Each is in units of its forecast's own spread, so that none rules."""
    years, ones = np.arange(AGES - 1), np.ones(AGES - 1)
    levels = [pm.draw(systemic.shocked(ones, x, years), FUTURES, random_seed=1) for x in SIZES]
    rows = {}
    for key, payments, outcome in made:
        gaps = outcome - np.quantile((payments * levels).sum(axis=2), LEVELS, axis=1).T
        spread = np.ptp(np.quantile(payments.sum(axis=1), [0.05, 0.95]))
        rows[key] = np.maximum(LEVELS * gaps, (LEVELS - 1) * gaps).sum(axis=1) / spread
    return pd.DataFrame(rows, SIZES).T


if __name__ == "__main__":
    table = losses(forecasts())
    lines = (table.groupby(level=0).sum() + POOLED_FORECASTS * table.mean()).idxmin(axis=1)
    sizes = {"pooled": table.mean().idxmin(), "lines": lines.to_dict()}
    write_text(systemic.SIZES, json.dumps(sizes, indent=1) + "\n")
    print(sizes)
