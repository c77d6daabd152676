"""The contract that every model keeps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from bayesreserve._types import Array
from bayesreserve.classical import Estimate
from bayesreserve.data import Triangle
from bayesreserve.errors import InputError
from bayesreserve.models import _fitting
from bayesreserve.priors import Prior
from bayesreserve.priors.beliefs import Beliefs, as_beliefs
from bayesreserve.priors.quantities import check_units
from bayesreserve.priors.resolve import scalar
from bayesreserve.results import Check, Fit
from bayesreserve.results.protocol import Posterior, Residuals
from bayesreserve.results.reserves import future_cells, future_periods
from bayesreserve.sampling.blueprint import Blueprint

# Every subclass by name, so that a saved fit or a spec can find a user's own model.
KNOWN: dict[str, type[Model]] = {}
_OUTLOOK = ("tail", "past_inflation", "future_inflation")


def belief(default: Any = None, words: tuple[str, ...] = ()) -> Any:
    """A model's argument that takes a belief, or one of `words`."""
    return field(default=default, metadata={"belief": True, "words": words})


def cell_labels(triangle: Triangle, cells: Array) -> list[str]:
    """Labels for the dimension "cell", by which an observation is traced to its place."""
    return [f"{triangle.origins[i]} at {triangle.ages[j]}" for i, j in np.argwhere(cells).tolist()]


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """A reserving model with its priors. docs/architecture.md shows how to write one.

    Args:
        tail: The factor from the last age to the ultimate. None is added unless it is stated.
        past_inflation: The yearly claims inflation that the triangle holds, and would project.
        future_inflation: The yearly rate to project in its place.
    """

    name: ClassVar[str]
    source: ClassVar[str] = ""
    sampler: ClassVar[Mapping[str, Any]] = {
        "draws": 1000,
        "tune": 250,
        "chains": 4,
        "target_accept": 0.8,
    }
    # True for a model whose own priors and simulation deal with the two rates of inflation.
    models_inflation: ClassVar[bool] = False
    # True for a model that is fitted to a listing of claims, and refuses a plain triangle.
    needs_claims: ClassVar[bool] = False

    tail: Beliefs = belief()
    past_inflation: Beliefs = belief()
    future_inflation: Beliefs = belief()

    def __init_subclass__(cls) -> None:
        if "name" not in cls.__dict__:
            cls.name = cls.__name__
        KNOWN[cls.name] = cls
        cls.__repr__ = Model.__repr__  # type: ignore[method-assign]

    def __new__(cls, *values: Any, **arguments: Any) -> Self:
        taken = [item.name for item in fields(cls)]
        for name in arguments.keys() - set(taken):
            raise InputError(f"{cls.name} cannot use {name}. It takes {', '.join(sorted(taken))}.")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if item.metadata.get("belief") and not (
                isinstance(value, str) and value in item.metadata["words"]
            ):
                try:
                    value = as_beliefs(value)
                except InputError as error:
                    words = "".join(f' It can also be "{word}".' for word in item.metadata["words"])
                    raise InputError(f"{item.name}: {error}{words}") from None
                check_units(item.name, value)
                object.__setattr__(self, item.name, value)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._stated().items())})"
        )

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        return type(self)(**{**{x.name: getattr(self, x.name) for x in fields(self)}, **changes})

    # What a model defines.

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        """The model's own priors, each under the name of its variable."""
        return {}

    def blueprint(self, triangle: Triangle) -> Blueprint | None:
        """The generative model, in a form that is compiled once. Or else override `build`."""
        return None

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        """Optional: the same posterior, with parameters integrated out and drawn back."""
        return None

    def simulate(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> Array | tuple[Array, Array]:
        """Future increments, with process risk, for each draw on the first axis of `posterior`.

        The result is draw × future cell, in the order of `triangle.future`; or draw × origin ×
        age, of which the past is ignored and any ages after the last are a tail. A model of paid
        and reported amounts may return both, in that order.
        """
        raise InputError(f"{self.name} does not say how to simulate the future.")

    def closed_form(self, triangle: Triangle) -> Estimate:
        """The paper's own estimate."""
        raise InputError(f"{self.name} has no closed form.")

    def check(self, fit: Fit) -> Check:
        raise InputError(f"{self.name} has no closed form to be checked against.")

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals | None:
        return None

    def notes(self, triangle: Triangle) -> list[str]:
        """How the model treats anything awkward in this triangle."""
        return []

    # What every model gets.

    def build(self, triangle: Triangle) -> Any:
        """The plain `pm.Model`, to read, sample or extend."""
        blueprint = self.blueprint(triangle)
        if blueprint is None:
            raise InputError(f"{self.name} defines neither blueprint() nor build().")
        with blueprint.build() as model:
            for prior in self._outlook(triangle).values():
                prior.variable()
        return model

    def fit(
        self,
        triangle: Triangle,
        *,
        seed: int | None = None,
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        cores: int | None = None,
        progress: bool = False,
    ) -> Fit:
        """Sample the posterior with NUTS, and simulate the future from it.

        `draws` and `tune` are for each chain. Unless `tune` or `target_accept` is given, a run
        that does not converge is repeated with smaller steps; `Fit.settings` holds those used.
        """
        given = {"seed": seed, "draws": draws, "chains": chains, "tune": tune}
        given["target_accept"] = target_accept  # type: ignore[assignment]
        return _fitting.fit(self, triangle, given, cores, progress)

    def _held(self, fit: Fit, **changes: Any) -> Fit:
        """For a check: `fit`, or a refit with these changes and no tail or change of inflation."""
        outlook = ("tail",) if self.models_inflation else _OUTLOOK
        model = self.replace(**{**dict.fromkeys(outlook), **changes})
        return fit if model == self else fit.refit(model)

    def _stated(self) -> dict[str, Any]:
        """The arguments that are not at their defaults."""
        values = {item.name: (getattr(self, item.name), item.default) for item in fields(self)}
        return {
            name: value
            for name, (value, default) in values.items()
            if isinstance(value, np.ndarray) or value != default
        }

    def _outlook(self, triangle: Triangle) -> dict[str, Prior]:
        """The stated priors that bear on the future alone."""
        names = ("tail",) if self.models_inflation else _OUTLOOK
        stated = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if "past_inflation" in stated and "future_inflation" not in stated:
            raise InputError(
                f"{self.name} projects past inflation as it is, so past_inflation alone changes "
                "nothing. State future_inflation too."
            )
        return {name: scalar(name, value) for name, value in stated.items()}

    def _all_priors(self, triangle: Triangle) -> dict[str, Prior]:
        return {**self.priors(triangle), **self._outlook(triangle)}

    def _project(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> tuple[Array, Array | None]:
        """`simulate` as grids, with the tail and any change of inflation applied."""
        result = self.simulate(triangle, posterior, rng)
        grid, reported = result if isinstance(result, tuple) else (result, None)
        if grid.ndim == 2:
            cells, grid = grid, np.zeros((len(grid), *triangle.shape))
            grid[:, triangle.future] = cells
        if self.tail is not None:
            future = np.where(future_cells(triangle, grid.shape[2]), grid, 0.0)
            tail = (triangle.latest + future.sum(axis=2)) * (posterior["tail"][:, None] - 1)
            grid = np.dstack([grid, tail])
        if self.future_inflation is not None and not self.models_inflation:
            growth = (1 + posterior["future_inflation"]) / (1 + posterior.get("past_inflation", 0))
            years = future_periods(triangle, grid.shape[2]) * triangle.period_months / 12
            grid = grid * growth[:, None, None] ** years
        return grid, reported

    def _same_parameters(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> Posterior:
        """`posterior`, with any of its variables that are really process risk drawn afresh."""
        return posterior

    def _updated(self, triangle: Triangle, cells: Array, known: Array) -> Array | None:
        """Futures, draw × cell, with each cell not `known` at its mean given those that are.

        Only a conjugate model can say. For the rest, the one-year view uses a regression.
        """
        return None

    def _log_likelihood(self, triangle: Triangle, posterior: Posterior) -> Any:
        return _fitting.log_likelihood(self, triangle, posterior)
