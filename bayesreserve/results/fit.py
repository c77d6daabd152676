"""A fitted model: everything downstream is written against this."""

from __future__ import annotations

import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import version

import numpy as np
import pandas as pd

from bayesreserve.classical import chain_ladder
from bayesreserve.core.errors import InputError, unwarned
from bayesreserve.core.findings import Finding, sentences
from bayesreserve.core.lazy import xr
from bayesreserve.core.types import Array, Posterior
from bayesreserve.data import Triangle
from bayesreserve.priors import Prior
from bayesreserve.results import (
    booking,
    commentary,
    prediction,
    risk,
    updating,
)
from bayesreserve.results.cautions import cautions
from bayesreserve.results.check import Check
from bayesreserve.results.labelling import labelled
from bayesreserve.results.monte_carlo import EXTREME, extreme_error
from bayesreserve.results.protocol import Fittable
from bayesreserve.results.reserves import LEVELS, ReserveDistribution
from bayesreserve.sampling import Residuals
from bayesreserve.sampling.backends import backend
from bayesreserve.sampling.blueprint import apart
from bayesreserve.sampling.convergence import Convergence, judge
from bayesreserve.sampling.nuts import Draws, Settings
from bayesreserve.sampling.projection import Projection
from bayesreserve.sampling.streams import Stream


