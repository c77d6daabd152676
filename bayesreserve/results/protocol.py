"""What a `Fit` needs of its model. `models.Model` explains each member."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from bayesreserve._types import Array
from bayesreserve.data import Triangle
from bayesreserve.priors import Prior

Posterior = Mapping[str, Array]


class Residuals(NamedTuple):
    """Origin × age: fitted increments and standardised residuals, NaN where there is none."""

    fitted: Array
    standardised: Array


class Fittable(Protocol):
    name: ClassVar[str]
    models_inflation: ClassVar[bool]

    def fit(self, triangle: Triangle, *, seed: int, draws: int, chains: int) -> Any: ...
    def check(self, fit: Any) -> Any: ...
    def notes(self, triangle: Triangle) -> list[str]: ...
    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals | None: ...
    def _same_parameters(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> Posterior: ...
    def _all_priors(self, triangle: Triangle) -> dict[str, Prior]: ...
    def _project(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> tuple[Array, Array | None]: ...
    def _updated(self, triangle: Triangle, cells: Array, known: Array) -> Array | None: ...
    def _log_likelihood(self, triangle: Triangle, posterior: Posterior) -> Any: ...
