"""The papers' own pictures of their regressions: Mack's, and Benjamin and Eagles'."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesreserve import classical
from bayesreserve.classical.loss_ratio_regression import LossRatioRegression
from bayesreserve.core.arguments import listing, place_of
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.data import Triangle
from bayesreserve.development.links import average_factors, link_pairs
from bayesreserve.development.part_year import year_ends
from bayesreserve.report.plots import _style as style

Ages = int | Sequence[int] | None
# Unless ages are named, a plot has at most so many, each with at least so many points.
_MOST_LINES, _MOST_RESIDUAL_ROWS, _FEWEST_POINTS = 9, 4, 2
# With more points than this, their names would hide them. A name needs this share of each axis.
_MOST_NAMED, _NAME_ROOM = 12, (0.13, 0.06)
_COLUMNS, _HEIGHT, _GAP, _TICKS, _MARGIN = 3, 1.5, 0.8, 4, 0.12
_CURVE_POINTS = 50
# In the order of Mack's plots 0, 1 and 2.
_RESIDUALS = {
    "regression": "Residual",
    "volume": "Residual / √amount",
    "simple": "Residual / amount",
}
_REGRESSORS = {"paid": "Paid", "reported": "Reported", "outstanding": "Outstanding"}
_RESPONSES = {"reserve": "Still to come", "ibnr": "IBNR", "ultimate": "Ultimate"}
_TOO_FEW = "No age has been passed by two origins."


def _triangle(given: object) -> Triangle:
    if not isinstance(given, Triangle):
        raise InputError(
            f"This plot takes a Triangle, such as fit.triangle, and not a {type(given).__name__}."
        )
    return given


def _links(triangle: Triangle, points: Array, ages: Ages, most: int) -> list[int]:
    """The places of the ages to show. `points` is origin × age."""
    counts = points.sum(axis=0)
    if ages is None:
        return np.flatnonzero(counts >= _FEWEST_POINTS)[:most].tolist()
    links = [place_of(age, triangle.coords["link"], "ages") for age in listing(ages)]
    if not links:
        raise InputError("ages is empty. Name at least one age in months, or leave it out.")
    bare = [link for link in links if not counts[link]]
    if bare:
        raise InputError(f"There is no point to plot at {triangle.ages[bare[0]]} months.")
    return links


def _grid(count: int) -> tuple[Figure, list[Axes]]:
    return style.panels(count, min(count, _COLUMNS), _HEIGHT, gap=_GAP)


def _scatter(axes: Axes, triangle: Triangle, x: Array, y: Array, shown: Array) -> None:
    """A point for each origin that is `shown`, with its name where there is room."""
    axes.plot(x[shown], y[shown], "o", color=style.BLUE, ms=4, mew=0, label="Origins")
    axes.margins(_MARGIN)
    if shown.sum() > _MOST_NAMED:
        return
    places = np.column_stack([x / np.ptp(axes.get_xlim()), y / np.ptp(axes.get_ylim())])
    named: list[int] = []
    for row in np.flatnonzero(shown):
        if (np.abs(places[named] - places[row]) < _NAME_ROOM).all(axis=1).any():
            continue
        named.append(int(row))
        axes.annotate(
            style.text(triangle.origins[row], 8),
            (x[row], y[row]),
            xytext=(0, 3),
            textcoords="offset points",
            ha="center",
            size=6,
            color=style.GREY,
        )


@style.styled
def mack_lines(triangle: Triangle, ages: Ages = None, weighting: str = "volume") -> Figure:
    """Mack's plot of each cumulative amount against the one before, with the factor's line.

    The chain ladder assumes that the points scatter about that line, which passes through zero.
    Excluded link ratios are left out.

    Args:
        triangle: The claims triangle. Between year-ends, its whole years are shown.
        ages: The ages in months from which the links start, a panel each. By default, the first
            nine that have two points or more.
        weighting: How link ratios are averaged for the line: "volume", "simple" or "regression".
    """
    history = year_ends(_triangle(triangle))
    pairs, factors = link_pairs(history, weighting), average_factors(history, weighting)[0]
    links = _links(history, pairs.used, ages, _MOST_LINES)
    if not links:
        return style.empty(_TOO_FEW)
    figure, panels = _grid(len(links))
    for axes, link in zip(panels, links):
        start, end, factor = pairs.start[:, link], pairs.end[:, link], factors[link]
        ends = np.array([min(start.min(), 0), max(start.max(), 0)])
        axes.plot(ends, factor * ends, color=style.RED, zorder=1, label="Chain ladder")
        _scatter(axes, history, start, end, pairs.used[:, link])
        axes.set_title(f"Factor {factor:.3f}")
        style.money_axis(axes.xaxis, f"At {history.ages[link]} months", _TICKS)
        style.money_axis(axes.yaxis, f"At {history.ages[link + 1]} months", _TICKS)
    style.legend(figure, panels[0])
    style.title(figure, "Each amount against the one before")
    return figure


@style.styled
def mack_residuals(triangle: Triangle, ages: Ages = None) -> Figure:
    """Mack's weighted residuals against the amount before, under each of his three weightings.

    Each age has a row of three panels: "regression", "volume" and "simple". Each weighting has its
    own factor, and the one whose residuals look most random suits the triangle best.

    Args:
        triangle: The claims triangle. Between year-ends, its whole years are shown.
        ages: The ages in months from which the links start. By default, the first four that have
            two points or more.
    """
    history = year_ends(_triangle(triangle))
    links = _links(history, link_pairs(history).used, ages, _MOST_RESIDUAL_ROWS)
    if not links:
        return style.empty(_TOO_FEW)
    figure, panels = _grid(len(links) * len(_RESIDUALS))
    for axes, (link, weighting) in zip(panels, product(links, _RESIDUALS)):
        pairs, factor = link_pairs(history, weighting), average_factors(history, weighting)[0][link]
        start, shown = pairs.start[:, link], pairs.informative[:, link]
        sd = np.sqrt(np.where(shown, pairs.spread[:, link], 1.0))
        axes.axhline(0, color=style.RED, linewidth=0.8)
        _scatter(axes, history, start, (pairs.end[:, link] - factor * start) / sd, shown)
        axes.set_title(f"{weighting.capitalize()}: factor {factor:.3f}")
        style.money_axis(axes.xaxis, f"Amount at {history.ages[link]} months", _TICKS)
        style.money_axis(axes.yaxis, _RESIDUALS[weighting], _TICKS)
    style.title(figure, "Residuals under Mack's three weightings")
    return figure


def _line_and_band(axes: Axes, lines: LossRatioRegression, age: int) -> None:
    """A line in logs is drawn on the plain scale, where it curves."""
    x, y, points = lines.to_date[:, age], lines.to_come[:, age], lines.points[:, age]
    refined = lines.refined & (lines.triangle.latest_index == age)
    plain = np.exp if lines.logged[age] else np.asarray
    fitted = lines.intercepts[age] + lines.slopes[age] * x
    reach = np.abs(y - fitted)[points].max()
    along = np.linspace(x[points | refined].min(), x[points | refined].max(), _CURVE_POINTS)
    line = lines.intercepts[age] + lines.slopes[age] * along
    band = plain(line - reach), plain(line + reach)
    axes.fill_between(plain(along), *band, color=style.PALE, lw=0, label="Band round every point")
    axes.plot(plain(along), plain(line), color=style.INK, lw=1, label="Line of best fit")
    _scatter(axes, lines.triangle, plain(x), plain(y), points)
    now = plain(x[refined]), plain(fitted[refined])
    axes.plot(*now, "D", color=style.RED, ms=5, mew=0, label="The origin now at this age")


@style.styled
def loss_ratio_lines(lines: LossRatioRegression | Triangle, ages: Ages = None) -> Figure:
    """Benjamin and Eagles' line of best fit at each age, in the band that encloses every point.

    The band is their practical range, and has no stated probability.

    Args:
        lines: What `classical.loss_ratio_regression` gives; or a triangle, to which that is then
            applied with its defaults.
        ages: The ages in months, a panel each. By default, the first nine that have two points or
            more.
    """
    if not isinstance(lines, LossRatioRegression):
        lines = classical.loss_ratio_regression(_triangle(lines))
    triangle = lines.triangle
    links = _links(triangle, lines.points, ages, _MOST_LINES)
    if not links:
        return style.empty(_TOO_FEW)
    figure, panels = _grid(len(links))
    for axes, age in zip(panels, links):
        _line_and_band(axes, lines, age)
        regressor = _REGRESSORS.get(lines.against, "Amount")
        style.money_axis(axes.xaxis, f"{regressor} at {triangle.ages[age]} months", _TICKS)
        style.money_axis(axes.yaxis, _RESPONSES[lines.response], _TICKS)
        if triangle.exposure is not None:
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter(lambda share, _: f"{round(100 * share, 9):zg}%")
    style.legend(figure, panels[0])
    units = style.MONEY if triangle.exposure is None else "Shares of the premium"
    style.title(figure, "The line of best fit at each age", units)
    return figure
