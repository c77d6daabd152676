"""Score the papers' models through the cycle, and learn the error that each makes as a method.

    python benchmarks/methods.py [--write] [NAME ...]

Each forecast is made once, without systemic risk. The line's shocks and each size of method error
are then laid on those same futures. A model's size for a line is the one whose 90% range comes
nearest to holding 90%. The scores use sizes learnt without the company. `--write` saves those that
are learnt on all, and the scores that a selection quotes.
"""

import argparse
import json
import warnings

import numpy as np
import pandas as pd
import pymc as pm
from _panel import AGES, cycle, fold

import bayesreserve as br
from bayesreserve.analysis import scoring
from bayesreserve.analysis._workers import run_all
from bayesreserve.analysis.book import reason_for
from bayesreserve.core.files import write_text
from bayesreserve.models.steps import systemic
from bayesreserve.results.track_record import TRACK_RECORD

SIZES = np.arange(0, 0.801, 0.025).round(3)
SAMPLER = {"seed": 1, "chains": 1, "draws": 400, "tune": 150}
FUTURES = 2000
# Some lines have few forecasts, so each borrows this many of the whole panel's.
BORROWED = 100
CORE = ("lognormal_chain_ladder", "state_space", "prior_loss_ratio", "threshold_lognormal", "mack")
# `default` is what the shocks are learnt on, and Schedule P has no claim counts for Fisher-Lange.
NOT_SCORED = ("default", "fisher_lange")


def forecast(key: tuple, square: br.Triangle, name: str, levels: np.ndarray, cores: int) -> tuple:
    """The percentile and CRPS without systemic risk, then at each size; or why there are none."""
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    known = square.cut(key[2])
    try:
        yearly = br.fit(known, name, cores=cores, **SAMPLER).predict(FUTURES).by_calendar.values[0]
    except Exception as error:  # A failed fit is a result of the back-test.
        return key, reason_for(error)
    outcome, scores = square.paid[:, -1].sum() - known.latest.sum(), []
    shocked, errors = (yearly * levels).sum(axis=1), np.random.default_rng(1).normal(size=FUTURES)
    for total in (yearly.sum(axis=1), *(shocked * np.exp(x * errors - x**2 / 2) for x in SIZES)):
        crps = 100 * scoring.crps(total, outcome) / square.exposure.sum()
        scores.append((scoring.percentile(total, outcome), crps))
    return key, np.array(scores)


def shock_levels() -> dict[str, np.ndarray]:
    """By line: future × year."""
    years, ones = np.arange(AGES - 1), np.ones(AGES - 1)
    sizes = {key[0]: systemic.industry_size(square) for key, square in cycle().items()}
    return {
        line: pm.draw(systemic.shocked(ones, size, years), FUTURES, random_seed=1)
        for line, size in sizes.items()
    }


def is_held(places: np.ndarray) -> np.ndarray:
    return (places >= 0.05) & (places <= 0.95)


def learn(held: pd.DataFrame) -> dict:
    """From forecast × size, of whether the range held."""
    lines = held.groupby(level=0)
    shares = (lines.sum() + BORROWED * held.mean()).div(lines.size() + BORROWED, axis=0)
    return {
        "pooled": (held.mean() - 0.9).abs().idxmin(),
        "lines": (shares - 0.9).abs().idxmin(axis=1).to_dict(),
    }


def shares(scores: np.ndarray) -> dict[str, float]:
    places = scores[:, 0]
    return {"held": round(is_held(places).mean(), 3), "above": round((places > 0.995).mean(), 3)}


def figures(scores: np.ndarray) -> str:
    return "{held:.1%} | {above:.1%} | {:.2f}".format(scores[:, 1].mean(), **shares(scores))


def measure(name: str, levels: dict, cores: int | None) -> tuple[dict, dict, bool]:
    """Print the model's row. Return its sizes, its record, and whether it meets its target."""
    jobs = [(key, square, name, levels[key[0]]) for key, square in cycle().items()]
    made = dict(sorted(run_all(forecast, jobs, len(jobs), cores), key=lambda pair: pair[0]))
    refused = {key: x for key, x in made.items() if isinstance(x, str)}
    keys = [key for key in made if key not in refused]
    scores, folds = np.array([made[key] for key in keys]), np.array([fold(key) for key in keys])
    calm, widened = scores[:, 0], scores[:, 1:]
    by_size = pd.DataFrame(is_held(widened[..., 0]), pd.MultiIndex.from_tuples(keys), SIZES)
    without = {k: learn(by_size[folds != k])["lines"] for k in set(folds)}
    chosen = np.searchsorted(SIZES, [without[fold(key)][key[0]] for key in keys])
    held_out, sizes = widened[np.arange(len(keys)), chosen], learn(by_size)
    held = pd.Series(is_held(held_out[:, 0]), by_size.index)
    line, year = (held.groupby(level=level).mean().min() for level in (0, 2))
    print(
        f"| `{name}` | {len(refused)} | {figures(calm)} | {sizes['pooled']:.1%} | "
        f"{figures(held_out)} | {year:.0%} | {line:.0%} |",
        flush=True,
    )
    for key, reason in refused.items():
        print(f"  Refused {key}: {reason}")
    for row in np.argsort(-calm[:, 1])[:3]:
        print(f"  Worst {keys[row]}: CRPS {calm[row, 1]:.0f}")
    record = {"plain": shares(calm), "systemic": shares(held_out)}
    return sizes, record, name not in CORE or 0.85 <= held.mean() <= 0.94


def save(name: str, sizes: dict, record: dict) -> None:
    """A model that was not measured takes the median of those that were."""
    known = json.loads(systemic.METHOD_ERRORS.read_text(encoding="utf-8"))["models"] | {name: sizes}
    measured = pd.DataFrame(
        {"pooled": x["pooled"], **x["lines"]} for model, x in known.items() if model != "default"
    )
    middle = measured.median().round(3)
    other = {"pooled": middle.pop("pooled"), "lines": middle.to_dict()}
    content = {"other": other, "models": dict(sorted(known.items()))}
    write_text(systemic.METHOD_ERRORS, json.dumps(content, indent=1) + "\n")
    records = json.loads(TRACK_RECORD.read_text(encoding="utf-8")) | {name: record}
    write_text(TRACK_RECORD, json.dumps(dict(sorted(records.items())), indent=1) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--cores", type=int)
    given = parser.parse_args()
    every = [x for x in br.models.names() if not br.models.get(x).needs_claims]
    levels, missed = shock_levels(), []
    print("| Model | Refused | Holds | Above | CRPS | Error | Holds | Above | CRPS | Year | Line |")
    for name in given.names or [x for x in every if x not in NOT_SCORED]:
        sizes, record, met = measure(name, levels, given.cores)
        missed += [] if met else [name]
        if given.write:
            save(name, sizes, record)
    raise SystemExit(f"A target was missed by {', '.join(missed)}." if missed else 0)
