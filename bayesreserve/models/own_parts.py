"""The parts of a statement that a user's class gives by overriding a method of `Model`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from bayesreserve.core.findings import Finding, as_findings
from bayesreserve.core.types import Array, Posterior, PyMCModel
from bayesreserve.data import Triangle
from bayesreserve.priors import Prior
from bayesreserve.sampling import Blueprint, Built, Future, Residuals, Shortcuts, Statement
from bayesreserve.sampling.future import Simulated
from bayesreserve.sampling.projection import as_grids

OBSERVED = frozenset({"blueprint", "build"})
PARTS = (*OBSERVED, "marginal", "future_cells", "simulate", "residuals", "notes", "cautions")


class InParts(Protocol):
    """`Model`, which imports this file."""

    def priors(self, triangle: Triangle) -> dict[str, Prior]: ...
    def blueprint(self, triangle: Triangle) -> Blueprint | None: ...
    def build(self, triangle: Triangle) -> PyMCModel: ...
    def marginal(self, triangle: Triangle) -> Blueprint | None: ...
    def future_cells(self, triangle: Triangle) -> Future: ...
    def simulate(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> Array | tuple[Array, Array]: ...
    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals | None: ...
    def notes(self, triangle: Triangle) -> list[str]: ...
    def cautions(self, triangle: Triangle, posterior: Posterior) -> list[str]: ...


def put_in(
    model: InParts, triangle: Triangle, statement: Statement, own: Collection[str]
) -> Statement:
    """`statement`, with the posterior, futures and residuals that `own` names put in."""
    if not statement.priors:
        statement = replace(statement, priors=model.priors(triangle))
    statement = _with_own_posterior(model, triangle, statement, own)
    if "residuals" in own:
        statement = replace(statement, residuals=partial(model.residuals, triangle))
    return _with_own_future(model, triangle, statement, own)


def _with_own_posterior(
    model: InParts, triangle: Triangle, statement: Statement, own: Collection[str]
) -> Statement:
    blueprint = model.blueprint(triangle) if "blueprint" in own else statement.observed
    if "build" in own or blueprint is None:
        blueprint = Built(partial(model.build, triangle))
    if blueprint is not statement.observed:
        had_one = "marginal" not in own and model.marginal(triangle) is not None
        statement = replace(statement.observing(blueprint), lost_integration=had_one)
    if "marginal" in own:
        return replace(statement, shortcuts=Shortcuts(partial(model.marginal, triangle)))
    return statement


def _with_own_future(
    model: InParts, triangle: Triangle, statement: Statement, own: Collection[str]
) -> Statement:
    def simulate(posterior: Posterior, rng: np.random.Generator) -> tuple[Array, ...]:
        simulated = model.simulate(triangle, posterior, rng)
        increments, *reported = simulated if isinstance(simulated, tuple) else (simulated,)
        return as_grids(triangle, increments), *reported

    if "future_cells" in own and "simulate" not in own:
        return statement.predicting(model.future_cells(triangle))
    if "simulate" in own or statement.future is None:
        return statement.predicting(Simulated(simulate))
    return statement


def with_own_words(
    model: InParts, triangle: Triangle, statement: Statement, own: Collection[str]
) -> Statement:
    """A method gives sentences. Any that it only passes on from `super()` keeps its code."""

    def notes() -> list[Finding]:
        return as_findings(model.notes(triangle), "note", known=statement.found_notes())

    def cautions(posterior: Posterior) -> list[Finding]:
        known = statement.found_cautions(posterior)
        return as_findings(model.cautions(triangle, posterior), "caution", known)

    return replace(
        statement,
        notes=notes if "notes" in own else statement.notes,
        cautions=cautions if "cautions" in own else statement.cautions,
    )
