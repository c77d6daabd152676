"""Putting estimators and models to the squares of one world."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesreserve import classical
from bayesreserve.analysis.study.estimators import ESTIMATORS
from bayesreserve.analysis.study.result import Study, Trial
from bayesreserve.analysis.study.worlds import WORLDS, Squares, World
from bayesreserve.core.arguments import choice, listing, whole
from bayesreserve.core.errors import InputError, unwarned
from bayesreserve.core.progress import progress_bar
from bayesreserve.data import Triangle

# The paper's number of squares, and one that suits models that must be sampled.
_SQUARES, _SQUARES_WITH_MODELS = 4100, 100


def study(
    world: str | World = "random_factors",
    estimators: Any = None,
    models: Any = (),
    *,
    squares: int | None = None,
    seed: int | None = None,
    progress: bool = True,
    **sampler: Any,
) -> Study:
    """Reserve the upper triangle of many simulated squares, and compare with what was then paid.

    Args:
        world: "random_factors", "backward_factors", "single_settlements" or "pentikainen_rantala";
            or one of their classes, with other parameters.
        estimators: The closed forms to try. By default, the paper's six. Or give a list of their
            names, names in `classical`, and functions from a `Triangle` to an `Estimate`; or a dict
            of those by label.
        models: Bayesian models or their names, in a list or a dict by label. By default there are
            none.
        squares: How many squares to simulate. By default the paper's 4,100, or 100 if there are
            models to fit.
        seed: A whole number that makes the result repeatable. By default the squares differ each
            time.
        progress: Whether to show a progress bar in a terminal or a notebook.
        **sampler: Any of `draws`, `chains`, `tune`, `target_accept` and `cores`, as in `Model.fit`.

    Example:
        >>> import bayesreserve as br
        >>> from bayesreserve.analysis.study import study
        >>> result = study("random_factors", [br.classical.chain_ladder], squares=50, seed=1)
        >>> result.summary().index.tolist()
        ['chain_ladder']
    """
    if not isinstance(world, World):
        world = WORLDS[choice(world, "world", WORLDS)]()
    seed = None if seed is None else whole(seed, "seed", 0)
    closed = _labelled(list(ESTIMATORS) if estimators is None else estimators)
    known = sorted({*ESTIMATORS, *classical.METHODS})
    for estimator in closed.values():
        if not callable(estimator):
            choice(estimator, "An estimator", known)
    bayesian = {f"{label} (NUTS)": _model(model) for label, model in _labelled(models).items()}
    if not closed and not bayesian:
        raise InputError("There is nothing to study. Name an estimator or a model.")
    usual = _SQUARES_WITH_MODELS if bayesian else _SQUARES
    count = whole(usual if squares is None else squares, "squares", 2)
    simulated, trials = world.simulate(count, seed), {}
    for label, estimator in closed.items():
        if estimator in ESTIMATORS:
            trials[label] = Trial(ESTIMATORS[estimator](simulated))
        else:
            function = estimator if callable(estimator) else getattr(classical, estimator)
            trials[label] = _one_by_one(label, function, simulated, progress)
    for label, model in bayesian.items():
        trials[label] = _fitted(label, model, simulated, progress, seed, sampler)
    return Study(world, simulated.reserves, trials)


def _labelled(methods: Any) -> dict[str, Any]:
    if isinstance(methods, Mapping):
        return dict(methods)
    methods = listing(methods)
    labels = [str(getattr(x, "name", getattr(x, "__name__", x))) for x in methods]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"Two methods are called {twice[0]}. Give them in a dict, by label.")
    return dict(zip(labels, methods))


def _model(model: Any) -> Any:
    from bayesreserve import models

    return models.get(model)


def _each(
    label: str, work: Callable[[int, Triangle], Any], squares: Squares, progress: bool
) -> tuple[Any, str | None]:
    """The reserves that `work` gives each square, with NaN for a refusal, and the first reason."""
    reserves, failure = np.full(squares.reserves.shape, np.nan), None
    with progress_bar(label, len(reserves), progress) as advance:
        for square in range(len(reserves)):
            try:
                reserves[square] = work(square, squares.triangle(square))
            except InputError as error:
                failure = failure or str(error)
            advance()
    return reserves, failure


def _one_by_one(label: str, estimator: Any, squares: Squares, progress: bool) -> Trial:
    reserves, failure = _each(label, lambda _, x: estimator(x).reserve, squares, progress)
    return Trial(reserves, failure=failure)


def _fitted(
    label: str, model: Any, squares: Squares, progress: bool, seed: int | None, sampler: Any
) -> Trial:
    outcomes = squares.reserves.sum(axis=1)
    seeds = np.random.SeedSequence(seed).generate_state(len(outcomes))
    percentiles, converged = np.full(len(outcomes), np.nan), []

    def work(square: int, triangle: Triangle) -> Any:
        fit = model.fit(triangle, seed=int(seeds[square]), **sampler)
        percentiles[square] = np.mean(fit.reserves.total_draws <= outcomes[square])
        converged.append(fit.convergence.converged)
        return fit.reserves.origin_draws.mean(axis=(0, 1))

    with unwarned():
        reserves, failure = _each(label, work, squares, progress)
    return Trial(reserves, percentiles, len(converged) - sum(converged), failure)
