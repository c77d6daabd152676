"""Valuations between year-ends, against what then happened.

    python benchmarks/part_year.py [FILE ...] [--simulated N] [--models NAME ...]

Each file is cut from quarterly data: year-end history, then one March, June or September diagonal.
The same valuation is also given with every quarter's diagonal. The outcome is what followed on the
accidents that had happened by then. The rows at 0 and 12 months are ordinary year-end fits, before
and after. Each FILE holds triangles from other markets, as `_world.py` reads them.
"""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import _world
import numpy as np
import pandas as pd
from scipy import stats

import bayesreserve as br

MONTHS, MODELS = (3, 6, 9, 12), ("default", "mack")
SAMPLER = {"chains": 1, "draws": 500, "cores": 1}
# The year-ends in a file. A real one also needs so many years after it to be judged by.
SIMULATED_YEARS, REAL_YEARS, LEAST_YEARS, LEAST_AHEAD = 8, 6, 2, 2
PRISM_ENDS, MATURE_QUARTERS = 2017, 11
# Years from accident to payment. None is of the family that the interpolation assumes.
DELAYS = {
    "short": stats.gamma(0.7, scale=1.0),
    "medium": stats.lognorm(0.9, scale=1.3),
    "long": stats.weibull_min(1.5, scale=3.5),
}
CLAIMS_A_YEAR, SIZE_LOG_SD, LEVEL_LOG_SD, ESTIMATE_LOG_SD = 1500, 1.2, 0.08, 0.3
# A claim is reported within this share of its time to payment.
REPORTED_BY = 0.5


class Case(NamedTuple):
    """`future` has the cumulative amounts that followed, and NaN where they are not known."""

    source: str
    months: int
    triangle: br.Triangle
    future: np.ndarray
    window: int = 0