@cache
def _versions() -> dict[str, str]:
    packages = ("bayesreserve", "pymc", "pytensor", "nutpie", "numpy")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A model's posterior on one triangle, and the reserve distribution that follows from it.

    Attributes:
        model: The model that was fitted, with its beliefs and options.
        triangle: The data that it was fitted to.
        reserves: The simulated futures, in total and by origin, calendar period and cell.
        settings: The seed, and how NUTS was run.
        versions: The versions of the software that made the fit, by package.
    """

    model: Fittable
    triangle: Triangle
    reserves: ReserveDistribution
    settings: Settings
    _draws: Draws
    versions: Mapping[str, str] = field(default_factory=_versions)

    @property
    def samples(self) -> Draws:
        """NUTS's draws and statistics as plain arrays. `posterior` has the draws with labels."""
        return self._draws

    @cached_property
    def projection(self) -> Projection:
        """The model's statement on this triangle, with its tail, inflation and shocks."""
        return self.model.projection(self.triangle)

    def __getstate__(self) -> dict[str, object]:
        """A statement holds functions that cannot be pickled, so it is worked out again."""
        return {name: value for name, value in vars(self).items() if name != "projection"}

    @cached_property
    def convergence(self) -> Convergence:
        """Whether NUTS explored the posterior well enough, with the figures that show it."""
        variables = {**self.samples.posterior, " reserve": self.reserves.increments.sum(axis=2)}
        return judge(variables, self.samples.statistics["diverging"])

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Each prior, stated or default, under the name of its posterior variable."""
        return self.projection.priors

    @cached_property
    def _cautions(self) -> list[Finding]:
        return cautions(self)

    @cached_property
    def _notes(self) -> list[Finding]:
        return commentary.notes(self)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The `cautions` and then the `notes`, each with its code and its place."""
        return (*self._cautions, *self._notes)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """The basis, the tail and how awkward cells were treated. Read `cautions` first."""
        return tuple(sentences(self._notes))

    @cached_property
    def cautions(self) -> list[str]:
        """What could make the answer wrong, and where."""
        return sentences(self._cautions)

    @cached_property
    def chain_ladder(self) -> Array:
        """The plain chain ladder's reserve by origin, for comparison."""
        return chain_ladder(self.triangle).reserve

    @cached_property
    def _views(self) -> pd.DataFrame | None:
        """The weight, reserve and sd of each view, for a model that blends several."""
        views = self.projection.statement.views
        return None if views is None else views(self.samples.pooled())

    def summary(self, quantiles: Sequence[float] = LEVELS) -> pd.DataFrame:
        """By origin and in total: latest, ultimate, and the reserve's mean, sd and quantiles.

        `error_99.5` is the Monte Carlo standard error of the 99.5% point. Then come the figures to
        book, as far as the data allow: premium, paid, reported, case reserve, IBNR, the loss ratio
        with its 90% range, and the share developed.

        Args:
            quantiles: The levels of the reserve's quantiles to show, each from 0 to 1.
        """
        table = self.reserves.summary(quantiles)
        table["chain_ladder"] = np.append(self.chain_ladder, self.chain_ladder.sum())
        if EXTREME in tuple(quantiles):
            draws = np.dstack([self.reserves.origin_draws, self.reserves.total_draws])
            table["error_99.5"] = extreme_error(draws)
        return table.assign(**booking.by_origin(self.reserves))

    def pattern(self) -> pd.DataFrame:
        """By age: the chain ladder's factor and share developed, and those of the mean future.

        The fitted factor of the last age is the tail. One that no origin has ahead is missing.
        """
        return booking.pattern(self.reserves)

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The draws of the model's variables, over `chain` and `draw`."""
        return labelled(self.samples, self.samples.posterior, inference_library="nutpie")

    @cached_property
    def _log_likelihood(self) -> xr.Dataset:
        terms = backend().likelihood(self.projection.observed, self.samples.posterior)
        return labelled(terms, terms.posterior)

    @property
    def _predictions(self) -> xr.Dataset:
        reserves = self.reserves
        return xr.Dataset({"reserve": reserves.total, "reserve_by_origin": reserves.by_origin})

    @cached_property
    def idata(self) -> xr.DataTree:
        """For ArviZ, and for PyMC's predictive sampling with the model that `build` gives.

        Its groups are posterior, sample_stats, log_likelihood, predictions, observed_data and
        constant_data. Its posterior has every free variable, even those that NUTS did not need.
        """
        from bayesreserve.results import inference_data

        rng, posterior = self.settings.rng(Stream.FREE_VARIABLES), self.samples.posterior
        free_values = self.projection.statement.free_values
        free = {} if free_values is None else free_values(posterior, rng)
        for name, prior in self.priors.items():
            if name in posterior:
                free |= prior.free_values(posterior[name], rng)
        built = apart(self.model.build, self.triangle)
        needed = [variable.name for variable in built.free_RVs if variable.name not in posterior]
        missing = {name: free[name] for name in needed if name in free}
        groups = inference_data.model_groups(built, missing)
        groups["posterior"] = self.posterior.assign(groups["posterior"])
        groups["sample_stats"] = labelled(self.samples, self.samples.statistics)
        groups |= {"log_likelihood": self._log_likelihood, "predictions": self._predictions}
        return inference_data.tree(groups)

    def prior_and_posterior(self) -> pd.DataFrame:
        """Each prior's range beside the posterior's, by quantity and origin or age.

        `data_weight` is the share of the prior's variance that the data removed. `conflict` marks
        a stated belief that they moved further than chance would.
        """
        return updating.prior_and_posterior(self)

    def check(self) -> Check:
        """NUTS beside the closed form. It judges these draws where it can, or else a refit."""
        return self.model.check(self)

    def predict(self, draws: int, seed: int | None = None) -> ReserveDistribution:
        """At least `draws` fresh futures from the same posterior, with no more NUTS.

        Args:
            draws: How many futures to simulate in all. It is rounded up to a multiple of the number
                of chains.
            seed: The seed of the futures. By default they follow from the fit's own seed, so each
                call gives the same ones.
        """
        if isinstance(draws, bool) or not isinstance(draws, int | np.integer) or draws < 1:
            raise InputError(f"draws must be a whole number of 1 or more, not {draws!r}.")
        rng = (
            self.settings.rng(Stream.FURTHER_FUTURES)
            if seed is None
            else np.random.default_rng(seed)
        )
        each = -(-int(draws) // self.settings.chains)
        return prediction.predict(self.projection, self.samples.posterior, each, rng)

    def _on(self, reserves: ReserveDistribution) -> Fit:
        """The same fit, shown on other futures from its posterior. What is said of it stays."""
        other = replace(self, reserves=reserves)
        vars(other).update(
            convergence=self.convergence, _notes=self._notes, _cautions=self._cautions
        )
        return other

    def refit(self, model: Fittable | None = None, triangle: Triangle | None = None) -> Fit:
        """Another model or triangle, with the same seed and draws. It does not warn.

        Args:
            model: The model to fit, as an object and not a name. By default, this fit's.
            triangle: The data to fit it to. By default, this fit's.
        """
        kept = {name: asdict(self.settings)[name] for name in ("seed", "draws", "chains")}
        with unwarned():
            return (model or self.model).fit(triangle or self.triangle, **kept)

    def risk_split(self) -> pd.DataFrame:
        """The reserve's sd and its process, parameter and systemic parts, which add in squares.

        Futures that share a posterior draw differ by process risk alone, but for systemic shocks.
        """
        return risk.split(self)

    def residuals(self) -> pd.DataFrame:
        """A row for each cell learnt from: origin, age, calendar, fitted increment and residual.

        It is empty for a model that has no residuals by cell.
        """
        return self._residual_table(self.projection.statement.residuals)

    def reported_residuals(self) -> pd.DataFrame:
        """The same for the reported amounts, of a model that learns from them beside the paid."""
        return self._residual_table(self.projection.statement.reported_residuals)

    def _residual_table(
        self, residuals: Callable[[Posterior], Residuals | None] | None
    ) -> pd.DataFrame:
        triangle = self.triangle
        nothing = np.full(triangle.shape, np.nan)
        found = None if residuals is None else residuals(self.samples.pooled())
        fitted, residual = found or (nothing, nothing)
        rows, columns = np.nonzero(np.isfinite(residual))
        return pd.DataFrame(
            {
                "origin": [triangle.origins[row] for row in rows],
                "age": triangle.ages[columns],
                "calendar": [triangle.calendar_label(k) for k in triangle.calendar[rows, columns]],
                "fitted": fitted[rows, columns],
                "residual": residual[rows, columns],
            }
        )

    def __repr__(self) -> str:
        return commentary.text(self)

    def _repr_html_(self) -> str:
        return commentary.html(self)
