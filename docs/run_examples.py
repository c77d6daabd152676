"""Run the Python blocks of the README, the manual and the cards, and fail at the first error.

    python docs/run_examples.py [PAGE ...]

A page's blocks run in order and share their names. Each page gets an empty folder with the files
that examples may read: motor.csv and motor.xlsx (one triangle), book.csv (ten, by line and
company) and lines.csv (two lines of one insurer). A block is passed over if the line before it is
`<!-- not run -->`.
"""

import contextlib
import io
import re
import sys
import tempfile
import time
import types
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import bayesreserve as br

ROOT = Path(__file__).resolve().parents[1]
PAGES = ("README.md", "docs/**/*.md", "models/*.md")
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page: Path) -> Iterator[str]:
    """Each block, pushed down to its place so that a traceback gives the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    for found in BLOCK.finditer(text):
        if not found[1]:
            yield "\n" * text.count("\n", 0, found.start(2)) + found[2]


def listing(triangle: br.Triangle) -> pd.DataFrame:
    amounts = {basis: triangle.only(basis).to_frame().stack() for basis in ("paid", "reported")}
    table = pd.DataFrame(amounts).dropna().reset_index()
    return table.assign(premium=table["origin"].map(dict(zip(triangle.origins, triangle.exposure))))


def sample_book() -> pd.DataFrame:
    """The five largest insurers in two lines of chainladder's Schedule P sample."""
    import chainladder

    sample, tables = chainladder.load_sample("clrd"), {}
    columns = {"paid": "CumPaidLoss", "reported": "IncurLoss", "exposure": "EarnedPremNet"}
    for line in ("comauto", "wkcomp"):
        insurers = sample[sample["LOB"] == line]
        sizes = insurers["EarnedPremNet"].latest_diagonal.to_frame().min(axis=1)
        for company, _ in sizes.nlargest(5).index:
            chosen = insurers[insurers["GRNAME"] == company]
            tables[line, company] = listing(br.Triangle.from_chainladder(chosen, **columns))
    return pd.concat(tables, names=["line", "company"]).reset_index([0, 1])


def run(page: Path) -> None:
    sources = list(blocks(page))
    # A dataclass looks up the module in which it was defined.
    module = sys.modules["example"] = types.ModuleType("example")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        motor = listing(br.datasets.schedule_p())
        motor.to_csv("motor.csv", index=False)
        motor.to_excel("motor.xlsx", index=False)
        if any("book.csv" in source for source in sources):
            sample_book().to_csv("book.csv", index=False)
        if any("lines.csv" in source for source in sources):
            book = sample_book()
            both = book.groupby("company")["line"].nunique().idxmax()
            book[book["company"] == both].drop(columns="company").to_csv("lines.csv", index=False)
        if any("claims.csv" in source for source in sources):
            br.simulate_claims(1).to_frame().to_csv("claims.csv", index=False)
        with contextlib.redirect_stdout(io.StringIO()):
            for source in sources:
                exec(compile(source, page, "exec"), vars(module))


def main() -> None:
    pages = [Path(name).resolve() for name in sys.argv[1:]]
    for page in pages or [page for pattern in PAGES for page in sorted(ROOT.glob(pattern))]:
        if count := len(list(blocks(page))):
            start = time.perf_counter()
            run(page)
            seconds = time.perf_counter() - start
            print(f"{page.parent.name}/{page.name}: {count} run in {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
