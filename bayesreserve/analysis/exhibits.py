"""The diagnostic triangles that a reviewer reads before choosing a method."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from statistics import NormalDist

import numpy as np
import pandas as pd

from bayesreserve.core.errors import InputError
from bayesreserve.core.files import terminal_text
from bayesreserve.core.findings import Finding, note, sentences
from bayesreserve.core.numerics import quotient
from bayesreserve.core.types import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.development import mack_assumptions
from bayesreserve.development.links import LinkPairs, link_pairs
from bayesreserve.development.part_year import part_year

FACTOR, SHARE = ".3f", ".1%"
# Each average's link ratios: how many of the latest, and whether the extremes are then dropped.
_WINDOWS = {
    "all": (None, False),
    "last 5": (5, False),
    "last 3": (3, False),
    "all without high and low": (None, True),
    "last 5 without high and low": (5, True),
}
_CALENDAR_SCORE = NormalDist().inv_cdf(0.975)
# Mack suspects a diagonal whose split into large and small link ratios is this unlikely.
_SUSPECT = 0.1


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A table as it is shown.

    Attributes:
        format: That of its figures, such as ".3f".
        excluded: True at each figure that is not learnt from, in a table of link ratios.
        by_origin: It is a triangle, whose figures are to be compared down each column.
    """

    title: str
    table: pd.DataFrame
    format: str
    excluded: Array | None = None
    by_origin: bool = False

    def text(self) -> pd.DataFrame:
        """The figures written out, with a star after each that is excluded."""

        def written(value: object) -> str:
            if isinstance(value, float):
                return "" if np.isnan(value) else f"{value:z{self.format}}"
            return str(value)

        text = self.table.map(written).astype(object)
        if self.excluded is None or not self.excluded.any():
            return text
        return text + np.where(self.excluded, "*", " ").astype(object)


@dataclass(frozen=True, eq=False, repr=False)
class LinkRatios:
    """One kind of amount's link ratios. A column is named by the ages that it joins, as "12-24".

    Attributes:
        ratios: By origin, including those excluded. A ratio from zero is NaN.
        excluded: True for each link ratio that the averages and the tests leave out.
        averages: A row for each average, such as "volume-weighted, last 3".
        calendar_test, correlation_test: Mack's, or None if there are too few ratios.
    """

    ratios: pd.DataFrame
    excluded: pd.DataFrame
    averages: pd.DataFrame
    calendar_test: mack_assumptions.CalendarTest | None
    correlation_test: mack_assumptions.CorrelationTest | None


def _without_extremes(ratios: Array, chosen: Array) -> Array:
    """`chosen`, less each column's highest and lowest ratio where that leaves at least one."""
    chosen = chosen.copy()
    for link, column in enumerate(ratios.T):
        rows = np.flatnonzero(chosen[:, link] & np.isfinite(column))
        if len(rows) > 2:
            chosen[rows[np.argsort(column[rows], kind="stable")[[0, -1]]], link] = False
    return chosen


def _averages(pairs: LinkPairs, known: Array) -> dict[str, Array]:
    # An excluded ratio keeps its place among the latest, so that no older one is drawn in.
    recency, ratios = known[::-1].cumsum(axis=0)[::-1], pairs.ratios
    weighted, simple = {}, {}
    for name, (latest, trimmed) in _WINDOWS.items():
        chosen = pairs.used & (recency <= (latest or len(known)))
        chosen = _without_extremes(ratios, chosen) if trimmed else chosen
        end, start = ((x * chosen).sum(axis=0) for x in (pairs.end, pairs.start))
        weighted[f"volume-weighted, {name}"] = quotient(end, start, np.nan)
        counted = chosen & np.isfinite(ratios)
        total = np.where(counted, ratios, 0.0).sum(axis=0)
        simple[f"simple, {name}"] = quotient(total, counted.sum(axis=0), np.nan)
    return weighted | simple


def _link_ratios(triangle: Triangle) -> LinkRatios:
    triangle = part.history if (part := part_year(triangle)) else triangle
    pairs, known = link_pairs(triangle), np.isfinite(triangle.increments[:, 1:])
    links = pd.Index([f"{a}-{b}" for a, b in zip(triangle.ages, triangle.ages[1:])], name="link")
    origins, averages = pd.Index(triangle.origins, name="origin"), _averages(pairs, known)
    return LinkRatios(
        pd.DataFrame(np.array(triangle.link_ratios), origins, links),
        pd.DataFrame(known & ~pairs.used, origins, links),
        pd.DataFrame(
            np.array(list(averages.values())), pd.Index(list(averages), name="average"), links
        ),
        mack_assumptions.calendar_test(pairs.ratios, triangle),
        mack_assumptions.correlation_test(pairs.ratios),
    )


