"""The reserves as a live Excel workbook: results, selections, exhibits, data and assumptions."""

from __future__ import annotations

import os
from collections.abc import Mapping

import pandas as pd

from bayesreserve import __version__
from bayesreserve.analysis.review import WALK_TITLE, Review, by_step, outcomes_title, stepped
from bayesreserve.core.errors import InputError
from bayesreserve.data.periods import EARLIEST_DATE, month_text
from bayesreserve.report._results_sheet import write_results
from bayesreserve.report._sheets import Sheet, sheets
from bayesreserve.report._stated import PLANS, plan_table, stated_table
from bayesreserve.report.sections import attribution
from bayesreserve.report.workings import Sheets, write_workings
from bayesreserve.report.workings.data import titled
from bayesreserve.results import booking
from bayesreserve.results.result import Result, TriangleResult, named_parts

_KEY = (
    "Blue figures on yellow are inputs, and you may change them. Figures in italics are values "
    "from the run, such as simulated ones, and follow no input. All others are formulas."
)
_ON_FACTORS = (
    "A link takes the average that is named for it. A stated factor takes the place of that, as "
    "far as its credibility. Methods with the same factors share one table of them."
)


def _beside_the_selection(sheet: Sheet, name: str, fit: TriangleResult) -> None:
    pattern = fit.pattern()
    titled(sheet, name, "The fitted pattern beside the data's own")
    sheet.table(pattern, as_run=pattern.columns)
    if reasons := fit.triangle.reasons:
        index = pd.MultiIndex.from_tuples(list(reasons), names=["origin", "age"])
        table = pd.DataFrame({"reason": list(reasons.values())}, index)
        titled(sheet, name, "Movements that are not learnt from").table(table)


def _assumptions(sheet: Sheet, name: str, fit: TriangleResult) -> None:
    settings = fit.settings
    rows = {"model": fit.model.name, "seed": str(settings.seed)}
    rows["sampler"] = f"{settings.chains} chains of {settings.draws:,} draws. {fit.convergence}"
    table = pd.Series(rows, name="value").rename_axis("assumption").to_frame()
    titled(sheet, name, "What was assumed").table(table)
    if len(stated := stated_table(fit)):
        titled(sheet, name, "What was stated").table(stated)
    if not (plans := plan_table(fit)).empty:
        titled(sheet, name, PLANS).table(plans, style=".1%")
    sheet.words(fit.notes)


def _errors(sheet: Sheet, summaries: Mapping[str, pd.DataFrame]) -> None:
    for name, summary in summaries.items():
        if booking.ERROR in summary:
            table = summary[["99.5%", booking.ERROR]]
            titled(sheet, name, "Monte Carlo errors").table(table, total=True)


def _added_up(sheet: Sheet, name: str, title: str, table: pd.DataFrame) -> None:
    titled(sheet, name, title).table(table, total=True, sums=table.columns, style="")


def _since(sheet: Sheet, review: Review) -> None:
    sheet.words([review.sections.headline(), "These figures are those of the run."])
    _added_up(sheet, "", "Prior years and the current year", by_step(review.prior_and_current()))
    if review.experience is None:
        sheet.heading("Which need a look").table(review.ranking())
        _added_up(sheet, "", WALK_TITLE, stepped(review.walk()))
        _added_up(sheet, "", "Roll-forward of the reserve", review.roll_forward())
    for name, found in review.experiences.items():
        for basis, table in found.by_basis.items():
            titled(sheet, name, outcomes_title(basis))
            sheet.table(table, total=True, sums=("expected", "actual"))
        _added_up(sheet, name, WALK_TITLE, stepped(found.walk))
        _added_up(sheet, name, "Roll-forward of the reserve", found.roll_forward)
    sheet.words(review.notes)


def _valued(fits: Mapping[str, TriangleResult]) -> list[str]:
    dated = (fit.triangle for fit in fits.values() if fit.triangle.starts[0] > EARLIEST_DATE)
    months = sorted({triangle.valuation for triangle in dated})
    return [f"Valued at {', '.join(map(month_text, months))}."] if months else []


def write_reserves(result: Result | Review, path: str | os.PathLike[str]) -> None:
    """Write the results, cautions, selections, exhibits, data and assumptions as xlsx.

    The closed forms are formulas from the triangle to the IBNR, so a changed amount, factor or
    weight moves the result. Where beliefs are stated, the sheet Beliefs shows what the answer owes
    to each.

    Args:
        result: A fit, a selection, a company or a book; or a `review` of one, which adds actual
            against expected. A book that did not keep its fits has its results and cautions.
        path: The xlsx file to write. Any file that is there is replaced.
    """
    if not isinstance(result, Result | Review):
        raise InputError(
            f"write_reserves takes a result and then a path, not a {type(result).__name__}."
        )
    write_reserves_workbook(result, path, attribution.walk_of(result.sections.subjects()[0]))


def write_reserves_workbook(
    result: Result | Review, path: str | os.PathLike[str], walk: attribution.Walk | None
) -> None:
    reserves, review = result.sections.subjects()
    reserves = reserves.sections.added_up()
    summaries, notes = reserves.sections.workbook()
    fits = named_parts(reserves)
    cautions = [*(review.cautions if review else ()), *reserves.cautions]
    previous = {} if review is None else review.previous
    with sheets(path, next(iter(summaries.values()))["ultimate"].abs().max()) as sheet:
        results, workings = sheet("Results"), {}
        if cautions:
            results.cautions([f"Read the {len(cautions):,} on the sheet Cautions first."])
        sheet("Cautions").cautions(cautions).words([] if cautions else ["There are none."])
        if review is not None:
            _since(sheet("Since last period").flagged(), review)
        if walk is not None:
            attribution.fill(sheet("Beliefs").flagged(), walk)
        if fits:
            results.flagged().words([*_valued(fits), _KEY])
            pages = Sheets(
                *(sheet(title).flagged() for title in ("Selections", "Exhibits", "Data"))
            )
            pages.selections.words([_KEY, _ON_FACTORS])
            assumed = sheet("Assumptions")
            for title, shares in reserves.sections.borrowing().items():
                assumed.heading(title).table(shares, style=".0%")
            for name, fit in fits.items():
                workings[name] = write_workings(pages, name, fit, previous.get(name))
                _beside_the_selection(pages.selections, name, fit)
                _assumptions(assumed, name, fit)
            _errors(assumed, summaries)
        write_results(results, summaries, workings)
        results.words([booking.EXPLANATION, *notes, f"bayesreserve {__version__}"])
