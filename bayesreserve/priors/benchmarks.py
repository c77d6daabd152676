"""A development pattern from elsewhere, or an earlier fit, with a credibility weight."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.classical import chain_ladder, mack
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.links import link_pairs
from bayesreserve.priors.beliefs import Beliefs, as_beliefs, check_units, members
from bayesreserve.priors.prior import Prior
from bayesreserve.priors.resolution import aligned

# These keep a precision finite where a factor is fixed, or an age's link ratios are all alike.
_LEAST_ERROR = 1e-5
_LEAST_VARIANCE = 1e-12
# These keep the logs finite where a factor is not positive, or a credibility is all but nil.
_LEAST_FACTOR, _VAGUEST = 0.1, 4.0
# Two link ratios are the same one if they differ by no more than this share of the growth.
_SAME_GROWTH = 0.02


@dataclass(frozen=True, repr=False, eq=False)
class Benchmark:
    """Outside evidence on the development factors. Make one with `benchmark`."""

    # One number; or one for each link, in a tuple or in a dict by age.
    credibility: Any
    factors: Beliefs = None
    # An earlier fit: its triangle, and the mean and precision of any factors it was given.
    earlier: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "credibility", _read_credibility(self.credibility))
        if (self.factors is None) == (self.earlier is None):
            raise InputError("A benchmark needs development factors, or an earlier fit.")
        factors = as_beliefs(self.factors)
        check_units("factors", factors)
        if not all(belief.is_fixed for belief in members(factors)):
            raise InputError("A benchmark's factors are numbers; its credibility sets their range.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Benchmark) and self._text() == other._text()

    def __hash__(self) -> int:
        return hash(self._text())

    def _text(self) -> str:
        """The benchmark as JSON, in which a triangle's NaN is equal to itself."""
        return json.dumps(self.to_spec(), sort_keys=True, default=str)

    def __repr__(self) -> str:
        source = "a benchmark pattern" if self.earlier is None else "an earlier fit"
        if isinstance(self.credibility, tuple | dict):
            return f"{source}, with credibility by age"
        return f"{source}, with credibility {self.credibility:g}"

    def to_spec(self) -> dict[str, Any]:
        """The plain table that a spec holds, whose keys are this class's arguments."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def by_link(self, triangle: Triangle) -> Array:
        """The credibility of each of the triangle's links. One that is left out has none."""
        each = aligned("credibility", self.credibility, triangle.ages[:-1].tolist(), "link")
        return np.array([weight or 0.0 for weight in each], float)

    def moments(self, triangle: Triangle, floor: float | None) -> tuple[Array, Array]:
        """The mean and sd that it gives each factor; NaN where it is silent."""
        if self.earlier is not None:
            return self._from_earlier(triangle, -np.inf if floor is None else floor)
        each = aligned("benchmark", as_beliefs(self.factors), triangle.ages[:-1].tolist(), "link")
        mean = np.array([np.nan if belief is None else belief.value for belief in each])
        credibility = self.by_link(triangle)
        own = np.maximum(chain_ladder(triangle).factors, _LEAST_FACTOR)
        # A model that takes this as its prior averages in logs, so this is the weight it needs.
        ratio = np.nan_to_num(mean / own, nan=1.0)
        weight = quotient(np.log1p(credibility * (ratio - 1)), np.log(ratio), np.nan)
        weight = np.where(np.isnan(weight) | (credibility == 1), credibility, weight)
        error = np.maximum(_standard_errors(triangle) / own, _LEAST_ERROR)
        sd = mean * np.sqrt(np.expm1(np.minimum(error**2 * quotient(1 - weight, weight), _VAGUEST)))
        return np.where(credibility > 0, mean, np.nan), sd

    def _from_earlier(self, triangle: Triangle, floor: float) -> tuple[Array, Array]:
        """The moments from an earlier fit, for as many links as `triangle` has."""
        assert self.earlier is not None
        before = _earlier_triangle(self.earlier)
        links = min(before.shape[1], triangle.shape[1]) - 1
        if (before.ages[: links + 1] != triangle.ages[: links + 1]).any():
            raise InputError("The earlier fit has other ages than this triangle. Match the grains.")
        mean, precision = _updated(self.earlier, before, _repeated(before, triangle, links))
        missing = (0, triangle.shape[1] - 1 - links)
        mean = np.pad(mean[:links], missing)
        precision = np.pad(precision[:links], missing) * self.by_link(triangle)
        speaks = (mean > floor) & (precision > 0)
        return np.where(speaks, mean, np.nan), np.sqrt(quotient(1.0, precision))


def _standard_errors(triangle: Triangle) -> Array:
    try:
        return mack(triangle).factor_standard_error
    except InputError:  # Too few link ratios, so each is taken to be as unsure as it is large.
        return np.abs(chain_ladder(triangle).factors - 1)


