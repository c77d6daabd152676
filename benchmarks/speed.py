"""Each speed and memory target, as a ratio measured side by side.

    python benchmarks/speed.py [commands] [peer] [book] [size] [capital] [refit] [grid] [scale]
    python benchmarks/speed.py beliefs scenarios
    python benchmarks/speed.py real FILE

FILE holds real quarterly triangles, as `_world.py` reads them. Run it on an idle machine.
docs/evidence/speed.md gives the method and the results.
"""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import _panel
import _textbook
import _world
import numpy as np
import pandas as pd
import psutil

import bayesreserve as br

HERE, COMMAND = Path(__file__).parent, [sys.executable, "-m", "bayesreserve"]
EXAMPLE = Path(br.__file__).parent / "data" / "examples" / "schedule_p.csv"
CORE = ["mack", "lognormal_chain_ladder", "state_space", "prior_loss_ratio", "threshold_lognormal"]
PARTS = ("commands", "peer", "book", "size", "capital", "refit", "grid", "scale")
PARTS += ("beliefs", "scenarios")
BOOTSTRAP = """
import chainladder as cl
samples = cl.BootstrapODPSample(n_sims=4000, random_state=1).fit_transform(cl.load_sample("genins"))
print(cl.Chainladder().fit(samples).ibnr_.sum("origin").mean())
"""


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def report(work, ratio, target, detail):
    print(f"| {work} | {ratio:.2f}× | {target} | {detail} |", flush=True)


def run(command, **environment):
    """Seconds, peak GB of the process and its workers together, and standard output."""
    with tempfile.TemporaryFile() as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            command, env=os.environ | environment, stdout=output, stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                process.wait(0.2)
            except psutil.Error:
                continue
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"{command} failed")
        output.seek(0)
        return seconds, peak / 1e9, output.read().decode()


def prospicio(triangle):
    """A function that fits it at 4 × 1,000 and gives the least bulk ESS."""
    from prospicio import reserving

    rows, columns = np.nonzero(np.isfinite(triangle.paid))
    frame = {"origin": np.array(triangle.origins)[rows], "age": triangle.ages[columns]}
    frame |= {
        "paid": np.maximum(triangle.paid[rows, columns], 1),
        "premium": triangle.exposure[rows],
    }
    data = reserving.Triangle.from_frame(pd.DataFrame(frame), "origin", "age", ["paid", "premium"])
    model = reserving.Meyers(model="csr", draws=1000, n_sims=4000)
    return lambda: model.fit(data, "paid", "premium").diagnostics["min_ess_bulk"]


def rates(work, triangles):
    """The least ESS a second on each."""
    return np.array([ess / seconds for seconds, ess in (timed(work(x)) for x in triangles)])


def ours(name, **sampler):
    return lambda triangle: lambda: br.fit(triangle, name, seed=1, **sampler).convergence.ess


def peer():
    triangles, name = list(_panel.triangles().values())[::25], "changing_settlement_rate"
    ours(name)(triangles[0])()
    pairs = np.array([[rates(work, [x])[0] for work in (ours(name), prospicio)] for x in triangles])
    ratios, (first, second) = pairs[:, 0] / pairs[:, 1], np.median(pairs, axis=0)
    detail = f"worst {ratios.min():.1f}×; {first:,.0f} and {second:,.0f} ESS/s"
    report(f"`{name}` / prospicio", np.median(ratios), "≥ 8×, worst ≥ 5×", detail)


def refit():
    book = _panel.triangles()
    positive = [x for x in book.values() if (x.increments[x.usable] > 0).all()]
    four = list({x.line: x.only("paid") for x in reversed(positive)}.values())
    for name in ("changing_settlement_rate", "lognormal_chain_ladder", "state_space"):
        br.fit(four[0], name, seed=1)
        _textbook.fit(name, four[0], draws=10, tune=10)
        own = rates(ours(name, draws=1000), four)
        textbook = rates(lambda x, name=name: lambda: _textbook.fit(name, x), four)
        detail = f"{np.median(own):,.0f} and {np.median(textbook):,.0f} ESS/s"
        report(f"`{name}` / the baseline", min(own / textbook), "≥ 30×", detail)


