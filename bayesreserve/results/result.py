"""What every result gives, and what a fit and a selection have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from bayesreserve.classical import Estimate, chain_ladder
from bayesreserve.core.errors import unwarned
from bayesreserve.core.findings import Finding, sentences
from bayesreserve.core.lazy import xr
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.data.book import Key, key_text
from bayesreserve.data.periods import EARLIEST_DATE, month_text
from bayesreserve.development.selected_pattern import SelectedPattern
from bayesreserve.results import booking, notebook
from bayesreserve.results.commentary import range_in_words, reading_notes
from bayesreserve.results.monte_carlo import EXTREME, extreme_error
from bayesreserve.results.protocol import Fittable
from bayesreserve.results.reserves import LEVELS, ReserveDistribution
from bayesreserve.results.sections import (
    Outline,
    Passage,
    Sections,
    Text,
    Topic,
    reserve_facts,
    titled,
)
from bayesreserve.sampling import Residuals
from bayesreserve.sampling.convergence import Convergence
from bayesreserve.sampling.nuts import Settings
from bayesreserve.sampling.projection import Projection

# Among a result's parts, the key of a triangle that stands alone: it has no labels.
ALONE: Key = ()
# By the name of a belief, some of a company's lines.
LinesByBelief = Mapping[str, tuple[str, ...]]


class Shown(ABC):
    """What the outputs can show: a `Result`, or a review, a comparison or a capital assessment."""

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The main figures, as a table."""

    @property
    @abstractmethod
    def findings(self) -> tuple[Finding, ...]:
        """The cautions and then the notes, each with its code and its place."""

    @property
    @abstractmethod
    def sections(self) -> Sections[Shown]:
        """What the terminal, the notebook and the page show of it."""

    def __repr__(self) -> str:
        return notebook.as_text(self.sections.notebook())

    def _repr_html_(self) -> str:
        return notebook.as_html(self.sections.notebook())


class Result(Shown):
    """A fit, a selection, a company or a book. Code that keeps to these members takes any of them.

    `sections` and `record` serve the library's own outputs, and what they hold may change.

    Example:
        >>> import bayesreserve as br
        >>> result = br.fit(br.datasets.taylor_ashe(), "mack", seed=1)
        >>> isinstance(result, br.Result)
        True
        >>> [part.model.name for part in result.parts.values()]
        ['mack']
    """

    @property
    @abstractmethod
    def parts(self) -> Mapping[Key, TriangleResult]:
        """Each triangle's fit or selection, by its labels. A lone triangle's key is `()`.

        A book has them only if it kept its fits.
        """

    @property
    @abstractmethod
    def sections(self) -> ResultSections[Result]:
        """What the terminal, the notebook, the page and the workbook show of it."""

    @property
    @abstractmethod
    def record(self) -> Record:
        """How it was made, for saving it, running it again and drawing more futures."""

    @cached_property
    def cautions(self) -> list[str]:
        """What could make the answer wrong, and where."""
        return sentences(self.findings, "caution")

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """How the answer was reached, such as its basis and its tail. Read `cautions` first."""
        return tuple(sentences(self.findings, "note"))


def named_parts(result: Result) -> dict[str, TriangleResult]:
    """By their labels as text. A lone triangle's name is empty."""
    return {key_text(key): part for key, part in result.parts.items()}


class Dependence(NamedTuple):
    """What joins a company's lines.

    Attributes:
        matrices: Draw × line × line: the correlation between lines' results in any year.
        shared: The beliefs that are drawn once in each joint future.
        findings: What is said of both.
        blocks: The lines whose futures stay together, as a pooled book's do. Any other is alone.
    """

    matrices: Array
    shared: LinesByBelief
    findings: Sequence[Finding]
    blocks: Sequence[tuple[str, ...]]


@dataclass(frozen=True, kw_only=True)
class Record:
    """How a result was made.

    Attributes:
        sampler: The settings of NUTS that a spec must state. It is None if they were not kept.
        by: What each label of a part's key is.
        fits: By name, the whole fits that it is built from: its lines', or its models'.
        shares: For lines that were fitted together, what was stated of their dependence.
        common: The ranges that were stated for all those lines, and the lines that took each.
        arrays: Gives the groups of its own that a saved file holds, beside those of its `fits`.
        projection: Gives the model's statement on the triangle, where one model made the result.
    """

    seed: int
    sampler: Mapping[str, Any] | None
    by: tuple[str, ...] = ()
    fits: Mapping[str, TriangleResult] = field(default_factory=dict)
    shares: Mapping[str, Any] | None = None
    common: LinesByBelief = field(default_factory=dict)
    dependence: Dependence | None = None
    sampler_notes: Sequence[Finding] = ()
    arrays: Callable[[], dict[str, xr.Dataset]] = dict
    projection: Callable[[], Projection] | None = None


