"""A hurdle, which lets a model of positive increments take nil and negative ones.

The model is left with each increment's size, and its sign is drawn apart.
"""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from bayesreserve.classical.regression import signs
from bayesreserve.classical.regression.signs import Signs
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Tensor
from bayesreserve.data import Triangle
from bayesreserve.models.log_linear.sizes import limited
from bayesreserve.priors import Prior
from bayesreserve.sampling import Blueprint, Future, Inputs, by_name

# The odds that an increment is not positive, at the middle age; the power of age that they follow;
# and the odds that such an increment is negative, and not nil.
_ODDS = Prior("hurdle_odds", *signs.LOG_ODDS)
_POWER = Prior("hurdle_power", *signs.AGE_POWER, floor=None)
_NEGATIVE_ODDS = Prior("negative_odds", *signs.NEGATIVE_LOG_ODDS)
PRIORS = by_name([_ODDS, _POWER, _NEGATIVE_ODDS])


@dataclass(frozen=True, eq=False)
class Hurdle(Inputs):
    """The priors; and by age, how many increments there are, and how many of each awkward kind."""

    odds: Prior
    power: Prior
    negative_odds: Prior
    cells: Tensor
    not_positive: Tensor
    negative: Tensor
    log_age: Tensor


def is_needed(triangle: Triangle) -> bool:
    return bool(Signs.of(triangle).not_positive.any())


def observed_cells(sizes: Callable[..., None], hurdle: Hurdle, **inputs: object) -> None:
    """`sizes` is the model's own statement, and `inputs` are its inputs."""
    sizes(**inputs)
    chance = pt.sigmoid(pt.log(hurdle.odds.variable()) + hurdle.power.variable() * hurdle.log_age)
    negative_odds = hurdle.negative_odds.variable()
    pm.Binomial("not_positive", hurdle.cells, chance, observed=hurdle.not_positive, dims="age")
    share = negative_odds / (1 + negative_odds)
    pm.Binomial("negative", hurdle.not_positive, share, observed=hurdle.negative, dims="age")


def future_cells(
    increments: Tensor,
    hurdle_odds: Tensor,
    hurdle_power: Tensor,
    negative_odds: Tensor,
    log_age: Tensor,
    limit: Tensor,
) -> Tensor:
    not_positive = pt.sigmoid(pt.log(hurdle_odds) + hurdle_power * log_age)
    negative = not_positive * negative_odds / (1 + negative_odds)
    luck = pm.Uniform.dist(size=increments.shape)
    sign = 1.0 * (luck > not_positive) - 1.0 * (luck < negative)
    return sign * limited(increments, limit)


def added_to(sizes: Blueprint, triangle: Triangle) -> Blueprint:
    """The statement of the sizes, with that of this triangle's signs."""
    counts = Signs.of(triangle)
    hurdle = Hurdle(
        _ODDS,
        _POWER,
        _NEGATIVE_ODDS,
        counts.cells,
        counts.not_positive,
        counts.negative,
        signs.log_ages(triangle, triangle.ages),
    )
    whole = Blueprint(
        observed_cells, sizes.coords, sizes=sizes.function, hurdle=hurdle, **sizes.inputs
    )
    return whole.starting_at(sizes.start)


def future(triangle: Triangle, ages: ArrayLike) -> Future:
    """The step from sizes, at these ages, to increments."""
    return Future(
        future_cells, log_age=signs.log_ages(triangle, ages), limit=signs.limits(triangle)
    )


def described(triangle: Triangle) -> Finding:
    counts = Signs.of(triangle)
    negative = int(counts.negative.sum())
    return note(
        "signs_modelled",
        f"Not every increment is positive ({int(counts.not_positive.sum()) - negative} nil, "
        f"{negative} negative). The log model is fitted to the sizes of those that are not nil, "
        "and the chance of a nil or negative one is learnt by age.",
    )
