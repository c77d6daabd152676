"""Priors, and how much the reserve owes to them."""

from __future__ import annotations

from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import offset_copy

from bayesreserve.analysis.sensitivity.diagnosis import CONFLICT, STRONG_PRIOR
from bayesreserve.core.errors import InputError
from bayesreserve.report.plots import _style as style
from bayesreserve.results import Fit, vocabulary

if TYPE_CHECKING:
    import xarray as xr

    from bayesreserve.analysis.sensitivity import PriorPredictive

_LEVELS = ["5%", "50%", "95%"]
_MEASURES = {"reserve": "Change in the mean reserve", "quantile_995": "Change at 99.5%"}
# Prior ultimates are cut off at this many times the largest latest amount.
_MOST_TIMES_LATEST = 10
# A prior pattern is too vague to draw if a share may pass the first, or midway is under the second.
_MOST_SHARE, _LEAST_MIDDLE_SHARE = 5, 0.01
# The most that there is room for: ranges in half the width, weights above them, figures in cells.
_MOST_IN_HALF, _MOST_WEIGHTS, _MOST_CELLS = 8, 20, 200
# As shares of the largest change: those that are written in, and those on a dark ground.
_WRITTEN_FROM, _DARK_FROM = 0.2, 0.7
_WHOLE_ABOVE = 100
_MOST_ORIGIN_LABELS = 20
_DIAGNOSES = {
    CONFLICT: ("potential conflict", style.RED),
    STRONG_PRIOR: ("strong prior, weak data", style.GREY),
}


def _ranges(axes: Any, places: Any, ends: Any, colour: str, width: float, label: str) -> None:
    low, median, high = ends
    axes.vlines(places, low, high, colour, linewidth=width, label=label)
    axes.plot(places, median, "_", color=style.INK, markersize=width + 4)