def _tests(links: LinkRatios) -> dict[str, tuple[float, float, float, str]]:
    rows = {}
    if calendar := links.calendar_test:
        reach, finding = _CALENDAR_SCORE * calendar.variance**0.5, "No calendar effect is found."
        if calendar.rejected:
            chances = calendar.diagonals["probability"]
            suspects = ", ".join(map(str, chances.index[chances <= _SUSPECT]))
            finding = "Link ratios move together by calendar period"
            finding += f", notably in {suspects}." if suspects else "."
            if calendar.statistic > calendar.expected:
                finding = "The diagonals are more evenly mixed than chance would make them."
        ends = calendar.expected - reach, calendar.expected + reach
        rows["calendar effects (95% range)"] = (float(calendar.statistic), *ends, finding)
    if test := links.correlation_test:
        finding = "No correlation is found."
        if test.rejected:
            finding = (
                f"A high link ratio tends to follow a {'high' if test.statistic > 0 else 'low'} "
                "one. By chance alone, this test fails half the time."
            )
        rows["correlation (50% range)"] = (test.statistic, -test.limit, test.limit, finding)
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class Exhibits:
    """A triangle's diagnostics. One that its data cannot give is None, or absent from a dict.

    Attributes:
        link_ratios: By kind of amount: "paid", "reported", or "values" if the kind is unknown.
        paid_to_reported: By origin and age.
        loss_ratios: By kind of amount, the cumulative amounts over the premium or other exposure.
        findings: What was left out, and why.
    """

    triangle: Triangle
    link_ratios: dict[str, LinkRatios]
    paid_to_reported: pd.DataFrame | None
    loss_ratios: dict[str, pd.DataFrame]
    findings: tuple[Finding, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """The sentence of each of the `findings`."""
        return tuple(sentences(self.findings))

    @property
    def tests(self) -> pd.DataFrame:
        """Mack's tests of each kind of amount: the statistic, its range by chance, the finding."""
        rows = {
            (basis, name): row
            for basis, links in self.link_ratios.items()
            for name, row in _tests(links).items()
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["amounts", "test"])
        return pd.DataFrame(list(rows.values()), index, ["statistic", "low", "high", "finding"])

    @property
    def excluded(self) -> pd.DataFrame:
        """A row for each link ratio that the averages and the tests leave out."""
        rows = [
            (basis, x.ratios.index[row], x.ratios.columns[link], x.ratios.iat[row, link])
            for basis, x in self.link_ratios.items()
            for row, link in np.argwhere(x.excluded.to_numpy())
        ]
        columns = ["amounts", "origin", "link", "link ratio"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:3])

    def shown(self) -> list[Exhibit]:
        """Each table with its title, format and marks, in the order of the report."""

        def title(basis: str, words: str) -> str:
            return (words if basis == "values" else f"{basis} {words}").capitalize()

        found = []
        for basis, x in self.link_ratios.items():
            marks = x.excluded.to_numpy()
            rows = np.flatnonzero((np.isfinite(x.ratios.to_numpy()) | marks).any(axis=1))
            ratios = x.ratios.take(rows)
            found.append(Exhibit(title(basis, "link ratios"), ratios, FACTOR, marks[rows], True))
            found.append(Exhibit(title(basis, "link ratio averages"), x.averages, FACTOR))
        if self.paid_to_reported is not None:
            found.append(Exhibit("Paid to reported", self.paid_to_reported, SHARE, by_origin=True))
        for basis, table in self.loss_ratios.items():
            found.append(Exhibit(title(basis, "loss ratios"), table, SHARE, by_origin=True))
        found.append(Exhibit("Mack's tests", self.tests, FACTOR))
        return [exhibit for exhibit in found if not exhibit.table.empty]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by title. Figures hold no marks, so excluded link ratios are listed last."""
        tables = {exhibit.title: exhibit.table for exhibit in self.shown()}
        excluded = self.excluded
        return tables if excluded.empty else tables | {"Excluded link ratios": excluded}

    def __repr__(self) -> str:
        parts = [f"{x.title}\n{x.text().to_string()}" for x in self.shown()]
        return terminal_text("\n\n".join([*parts, *self.notes]))

    def _repr_html_(self) -> str:
        parts = [
            f"<p><b>{escape(x.title)}</b></p>{x.text().to_html(border=0)}" for x in self.shown()
        ]
        return "".join([*parts, *(f"<p>{escape(text)}</p>" for text in self.notes)])


def exhibits(triangle: Triangle) -> Exhibits:
    """Link ratios and their averages, paid to reported, loss ratios, and Mack's two tests.

    Args:
        triangle: The data. Each kind of amount that it holds gets exhibits of its own.

    Example:
        >>> import bayesreserve as br
        >>> averages = br.exhibits(br.datasets.raa()).link_ratios["reported"].averages
        >>> print(averages.loc["volume-weighted, all", "12-24"].round(3))
        2.999
    """
    if not isinstance(triangle, Triangle):
        raise InputError(
            f"exhibits takes a Triangle, not a {type(triangle).__name__}. Give a fit's `triangle`, "
            "or one triangle of a book."
        )

    axes = triangle.to_frame().axes

    def framed(top: Array, bottom: Array) -> pd.DataFrame:
        return pd.DataFrame(quotient(top, bottom, np.nan), *axes)

    grids = {x: grid for x, grid in triangle.amounts.items() if np.isfinite(grid).any()}
    grids.pop("counts", None)
    links, notes = {}, []
    for basis in grids if triangle.shape[1] > 1 else ():
        try:
            links[basis] = _link_ratios(triangle.only(basis))
        except InputError as error:
            text = f"There are no link ratios of the {basis} amounts. {error}"
            notes.append(note("method_failed", text, f"{basis} amounts"))
    if any(x.excluded.to_numpy().any() for x in links.values()):
        text = "A link ratio marked * is excluded, and is in no average and no test."
        notes.append(note("excluded_ratios_marked", text))
    share, loss_ratios = None, {}
    if {"paid", "reported"} <= grids.keys():
        share = framed(grids["paid"], grids["reported"])
    if triangle.whole_exposure is not None:
        premium = np.maximum(triangle.whole_exposure, 0)[:, None]
        loss_ratios = {basis: framed(grid, premium) for basis, grid in grids.items()}
    return Exhibits(triangle, links, share, loss_ratios, tuple(notes))