def cut(
    source: str,
    grids: dict,
    premium: np.ndarray | None,
    first: int,
    years: int,
    months: int,
    by_quarter: bool = False,
) -> Case:
    """`grids` are year × quarter of origin × quarters of the year's age, and cumulative."""
    ages = np.union1d(12 * np.arange(1, years + 1), months + 12 * np.arange(years + 1))
    if by_quarter:
        ages = np.arange(3, ages[-1] + 1, 3)
    earned = np.ones((years + 1, 4), bool)
    earned[-1, months // 3 :] = False
    amounts = {}
    for basis, grid in grids.items():
        parts = grid[first : first + years + 1][..., ages // 3 - 1]
        # Yearly origins do not tell the accidents to date from those that came later.
        amounts[basis] = (
            parts[:, 0]
            if parts.shape[1] == 1
            else np.where(earned[..., None], parts, 0).sum(axis=1)
        )
    future = next(iter(amounts.values())).copy()
    if next(iter(grids.values())).shape[1] == 1 and months < 12:
        future[-1] = np.nan
    elapsed = 12 * np.arange(years + 1)[:, None] + ages
    known = (elapsed == 12 * years + months) | ((elapsed <= 12 * years) & (ages % 12 == 0))
    known |= by_quarter & (elapsed <= 12 * years + months)
    triangle = br.Triangle(
        **{basis: np.where(known, x, np.nan) for basis, x in amounts.items()},
        ages=ages,
        exposure=None if premium is None else premium * earned.mean(axis=1),
    )
    return Case(source, months, triangle, future, first)


def simulated(count: int, seed: int = 0) -> Iterator[Case]:
    """Single claims. Every other book has reported amounts and premium too."""
    rng, years = np.random.default_rng(seed), SIMULATED_YEARS + 1
    ends = np.arange(1, 4 * years + 1) / 4
    for number in range(count):
        name = [*DELAYS][number % len(DELAYS)]
        counts = rng.poisson(CLAIMS_A_YEAR * rng.lognormal(0, LEVEL_LOG_SD, years))
        year = np.repeat(np.arange(years), counts)
        accident, size = rng.random(len(year)), rng.lognormal(0, SIZE_LOG_SD, len(year))
        delay = DELAYS[name].rvs(len(year), random_state=rng)
        paid = (accident + delay)[:, None] <= ends
        known = (accident + delay * rng.uniform(0, REPORTED_BY, len(year)))[:, None] <= ends
        estimate = rng.lognormal(0, ESTIMATE_LOG_SD, (len(year), 1))
        grids = {"paid": paid * 1.0, "reported": np.where(paid, 1.0, known * estimate)}
        for basis, shares in grids.items():
            grids[basis] = np.zeros((years, 4, len(ends)))
            np.add.at(grids[basis], (year, (4 * accident).astype(int)), shares * size[:, None])
        premium = np.full(years, CLAIMS_A_YEAR * np.exp(SIZE_LOG_SD**2 / 2) / 0.7)
        if not (full := number % 2):
            del grids["reported"]
        for months in MONTHS:
            case = cut("simulated", grids, premium if full else None, 0, SIMULATED_YEARS, months)
            yield case._replace(window=number)


def _by_year(amounts: np.ndarray) -> np.ndarray:
    """Quarterly origins, each moved along to the age of its year."""
    years = amounts[: len(amounts) // 4 * 4].reshape(-1, 4, amounts.shape[1])
    moved = [np.pad(years[:, q], ((0, 0), (q, 0)))[:, : amounts.shape[1]] for q in range(4)]
    return np.stack(moved, axis=1)


def _by_quarter(monthly: np.ndarray) -> np.ndarray:
    """Monthly origins as quarterly ones. Each stays at its last age's amount, until the end."""
    months = len(monthly)
    ages = np.arange(months) - np.arange(months)[:, None] % 3
    held = np.take_along_axis(monthly, np.clip(ages, 0, monthly.shape[1] - 1), axis=1)
    held = np.where(np.arange(months)[:, None] + ages < months, held * (ages >= 0), np.nan)
    return held.reshape(-1, 3, months).sum(axis=1)[:, 2::3]


def _series(paths: list[Path]) -> dict[str, dict[str, np.ndarray]]:
    import chainladder

    sample = br.Triangle.from_chainladder(
        chainladder.load_sample("quarterly"), paid="paid", reported="incurred"
    )
    series = {"quarterly": {basis: grid[:, None] for basis, grid in sample.amounts.items()}}
    claims = pd.read_csv(Path(chainladder.__file__).parent / "utils/data/prism.csv")
    for line, own in claims.groupby("Line"):
        payments = own[["AccidentDate", "PaymentDate", "Paid"]]
        paid = br.read_triangle(payments, grain="quarter", as_at=PRISM_ENDS).paid
        # The reader leaves out the newest origins if they have paid nothing.
        later = np.add(*np.indices((paid.shape[1],) * 2)) >= paid.shape[1]
        paid = np.where(later, np.nan, np.pad(paid, ((0, paid.shape[1] - len(paid)), (0, 0))))
        series[f"prism {line}"] = {"paid": _by_year(paid)}
    for path in paths:
        for name, triangle in _world.triangles(path).items():
            quarterly = {3: np.asarray, 1: _by_quarter}.get(triangle.origin_months)
            if quarterly is not None:
                amounts = triangle.amounts.items()
                series[name] = {basis: _by_year(quarterly(grid)) for basis, grid in amounts}
    return series


def _seasons(grid: np.ndarray) -> np.ndarray:
    """With hindsight: the share of a year's claims whose accidents happen by each quarter's end."""
    latest = np.isfinite(grid).all(axis=1).sum(axis=1) - 1
    amounts = grid[np.arange(len(grid)), :, latest][latest >= MATURE_QUARTERS].sum(axis=0)
    return amounts.cumsum() / amounts.sum()


def with_seasons(case: Case, grids: dict) -> Case:
    grid = next(iter(grids.values()))
    if grid.shape[1] == 1 or case.months % 12 == 0:
        return case
    share = _seasons(grid)[case.months // 3 - 1]
    return case._replace(triangle=case.triangle.replace(earned=share))


def real(paths: list[Path], by_quarter: bool = False, seasonal: bool = False) -> Iterator[Case]:
    """Every window of each series. A short series has a shorter history."""
    for name, grids in _series(paths).items():
        span = len(next(iter(grids.values())))
        years = max(min(REAL_YEARS, span - LEAST_AHEAD - 2), LEAST_YEARS)
        for first in range(max(span - years - LEAST_AHEAD, 1)):
            if years > LEAST_YEARS:
                yield cut(name, grids, None, first, years - 1, 12, by_quarter)._replace(months=0)
            for months in MONTHS:
                case = cut(name, grids, None, first, years, months, by_quarter)
                yield with_seasons(case, grids) if seasonal else case


def scored(case: Case, model: str, seed: int) -> dict:
    fit, triangle = br.fit(case.triangle, model, seed=seed, **SAMPLER), case.triangle
    judged = triangle.future & np.isfinite(case.future)
    last = np.where(judged, np.arange(triangle.shape[1]), 0).max(axis=1)
    outcomes = np.where(
        judged.any(axis=1), case.future[np.arange(len(last)), last] - triangle.latest, 0
    )
    draws = (fit.reserves.cells.values[0] * judged).sum(axis=2)
    row = {"source": case.source, "window": case.window, "months": case.months}
    for name, rows in (("", slice(None)), ("newest ", slice(-1, None))):
        if judged[rows].any():
            outcome, total = outcomes[rows].sum(), draws[:, rows].sum(axis=1)
            low, high = np.quantile(total, [0.05, 0.95])
            row[f"{name}bias"] = total.mean() / outcome - 1
            row[f"{name}90% holds"] = float(low <= outcome <= high)
    return row


def report(title: str, cases: list[Case], model: str) -> None:
    rows = []
    for seed, case in enumerate(cases):
        with suppress(br.InputError):  # The column of files shows how many were refused.
            rows.append(scored(case, model, seed))
    scores = pd.DataFrame(rows)
    groups = scores.groupby("months")
    # The bias is the median of the mean over the outcome, less 1.
    measures = ["bias", "90% holds", "newest bias", "newest 90% holds"]
    table = groups.agg({name: "mean" if "holds" in name else "median" for name in measures})
    if 0 in table.index:
        # Each window has a bias of its own, which drifts from one December to the next.
        bias = scores.pivot(index=["source", "window"], columns="months", values="bias").dropna()
        between = np.outer(bias[0], 1 - bias.columns / 12) + np.outer(bias[12], bias.columns / 12)
        table["above its Decembers"] = (bias - between).median()
    print(f"\n{title}, {model}")
    print(table.map("{:.0%}".format).assign(files=groups.size()).to_string(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--simulated", type=int, default=60)
    parser.add_argument("--models", nargs="*", default=MODELS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    panels = {
        "Real, with year-ends": [*real(options.files)],
        "Real, with year-ends and the seasons stated": [*real(options.files, seasonal=True)],
        "Real, with every quarter": [*real(options.files, by_quarter=True)],
        "Simulated, with year-ends": [*simulated(options.simulated)],
    }
    for title, cases in panels.items():
        for model in options.models if cases else ():
            report(title, cases, model)


if __name__ == "__main__":
    main()
