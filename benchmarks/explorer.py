"""The time from a click in the explorer to its result on screen, over that of a plain refit.

    python benchmarks/explorer.py

It drives a real JupyterLab with Chromium. Each click excludes another link ratio, and is followed
by a plain fit of the same model and triangle in the same kernel. The result is the distribution,
the tables and the cautions; the prior beside the posterior follows them. Run it on an idle machine.
"""

import statistics
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.report import lab as jupyter

BELIEFS = "loss_ratio=br.plan(0.75), tail=br.between(1.0, 1.05), future_inflation=0.02"
CASES = {
    "default": '"default"',
    "default, three beliefs": f'"default", {BELIEFS}',
    "mack": '"mack"',
    "mack, three beliefs": f'"mack", {BELIEFS}',
}
CELL = """
import time
import bayesreserve as br

def refit_seconds(shown):
    fit = explorer.fit
    start = time.perf_counter()
    again = fit.model.fit(fit.triangle, seed=1)
    if shown:
        again._repr_html_()
    return time.perf_counter() - start

explorer = br.explore(br.fit(br.datasets.schedule_p(), {arguments}, seed=1))
explorer
"""
# The clock runs in the browser, and stops at the first frame that has the new figures.
CLICK_SECONDS = """cell => new Promise((resolve) => {
  const explorer = cell.closest(".br-live");
  const start = performance.now();
  const watcher = new MutationObserver(() => {
    if (explorer.dataset.state === "current") {
      watcher.disconnect();
      requestAnimationFrame(() => resolve((performance.now() - start) / 1000));
    }
  });
  watcher.observe(explorer, { attributeFilter: ["data-state"] });
  cell.click();
})"""
# By row and column. The first is not counted, since it may compile.
RATIOS = [(row, column) for row in range(4) for column in (1, 2, 3)]
# The notebook redraws its static view after the result, and that should not slow the plain refit.
SETTLED = "new Promise((resolve) => setTimeout(() => requestIdleCallback(resolve), 500))"


def measured(lab, arguments):
    """The median seconds of a click, of a plain refit, and of one with its table and cautions."""
    lab.run_cell(CELL.format(arguments=arguments))
    rounds = []
    for row, column in RATIOS:
        click = lab.ratio(row, column).evaluate(CLICK_SECONDS)
        lab.page.evaluate(SETTLED)
        rounds.append((click, lab.value("refit_seconds(False)"), lab.value("refit_seconds(True)")))
        lab.explorer.get_by_role("button", name="Undo").click()
        lab.wait_until("current")
        lab.page.evaluate(SETTLED)
    return [statistics.median(seconds) for seconds in zip(*rounds[1:])]


def main():
    print("| Model | Click to result | Plain refit | Ratio | Refit with its table | Ratio |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, jupyter.running(Path(folder)) as lab:
        for name, arguments in CASES.items():
            click, plain, shown = measured(lab, arguments)
            refits = " | ".join(f"{x:.3f} s | {click / x:.2f}×" for x in (plain, shown))
            print(f"| {name} | {click:.3f} s | {refits} |", flush=True)


if __name__ == "__main__":
    main()
