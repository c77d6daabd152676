"""The figures of docs/claims.md: python benchmarks/claims.py coverage [NAME...] | size | prism."""

import subprocess
import sys
import tempfile
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

import bayesreserve as br

PORTFOLIOS, YEARS, VALUATION = 200, 6, 2020
# Each model meets the change that it is meant for.
CASES = {
    "operational_time_glm": ({"speed_up": 0.1}, {}),
    "individual_payments": ({}, {}),
    "operational_time": ({"injury_share": (0.2, 0.6)}, {"factors": "type"}),
}
LOAD = """
import sys, time, bayesreserve.data as data
start = time.perf_counter()
total = data.read_claims(sys.argv[1]).triangle(factors="type").latest.sum()
seconds = time.perf_counter() - start
print(total, seconds, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def coverage(names: list[str]) -> None:
    print("| Model | 90% holds | Below | Above | Error of the mean | Chain ladder's |")
    for name in names or CASES:
        world, options = CASES[name]
        model, rows = br.models.get(name, **options), []
        for seed in range(PORTFOLIOS):
            whole = br.simulate_claims(seed, years=YEARS, claims_a_year=500, **world)
            fit = model.fit(whole.cut(VALUATION), seed=seed, chains=1, draws=300, tune=150, cores=1)
            paid = whole.triangle().paid[:YEARS]
            to_last_age = np.nanmax(paid[:, :YEARS], axis=1).sum() - fit.triangle.latest.sum()
            in_all = np.nanmax(paid, axis=1).sum() - fit.triangle.latest.sum()
            truth, total = (
                in_all if fit.reserves.has_tail else to_last_age,
                fit.reserves.total.values,
            )
            place = np.mean(total < truth)
            rows.append([place, total.mean(), truth, fit.chain_ladder.sum(), to_last_age])
        place, (_, mean, truth, ladder, to_last_age) = np.array(rows)[:, 0], np.sum(rows, axis=0)
        below, above = np.mean(place < 0.05), np.mean(place > 0.95)
        print(
            f"| {name} | {1 - below - above:.1%} | {below:.1%} | {above:.1%} | "
            f"{mean / truth - 1:+.1%} | {ladder / to_last_age - 1:+.1%} |",
            flush=True,
        )


def write_listing(path: Path, payments: int) -> float:
    """Copies of one simulated portfolio, each under new claim numbers. Returns the sum paid."""
    rows = br.simulate_claims(1, claims_a_year=30_000).to_frame().dropna().head(250_000)
    table = pa.Table.from_pandas(rows.astype({"type": str}), preserve_index=False)
    dated = [x.with_type(pa.date32()) if "date" in x.name else x for x in table.schema]
    table, copies = table.cast(pa.schema(dated)), payments // len(rows)
    with csv.CSVWriter(path, table.schema) as writer:
        for copy in range(copies):
            writer.write(table.set_column(0, "claim", pa.array(rows["claim"] + copy * 1_000_000)))
    return copies * rows["amount"].sum()


def size() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for payments in (1_250_000, 5_000_000):
            paid = write_listing(path := Path(folder) / "claims.csv", payments)
            output = subprocess.check_output([sys.executable, "-c", LOAD, path])
            total, seconds, kilobytes = map(float, output.split())
            assert np.isclose(total, paid)
            print(
                f"{payments:,} payments: {seconds:.1f} s, {kilobytes * 1024 / 1e9:.2f} GB at most"
            )


def prism() -> None:
    """Each line valued at 2013, beside what its origins went on to pay by 2017."""
    import pandas as pd

    rows = pd.read_csv(Path(find_spec("chainladder").origin).parent / "utils/data/prism.csv")
    for line, own in rows[rows["AccidentDate"] < "2014"].groupby("Line"):
        whole = br.read_claims(own)
        claims = whole.cut(2013)
        paid = claims.triangle().latest
        later = whole.triangle().latest[: len(paid)].sum() - paid.sum()
        for name in CASES:
            fit = br.fit(claims, name, seed=1, cores=1)
            total = fit.reserves.total.values
            figures = total.mean(), *np.quantile(total, [0.05, 0.95]), later, fit.chain_ladder.sum()
            cells = " | ".join(f"{x / 1e6:.1f}" for x in figures)
            print(f"| {line} | `{name}` | {cells} | {fit.convergence.converged} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    part, *names = sys.argv[1:] or ["coverage"]
    start = time.process_time()
    {"coverage": lambda: coverage(names), "size": size, "prism": prism}[part]()
    print(f"{time.process_time() - start:.0f} s of CPU", file=sys.stderr)
