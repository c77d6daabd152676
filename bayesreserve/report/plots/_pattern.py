"""The fitted pattern beside the data's own."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayesreserve.report.plots import _style as style
from bayesreserve.results.result import TriangleResult

_MOST_DOTS = 24


@style.styled
def pattern(fit: TriangleResult) -> Figure:
    """The share developed by each age: in the mean future, and by the chain ladder.

    Args:
        fit: The fit, as `bayesreserve.fit` gives it.
    """
    table = fit.pattern()
    figure, (axes,) = style.panels()
    dotted = len(table) <= _MOST_DOTS
    axes.plot(
        table["fitted_developed"], "o-" if dotted else "-", color=style.BLUE, ms=4, label="Fitted"
    )
    axes.plot(
        table["own_developed"], "x--" if dotted else "--", color=style.RED, label="Chain ladder"
    )
    axes.set(xlabel="Age in months", ylabel="Share of the ultimate")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, axes)
    style.title(figure, "The fitted pattern beside the data's own", "Shares of the ultimate")
    return figure
