"""The reserves as an Excel workbook: results, selections, exhibits, data and assumptions."""

from __future__ import annotations

import os

import numpy as np
import pandas as pd

from bayesreserve import __version__
from bayesreserve.analysis.exhibits import exhibits
from bayesreserve.analysis.review import Review
from bayesreserve.core.errors import InputError
from bayesreserve.report._sheets import Sheet, sheets
from bayesreserve.report.sections import attribution
from bayesreserve.results import booking
from bayesreserve.results.result import Result, TriangleResult, named_parts
from bayesreserve.results.sections import ADDITIVE

# By column: how it follows from others, and which those are.
_FORMULAS = {
    "case_reserve": ("{reported}-{paid}", {"reported", "paid"}),
    "ibnr": ("{ultimate}-{reported}", {"ultimate", "reported"}),
    "loss_ratio": ("{ultimate}/{premium}", {"ultimate", "premium"}),
    "reserve": ("{ultimate}-{latest}", {"ultimate", "latest"}),
}
_STRUCK_THROUGH = "A link ratio struck through is excluded, and is in no average and no test."


def _under(name: str, words: str) -> str:
    return f"{name}: {words}" if name else words


def _titled(sheet: Sheet, name: str, title: str) -> Sheet:
    return sheet.heading(_under(name, title))


def _results(sheet: Sheet, name: str, summary: pd.DataFrame) -> None:
    spread, booked = booking.split(summary)
    for title, table in {"The figures to book": booked, "The reserve's range": spread}.items():
        formulas = {
            key: formula for key, (formula, needs) in _FORMULAS.items() if needs <= set(table)
        }
        _titled(sheet, name, title).table(table, total=True, sums=ADDITIVE, formulas=formulas)


def _selections(sheet: Sheet, name: str, fit: TriangleResult) -> None:
    if selected := fit.sections.selected():
        ultimates, weights, shifts = selected
        _titled(sheet, name, "Ultimates").table(
            ultimates, total=True, sums=ultimates.columns, style=""
        )
        _titled(sheet, name, "Weights").table(weights, style=".1%")
        if len(shifts):
            _titled(sheet, name, "Shifts to booked ultimates").table(shifts)
    else:
        sheet.words([_under(name, f"The ultimate is the mean of {fit.model.name}.")])
    _titled(sheet, name, "The fitted pattern beside the data's own").table(fit.pattern())
    if reasons := fit.triangle.reasons:
        index = pd.MultiIndex.from_tuples(list(reasons), names=["origin", "age"])
        table = pd.DataFrame({"reason": list(reasons.values())}, index)
        _titled(sheet, name, "Movements that are not learnt from").table(table)


def _data(sheet: Sheet, name: str, fit: TriangleResult) -> None:
    triangle = fit.triangle
    labels = triangle.to_frame().axes
    for basis, grid in triangle.amounts.items():
        excluded = (
            triangle.only(basis).excluded if basis != "counts" else np.zeros(grid.shape, bool)
        )
        title = f"Cumulative {basis}, by age in months"
        if excluded.any():
            title += ". The movement into a cell that is struck through is excluded"
        _titled(sheet, name, title).table(pd.DataFrame(grid, *labels), marked=excluded)
    by_origin = {"premium": triangle.exposure, "booked_ultimate": triangle.latest_booked}
    by_origin["earned"] = triangle.earned if (triangle.earned != 1).any() else None
    if columns := {key: column for key, column in by_origin.items() if column is not None}:
        _titled(sheet, name, "By origin").table(pd.DataFrame(columns, labels[0]))
    sheet.words(triangle.notes)


def _assumptions(sheet: Sheet, name: str, fit: TriangleResult) -> None:
    settings = fit.settings
    rows = {"model": fit.model.name, "seed": str(settings.seed)}
    rows["sampler"] = f"{settings.chains} chains of {settings.draws:,} draws. {fit.convergence}"
    rows |= {key: repr(stated) for key, stated in fit.sections.assumptions().items()}
    table = pd.Series(rows, name="value").rename_axis("assumption").to_frame()
    _titled(sheet, name, "What was assumed").table(table).words(fit.notes)


def _since(sheet: Sheet, review: Review) -> None:
    sheet.words([review.sections.headline()])
    if review.experience is None:
        table = review.roll_forward()
        sheet.heading("Which need a look").table(review.ranking())
        sheet.heading("Roll-forward of the reserve").table(table, total=True, sums=table.columns)
    for name, found in review.experiences.items():
        _titled(sheet, name, "Actual against expected")
        sheet.table(found.outcomes, total=True, sums=("expected", "actual"))
        _titled(sheet, name, "Roll-forward of the reserve")
        sheet.table(found.roll_forward, total=True, sums=found.roll_forward.columns)
    sheet.words(review.notes)


def _exhibits(sheet: Sheet, name: str, fit: TriangleResult) -> None:
    found = exhibits(fit.triangle)
    for shown in found.shown():
        _titled(sheet, name, shown.title).table(
            shown.table, style=shown.format, marked=shown.excluded
        )
    # A sheet shows an exclusion by a format, where text shows it by a mark.
    sheet.words(
        _STRUCK_THROUGH if finding.code == "excluded_ratios_marked" else finding.text
        for finding in found.findings
    )


# The sheets that have a part for each triangle's fit.
_FOR_EACH_FIT = {
    "Selections": _selections,
    "Exhibits": _exhibits,
    "Data": _data,
    "Assumptions": _assumptions,
}


def write_reserves(result: Result | Review, path: str | os.PathLike[str]) -> None:
    """Write the results, cautions, selections, exhibits, data and assumptions as xlsx.

    Where beliefs are stated, the sheet Beliefs shows what the answer owes to each.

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
    summaries, notes = reserves.sections.workbook()
    fits, cautions = named_parts(reserves), reserves.cautions
    with sheets(path, next(iter(summaries.values()))["ultimate"].abs().max()) as sheet:
        page = sheet("Results")
        if cautions:
            page.cautions([f"Read the {len(cautions):,} on the sheet Cautions first."])
        for name, summary in summaries.items():
            _results(page, name, summary)
        page.words([booking.EXPLANATION, *notes, f"bayesreserve {__version__}"])
        sheet("Cautions").cautions(cautions).words([] if cautions else ["There are none."])
        if review is not None:
            _since(sheet("Since last period"), review)
        if walk is not None:
            attribution.fill(sheet("Beliefs"), walk)
        if fits:
            for title, fill in _FOR_EACH_FIT.items():
                page = sheet(title)
                for name, fit in fits.items():
                    fill(page, name, fit)