def _read_credibility(given: Any) -> float | tuple[float, ...] | dict[str, float]:
    def checked(weight: object) -> float:
        if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= float(weight) <= 1:
            raise InputError(f"credibility must be above 0 and at most 1, not {weight!r}.")
        return float(weight)

    if hasattr(given, "items"):
        by_age = {str(age): checked(weight) for age, weight in given.items()}
        weights = tuple(by_age.values())
    else:
        weights = tuple(map(checked, given)) if np.ndim(given) else (checked(given),)
    if not any(weights):
        raise InputError(f"credibility must be above 0 and at most 1, not {given!r}.")
    if hasattr(given, "items"):
        return by_age
    return weights if np.ndim(given) else weights[0]


def _earlier_record(triangle: Triangle, prior: Prior | None) -> dict[str, Any]:
    """What a benchmark keeps of a fit: its triangle, and its stated beliefs about the factors."""
    mean = precision = np.zeros(triangle.shape[1] - 1)
    if prior is not None:
        low, mean, high = prior.at(np.array([[-1.0], [0.0], [1.0]]))
        precision = prior.stated / np.maximum((high - low) / 2, _LEAST_ERROR) ** 2
    return {
        "origins": list(triangle.origins),
        "ages": triangle.ages.tolist(),
        "origin_months": triangle.origin_months,
        "cumulative": triangle.cumulative.tolist(),
        "excluded": triangle.excluded.tolist(),
        "mean": mean.tolist(),
        "precision": precision.tolist(),
    }


def _earlier_triangle(earlier: dict[str, Any]) -> Triangle:
    return Triangle(
        earlier["cumulative"],
        origins=earlier["origins"],
        ages=earlier["ages"],
        origin_months=earlier["origin_months"],
        excluded=earlier["excluded"],
    )


def _updated(earlier: dict[str, Any], before: Triangle, repeated: Array) -> tuple[Array, Array]:
    """Each factor's mean and precision, from the earlier fit's beliefs and its link ratios.

    The ratios that are `repeated` are left out, since the new fit will count them.
    """
    pairs = link_pairs(before)
    variance = np.maximum(mack(before).sigma ** 2, _LEAST_VARIANCE)
    counted = pairs.informative & ~repeated
    weights = counted * np.abs(pairs.start) / variance
    precision = weights.sum(axis=0) + earlier["precision"]
    from_data = (weights * np.nan_to_num(pairs.ratios)).sum(axis=0)
    from_beliefs = np.multiply(earlier["precision"], earlier["mean"])
    return quotient(from_data + from_beliefs, precision, np.nan), precision


def _repeated(before: Triangle, now: Triangle, links: int) -> Array:
    """The earlier link ratios that `now` holds too: none, unless the two are the same account."""
    rows = {origin: row for row, origin in enumerate(now.origins)}
    old = before.link_ratios
    new = np.full(old.shape, np.nan)
    for row, origin in enumerate(before.origins):
        if origin in rows:
            new[row, :links] = now.link_ratios[rows[origin], :links]
    common = np.isfinite(old) & np.isfinite(new)
    # Any two accounts agree where neither moved.
    telling = common & ((old != 1) | (new != 1))
    alike = np.abs(new - old)[telling] <= _SAME_GROWTH * np.abs(old - 1)[telling]
    # Half will do, since cells may have been restated since.
    same_account = 2 * alike.sum() >= alike.size
    return common if same_account else np.zeros_like(common)


def benchmark(
    source: Any = None, credibility: Any = 0.5, *, developed: ArrayLike | None = None
) -> Benchmark:
    """Evidence on development from outside the triangle.

    Args:
        source: Development factors, as a list or by age in months; or an earlier `Fit`, which
            brings its own beliefs about the factors and any link ratios that the new triangle
            does not hold. Those that both hold are counted once.
        credibility: For factors, the weight they get against the model's own. For a fit, the
            share of its evidence that still counts. Give one number, or a list or a dict by age in
            months. An age that is left out gets none.
        developed: The share developed at each age, in place of factors.
    """
    if developed is not None:
        check_units("developed", as_beliefs(developed))
        shares = np.asarray(developed, float)
        if source is not None or shares.ndim != 1 or (shares <= 0).any():
            raise InputError("Give a benchmark either factors, or a list of positive shares.")
        source = shares[1:] / shares[:-1]
    # `Fit` is in a layer above this one, so a fit is known by what it holds.
    if hasattr(source, "reserves"):
        earlier = _earlier_record(source.triangle, source.priors.get("factors"))
        return Benchmark(credibility, earlier=earlier)
    if hasattr(source, "items"):
        return Benchmark(credibility, {str(age): factor for age, factor in source.items()})
    factors = getattr(source, "factors", source)  # A closed form's result has them.
    return Benchmark(credibility, np.asarray(factors).tolist())
