"""The pointwise log-likelihood of a model, at its posterior draws."""

import numpy as np

from bayesreserve.core.lazy import pm
from bayesreserve.core.types import Posterior
from bayesreserve.results import prediction
from bayesreserve.sampling import nuts, threads
from bayesreserve.sampling.blueprint import Blueprint, apart
from bayesreserve.sampling.tapes.tape import UnsupportedError


def pointwise(readable: Blueprint, posterior: Posterior) -> nuts.Draws:
    shapes = {name: values.shape[2:] for name, values in sorted(posterior.items())}
    chains, kept = next(iter(posterior.values())).shape[:2]
    try:
        program = readable.likelihood(shapes)
    except UnsupportedError:
        return _by_pymc(readable, posterior, shapes)
    prediction.require_memory(chains * kept, sum(x.size for x in program.tape.outputs.values()))
    columns = [posterior[name].reshape(chains * kept, -1) for name in program.tape.parameters]
    with threads.single_threaded_blas():
        given = np.hstack([np.zeros((chains * kept, 0)), *columns])
        terms = program.outputs(given, np.random.default_rng())  # It has no noise to draw.
    named = program.named(terms.reshape(chains, kept, -1))
    return nuts.Draws(named, {}, program.tape.dims, readable.coords)


def _by_pymc(
    readable: Blueprint, posterior: Posterior, shapes: dict[str, tuple[int, ...]]
) -> nuts.Draws:
    from bayesreserve.sampling.tapes.compiler import pointwise_likelihood

    built = apart(readable.build)
    inputs, terms = pointwise_likelihood(built, shapes)
    evaluate = pm.compile(inputs, terms, on_unused_input="ignore")
    shape = next(iter(posterior.values())).shape[:2]
    rows = [evaluate(*(posterior[x.name][at] for x in inputs)) for at in np.ndindex(shape)]
    columns = zip(built.observed_RVs, zip(*rows))
    named = {x.name: np.reshape(column, shape + column[0].shape) for x, column in columns}
    return nuts.Draws(named, {}, built.named_vars_to_dims, built.coords)
