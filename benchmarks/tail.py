"""Test the fitted tail: fit a square's last seven origins at seven ages, and predict age ten.

    python benchmarks/tail.py [meyers] [cycle] [stated]

It prints how often the 90% range holds, for the whole reserve and for the tail alone, which is
what all seven origins add from age seven to age ten. It runs a third of the cycle panel.
`stated` prints the one-year sd under a stated tail, paid in one step and then spread.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
from _panel import VALUATIONS, cycle_cells, squares

import bayesreserve as br
from bayesreserve.analysis.scoring import percentile

AGES, EVERY, LEAST_PREMIUM = 7, 3, 100
TAIL = {"tail": "fitted", "last_age": 120}
# Each row's model, and the amounts that it is given if not both.
ROWS = {
    "default": (br.models.Default(**TAIL), None),
    "default, paid alone": (br.models.Default(**TAIL), "paid"),
    "mack": (br.models.Mack(**TAIL), None),
    "mack, paid alone": (br.models.Mack(**TAIL), "paid"),
    "mack, reported alone": (br.models.Mack(**TAIL), "reported"),
    "mack, with systemic risk": (br.models.Mack(**TAIL, systemic="industry"), None),
}


def meyers() -> Iterator[br.Triangle]:
    return (square.replace(line=line) for (line, _), square in squares().items())


def cycle() -> Iterator[br.Triangle]:
    """The squares with every paid cell, some premium, and claims in all but the newest origin."""
    known = np.add.outer(range(10), range(10)) < 10
    for (line, _), cells in cycle_cells().groupby(["line", "company"]):
        wide = cells.pivot(index="origin", columns="development")
        for year in VALUATIONS:
            rows = wide.reindex(range(year - 9, year + 1))
            paid, reported, premium = (rows[x].to_numpy() for x in ("paid", "reported", "premium"))
            if paid.shape != known.shape or np.isnan(paid).any():
                continue
            if (premium[known] > LEAST_PREMIUM).all() and (paid[:, ::-1].diagonal()[:-1] > 0).all():
                yield br.Triangle(paid=paid, reported=reported, exposure=premium[:, 0], line=line)


def corner(square: br.Triangle) -> br.Triangle:
    """The last seven origins, as they stood when the newest was a year old."""
    known = np.add.outer(range(AGES), range(AGES)) < AGES
    paid, reported = (
        np.where(known, x[-AGES:, :AGES], np.nan) for x in (square.paid, square.reported)
    )
    exposure = square.exposure[-AGES:]
    return br.Triangle(paid=paid, reported=reported, exposure=exposure, line=square.line)


def scored(model: br.models.Model, basis: str | None, square: br.Triangle) -> list[float]:
    """The outcome's percentile in the whole, the tail and the rest; the tail's mean and outcome."""
    triangle = corner(square).only(basis) if basis else corner(square)
    reserves = model.fit(triangle, seed=1, chains=1, draws=500, tune=100).reserves
    amounts = getattr(square, triangle.basis)[-AGES:]
    whole, tail = (amounts[:, -1].sum() - x.sum() for x in (triangle.latest, amounts[:, AGES - 1]))
    total, beyond = reserves.total.values, reserves.tail.values
    pairs = (total, whole), (beyond, tail), (total - beyond, whole - tail)
    return [*(percentile(*pair) for pair in pairs), beyond.mean(), tail]


def stated() -> None:
    tail = br.between(1.02, 1.08)
    print("\n| Triangle | No tail | In one step | Spread | Run-off sd |")
    for name in ("merz_wuthrich", "taylor_ashe"):
        models = (br.models.Mack(tail=tail, one_step_tail=x) for x in (True, False))
        triangle = getattr(br.datasets, name)()
        fits = [model.fit(triangle, seed=1) for model in (br.models.Mack(), *models)]
        sds = [br.capital.one_year(fit, draws=40_000).sd for fit in fits]
        shown = " | ".join(f"{x:,.0f}" for x in (*sds, fits[-1].reserves.total.std()))
        print(f"| {name} | {shown} |", flush=True)


def main(panels: list[str]) -> None:
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    for panel in panels:
        if panel == "stated":
            stated()
            continue
        cases = list(meyers()) if panel == "meyers" else list(cycle())[::EVERY]
        print(
            f"\n| {panel}: {len(cases)} | Whole | Tail | To age seven | Mean ÷ actual | Refused |"
        )
        for name, (model, basis) in ROWS.items():
            rows = []
            for square in cases:
                try:
                    rows.append(scored(model, basis, square))
                except br.InputError:
                    continue
            table = np.array(rows)
            holds = (np.abs(table[:, :3] - 0.5) < 0.45).mean(axis=0)
            ratio = table[:, 3].sum() / table[:, 4].sum()
            shown = " | ".join(f"{x:.1%}" for x in holds)
            print(f"| {name} | {shown} | {ratio:.2f} | {len(cases) - len(rows)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["meyers", "cycle", "stated"])