class TriangleResult(Result):
    """One triangle's reserve distribution: a `Fit` or a `Selection`."""

    model: Fittable
    triangle: Triangle
    reserves: ReserveDistribution
    settings: Settings
    versions: Mapping[str, str]

    @property
    def parts(self) -> Mapping[Key, TriangleResult]:
        """Itself, under the key `()`."""
        return {ALONE: self}

    @property
    @abstractmethod
    def sections(self) -> TriangleSections[TriangleResult]: ...

    @property
    @abstractmethod
    def convergence(self) -> Convergence: ...

    @property
    @abstractmethod
    def _cautions(self) -> list[Finding]: ...

    @property
    @abstractmethod
    def _notes(self) -> list[Finding]: ...

    @abstractmethod
    def predict(self, draws: int, seed: int | None = None) -> ReserveDistribution: ...

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The `cautions` and then the `notes`, each with its code and its place."""
        return (*self._cautions, *self._notes)

    # Each of these takes time to find, so neither waits for the other.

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
        """The plain chain ladder's reserve by origin, on the earned exposure, for comparison."""
        return chain_ladder(self.triangle).earned_reserve

    def summary(self, quantiles: Sequence[float] = LEVELS) -> pd.DataFrame:
        """By origin and in total: latest, ultimate, and the reserve's mean, sd and quantiles.

        `error_99.5` is the Monte Carlo standard error of the 99.5% point. Then come the figures to
        book, as far as the data allow: premium, paid, reported, case reserve, IBNR, the loss ratio
        with its 90% range, and the share developed. All are for the exposure earned to date, and
        `unearned` has the losses expected on the rest.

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

    def refit(self, model: Fittable | None = None, triangle: Triangle | None = None) -> Self:
        """Another model or triangle, with the same seed and draws. It does not warn.

        Args:
            model: The model to fit, as an object and not a name. By default, this fit's.
            triangle: The data to fit it to. By default, this fit's.
        """
        kept = {name: asdict(self.settings)[name] for name in ("seed", "draws", "chains")}
        with unwarned():
            return (model or self.model).fit(triangle or self.triangle, **kept)

    def _on(self, reserves: ReserveDistribution) -> Self:
        """The same, shown on other futures of its own. What is said of it stays."""
        other = replace(self, reserves=reserves)  # type: ignore[type-var]  # Each is a dataclass.
        vars(other).update(
            convergence=self.convergence, _notes=self._notes, _cautions=self._cautions
        )
        return other

    def _residual_table(self, found: Residuals | None) -> pd.DataFrame:
        triangle = self.triangle
        nothing = np.full(triangle.shape, np.nan)
        fitted, residual = found or (nothing, nothing)
        rows, columns = np.nonzero(np.isfinite(residual))
        periods = triangle.calendar[rows, columns]
        return pd.DataFrame(
            {
                "origin": [triangle.origins[row] for row in rows],
                "age": triangle.ages[columns],
                "calendar": [triangle.calendar_label(period) for period in periods],
                "fitted": fitted[rows, columns],
                "residual": residual[rows, columns],
            }
        )


AnyResult = TypeVar("AnyResult", bound=Result, covariant=True)
OfOneTriangle = TypeVar("OfOneTriangle", bound=TriangleResult, covariant=True)


class Summaries(NamedTuple):
    """The workbook's first sheet: the tables by their names, and the notes below them."""

    tables: Mapping[str, pd.DataFrame]
    notes: Sequence[str]


class Selected(NamedTuple):
    """How an actuary's selection was made, as `Selection` gives each table.

    Attributes:
        bases: By model or closed form, the amounts that it learns from.
    """

    ultimates: pd.DataFrame
    weights: pd.DataFrame
    shifts: pd.DataFrame
    bases: Mapping[str, str]
    estimates: Mapping[str, Estimate]

    def title(self, name: str) -> str:
        """A model's or closed form's name, with its amounts unless the name says them."""
        basis = self.bases.get(name, "values")
        return name if basis == "values" or basis in name.lower() else f"{name} ({basis})"

    def labelled(self) -> pd.DataFrame:
        """The `ultimates`, under those titles."""
        return self.ultimates.rename(columns=self.title)

    def patterns(self) -> dict[str, SelectedPattern]:
        """Those that were selected or have weight, each once, under the methods that use it."""
        users: list[tuple[SelectedPattern, list[str]]] = []
        for name, estimate in self.estimates.items():
            pattern = estimate.selected_pattern
            if pattern is not None and (pattern.is_stated or self.weights[name].any()):
                same = next((names for own, names in users if own.same_as(pattern)), None)
                if same is None:
                    users.append((pattern, [name]))
                else:
                    same.append(name)
        return {", ".join(names): pattern for pattern, names in users}


