"""D'Ortona and Melisi's study beside their tables, and the coverage of the Bayesian models.

Run as: python benchmarks/study.py [paper | coverage] [MODEL ...]
Each model's coverage is kept in out/study/, so that a stopped run resumes.
"""

import json
import sys
import time
from pathlib import Path

import bayesreserve as br
from bayesreserve._files import write_text
from bayesreserve.analysis.study.worlds import WORLDS

OUT = Path(__file__).parents[1] / "out" / "study"
SQUARES = 100
# The printed mean and sd of the reserve needed, and each estimator's root mean square error.
PRINTED = {
    "random_factors": (16037707, 669881, 1829637, 1894680, 938966, 1121171, 711317, 1106897),
    "backward_factors": (10334444, 544545, 809202, 846605, 988131, 865436, 668263, 750730),
    "single_settlements": (5425343, 4931581, 966558, 1319801, 1258208, 1093184, 536283, 1372551),
    "pentikainen_rantala": (7061123, 458362, 943396, 1023314, 1046517, 697789, 1296025, 926270),
}
# Bornhuetter-Ferguson's printed relative error, in %, for the oldest and the youngest open origin.
PRINTED_DRIFT = [(50.2, -11.3), (60.3, -11.1), (59.7, -12.0), (150.9, -22.2)]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def paper() -> None:
    for (name, printed), drift in zip(PRINTED.items(), PRINTED_DRIFT):
        row(f"`{name}`, printed", *(f"{x / 1000:,.0f}" for x in printed), "{}%, {}%".format(*drift))
        for inflation in (0.04, 0.06):
            start = time.perf_counter()
            result = br.study(WORLDS[name](inflation=inflation), seed=1)
            seconds, total = time.perf_counter() - start, result.outcomes.sum(axis=1)
            figures = total.mean(), total.std(), *result.summary()["root_mean_square"]
            ends = result.by_origin("relative_error")["bornhuetter_ferguson"][[2, 11]]
            errors = ", ".join(f"{x:.1%}" for x in ends)
            row(f"ours at {inflation:.0%}", *(f"{x / 1000:,.0f}" for x in figures), errors)
            print(f"{seconds:.1f} s", file=sys.stderr)


def coverage(names: list[str]) -> None:
    for name in names:
        path = OUT / f"{name}.json"
        if not path.exists():
            model = br.models.get(name, **{"claims": "exposure"} if name == "fisher_lange" else {})
            options = {"squares": SQUARES, "seed": 1, "chains": 2, "draws": 400, "cores": 1}
            results = [br.study(world, (), [model], **options).summary() for world in WORLDS]
            write_text(path, json.dumps([x.iloc[0].to_dict() for x in results]))
        worlds = json.loads(path.read_text())
        failed = sum(int(x["failed"]) for x in worlds)
        if failed < SQUARES * len(worlds):
            cells = (f"{x['coverage']:.0%} ({x['relative_error']:+.0%})" for x in worlds)
            row(f"`{name}`", *cells, failed)


if __name__ == "__main__":
    part, *names = sys.argv[1:] or ["both"]
    if part != "coverage":
        paper()
    if part != "paper":
        coverage(names or [x for x in br.models.names() if not br.models.get(x).needs_claims])
