"""From a model and a triangle to a `Fit`."""

from __future__ import annotations

import secrets
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesreserve._lazy import pm
from bayesreserve._progress import progress_bar
from bayesreserve.classical._core.links import require_links
from bayesreserve.data import Triangle
from bayesreserve.errors import ConvergenceWarning, InputError
from bayesreserve.results import Fit, prediction
from bayesreserve.results.protocol import Posterior
from bayesreserve.sampling import nuts
from bayesreserve.sampling.tapes import cache
from bayesreserve.sampling.tapes.runtime import Program
from bayesreserve.sampling.tapes.tape import UnsupportedError

if TYPE_CHECKING:
    from bayesreserve.models.base import Model

# What is tried, in turn, after a fit that did not converge: target_accept, and times the tuning.
_RETRIES = ((0.95, 3), (0.99, 5))
# A Dask worker fits in several threads, and neither PyMC's import nor its graphs are safe in two.
_PREPARING = threading.RLock()


def _sampler(model: Model, triangle: Triangle, count: int) -> Callable[..., nuts.Draws]:
    """The quickest road that the model allows."""
    blueprint = model.marginal(triangle)
    program = None if blueprint is None else blueprint.posterior()
    if program is None or not program.tape.size:
        blueprint = model.blueprint(triangle)
    try:
        if blueprint is None:
            from bayesreserve.sampling.tapes.compiler import compile_posterior

            built = model.build(triangle)
            program, coords, start = Program(compile_posterior(built), {}), built.coords, {}
        else:
            program, coords, start = blueprint.posterior(), blueprint.coords, blueprint.start
    except UnsupportedError as error:
        cache.announce(f"the model with numba, since it uses {error}", kept=False)
        built = model.build(triangle)
        return lambda settings, cores, _: nuts.sample_with_numba(built, settings, cores)
    if not program.tape.size:
        if triangle.shape[1] < 2:
            raise InputError(f"{model.name} needs development, and this triangle has just one age.")
        raise InputError(f"Every parameter of {model.name} is fixed. State a range for some.")
    prediction.require_memory(count, sum(x.size for x in program.tape.outputs.values()) + 50)
    return lambda settings, *rest: nuts.sample(program, settings, coords, start, *rest)


def fit(
    model: Model, triangle: Triangle, given: dict[str, Any], cores: int | None, progress: bool
) -> Fit:
    if not isinstance(triangle, Triangle):
        raise InputError(
            f"A model is fitted to a Triangle, not a {type(triangle).__name__}. Make one with "
            "read_triangle; for a Book, use fit_book."
        )
    require_links(triangle)
    given = {name: value for name, value in given.items() if value is not None}
    settings = nuts.Settings(**{"seed": secrets.randbits(31), **model.sampler, **given})
    cores = nuts.cores_to_use(cores)
    count = settings.chains * settings.draws
    prediction.require_memory(count, int(triangle.future.sum()) + 50)
    attempts = [settings]
    if not given.keys() & {"tune", "target_accept"}:
        attempts += [
            replace(settings, target_accept=a, tune=k * settings.tune) for a, k in _RETRIES
        ]
    with _PREPARING:
        import nutpie  # noqa: F401
    with nuts.single_threaded_blas():
        outlook = model._outlook(triangle)
        with _PREPARING:
            sample = _sampler(model, triangle, count)
        for settings in attempts:
            with progress_bar("Sampling chains", settings.chains, progress) as advance:
                draws = sample(settings, cores, advance)
            # No data bear on these, so their posterior is their prior.
            rng, shape = settings.rng(5), (settings.chains, settings.draws)
            for name, prior in outlook.items():
                draws.posterior.setdefault(name, prior.draw(shape, rng))
            future = prediction.predict(
                model, triangle, draws.posterior, settings.draws, settings.rng(2)
            )
            result = Fit(model, triangle, future, settings, draws)
            verdict = result.convergence
            if verdict.converged or (count < 1000 and not verdict.divergences):
                break
    if not verdict.converged:
        warnings.warn(str(verdict), ConvergenceWarning, stacklevel=3)
    return result


def log_likelihood(model: Model, triangle: Triangle, posterior: Posterior) -> nuts.Draws:
    """The pointwise log-likelihood of the readable model, at the posterior draws."""
    shapes = {name: values.shape[2:] for name, values in sorted(posterior.items())}
    chains, kept = next(iter(posterior.values())).shape[:2]
    blueprint = model.blueprint(triangle)
    try:
        if blueprint is None:
            from bayesreserve.sampling.tapes.compiler import compile_likelihood

            built = model.build(triangle)
            program, coords = Program(compile_likelihood(built, shapes), {}), built.coords
        else:
            program, coords = blueprint.likelihood(shapes), blueprint.coords
    except UnsupportedError:
        return _log_likelihood_by_pymc(model.build(triangle), posterior)
    prediction.require_memory(chains * kept, sum(x.size for x in program.tape.outputs.values()))
    columns = [posterior[name].reshape(chains * kept, -1) for name in program.tape.parameters]
    with nuts.single_threaded_blas():
        given = np.hstack([np.zeros((chains * kept, 0)), *columns])
        terms = program.outputs(given, np.random.default_rng(0))
    named = program.named(terms.reshape(chains, kept, -1))
    return nuts.Draws(named, {}, program.tape.dims, coords)


def _log_likelihood_by_pymc(built: Any, posterior: Posterior) -> nuts.Draws:
    names = [x.name for x in built.observed_RVs]
    terms = [pm.logp(x, built.rvs_to_values[x]) for x in built.observed_RVs]
    evaluate = pm.compile(built.free_RVs, terms, on_unused_input="ignore")
    shape = next(iter(posterior.values())).shape[:2]
    rows = [evaluate(*(posterior[x.name][at] for x in built.free_RVs)) for at in np.ndindex(shape)]
    named = {name: np.reshape(x, shape + x[0].shape) for name, x in zip(names, zip(*rows))}
    return nuts.Draws(named, {}, built.named_vars_to_dims, built.coords)
