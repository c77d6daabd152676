"""The default model's equations on one triangle: response, regressors and deviations.

models/default.md gives the maths. Learning, fitting and simulation all read it from here.
"""

from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.core.types import Array, Tensor
from bayesreserve.data import Triangle
from bayesreserve.models.default import by_hand
from bayesreserve.models.default.learnt import chance, learnt
from bayesreserve.models.default.scale import expected_ultimates


class Kind(NamedTuple):
    """One equation: the amounts that it develops, and whether it reads both paid and reported."""

    amounts: str
    paired: bool

    @property
    def linear_range(self) -> float:
        """The share of the ultimate above which the response is logarithmic."""
        paid_alone = self.amounts == "paid" and not self.paired
        return by_hand.LINEAR_RANGE_PAID if paid_alone else by_hand.LINEAR_RANGE

    @property
    def floor(self) -> float:
        """The least noise of the response, so that ages with no movement do not collapse it."""
        share = by_hand.LEAST_NOISE_PAIRED if self.paired else by_hand.LEAST_NOISE
        return share / self.linear_range

    @property
    def one_offs(self) -> float:
        """The chance a year of a one-off in an origin's future."""
        return by_hand.ONE_OFF_CHANCE_PAIRED if self.paired else by_hand.ONE_OFF_CHANCE

    @property
    def one_off_mean(self) -> float:
        """What one-offs add to a year's step, in standard deviations of the step."""
        return self.one_offs * by_hand.WILD_CELL * (2 * by_hand.ONE_OFF_UPWARD - 1)

    def case_term(self, case: Tensor, math: ModuleType = np) -> Tensor:
        """What the log noise follows, from the case reserve on the scale of the response."""
        bounded = self.linear_range * abs(case) / (1 + abs(case))
        return math.log((by_hand.LEAST_CASE + bounded) / CASE_UNIT)


KINDS = {
    "paid_alone": Kind("paid", paired=False),
    "reported_alone": Kind("reported", paired=False),
    "reported": Kind("reported", paired=True),
    "paid": Kind("paid", paired=True),
}
# The parts of a company's own deviation whose sizes are learnt. "departure" follows them.
PARTS = ("lasting", "slope", "level", "calendar", "drift")
# The units of the learnt coefficients of age and of the case reserve. Any others give the same fit.
AGE_UNIT, CASE_UNIT = 3.0, 0.1


class State(NamedTuple):
    """Where cells start from, in shares of the expected ultimate. Movements are over a year.

    `amount` is what a lone equation develops, or else paid; `now` is this step's reported rate.
    """

    amount: Array
    movement: Array
    reported: Any = None
    now: Any = None


class Terms(NamedTuple):
    """What the state gives the coefficients of the mean and of the log noise, and the effects.

    Effects multiply 1, the case reserve (or the last movement), or the origin's level to date.
    """

    mean: list[Any]
    noise: list[Any]
    effects: list[Any]


def drivers(name: str, state: State, math: Any = np) -> Terms:
    """`math` is NumPy for the past, and PyTensor for the future."""
    kind, amounts, level = KINDS[name], [state.movement], state.amount
    if kind.paired:
        level, case = state.reported, state.reported - state.amount
        amounts = [case, state.now, state.movement] if name == "paid" else [case, state.movement]
    main, *others = (math.arcsinh(x / kind.linear_range) for x in amounts)
    level, noise = math.arcsinh(level - 1) / kind.linear_range, [1.0]
    # Both limits stop a simulated path from feeding on its own size.
    if kind.paired:
        noise.append(kind.case_term(main, math))
    return Terms([1.0, level, main, *others], noise, [1.0, math.tanh(main), level])


def step_mean(yearly: Any, years: Any, math: Any = np) -> Any:
    """The mean response of a step, from that of a year at the same rate."""
    return yearly if np.all(years == 1) else math.arcsinh(np.sqrt(years) * math.sinh(yearly))


