"""The run-off error study."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayesreserve.report.plots import _style as style

if TYPE_CHECKING:
    from bayesreserve.analysis.study import PatternStudy

_COLOURS, _MARKERS = (style.BLUE, style.MID, style.RED, style.INK, style.GREY), "os^vDPX"
# A pattern's methods are spread over this much of the space between patterns.
_SPREAD = 0.6
# The share of the width that is left once the legends have theirs.
_PLOTTED = 0.74


@style.styled
def payment_patterns(result: PatternStudy) -> Figure:
    """The patterns of `pattern_study`, and each method's two errors under each pattern.

    Args:
        result: The result of `pattern_study`.
    """
    patterns, table = result.patterns(), result.summary()
    figure, (shares, sizes, relative) = style.panels(3, height=1.9)
    for (name, column), colour, marker in zip(patterns.items(), cycle(_COLOURS), cycle(_MARKERS)):
        shares.plot(column, color=colour, marker=marker, markersize=3.5, label=style.text(name))
    shares.set(xlabel="Age (months)", xticks=patterns.index[:: -(-len(patterns) // 12)])
    methods = table.index.unique("method")
    shifts = _SPREAD * ((np.arange(len(methods)) + 0.5) / len(methods) - 0.5)
    for method, shift, colour, marker in zip(methods, shifts, cycle(_COLOURS), cycle(_MARKERS)):
        rows, label = table.xs(method, level="method"), style.text(method.replace("_", " "))
        for axes, statistic in ((sizes, "root_mean_square"), (relative, "relative_error")):
            places = np.arange(len(rows)) + shift
            axes.plot(places, rows[statistic], marker, color=colour, markersize=5, label=label)
    titles = "Share paid", "Root mean square error", "Mean relative error"
    for axes, title in zip((shares, sizes, relative), titles):
        style.money_axis(axes.yaxis, title)
        if style.is_own_figure():
            axes.set_position(axes.get_position().shrunk(_PLOTTED, 1))
        if axes is not sizes:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        if axes is not shares:
            style.label_axis(axes, list(patterns.columns), "Pattern", 80)
        if axes is not relative:
            axes.set_ylim(bottom=0)
            if style.is_own_figure():
                axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=8.5)
            else:
                style.inner_legend(axes)
    relative.axhline(0, color=style.GREY, linewidth=0.8)
    style.title(figure, "Each method's error under each payment pattern", "")
    return figure
