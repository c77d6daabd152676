"""Christofides: log increments regressed on levels by origin and a curve by age."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from bayesreserve import checks, classical
from bayesreserve.classical.log_regression import LogRegression as Estimate
from bayesreserve.classical.log_regression import regression_design
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Label
from bayesreserve.data import Triangle
from bayesreserve.models.arguments import belief, option
from bayesreserve.models.log_linear.base import LogLinearModel
from bayesreserve.models.log_linear.design import Design
from bayesreserve.models.steps import inflation
from bayesreserve.priors import Beliefs, scalar


@dataclass(frozen=True, kw_only=True, repr=False)
class LogRegression(LogLinearModel):
    """Levels by origin, alone or in groups, and a development curve that can run past the data.

    With an `index`, the projection is in today's money until `future_inflation` is stated.

    It also takes the arguments of `LogLinearModel` and `Model`, which are described there.

    Args:
        levels: "each" origin has its own level, or all have one in "common". Or list the origins,
            and lists of origins, that have their own; the rest share one.
        development: The curve by age: an exponential "decay", a "hoerl" curve, a parameter for
            "each" age, or "none".
        free_ages: How many early ages lie off the exponential decay.
        terms: More columns of the design, by name. Each is a grid of origin × age.
        per_exposure: Whether to model the payments per unit of exposure.
        index: The factors that bring each past calendar period's payments to today's money, oldest
            first.
        last_age: The age in months to project to, past the triangle's last. By default there is no
            tail.
        decay: The ratio of a year's payments to those of the year before, along the curve.
    """

    name = "log_regression"
    source = "Christofides (Claims Reserving Manual, D5)"
    check = checks.log_regression

    levels: str | tuple[Label | tuple[Label, ...], ...] = option("each")
    development: str = "decay"
    free_ages: int = 1
    terms: Mapping[str, ArrayLike] | None = option(None)
    per_exposure: bool = False
    index: tuple[float, ...] | None = option(None)
    last_age: int | None = None
    decay: Beliefs = belief()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.decay is not None and self.development not in ("decay", "hoerl"):
            raise InputError('A belief about decay needs development="decay" or "hoerl".')

    @property
    def _options(self) -> dict[str, Any]:
        """Those that the closed form shares."""
        return {
            "levels": self.levels,
            "development": self.development,
            "free_ages": self.free_ages,
            "terms": self.terms,
            "per_exposure": self.per_exposure,
            "index": self.index,
            "last_age": self.last_age,
        }

    def design(self, triangle: Triangle) -> Design:
        plain = regression_design(triangle, future_inflation=0.0, **self._options)
        stated = [] if self.decay is None else [(["decay"], scalar("decay", self.decay))]
        return Design(plain.matrix, plain.names, plain.offset).stating(stated)

    def closed_form(self, triangle: Triangle) -> Estimate:
        inflation.require_future(self.name, self.past_inflation, self.future_inflation)
        growth = inflation.middle_excess(triangle, self.past_inflation, self.future_inflation)
        shift = self._middle_threshold(triangle)
        return classical.log_regression(
            triangle, future_inflation=growth, threshold=shift, **self._options
        )
