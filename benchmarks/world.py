"""Score `default` beside `mack` on real triangles from other markets.

    python benchmarks/world.py FILE

_world.py describes the file.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from _world import diagonals_held_out, triangles

import bayesreserve as br


def scored(triangle: br.Triangle) -> dict[str, float]:
    held_out = diagonals_held_out(triangle)
    default, mack = (
        br.backtest(triangle, model, diagonals=held_out, seed=1).totals.iloc[0]
        for model in ("default", "mack")
    )
    return {
        "months": triangle.period_months,
        "default": default["percentile"],
        "mack": mack["percentile"],
        "ratio": default["crps"] / mack["crps"],
    }


def summary(cases: pd.DataFrame) -> dict[str, float]:
    figures = {"triangles": len(cases), "CRPS ratio": np.exp(np.log(cases["ratio"]).mean())}
    for model in ("default", "mack"):
        figures[f"{model} holds"] = cases[model].between(0.05, 0.95).mean()
        figures[f"{model} above"] = (cases[model] > 0.995).sum()
    return figures


if __name__ == "__main__":
    table = pd.DataFrame({name: scored(x) for name, x in triangles(Path(sys.argv[1])).items()}).T
    rows = {f"{months:.0f} months": summary(x) for months, x in table.groupby("months")}
    print(table.round(3).to_string())
    print(pd.DataFrame({**rows, "all": summary(table)}).T.round(3).to_string())