def capital():
    fit = br.fit(br.datasets.schedule_p(), seed=1)
    br.capital.assess(fit, draws=1000)
    times = [(timed(lambda: br.capital.assess(fit))[0], timed(fit.refit)[0]) for _ in range(9)]
    whole, one = np.median(times, axis=0)
    report("`capital.assess` / a refit", whole / one, "≤ 3×", f"{whole:.2f} and {one:.2f} s")


def scenarios():
    steps = np.arange(1, 21) / 400
    grids = {"inflation": {"future_inflation": steps}, "tails": {"tail": 1 + steps}}
    believing = {"loss_ratio": br.plan(0.7), "factors": {12: br.between(1.7, 2.1)}}
    for name, beliefs in (("default", {}), ("default", believing), ("mack", {})):
        fit = br.fit(br.datasets.schedule_p(), name, seed=1, **beliefs)
        for what, grid in grids.items():
            study = partial(br.sensitivity.what_if, fit, grid)
            study()
            whole, one = np.median([(timed(study)[0], timed(fit.refit)[0]) for _ in range(5)], 0)
            job = f"20 scenarios of {what}, `{name}`{' with beliefs' if beliefs else ''} / a refit"
            report(job, whole / one, "≤ 5×", f"{whole:.2f} and {one:.2f} s")


def beliefs():
    triangle = br.datasets.schedule_p()
    market = br.benchmark(br.classical.chain_ladder(triangle).factors)
    stated = {
        "a range": {"loss_ratio": {1997: br.between(0.6, 0.9)}},
        "a plan": {"loss_ratio": br.plan(0.7)},
        "a benchmark": {"benchmark": market},
        "a plan and a benchmark": {"loss_ratio": br.plan(0.7), "benchmark": market},
    }
    for name in ("default", *CORE):
        plain = br.fit(triangle, name, seed=1)
        for what, arguments in stated.items():
            believing = plain.refit(plain.model.replace(**arguments))
            times = [(timed(believing.refit)[0], timed(plain.refit)[0]) for _ in range(9)]
            first, second = np.median(times, axis=0)
            detail = f"{first:.3f} and {second:.3f} s"
            report(f"`{name}` with {what} / without", first / second, "≤ 1.5×", detail)


def grid():
    triangle, model = br.datasets.schedule_p(), br.models.PriorLossRatio
    fit = model(loss_ratio=br.between(0.55, 0.95), tail=br.between(1, 1.06)).fit(triangle, seed=1)
    points = {
        "loss_ratio": [br.between(0.55 + x, 0.95 + x) for x in np.linspace(-0.01, 0.01, 5)],
        "tail": [br.between(1 + x, 1.06 + x) for x in np.linspace(-0.01, 0.01, 5)],
    }
    methods = set(br.sensitivity.what_if(fit, points)["method"].values.ravel().tolist())
    whole = statistics.median(
        timed(lambda: br.sensitivity.what_if(fit, points))[0] for _ in range(3)
    )
    one = statistics.median(timed(fit.refit)[0] for _ in range(5))
    report(
        "A 25-point grid / a refit", whole / one, "≤ 3×", f"{whole:.2f} and {one:.2f} s, {methods}"
    )


