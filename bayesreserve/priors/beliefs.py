"""What a user states: a range, a mean with a CV, a fixed value or a whole distribution."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesreserve.core.errors import InputError
from bayesreserve.core.lazy import pm

# A distribution is kept as its quantiles at these normal scores: numbers can be saved, and one
# compiled model then serves every family.
SCORES = np.linspace(-4.0, 4.0, 33)
# The word that holds a σ at the closed form's estimate.
HELD = "held"
_DRAWS_FOR_QUANTILES = 2_000_000


@dataclass(frozen=True, repr=False)
class Belief:
    """A belief about one number. Make one with `between` or `around`.

    Wherever a belief is taken, so is a plain number, or a PyMC or PreliZ distribution.
    """

    _kind: str
    _numbers: tuple[float, ...]
    _label: str = ""

    def __repr__(self) -> str:
        first, *rest = (f"{x:,.0f}" if abs(x) >= 1e4 else f"{x:.4g}" for x in self._numbers)
        if self._kind == "between":
            return f"{self._numbers[2] * 100:g}% between {first} and {rest[0]}"
        if self._kind == "around":
            return f"mean {first}, CV {rest[0]}"
        return f"fixed at {first}" if self._kind == "fixed" else self._label


# What a model's argument takes: one belief for all, or one for each origin or age.
Beliefs = Any


def _number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def _each(make: Any, *arguments: Any) -> tuple[Belief, ...]:
    try:
        columns = np.broadcast_arrays(*arguments)
    except ValueError:
        raise InputError("The lists that make up a belief must have the same length.") from None
    return tuple(make(*row) for row in zip(*columns))


def between(low: Any, high: Any, probability: float = 0.9) -> Beliefs:
    """The belief that a value lies from `low` to `high`, and is as likely to miss on either side.

    Lists give one belief for each origin or age.

    Args:
        low: The lower end of the range, in the quantity's own units: a loss ratio of 65% is 0.65.
        high: The upper end, which must be above `low`.
        probability: The chance that the value lies in the range. With the default of 0.9, the ends
            are the 5% and 95% points.

    Example:
        >>> import bayesreserve as br
        >>> br.between(0.65, 0.80)
        90% between 0.65 and 0.8
        >>> br.between([1.4, 1.1], [1.8, 1.2], probability=0.5)
        (50% between 1.4 and 1.8, 50% between 1.1 and 1.2)
    """
    if np.ndim(low) or np.ndim(high):
        return _each(between, low, high, probability)
    numbers = tuple(_number(x, "Each figure in between()") for x in (low, high, probability))
    if not low < high:
        raise InputError(f"between({low}, {high}): the first value must be below the second.")
    if not 0 < probability < 1:
        raise InputError(
            f"A probability of {probability} is not between 0 and 1: write 90% as 0.9."
        )
    return Belief("between", numbers)


def around(mean: Any, cv: Any) -> Beliefs:
    """The belief that a value has this mean, and a standard deviation of `cv` times the mean.

    Lists give one belief for each origin or age.

    Args:
        mean: The expected value, in the quantity's own units. It cannot be 0.
        cv: The coefficient of variation, between 0 and 3: 0.1 is 10%.

    Example:
        >>> import bayesreserve as br
        >>> br.around(0.7, 0.1)
        mean 0.7, CV 0.1
    """
    if np.ndim(mean) or np.ndim(cv):
        return _each(around, mean, cv)
    numbers = tuple(_number(x, "Each figure in around()") for x in (mean, cv))
    if not 0 < cv < 3:
        raise InputError(f"A CV of {cv} is not between 0 and 3: write 10% as 0.1.")
    if mean == 0:
        raise InputError("A mean of 0 has no CV. State a range with between().")
    return Belief("around", numbers)


def _from_quantiles(quantiles: Any, label: str) -> Belief:
    values = np.asarray(quantiles, float)
    if values.shape != SCORES.shape or not np.isfinite(values).all():
        raise InputError(f"{label} must be a distribution of one number, with valid parameters.")
    if (np.diff(values) < 0).any() or (np.diff(values[8:-8]) == 0).any():
        raise InputError(f"{label} must be a continuous distribution.")
    return Belief("distribution", tuple(values.tolist()), label)


def _from_distribution(distribution: Any) -> Belief:
    levels = np.array([NormalDist().cdf(score) for score in SCORES])
    if hasattr(distribution, "ppf"):
        label = getattr(getattr(distribution, "dist", None), "name", type(distribution).__name__)
        try:
            return _from_quantiles(distribution.ppf(levels), f"{label} distribution")
        except (TypeError, AttributeError):
            raise InputError(f"The {label} distribution needs its parameters.") from None
    from pymc.distributions.shape_utils import change_dist_size

    label = f"{type(distribution.owner.op).__name__.removesuffix('RV')} distribution"
    if distribution.ndim:
        raise InputError(f"The {label} must be of one number. Give a list for several.")
    try:
        quantiles = pm.icdf(distribution, levels).eval(mode="FAST_COMPILE")
    except NotImplementedError:
        many = change_dist_size(distribution, _DRAWS_FOR_QUANTILES)
        quantiles = np.quantile(pm.draw(many, random_seed=0, mode="FAST_COMPILE"), levels)
    return _from_quantiles(quantiles, label)


def _named_distribution(family: Any, parameters: dict[str, Any]) -> Belief:
    if "quantiles" in parameters:
        return _from_quantiles([_number(x, "A quantile") for x in parameters["quantiles"]], family)
    if family not in pm.distributions.continuous.__all__:
        raise InputError(f"{family!r} is not one of PyMC's continuous distributions.")
    numbers = {name: _number(x, f"{family}'s {name}") for name, x in parameters.items()}
    try:
        return _from_distribution(getattr(pm, family).dist(**numbers))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"The {family} distribution cannot take {numbers}: {error}") from None


def _from_table(table: dict[str, Any]) -> Beliefs:
    """A belief as a spec writes it; otherwise, beliefs by label."""
    keys = set(table)
    if "between" in keys and keys <= {"between", "probability"}:
        if not isinstance(table["between"], Sequence) or len(table["between"]) != 2:
            raise InputError(f"between takes two numbers, not {table['between']!r}.")
        low, high = table["between"]
        return between(low, high, table.get("probability", 0.9))
    if keys == {"mean", "cv"}:
        return around(table["mean"], table["cv"])
    if "distribution" in keys:
        return _named_distribution(table.pop("distribution"), table)
    if not keys or keys & {"between", "probability", "mean", "cv"}:
        raise InputError(f"{table!r} is not a belief. Give between, or mean and cv.")
    return {label: _single(value) for label, value in table.items()}


def _single(value: Any) -> Belief:
    belief = as_beliefs(value)
    if not isinstance(belief, Belief):
        raise InputError(f"{value!r} is not a belief about one number.")
    return belief


def as_beliefs(value: Any) -> Beliefs:
    """Any accepted form as a `Belief`, a tuple of them in order, or a dict of them by label."""
    if value is None or isinstance(value, Belief):
        return value
    if isinstance(value, Real):
        return Belief("fixed", (_number(value, "A fixed value"),))
    if hasattr(value, "ppf") or getattr(value, "owner", None) is not None:
        return _from_distribution(value)
    if hasattr(value, "items"):
        return _from_table({str(label): item for label, item in value.items()})
    if isinstance(value, list | tuple | np.ndarray) and np.size(np.array(value, object)):
        return tuple(_single(item) for item in value)
    raise InputError(
        f"{value!r} is not a belief. Give a number, between(low, high), around(mean, cv) or a "
        "PyMC or PreliZ distribution."
    )


def to_spec(beliefs: Beliefs) -> Any:
    """Plain numbers, lists and tables that `as_beliefs` reads back."""
    if isinstance(beliefs, Mapping):
        return {label: to_spec(belief) for label, belief in beliefs.items()}
    if isinstance(beliefs, tuple):
        return [to_spec(belief) for belief in beliefs]
    kind, numbers = beliefs._kind, list(beliefs._numbers)
    if kind == "between":
        return {"between": numbers[:2]} | ({} if numbers[2] == 0.9 else {"probability": numbers[2]})
    if kind == "around":
        return {"mean": numbers[0], "cv": numbers[1]}
    return numbers[0] if kind == "fixed" else {"distribution": beliefs._label, "quantiles": numbers}


def members(beliefs: Beliefs) -> Iterator[Belief]:
    if isinstance(beliefs, Belief):
        yield beliefs
    elif beliefs is not None:
        yield from beliefs.values() if isinstance(beliefs, Mapping) else beliefs


def headline(belief: Belief) -> tuple[float, ...]:
    """The values that a belief is mainly about, by which a slip of units can be caught."""
    if belief._kind == "distribution":
        return (belief._numbers[len(SCORES) // 2],)
    return belief._numbers[: 2 if belief._kind == "between" else 1]
