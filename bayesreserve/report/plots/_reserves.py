"""The reserve by origin, and as it develops."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesreserve.core.arguments import listing, place_of
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array, Label
from bayesreserve.data import Triangle
from bayesreserve.report.plots import _style as style
from bayesreserve.results.result import TriangleResult

_MOST_FANS = 6
_MOST_LARGE_DOTS = 24
# A fit keeps only the next period of its reported futures, so this many are drawn again.
_REPORTED_DRAWS = 1000


@style.styled
def origins(fit: TriangleResult) -> Figure:
    """Each origin's reserve, with its 50% and 90% ranges and the chain ladder.

    Args:
        fit: The fit, as `bayesreserve.fit` gives it.
    """
    draws = np.concatenate(fit.reserves.origin_draws)
    low, lower, upper, high = np.quantile(draws, style.BANDS, axis=0)
    places = np.arange(draws.shape[1])
    size = float(np.clip(300 / len(places), 2, 14))
    figure, (axes,) = style.panels()
    axes.vlines(places, low, high, style.PALE, linewidth=size, label="90% range")
    axes.vlines(places, lower, upper, style.MID, linewidth=size, label="50% range")
    dot = min(size, 5)
    axes.plot(draws.mean(axis=0), "o", color=style.INK, markersize=dot, label="Mean")
    axes.plot(fit.chain_ladder, "x", color=style.RED, markersize=dot + 1, label="Chain ladder")
    style.label_axis(axes, fit.triangle.origins, "Origin")
    style.money_axis(axes.yaxis, "Reserve")
    style.legend(figure, axes)
    style.title(figure, "Reserve by origin")
    return figure


def _reported_fan(
    axes: Axes, triangle: Triangle, row: int, futures: Array | None, dot: float
) -> None:
    if triangle.paid is None or triangle.reported is None:
        return
    known, last = triangle.reported[row], triangle.latest_index[row]
    axes.plot(
        triangle.ages, known, "s-", color=style.RED, ms=dot, lw=0.9, zorder=1.9, label="Reported"
    )
    if futures is not None and triangle.future[row].any():
        steps = np.pad(futures[:, row, last + 1 : len(known)], ((0, 0), (1, 0)))
        ends = np.quantile(known[last] + steps.cumsum(axis=1), [0.05, 0.95], axis=0)
        lines = axes.plot(triangle.ages[last:], ends.T, "--", color=style.RED, lw=0.9)
        lines[0].set_label("Reported, 90% range")


def _fan(axes: Axes, fit: TriangleResult, row: int, reported: Array | None) -> None:
    triangle, reserves = fit.triangle, fit.reserves
    past = triangle.age_months * np.arange(1, reserves.columns - triangle.shape[1] + 1)
    ages = np.append(triangle.ages, triangle.ages[-1] + past)[max(triangle.latest_index[row], 0) :]
    if (cells := reserves.cell_origins == row).any():
        steps = np.pad(np.concatenate(reserves.increments[:, :, cells]), ((0, 0), (1, 0)))
        paths = triangle.latest[row] + steps.cumsum(axis=1)
        low, lower, upper, high = np.quantile(paths, style.BANDS, axis=0)
        axes.fill_between(ages, low, high, color=style.PALE, linewidth=0, label="90% range")
        axes.fill_between(ages, lower, upper, color=style.MID, linewidth=0, label="50% range")
        axes.plot(ages, paths.mean(axis=0), color=style.BLUE, label="Mean")
    dot = 3.5 if triangle.shape[1] <= _MOST_LARGE_DOTS else 1.2
    known = triangle.cumulative[row]
    name = "To date" if triangle.basis == "values" else f"{triangle.basis.capitalize()} to date"
    axes.plot(triangle.ages, known, "o-", color=style.INK, ms=dot, lw=0.9, label=name)
    _reported_fan(axes, triangle, row, reported, dot)
    axes.set_title(f"Origin {style.text(triangle.origins[row], 20)}")
    step = 12 * -(-ages[-1] // 60) if ages[-1] >= 24 else 3
    axes.set_xticks(np.arange(0, ages[-1] + 1, step))
    axes.axhline(0, color=style.RULE, linewidth=0.6, zorder=0)
    style.money_axis(axes.yaxis, ticks=4)


@style.styled
def development(fit: TriangleResult, origins: Sequence[Label] | None = None) -> Figure:
    """Cumulative amounts to date, and a fan of their future, for each of `origins`.

    Args:
        fit: The fit, as `bayesreserve.fit` gives it.
        origins: The labels of the origins to show. By default these are up to six open origins,
            more of them recent than old.
    """
    triangle = fit.triangle
    if origins is None:
        open_ = np.unique(fit.reserves.cell_origins).tolist() or list(range(triangle.shape[0]))
        count = min(len(open_), _MOST_FANS)
        back = np.arange(count) + np.linspace(0, 1, count) ** 3 * (len(open_) - count)
        rows = [open_[-1 - int(step)] for step in back[::-1]]
    elif not (rows := [place_of(x, triangle.origins, "origins") for x in listing(origins)]):
        raise InputError("origins is empty. Name at least one origin, or leave it out.")
    columns = 2 if len(rows) == 4 else min(len(rows), 3)
    figure, panels = style.panels(len(rows), columns, 1.55 if len(rows) > 2 else 2.3)
    reported = fit.sections.reported_futures(_REPORTED_DRAWS)
    for index, (axes, row) in enumerate(zip(panels, rows)):
        _fan(axes, fit, row, reported)
        if index % columns == 0:
            axes.set_ylabel("Cumulative amount")
        if index >= len(rows) - columns:
            axes.set_xlabel("Age (months)")
    style.legend(figure, panels[-1])
    style.title(figure, "Development to date and to come")
    return figure
