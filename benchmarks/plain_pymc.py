"""Every model under plain PyMC, at its defaults: `pm.sample` on `build()`, and then its reserve.

    python benchmarks/plain_pymc.py [MODEL ...]

PyMC's own compilers take up to a minute a model. docs/evidence/calibration.md holds the results.
"""

import logging
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pymc as pm

import bayesreserve as br
from bayesreserve.sampling.convergence import judge

CATALOGUE = Path(__file__).parents[1] / "models"


def run(name: str) -> None:
    spec = br.load_spec(CATALOGUE / f"{name}.toml")
    fit, start = spec.fit(), time.perf_counter()
    options = {"progressbar": False, "random_seed": 1}
    with spec.model.build(fit.triangle):
        trace = pm.sample(chains=2, cores=1, compute_convergence_checks=False, **options)
    with spec.model.build(fit.triangle, future=True):
        drawn = pm.sample_posterior_predictive(trace, var_names=["reserve"], **options)
    variables = {key: x.values for key, x in trace["posterior"].data_vars.items()}
    verdict = judge(variables, trace["sample_stats"]["diverging"].values)
    theirs, ours = drawn["posterior_predictive"]["reserve"].values, fit.reserves.total.values
    gap = (np.median(theirs) - np.median(ours)) / ours.std()
    figures = f"{verdict.r_hat:.3f} | {verdict.ess:,.0f} | {verdict.divergences} | {gap:+.2f}"
    print(f"| `{name}` | {figures} | {time.perf_counter() - start:.0f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    print("| Model | R-hat | Least ESS | Divergences | Gap in the median, in sd | Seconds |")
    for name in sys.argv[1:] or br.models.names():
        run(name)
