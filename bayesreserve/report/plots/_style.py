"""The one style of every plot. It leaves pyplot, the backend and the user's settings alone."""

from __future__ import annotations

import inspect
import io
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from functools import wraps
from textwrap import indent
from typing import Any, ParamSpec, Protocol, cast, overload

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import Formatter, MaxNLocator

from bayesreserve.core.errors import InputError
from bayesreserve.core.files import terminal_text
from bayesreserve.core.types import Array

# Blue and vermilion differ in lightness as well as hue, so they survive colour blindness and print.
BLUE, MID, PALE, RED = "#1b5e93", "#86b3d6", "#d3e4f1", "#d55e00"
INK, GREY, RULE, FAINT = "#1f2933", "#66727f", "#e3e7eb", "#f0f2f5"
WIDTH, TITLE_HEIGHT = 8.4, 0.3
# A title lies so many points above its axes, to leave room for a line of figures under it.
_ABOVE_WEIGHTS = 14
MONEY = "Amounts in the units of the data"
# The ends of the 90% and 50% ranges, in rising order.
BANDS = (0.05, 0.25, 0.75, 0.95)
# A density leaves out the draws beyond these levels, which would squeeze the rest.
_FIRST_LEVEL, _LAST_LEVEL, _BINS = 0.001, 0.997, 64
# A density is smoothed on a grid of this many points. It cannot show one value that holds this
# share of the draws, as at a cover's limit, so those draws are shown in bars.
_GRID, _LUMP = 256, 0.02
# For the user's axes, which may be narrow, and have matplotlib's larger type.
_TICKS_IN_ANY_WIDTH, _CHARACTERS_AN_INCH = 5, 11
_UNITS = ((1e9, "bn"), (1e6, "m"))
# Draws within this share of one another are all the same.
_NO_SPREAD = 1e-9
# A tick has the decimals needed to be right to one part in this many of a step, up to the most.
_PARTS_OF_A_STEP, _MOST_PLACES = 1e3, 12

_SETTINGS: Any = {
    "font.size": 9,
    "text.color": INK,
    "text.usetex": False,
    "figure.facecolor": "white",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.facecolor": "white",
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.labelcolor": INK,
    "axes.labelsize": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.axisbelow": True,
    "axes.grid": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}

Where = Axes | Sequence[Axes] | Array | None
_Arguments = ParamSpec("_Arguments")
_AX_ENTRY = """ax: Where to draw, in place of a new figure: a matplotlib `Axes`, or a sequence with
    one for each panel. The figure that holds them is returned."""
# The user's own axes, while a plot that was given some is being drawn.
_given: ContextVar[list[Axes] | None] = ContextVar("given", default=None)


class Plot(Protocol[_Arguments]):
    """A function that draws, with `ax` added to its arguments."""

    @overload
    def __call__(self, *arguments: _Arguments.args, **named: _Arguments.kwargs) -> Figure: ...
    @overload
    def __call__(self, *arguments: object, ax: Where, **named: object) -> Figure: ...


def styled(draw: Callable[_Arguments, Figure]) -> Plot[_Arguments]:
    """Every plot is decorated with this. It gains the style, and `ax`, which `panels` honours."""

    @wraps(draw)
    def plot(*arguments: Any, ax: Where = None, **named: Any) -> Figure:
        token = _given.set(None if ax is None else _as_list(ax))
        try:
            with matplotlib.rc_context(_SETTINGS):
                return draw(*arguments, **named)
        finally:
            _given.reset(token)

    own = inspect.signature(draw)
    ax = inspect.Parameter("ax", inspect.Parameter.KEYWORD_ONLY, default=None, annotation="Where")
    vars(plot)["__signature__"] = own.replace(parameters=[*own.parameters.values(), ax])
    # A plot's docstring ends with its arguments.
    plot.__doc__ = f"{inspect.getdoc(draw)}\n{indent(_AX_ENTRY, '    ')}"
    return cast(Plot[_Arguments], plot)


def _as_list(ax: Where) -> list[Axes]:
    each = list(np.array(ax, object).ravel())
    strays = [item for item in each if not isinstance(item, Axes)]
    if strays:
        raise InputError(
            f"ax takes a matplotlib Axes, or a sequence of them, not a {type(strays[0]).__name__}."
        )
    if len(set(each)) < len(each):
        raise InputError("ax holds the same Axes twice. Each panel needs its own.")
    return each


def is_own_figure() -> bool:
    """False if the plot is drawn in the user's axes, whose layout is then not ours to change."""
    return _given.get() is None


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been used."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


