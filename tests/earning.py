"""Triangles with a part-earned origin, whose right answers are known."""

import numpy as np
import pandas as pd

import bayesreserve as br

YEARS, PREMIUM, LOSS_RATIO = 7, 1000.0, 0.7
WRITTEN = np.array([1000.0, 1100, 1200, 1300, 1400, 1500])
# The mean years from an accident to its payment, whose delay is exponential.
DELAY = 0.9


def paid_share(months, earned=1.0):
    """Of a whole year's claims: those of its first accidents that are paid by this age."""
    age = np.asarray(months) / 12
    happened = np.minimum(age, earned)
    return happened - DELAY * (np.exp((happened - age) / DELAY) - np.exp(-age / DELAY))


def by_quarter(months, noise=0.0):
    """Accident years to 2023, valued every quarter until so many months into that year."""
    ages = np.arange(3, 12 * (YEARS - 1) + months + 1, 3)
    moves = np.diff(paid_share(ages), prepend=0) * PREMIUM * LOSS_RATIO
    luck = np.random.default_rng(0).lognormal(-(noise**2) / 2, noise, (YEARS, len(ages)))
    known = 12 * np.arange(YEARS)[:, None] + ages <= ages[-1]
    return br.Triangle.from_increments(
        paid=np.where(known, moves * luck, np.nan),
        origins=range(2024 - YEARS, 2024),
        ages=ages,
        exposure=[*[PREMIUM] * (YEARS - 1), PREMIUM * months / 12],
    )


def by_year_end(triangle):
    """The same triangle with only its year-ends and its last diagonal."""
    kept = (triangle.valuations == triangle.valuation) | (triangle.ages % 12 == 0)
    columns = (kept & np.isfinite(triangle.cumulative)).any(axis=0)
    grids = {name: np.where(kept, x, np.nan)[:, columns] for name, x in triangle.amounts.items()}
    return triangle.replace(**grids, ages=triangle.ages[columns], excluded=None)


def treaty_years(heading="treaty year"):
    """A listing at the end of 2023. Each year ends at 70% of its written premium, or nearly."""
    reported, earned = [0.2, 0.7, 0.9, 0.97, 0.99, 1.0], [0.4, 0.9, 1, 1, 1, 1]
    rows = []
    for row, written in enumerate(WRITTEN):
        for age in range(len(WRITTEN) - row):
            amount = LOSS_RATIO * written * reported[age] * (1 + 0.004 * np.sin(7 * row * age))
            rows.append((2018 + row, 12 * age + 12, amount, written, written * earned[-1 - row]))
    columns = [heading, "age", "reported", "written premium", "earned premium"]
    return pd.DataFrame(rows, columns=columns)
