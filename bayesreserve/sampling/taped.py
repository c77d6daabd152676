"""The usual back end: graphs as tapes, which compile in seconds and are kept between runs.

Whatever a tape cannot hold goes to the plain back end, so no error of a tape's leaves this file.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from bayesreserve.core.memory import require_memory
from bayesreserve.core.progress import announce
from bayesreserve.core.types import Array, Posterior
from bayesreserve.sampling import engine
from bayesreserve.sampling.blueprint import Blueprint
from bayesreserve.sampling.nuts import Draws, Sampler, Settings, seed_from, waited
from bayesreserve.sampling.plain import Backend, FutureGraph, fallen_back, shapes_of
from bayesreserve.sampling.streams import Stream
from bayesreserve.sampling.tapes import cache
from bayesreserve.sampling.tapes.native import batch
from bayesreserve.sampling.tapes.native.runtime import Program
from bayesreserve.sampling.tapes.tape import Tape, UnsupportedError
from bayesreserve.sampling.threads import pool_of, single_threaded_blas
from bayesreserve.sampling.whitening import Whitened, whitened

# Each chain starts up to this far from the model's own start, in each unconstrained parameter.
_JITTER = 0.5
# A book's many quick directions turn a path back before its few slow ones have moved. So its paths
# are doubled at least so many times, and once more where a high target_accept shortens the steps.
_BOOK_DEPTH, _USUAL_ACCEPT = 6, 0.95


class Taped(Backend):
    _run_futures = staticmethod(batch.run)

    def sampler(self, readable: Blueprint, integrated: Blueprint | None) -> Sampler | None:
        fault = engine.fault()
        if integrated is not None and not fault:
            with suppress(UnsupportedError):
                program = integrated.posterior()
                if program.tape.size:
                    return _on_tape(program, integrated)._replace(integrated=True)
        try:
            program = readable.posterior()
            if not program.tape.size:
                return None
            if not fault:
                return _on_tape(program, readable)
        except UnsupportedError as reason:
            return fallen_back(readable, f"The model has {reason}")
        cause = f"This version of nutpie cannot be run in the quick way ({fault})"
        return fallen_back(readable, cause)

    def likelihood(self, readable: Blueprint, posterior: Posterior) -> Draws:
        try:
            program = readable.likelihood(shapes_of(posterior))
        except UnsupportedError:
            return super().likelihood(readable, posterior)
        chains, kept = next(iter(posterior.values())).shape[:2]
        count = chains * kept
        require_memory(count, program.tape.targets.size)
        columns = [posterior[name].reshape(count, -1) for name in program.tape.parameters]
        given = np.hstack([np.zeros((count, 0)), *columns])
        with single_threaded_blas():
            terms = program.outputs(given, np.random.default_rng())  # It has no noise to draw.
        named = program.named(terms.reshape(chains, kept, -1))
        return Draws(named, {}, program.tape.dims, readable.coords)

    def futures(
        self, graph: FutureGraph, posterior: Posterior, rng: np.random.Generator
    ) -> tuple[Array, ...]:
        count = len(next(iter(posterior.values())))
        try:
            return self._run_futures(_tape_of(graph), graph.data, posterior, count, rng)
        except UnsupportedError as reason:
            announce(f"Drawing the futures one at a time, since they use {reason}.")
            return super().futures(graph, posterior, rng)


def _tape_of(graph: FutureGraph) -> Tape:
    def record() -> Tape:
        from bayesreserve.sampling.tapes import compiler

        return compiler.compile_future(*graph.build(), frozenset(graph.data))

    return cache.tape_of(graph.function, [], graph.structure, record)


def _on_tape(program: Program, blueprint: Blueprint) -> Sampler:
    program.load()
    return Sampler(partial(sample, program, blueprint), size=program.tape.targets.size)


def sample(
    program: Program,
    blueprint: Blueprint,
    settings: Settings,
    cores: int,
    advance: Callable[[], None],
) -> Draws:
    """Run the chains, calling `advance` as each ends. The draws do not depend on `cores`."""
    moved: Program | Whitened = program
    least_depth = 0
    if blueprint.owners:
        least_depth = _BOOK_DEPTH + (settings.target_accept > _USUAL_ACCEPT)
        settings = replace(settings, low_rank=False)
        moved = whitened(program, blueprint, settings)
    point = moved.starting_point(blueprint.start)

    def launch(number: int) -> engine.Chain:
        # One sampler a chain, because nutpie gives all of a sampler's chains the same workspace.
        rng = settings.rng(Stream.CHAINS, number)
        return engine.Chain(
            moved.callback(),
            start=lambda: point + rng.uniform(-_JITTER, _JITTER, point.size),
            size=point.size,
            settings=replace(settings, seed=seed_from(rng)),
            least_depth=least_depth,
        )

    # With up to two chains a core, all start together, so that no core is left idle at the end.
    at_once = settings.chains if cores > 1 and settings.chains <= 2 * cores else cores
    chains = [launch(number) for number in range(at_once)]
    outputs, statistics = [], []
    try:
        with pool_of(cores) as pool:
            for number in range(settings.chains):
                positions, own_statistics = waited(chains[number].result)
                if len(chains) < settings.chains:
                    chains.append(launch(len(chains)))
                rng = settings.rng(Stream.INTEGRATED_PARAMETERS, number)
                outputs.append(pool.submit(moved.outputs, positions, rng))
                statistics.append(own_statistics)
                advance()
    except BaseException:
        for chain in chains[len(outputs) :]:
            chain.cancel()
        raise
    return Draws(
        program.named(np.stack([output.result() for output in outputs])),
        {name: np.stack([own[name] for own in statistics]) for name in statistics[0]},
        program.tape.dims,
        blueprint.coords,
    )
