"""D'Ortona and Melisi's study beside their tables, and the coverage of the Bayesian models.

Run as: python benchmarks/study.py [paper | patterns | coverage] [MODEL ...]
Each model's coverage is kept in out/study/, so that a stopped run resumes.
"""

import json
import sys
import time
from pathlib import Path

import bayesreserve as br
from bayesreserve.analysis.study import PentikainenRantala, pattern_study
from bayesreserve.analysis.study.worlds import WORLDS
from bayesreserve.core.files import write_text

OUT = Path(__file__).parents[1] / "out" / "study"
SQUARES = 100
# The printed mean and sd of the reserve needed, and the sd of each estimator's error.
PRINTED = {
    "random_factors": (16037707, 669881, 1829637, 1894680, 938966, 1121171, 711317, 1106897),
    "backward_factors": (10334444, 544545, 809202, 846605, 988131, 865436, 668263, 750730),
    "single_settlements": (5425343, 4931581, 966558, 1319801, 1258208, 1093184, 536283, 1372551),
    "pentikainen_rantala": (7061123, 458362, 943396, 1023314, 1046517, 697789, 1296025, 926270),
}
# Bornhuetter-Ferguson's printed bias, and its relative error in % at each end of the origins.
PRINTED_DRIFT = [
    (-1195325, 50.2, -11.3),
    (-413579, 60.3, -11.1),
    (55851, 59.7, -12.0),
    (-139536, 150.9, -22.2),
]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def thousands(*amounts: float) -> list[str]:
    return [f"{x / 1000:,.0f}" for x in amounts]


def paper() -> None:
    for (name, printed), (bias, *drift) in zip(PRINTED.items(), PRINTED_DRIFT):
        row(f"`{name}`, the paper", *thousands(*printed, bias), "{}%, {}%".format(*drift))
        for label, world in (("default", WORLDS[name]()), ("inferred", WORLDS[name].inferred())):
            start = time.perf_counter()
            result = br.study(world, seed=1)
            seconds, total = time.perf_counter() - start, result.outcomes.sum(axis=1)
            table = result.summary()
            figures = total.mean(), total.std(), *table["error_sd"], table["bias"].iloc[-1]
            ends = result.by_origin("relative_error")["bornhuetter_ferguson"][[2, 11]]
            row(label, *thousands(*figures), ", ".join(f"{x:.1%}" for x in ends))
            print(f"{seconds:.1f} s", file=sys.stderr)


def patterns() -> None:
    result = pattern_study(world=PentikainenRantala.inferred(), seed=1)
    for name, study in result.studies.items():
        errors = study.summary()[["root_mean_square", "relative_error"]].to_numpy()
        cells = (f"{size / 1000:,.0f} ({share:+.1%})" for size, share in errors)
        row(f"`{name}`", *thousands(study.outcomes.sum(axis=1).mean()), *cells)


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
    part, *names = sys.argv[1:] or ["all"]
    if part in ("paper", "all"):
        paper()
    if part in ("patterns", "all"):
        patterns()
    if part in ("coverage", "all"):
        coverage(names or [x for x in br.models.names() if not br.models.get(x).needs_claims])
