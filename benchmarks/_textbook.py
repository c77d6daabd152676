"""The baseline: three models written the textbook way, under the defaults of `pm.sample`.

The engine is named because newer PyMC picks nutpie when it is installed.
"""

import logging

import numpy as np

import bayesreserve as br


def _changing_settlement_rate(pm, triangle):
    rows, ages = np.nonzero(np.isfinite(triangle.paid))
    size, join = triangle.shape[0], pm.math.concatenate
    logelr, gamma = pm.Normal("logelr", -0.4, 10**0.5), pm.Normal("gamma", 0, 0.05)
    alpha = join([[0], pm.Normal("alpha", 0, 10**0.5, shape=size - 1)])
    beta = join([pm.Normal("beta", 0, 10**0.5, shape=size - 1), [0]])
    sigma = pm.math.sqrt(pm.Uniform("a", 0, 1, shape=size)[::-1].cumsum()[::-1])
    level = np.log(triangle.exposure) + logelr + alpha
    mean = level[rows] + beta[ages] * (1 - gamma) ** rows
    pm.Normal("seen", mean, sigma[ages], observed=np.log(triangle.paid[rows, ages]))
    return level, sigma[-1]


def _log_increments(pm, triangle, level, pattern):
    mean, sigma = level[:, None] + pattern, pm.HalfNormal("sigma", 1)
    seen = triangle.usable
    pm.Normal("seen", mean[seen], sigma, observed=np.log(triangle.increments[seen]))
    return mean[triangle.future], sigma


def _lognormal_chain_ladder(pm, triangle):
    size, centre = triangle.shape[0], np.log(triangle.paid[0, 0])
    pattern = pm.math.concatenate([[0], pm.Normal("pattern", 0, 10, shape=size - 1)])
    return _log_increments(pm, triangle, pm.Normal("level", centre, 10, shape=size), pattern)


def _state_space(pm, triangle):
    size, join = triangle.shape[0], pm.math.concatenate
    rows, columns = pm.LogNormal("rows", -2.41, 0.91), pm.LogNormal("columns", -3.6, 1.03)
    first = pm.Normal("first", np.log(triangle.paid[0, 0]), 10, shape=1)
    level = join([first, rows * pm.Normal("level_steps", shape=size - 1)]).cumsum()
    steps = columns * pm.Normal("pattern_steps", shape=(size - 1, size - 1))
    pattern = join([pm.Normal("pattern", 0, 10, shape=(1, size - 1)), steps]).cumsum(axis=0)
    return _log_increments(pm, triangle, level, join([np.zeros((size, 1)), pattern], axis=1))


def fit(name, triangle, **sampler):
    """Sample, predict and diagnose. The result is the least bulk ESS."""
    import pymc as pm
    from arviz_stats.base import array_stats

    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    quiet = {"progressbar": False, "random_seed": 1}
    with pm.Model():
        future = globals()[f"_{name}"](pm, triangle)
        trace = pm.sample(chains=4, cores=2, nuts_sampler="pymc", **quiet, **sampler)
        pm.LogNormal("future", *future)
        pm.sample_posterior_predictive(trace, var_names=["future"], **quiet)
    variables = trace.posterior.data_vars.values()
    return min(array_stats.ess(x.values, chain_axis=0, draw_axis=1).min() for x in variables)


if __name__ == "__main__":
    fit("changing_settlement_rate", br.datasets.schedule_p())
