"""Arguments that several models share, so that the same belief has the same name in each."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Self, TypeVar

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, belief_or_plan
from bayesreserve.models.base import Model
from bayesreserve.models.steps import beliefs as steps
from bayesreserve.models.steps.tail import FITTED
from bayesreserve.priors import Beliefs, Benchmark, Plan, Prior, benchmark
from bayesreserve.priors.level import NO_LEVEL, covers_open_origins, level_prior
from bayesreserve.priors.pattern import NO_PATTERN, factor_prior
from bayesreserve.priors.widths import VAGUE_LOG_SD
from bayesreserve.sampling import Statement
from bayesreserve.sampling.blueprint import apart
from bayesreserve.sampling.projection import Step

_SOURCES = ("factors", "developed", "earlier")
_UNSTATED = NO_LEVEL | NO_PATTERN
_Believing = TypeVar("_Believing", bound="TakesBeliefs")
_Result = TypeVar("_Result")


def on_own_beliefs(
    method: Callable[[_Believing, Triangle], _Result],
) -> Callable[[_Believing, Triangle], _Result]:
    """For a method that is to see only the beliefs which the model takes as its own priors."""

    @wraps(method)
    def wrapped(model: _Believing, triangle: Triangle) -> _Result:
        return method(model.as_sampled(triangle), triangle)

    return wrapped


@dataclass(frozen=True, kw_only=True, repr=False)
class TakesBeliefs(Model):
    """A belief is attached to the model's futures, unless the model takes it as its own prior."""

    def own_beliefs(self, triangle: Triangle) -> Collection[str]:
        """The arguments about the level and the pattern that the model takes as its own priors.

        By default they are those that make a difference to its priors or to its PyMC model.

        Args:
            triangle: The data that the model is fitted to.
        """
        stated = self.stated_arguments()
        model = self.replace(**NO_LEVEL) if isinstance(stated.get("loss_ratio"), Plan) else self
        own: set[str] = set()
        for blanks in (NO_LEVEL, *({name: None} for name in NO_PATTERN)):
            if blanks.keys() & model.stated_arguments().keys():
                try:
                    unchanged = _same_inputs(model, model.replace(**blanks), triangle)
                except InputError:  # It cannot do without the belief.
                    unchanged = False
                own |= set() if unchanged else blanks.keys()
        return own

    def as_sampled(self, triangle: Triangle) -> Self:
        """The model that NUTS samples: this one, less any beliefs that are attached afterwards.

        Args:
            triangle: The data that the model is fitted to.
        """
        stated = self.stated_arguments().keys() & _UNSTATED.keys()
        attached = stated - set(self.own_beliefs(triangle)) if stated else ()
        return self.replace(**{name: _UNSTATED[name] for name in attached}) if attached else self

    def belief_steps(self, triangle: Triangle, sampled: Model, statement: Statement) -> list[Step]:
        """The steps that attach its beliefs about the pattern and the level, in that order.

        Args:
            triangle: The data that the model is fitted to.
            sampled: What `as_sampled` gives.
            statement: That model's statement.
        """
        stated = self.stated_arguments()
        if not stated.keys() & _UNSTATED.keys():
            return []
        own = sampled.stated_arguments().keys()
        return steps.of(triangle, statement, steps.Stated.of(stated), own)


