"""Whole companies: their totals against outcomes, the shares that join their lines, and their cost.

    python benchmarks/company.py outcomes [--write]
    python benchmarks/company.py cost
    python benchmarks/company.py export

`outcomes` fits every insurer of the cycle panel at each valuation, with priors learnt without it.
`--write` then learns the shares that ship with the package from the lines' outcomes.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from _panel import LINES, cycle, held_out_model, triangles
from scipy import optimize, stats

import bayesreserve as br
from bayesreserve.analysis import scoring
from bayesreserve.analysis._workers import run_all
from bayesreserve.analysis.capital._correlation import calendar_effects
from bayesreserve.core.files import write_text
from bayesreserve.results import sharing

SAMPLER = {"chains": 2, "draws": 500}
# Each line's share borrows this many pairs' worth of the whole panel's.
POOLED_PAIRS = 100
COST_LINES, MOST_COST, MOST_GB = 30, 1.2, 2
EXPORTED, MOST_EXPORT_GB = 100_000, 2


def one_company(key, squares, cores):
    """Rows for its lines, for their pairs and for its total."""
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    known = {line: x.cut(key[1]).replace(booked_ultimate=None) for line, x in squares.items()}
    outcomes = {line: x.paid[:, -1].sum() - known[line].latest.sum() for line, x in squares.items()}
    model = held_out_model((None, *key))
    company = br.fit_company(known, model, seed=sum(key), cores=cores, **SAMPLER)
    draws = {line: x.total.values.ravel() for line, x in company.lines.items()}
    ranks = {line: (x < outcomes[line]).sum() + 0.5 for line, x in draws.items()}
    lines = {(line, *key): stats.norm.ppf(x / (len(draws[line]) + 1)) for line, x in ranks.items()}
    effects, pairs = {line: calendar_effects(fit) for line, fit in company.fits.items()}, []
    for first, second in combinations(squares, 2):
        scores = [
            stats.norm.ppf(stats.rankdata(draws[x]) / (len(draws[x]) + 1)) for x in (first, second)
        ]
        found = np.corrcoef(scores)[0, 1], effects[first].corr(effects[second])
        pairs.append((first, second, *key, *found))
    apart = sum(fit.reserves.total.values.ravel() for fit in company.fits.values())
    totals = {"together": company.total.values.ravel(), "independent": apart}
    total = {name: scoring.percentile(x, sum(outcomes.values())) for name, x in totals.items()}
    return lines, pairs, {key: total} if pairs else {}


def learnt(scores, pairs):
    """The shares, from the normal scores of the outcomes, and each pair's product of those."""
    pooled = pairs["product"].mean()
    first, second = (pairs[name].map(LINES.index).to_numpy() for name in ("first", "second"))

    def gaps(roots):
        borrowed = np.sqrt(POOLED_PAIRS * pooled) * (roots - np.sqrt(pooled))
        return np.append(roots[first] * roots[second] - pairs["product"], borrowed)

    roots = optimize.least_squares(gaps, np.full(len(LINES), np.sqrt(pooled))).x
    # The mean product of two insurers' scores, in one line at one valuation.
    alike = scores.groupby(level=[0, 2])
    industry = ((alike.sum() ** 2).sum() - (scores**2).sum()) / (
        alike.size() * (alike.size() - 1)
    ).sum()
    company = {"pooled": round(pooled, 2), "lines": dict(zip(LINES, (roots**2).round(2).tolist()))}
    return {"company_share": company, "industry_share": round(max(industry, 0), 2)}


