"""The contract that every model keeps."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, ClassVar, Self

import numpy as np

from bayesreserve.checks.checking import held_fit
from bayesreserve.classical import Estimate
from bayesreserve.core.arguments import number
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import Finding, caution
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.development.cautions import treatment_cautions
from bayesreserve.development.future import future_ages
from bayesreserve.development.inflation import Rates
from bayesreserve.development.part_year import PartYear, part_year
from bayesreserve.development.tail_cautions import short_tail_caution, tail_caution
from bayesreserve.development.tail_curve import tail_ages
from bayesreserve.models.arguments import Arguments, belief, flag
from bayesreserve.models.components import projection, systemic, tail
from bayesreserve.models.components.cells import cell_labels, on_grid
from bayesreserve.models.components.systemic import INDUSTRY, OFF
from bayesreserve.models.components.tail import FITTED
from bayesreserve.priors import Beliefs, Prior, inflation, scalar
from bayesreserve.results import Check, Fit, Residuals, fitting
from bayesreserve.sampling import Blueprint, Built, Future
from bayesreserve.sampling.blueprint import apart
from bayesreserve.sampling.future import drawn_by

__all__ = ["KNOWN", "Model", "belief", "cell_labels"]

# Every model by name, so that a saved fit or a spec can find a user's own.
KNOWN: dict[str, type["Model"]] = {}
_TRIMMED = caution(
    "extreme_ratios_left_out",
    "The extreme link ratios are left out of the scatter as well as the average, and the future "
    "will have extremes too, so the range is too narrow. For capital, fit with them in.",
)
RATES = ("past_inflation", "future_inflation")


def _is_built_in(defined: Callable[..., Any]) -> bool:
    return defined.__module__.startswith(f"{__package__}.")


def _taking_future(build: Callable[..., Any]) -> Callable[..., Any]:
    """A user's own `build`, which knows nothing of the future, made to take `future=True`."""

    @wraps(build, assigned=("__name__", "__qualname__", "__doc__"))
    def wrapped(
        self: "Model", triangle: Any, *more: Any, future: bool = False, **named: Any
    ) -> Any:
        model = build(self, triangle, *more, **named)
        return self._with_future(model, self._as_triangle(triangle)) if future else model

    del wrapped.__wrapped__  # So that its signature shows `future`.
    return wrapped


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(Arguments):
    """A reserving model with its priors. docs/guide/writing-a-model.md shows how to write one.

    Args:
        tail: The factor from the last age to the ultimate; or, for default and mack, "fitted". None
            is added unless it is asked for.
        last_age: The age in months at which the tail ends. By default, twice the triangle's last.
        one_step_tail: Pay a stated tail all in one period, as fits saved in format 1 did.
        past_inflation: The yearly claims inflation that the triangle holds, and would project.
        future_inflation: The yearly rate to project in its place; or one for each future year, as a
            list or a dict by calendar year. The last carries on, and their ranges move together.
        systemic: Shocks to future calendar years: "industry", "off", or a belief about the standard
            deviation of a year's shock, as a share of the payments. They are off unless they are
            asked for, except in the model named "default".
        method_error: Whether systemic="industry" also adds the error that this method has made, in
            back-tests, beyond its own range and those shocks.
    """

    source: ClassVar[str] = ""
    sampler: ClassVar[Mapping[str, Any]] = {
        "draws": 1000,
        "tune": 250,
        "chains": 4,
        "target_accept": 0.8,
    }
    # True for a model whose own priors and future cells deal with the two rates of inflation.
    models_inflation: ClassVar[bool] = False
    # True for a model that is fitted to a listing of claims, and refuses a plain triangle.
    needs_claims: ClassVar[bool] = False
    # True for a model that takes `tail="fitted"`.
    fits_tail: ClassVar[bool] = False
    # True for a model that takes a valuation between year-ends, after a history of year-ends.
    interpolates: ClassVar[bool] = False
    # The model's own beliefs that bear on its future cells alone.
    _future_beliefs: ClassVar[tuple[str, ...]] = ()

    tail: Any = belief(words=(FITTED,))
    last_age: int | None = None
    # It is not compared, so that a fit saved in format 1 still has the model of its spec.
    one_step_tail: bool = flag(False, compare=False)
    past_inflation: Beliefs = belief()
    future_inflation: Beliefs = belief()
    systemic: Any = belief(OFF, (INDUSTRY, OFF))
    method_error: bool = flag(True)

    def __post_init__(self) -> None:
        if systemic.is_off(self.systemic):
            object.__setattr__(self, "systemic", OFF)
        super().__post_init__()
        if self.tail == FITTED and not self.fits_tail:
            raise InputError(
                f"{self.name} cannot fit a tail. Use default or mack, or state a factor such as "
                "tail=1.05."
            )
        if self._tail_end is not None:
            object.__setattr__(self, "last_age", int(number(self._tail_end, "last_age")))
            if self.tail is None:
                cure = 'tail="fitted" or a tail factor' if self.fits_tail else "a tail factor"
                raise InputError(f"last_age says where a tail ends, so give {cure} too.")

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed. A tail that is taken off takes its `last_age`.

        Args:
            **changes: Any of the model's beliefs and options, with their new values.
        """
        if changes.get("tail", self.tail) is None and self._tail_end is not None:
            changes = {"last_age": None, **changes}
        return super().replace(**changes)

    def __init_subclass__(cls) -> None:
        cls.__repr__ = Model.__repr__  # type: ignore[method-assign]
        if "future" not in inspect.signature(cls.build).parameters:
            cls.build = _taking_future(cls.build)  # type: ignore[method-assign]
        if "name" not in vars(cls):
            cls.name = cls.__name__
            if _is_built_in(cls):  # It is only a base for others.
                return
        if cls.name in KNOWN and _is_built_in(KNOWN[cls.name]) and not _is_built_in(cls):
            taken, cls.name = cls.name, f"{cls.__module__}.{cls.__name__}"
            warnings.warn(
                f"{taken} is a model of the catalogue, so yours is known as {cls.name} instead. "
                "Give it a name of its own.",
                stacklevel=2,
            )
        KNOWN[cls.name] = cls

    # What a model defines.

    def priors(self, triangle: Triangle) -> dict[str, Prior]:
        """The model's own priors, each under the name of its variable.

        Args:
            triangle: The data, to which default priors are scaled.
        """
        return {}

    def blueprint(self, triangle: Triangle) -> Blueprint | None:
        """Its priors and observed cells, in a form that is compiled once. Or override `build`.

        Args:
            triangle: The data that the model is fitted to.
        """
        return None

    def future_cells(self, triangle: Triangle) -> Future:
        """Its future increments in PyMC, shaped as one draw of `simulate`'s. Or override that.

        Args:
            triangle: The data that the future follows on from.
        """
        raise InputError(f"{self.name} does not say how to simulate the future.")

    def closed_form(self, triangle: Triangle) -> Estimate:
        """The paper's own estimate.

        Args:
            triangle: The data to estimate the reserve from.
        """
        raise InputError(f"{self.name} has no closed form.")

    def check(self, fit: Fit) -> Check:
        """Set a fit's draws beside the paper's closed form, if the model has one.

        Args:
            fit: A fit of this model.
        """
        raise InputError(f"{self.name} has no closed form to be checked against.")

    def residuals(self, triangle: Triangle, posterior: Posterior) -> Residuals | None:
        """The fitted increments and standardised residuals by cell, or None if it has none.

        Args:
            triangle: The data that the model is fitted to.
            posterior: The posterior's draws by the name of each variable, with the draws on the
                first axis.
        """
        return None

    def notes(self, triangle: Triangle) -> list[Finding]:
        """How the model treats anything awkward in this triangle.

        Args:
            triangle: The data that the model is fitted to.
        """
        return []

    def cautions(self, triangle: Triangle, posterior: Posterior) -> list[Finding]:
        """What could make this model's answer wrong.

        Args:
            triangle: The data that the model is fitted to.
            posterior: The posterior's draws by the name of each variable, with the draws on the
                first axis.
        """
        said = treatment_cautions(triangle, self._part_year(triangle))
        if triangle.averaging.trims:
            said.append(_TRIMMED)
        if self.tail == FITTED:
            return [*said, *short_tail_caution(triangle, self.last_age)]
        return [*said, *(tail_caution(triangle) if self._stops_at_last_age(triangle) else [])]

    # What every model gets.

    def build(self, triangle: Triangle, *, future: bool = False) -> Any:
        """The plain `pm.Model`, to read, sample or extend. What a subclass adds here is fitted.

        Args:
            triangle: The data that the model is fitted to.
            future: Whether to add the variables `future_increments`, `reserve_by_origin` and
                `reserve`, for `pm.sample_posterior_predictive`.
        """
        triangle = self._as_triangle(triangle)
        if (blueprint := self.blueprint(triangle)) is None:
            raise InputError(f"{self.name} defines neither blueprint() nor build().")
        model = self._with_future_priors(blueprint.build(), triangle)
        return self._with_future(model, triangle) if future else model

    def marginal(self, triangle: Triangle) -> Blueprint | None:
        """The same posterior with parameters integrated out, where the statement allows that.

        Args:
            triangle: The data that the model is fitted to.
        """
        blueprint = self.blueprint(triangle)
        return blueprint and blueprint.integrated()

    def simulate(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> Array | tuple[Array, Array]:
        """Future increments, with process risk, for each draw on the first axis of `posterior`.

        The result is draw × future cell, in the order of `triangle.future`; or draw × origin ×
        age, of which the past is ignored and any ages after the last are a tail. A model of paid
        and reported amounts may return both, in that order.

        Args:
            triangle: The data that the future follows on from.
            posterior: The posterior's draws by the name of each variable, with the draws on the
                first axis.
            rng: The NumPy generator of random numbers.
        """
        own, *reported = self.future_cells(triangle).draw(posterior, rng)
        return (own, reported[0]) if reported else own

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
        progress: bool = True,
    ) -> Fit:
        """Sample the posterior with NUTS, and simulate the future from it.

        Unless `tune` or `target_accept` is given, a run that does not converge is repeated with
        smaller steps, and the fit's notes say so.

        Args:
            triangle: The claims triangle; or for a model of individual claims, a listing from
                `read_claims`.
            seed: A whole number that makes the result repeatable. By default a fresh one is chosen
                and recorded.
            draws: How many draws each chain keeps. By default it is the number in the model's
                `sampler`, usually 1,000.
            chains: How many independent chains to run. By default it is the model's own, usually 4.
            tune: How many steps each chain spends on tuning before any draw is kept. By default it
                is the model's own, usually 250.
            target_accept: The rate of acceptance that NUTS aims for, between 0 and 1. A higher one
                takes smaller steps, which is slower and cures most divergences. By default it is
                the model's own, usually 0.8.
            cores: How many processor cores to use. By default, all that are available.
            progress: Whether to show a progress bar in a terminal or a notebook.
        """
        given: dict[str, Any] = {"seed": seed, "draws": draws, "chains": chains, "tune": tune}
        given["target_accept"] = target_accept
        return fitting.fit(self, self._as_triangle(triangle), given, cores, progress)

    def _as_triangle(self, data: Any) -> Triangle:
        return data

    def _stated_for_any_model(self) -> dict[str, Any]:
        """What is stated of the arguments that every model takes, such as the tail."""
        stated = self._stated()
        return {x.name: stated[x.name] for x in Model._arguments() if x.name in stated}

    def _part_year(self, triangle: Triangle) -> PartYear | None:
        """How it takes a valuation between year-ends, if this is one and it can."""
        return part_year(triangle) if self.interpolates else None

    def _owner(self, member: str) -> int:
        """How many classes up `member` is defined."""
        return next(k for k, cls in enumerate(type(self).__mro__) if member in vars(cls))

    def _readable(self, triangle: Triangle) -> Blueprint:
        blueprint = self.blueprint(triangle) if type(self).build is _OWN_BUILD else None
        return blueprint or Built(apart(self.build, triangle))

    def _marginal_is_current(self) -> bool:
        """False if a subclass has changed the statement that `marginal` was written for."""
        place = self._owner("marginal")
        owner = type(self).__mro__[place]
        if type(self).build is not _OWN_BUILD and _is_built_in(owner):
            return False
        return owner is Model or place <= min(self._owner("build"), self._owner("blueprint"))

    def _without_adjustments(self) -> dict[str, None]:
        return dict.fromkeys(("tail", "systemic", *(() if self.models_inflation else RATES)))

    def _held(self, fit: Fit, **changes: Any) -> Fit:
        """For a check: `fit` with these changes, and with no tail, shock or change of inflation."""
        return held_fit(fit, {**self._without_adjustments(), **changes})

    def _future_priors(self, triangle: Triangle) -> dict[str, Prior]:
        """The stated priors that bear on the future alone."""
        names = (*self._without_adjustments(), *self._future_beliefs)
        stated = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if "past_inflation" in stated and "future_inflation" not in stated:
            raise InputError(
                f"{self.name} projects past inflation as it is, so past_inflation alone changes "
                "nothing. State future_inflation too."
            )
        priors = {}
        if self._tail_end is not None:
            tail_ages(triangle, self._tail_end)  # So that a wrong one is refused before NUTS runs.
        if self.tail == FITTED:
            del stated["tail"]
            priors["tail_decay"] = tail.decay_prior(triangle)
        for name, beliefs in stated.items():
            if name == "future_inflation":
                priors[name] = inflation.prior(triangle, beliefs)
            elif name != "systemic":
                priors[name] = scalar(name, beliefs)
        if self.systemic != OFF:
            priors["systemic"] = systemic.prior(triangle, self.systemic)
        if self.systemic == INDUSTRY and self.method_error:
            lineage = (vars(cls).get("name", "") for cls in type(self).__mro__)
            if error := systemic.method_error(triangle, lineage):
                priors[error.name] = error
        return priors

    def _future_coords(self, triangle: Triangle) -> dict[str, list[int]]:
        """The labels of any dimension that only beliefs about the future have."""
        return inflation.coords(triangle, self.future_inflation)

    def _middle_inflation(self, triangle: Triangle) -> Rates:
        """For a closed form: the stated future inflation, net of that in the past."""
        logs = {name: prior.centre for name, prior in self._future_priors(triangle).items()}
        excess = logs.get("future_inflation", 0.0) - logs.get("past_inflation", 0.0)
        return inflation.as_rates(np.expm1(excess))

    def _all_priors(self, triangle: Triangle) -> dict[str, Prior]:
        return {**self.priors(triangle), **self._future_priors(triangle)}

    @property
    def _tail_end(self) -> int | None:
        """`last_age`, unless the model has one of its own, to which it projects its own curve."""
        shared = self.__dataclass_fields__["last_age"] is Model.__dataclass_fields__["last_age"]
        return self.last_age if shared else None

    def _stops_at_last_age(self, triangle: Triangle) -> bool:
        """Whether the reserve has nothing for what follows the triangle's last age."""
        return self.tail is None and (self.last_age or 0) <= triangle.ages[-1]

    def _adjustments(self, triangle: Triangle, columns: int) -> tuple[list[Future], int]:
        """The tail and inflation that follow increments of so many ages; and the ages in all."""
        steps = []
        if self.tail is not None:
            ages = tail_ages(triangle, self._tail_end, future_ages(triangle, columns)[-1])
            if self.tail == FITTED:
                steps.append(tail.fitted(triangle, ages))
            else:
                ages = ages[:1] if self.one_step_tail and self._tail_end is None else ages
                steps.append(tail.stated(triangle, columns, ages, scalar("tail", self.tail)))
            columns += len(ages)
        if self.future_inflation is not None and not self.models_inflation:
            steps.append(projection.inflation(triangle, columns))
        return steps, columns

    def _project(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> tuple[Array, Array | None]:
        """`simulate` as grids, with the tail, any change of inflation and systemic risk applied."""
        grid, reported = projection.as_grids(triangle, self.simulate(triangle, posterior, rng))
        for adjustment in self._adjustments(triangle, grid.shape[2])[0]:
            (grid,) = adjustment.draw({**posterior, "increments": grid}, rng)
        return self._shocked(triangle, grid, posterior, rng), reported

    def _shocked(
        self, triangle: Triangle, grid: Array, posterior: Posterior, rng: np.random.Generator
    ) -> Array:
        if self.systemic == OFF:
            return grid
        # On a stream of their own, so that with and without them the rest is the same.
        shocks = systemic.future(triangle, grid.shape[2])
        return shocks.draw({**posterior, "increments": grid}, rng.spawn(1)[0])[0]

    def _with_future_priors(self, model: Any, triangle: Triangle) -> Any:
        with model:
            model.add_coords(self._future_coords(triangle))
            for name, prior in self._future_priors(triangle).items():
                if name not in model.named_vars:
                    prior.variable()
        return model

    def _with_future(self, model: Any, triangle: Triangle) -> Any:
        from bayesreserve.sampling.tapes.compiler import values_at_start

        def simulated(posterior: Posterior, rng: np.random.Generator) -> Array:
            return projection.as_grids(triangle, self.simulate(triangle, posterior, rng))[0]

        with self._with_future_priors(model, triangle):
            # One trial future shows how many ages there are.
            trial = {name: x[None] for name, x in values_at_start(model).items()}
            shape = simulated(trial, np.random.default_rng(0)).shape[1:]
            if type(self).simulate is _OWN_SIMULATE:
                grid = self.future_cells(triangle).declare(model.named_vars)[0]
                grid = on_grid(grid, triangle.future) if grid.ndim == 1 else grid
            else:
                grid = drawn_by(simulated, model, trial, shape)
            adjustments, columns = self._adjustments(triangle, shape[1])
            for adjustment in adjustments:
                (grid,) = adjustment.declare({**model.named_vars, "increments": grid})
            if self.systemic != OFF:
                shocks = systemic.future(triangle, columns)
                (grid,) = shocks.declare({**model.named_vars, "increments": grid})
            projection.declare(model, triangle, grid, columns)
        return model

    def _free_values(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> dict[str, Array]:
        """Chain × draw values of `build`'s free variables that `marginal` has no need of."""
        return {}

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

    def _before_the_data(self) -> Self:
        """The model without any bound that is meant for its posterior, and would hide its prior."""
        return self

    def _developed_unlike(self, other: Self, triangle: Triangle, posterior: Posterior) -> Any:
        """Which draws `other`, a copy with other beliefs, would give another future."""
        return False

    def _re_estimated(self, triangle: Triangle) -> tuple[Self, Triangle] | None:
        """What the one-year view should refit, if a refit does more than update the posterior."""
        return None


_OWN_BUILD, _OWN_SIMULATE = Model.build, Model.simulate
