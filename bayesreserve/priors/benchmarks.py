"""A development pattern from elsewhere, or an earlier fit, with a credibility weight."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bayesreserve.classical import mack
from bayesreserve.core.errors import InputError
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.links import link_pairs
from bayesreserve.priors.beliefs import as_beliefs, members
from bayesreserve.priors.quantities import check_units
from bayesreserve.priors.resolution import aligned

_LEAST_ERROR = 1e-5


@dataclass(frozen=True, repr=False, eq=False)
class Benchmark:
    """Outside evidence on the development factors. Make one with `benchmark`."""

    credibility: float
    factors: Any = None
    # An earlier fit: its triangle, and the mean and precision of any factors it was given.
    earlier: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        weight = self.credibility
        if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 < weight <= 1:
            raise InputError(f"credibility must be above 0 and at most 1, not {weight!r}.")
        if (self.factors is None) == (self.earlier is None):
            raise InputError("A benchmark needs development factors, or an earlier fit.")
        factors = as_beliefs(self.factors)
        check_units("factors", factors)
        if any(belief._kind != "fixed" for belief in members(factors)):
            raise InputError("A benchmark's factors are numbers; its credibility sets their range.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Benchmark) and self._text() == other._text()

    def __hash__(self) -> int:
        return hash(self._text())

    def _text(self) -> str:
        """To compare by, since an earlier triangle holds NaN, which does not equal itself."""
        return json.dumps(self.to_spec(), sort_keys=True, default=str)

    def __repr__(self) -> str:
        source = "a benchmark pattern" if self.earlier is None else "an earlier fit"
        return f"{source}, with credibility {self.credibility:g}"

    def to_spec(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def moments(self, triangle: Triangle, floor: float | None) -> tuple[Array, Array]:
        """The mean and sd that it gives each factor; NaN where it is silent."""
        if self.earlier is not None:
            return self._from_earlier(triangle, -np.inf if floor is None else floor)
        each = aligned("benchmark", as_beliefs(self.factors), triangle.ages[:-1].tolist(), "link")
        mean = np.array([np.nan if belief is None else belief._numbers[0] for belief in each])
        # A prior of this variance takes the weight `credibility` against the data's factor.
        own = np.maximum(mack(triangle).factor_standard_error, _LEAST_ERROR)
        return mean, own * np.sqrt(1 / self.credibility - 1)

    def _from_earlier(self, triangle: Triangle, floor: float) -> tuple[Array, Array]:
        """The earlier fit's prior times its data, less the data that `triangle` repeats."""
        assert self.earlier is not None
        held = self.earlier
        before = Triangle(
            held["cumulative"],
            origins=held["origins"],
            ages=held["ages"],
            origin_months=held["origin_months"],
            excluded=held["excluded"],
        )
        links = min(before.shape[1], triangle.shape[1]) - 1
        if (before.ages[: links + 1] != triangle.ages[: links + 1]).any():
            raise InputError("The earlier fit has other ages than this triangle. Match the grains.")
        pairs, variance = link_pairs(before), np.maximum(mack(before).sigma ** 2, 1e-12)
        fresh = pairs.informative & ~_repeated(before, triangle, links)
        weights = fresh * np.abs(pairs.start) / variance
        precision = weights.sum(axis=0) + held["precision"]
        total = (weights * np.nan_to_num(pairs.ratios)).sum(axis=0)
        mean = quotient(total + np.multiply(held["precision"], held["mean"]), precision, np.nan)
        sd = np.sqrt(quotient(1.0, precision * self.credibility))
        missing = (0, triangle.shape[1] - 1 - links)
        mean = np.pad(np.where(mean > floor, mean, np.nan)[:links], missing, constant_values=np.nan)
        return mean, np.pad(sd[:links], missing)


def _repeated(before: Triangle, now: Triangle, links: int) -> Array:
    """The earlier link ratios that `now` holds too: none, unless the two are the same account."""
    rows = {origin: row for row, origin in enumerate(now.origins)}
    old, new = before.link_ratios, np.full(before.link_ratios.shape, np.nan)
    for row, origin in enumerate(before.origins):
        if origin in rows:
            new[row, :links] = now.link_ratios[rows[origin], :links]
    common = np.isfinite(old) & np.isfinite(new)
    telling = common & ((old != 1) | (new != 1))
    # A few cells may have been restated since.
    alike = np.abs(new - old)[telling] <= 0.02 * np.abs(old - 1)[telling]
    return common & (2 * alike.sum() >= alike.size)


def benchmark(source: Any = None, credibility: float = 0.5, *, developed: Any = None) -> Benchmark:
    """Evidence on development from outside the triangle.

    Args:
        source: Development factors, as a list or by age in months; or an earlier `Fit`, which
            brings its own beliefs about the factors and any link ratios that the new triangle
            does not hold. Those that both hold are counted once.
        credibility: For factors, the weight they get against the triangle's own. For a fit, the
            share of its evidence that still counts.
        developed: The share developed at each age, in place of factors.
    """
    if developed is not None:
        check_units("developed", as_beliefs(developed))
        shares = np.asarray(developed, float)
        if source is not None or shares.ndim != 1 or (shares <= 0).any():
            raise InputError("Give a benchmark either factors, or a list of positive shares.")
        source = shares[1:] / shares[:-1]
    if not hasattr(source, "reserves"):
        if hasattr(source, "items"):
            return Benchmark(credibility, {str(age): value for age, value in source.items()})
        return Benchmark(credibility, np.asarray(getattr(source, "factors", source)).tolist())
    triangle, prior = source.triangle, source.priors.get("factors")
    mean = precision = np.zeros(triangle.shape[1] - 1)
    if prior is not None:
        low, mean, high = prior.at(np.array([[-1.0], [0.0], [1.0]]))
        precision = prior.stated / np.maximum((high - low) / 2, _LEAST_ERROR) ** 2
    earlier = {
        "origins": list(triangle.origins),
        "ages": triangle.ages.tolist(),
        "origin_months": triangle.origin_months,
        "cumulative": triangle.cumulative.tolist(),
        "excluded": triangle.excluded.tolist(),
        "mean": mean.tolist(),
        "precision": precision.tolist(),
    }
    return Benchmark(credibility, earlier=earlier)