class Money(Formatter):
    """Thousands marks, with "m" or "bn" where the ticks are round enough for it."""

    def format_ticks(self, values: Any) -> list[str]:
        step = abs(values[1] - values[0]) if len(values) > 1 else 1.0
        largest = max(map(abs, values), default=0)
        unit, mark = next((x for x in _UNITS if largest >= x[0] <= 1e3 * step), (1, ""))
        scaled = np.asarray(values) / unit
        allowed = step / unit / _PARTS_OF_A_STEP
        exact = (n for n in range(_MOST_PLACES) if np.abs(scaled.round(n) - scaled).sum() < allowed)
        places = next(exact, _MOST_PLACES)
        return [f"{x:z,.{places}f}{mark}" if x else "0" for x in scaled]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:,.6g}"


def text(label: object, most: int = 28) -> str:
    """A user's label, kept short and out of the reach of mathtext."""
    plain = terminal_text(label).replace("\n", " ")
    return (plain if len(plain) <= most else plain[: most - 1] + "…").replace("$", r"\$")


def panels(
    count: int = 1, columns: int = 1, height: float = 2.3, *, gap: float = 0.6, left: float = 0.95
) -> tuple[Figure, list[Axes]]:
    """Axes in rows, each `height` inches tall. Fixed margins spare a slow layout pass.

    If the plot was given `ax`, they are those instead.
    """
    given = _given.get()
    if given is not None:
        if len(given) != count:
            wanted = "one Axes" if count == 1 else f"a sequence of {count} Axes, one for each panel"
            raise InputError(f"This plot needs {wanted}, and ax holds {len(given)}.")
        return _figure_of(given[0]), given
    rows, top, bottom, between = -(-count // columns), 0.5 + TITLE_HEIGHT, 0.55, 0.8
    tall, wide = top + bottom + rows * height + (rows - 1) * gap, WIDTH - left - 0.25
    each = (wide - (columns - 1) * between) / columns
    figure = _Figure((WIDTH, tall))
    for index in range(count):
        row, column = divmod(index, columns)
        x, y = left + column * (each + between), bottom + (rows - 1 - row) * (height + gap)
        axes = figure.add_axes((x / WIDTH, y / tall, each / WIDTH, height / tall))
        axes.tick_params(length=2.5, width=0.6, color=GREY, labelcolor=GREY, labelsize=8)
    return figure, figure.axes


def _figure_of(axes: Axes) -> Figure:
    """The whole figure, even of axes that are in a subfigure."""
    return cast(Figure, axes.figure.figure)


def empty(words: str, height: float = 0.5) -> Figure:
    """A plot that has nothing to show, in however many axes it was given."""
    given = _given.get()
    figure, each = panels(len(given) if given else 1, height=height)
    for axes in each:
        nothing(axes, words)
    return figure


def money_axis(axis: Any, label: str = "", ticks: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(Money())
    axis.set_label_text(label)
    if axis.axis_name == "y":
        axis.grid(color=RULE, linewidth=0.6)


def label_axis(axes: Axes, labels: Sequence[object], title: str, room: int = 90) -> None:
    """Name the positions 0, 1, 2... with as many of `labels` as fit in `room` characters."""
    names = [text(label, 14) for label in labels]
    if not is_own_figure():
        room = max(int(_CHARACTERS_AN_INCH * axes.bbox.width / axes.figure.dpi), 1)
    step = max(1, -(-len(names) * (max(map(len, names), default=1) + 2) // room))
    axes.set_xticks(range(0, len(names), step), names[::step])
    axes.set_xlim(-0.7, max(len(names), 1) - 0.3)
    axes.set_xlabel(title)


def title(figure: Figure, words: str, units: str = MONEY) -> None:
    """What the figure shows, and in what units, in one line above the legend.

    In the user's axes it is the first panel's title, unless that has one.
    """
    given = _given.get()
    if given is not None:
        if not any(given[0].get_title(side) for side in ("left", "center", "right")):
            given[0].set_title(words, loc="left", pad=_ABOVE_WEIGHTS, weight="bold")
        return
    top = 1 - 0.05 / figure.get_figheight()
    figure.suptitle(words, x=0.01, y=top, ha="left", va="top", size=10.5, weight="bold")
    figure.text(0.97, top, units, ha="right", va="top", size=8, color=GREY)


def rounded(amount: float) -> str:
    """An amount to three figures, for a legend."""
    amount = float(f"{amount:.3g}")
    unit, mark = next((x for x in _UNITS if abs(amount) >= x[0]), (1, ""))
    return f"{amount / unit:z,.10f}".rstrip("0").rstrip(".") + mark


def legend(figure: Figure, *each: Axes) -> None:
    """The labelled artists of these axes, in one line under the title; or inside the user's."""
    if not is_own_figure():
        inner_legend(*each)
        return
    handles, labels = _entries(each)
    corner = (0.005, 1 - TITLE_HEIGHT / figure.get_figheight())
    figure.legend(
        handles, labels, loc="upper left", bbox_to_anchor=corner, ncols=6, borderpad=0, fontsize=8.5
    )


def inner_legend(*each: Axes) -> None:
    """The same in the first of these axes, wherever it hides least."""
    handles, labels = _entries(each)
    if handles:
        each[0].legend(
            handles, labels, loc="best", fontsize=8, frameon=True, framealpha=0.8, edgecolor="none"
        )


def _entries(each: Sequence[Axes]) -> tuple[list[Artist], list[str]]:
    """A later panel adds only the labels that are new."""
    handles, labels = each[0].get_legend_handles_labels()
    for axes in each[1:]:
        for handle, label in zip(*axes.get_legend_handles_labels()):
            if label not in labels:
                handles.append(handle)
                labels.append(label)
    return handles, labels


def remark(figure: Figure, axes: Axes, words: str) -> None:
    """A key that the legend cannot give: beside that, or in the user's axes, as its title."""
    if is_own_figure():
        height = 1 - (0.17 + TITLE_HEIGHT) / figure.get_figheight()
        figure.text(0.97, height, words, ha="right", size=8.5, color=GREY)
    elif (inside := axes.get_legend()) is not None:
        inside.set_title(words, prop=FontProperties(size=7))


def nothing(axes: Axes, words: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, words, ha="center", va="center", color=GREY, transform=axes.transAxes)


def _density(draws: Array, low: float, high: float) -> tuple[Array, Array]:
    """A Gaussian kernel estimate by Silverman's rule, mirrored at the ends to keep an edge."""
    counts, edges = np.histogram(draws, _GRID, (low, high))
    step, (lower, upper) = edges[1] - edges[0], np.quantile(draws, [0.25, 0.75])
    width = max(0.9 * min(draws.std(), (upper - lower) / 1.34) * draws.size**-0.2 / step, 1.0)
    reach = int(4 * width)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    smooth = np.convolve(np.pad(counts, reach, "symmetric"), kernel / kernel.sum(), "valid")
    return edges[:-1] + step / 2, smooth / (draws.size * step)


def outline(draws: Array) -> tuple[Array, Array] | None:
    """The amounts and the heights of the draws' density, or None if they are all the same."""
    low, high = np.quantile(draws, [_FIRST_LEVEL, _LAST_LEVEL])
    if high - low <= _NO_SPREAD * abs(high):
        return None
    if np.unique(draws, return_counts=True)[1].max() > max(_LUMP * draws.size, 1):
        counts, edges = np.histogram(draws, _BINS, (low, high), density=True)
        return np.repeat(edges, 2)[1:-1], np.repeat(counts, 2)
    return _density(draws, low, high)


def density(
    axes: Axes, draws: Array, marks: Mapping[str, float], label: str, ticks: int = 8
) -> None:
    """Draws with their central 90% shaded, and a line at each of up to three `marks`."""
    curve = outline(draws)
    if curve is None:
        nothing(axes, f"{label}: {np.median(draws):z,.0f} in virtually every draw.")
        return
    shade(axes, *curve, np.quantile(draws, [0.05, 0.95]), marks)
    density_axes(axes, label, ticks)


def shade(
    axes: Axes,
    amounts: Array,
    heights: Array,
    ends: Array,
    marks: Mapping[str, float],
    label: str = "Central 90%",
) -> None:
    """A density, darker between the `ends` of its central 90%, with a line at each of `marks`."""
    central = (ends[0] <= amounts) & (amounts <= ends[1])
    axes.fill_between(amounts, heights, color=PALE, linewidth=0)
    axes.fill_between(amounts[central], heights[central], color=MID, lw=0, label=label)
    for (name, value), (colour, dashes) in zip(
        marks.items(), ((INK, "-"), (RED, "--"), (INK, ":"))
    ):
        axes.axvline(value, color=colour, linestyle=dashes, linewidth=1.2, label=name)


def density_axes(axes: Axes, label: str, ticks: int = 8) -> None:
    money_axis(axes.xaxis, label, ticks if is_own_figure() else min(ticks, _TICKS_IN_ANY_WIDTH))
    # An earlier density in the same axes has fixed the top, which may now be too low.
    axes.autoscale(axis="y")
    axes.set(ylim=(0, None), yticks=[], ylabel="Probability density")
