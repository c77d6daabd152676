"""A book of triangles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesreserve.data.book import key_text
from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.report.sections.reproduce import spec_blocks
from bayesreserve.results import booking
from bayesreserve.results.commentary import money
from bayesreserve.storage import Spec

if TYPE_CHECKING:
    from bayesreserve.analysis.book import BookFit

_COLUMNS = ["basis", "latest", "reserve", "sd", "5%", "95%", "99.5%", "chain_ladder", "converged"]
_COLUMNS += ["cautions"]


def totals(result: BookFit) -> dict[str, float]:
    table = result.summary()
    return {"mean": float(table["reserve"].sum()), "sd": float(np.linalg.norm(table["sd"]))}


def verdict(result: BookFit) -> str:
    count = len(result.draws)
    if unconverged := count - int(result.summary()["converged"].sum()):
        return (
            f"Do not rely on {unconverged:,} of the {count:,} fits yet: they did not converge. Try "
            "more draws (--draws), --target-accept 0.99, or firmer beliefs."
        )
    return f"The sampler converged on all {count:,} triangles fitted."


def sections(result: BookFit, spec: Spec) -> list[html.Section | None]:
    table, total = result.summary(), totals(result)
    figures = {
        "Reserve (mean)": money(total["mean"]),
        "Standard deviation, if independent": money(total["sd"], total["mean"]),
        "Triangles fitted": f"{len(table):,} of {len(table) + len(result.failures):,}",
    }
    answer = [html.key_figures(figures), html.verdict(verdict(result), table["converged"].all())]
    reasons = [f"{key_text(key)}: {why}" for key, why in result.failures.items()]
    largest = html.picture(plots.book(result), "The largest reserves in the book.")
    return [
        html.Section("The answer", [*answer, html.bullets(result.notes)]),
        html.Section("Not fitted", [html.bullets(reasons)]) if reasons else None,
        html.Section("By triangle", [largest, html.table(table[_COLUMNS])]),
        html.Section("The figures to book", [html.table(booking.split(table)[1], booking.FORMATS)]),
        html.Section("To reproduce", spec_blocks(spec)),
    ]
