"""A back-test, and a comparison of models."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bayesreserve.analysis.scoring import FORMATS
from bayesreserve.data.book import key_text
from bayesreserve.report import _html as html
from bayesreserve.report import plots
from bayesreserve.report.sections import reserves
from bayesreserve.results import booking

if TYPE_CHECKING:
    from bayesreserve.analysis.backtesting import Backtest
    from bayesreserve.analysis.comparison import Comparison

READING = (
    "Coverage is the share of outcomes inside the central 90% range; a failed fit counts as a miss."
    " KS is 100 times the percentiles' distance from uniform. CRPS is in percent of premium, or of"
    " the latest amounts without it; lower is better."
)


def backtest(result: Backtest) -> list[html.Section | None]:
    scores = [html.paragraph(result.headline), html.table(result.summary(), FORMATS, total=True)]
    picture = html.picture(plots.backtest(result), "Where the outcomes fell in their ranges.")
    reasons = [f"{key_text(key)}: {why}" for key, why in result.failures.items()]
    return [
        html.Section("Scores", [*scores, html.paragraph(READING), picture]),
        html.Section("Failed fits", [html.bullets(reasons)]) if reasons else None,
        html.Section("Each outcome", [html.table(result.cases, FORMATS)]),
    ]


def comparison(result: Comparison) -> list[html.Section | None]:
    words = (
        "The score is the CRPS of each model's forecasts of the next diagonal, in percent of the "
        "amounts; lower is better. The blend draws from each model in proportion to its weight."
    )
    blocks = [html.picture(plots.comparison(result), "The total reserve under each model.")]
    blocks += [html.table(result.summary(), FORMATS, total=True), html.paragraph(words)]
    spread = booking.split(summary := result.blend.summary())[0]
    return [
        html.Section("Side by side", [*blocks, html.bullets(result.notes)]),
        html.Section("By origin", reserves.selection_blocks(result.blend.sections.selected())),
        html.Section(
            "The blend", [reserves.figures_to_book(summary), html.table(spread, total=True)]
        ),
    ]