def calendar_years(triangle: Triangle) -> Array:
    """Origin × link: the year in which each step ends, with 0 for the twelve months to date."""
    return -((triangle.valuation - triangle.valuations[:, 1:]) // 12)


def _persistence(x: Array, correlation: float) -> Array:
    return correlation ** np.abs(x[:, None] - x)


def _leading(kernel: Array, rank: int) -> Array:
    """The few columns whose products best match `kernel`."""
    values, vectors = np.linalg.eigh(kernel)
    root = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :rank]
    # An eigenvector's sign is the library's whim, and saved draws must mean the same everywhere.
    return root * np.where(root[0] < 0, -1, 1)


@dataclass(frozen=True, eq=False)
class Equation:
    """One equation's view of a triangle. Arrays are origin × link, for the step after each age."""

    name: str
    triangle: Triangle
    scale: Array

    @property
    def kind(self) -> Kind:
        return KINDS[self.name]

    @cached_property
    def years(self) -> Array:
        """The length of each step."""
        return np.diff(self.triangle.ages) / 12

    @cached_property
    def age(self) -> Array:
        """Years from the average accident to each step's middle: 1, 2, 3... if all is yearly."""
        ages = self.triangle.ages
        middle = (ages[1:] + ages[:-1]) / 2
        return (middle - np.minimum(middle, self.triangle.origin_months) / 2) / 12

    @cached_property
    def year_back(self) -> Array:
        """For each age, the column a year before it, or -1 if that is before the first."""
        return np.searchsorted(self.triangle.ages, self.triangle.ages - 12, side="right") - 1

    def shares(self, amounts: Any) -> Array:
        return amounts / np.where(self.scale == 0, np.nan, self.scale)[:, None]

    @cached_property
    def unit(self) -> Array:
        """The response is asinh(increment / unit). Shorter steps are noisier for their length."""
        return self.kind.linear_range * np.sqrt(self.years)

    def _movements(self, shares: Array) -> Array:
        """Over the year to each age. One that a hole hides is taken as usual for its age."""
        moved = shares - np.where(self.year_back < 0, 0.0, shares[:, self.year_back])
        usual = np.nansum(moved, axis=0) / np.maximum(np.isfinite(moved).sum(axis=0), 1)
        return np.where(np.isfinite(moved), moved, usual)

    @cached_property
    def history(self) -> State:
        """The state at every age, of which the last starts no step."""
        amount = self.shares(self.triangle.cumulative)
        if not self.kind.paired:
            return State(amount, self._movements(amount))
        reported = self.shares(self.triangle.reported)
        now = np.diff(reported, axis=1, append=np.nan) / np.append(self.years, 1)
        return State(amount, self._movements(amount), reported, now)

    @cached_property
    def observed(self) -> Array:
        """The response, and NaN where there is none to learn from."""
        state = self.history
        own = state.reported if self.name == "reported" else state.amount
        known = self.triangle.usable[:, 1:] & (self.scale != 0)[:, None]
        if self.kind.paired:
            known = known & np.isfinite(state.now[:, :-1])
        return np.where(known, np.arcsinh(np.diff(own, axis=1) / self.unit), np.nan)

    @cached_property
    def seen(self) -> Array:
        return np.isfinite(self.observed)

    @cached_property
    def past(self) -> Terms:
        """`drivers` at every step, with zeros standing in for an unknown state."""
        state = State(*(np.nan_to_num(x[:, :-1]) for x in self.history if x is not None))
        shape = state.amount.shape
        groups = drivers(self.name, state)
        return Terms(*([np.broadcast_to(term, shape) for term in group] for group in groups))

    def rows(self, basis: Array) -> Array:
        """Origin × link × effect: `basis` times each effect's driver, for the steps to date."""
        return basis * np.dstack(self.past.effects)[..., self.driver]

    @cached_property
    def by_age(self) -> tuple[Array, Array]:
        """Link × driver × coefficient: how each of the industry's bears on the mean and log sd."""
        later, count = np.maximum(self.age - 1, 0), len(self.past.mean)
        fading = by_hand.FADING_FAST, by_hand.FADING_SLOW, by_hand.FADING_EARLIEST
        (fast, slow, earliest), one = (np.exp(-later / x) for x in fading), np.ones_like(later)
        mean = [(0, fast), (0, slow), (0, earliest), (1, fast), (1, slow)]
        mean += [(driver, weight) for driver in range(2, count) for weight in (one, fast, slow)]
        noise = [(0, one), (0, later / AGE_UNIT), *([(1, one)] if self.kind.paired else [])]
        first, second = (
            np.dstack([np.outer(weight, np.eye(terms[-1][0] + 1)[k]) for k, weight in terms])
            for terms in (mean, noise)
        )
        return first, second

    @cached_property
    def log_age(self) -> Array:
        """What a company's own noise slope multiplies."""
        return np.log(np.maximum(self.age, by_hand.YOUNGEST_AGE) / by_hand.MIDDLE_AGE)

    @cached_property
    def size_terms(self) -> Array:
        """Link × 2: the regressors of the log size of each part. Sizes hold beyond the panel."""
        later = np.minimum(self.age, by_hand.OLDEST_AGE) - 1
        return np.column_stack([np.ones(len(later)), later / AGE_UNIT])

    @cached_property
    def stays_dormant(self) -> Array:
        """By link: the chance that a dormant origin does not move in this step."""
        coefficients = learnt().dormant_paired if self.kind.paired else learnt().dormant
        return chance(coefficients, np.log(self.age)) ** self.years

    @cached_property
    def blocks(self) -> dict[str, Array]:
        """By part: origin × link × effect."""
        year, few = calendar_years(self.triangle), by_hand.COMPONENTS
        years, index = np.unique(year, return_inverse=True)
        index = index.reshape(year.shape)
        # Development changes fastest at first, so ages are as far apart as their ratio makes them.
        by_age = _persistence(np.log2(self.age), by_hand.AGE_CORRELATION)
        # Short steps show a sharp peak in the pattern, which a few components would take for noise.
        departures = few if self.years.min() >= 1 else by_hand.PATTERN_COMPONENTS
        blocks = {
            "lasting": _leading(by_age, by_hand.PATTERN_COMPONENTS)[None],
            "slope": _leading(by_age, few)[None],
            "level": np.ones((1, 1, 1)),
            "calendar": np.linalg.cholesky(_persistence(years, by_hand.SHOCK_CORRELATION))[index],
            "drift": _leading(_persistence(years, by_hand.YEAR_CORRELATION), few)[index],
            "departure": _leading(by_age, departures)[None] / self.kind.linear_range,
        }
        return {
            name: np.broadcast_to(block, (*year.shape, block.shape[2]))
            * np.sqrt(self.years)[:, None]
            for name, block in blocks.items()
        }

    @cached_property
    def basis(self) -> Array:
        """Origin × link × effect: the shape of each effect, before its size and driver."""
        return np.dstack(list(self.blocks.values()))

    @cached_property
    def part(self) -> Array:
        """The part that each effect belongs to."""
        return np.concatenate([[name] * block.shape[2] for name, block in self.blocks.items()])

    @cached_property
    def driver(self) -> Array:
        """Which of `Terms.effects` each effect multiplies."""
        main = np.isin(self.part, ["slope", "drift", *([] if self.kind.paired else ["calendar"])])
        return main + 2 * (self.part == "level")

    @cached_property
    def informed(self) -> Array:
        """All effects but the shocks of future years."""
        past = ~self.triangle.future[:, 1:] & (self.triangle.calendar[:, 1:] <= 0)
        return (self.part != "calendar") | self.basis[past].any(axis=0)


def equation_names(triangle: Triangle) -> tuple[str, ...]:
    """The equations for what a triangle holds, in the order that they are simulated."""
    if triangle.paid is not None and triangle.reported is not None:
        latest = triangle.reported[np.arange(triangle.shape[0]), triangle.latest_index]
        if np.isfinite(latest[triangle.future.any(axis=1)]).all() and np.nansum(latest):
            return ("reported", "paid")
    return ("reported_alone",) if triangle.basis == "reported" else ("paid_alone",)


def has_case_reserves(triangle: Triangle) -> bool:
    """False if reported amounts only repeat the paid."""
    reported = triangle.reported
    return reported is not None and bool(np.nansum(np.abs(reported - triangle.cumulative)))


def scaled_equation(name: str, triangle: Triangle, known: Triangle | None = None) -> Equation:
    """The equation, scaled by what was `known`: by default, the whole triangle."""
    known = known or triangle
    known = known.only("reported") if KINDS[name].paired else known
    return Equation(name, triangle, expected_ultimates(known))
