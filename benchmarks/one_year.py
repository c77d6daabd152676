"""The one-year view: its error against real refits, its cost, and its back-test.

python benchmarks/one_year.py refits|speed|backtest [MODEL ...]
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from _panel import held_out_model, squares
from scipy import stats

import bayesreserve as br

SCENARIOS, MOST_REFITS = 10_000, 10


def next_year(reserves, scenario):
    """The triangle with one scenario's next diagonal."""
    triangle, cells = reserves.triangle, np.concatenate(reserves._draws)[scenario]
    new = triangle.future & (triangle.calendar == 1)
    rows, grids = np.nonzero(new)[0], {}
    moves = {triangle.basis: cells[reserves._periods == 1]}
    if reserves._reported is not None:
        moves["reported"] = np.concatenate(reserves._reported)[scenario]
    for basis, amounts in moves.items():
        grids[basis] = getattr(triangle, basis).copy()
        grids[basis][new] = grids[basis][rows, triangle.latest_index[rows]] + amounts
    return triangle.replace(**grids)


def ultimate(fit):
    return fit.triangle.latest.sum() + float(fit.predict(20_000).total.mean())


def refits(models, count):
    """Each figure is a share of the one-year sd. The error includes the refits' own noise."""
    rows = {}
    for model in models:
        for example in ("taylor_ashe", "schedule_p"):
            try:
                fit = br.fit(getattr(br.datasets, example)(), model, seed=1)
            except br.InputError:
                continue
            view = br.capital.one_year(fit)
            picks = np.linspace(0, len(view.total) - 1, count).astype(int)
            triangles = (next_year(view._lines[0].reserves, pick) for pick in picks)
            real = np.array([ultimate(fit.refit(triangle=x)) for x in triangles]) - ultimate(fit)
            errors = (view.total[picks] - real) / view.sd
            rows[model, example] = {
                "mean error": errors.mean(),
                "rms error": np.sqrt((errors**2).mean()),
                "sd over refits' sd": view.total[picks].std() / real.std(),
            }
    print(pd.DataFrame(rows).T.round(3).to_string())
    return True


def speed(models):
    def seconds(work):
        times = []
        for _ in range(5):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
        return min(times)

    ratios = []
    for model in models:
        fit = br.fit(br.datasets.schedule_p(), model, seed=1)
        view = seconds(lambda fit=fit: br.capital.one_year(fit, draws=SCENARIOS))
        ratios.append(view / seconds(fit.refit))
        print(f"{model}: {SCENARIOS:,} scenarios cost {ratios[-1]:.1f} refits ({view:.2f} s)")
    return max(ratios) <= MOST_REFITS


def outcome_percentile(model, square):
    """Where 1998's result fell: the same model's ultimate a year on, less its ultimate at 1997."""
    fit = model.fit(square.cut(1997), seed=1, cores=1, draws=450, chains=2)
    view = br.capital.one_year(fit, draws=SCENARIOS)
    result = ultimate(fit.refit(triangle=square.cut(1998))) - ultimate(fit)
    return ((view.total < result).mean() + (view.total <= result).mean()) / 2


def backtest(models):
    book, passed = squares(), True
    for name in models:
        places = np.array(
            [
                outcome_percentile(
                    held_out_model(key) if name == "default" else br.models.get(name), x
                )
                for key, x in book.items()
            ]
        )
        inside = {level: (np.abs(places - 0.5) <= level / 2).mean() for level in (0.5, 0.9)}
        print(
            f"{name}: {len(places)} squares, KS {stats.kstest(places, 'uniform').statistic:.3f}, "
            f"{inside[0.5]:.1%} in the 50% range, {inside[0.9]:.1%} in the 90% range, "
            f"{(places > 0.995).sum()} above the 99.5% point"
        )
        passed &= name != "default" or 0.85 <= inside[0.9] <= 0.95
    return passed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["refits", "speed", "backtest"])
    parser.add_argument("models", nargs="*", default=["default", "mack"])
    parser.add_argument("--refits", type=int, default=100)
    given = parser.parse_args()
    parts = {"refits": partial(refits, count=given.refits), "speed": speed, "backtest": backtest}
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    raise SystemExit(0 if parts[given.part](given.models) else "A target was missed.")
