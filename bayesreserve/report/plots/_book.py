"""A book of triangles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from bayesreserve.data.book import key_text
from bayesreserve.report.plots import _style as style
from bayesreserve.results import CompanyFit

if TYPE_CHECKING:
    from bayesreserve.analysis.book import BookFit

_MOST_ROWS = 15


@style.styled
def book(result: BookFit | CompanyFit) -> Figure:
    """The fifteen largest reserves of a book or company, with their ranges and the chain ladder.

    Args:
        result: The result of `fit_book` or `fit_company`.
    """
    # A row for each triangle, without any total that follows them.
    table = result.summary().iloc[: len(result.sections.totals())]
    table = table.sort_values("reserve").tail(_MOST_ROWS)
    places = np.arange(len(table))
    figure, (axes,) = style.panels(height=0.5 + 0.2 * len(table), left=2.1)
    axes.hlines(places, table["5%"], table["95%"], style.PALE, linewidth=9, label="90% range")
    axes.hlines(places, table["25%"], table["75%"], style.MID, linewidth=9, label="50% range")
    axes.plot(table["reserve"], places, "o", color=style.INK, markersize=4, label="Mean")
    axes.plot(table["chain_ladder"], places, "x", color=style.RED, label="Chain ladder")
    axes.set_yticks(places, [style.text(key_text(key)) for key in table.index])
    axes.set_ylim(-0.7, len(table) - 0.3)
    style.money_axis(axes.xaxis, "Reserve")
    style.legend(figure, axes)
    style.title(
        figure, "The largest reserves" if len(table) == _MOST_ROWS else "Each reserve and its range"
    )
    return figure
