"""One equation with its industry values put in: a Gaussian regression, given the noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.core.types import Array
from bayesreserve.models.components.weighted_regression import Grids, WeightedRegression
from bayesreserve.models.default import by_hand, statement
from bayesreserve.models.default.equations import PARTS, Equation, step_mean
from bayesreserve.models.default.mode import Problem
from bayesreserve.sampling import Group

# The prior sd of a size that is to stay where it is.
_HELD = 1e-3


class Coefficients(NamedTuple):
    """One equation's, for one line: of its mean, of its log noise, and of each part's log size.

    The rows of `sizes` multiply 1, the age and the log noise. `usual` is the line's log noise
    level and its noise slope.
    """

    mean: Array
    noise: Array
    sizes: Array
    usual: Array


@dataclass(frozen=True, eq=False)
class Regression:
    """Grids are origin × link.

    Attributes:
        trust: What divides each cell's variance.
    """

    equation: Equation
    industry: Coefficients
    trust: Array | float = 1.0

    @property
    def amounts(self) -> str:
        return self.equation.kind.amounts

    @cached_property
    def labels(self) -> list[str]:
        parts = self.equation.part[self.equation.informed].tolist()
        return [f"{part} {parts[: k + 1].count(part)}" for k, part in enumerate(parts)]

    @cached_property
    def basis(self) -> Array:
        """Origin × link × effect, at the industry's sizes."""
        equation = self.equation
        sizes = np.exp(equation.size_terms @ self.industry.sizes[:2])
        parts = equation.part[:, None] == np.array(PARTS)
        size = np.where(parts.any(axis=1), sizes @ parts.T, 1.0)
        return equation.basis * size

    @cached_property
    def by_link(self) -> tuple[Array, Array]:
        """Link × driver: the industry's coefficients of the mean response, and of the log sd."""
        mean, noise = self.equation.by_age
        return mean @ self.industry.mean, noise @ self.industry.noise

    @property
    def shock_power(self) -> float:
        """The power of the noise that a calendar year's shock follows."""
        return float(self.industry.sizes[2, PARTS.index("calendar")])

    @property
    def usual_departure(self) -> float:
        """The industry's pattern is learnt on years, so it says less about shorter steps."""
        return by_hand.DEPARTURE / min(float(np.median(self.equation.years)), 1.0)

    def variance(self, cells: Any, noise: Any, slope: Any) -> Array:
        x = self.grids
        return statement.variance(
            self.equation.name, x.log_sd[cells], x.log_age[cells], noise, slope, np
        )

    def effect_sd(self, noise: Any, drift: Any, departure: Any) -> Array:
        return statement.effect_sd(self.effects, noise, drift, departure, np)

    @cached_property
    def grids(self) -> Group:
        """Origin × link: what the model needs of each step from a known state."""
        equation, terms = self.equation, self.equation.past
        shape = equation.seen.shape
        yearly = sum(term * self.by_link[0][:, k] for k, term in enumerate(terms.mean))
        return Group(
            response=np.nan_to_num(equation.observed),
            mean=step_mean(yearly, equation.years),
            rows=equation.rows(self.basis)[..., equation.informed],
            log_sd=(np.dstack(terms.noise) * self.by_link[1]).sum(axis=-1),
            log_age=np.broadcast_to(equation.log_age, shape),
            trust=np.ones(shape) * self.trust,
        )

    def component(self, seen: Array, past: Array) -> WeightedRegression:
        grids = dict(self.grids)
        spread = {name: grids.pop(name) for name in ("log_sd", "log_age")}
        if not self.equation.kind.paired:  # With no case reserves, the noise follows the age alone.
            spread = {name: np.array(grid[0]) for name, grid in spread.items()}
        shared = np.isin(self.equation.part, ["lasting", "departure"])[self.equation.informed]
        return WeightedRegression.of(self.amounts, Grids(grids, spread, shared, seen, past))

    @cached_property
    def effects(self) -> Group:
        """How the effects that the data bear on follow the noise, drift and departure."""
        equation, part = self.equation, self.equation.part
        kinds = {
            "power": (part[:, None] == np.array(PARTS)) @ self.industry.sizes[2],
            "drifting": part == "drift",
            "departing": part == "departure",
        }
        return Group(
            {key: 1.0 * x[equation.informed] for key, x in kinds.items()}, name=equation.name
        )

    @cached_property
    def problem(self) -> Problem:
        """The observed cells, under the default priors or the normals nearest to them."""
        x, effects, kind = self.grids, self.effects, self.equation.kind
        loadings = [effects.power, 0 * effects.power, effects.drifting, effects.departing]
        drift = by_hand.SIZE_SPREAD if kind.paired else _HELD
        cells = (y[self.equation.seen] for y in (x.response - x.mean, x.rows, x.log_sd, x.log_age))
        gap, rows, log_sd, log_age = cells
        centre = np.array([*self.industry.usual, -(drift**2) / 2, np.log(self.usual_departure)])
        spread = np.array(
            [by_hand.SIZE_SPREAD, by_hand.SIZE_SPREAD, drift, by_hand.DEPARTURE_SPREAD]
        )
        return Problem(
            gap, rows, log_sd, log_age, kind.floor, np.column_stack(loadings), centre, spread
        )

    @cached_property
    def past(self) -> dict[str, Array]:
        """What the future of a view starts from."""
        equation, history = self.equation, self.equation.history
        ahead, back = equation.triangle.future, equation.year_back
        # A hole a year before hides a movement, which is then taken as usual for its age.
        hidden = 1.0 * ((np.isnan(history.amount) & ~ahead)[:, back] & (back >= 0))
        return {
            "ahead": ahead,
            "scale": equation.scale,
            "year_back": back,
            "hidden": hidden,
            "movement": history.movement,
            "stays_dormant": equation.stays_dormant,
        }

    @cached_property
    def future(self) -> dict[str, Any]:
        """The future's effects are those that the data bear on, and then the shocks to come."""
        equation, history = self.equation, self.equation.history
        order = np.argsort(~equation.informed, kind="stable")
        basis = self.basis[equation.triangle.future[:, 1:]][:, order]
        chosen = (np.flatnonzero(equation.driver[order] == k) for k in range(3))
        shares = history.reported if equation.name == "reported" else history.amount
        return {
            "name": equation.name,
            "amounts": self.amounts,
            "one_offs": equation.kind.one_offs * equation.years,
            "shock_power": self.shock_power,
            "parts": tuple({"effects": x, "basis": basis[:, x]} for x in chosen),
            "future_shocks": int((~equation.informed).sum()),
            "shares": np.nan_to_num(shares),
            "mean": self.by_link[0],
            "noise": self.by_link[1],
            "log_age": equation.log_age,
            "years": tuple(equation.years.tolist()),
            "part": None,
        }
