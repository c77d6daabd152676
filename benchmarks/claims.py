"""The figures of docs/evidence/claims.md, and the size of a listing in docs/evidence/speed.md.

Run as: python benchmarks/claims.py coverage [CASE...] | size | prism
"""

import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

import bayesreserve as br

MODELS = "operational_time", "operational_time_glm", "individual_payments"


@dataclass(frozen=True)
class Case:
    """`world` goes to `simulate_claims`, and `options` to the model."""

    world: dict
    first_seed: int
    books: int = 200
    model: str = "operational_time"
    options: dict = field(default_factory=lambda: {"rating_factors": "type"})
    grain: str = "year"
    steep: bool = False


MIX = {"injury_share": (0.2, 0.6)}
QUICKER_NIL = {"nil_share": (0.3, 0.3), "nil_delay": (1.0, 0.3)}
# Each model meets the change that it is meant for. The constants of operational_time were chosen
# on seeds below 300, so its cases use others.
CASES = {
    "operational_time_glm": Case({"speed_up": 0.1}, 0, model="operational_time_glm", options={}),
    "individual_payments": Case({}, 0, model="individual_payments", options={}),
    "operational_time": Case(MIX, 10_000, books=400),
    "nil_rises": Case({**MIX, "nil_share": (0.1, 0.35)}, 11_000, books=400),
    "nil_falls": Case({"nil_share": (0.4, 0.15), "nil_delay": (0.5, 0.5)}, 12_000),
    "small": Case({"claims_a_year": 150}, 13_000),
    "large": Case({"years": 10, "claims_a_year": 5000, "nil_share": (0.1, 0.3)}, 14_000),
    "short": Case({"years": 4}, 15_000),
    "faster": Case({"speed_up": 0.1}, 16_000),
    "quarterly": Case({}, 17_000, books=100, grain="quarter"),
    "steep": Case({}, 18_000, steep=True),
    "quicker_nil": Case(QUICKER_NIL, 19_000, books=100),
    "separate": Case(
        QUICKER_NIL, 19_000, books=100, options={"rating_factors": "type", "nil_time": "separate"}
    ),
    "base_year": Case(
        MIX, 10_000, books=100, options={"rating_factors": "type", "table": "base_year"}
    ),
}
LOAD = """
import sys, time, bayesreserve.data as data
start = time.perf_counter()
total = data.read_claims(sys.argv[1]).triangle(factors="type").latest.sum()
seconds = time.perf_counter() - start
print(total, seconds, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def steepened(claims: br.Claims) -> br.Claims:
    """The simulator's cost levels off with the delay. This one grows as a power of it."""
    rows = claims.to_frame()
    years = (rows["settlement_date"] - rows["report_date"]).dt.days / 365.25
    wait = 2 * years / np.where(rows["type"] == "injury", 1.6, 0.7)
    place = 1 - np.exp(-wait) * (1 + wait)
    return br.read_claims(
        rows.assign(amount=rows["amount"] * (1 + wait) ** 1.3 / np.exp(1.5 * place))
    )


def one_book(case: Case, seed: int) -> list[float]:
    world = {"years": 6, "claims_a_year": 500, **case.world}
    whole, years = br.simulate_claims(seed, **world), world["years"]
    whole = steepened(whole) if case.steep else whole
    triangle = whole.cut(2014 + years).triangle(case.grain, rating_factors="type")
    model = br.models.get(case.model, **case.options)
    fit = model.fit(triangle, seed=seed, chains=1, draws=300, tune=150, cores=1)
    paid, total = whole.triangle(case.grain).paid, fit.reserves.total.values
    to_last_age, in_all = (
        np.nanmax(x, axis=1).sum() - triangle.latest.sum()
        for x in (paid[:, : triangle.shape[1]], paid)
    )
    truth = in_all if fit.reserves.has_tail else to_last_age
    warned = any(finding.code == "nil_claims_changed" for finding in fit.findings)
    return [
        np.mean(total < truth),
        total.mean(),
        truth,
        fit.chain_ladder.sum(),
        to_last_age,
        warned,
    ]


def coverage(names: list[str]) -> None:
    print(
        "| Case | Books | 90% holds | Below | Above | Error of the mean | Its standard error ",
        end="",
    )
    print("| Chain ladder's error | Cautioned on nil claims |")
    for name in names or CASES:
        case = CASES[name]
        rows = [one_book(case, case.first_seed + k) for k in range(case.books)]
        place, mean, truth, ladder, to_last_age, warned = np.transpose(rows)
        below, above = np.mean(place < 0.05), np.mean(place > 0.95)
        errors = (mean - truth) / truth.mean()
        print(
            f"| {name} | {case.books} | {1 - below - above:.1%} | {below:.1%} | {above:.1%} | "
            f"{errors.mean():+.1%} | {errors.std(ddof=1) / case.books**0.5:.1%} | "
            f"{ladder.sum() / to_last_age.sum() - 1:+.1%} | {warned.mean():.0%} |",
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
        for name in MODELS:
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