class ResultSections(Sections[AnyResult]):
    """A `Result` also has a workbook and a file of draws."""

    @abstractmethod
    def workbook(self) -> Summaries: ...

    @abstractmethod
    def totals(self) -> Mapping[Key, Array]:
        """By key, the draws of each triangle's total reserve."""

    def borrowing(self) -> dict[str, pd.DataFrame]:
        """Under its title, any table of the share that each line borrows of each quantity."""
        return {}

    def added_up(self) -> Result:
        """The result, with each part on the futures that its total is the sum of."""
        return self.result

    def shown_on(self, futures: Sequence[ReserveDistribution]) -> Result:
        """The result with other futures for each of its parts. Independent ones keep their own."""
        return self.result


class TriangleSections(ResultSections[OfOneTriangle]):
    """A table that a result of one triangle may lack is None here."""

    topics: ClassVar[Sequence[Topic]]

    @abstractmethod
    def assumptions(self) -> Mapping[str, Mapping[str, object]]:
        """By the name of each model or closed form, the arguments that were stated."""

    def learns_from(self) -> str:
        """Such as "paid", or "paid and reported"."""
        is_paired = self.result.reserves.next_reported is not None
        return "paid and reported" if is_paired else self.result.triangle.basis

    def views(self) -> pd.DataFrame | None:
        """The weight, reserve and sd of each view, for a model that blends several."""
        return None

    def selected(self) -> Selected | None:
        return None

    def risk_split(self) -> pd.DataFrame | None:
        return None

    def reported_futures(self, count: int) -> Array | None:
        """Draw × origin × age: future reported increments, from a model that projects them."""
        return None

    def headline(self) -> str:
        return range_in_words(self.result.reserves.total_draws)

    def routine(self) -> list[str]:
        """The notes and the sampler's verdict, less whatever has been said as a caution."""
        fit = self.result
        return [words for words in (*fit.notes, str(fit.convergence)) if words not in fit.cautions]

    def description(self) -> str:
        """The model and the data, in a line."""
        model, triangle = self.result.model, self.result.triangle
        phrases = [f"Model: {model.name}"]
        if model.source:
            phrases.append(model.source)
        phrases.append("{} origins by {} ages".format(*triangle.shape))
        if triangle.starts[0] > EARLIEST_DATE:
            phrases.append(f"valued at {month_text(triangle.valuation)}")
        return " · ".join(phrases)

    def _name(self) -> str:
        model, triangle = self.result.model, self.result.triangle
        return f"{model.name} on {triangle.name}" if triangle.name else model.name

    def notebook(self) -> Text:
        spread, booked = map(booking.written, booking.split(self.result.summary()))
        passages = [Passage(f"{self._name()}. {self.headline()}", spread), Passage(table=booked)]
        return Text(self.result.cautions, passages, self.routine())

    def terminal(self) -> Text:
        fit = self.result
        spread, booked = booking.split(fit.summary())
        passages = [
            Passage(f"{self._name()}, seed {fit.settings.seed}\n{self.headline()}"),
            Passage(table=spread),
            Passage(table=booking.written(booked)),
        ]
        if selected := self.selected():
            passages.append(Passage("Ultimates", booking.written(selected.labelled())))
        of_reading, folded = reading_notes(fit.triangle)
        return Text(fit.cautions, passages, [*of_reading, *self.routine(), *folded])

    def facts(self) -> dict[str, object]:
        fit = self.result
        table, verdict = fit.summary(), fit.convergence
        total = table.iloc[-1]
        found = {
            "cautions": fit.cautions,
            "model": fit.model.name,
            "seed": fit.settings.seed,
            "reserve": reserve_facts(total),
            "converged": verdict.converged,
            "divergences": verdict.divergences,
            "r_hat": verdict.r_hat,
            "ess": verdict.ess,
            "basis": fit.triangle.basis,
            "tail": fit.reserves.has_tail,
            "latest": total["latest"],
            "chain_ladder_reserve": total["chain_ladder"],
            "origins": table.iloc[:-1],
            "total": total,
            "pattern": fit.pattern(),
            "decisions": fit.triangle.notes,
            "notes": fit.notes,
            "findings": fit.findings,
        }
        if (views := self.views()) is not None:
            found["views"] = views.rename_axis("view")
        if selected := self.selected():
            found["ultimates"] = selected.ultimates.iloc[:-1]
            found |= {"weights": selected.weights, "shifts": selected.shifts}
            found["bases"] = selected.bases
            found["selected_factors"] = {x: own.table() for x, own in selected.patterns().items()}
        return found

    def warnings(self) -> list[str]:
        verdict = self.result.convergence
        return [] if verdict.converged else [str(verdict)]

    def page(self) -> Outline:
        fit = self.result
        title = titled("Claims reserve", fit.triangle.name)
        said = [*fit.notes, str(fit.convergence)]
        return Outline(title, self.description(), self.topics, said, fit.versions)

    def workbook(self) -> Summaries:
        return Summaries({"": self.result.summary()}, self.result.notes)

    def totals(self) -> Mapping[Key, Array]:
        return {ALONE: self.result.reserves.total_draws}

    def shown_on(self, futures: Sequence[ReserveDistribution]) -> Result:
        return self.result._on(*futures)
