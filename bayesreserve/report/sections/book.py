"""A book of triangles."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bayesreserve.core.words import money
from bayesreserve.data.book import key_text
from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.results import booking

if TYPE_CHECKING:
    from bayesreserve.analysis.book import BookFit

_COLUMNS = ["basis", "latest", "reserve", "sd", "5%", "95%", "99.5%", "chain_ladder", "converged"]
_COLUMNS += ["cautions"]


def answer(result: BookFit) -> html.Section:
    table, total = result.summary(), result.sections.reserve()
    figures = {
        "Reserve (mean)": money(total["mean"]),
        "Standard deviation, if independent": money(total["sd"], total["mean"]),
        "Triangles fitted": f"{len(table):,} of {len(table) + len(result.failures):,}",
    }
    verdict = html.verdict(result.sections.verdict(), table["converged"].all())
    return html.Section(
        "The answer", [html.key_figures(figures), verdict, html.bullets(result.notes)]
    )


def by_triangle(result: BookFit) -> list[html.Section | None]:
    table = result.summary()
    reasons = [f"{key_text(key)}: {why}" for key, why in result.failures.items()]
    largest = html.picture(plots.book(result), "The largest reserves in the book.")
    return [
        html.Section("Not fitted", [html.bullets(reasons)]) if reasons else None,
        html.Section("By triangle", [largest, html.table(table[_COLUMNS])]),
        html.Section("The figures to book", [html.table(booking.split(table)[1], booking.FORMATS)]),
    ]
