"""Whether pooling pays, and what it costs: python benchmarks/pooling.py [STUDY ...]

The studies are alone, young, through_the_cycle and cost. Books are insurers of one line, in the
order of their codes.
"""

import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd
from _panel import AGES, LAST_YEAR, cycle, squares

import bayesreserve as br
from bayesreserve.analysis import scoring

MODEL = br.models.Compartmental(last_age=12 * AGES)
BOOK, YOUNG_ORIGINS, LARGE_BOOK = 8, 4, 40
SHORT = {"chains": 1, "draws": 500}


def books(size: int) -> list[dict[str, br.Triangle]]:
    lines: dict[str, list] = {}
    for (line, company), square in squares().items():
        lines.setdefault(line, []).append((f"{line} {company}", square))
    starts = range(0, min(map(len, lines.values())) - size + 1, size)
    return [dict(own[first : first + size]) for first in starts for own in lines.values()]


def cycle_books() -> list[dict[str, br.Triangle]]:
    """The squares of a book have one line and one valuation."""
    groups: dict[tuple, list] = {}
    for (line, company, valuation), square in cycle().items():
        if np.isfinite(square.reported).all():
            groups.setdefault((line, valuation), []).append((f"{line} {company}", square))
    return [
        dict(own[first : first + BOOK])
        for own in groups.values()
        for first in range(0, len(own) - BOOK + 1, BOOK)
    ]


def newest(square: br.Triangle) -> br.Triangle:
    rows = slice(-YOUNG_ORIGINS, None)
    amounts = {"paid": square.paid[rows], "reported": square.reported[rows]}
    return br.Triangle(**amounts, exposure=square.exposure[rows], origins=square.origins[rows])


def scored(fit: br.Fit, square: br.Triangle) -> dict[str, float]:
    draws, outcome = fit.reserves.total_draws, square.paid[:, -1].sum() - fit.triangle.latest.sum()
    crps = 100 * scoring.crps(draws.ravel(), outcome) / square.exposure.sum()
    return {"crps": crps, "holds": 0.05 <= scoring.percentile(draws.ravel(), outcome) <= 0.95}


def alone() -> bool:
    fits = ((MODEL.fit(x.cut(LAST_YEAR), seed=1, **SHORT), x) for x in squares().values())
    means = pd.DataFrame([scored(*pair) for pair in fits]).mean()
    print(f"Alone: CRPS {means['crps']:.2f}, holds {means['holds']:.1%}")
    return means["crps"] <= 2.6


def with_young_segments(whole: dict, **settings: int) -> tuple[br.CompanyFit, list[dict]]:
    """Every other segment keeps only its newest origins, and is scored pooled and apart."""
    cut = {name: newest(whole[name]) for name in list(whole)[1::2]}
    book = {name: x.drop_diagonals(AGES - 1) for name, x in (whole | cut).items()}
    company, rows = MODEL.fit(book, seed=1, **settings), []
    for name, square in cut.items():
        fits = {"pooled": company.fits[name], "apart": MODEL.fit(book[name], seed=1, **SHORT)}
        rows += [{"name": name, "how": how, **scored(fit, square)} for how, fit in fits.items()]
    return company, rows


def pays(rows: list[dict]) -> bool:
    table = pd.DataFrame(rows).set_index(["name", "how"]).astype(float)
    print(table.groupby([lambda key: key[0].split()[0], "how"]).mean().unstack().round(2))
    means = table.groupby(level="how").mean()
    pooled, apart = (table["crps"].xs(how, level="how") for how in ("pooled", "apart"))
    ratio = pooled.mean() / apart.mean()
    print(f"{means.round(3)}\nRatio {ratio:.2f}, of {len(pooled)} segments.")
    print(f"Pooling is better for {np.mean(pooled.to_numpy() < apart.to_numpy()):.0%}.")
    print(f"It loses most on:\n{(pooled - apart.to_numpy()).nlargest(3).round(1)}")
    return ratio <= 0.9 and means.loc["pooled", "holds"] >= 0.8


def young() -> bool:
    rows, converged, unlike = [], [], []
    for whole in books(BOOK):
        company, own = with_young_segments(whole)
        rows += own
        converged.append(company.converged)
        first = next(iter(company.fits.values()))
        print(next(iter(whole)), first.settings.tune, str(first.convergence)[:80], flush=True)
        unlike += [
            any(x.code == "segment_unlike" for x in y.findings) for y in company.fits.values()
        ]
    print(f"{sum(converged)} of {len(converged)} books converged.")
    print(f"{sum(unlike)} of {len(unlike)} segments are cautioned as unlike the rest.")
    return pays(rows) and np.mean(converged) >= 0.95


def through_the_cycle() -> bool:
    """Stating the tuning keeps a short chain from being run again."""
    short = {**SHORT, "tune": MODEL.sampler["tune"]}
    return pays([row for x in cycle_books() for row in with_young_segments(x, **short)[1]])


def seconds(triangles: list) -> float:
    MODEL.fit(triangles[0], seed=1, chains=1, draws=10, tune=10)  # So that it is compiled.
    start = time.perf_counter()
    converged = [MODEL.fit(each, seed=1).sections.warnings() == [] for each in triangles]
    taken = time.perf_counter() - start
    print(f"{len(triangles)} fits: {taken:.1f} s, {sum(converged)} converged", flush=True)
    return taken


def cost() -> bool:
    large = {name: x.cut(LAST_YEAR) for name, x in books(LARGE_BOOK)[0].items()}
    small = dict(list(large.items())[:BOOK])
    apart, together, many = (seconds(x) for x in (list(small.values()), [small], [large]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"8 over apart: {together / apart:.1f}. 40 over 8: {many / together:.1f}. {peak:.2f} GB.")
    return together <= 3 * apart and many <= 8 * together and peak < 2


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    studies = {study.__name__: study for study in (alone, young, through_the_cycle, cost)}
    missed = [name for name in sys.argv[1:] or studies if not studies[name]()]
    raise SystemExit(f"A target was missed in {', '.join(missed)}." if missed else 0)
