"""Every file of a result, in one folder."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bayesreserve.analysis.book import PARTS, BookFit, remove_parts
from bayesreserve.analysis.capital import Assessment
from bayesreserve.analysis.review import Review
from bayesreserve.core.errors import InputError
from bayesreserve.core.folders import one_run
from bayesreserve.data.book import key_text
from bayesreserve.report.draws import write_fit_draws, write_totals
from bayesreserve.report.pages import write_analysis, write_book_report
from bayesreserve.report.reserves_workbook import write_reserves
from bayesreserve.report.workbook import write_workbook
from bayesreserve.results import CompanyFit, Fit
from bayesreserve.storage import Spec, save
from bayesreserve.storage.fits import KEPT, save_kept
from bayesreserve.storage.reproducing import from_saved, with_lines
from bayesreserve.storage.specs import write_spec

REPORT, DRAWS, FIT = "report.html", "draws.csv", "fit.nc"
RESERVES, CAPITAL = "reserves.xlsx", "capital.xlsx"
_SPECS = ("analysis.toml", "analysis_as_run.toml")
_HEADING = "# Written by bayesreserve. It gives this folder's result again, with fit --spec."


def spec_file(folder: Path, inputs: Iterable[Path] = ()) -> Path:
    """analysis.toml, unless that is an input or a file of the user's own."""
    usual, other = (folder.expanduser() / name for name in _SPECS)
    with suppress(OSError):
        ours = usual.read_bytes().startswith(_HEADING.encode())
        if not ours or any(x.is_file() and usual.samefile(x) for x in inputs):
            return other
    return usual


def write_fit(
    result: Fit | CompanyFit,
    spec_path: Path,
    spec: Spec,
    capital: Assessment | None,
    review: Review | None,
    sensitivity: bool = False,
) -> None:
    """A fit, its spec, its report, its draws and its workbooks."""
    folder = spec_path.parent
    save(result, folder / FIT)
    write_spec(spec, spec_path, _HEADING)
    shown = result if capital is None else capital._showing(result)
    write_fit_draws(folder / DRAWS, shown)
    write_analysis(result, folder / REPORT, spec, capital, sensitivity, review=review)
    write_reserves(review or shown, folder / RESERVES)
    if capital is not None:
        write_workbook(capital, folder / CAPITAL)
    remove_parts(folder / PARTS)


def write_book(
    result: BookFit, spec_path: Path, run: Spec, review: Review | None, keep: bool
) -> None:
    """A book's files, beside its spec."""
    folder, spec = spec_path.parent, replace(run, seed=result.seed)
    fits = {key_text(key): fit for key, fit in result.fits.items()}
    if run.previous:
        spec = replace(with_lines(spec, fits), together=False)
    write_totals(folder / DRAWS, result.draws, result.by)
    if keep:
        save_kept(fits, folder / KEPT)
    write_spec(spec, spec_path, _HEADING)
    write_book_report(result, folder / REPORT, spec, review)
    write_reserves(review or result, folder / RESERVES)


def hand_over(
    result: Fit | CompanyFit | Review,
    folder: str | os.PathLike[str],
    *,
    capital: Assessment | None = None,
) -> None:
    """Write fit.nc, report.html, reserves.xlsx, draws.csv and analysis.toml, as `fit --out` does.

    The spec takes its data from fit.nc, so it gives the result again however they were prepared.

    Args:
        result: A fit, a selection or a company; or a `review` of one.
        folder: The folder to write the files in.
        capital: From `capital.assess`, to add to the report and to write as capital.xlsx.
    """
    review, fitted = (result, result.result) if isinstance(result, Review) else (None, result)
    if not isinstance(fitted, Fit | CompanyFit):
        raise InputError(f"hand_over takes a fit or a company, not a {type(fitted).__name__}.")
    place = Path(folder).expanduser()
    spec = replace(from_saved(fitted, FIT), folder=place)
    if review is not None and capital is not None:
        review = review._on(capital._showing(fitted))
    with one_run(place, "fit") as run:
        write_fit(fitted, spec_file(place), spec, capital, review)
    for words in run.said:
        warnings.warn(words, stacklevel=2)
