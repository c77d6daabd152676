"""Which sections each page has, and in what order."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bayesreserve.analysis.capital import Assessment, Experience, assess
from bayesreserve.analysis.review import Review
from bayesreserve.analysis.sensitivity import influence, power_scaling
from bayesreserve.core.errors import InputError
from bayesreserve.core.findings import sentences
from bayesreserve.core.progress import progress_bar
from bayesreserve.data import Triangle
from bayesreserve.data.periods import EARLIEST_DATE, month_text
from bayesreserve.report._html import write_page
from bayesreserve.report.sections import (
    answer,
    book,
    cautions,
    check,
    company,
    convergence,
    development,
    distribution,
    exhibits,
    origins,
    priors,
    reproduce,
    residuals,
    selection,
    validation,
    views,
)
from bayesreserve.report.sections import capital as capital_sections
from bayesreserve.report.sections import data as data_section
from bayesreserve.report.sections import review as since
from bayesreserve.report.sections import sensitivity as sensitivity_section
from bayesreserve.results import CompanyFit, Fit, Selection
from bayesreserve.storage import Spec
from bayesreserve.storage.reproducing import from_data

if TYPE_CHECKING:
    from bayesreserve.analysis.backtesting import Backtest
    from bayesreserve.analysis.book import BookFit
    from bayesreserve.analysis.comparison import Comparison

_RESULTS = (answer, origins, selection, distribution, views, development)
_EVIDENCE = (residuals, check, priors, convergence, data_section)


def describe(fit: Fit) -> str:
    """The model and the data, in a line."""
    triangle, source = fit.triangle, getattr(fit.model, "source", "")
    parts = [f"Model: {fit.model.name}", *filter(None, [source])]
    parts.append("{} origins by {} ages".format(*triangle.shape))
    if triangle.starts[0] > EARLIEST_DATE:
        parts.append(f"valued at {month_text(triangle.valuation)}")
    return " · ".join(parts)


def write_report(
    fit: Fit | CompanyFit | Review,
    path: str | os.PathLike[str],
    *,
    capital: Assessment | bool = False,
    sensitivity: bool = False,
    title: str | None = None,
    data: Mapping[str, Any] | None = None,
) -> None:
    """Write one self-contained HTML page for a reviewer: the answer, then the evidence for it.

    Args:
        fit: A fit, a selection or a company; or a `review` of one.
        path: The HTML file to write. Any file that is there is replaced.
        capital: Add the capital figures: those from `capital.assess`, or True for the defaults. The
            whole page is then worked out from their many futures, so it has one mean.
        sensitivity: Whether to add which priors and which cells matter.
        title: The page's heading. By default it is "Claims reserve" with the triangle's name, or
            "Claims reserves of a company".
        data: Where the triangle came from, as in a spec, such as `{"file": "motor.xlsx"}`.

    Example:
        >>> import bayesreserve as br
        >>> from pathlib import Path
        >>> fit = br.fit(br.datasets.taylor_ashe(), "mack", seed=1)
        >>> br.write_report(fit, "report.html", title="Motor reserves")
        >>> "Motor reserves" in Path("report.html").read_text(encoding="utf-8")
        True
    """
    review, fit = (fit, fit.result) if isinstance(fit, Review) else (None, fit)  # type: ignore[assignment]
    if not isinstance(fit, Fit | CompanyFit):
        raise InputError(f"write_report takes a Fit and then a path, not a {type(fit).__name__}.")
    assessed = capital if isinstance(capital, Assessment) else assess(fit) if capital else None
    if review is not None and assessed is not None:
        review = review._on(assessed._showing(fit))
    write_analysis(fit, path, from_data(fit, data or {}), assessed, sensitivity, title, review)


@progress_bar("Writing the report")
def write_analysis(
    result: Fit | CompanyFit,
    path: str | os.PathLike[str],
    spec: Spec,
    capital: Assessment | None,
    sensitivity: bool,
    title: str | None = None,
    review: Review | None = None,
) -> None:
    shown: Any = result if capital is None else capital._showing(result)
    if isinstance(result, Fit):
        name, subtitle = result.triangle.name, describe(result)
        title = title or (f"Claims reserve: {name}" if name else "Claims reserve")
        said = [*result.notes, str(result.convergence)]
        before = [part.section(shown) for part in _RESULTS]
        # A selection has no posterior of its own to give evidence on.
        evidence = (data_section,) if isinstance(result, Selection) else _EVIDENCE
        after = [part.section(shown if part is convergence else result) for part in evidence]
        after.insert(0, exhibits.section(result.triangle))
        if sensitivity:
            found = power_scaling(result), influence(result)
            after[:0] = sensitivity_section.sections(*found, model=result.model)
    elif sensitivity:
        raise InputError("Sensitivity is that of one line: company.fits[NAME], or --line NAME.")
    else:
        title, subtitle = (
            title or "Claims reserves of a company",
            f"Lines: {'; '.join(result.fits)}",
        )
        each = [(name, note) for name, fit in result.fits.items() for note in fit.notes]
        said = [*result.notes, *(note for _, note in each), *map(": ".join, each)]
        before = company.results(shown)
        after = [company.each_line(shown, {name: describe(x) for name, x in result.fits.items()})]
    cautioned = [*sentences(capital._of_covers if capital else ()), *result.cautions]
    figures = capital_sections.sections(capital, tuple(said)) if capital else []
    sections = [cautions.section(cautioned), *before, since.section(review), *figures, *after]
    write_page(path, title, subtitle, [*sections, reproduce.section(result, spec)])


def write_book_report(
    result: BookFit, path: str | os.PathLike[str], spec: Spec, review: Review | None
) -> None:
    subtitle = f"Model: {result.model.name} · by {', '.join(result.by)}"
    answer_, *others = book.sections(result, spec)
    sections = [cautions.section(result.cautions), answer_, since.section(review), *others]
    write_page(path, "Claims reserves of a book", subtitle, sections)


def write_capital_report(
    result: Assessment, path: str | os.PathLike[str], experience: Experience | None = None
) -> None:
    lines = result._undiscounted._lines
    title, subtitle = "Reserve risk and capital", f"Lines: {', '.join(x.name for x in lines)}"
    if len(lines) == 1 and (fit := lines[0].fit) is not None:
        title += f": {fit.triangle.name}" if fit.triangle.name else ""
        subtitle = describe(fit)
    moved = capital_sections.experience(experience) if experience else None
    sections = [cautions.section(result.cautions), *capital_sections.sections(result), moved]
    write_page(path, title, subtitle, sections)


def write_exhibits_report(
    triangles: Mapping[str, Triangle], path: str | os.PathLike[str], unread: Sequence[str] = ()
) -> None:
    """A lone triangle's name in `triangles` is empty."""
    sections = [
        exhibits.section(x, name or "Exhibits", whole=True) for name, x in triangles.items()
    ]
    names = dict.fromkeys(name or x.name for name, x in triangles.items())
    subtitle = "; ".join(filter(None, names)) if len(names) == 1 else f"{len(names):,} triangles"
    write_page(path, "Development exhibits", subtitle, [cautions.section(unread), *sections])


def write_backtest_report(result: Backtest, path: str | os.PathLike[str]) -> None:
    subtitle = f"Model: {result.model} · seed {result.seed}"
    write_page(path, "Back-test", subtitle, validation.backtest(result))


def write_comparison_report(result: Comparison, path: str | os.PathLike[str]) -> None:
    fit = next(iter(result.fits.values()))
    title = "Models compared" + (f": {fit.triangle.name}" if fit.triangle.name else "")
    sections = [cautions.section(result.cautions), *validation.comparison(result)]
    write_page(path, title, f"Seed {fit.settings.seed}", sections)


def write_sensitivity_report(fit: Fit, path: str | os.PathLike[str], *results: Any) -> None:
    title = "Sensitivity of the reserve" + (f": {fit.triangle.name}" if fit.triangle.name else "")
    found = sensitivity_section.sections(*results, model=fit.model)
    sections = [answer.section(fit), priors.section(fit), *found]
    write_page(path, title, describe(fit), [cautions.section(fit.cautions), *sections])
