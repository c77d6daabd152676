"""How much the reserve owes to its priors, and to each cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from bayesreserve.analysis.sensitivity import IN_WORDS
from bayesreserve.analysis.sensitivity.diagnosis import (
    CONFLICT,
    MATERIAL,
    NOT_JUDGED,
    STRONG_PRIOR,
    TOTAL_RESERVE,
)
from bayesreserve.report.plots import _style as style

if TYPE_CHECKING:
    import xarray as xr

_OF_THE_RESERVE = ("reserve", "quantile_995")
_METHODS = {"reweighted": ("The fit's own draws", style.MID), "refit": ("Refit", style.BLUE)}
# The most cells that have room for their figures.
_MOST_CELLS = 200
# As shares of the largest change: those that are written in, and those on a dark ground.
_WRITTEN_FROM, _DARK_FROM = 0.2, 0.7
# The share of the width that the cells keep, and the colour scale's place beside them.
_BESIDE_THE_SCALE, _SCALE_BOUNDS = 0.84, (1.03, 0, 0.025, 1)
_WHOLE_ABOVE = 100
_MOST_ORIGIN_LABELS = 20
_DIAGNOSES = {
    CONFLICT: ("potential conflict", style.RED),
    STRONG_PRIOR: ("strong prior, weak data", style.INK),
    MATERIAL: ("material", style.INK),
    NOT_JUDGED: ("too noisy to judge", style.GREY),
}


def _bars(axes: Any, places: Any, rows: Any, measure: str, height: float, **looks: Any) -> None:
    errors = {"xerr": 2 * rows[f"{measure}_change_error"], "error_kw": {"elinewidth": 0.7}}
    axes.barh(places, rows[f"{measure}_change"], height, **errors, **looks)


def _finish(panels: list[Any], labels: list[str], measures: Sequence[str]) -> None:
    """The panels are in rows of two."""
    for place, (axes, measure) in enumerate(zip(panels, measures)):
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        axes.set_yticks(-np.arange(len(labels)), labels)
        axes.tick_params(labelleft=place % 2 == 0)
        axes.set_ylim(0.4 - max(len(labels), 1), 0.6)
        style.money_axis(axes.xaxis, f"Change in the {IN_WORDS[measure]}", 4)


@style.styled
def tornado(table: pd.DataFrame) -> Figure:
    """The result of `sensitivity.power_scaling`, with any diagnosis under each source's name.

    Whiskers are two Monte Carlo errors.

    Args:
        table: The table that `sensitivity.power_scaling` returns.
    """
    names = list(table.index.unique(0))
    figure, panels = style.panels(2, 2, height=0.4 + 0.42 * len(names), left=2.1)
    for axes, measure in zip(panels if names else [], _OF_THE_RESERVE):
        for direction, shift, colour in (("looser", 0.18, style.MID), ("firmer", -0.18, style.RED)):
            rows, places = table.xs(direction, level=1), shift - np.arange(len(names))
            _bars(axes, places, rows, measure, 0.34, color=colour, label=direction.title())
    _finish(panels, [style.text(name.replace("_", " "), 32) for name in names], _OF_THE_RESERVE)
    beside = offset_copy(panels[0].get_yaxis_transform(), figure, -6, -9.5, "points")
    for place, name in enumerate(names if {"diagnosis", "quantity"} <= set(table) else []):
        found, judged_on = table.loc[name, ["diagnosis", "quantity"]].iloc[0]
        # The likelihood only repeats the gravest of the diagnoses.
        if found in _DIAGNOSES and judged_on != TOTAL_RESERVE:
            words, colour = _DIAGNOSES[found]
            looks: Any = {"ha": "right", "va": "center", "size": 7.5, "color": colour}
            panels[0].text(0, -place, words, transform=beside, style="italic", **looks)
    style.legend(figure, panels[0])
    style.title(figure, "Which priors move the reserve")
    return figure


@style.styled
def what_if(result: xr.Dataset) -> Figure:
    """The result of `sensitivity.what_if`. Whiskers are two Monte Carlo errors.

    Args:
        result: The dataset that `sensitivity.what_if` returns.
    """
    rows = result.to_dataframe()
    keys = [key if isinstance(key, tuple) else (key,) for key in rows.index]
    labels = [style.text("; ".join(map(str, key)).replace("90% between ", ""), 44) for key in keys]
    left = 0.6 + 0.06 * max(map(len, labels))
    measures = [name for name in IN_WORDS if f"{name}_change" in rows]
    figure, panels = style.panels(len(measures), 2, height=0.6 + 0.24 * len(rows), left=left)
    for axes, measure in zip(panels, measures):
        for start, (label, colour) in _METHODS.items():
            if (chosen := rows["method"].str.startswith(start).to_numpy(bool)).any():
                places = -np.flatnonzero(chosen)
                _bars(axes, places, rows[chosen], measure, 0.6, color=colour, label=label)
    _finish(panels, labels, measures)
    panels[0].set_ylabel(style.text("; ".join(map(str, rows.index.names)).replace("_", " "), 60))
    style.legend(figure, panels[0])
    subject = "reserve" if len(measures) == len(_OF_THE_RESERVE) else "reserve and the capital"
    style.title(figure, f"The {subject} under other beliefs")
    return figure


@style.styled
def influence(table: pd.DataFrame) -> Figure:
    """The result of `sensitivity.influence`, on the triangle.

    Large changes are written in, unless they may be noise. A cross marks a cell with no figure.

    Args:
        table: The table that `sensitivity.influence` returns.
    """
    origins, ages = list(table.index.unique(0)), sorted(table.index.unique(1))
    figure, (axes,) = style.panels(height=min(0.6 + 0.26 * len(origins), 5))
    if table.empty:
        style.nothing(axes, "No cell is learnt from")
        return figure
    changes = table["reserve_change"].where(table["method"] != "unreliable")
    grid = changes.unstack().reindex(index=origins, columns=ages).to_numpy(float)
    most = np.abs(np.nan_to_num(grid)).max() or 1.0
    colours = LinearSegmentedColormap.from_list("", [style.BLUE, "#eceef1", style.RED], 21)
    # Shapes, not a bitmap: the pages allow no embedded images.
    edges = np.arange(len(ages) + 1) - 0.5, np.arange(len(origins) + 1) - 0.5
    image = axes.pcolormesh(*edges, grid, cmap=colours, vmin=-most, vmax=most)
    axes.set_ylim(edges[1][-1], edges[1][0])
    for origin, age in changes.index[changes.isna()]:
        axes.plot(ages.index(age), origins.index(origin), "x", color=style.GREY, markersize=4)
    if grid.size <= _MOST_CELLS:
        errors = table["reserve_change_error"].unstack().reindex(index=origins, columns=ages)
        clear = np.abs(grid) > np.fmax(_WRITTEN_FROM * most, 2 * errors.to_numpy(float))
        for row, column in np.argwhere(clear):
            words = f"{grid[row, column]:+,.{0 if most > _WHOLE_ABOVE else 2}f}"
            dark = abs(grid[row, column]) > _DARK_FROM * most
            axes.text(
                column,
                row,
                words,
                ha="center",
                va="center",
                size=7,
                color="white" if dark else style.INK,
            )
    step = -(-len(origins) // _MOST_ORIGIN_LABELS)
    axes.set_yticks(range(0, len(origins), step), [style.text(x, 12) for x in origins[::step]])
    style.label_axis(axes, ages, "Age (months)", 70)
    axes.set_ylabel("Origin")
    if style.is_own_figure():
        axes.set_position(axes.get_position().shrunk(_BESIDE_THE_SCALE, 1))
        scale = figure.colorbar(image, cax=axes.inset_axes(_SCALE_BOUNDS))
    else:
        # It takes its room from these axes alone, and leaves pyplot's current axes as they were.
        scale = axes.figure.colorbar(image, ax=axes, fraction=0.04, pad=0.02)
    style.money_axis(scale.ax.yaxis, "Change in the mean without it")
    scale.ax.tick_params(length=2.5, color=style.GREY, labelcolor=style.GREY, labelsize=8)
    style.title(figure, "Which cells move the reserve")
    return figure
