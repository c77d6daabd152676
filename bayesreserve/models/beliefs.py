"""Arguments that several models share, so that the same belief has the same name in each."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief
from bayesreserve.models.base import Model
from bayesreserve.models.steps.tail import FITTED
from bayesreserve.priors import Beliefs, Benchmark, Prior, benchmark
from bayesreserve.priors.level import level_prior
from bayesreserve.priors.pattern import NO_PATTERN, factor_prior
from bayesreserve.priors.widths import VAGUE_LOG_SD

_SOURCES = ("factors", "developed", "earlier")


@dataclass(frozen=True, kw_only=True, repr=False)
class LevelBeliefs(Model):
    """A model that takes a belief about each origin's level at the triangle's last age.

    It also takes the arguments of `Model`, which are described there.

    Args:
        loss_ratio: The amount at the last age over the exposure, such as `between(0.6, 0.8)`. Give
            one belief for every origin, or a list or dict by origin.
        ultimate: In place of `loss_ratio`, the amount itself, in the triangle's money. It is given
            in the same ways.
        correlation: The correlation between any two origins' levels, from 0 to 1: a wrong plan is
            wrong for all years together. By default they are independent.
    """

    loss_ratio: Beliefs = belief()
    ultimate: Beliefs = belief()
    correlation: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.loss_ratio is not None and self.ultimate is not None:
            raise InputError("State loss_ratio or ultimate, not both.")
        if not isinstance(self.correlation, int | float) or not 0 <= self.correlation <= 1:
            raise InputError(f"correlation must lie from 0 to 1, not {self.correlation!r}.")
        if self.correlation and not self.has_level:
            raise InputError("correlation needs a belief about loss_ratio or ultimate to act on.")

    @property
    def has_level(self) -> bool:
        """Whether a loss ratio or an ultimate is stated."""
        return self.loss_ratio is not None or self.ultimate is not None

    @property
    def level_name(self) -> str:
        """The name of the level's variable, which is "loss_ratio" or "ultimate"."""
        return "ultimate" if self.loss_ratio is None else "loss_ratio"

    def _level(
        self, triangle: Triangle, guess: Array, log_sd: Array | float = VAGUE_LOG_SD
    ) -> Prior:
        """The prior "loss_ratio" or "ultimate"; vague about the ultimates `guess` if unstated."""
        return level_prior(
            triangle, self.loss_ratio, self.ultimate, self.correlation, guess, log_sd
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class PatternBeliefs(Model):
    """A model that takes a belief about development, in one of three ways.

    It also takes the arguments of `Model`, which are described there.

    Args:
        factors: Link ratios, as a list, or a dict by the age in months that each starts from.
        developed: The share of the ultimate reached, as a list, or a dict by age in months.
        benchmark: A pattern from elsewhere or an earlier fit, from `bayesreserve.benchmark`.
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
        if len(NO_PATTERN.keys() & self.stated_arguments().keys()) > 1:
            raise InputError("State the pattern in one way: factors, developed or benchmark.")
        if self.developed is not None and self.tail == FITTED:
            raise InputError(
                "developed is a share of the ultimate, so it needs a stated tail. With "
                'tail="fitted", state the pattern as factors.'
            )

    @property
    def _has_pattern(self) -> bool:
        return any(way is not None for way in (self.factors, self.developed, self.benchmark))

    def _factors(self, triangle: Triangle, default: Prior) -> Prior:
        """`default`, a prior named "factors" by link, with the stated pattern put in."""
        return factor_prior(
            triangle, default, self.factors, self.developed, self.benchmark, self.tail
        )
