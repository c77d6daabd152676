"""The walk from the data alone to the stated answer."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesreserve.analysis.sensitivity import IN_WORDS
from bayesreserve.core.arguments import choice, listing
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.core.words import money
from bayesreserve.report.plots import _style as style

_BAR = 0.62
# To the right of the longest bar, this share of the axis is kept for its figure.
_ROOM_FOR_FIGURES = 0.2


def _waterfall(axes: Axes, amounts: Array, like: float) -> None:
    """The first and the last amounts are levels, and those between them are steps.

    Each is written with the decimals that an amount the size of `like` needs.
    """
    first, *steps, last = amounts
    reached = np.cumsum([first, *steps])
    starts, ends = np.array([0, *reached[:-1], 0]), np.append(reached, last)
    places = -np.arange(len(amounts))
    is_step = np.array([False, *[True] * len(steps), False])
    kinds = {
        "Level": (~is_step, style.GREY),
        "Raises it": (is_step & (amounts >= 0), style.RED),
        "Lowers it": (is_step & (amounts < 0), style.MID),
    }
    for label, (chosen, colour) in kinds.items():
        if chosen.any():
            axes.barh(
                places[chosen], amounts[chosen], _BAR, starts[chosen], color=colour, label=label
            )
    axes.vlines(reached, places[1:] - _BAR / 2, places[:-1] + _BAR / 2, color=style.INK, lw=0.6)
    for place, amount, edge, step in zip(
        places.tolist(), amounts, np.maximum(starts, ends), is_step
    ):
        words = f"{'+' if step and amount > 0 else ''}{money(amount, like)}".replace("-", "−")
        axes.annotate(words, (edge, place), (4, 0), textcoords="offset points", va="center", size=8)
    low, high = min(ends.min(), 0), max(ends.max(), 0)
    axes.set_xlim(low, low + ((high - low) or 1) / (1 - _ROOM_FOR_FIGURES))
    style.money_axis(axes.xaxis, ticks=4)


@style.styled
def attribution(table: pd.DataFrame, figures: str | list[str] | None = None) -> Figure:
    """The result of `sensitivity.attribution`, as a waterfall for each of its figures.

    Args:
        table: The table that `sensitivity.attribution` returns.
        figures: The column or columns to draw, such as "one_year_capital". By default, all.
    """
    held = [name for name in getattr(table, "columns", ()) if name in IN_WORDS]
    if not held:
        raise InputError("plots.attribution takes the table that sensitivity.attribution returns.")
    chosen = held if figures is None else [choice(x, "figures", held) for x in listing(figures)]
    labels = [style.text(name).replace("_", " ") for name in table.index]
    columns, left = min(len(chosen), 2), 0.45 + 0.062 * max(map(len, labels))
    figure, panels = style.panels(
        len(chosen), columns, height=0.15 + 0.26 * len(labels), gap=0.7, left=left
    )
    for place, (axes, name) in enumerate(zip(panels, chosen)):
        _waterfall(axes, table[name].to_numpy(), like=table[chosen].abs().max(axis=None))
        named = place % columns == 0 or not style.is_own_figure()
        axes.set_yticks(-np.arange(len(labels)), labels if named else [""] * len(labels))
        axes.tick_params(axis="y", length=0, labelcolor=style.INK)
        axes.set_title(IN_WORDS[name][0].upper() + IN_WORDS[name][1:])
    style.legend(figure, *panels)
    style.title(figure, "From the data alone to the stated answer")
    return figure