def commands():
    def pair(work, ours, script, target, **environment):
        theirs = [sys.executable, "-c", script]
        times = [(run(ours, **environment)[0], run(theirs)[0]) for _ in range(5)]
        first, second = np.median(times, axis=0)
        report(work, first / second, target, f"{first:.1f} and {second:.1f} s")

    # As an installed package has it.
    compileall.compile_dir(Path(br.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        cold = {"BAYESRESERVE_CACHE": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}/pt"}
        fit = [*COMMAND, "fit", EXAMPLE, "--line", "commercial_auto", "--seed", "1", "--json"]
        whole = [*fit, "--out", f"{folder}/out"]
        first, theirs = (
            run(x, **cold)[0] for x in (whole, [sys.executable, HERE / "_textbook.py"])
        )
        report(
            "First `fit` / the baseline's",
            first / theirs,
            "≤ 1.5×",
            f"{first:.1f} and {theirs:.1f} s",
        )
        pair("Warm `fit --json` / chainladder's bootstrap", fit, BOOTSTRAP, "≤ 0.6×", **cold)
        pair("The same with `--out`", whole, BOOTSTRAP, "≤ 1×", **cold)
    for name in ("inspect", "classical"):
        work = f"`{name}` / `import pandas, xarray`"
        pair(work, [*COMMAND, name, EXAMPLE], "import pandas, xarray", "≤ 1.5×")


def simulated(size, months):
    rng, shares = np.random.default_rng(size), np.exp(-4 * np.arange(size) / size)
    paid = np.cumsum(1e6 * shares / shares.sum() * rng.lognormal(0, 0.2, (size, size)), axis=1)
    reported = paid + (paid[:, -1:] - paid) * rng.uniform(0.6, 0.9, paid.shape)
    square = br.Triangle(
        paid=paid, reported=reported, exposure=[1.4e6] * size, origin_months=months
    )
    return square.drop_diagonals(size - 1)


def beside_small(name, triangle, small):
    """The seconds for each, once both are compiled, and whether the large one converged."""
    for warm in (small, triangle):
        br.fit(warm, name, seed=1, draws=10, tune=10, chains=1)
    usual = statistics.median(timed(lambda: br.fit(small, name, seed=1))[0] for _ in range(5))
    seconds, fit = timed(lambda: br.fit(triangle, name, seed=1))
    return seconds, usual, fit.convergence.converged


def one_size(name, size, months):
    """In a process of its own, so that its memory can be read."""
    print(*beside_small(name, simulated(int(size), int(months)), simulated(10, 12)))


def real(path):
    small = br.datasets.schedule_p().only("paid")
    for name, triangle in _world.triangles(path).items():
        if triangle.cumulative.shape == (60, 60):
            large, usual, converged = beside_small("default", triangle, small)
            detail = f"{large:.1f} and {usual:.2f} s, converged: {converged}"
            report(f"`default`, {name} / 10x10, paid alone", large / usual, "≤ 20×", detail)


def size():
    cases = [("default", 120, 1, "≤ 80×, 2 GB")]
    cases += [(name, 40, 3, "≤ 30×, 1.5 GB") for name in (*CORE, "default")]
    for name, count, months, target in [*cases, ("mack", 120, 1, "4 GB")]:
        _, peak, output = run([sys.executable, __file__, "one_size", name, str(count), str(months)])
        large, small, converged = output.split()
        detail = (
            f"{float(large):.1f} and {float(small):.2f} s, {peak:.2f} GB, converged: {converged}"
        )
        report(f"`{name}`, {count}x{count} / 10x10", float(large) / float(small), target, detail)


def fit_book(copies, model):
    cells = _panel.listing().query("origin + development <= 1998")
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(cells.assign(copy=k) for k in range(copies)).to_csv(
            f"{folder}/book.csv", index=False
        )
        flags = f"--by line,company,copy --model {model} --seed 1 --json --out".split()
        return run([*COMMAND, "fit", f"{folder}/book.csv", *flags, folder])


def book():
    fits = [prospicio(triangle) for triangle in _panel.triangles().values()]
    loop = timed(lambda: [fit() for fit in fits])[0]
    for model, target in (("changing_settlement_rate", "≥ 5×"), ("default", "≥ 2×")):
        seconds, _, output = fit_book(1, model)
        rows = json.loads(output)["triangles"]
        detail = f"{loop:.0f} and {seconds:.0f} s; least ESS {min(x['ess'] for x in rows):,.0f}; "
        detail += f"{sum(x['converged'] for x in rows)} converged"
        report(f"prospicio's loop / book of 200, `{model}`", loop / seconds, target, detail)


def scale():
    (small, less, _), (large, more, _) = (fit_book(copies, "mack") for copies in (1, 10))
    report("Book of 2,000 / 200, time", large / small, "≤ 11×", f"{large:.0f} and {small:.0f} s")
    report("Book of 2,000 / 200, memory", more / less, "≤ 1.5×", f"{more:.2f} and {less:.2f} GB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["one_size"]:
        one_size(*sys.argv[2:])
    elif sys.argv[1:2] == ["real"]:
        real(sys.argv[2])
    else:
        for part in sys.argv[1:] or PARTS:
            globals()[part]()
