"""Simulation-based calibration: draw from the prior, simulate, fit, and rank the truth.

Run as: python benchmarks/calibration.py [--simulations N] [MODEL ...]
Each model's ranks are kept in out/calibration/, so that a stopped run resumes.
docs/evidence/calibration.md explains the method and holds the results.
"""

import argparse
import json
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import pymc as pm
from pymc.pytensorf import reseed_rngs
from scipy import stats

import bayesreserve as br
from bayesreserve.core.files import write_text
from bayesreserve.sampling import Blueprint, nuts, taped, threads
from bayesreserve.sampling.tapes.compiler import compile_posterior
from bayesreserve.sampling.tapes.native.runtime import Program

ROOT = Path(__file__).parents[1]
OUT = ROOT / "out" / "calibration"
KEPT, THINNING, MOST_PASSES = 99, 4, 30
# A fit that must fail: `mack`, on data with 1.4 times the noise that it expects.
CONTROL = "control"


def example(name: str):
    """The spec's PyMC model, with the triangle's shape, priors and covariates."""
    spec = br.load_spec(ROOT / "models" / f"{name}.toml")
    model, triangle = spec.model, spec.read()
    with ExitStack() as changes:
        if getattr(model, "threshold", None) == "learn":
            # The default priors depend on the increments, so nothing can be drawn from them.
            model = model.replace(threshold=br.between(500, 2000), sigma=br.between(0.3, 0.5))
            # Under the usual 10, most increments equal minus the threshold to the last digit.
            width = "bayesreserve.models.log_linear.regression.FLAT_LOG_SD"
            changes.enter_context(mock.patch(width, 0.3))
        built = model.blueprint(triangle).build(check_bounds=False)
    # This one tilts the threshold's prior by the increments.
    if "vague_prior_height" in built.named_vars:
        built.potentials.remove(built["vague_prior_height"])
    if built.potentials:
        raise SystemExit(f"{name} has a potential, so its prior cannot be drawn from.")
    return built


def calibrate(name: str, simulations: int) -> dict:
    model = example("mack" if name == CONTROL else name)
    free, observed = model.free_RVs, model.observed_RVs
    data = [model.rvs_to_values[variable] for variable in observed]

    def function(inputs, outputs, seed):
        options = {"on_unused_input": "ignore", "mode": "FAST_COMPILE", "random_seed": seed}
        return pm.compile(inputs, outputs, **options)

    transforms = [model.rvs_to_transforms[x] for x in free]
    positions = [t.forward(x, *x.owner.inputs) if t else x for x, t in zip(free, transforms)]
    draw_prior, position_of = function([], free, 1), function(free, positions, 0)
    simulators = [function(free, variable, 0) for variable in observed]

    def simulate(truth, seed):
        """A cell may rest on earlier ones, so the same noise is used until nothing changes."""
        for _ in range(MOST_PASSES):
            before = [shared.get_value() for shared in data]
            for k, (shared, simulator) in enumerate(zip(data, simulators)):
                rngs = [x.variable for x in simulator.maker.inputs if x.update is not None]
                reseed_rngs(rngs, [seed, k])
                values = simulator(*truth)
                if name == CONTROL:
                    values = values + 0.7 * (simulator(*truth) - simulator(*truth))
                shared.set_value(values)
            if all(np.array_equal(x, shared.get_value()) for x, shared in zip(before, data)):
                return

    density = function(model.value_vars, model.logp(), 0)
    tape = compile_posterior(model, frozenset(shared.name for shared in data))

    ranks, divergent = [], 0
    for seed in range(simulations):
        truth = draw_prior()
        simulate(truth, seed)
        position = position_of(*truth)
        program = Program(tape, {shared.name: shared.get_value() for shared in data})
        start = {model.rvs_to_values[x].name: value for x, value in zip(free, position)}
        settings = nuts.Settings(seed, KEPT * THINNING, 400, 1, 0.9, low_rank=True)
        from_truth = Blueprint(lambda: None, {}).starting_at(start)
        draws = taped.sample(program, from_truth, settings, 1, lambda: None)
        pairs = [(draws.posterior[x.name], value) for x, value in zip(free, truth)]
        pairs.append((draws.statistics["lp"], density(*(start[x.name] for x in model.value_vars))))
        below = [(kept[0, ::THINNING] < value).sum(axis=0).ravel() for kept, value in pairs]
        ranks.append(np.concatenate(below).tolist())
        divergent += bool(draws.statistics["diverging"].any())
    return {"ranks": ranks, "divergent": divergent}


def report(name: str, result: dict) -> None:
    ranks = np.array(result["ranks"])
    levels = (ranks + np.random.default_rng(0).random(ranks.shape)) / (KEPT + 1)
    chances = stats.kstest(levels, "uniform").pvalue
    inside = [np.mean(np.abs(levels[:, :-1] - 0.5) < half) for half in (0.25, 0.45)]
    least = min(chances.min() * len(chances), 1)
    cells = [f"`{name}`", ranks.shape[1] - 1, *(f"{share:.1%}" for share in inside)]
    cells += [f"{chances[-1]:.2f}", f"{least:.2f}", result["divergent"]]
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("models", nargs="*", default=[*br.models.names(), CONTROL])
    parser.add_argument("--simulations", type=int, default=100)
    arguments = parser.parse_args()
    for name in arguments.models:
        path = OUT / f"{name}-{arguments.simulations}.json"
        if not path.exists():
            with threads.single_threaded_blas():
                write_text(path, json.dumps(calibrate(name, arguments.simulations)))
        report(name, json.loads(path.read_text()))
