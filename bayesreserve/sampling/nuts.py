"""NUTS, by nutpie, on a compiled PyMC model."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.sampling import engine
from bayesreserve.sampling.streams import Stream
from bayesreserve.sampling.tapes.native.runtime import Program
from bayesreserve.sampling.threads import pool_of

_JITTER = 0.5
SEED_BITS = 31


def fresh_seed() -> int:
    return secrets.randbits(SEED_BITS)


@dataclass(frozen=True)
class Settings:
    """How NUTS is run. `draws` and `tune` are for each chain."""

    seed: int
    draws: int
    tune: int
    chains: int
    target_accept: float
    low_rank: bool = False

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("draws", 10), ("tune", 10), ("chains", 1)):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
                raise InputError(
                    f"{name} must be a whole number of {least} or more, not {value!r}."
                )
            object.__setattr__(self, name, int(value))
        if not isinstance(self.target_accept, float) or not 0 < self.target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")

    def rng(self, stream: Stream, *parts: int) -> np.random.Generator:
        """Independent random numbers for each purpose, so that no result hangs on the order."""
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(int(stream), *parts))
        )


@dataclass(frozen=True)
class Draws:
    """Arrays by name, whose first two axes are the chain and the draw.

    Attributes:
        notes: What the user should know of how they were sampled.
    """

    posterior: dict[str, Array]
    statistics: dict[str, Array]
    dims: Mapping[str, Any]
    coords: Mapping[str, Any]
    notes: tuple[str, ...] = ()


def _options(settings: Settings) -> dict[str, Any]:
    import nutpie

    options = {"draws": settings.draws, "tune": settings.tune, "progress_bar": False}
    options["target_accept"] = settings.target_accept  # type: ignore[assignment]
    if not settings.low_rank:
        return options
    if "adaptation" in nutpie.sample.__code__.co_varnames:
        return {**options, "adaptation": "low_rank"}
    return {**options, "low_rank_modified_mass_matrix": True}


def _waited(wait: Callable[[], Any]) -> Any:
    try:
        return wait()
    except RuntimeError as error:
        raise InputError(
            "NUTS found no point at which the model gives these data a positive density. "
            f"Check the beliefs against the triangle. ({str(error).splitlines()[0]})"
        ) from error


def sample(
    program: Program,
    settings: Settings,
    coords: Mapping[str, Any],
    start: Mapping[str, Any],
    cores: int,
    advance: Callable[[], None],
) -> Draws:
    """Run the chains, calling `advance` as each ends. The draws do not depend on `cores`."""
    point = program.starting_point(start)

    def launch(chain: int) -> engine.Chain:
        # One sampler a chain, because nutpie gives all of a sampler's chains the same workspace.
        rng = settings.rng(Stream.CHAINS, chain)
        return engine.Chain(
            program.callback(),
            lambda: point + rng.uniform(-_JITTER, _JITTER, point.size),
            point.size,
            int(rng.integers(1, 2**62)),
            settings.draws,
            settings.tune,
            settings.target_accept,
            settings.low_rank,
        )

    at_once = settings.chains if 2 * cores >= settings.chains and cores > 1 else cores
    samplers = [launch(chain) for chain in range(at_once)]
    outputs, statistics = [], []
    try:
        with pool_of(cores) as pool:
            for chain in range(settings.chains):
                positions, kept = _waited(samplers[chain].result)
                if len(samplers) < settings.chains:
                    samplers.append(launch(len(samplers)))
                rng = settings.rng(Stream.INTEGRATED_PARAMETERS, chain)
                outputs.append(pool.submit(program.outputs, positions, rng))
                statistics.append(kept)
                advance()
    except BaseException:
        for sampler in samplers[len(outputs) :]:
            sampler.cancel()
        raise
    return Draws(
        program.named(np.stack([output.result() for output in outputs])),
        {name: np.stack([chain[name] for chain in statistics]) for name in statistics[0]},
        program.tape.dims,
        coords,
    )


def compile_with_numba(model: Any) -> Any:
    """The slow road, through nutpie's own compiler, for a model that a tape cannot run."""
    import nutpie

    for variable in model.discrete_value_vars[:1]:
        raise InputError(f"NUTS cannot sample {variable.name}, which is discrete. Sum it out.")
    return nutpie.compile_pymc_model(model)


def sample_compiled(model: Any, compiled: Any, settings: Settings, cores: int) -> Draws:
    import nutpie

    # If it blocked, nutpie would take Ctrl-C as a request for the draws so far.
    sampler = nutpie.sample(
        compiled,
        chains=settings.chains,
        cores=cores,
        seed=int(settings.rng(Stream.CHAINS).integers(1, 2**62)),
        save_warmup=False,
        blocking=False,
        **_options(settings),
    )
    try:
        trace = _waited(sampler.wait)
    except BaseException:
        engine.stop(sampler)
        raise
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    return Draws(
        {name: trace.posterior[name].values for name in names},
        {ours: trace.sample_stats[name].values for name, ours in engine.STATISTICS.items()},
        {name: model.named_vars_to_dims.get(name, ()) for name in names},
        model.coords,
    )
