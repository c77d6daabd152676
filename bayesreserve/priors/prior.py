"""A prior on one named quantity: as a PyMC variable, and as NumPy draws and densities."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesreserve.core.lazy import pm, pt
from bayesreserve.core.types import Array
from bayesreserve.priors.beliefs import SCORES

Z95 = 1.6448536269514722
# A uniform prior's very edge has an infinite score.
_FURTHEST = 1e6


@dataclass(frozen=True, eq=False)
class Prior:
    """A rising function of standard normal scores z, one score for each element.

    On its own scale, which is log(value − floor), or the value itself if `floor` is None, it is
    centre + spread × z. A spread of 0 fixes an element. If `flat`, it is instead uniform from
    centre − spread to centre + spread. A `table`, of its values at `beliefs.SCORES`, gives it any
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
    """

    name: str
    centre: Any
    spread: Any
    floor: float | None = 0.0
    dim: str | None = None
    correlation: float = 0.0
    flat: bool = False
    table: Array | None = None
    stated: Any = False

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
    def gaussian(self) -> bool:
        """Whether it is normal on its own scale."""
        return self.table is None and not self.flat

    @property
    def covariance(self) -> Array:
        """That of a Gaussian prior, on its own scale."""
        spread = np.atleast_1d(self.spread)
        own = (1 - self.correlation) * np.diag(spread**2)
        return own + self.correlation * np.outer(spread, spread)

    @property
    def mean(self) -> Array:
        """By quadrature over the scores."""
        scores = np.linspace(-8, 8, 3201).reshape(-1, *[1] * self.centre.ndim)
        return np.average(self.at(scores), axis=0, weights=np.exp(-(scores.ravel() ** 2) / 2))

    def held_at(self, value: Any) -> Prior:
        """A copy that is fixed, with no spread.

        Args:
            value: The value to hold the quantity at, as one number or one for each element.
        """
        return replace(self, centre=self.scaled(value), spread=0.0, flat=False, table=None)

    def scaled(self, value: Any) -> Array:
        """Values on the prior's own scale.

        Args:
            value: Values of the quantity itself, with any elements on the last axis.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(value, float) if self.floor is None else np.log(value - self.floor)

    def own_scale(self, variable: Any) -> Any:
        """`scaled`, in PyMC.

        Args:
            variable: The quantity as a PyMC variable, such as `variable` returns.
        """
        return variable if self.floor is None else pt.log(variable - self.floor)

    def _lines(self) -> tuple[Array, Array, Array]:
        """A table as an intercept, a first slope, and the change of slope at each inner knot."""
        assert self.table is not None
        slopes = np.diff(self.table) / np.diff(SCORES)
        return self.table[..., 0] - slopes[..., 0] * SCORES[0], slopes[..., 0], np.diff(slopes)

    def at(self, scores: Any) -> Array:
        """The values at these normal scores.

        Args:
            scores: Standard normal scores, with any elements on the last axis. A score of 0 gives
                the median.
        """
        from scipy.special import erf

        z = np.asarray(scores, float)
        if self.table is None:
            x = self.centre + self.spread * (erf(z / np.sqrt(2)) if self.flat else z)
        else:
            intercept, slope, kinks = self._lines()
            x = intercept + slope * z + (kinks * np.maximum(z[..., None] - SCORES[1:-1], 0)).sum(-1)
        return x if self.floor is None else self.floor + np.exp(x)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Random values of the quantity, with any elements on the last axis.

        Args:
            shape: The shape of the draws, such as (chains, draws).
            rng: The NumPy generator of random numbers.
        """
        own = rng.standard_normal(shape + self.centre.shape)
        common = rng.standard_normal(shape + (1,) * self.centre.ndim)
        return self.at(np.sqrt(1 - self.correlation) * own + np.sqrt(self.correlation) * common)

    def scores(self, value: Any) -> tuple[Array, Array]:
        """The inverse of `at`, and the slope of the prior's own scale against the score there.

        Args:
            value: Values of the quantity itself, with any elements on the last axis.
        """
        from scipy.special import erfinv

        x, spread = self.scaled(value), np.where(self.spread > 0, self.spread, 1.0)
        if self.table is not None:
            piece = np.clip((x[..., None] > self.table).sum(-1) - 1, 0, len(SCORES) - 2)
            table = np.broadcast_to(self.table, (*x.shape, len(SCORES)))
            low, high = (
                np.take_along_axis(table, (piece + k)[..., None], -1)[..., 0] for k in (0, 1)
            )
            slope = np.where(self.spread > 0, (high - low) / (SCORES[1] - SCORES[0]), 1.0)
            return SCORES[piece] + (x - low) / slope, slope
        if self.flat:
            z = np.sqrt(2) * erfinv((x - self.centre) / spread)
            return z, spread * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2)
        return (x - self.centre) / spread, np.broadcast_to(spread, x.shape)

    def log_density(self, value: Array) -> Array:
        """The joint log density of the elements that are not fixed, on the prior's own scale.

        Args:
            value: Values of the quantity itself, with any elements on the last axis.
        """
        z, slope = self.scores(value)
        if self.dim is None:
            z, slope = z[..., None], slope[..., None]
        free = np.atleast_1d(self.spread > 0)
        z, slope, n = z[..., free], slope[..., free], int(free.sum())
        if self.correlation == 1 and n > 1:  # They move as one, so the first stands for all.
            z, slope, n = z[..., :1], slope[..., :1], 1
        rho = self.correlation if n > 1 else 0.0
        common = 1 + (n - 1) * rho
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = ((z**2).sum(-1) - rho / common * z.sum(-1) ** 2) / (1 - rho)
            volume = n * np.log(2 * np.pi) + (n - 1) * np.log1p(-rho) + np.log(common)
            density = -(distance + volume) / 2 - np.log(slope).sum(-1)
        return np.where(np.isnan(density), -np.inf, density)

    @property
    def _form(self) -> str:
        if self.fixed:
            return "fixed"
        plain = self.gaussian and self.spread.all() and not self.correlation
        return "plain" if plain and self.floor in (None, 0) else "scored"

    @property
    def structure(self) -> tuple[Any, ...]:
        """What `variable` depends on, other than the values in `data`."""
        shapes = {name: np.shape(value) for name, value in self.data.items()}
        return self.name, self.dim, self._form, self.flat, self.correlation == 1, shapes

    @property
    def data(self) -> dict[str, Any]:
        """Its settings, under the names that they have as `pm.Data`."""
        settings = {"centre": self.centre, "spread": self.spread}
        if self.table is not None:
            settings = dict(zip(("centre", "spread", "kinks"), self._lines()))
        if self.floor is not None:
            settings["floor"] = float(self.floor)
        if self.correlation:
            settings["correlation"] = float(self.correlation)
        return {f"{self.name}_{setting}": value for setting, value in settings.items()}

    def start(self, value: Any) -> dict[str, Array]:
        """A `Blueprint`'s start that puts this quantity at `value`.

        Args:
            value: The value of the quantity itself at which NUTS is to start.
        """
        if self._form == "plain":
            return {self.name if self.floor is None else f"{self.name}_log__": self.scaled(value)}
        return {f"{self.name}_score": np.clip(np.nan_to_num(self.scores(value)[0]), -8, 8)}

    def free_values(self, value: Array, rng: np.random.Generator) -> dict[str, Array]:
        """Draws of the scores that `variable` declares, given draws of the quantity itself.

        Args:
            value: Draws of the quantity, with any elements on the last axis.
            rng: The NumPy generator for any scores that the values do not determine.
        """
        if self._form != "scored":
            return {}
        free, rho = self.spread > 0, self.correlation
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.where(free, np.clip(self.scores(value)[0], -_FURTHEST, _FURTHEST), 0.0)
        if not rho:
            return {f"{self.name}_score": np.where(free, scores, rng.standard_normal(value.shape))}
        precision = 1 - rho + rho * free.sum()
        common = np.sqrt(rho) * scores.sum(axis=-1) / precision
        common += np.sqrt((1 - rho) / precision) * rng.standard_normal(common.shape)
        if rho == 1:
            return {f"{self.name}_common": common}
        unused = rng.normal(np.sqrt(rho) * common[..., None], np.sqrt(1 - rho), value.shape)
        return {f"{self.name}_common": common, f"{self.name}_score": np.where(free, scores, unused)}

    def _score(self, correlation: Any) -> Any:
        if correlation is None:
            return pm.Normal(f"{self.name}_score", dims=self.dim)
        common = pm.Normal(f"{self.name}_common")
        if self.correlation == 1:
            return common * np.ones(self.centre.shape)
        shared, own = pt.sqrt(correlation) * common, pt.sqrt(1 - correlation)
        return pm.Normal(f"{self.name}_score", shared, own, dims=self.dim)

    @property
    def is_plain_normal(self) -> bool:
        """Whether its elements are independent, and each is normal or fixed."""
        return self.gaussian and self.floor is None and not self.correlation

    def settings(self) -> dict[str, Any]:
        """`data` as `pm.Data` in the current model, by the name of each setting."""
        model = pm.modelcontext(None)
        return {
            name.rpartition("_")[2]: model[name] if name in model else pm.Data(name, value)
            for name, value in self.data.items()
        }

    def variable_near(self, near: Any, unit: Any) -> Any:
        """`variable` for a plain normal, with its posterior's rough mean and sd to guide NUTS.

        Args:
            near: The posterior's rough mean, for each element.
            unit: The posterior's rough standard deviation, for each element.
        """
        from bayesreserve.priors import standardised

        centre, spread = self.settings()["centre"], self.settings()["spread"]
        if self._form == "plain":
            return standardised.normal(self.name, centre, spread, near, unit, self.dim)
        if self._form == "fixed":
            return self.variable()
        guide = (
            pt.switch(spread > 0, (near - centre) / spread, 0),
            pt.switch(spread > 0, unit / spread, 1),
        )
        score = standardised.normal(f"{self.name}_score", 0.0, 1.0, *guide, self.dim)
        return pm.Deterministic(self.name, centre + spread * score, dims=self.dim)

    def variable(self) -> Any:
        """Declare the quantity, under its name, in the current `pm.Model`."""
        data = self.settings()
        x, spread = data["centre"], data["spread"]
        if self._form == "plain":
            family = pm.Normal if self.floor is None else pm.LogNormal
            return family(self.name, x, spread, dims=self.dim)
        if self._form == "scored":
            z = self._score(data.get("correlation"))
            x = x + spread * (pt.erf(z / np.sqrt(2)) if self.flat else z)
            if "kinks" in data:
                x = x + (data["kinks"] * pt.maximum(z[..., None] - SCORES[1:-1], 0)).sum(-1)
        value = x * 1.0 if self.floor is None else data["floor"] + pt.exp(x)
        return pm.Deterministic(self.name, value, dims=self.dim)