def _same_inputs(first: Model, second: Model, triangle: Triangle) -> bool:
    """A prior's settings are data in PyMC, so even one that is not listed shows a difference."""

    def inputs(model: Model) -> dict[str, object]:
        blueprint = model.blueprint(triangle)
        built = apart(model.build, triangle) if blueprint is None else apart(blueprint.build)
        found = {data.name: data.get_value() for data in built.data_vars}
        for prior in model.priors(triangle).values():
            found |= prior.data
        return found

    one, other = inputs(first), inputs(second)
    return one.keys() == other.keys() and all(
        np.array_equal(one[name], other[name], equal_nan=True)  # type: ignore[arg-type]
        for name in one
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class LevelBeliefs(TakesBeliefs):
    """A model that takes a belief about each origin's level. It needs no code of its own for that.

    It also takes the arguments of `Model`, which are described there.

    Args:
        loss_ratio: Where the amount at the last age will end, over the exposure, such as
            `between(0.6, 0.8)`. Give one belief for every origin, or a list or dict by origin. For
            an a priori loss ratio to ultimate, give `plan(0.7)`.
        ultimate: In place of `loss_ratio`, the amount itself, in the triangle's money. It is given
            in the same ways, but not as a plan.
        correlation: The correlation between any two origins' beliefs, from 0 to 1: a wrong view is
            wrong for all years together. By default they are independent.
        correlation_decay: What the correlation is multiplied by for each year between two origins,
            such as 0.7. By default it does not fall.
    """

    loss_ratio: Beliefs = belief_or_plan()
    ultimate: Beliefs = belief()
    correlation: float = 0.0
    correlation_decay: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.loss_ratio is not None and self.ultimate is not None:
            raise InputError("State loss_ratio or ultimate, not both.")
        shares = {"correlation": self.correlation, "correlation_decay": self.correlation_decay}
        for name, share in shares.items():
            if not isinstance(share, int | float) or not 0 <= share <= 1:
                raise InputError(f"{name} must lie from 0 to 1, not {share!r}.")
        if self.correlation and not self.has_level:
            raise InputError("correlation needs a belief about loss_ratio or ultimate to act on.")
        if self.correlation and isinstance(self.loss_ratio, Plan):
            raise InputError(
                "A plan's errors have a correlation of their own. Leave out correlation."
            )
        if self.correlation_decay != 1 and not self.correlation:
            raise InputError("correlation_decay needs a correlation to act on.")

    def replace(self, **changes: object) -> Self:
        """A copy with some arguments changed. A correlation that is taken off takes its decay.

        Args:
            **changes: Any of the model's beliefs and options, with their new values.
        """
        if changes.get("correlation") == 0:
            changes = {"correlation_decay": 1.0, **changes}
        return super().replace(**changes)

    @property
    def has_level(self) -> bool:
        """Whether a loss ratio or an ultimate is stated."""
        return self.loss_ratio is not None or self.ultimate is not None

    @property
    def level_name(self) -> str:
        """The name of the level's variable, which is "loss_ratio" or "ultimate"."""
        return "ultimate" if self.loss_ratio is None else "loss_ratio"

    @property
    def _has_ranges(self) -> bool:
        """Whether a level is stated in a form that could be a prior."""
        return self.has_level and not isinstance(self.loss_ratio, Plan)

    def _covers_open_origins(self, triangle: Triangle) -> bool:
        stated = self.ultimate if self.loss_ratio is None else self.loss_ratio
        return self._has_ranges and covers_open_origins(triangle, self.level_name, stated)

    def _level(
        self, triangle: Triangle, guess: Array, log_sd: Array | float = VAGUE_LOG_SD
    ) -> Prior:
        """The prior "loss_ratio" or "ultimate"; vague about the ultimates `guess` if unstated."""
        prior = level_prior(triangle, self.loss_ratio, self.ultimate, guess, log_sd)
        return steps.correlated(prior, triangle, self.correlation, self.correlation_decay)


@dataclass(frozen=True, kw_only=True, repr=False)
class PatternBeliefs(TakesBeliefs):
    """A model that takes beliefs about development. It needs no code of its own for that.

    It also takes the arguments of `Model`, which are described there.

    Args:
        factors: Link ratios, as a list, or a dict by the age in months that each starts from.
        developed: In place of `factors`, the share of the ultimate reached, as a list, or a dict by
            age in months.
        benchmark: A pattern from elsewhere or an earlier fit, from `bayesreserve.benchmark`. It
            speaks for the links that `factors` or `developed` leave out.
    """

    factors: Beliefs = belief()
    developed: Beliefs = belief()
    benchmark: Benchmark | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.benchmark
        if isinstance(given, Mapping):
            if "credibility" not in given or given.keys() - {"credibility", *_SOURCES}:
                raise InputError("A benchmark has a credibility, and factors or developed.")
            if "developed" in given:
                made = benchmark(
                    given.get("factors"), given["credibility"], developed=given["developed"]
                )
            else:
                made = Benchmark(**given)
            object.__setattr__(self, "benchmark", made)
        elif given is not None and not isinstance(given, Benchmark):
            raise InputError("Make a benchmark with bayesreserve.benchmark(source, credibility).")
        if self.factors is not None and self.developed is not None:
            raise InputError("State the pattern in one way: as factors, or as developed.")
        if self.developed is not None and self.tail == FITTED:
            raise InputError(
                "developed is a share of the ultimate, so it needs a stated tail. With "
                'tail="fitted", state the pattern as factors.'
            )

    def _factors(self, triangle: Triangle, default: Prior) -> Prior:
        """`default`, a prior named "factors" by link, with the stated pattern put in."""
        return factor_prior(
            triangle, default, self.factors, self.developed, self.benchmark, self.tail
        )
