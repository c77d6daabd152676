"""How reading time grows with the rows, and what `inspect` costs as a whole command.

Run as: python benchmarks/reading.py
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.data import datasets


def seconds(work: Callable[[], object], repeats: int = 2) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def payments(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    loss = random.integers(0, 3652, rows)
    paid = loss + (random.beta(1, 4, rows) * (3652 - loss)).astype(int)
    first = np.datetime64("2010-01-01")
    amount = random.lognormal(6, 1, rows).round(2)
    return pd.DataFrame({"loss_date": first + loss, "payment_date": first + paid, "amount": amount})


def book(size: int) -> pd.DataFrame:
    one = datasets.raa().to_frame().stack().dropna().rename("paid").reset_index()
    return pd.concat(one.assign(company=n, paid=one["paid"] * (n + 1)) for n in range(size))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for rows in (100_000, 1_000_000):
            frame = payments(rows)
            frame.to_csv(path, index=False)
            assert np.isclose(br.read_triangle(path).latest.sum(), frame["amount"].sum())
            print(f"{rows:,} payments: {seconds(partial(br.read_triangle, path)):.2f} s")
        for size in (200, 2_000):
            book(size).to_csv(path, index=False)
            print(f"{size:,} triangles: {seconds(partial(br.read_book, path, 'company')):.2f} s")
        datasets.raa().to_frame().to_csv(path)
        floor, whole = (
            seconds(
                partial(subprocess.run, [sys.executable, *x], check=True, capture_output=True), 5
            )
            for x in (["-c", "import pandas, xarray"], ["-m", "bayesreserve", "inspect", path])
        )
        print(f"inspect: {whole:.2f} s, {whole / floor:.2f} times importing pandas and xarray")


if __name__ == "__main__":
    main()
