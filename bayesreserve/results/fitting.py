"""From a model and a triangle to a `Fit`."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bayesreserve.core.errors import ConvergenceWarning, InputError
from bayesreserve.core.progress import announce, progress_bar
from bayesreserve.data import Triangle
from bayesreserve.development.cautions import naming_the_cause
from bayesreserve.development.links import require_links
from bayesreserve.results import prediction
from bayesreserve.results.fit import Fit
from bayesreserve.results.protocol import Fittable
from bayesreserve.sampling import engine, nuts, threads
from bayesreserve.sampling.blueprint import Blueprint, apart
from bayesreserve.sampling.streams import Stream
from bayesreserve.sampling.tapes.native.runtime import Program
from bayesreserve.sampling.tapes.tape import UnsupportedError
from bayesreserve.sampling.threads import BUILDING

# What is tried, in turn, after a fit that did not converge: target_accept, and times the tuning.
_RETRIES = ((0.95, 3), (0.99, 5))
# With fewer draws than this, too few are effective however well NUTS is tuned.
_FEW_DRAWS = 1000
# A draw's statistics and summaries take about as much room as this many numbers.
_OVERHEAD = 50
# The least tuning for a model whose own settings count on its parameters being integrated out.
_READABLE_TUNE = 600

Sampler = Callable[[nuts.Settings, int, Callable[[], None]], nuts.Draws]


def _on_tape(program: Program, blueprint: Blueprint, count: int) -> Sampler:
    outputs = sum(slots.size for slots in program.tape.outputs.values())
    prediction.require_memory(count, outputs + _OVERHEAD)
    coords, start = blueprint.coords, blueprint.start
    return lambda settings, *rest: nuts.sample(program, settings, coords, start, *rest)


def _compiled_by_nutpie(readable: Blueprint, cause: str) -> Sampler:
    note = f"{cause}, so nutpie's own compiler was used, which is slower."
    announce(f"{cause}. Compiling the model with numba, which may take a minute.")
    built = apart(readable.build)
    compiled = nuts.compile_with_numba(built)
    return lambda settings, cores, _: replace(
        nuts.sample_compiled(built, compiled, settings, cores), notes=(note,)
    )


def _sampler(model: Fittable, triangle: Triangle, count: int) -> tuple[Sampler, bool]:
    """The quickest road that the model allows, and whether that passes over an integrated form."""
    integrated = model.marginal(triangle)
    fault = engine.fault()
    if integrated is not None and model._marginal_is_current() and not fault:
        with suppress(UnsupportedError):
            if (program := integrated.posterior()).tape.size:
                return _on_tape(program, integrated, count), False
    readable = model._readable(triangle)
    passed_over = integrated is not None
    try:
        program = readable.posterior()
    except UnsupportedError as reason:
        return _compiled_by_nutpie(readable, f"The model has {reason}"), passed_over
    if not program.tape.size:
        if triangle.shape[1] < 2:
            raise InputError(f"{model.name} needs development, and this triangle has just one age.")
        raise InputError(f"Every parameter of {model.name} is fixed. State a range for some.")
    if fault:
        cause = f"This version of nutpie cannot be run in the quick way ({fault})"
        return _compiled_by_nutpie(readable, cause), passed_over
    return _on_tape(program, readable, count), passed_over


def fit(
    model: Fittable, triangle: Triangle, given: dict[str, Any], cores: int | None, progress: bool
) -> Fit:
    if not isinstance(triangle, Triangle):
        raise InputError(
            f"A model is fitted to a Triangle, not a {type(triangle).__name__}. Make one with "
            "read_triangle; for a Book, use fit_book."
        )
    with naming_the_cause(triangle), progress_bar("Fitting", wanted=progress):
        result = _fit(model, triangle, given, cores)
    if not result.convergence.converged:
        warnings.warn(str(result.convergence), ConvergenceWarning, stacklevel=3)
    return result


def _fit(model: Fittable, triangle: Triangle, given: dict[str, Any], cores: int | None) -> Fit:
    require_links(part.triangle if (part := model._part_year(triangle)) else triangle)
    given = {name: value for name, value in given.items() if value is not None}
    settings = nuts.Settings(**{"seed": nuts.fresh_seed(), **model.sampler, **given})
    cores = threads.cores_to_use(cores)
    count = settings.chains * settings.draws
    prediction.require_memory(count, int(triangle.future.sum()) + _OVERHEAD)
    with threads.single_threaded_blas():
        future_priors = model._future_priors(triangle)
        coords = model._future_coords(triangle)
        dims = {name: (x.dim,) for name, x in future_priors.items() if x.dim in coords}
        with BUILDING:
            sample, passed_over = _sampler(model, triangle, count)
        if passed_over:
            tune = given.get("tune", max(settings.tune, _READABLE_TUNE))
            settings = replace(settings, tune=tune, low_rank=True)
        retries = () if given.keys() & {"tune", "target_accept"} else _RETRIES
        again = [replace(settings, target_accept=a, tune=k * settings.tune) for a, k in retries]
        for attempt in (settings, *again):
            with progress_bar("Sampling chains", attempt.chains) as advance:
                draws = sample(attempt, cores, advance)
            if attempt is not settings:
                note = (
                    "NUTS did not converge at first, and was run again with smaller steps "
                    f"(target_accept={attempt.target_accept}, tune={attempt.tune})."
                )
                draws = replace(draws, notes=(*draws.notes, note))
            # No data bear on these, so their posterior is their prior.
            rng, shape = attempt.rng(Stream.FUTURE_ONLY_PRIORS), (attempt.chains, attempt.draws)
            for name, prior in future_priors.items():
                draws.posterior.setdefault(name, prior.draw(shape, rng))
            draws = replace(draws, dims={**draws.dims, **dims}, coords={**draws.coords, **coords})
            rng = attempt.rng(Stream.FUTURES)
            future = prediction.predict(model, triangle, draws.posterior, attempt.draws, rng, cores)
            result = Fit(model, triangle, future, attempt, draws)
            verdict = result.convergence
            if verdict.converged or (count < _FEW_DRAWS and not verdict.divergences):
                break
    return result
