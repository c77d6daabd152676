"""The reserves as an Excel workbook: results, selections, exhibits, data and assumptions."""

from __future__ import annotations

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesreserve import __version__
from bayesreserve.analysis.book import BookFit
from bayesreserve.analysis.exhibits import exhibits
from bayesreserve.analysis.review import Result, Review
from bayesreserve.core.errors import InputError
from bayesreserve.data.book import key_text
from bayesreserve.report._sheets import Sheet, sheets
from bayesreserve.results import CompanyFit, Fit, Selection, booking

_SUMS: tuple[str, ...] = (
    "premium",
    "paid",
    "reported",
    "case_reserve",
    "ibnr",
    "ultimate",
    "latest",
    "reserve",
)
_SUMS += ("chain_ladder",)
# By column: how it follows from others, and which those are.
_FORMULAS = {
    "case_reserve": ("{reported}-{paid}", {"reported", "paid"}),
    "ibnr": ("{ultimate}-{reported}", {"ultimate", "reported"}),
    "loss_ratio": ("{ultimate}/{premium}", {"ultimate", "premium"}),
    "reserve": ("{ultimate}-{latest}", {"ultimate", "latest"}),
}
_STRUCK_THROUGH = "A link ratio struck through is excluded, and is in no average and no test."


def _titled(sheet: Sheet, name: str, title: str) -> Sheet:
    return sheet.heading(f"{name}: {title}" if name else title)


def _results(sheet: Sheet, name: str, summary: pd.DataFrame) -> None:
    spread, booked = booking.split(summary)
    for title, table in {"The figures to book": booked, "The reserve's range": spread}.items():
        formulas = {key: x for key, (x, needs) in _FORMULAS.items() if needs <= set(table)}
        _titled(sheet, name, title).table(table, total=True, sums=_SUMS, formulas=formulas)


def _with_total(table: pd.DataFrame) -> pd.DataFrame:
    """A book's triangles are independent, so only the amounts have a total."""
    table = table.set_axis(pd.Index([*map(key_text, table.index)], name="triangle"))
    total = table[[name for name in _SUMS if name in table]].sum(skipna=False)
    return pd.concat([table, total.to_frame("total").T]).rename_axis("triangle")


def _summaries(result: Result, fits: Mapping[str, Fit]) -> dict[str, pd.DataFrame]:
    if isinstance(result, BookFit):
        each = {key_text(key): result.by_origin(key) for key in result.draws}
        return {"All triangles": _with_total(result.summary()), **each}
    each = {name: fit.summary() for name, fit in fits.items()}
    return each if isinstance(result, Fit) else {"All lines": result.summary(), **each}


def _selections(sheet: Sheet, name: str, fit: Fit) -> None:
    if isinstance(fit, Selection):
        ultimates = fit.ultimates()
        _titled(sheet, name, "Ultimates").table(
            ultimates, total=True, sums=ultimates.columns, style=""
        )
        _titled(sheet, name, "Weights").table(fit.weights(), style=".1%")
        if len(shifts := fit.shifts()):
            _titled(sheet, name, "Shifts to booked ultimates").table(shifts)
    else:
        sheet.words([f"{name}: " * bool(name) + f"The ultimate is the mean of {fit.model.name}."])
    _titled(sheet, name, "The fitted pattern beside the data's own").table(fit.pattern())
    if reasons := fit.triangle.reasons:
        index = pd.MultiIndex.from_tuples(list(reasons), names=["origin", "age"])
        table = pd.DataFrame({"reason": list(reasons.values())}, index)
        _titled(sheet, name, "Movements that are not learnt from").table(table)


def _data(sheet: Sheet, name: str, fit: Fit) -> None:
    triangle = fit.triangle
    labels = triangle.to_frame().axes
    for basis, grid in triangle.amounts.items():
        excluded = (
            triangle.only(basis).excluded if basis != "counts" else np.zeros(grid.shape, bool)
        )
        title = f"Cumulative {basis}, by age in months"
        title += ". The movement into a cell that is struck through is excluded" * int(
            excluded.any()
        )
        _titled(sheet, name, title).table(pd.DataFrame(grid, *labels), marked=excluded)
    by_origin = {"premium": triangle.exposure, "booked_ultimate": triangle.latest_booked}
    if columns := {key: x for key, x in by_origin.items() if x is not None}:
        _titled(sheet, name, "By origin").table(pd.DataFrame(columns, labels[0]))
    sheet.words(triangle.notes)


def _assumptions(sheet: Sheet, name: str, fit: Fit) -> None:
    settings = fit.settings
    rows = {"model": fit.model.name, "seed": str(settings.seed)}
    rows["sampler"] = f"{settings.chains} chains of {settings.draws:,} draws. {fit.convergence}"
    if isinstance(fit, Selection):
        rows |= {key: repr(x.model) for key, x in fit.fits.items()}
    else:
        rows |= {key: repr(x) for key, x in fit.model.stated_arguments().items()}
    table = pd.Series(rows, name="value").rename_axis("assumption").to_frame()
    _titled(sheet, name, "What was assumed").table(table).words(fit.notes)


def _since(sheet: Sheet, review: Review) -> None:
    sheet.words([review._headline()])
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


def _exhibits(sheet: Sheet, name: str, fit: Fit) -> None:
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


def write_reserves(result: Result | Review, path: str | os.PathLike[str]) -> None:
    """Write the results, cautions, selections, exhibits, data and assumptions as xlsx.

    Args:
        result: A fit, a selection, a company or a book; or a `review` of one, which adds actual
            against expected. A book that did not keep its fits has its results and cautions.
        path: The xlsx file to write. Any file that is there is replaced.
    """
    review, result = (result, result.result) if isinstance(result, Review) else (None, result)
    if not isinstance(result, Fit | CompanyFit | BookFit):
        raise InputError(
            f"write_reserves takes a result and then a path, not a {type(result).__name__}."
        )
    fits = (
        {"": result}
        if isinstance(result, Fit)
        else {key_text(k): x for k, x in result.fits.items()}
    )
    summaries = _summaries(result, fits)
    with sheets(path, next(iter(summaries.values()))["ultimate"].abs().max()) as sheet:
        page = sheet("Results")
        if count := len(result.cautions):
            page.cautions([f"Read the {count:,} on the sheet Cautions first."])
        for name, summary in summaries.items():
            _results(page, name, summary)
        notes = () if isinstance(result, BookFit) else result.notes
        page.words([booking.EXPLANATION, *notes, f"bayesreserve {__version__}"])
        sheet("Cautions").cautions(result.cautions).words(["There are none."] * (not count))
        if review is not None:
            _since(sheet("Since last period"), review)
        parts = {"Selections": _selections, "Exhibits": _exhibits, "Data": _data}
        for title, part in (parts | {"Assumptions": _assumptions}).items() if fits else ():
            page = sheet(title)
            for name, fit in fits.items():
                part(page, name, fit)
