"""A prior on one named quantity: as a PyMC variable, and as NumPy draws and densities."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array, Tensor
from bayesreserve.core.words import NO_PRIOR, listed, number, number_range

# A distribution is kept as its quantiles at these normal scores: numbers can be saved, and one
# compiled model then serves every family.
SCORES = np.linspace(-4.0, 4.0, 33)
# The 95% point of the standard normal.
Z95 = 1.6448536269514722
# A uniform prior's very edge has an infinite score.
_FURTHEST = 1e6
# Beyond this score, the normal's tail is too small to change a double.
_TAIL_SCORE = 8
_QUADRATURE_POINTS = 3201
_INNER_KNOTS = SCORES[1:-1]
# The sd of a vague prior's log. 90% of it lies within a factor of 27 of the centre.
VAGUE_LOG_SD = 2.0
# A normal prior is vague if its sd is this many times its centre, and at least this large.
_VAGUE_SD = 10


@dataclass(frozen=True, eq=False, repr=False)
class Prior:
    """A rising function of standard normal scores z, one score for each element.

    On its own scale, which is log(value − floor), or the value itself if `floor` is None, it is
    centre + spread × z. A spread of 0 fixes an element. If `flat`, it is instead uniform from
    centre − spread to centre + spread. A `table`, of its values at `SCORES`, gives it any
    other shape; the centre and spread are then those of the nearest normal.

    Args:
        name: The name of the quantity's variable in the model and in the posterior.
        centre: The centre on its own scale, as one number or one for each element.
        spread: The standard deviation on its own scale; or if `flat`, half the width.
        floor: The value that it stays above. The default of 0 makes it log-normal, and None makes
            it normal.
        dim: The dimension of the elements, if there are several.
        correlation: The correlation between the scores of any two elements.
        flat: Whether it is uniform on its own scale.
        table: Its values on its own scale at 33 evenly spaced scores from −4 to 4, for a shape that
            is neither normal nor uniform.
        stated: Which elements the user stated a belief for.
        correlation_matrix: The correlation of each pair, if they are not all alike. Set it through
            `with_correlations`.
    """

    name: str
    # These two and `stated` may be given as numbers or lists, and are held as arrays.
    centre: Any
    spread: Any
    floor: float | None = 0.0
    dim: str | None = None
    correlation: float = 0.0
    flat: bool = False
    table: Array | None = None
    stated: Any = False
    correlation_matrix: Array | None = None

    def __post_init__(self) -> None:
        centre, spread, stated = np.broadcast_arrays(self.centre, self.spread, self.stated)
        object.__setattr__(self, "centre", centre.astype(float))
        object.__setattr__(self, "spread", spread.astype(float))
        object.__setattr__(self, "stated", stated.astype(bool))

    @classmethod
    def log_uniform(cls, name: str, low: float, high: float, floor: float = 0.0) -> Prior:
        """The reference prior for a scale, bounded so that predictions have a mean.

        Args:
            name: The name of the quantity's variable.
            low: The least that the value can lie above `floor`. It must be positive.
            high: The most that the value can lie above `floor`.
            floor: The value from which those two are measured.
        """
        return cls(name, np.log(low * high) / 2, np.log(high / low) / 2, floor, flat=True)

    @property
    def fixed(self) -> bool:
        """Whether every element is held at one value."""
        return not self.spread.any()

    @property
    def vague(self) -> Array:
        """Which elements nobody stated, and are so wide that their ends would mean nothing."""
        if self.floor is None:
            wide = self.spread >= _VAGUE_SD * np.maximum(np.abs(self.centre), 1)
        else:
            wide = self.spread >= VAGUE_LOG_SD
        return wide & ~self.stated

    def points(self) -> Array:
        """The 5%, 50% and 95% points on the first axis, and any elements on the last."""
        with np.errstate(over="ignore"):
            return self.at(np.reshape([-Z95, 0, Z95], (3, *self._broadcast_axes)))

    def __repr__(self) -> str:
        places_of: dict[str, list[int]] = {}
        for place, words in enumerate(self._in_words()):
            places_of.setdefault(words, []).append(place)
        title = self.name if self.dim is None else f"{self.name}, by {self.dim}"
        if len(places_of) < 2:
            return f"<Prior of {title}: {next(iter(places_of), 'it has no elements')}>"
        lines = [f"  [{listed(places)}] {words}" for words, places in places_of.items()]
        return "\n".join([f"<Prior of {title}:", *lines]) + ">"

    def _in_words(self) -> list[str]:
        """Each element's range. One that was left out of a belief has no spread to show."""
        silent = self.vague | (self.stated.any() & ~self.stated & (self.spread == 0))
        said = []
        for low, median, high, is_silent in zip(*map(np.ravel, (*self.points(), silent))):
            words = number_range(low, high)
            if low < high:
                words = f"90% from {words}, median {number(median)}"
            said.append(NO_PRIOR if is_silent else words)
        return said

    @property
    def gaussian(self) -> bool:
        """Whether it is normal on its own scale."""
        return self.table is None and not self.flat

    @property
    def covariance(self) -> Array:
        """The covariance between the elements of a Gaussian prior, on its own scale."""
        spread = np.atleast_1d(self.spread)
        if self.correlation_matrix is not None:
            return self.correlation_matrix * np.outer(spread, spread)
        own = (1 - self.correlation) * np.diag(spread**2)
        return own + self.correlation * np.outer(spread, spread)

    @property
    def correlations(self) -> Array:
        """The correlation between the scores of each pair of elements."""
        if self.correlation_matrix is not None:
            return self.correlation_matrix
        return np.where(np.eye(self.centre.size) > 0, 1.0, self.correlation)

    def with_correlations(self, matrix: Array) -> Prior:
        """A copy in which each pair of elements has its own correlation.

        Args:
            matrix: The correlations between the scores, of which none is 1 off the diagonal.
        """
        largest = float(np.abs(matrix - np.eye(len(matrix))).max())
        return replace(self, correlation=largest, correlation_matrix=matrix if largest else None)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        scores = np.linspace(-_TAIL_SCORE, _TAIL_SCORE, _QUADRATURE_POINTS)
        values = self.at(scores.reshape(scores.shape + self._broadcast_axes))
        heights = np.exp(-(scores**2) / 2)
        mean = np.average(values, axis=0, weights=heights)
        variance = np.average((values - mean) ** 2, axis=0, weights=heights)
        return mean, np.where(self.spread > 0, variance, 0.0)

    @property
    def mean(self) -> Array:
        """The mean of each element, by quadrature over the scores."""
        return self._moments[0]

    @property
    def variance(self) -> Array:
        """The variance of each element, in the quantity's own units."""
        return self._moments[1]

    @property
    def _root(self) -> Array:
        """It turns independent scores into those of `correlations`."""
        return np.linalg.cholesky(self.correlations)

    @property
    def _broadcast_axes(self) -> tuple[int, ...]:
        """The last axes of an array in which one number serves all the elements."""
        return (1,) * self.centre.ndim

    def held_at(self, value: Array | float) -> Prior:
        """A copy that is fixed, with no spread.

        Args:
            value: The value to hold the quantity at, as one number or one for each element.
        """
        return replace(self, centre=self.scaled(value), spread=0.0, flat=False, table=None)

    def scaled(self, value: Array | float) -> Array:
        """Values on the prior's own scale.

        Args:
            value: Values of the quantity itself, with any elements on the last axis.
        """
        if self.floor is None:
            return np.asarray(value, float)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(value - self.floor)

    def own_scale(self, variable: Tensor) -> Tensor:
        """A PyMC variable on the prior's own scale, as `scaled` gives for numbers.

        Args:
            variable: The quantity as a PyMC variable, such as `variable` returns.
        """
        return variable if self.floor is None else pt.log(variable - self.floor)

    def _lines(self) -> tuple[Array, Array, Array]:
        """A table as an intercept, a first slope, and the change of slope at each inner knot."""
        assert self.table is not None
        slopes = np.diff(self.table) / np.diff(SCORES)
        first_slope = slopes[..., 0]
        intercept = self.table[..., 0] - first_slope * SCORES[0]
        return intercept, first_slope, np.diff(slopes)

    def at(self, scores: ArrayLike) -> Array:
        """The values at these normal scores.

        Args:
            scores: Standard normal scores, with any elements on the last axis. A score of 0 gives
                the median.
        """
        from scipy.special import erf

        z = np.asarray(scores, float)
        if self.table is not None:
            intercept, slope, kinks = self._lines()
            past_knots = np.maximum(z[..., None] - _INNER_KNOTS, 0)
            scaled = intercept + slope * z + (kinks * past_knots).sum(-1)
        elif self.flat:
            scaled = self.centre + self.spread * erf(z / np.sqrt(2))
        else:
            scaled = self.centre + self.spread * z
        return scaled if self.floor is None else self.floor + np.exp(scaled)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Random values of the quantity, with any elements on the last axis.

        Args:
            shape: The shape of the draws, such as (chains, draws).
            rng: The NumPy generator of random numbers.
        """
        own = rng.standard_normal(shape + self.centre.shape)
        if self.correlation_matrix is not None:
            return self.at(own @ self._root.T)
        common = rng.standard_normal(shape + self._broadcast_axes)
        return self.at(np.sqrt(1 - self.correlation) * own + np.sqrt(self.correlation) * common)

    def scores(self, value: Array | float) -> tuple[Array, Array]:
        """The inverse of `at`, and the slope of the prior's own scale against the score there.

        Args:
            value: Values of the quantity itself, with any elements on the last axis.
        """
        from scipy.special import erfinv

        scaled = self.scaled(value)
        if self.table is not None:
            return self._scores_in_table(scaled)
        spread = np.where(self.spread > 0, self.spread, 1.0)
        if self.flat:
            z = np.sqrt(2) * erfinv((scaled - self.centre) / spread)
            return z, spread * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2)
        return (scaled - self.centre) / spread, np.broadcast_to(spread, scaled.shape)

    def _scores_in_table(self, scaled: Array) -> tuple[Array, Array]:
        """Scores and slopes by interpolation. The first and last pieces carry on without end."""
        assert self.table is not None
        knots_below = (scaled[..., None] > self.table).sum(-1)
        piece = np.clip(knots_below - 1, 0, len(SCORES) - 2)
        table = np.broadcast_to(self.table, (*scaled.shape, len(SCORES)))
        low = np.take_along_axis(table, piece[..., None], -1)[..., 0]
        high = np.take_along_axis(table, piece[..., None] + 1, -1)[..., 0]
        slope = np.where(self.spread > 0, (high - low) / (SCORES[1] - SCORES[0]), 1.0)
        return SCORES[piece] + (scaled - low) / slope, slope

    def density(self, value: ArrayLike) -> Array:
        """Each element's own probability density, in the quantity's units. A fixed one has NaN.

        Args:
            value: Values of the quantity itself, with any elements on the last axis.
        """
        values = np.asarray(value, float)
        with np.errstate(divide="ignore", invalid="ignore"):
            z, slope = self.scores(values)
            stretch = slope if self.floor is None else slope * (values - self.floor)
            heights = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / stretch
        # Only a value that the prior rules out has no score.
        heights = np.where(np.isfinite(z) | np.isnan(values), heights, 0.0)
        return np.where(self.spread > 0, heights, np.nan)

    def log_density(self, value: Array) -> Array:
        """The joint log density of the elements that are not fixed, on the prior's own scale.

        Args:
            value: Values of the quantity itself, with any elements on the last axis.
        """
        z, slope = self.scores(value)
        if self.dim is None:
            z = z[..., None]
            slope = slope[..., None]
        counted = np.flatnonzero(self.spread > 0)
        if self.correlation == 1:  # They move as one, so the first stands for all.
            counted = counted[:1]
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.correlation_matrix is None:
                density = _normal_log_density(z[..., counted], self.correlation)
            else:
                matrix = self.correlation_matrix[np.ix_(counted, counted)]
                density = _general_log_density(z[..., counted], matrix)
            density = density - np.log(slope[..., counted]).sum(-1)
        return np.where(np.isnan(density), -np.inf, density)

    @property
    def _form(self) -> Literal["fixed", "plain", "scored"]:
        """How PyMC holds it: as a constant, as a normal or log-normal, or by way of its scores."""
        if self.fixed:
            return "fixed"
        independent = self.spread.all() and not self.correlation
        if self.gaussian and independent and self.floor in (None, 0):
            return "plain"
        return "scored"

    @property
    def structure(self) -> tuple[object, ...]:
        """What `variable` depends on, other than the values in `data`."""
        shapes = {name: np.shape(value) for name, value in self.data.items()}
        return self.name, self.dim, self._form, self.flat, self.correlation == 1, shapes

    @property
    def data(self) -> dict[str, Array | float]:
        """Its settings, under the names that they have as `pm.Data`."""
        settings = {"centre": self.centre, "spread": self.spread}
        if self.table is not None:
            intercept, slope, kinks = self._lines()
            settings = {"centre": intercept, "spread": slope, "kinks": kinks}
        if self.floor is not None:
            settings["floor"] = float(self.floor)
        if self.correlation_matrix is not None:
            settings["root"] = self._root
        elif self.correlation:
            settings["correlation"] = float(self.correlation)
        return {f"{self.name}_{setting}": value for setting, value in settings.items()}

    def start(self, value: Array | float) -> dict[str, Array]:
        """A `Blueprint`'s start that puts this quantity at `value`.

        Args:
            value: The value of the quantity itself at which NUTS is to start.
        """
        if self._form == "plain":
            name = self.name if self.floor is None else f"{self.name}_log__"
            return {name: self.scaled(value)}
        scores, _ = self.scores(value)
        scores = np.clip(np.nan_to_num(scores), -_TAIL_SCORE, _TAIL_SCORE)
        if self.correlation_matrix is not None:
            scores = np.linalg.solve(self._root, scores)
        return {f"{self.name}_score": scores}

    def free_values(self, value: Array, rng: np.random.Generator) -> dict[str, Array]:
        """Draws of the scores that `variable` declares, given draws of the quantity itself.

        Args:
            value: Draws of the quantity, with any elements on the last axis.
            rng: The NumPy generator for any scores that the values do not determine.
        """
        if self._form != "scored":
            return {}
        free = self.spread > 0
        rho = self.correlation
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.where(free, np.clip(self.scores(value)[0], -_FURTHEST, _FURTHEST), 0.0)
        if self.correlation_matrix is not None:
            # Fresh independent scores, moved as little as will give the free elements theirs.
            fresh, root = rng.standard_normal(value.shape), self._root[free]
            gap = scores[..., free] - fresh @ root.T
            return {f"{self.name}_score": fresh + gap @ np.linalg.pinv(root).T}
        if not rho:
            return {f"{self.name}_score": np.where(free, scores, rng.standard_normal(value.shape))}
        # The common score is drawn given the free elements', and a fixed element's given that.
        precision = 1 - rho + rho * free.sum()
        common = np.sqrt(rho) * scores.sum(axis=-1) / precision
        common += np.sqrt((1 - rho) / precision) * rng.standard_normal(common.shape)
        if rho == 1:
            return {f"{self.name}_common": common}
        unused = rng.normal(np.sqrt(rho) * common[..., None], np.sqrt(1 - rho), value.shape)
        return {f"{self.name}_common": common, f"{self.name}_score": np.where(free, scores, unused)}

    def _declare_scores(self, correlation: Tensor | None) -> Tensor:
        """Standard normal scores in the current model, correlated through one that all share."""
        if correlation is None:
            return pm.Normal(f"{self.name}_score", dims=self.dim)
        common = pm.Normal(f"{self.name}_common")
        if self.correlation == 1:
            return common * np.ones(self.centre.shape)
        shared = pt.sqrt(correlation) * common
        own_sd = pt.sqrt(1 - correlation)
        return pm.Normal(f"{self.name}_score", shared, own_sd, dims=self.dim)

    @property
    def is_plain_normal(self) -> bool:
        """Whether its elements are independent, and each is normal or fixed."""
        return self.gaussian and self.floor is None and not self.correlation

    def settings(self) -> dict[str, Tensor]:
        """`data` as `pm.Data` in the current model, by the name of each setting."""
        model = pm.modelcontext(None)
        return {
            name.rpartition("_")[2]: model[name] if name in model else pm.Data(name, value)
            for name, value in self.data.items()
        }

    def variable_near(self, near: Tensor, unit: Tensor) -> Tensor:
        """`variable` for a plain normal, with its posterior's rough mean and sd to guide NUTS.

        Args:
            near: The posterior's rough mean, for each element.
            unit: The posterior's rough standard deviation, for each element.
        """
        from bayesreserve.priors import standardised

        settings = self.settings()
        centre, spread = settings["centre"], settings["spread"]
        if self._form == "plain":
            return standardised.normal(self.name, centre, spread, near, unit, self.dim)
        if self._form == "fixed":
            return self.variable()
        score_near = pt.switch(spread > 0, (near - centre) / spread, 0)
        score_unit = pt.switch(spread > 0, unit / spread, 1)
        score = standardised.normal(
            f"{self.name}_score", 0.0, 1.0, score_near, score_unit, self.dim
        )
        return pm.Deterministic(self.name, centre + spread * score, dims=self.dim)

    def variable(self) -> Tensor:
        """Declare the quantity, under its name, in the current `pm.Model`."""
        settings = self.settings()
        centre, spread = settings["centre"], settings["spread"]
        if self._form == "plain":
            family = pm.Normal if self.floor is None else pm.LogNormal
            return family(self.name, centre, spread, dims=self.dim)
        scaled = centre
        if self._form == "scored":
            z = self._declare_scores(settings.get("correlation"))
            if "root" in settings:
                z = settings["root"] @ z
            scaled = centre + spread * (pt.erf(z / np.sqrt(2)) if self.flat else z)
            if "kinks" in settings:
                past_knots = pt.maximum(z[..., None] - _INNER_KNOTS, 0)
                scaled = scaled + (settings["kinks"] * past_knots).sum(-1)
        # Times 1, so that a fixed value is a variable of its own, and not the `pm.Data` itself.
        value = scaled * 1.0 if self.floor is None else settings["floor"] + pt.exp(scaled)
        return pm.Deterministic(self.name, value, dims=self.dim)


def matching(
    mean: Array | float, sd: Array | float, floor: float | None
) -> tuple[Array | float, Array | float]:
    """The centre and spread of the Gaussian prior that has this mean and standard deviation."""
    if floor is None:
        return mean, sd
    variance = np.log1p((sd / (mean - floor)) ** 2)
    return np.log(mean - floor) - variance / 2, np.sqrt(variance)


def _general_log_density(z: Array, correlations: Array) -> Array:
    """The joint log density of standard normals on the last axis, with these correlations."""
    distance = (z @ np.linalg.inv(correlations) * z).sum(-1)
    return -(distance + np.linalg.slogdet(2 * np.pi * correlations)[1]) / 2


def _normal_log_density(z: Array, correlation: float) -> Array:
    """The joint log density of standard normals on the last axis, each pair equally correlated."""
    count = z.shape[-1]
    rho = correlation if count > 1 else 0.0
    # The correlation matrix has this eigenvalue once, and 1 − ρ for the rest.
    common = 1 + (count - 1) * rho
    distance = ((z**2).sum(-1) - rho / common * z.sum(-1) ** 2) / (1 - rho)
    volume = count * np.log(2 * np.pi) + (count - 1) * np.log1p(-rho) + np.log(common)
    return -(distance + volume) / 2
