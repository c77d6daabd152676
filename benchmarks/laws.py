"""The laws of beliefs, on 100 triangles of the cycle panel: python benchmarks/laws.py [MODEL ...]

Each triangle is fitted by `default` and by one of the other core models, in turn. Every other one
has its paid amounts alone. docs/evidence/beliefs.md holds the results.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from _panel import cycle

import bayesreserve as br
from bayesreserve.analysis._workers import run_all

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.beliefs.laws import LAWS, Case

OTHERS = ["mack", "lognormal_chain_ladder", "state_space", "prior_loss_ratio"]
OTHERS += ["threshold_lognormal"]
TRIANGLES, LEAST_SHARE = 100, 0.95


def judged(key: tuple, triangle: br.Triangle, name: str, cores: int | None) -> dict | None:
    """Whether each law holds, or None if the model refuses the triangle without any belief."""
    case = Case(br.models.get(name), triangle)
    try:
        case.own  # noqa: B018
    except br.InputError:
        return None
    row = {"model": name}
    for law in LAWS:
        try:
            broken = law(case)
        except br.InputError as error:
            broken = [f"refused: {error}"]
        row[law.__name__] = not broken
        for said in broken:
            print(f"{key} {name} {law.__name__}: {said}", flush=True)
    print(f"{key} {name}: done", flush=True)
    return row


def jobs(count: int) -> list[tuple]:
    squares, made = list(cycle().items()), []
    for turn, place in enumerate(np.linspace(0, len(squares) - 1, count).astype(int)):
        key, square = squares[place]
        triangle = square.drop_diagonals(square.shape[1] - 1).replace(booked_ultimate=None)
        triangle = triangle.only("paid") if turn % 2 else triangle
        made += [(key, triangle, name) for name in ("default", OTHERS[turn % len(OTHERS)])]
    return made


if __name__ == "__main__":
    wanted = [job for job in jobs(TRIANGLES) if job[2] in (sys.argv[1:] or [job[2]])]
    table = pd.DataFrame(filter(None, run_all(judged, wanted, len(wanted), None)))
    shares = table.groupby("model").mean().T.assign(all=table.drop(columns="model").mean())
    print(shares.to_string(float_format="{:.0%}".format), table["model"].value_counts(), sep="\n")
    raise SystemExit(0 if shares["all"].min() >= LEAST_SHARE else "A law holds too seldom.")
