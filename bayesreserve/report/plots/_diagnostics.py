"""Whether the model fits the triangle, and whether the chains agree."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesreserve.core.types import Array
from bayesreserve.report.plots import _style as style
from bayesreserve.results import Fit

# Beyond this, dots hide one another and swell the page.
MOST_DOTS = 1200
# The largest residuals are always drawn. The seed is fixed, so that a fit has just one picture.
_LARGEST_DOTS, _SAMPLE_SEED = 50, 0
_SMALL_DOTS_FROM = 300
_SERIES = ((style.BLUE, "o", "-"), (style.RED, "^", "--"))


def residual_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """`Fit.residuals` under a title, and the reported amounts' if the model has them too."""
    own, reported = fit.residuals(), fit.reported_residuals()
    tables = {"Residuals": own}
    if not reported.empty:
        tables = {"Paid residuals": own, "Reported residuals": reported}
    return {name: table for name, table in tables.items() if not table.empty}


def _sample(values: Array, most: int) -> Array:
    every = np.arange(len(values))
    if len(values) <= most:
        return every
    sample = np.random.default_rng(_SAMPLE_SEED).choice(every, most, replace=False)
    return np.union1d(sample, np.argsort(-np.abs(values))[:_LARGEST_DOTS])


@style.styled
def residuals(fit: Fit) -> Figure:
    """Standardised residuals by origin, age, calendar period and fitted increment.

    A line is their mean. A large triangle shows its largest residuals and a sample of the rest.
    A model of both paid and reported amounts has the residuals of each.

    Args:
        fit: The fit, as `bayesreserve.fit` gives it.
    """
    tables, triangle = residual_tables(fit), fit.triangle
    if not tables:
        return style.empty("This fit has no residuals by cell.")
    table = pd.concat(tables)
    rows = pd.Index(triangle.origins).get_indexer(table["origin"])
    columns = np.searchsorted(triangle.ages, table["age"])
    periods, values = triangle.calendar[rows, columns], table["residual"].to_numpy()
    calendar = [triangle.calendar_label(k) for k in range(periods.min(), periods.max() + 1)]
    views = (
        ("Origin", rows, triangle.origins),
        ("Age (months)", columns, triangle.ages.tolist()),
        ("Calendar period", periods - periods.min(), calendar),
        ("Fitted increment", table["fitted"].to_numpy(), None),
    )
    figure, panels = style.panels(4, 2, 1.55)
    reach, dot = max(3.0, 1.1 * np.abs(values).max()), 3.5 if len(table) < _SMALL_DOTS_FROM else 1.8
    for axes, (title, places, labels) in zip(panels, views):
        axes.axhspan(-2, 2, color="#f3f5f7", linewidth=0, label="Within ±2")
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        for name, (colour, marker, dashes) in zip(tables, _SERIES):
            own = table.index.get_level_values(0) == name
            x, y = places[own], values[own]
            shown = _sample(y, MOST_DOTS // len(tables))
            axes.plot(x[shown], y[shown], marker, color=colour, ms=dot, mew=0, label=name)
            if labels is not None:
                means = pd.Series(y).groupby(x).mean()
                axes.plot(means.index, means.to_numpy(), dashes, color=colour, label="Their mean")
        if labels is None:
            style.money_axis(axes.xaxis, title, 4)
        else:
            style.label_axis(axes, labels, title, 42)
        axes.set_ylim(-reach, reach)
    for axes in panels[::2]:
        axes.set_ylabel("Standardised residual")
    style.legend(figure, panels[0])
    style.title(figure, "Residuals", "In standard deviations")
    return figure


@style.styled
def chains(fit: Fit) -> Figure:
    """The total reserve's distribution from each chain alone. The curves should lie together.

    Args:
        fit: The fit, as `bayesreserve.fit` gives it.
    """
    levels = np.linspace(0.005, 0.995, 100)
    figure, (axes,) = style.panels()
    for chain, draws in enumerate(fit.reserves.total_draws):
        colour, dashes = (style.BLUE, style.RED)[chain % 2], ("-", "--")[chain // 2 % 2]
        axes.plot(
            np.quantile(draws, levels), 100 * levels, dashes, c=colour, label=f"Chain {chain + 1}"
        )
    style.money_axis(axes.xaxis, "Total reserve", 8)
    style.money_axis(axes.yaxis, "Percentile")
    style.legend(figure, axes)
    style.title(figure, "The total reserve from each chain")
    return figure