@style.styled
def prior_predictive(result: PriorPredictive) -> Figure:
    """The ultimates and the pattern that the priors imply, beside the latest amounts.

    Args:
        result: The result of `sensitivity.prior_predictive`.
    """
    table, pattern = result.summary(), result.pattern()
    figure, (levels, shares) = style.panels(2, 2, height=2.6)
    places, ends = np.arange(len(table)), table[_LEVELS].to_numpy().T
    # A vague prior's range would flatten everything else.
    most = _MOST_TIMES_LATEST * np.abs(table["latest"]).max() or 1.0
    shown = ends.clip(-most, most)
    shown[1, shown[1] != ends[1]] = np.nan
    _ranges(levels, places, shown, style.MID, min(8, 90 / len(places)), "Prior 90% range")
    levels.plot(places, table["latest"], "o", color=style.RED, markersize=3.5, label="Latest")
    style.label_axis(levels, list(table.index), "Origin", 40)
    is_cut_off = (np.abs(ends) > most).any()
    style.money_axis(levels.yaxis, "Ultimate (cut off)" if is_cut_off else "Ultimate")
    low, median, high = pattern[_LEVELS].to_numpy().T
    # Vague factors multiply up to shares of nearly nil, or of millions.
    if np.abs(high).max() > _MOST_SHARE or abs(median[len(median) // 2]) < _LEAST_MIDDLE_SHARE:
        style.nothing(shares, "The priors say next to\nnothing about the pattern.")
    else:
        shares.fill_between(pattern.index, low, high, color=style.MID, linewidth=0)
        shares.plot(pattern.index, median, color=style.INK)
        shares.set(xlabel="Age (months)", ylabel="Share developed")
        shares.set_xticks(pattern.index[:: -(-len(pattern) // 10)])
        shares.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, levels)
    style.title(figure, "What the priors imply")
    return figure


@style.styled
def prior_and_posterior(fit: Fit, quantity: str | None = None) -> Figure:
    """Each stated quantity's 90% range before and after the data, with the data's weight above.

    Args:
        fit: The fit, as `bayesreserve.fit` gives it.
        quantity: The name of the one prior to show, from `fit.priors`. By default it shows all that
            were stated; or with nothing stated, the default priors.
    """
    table = fit.prior_and_posterior()
    if quantity is not None and quantity not in table.index.get_level_values(0):
        raise InputError(f"This fit has no prior named {quantity}. It has {', '.join(fit.priors)}.")
    if quantity is not None:
        table = table.loc[[quantity]]
    elif table["stated"].any():
        table = table[table["stated"]]
        ranged = table["prior 5%"] < table["prior 95%"]
        table = table[ranged] if ranged.any() else table  # A fixed value has nothing to show.
    groups = list(table.groupby(level=0, sort=False))
    # A long list needs the whole width for the weights above it.
    columns = 2 if len(groups) > 1 and max(len(rows) for _, rows in groups) <= _MOST_IN_HALF else 1
    figure, panels = style.panels(max(len(groups), 1), columns, height=2.1, gap=0.8)
    if not groups:
        style.nothing(panels[0], "This model lists no priors")
        return figure
    for axes, (name, rows) in zip(panels, groups):
        places, width = np.arange(len(rows)), min(8, 130 / columns / len(rows))
        for when, shift, colour in (("prior", -0.15, style.MID), ("posterior", 0.15, style.BLUE)):
            ends = rows[[f"{when} {level}" for level in _LEVELS]].to_numpy().T
            _ranges(axes, places + shift, ends, colour, width, f"{when.title()} 90% range")
        if len(rows) <= _MOST_WEIGHTS:
            for place, weight, conflict in zip(count(), rows["data_weight"], rows["conflict"]):
                colour, above = style.RED if conflict else style.GREY, axes.get_xaxis_transform()
                words = f"{weight:.0%}!" if conflict else f"{weight:.0%}"
                axes.text(place, 1.02, words, transform=above, ha="center", size=7, color=colour)
        dim = getattr(fit.priors.get(str(name)), "dim", "age") or ""
        title = {"link": "From age (months)", "age": "Age (months)"}.get(dim, dim.title())
        style.label_axis(axes, list(rows.index.get_level_values(1)), title, 90 // columns)
        quantity_title = style.text(vocabulary.quantity(fit.model, str(name)), 34)
        style.money_axis(axes.yaxis, quantity_title[:1].upper() + quantity_title[1:])
    style.legend(figure, panels[0])
    figure.text(
        0.97,
        1 - (0.17 + style.TITLE_HEIGHT) / figure.get_figheight(),
        "Above: the data's weight" + (" (! is a conflict)" if table["conflict"].any() else ""),
        ha="right",
        size=8.5,
        color=style.GREY,
    )
    style.title(figure, "Beliefs before and after the data", "")
    return figure


def _bars(axes: Any, places: Any, rows: Any, measure: str, height: float, **looks: Any) -> None:
    errors = {"xerr": 2 * rows[f"{measure}_change_error"], "error_kw": {"elinewidth": 0.7}}
    axes.barh(places, rows[f"{measure}_change"], height, **errors, **looks)


def _finish(panels: list[Any], labels: list[str]) -> None:
    for axes, title in zip(panels, _MEASURES.values()):
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        axes.set_yticks(
            -np.arange(len(labels)), labels if axes is panels[0] else [""] * len(labels)
        )
        axes.set_ylim(0.4 - max(len(labels), 1), 0.6)
        style.money_axis(axes.xaxis, title, 4)


@style.styled
def tornado(table: pd.DataFrame) -> Figure:
    """The result of `sensitivity.power_scaling`, with any diagnosis under each source's name.

    Whiskers are two Monte Carlo errors.

    Args:
        table: The table that `sensitivity.power_scaling` returns.
    """
    names = list(table.index.unique(0))
    figure, panels = style.panels(2, 2, height=0.4 + 0.42 * len(names), left=2.1)
    for axes, measure in zip(panels if names else [], _MEASURES):
        for direction, shift, colour in (("looser", 0.18, style.MID), ("firmer", -0.18, style.RED)):
            rows, places = table.xs(direction, level=1), shift - np.arange(len(names))
            _bars(axes, places, rows, measure, 0.34, color=colour, label=direction.title())
    _finish(panels, [style.text(name.replace("_", " "), 32) for name in names])
    beside = offset_copy(panels[0].get_yaxis_transform(), figure, -6, -9.5, "points")
    for place, name in enumerate(names if "diagnosis" in table else []):
        if (found := table.loc[name, "diagnosis"].iloc[0]) in _DIAGNOSES:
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
    figure, panels = style.panels(2, 2, height=0.6 + 0.24 * len(rows), left=left)
    for axes, measure in zip(panels, _MEASURES):
        for start, colour in (("reweighted", style.MID), ("refit", style.BLUE)):
            if (chosen := rows["method"].str.startswith(start).to_numpy(bool)).any():
                places = -np.flatnonzero(chosen)
                _bars(axes, places, rows[chosen], measure, 0.6, color=colour, label=start.title())
    _finish(panels, labels)
    panels[0].set_ylabel(style.text("; ".join(map(str, rows.index.names)).replace("_", " "), 60))
    style.legend(figure, panels[0])
    style.title(figure, "The reserve under other beliefs")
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
    axes.invert_yaxis()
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
    scale = figure.colorbar(image, ax=axes, fraction=0.04, pad=0.02, anchor=(0, 0.5))
    scale.ax.set_position(scale.ax.get_position().translated(-0.09, 0))
    axes.set_position(axes.get_position().shrunk(0.89, 1))
    style.money_axis(scale.ax.yaxis, "Change in the mean without it")
    scale.ax.tick_params(length=2.5, color=style.GREY, labelcolor=style.GREY, labelsize=8)
    style.title(figure, "Which cells move the reserve")
    return figure
