"""A hurdle, which lets a model of positive increments take nil and negative ones.

The model is left with each increment's size, and its sign is drawn apart.
"""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from bayesreserve.classical.regression import signs
from bayesreserve.classical.regression.signs import Signs
from bayesreserve.core.findings import Finding, note
from bayesreserve.core.lazy import pm, pt
from bayesreserve.data import Triangle
from bayesreserve.priors import Prior
from bayesreserve.sampling import Blueprint, Future


def is_needed(triangle: Triangle) -> bool:
    return bool(Signs.of(triangle).not_positive.any())


def priors() -> dict[str, Prior]:
    return {
        "hurdle_odds": Prior("hurdle_odds", *signs.LOG_ODDS),
        "hurdle_power": Prior("hurdle_power", *signs.AGE_POWER, floor=None),
        "negative_odds": Prior("negative_odds", *signs.NEGATIVE_LOG_ODDS),
    }


def observed_cells(sizes: Callable[..., None], hurdle: Any, **inputs: Any) -> None:
    """`sizes` is the model's own statement, and `inputs` are its inputs."""
    sizes(**inputs)
    odds = pt.log(hurdle.hurdle_odds.variable()) + hurdle.hurdle_power.variable() * hurdle.log_age
    chance, negative = pt.sigmoid(odds), hurdle.negative_odds.variable()
    pm.Binomial("not_positive", hurdle.cells, chance, observed=hurdle.not_positive, dims="age")
    share = negative / (1 + negative)
    pm.Binomial("negative", hurdle.not_positive, share, observed=hurdle.negative, dims="age")


def future_cells(
    increments: Any, hurdle_odds: Any, hurdle_power: Any, negative_odds: Any, cell: Any
) -> Any:
    not_positive = pt.sigmoid(pt.log(hurdle_odds) + hurdle_power * cell.log_age)
    negative = not_positive * negative_odds / (1 + negative_odds)
    luck = pm.Uniform.dist(size=increments.shape)
    sign = 1.0 * (luck > not_positive) - 1.0 * (luck < negative)
    return sign * pt.minimum(increments, cell.limit[:, None])


def added_to(sizes: Blueprint, triangle: Triangle) -> Blueprint:
    """The statement of the sizes, with that of this triangle's signs."""
    hurdle = {**priors(), **vars(Signs.of(triangle))}
    hurdle["log_age"] = signs.log_ages(triangle, triangle.ages)
    whole = Blueprint(
        observed_cells, sizes.coords, sizes=sizes.function, hurdle=hurdle, **sizes.inputs
    )
    return whole.starting_at(sizes.start)


def future(triangle: Triangle, ages: ArrayLike) -> Future:
    """The step from sizes, at these ages, to increments."""
    cell = {"log_age": signs.log_ages(triangle, ages), "limit": signs.limits(triangle)}
    return Future(future_cells, cell=cell)


def note_on_signs(triangle: Triangle) -> Finding:
    counts = Signs.of(triangle)
    negative = int(counts.negative.sum())
    return note(
        "signs_modelled",
        f"Not every increment is positive ({int(counts.not_positive.sum()) - negative} nil, "
        f"{negative} negative). The log model is fitted to the sizes of those that are not nil, "
        "and the chance of a nil or negative one is learnt by age.",
    )