def outcomes(write):
    companies = {}
    for (line, *key), square in cycle().items():
        companies.setdefault(tuple(key), {})[line] = square
    found = list(run_all(one_company, companies.items(), len(companies), None))
    scores = pd.Series({key: x for lines, _, _ in found for key, x in lines.items()})
    scores = (scores - scores.mean()) / scores.std()
    names = ["first", "second", "company", "valuation", "simulated", "residuals"]
    pairs = pd.DataFrame([pair for _, each, _ in found for pair in each], columns=names)
    both = np.array([[scores[line, *x[2:4]] for line in x[:2]] for x in pairs.itertuples(False)])
    pairs["product"] = both.prod(axis=1) / (both**2).mean()
    totals = pd.DataFrame({key: x for _, _, each in found for key, x in each.items()}).T
    holds, above = 100 * ((totals >= 0.05) & (totals <= 0.95)).mean(), (totals > 0.995).sum()
    distance = totals.apply(lambda x: scoring.ks_distance(x.to_numpy()))
    print(f"{len(totals)} company totals")
    print(pd.DataFrame({"holds": holds, "above 99.5%": above, "ks": distance}).round(1))
    print(
        "Holds, by valuation",
        totals["together"].between(0.05, 0.95).groupby(level=1).mean().round(3).to_dict(),
    )
    table = pairs.groupby(["first", "second"]).agg(
        pairs=("product", "size"), outcomes=("product", "mean"), simulated=("simulated", "mean")
    )
    table.loc[("all", ""), :] = len(pairs), pairs["product"].mean(), pairs["simulated"].mean()
    print(table.round(2))
    usable = pairs.dropna()
    slope = stats.linregress(usable["residuals"], usable["product"])
    print(f"The weight that residuals earn: {slope.slope:.2f}, with an error of {slope.stderr:.2f}")
    normal = stats.multivariate_normal(
        cov=[[1, pairs["product"].mean()], [pairs["product"].mean(), 1]]
    )
    for level in (0.8, 0.9, 0.95):
        seen = (both > np.quantile(both, level)).all(axis=1).sum()
        expected = len(both) * normal.cdf([stats.norm.isf(level)] * 2)
        print(f"Pairs with both above {level:.0%}: {seen}; by a Gaussian copula, {expected:.0f}")
    print(shares := learnt(scores, pairs))
    if write:
        write_text(sharing.LEARNT, json.dumps(shares, indent=1) + "\n")
    return 87 <= holds["together"] <= 93 and above["together"] <= 0.01 * len(totals)


def measured(work):
    """Its result, its seconds, and the most gigabytes that this process and its workers held."""
    me, peak, done = psutil.Process(), [0], threading.Event()

    def watch():
        while not done.wait(0.1):
            with suppress(psutil.Error):
                peak.append(sum(x.memory_info().rss for x in (me, *me.children(recursive=True))))

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    result, seconds = work(), time.perf_counter() - start
    done.set()
    return result, seconds, max(peak) / 1e9


def many_lines():
    book = triangles()
    return {f"{k[0]} {k[1]}": book[k] for k in list(book)[:: len(book) // COST_LINES][:COST_LINES]}


def export():
    """The command's own memory, with and without two covers."""
    company, peaks = br.fit_company(many_lines(), seed=1), []
    covers = [
        br.capital.QuotaShare(0.2),
        br.capital.AdverseDevelopmentCover(float(company.total.mean())),
    ]
    with tempfile.TemporaryDirectory() as folder:
        saved, spec, out = (Path(folder, name) for name in ("fit.nc", "spec.toml", "out.parquet"))
        br.save(company, saved)
        for name, given in {"No covers": [], "Two covers": covers}.items():
            terms = {"discount": 0.03, "draws": EXPORTED, "covers": given}
            br.save_spec(br.Spec(br.models.Default(), capital=terms), spec)
            command = ["-m", "bayesreserve", "capital", saved, "--spec", spec, "--export", out]
            start, peak = time.perf_counter(), 0
            running = psutil.Popen([sys.executable, *command], stdout=subprocess.DEVNULL)
            while running.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, running.memory_info().rss)
                time.sleep(0.02)
            print(
                f"{name}: {time.perf_counter() - start:.0f} s, in {peak / 1e9:.2f} GB", flush=True
            )
            peaks.append(np.inf if running.returncode else peak / 1e9)
    return max(peaks) < MOST_EXPORT_GB


def cost():
    lines = many_lines()
    br.fit_company(dict(list(lines.items())[:2]), seed=1)  # So that nothing timed is compiled.
    apart = measured(lambda: [br.fit(x, seed=1).convergence for x in lines.values()])[1]
    company, seconds, memory = measured(lambda: br.fit_company(lines, seed=1))
    print(
        f"{len(lines)} lines: {seconds / apart:.2f} of their separate fits' {apart:.0f} s, "
        f"in {memory:.2f} GB"
    )
    covers = [br.capital.QuotaShare(0.2), br.capital.AdverseDevelopmentCover(company.total.mean())]
    for name, given in {"Its capital": (), "With two covers": covers}.items():
        taken, held = measured(lambda x=given: br.capital.assess(company, covers=x).summary())[1:]
        print(f"{name}: {taken / apart:.2f} of those fits, in {held:.2f} GB")
    return seconds <= MOST_COST * apart and memory < MOST_GB


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["outcomes", "cost", "export"])
    parser.add_argument("--write", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    met = {"outcomes": lambda: outcomes(given.write), "cost": cost, "export": export}[given.part]()
    raise SystemExit(0 if met else "A target was missed.")
