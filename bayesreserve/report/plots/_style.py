"""The one style of every plot. It leaves pyplot, the backend and the user's settings alone."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from bayesreserve.core.files import terminal_text
from bayesreserve.core.types import Array

# Blue and vermilion differ in lightness as well as hue, so they survive colour blindness and print.
BLUE, MID, PALE, RED = "#1b5e93", "#86b3d6", "#d3e4f1", "#d55e00"
INK, GREY, RULE = "#1f2933", "#66727f", "#e3e7eb"
WIDTH, TITLE_HEIGHT = 8.4, 0.3
MONEY = "Amounts in the units of the data"
# The ends of the 90% and 50% ranges, in rising order.
BANDS = (0.05, 0.25, 0.75, 0.95)
# A density leaves out the draws beyond these levels, which would squeeze the rest.
_FIRST_LEVEL, _LAST_LEVEL, _BINS = 0.001, 0.997, 64
# A density is smoothed on a grid of this many points. It cannot show one value that holds this
# share of the draws, as at a cover's limit, so those draws are shown in bars.
_GRID, _LUMP = 256, 0.02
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
# Every plot is a function decorated with this.
styled = matplotlib.rc_context(_SETTINGS)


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
    """Axes in rows, each `height` inches tall. Fixed margins spare a slow layout pass."""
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


def money_axis(axis: Any, label: str = "", ticks: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(Money())
    axis.set_label_text(label)
    if axis.axis_name == "y":
        axis.grid(color=RULE, linewidth=0.6)


def label_axis(axes: Axes, labels: Sequence[object], title: str, room: int = 90) -> None:
    """Name the positions 0, 1, 2... with as many of `labels` as fit in `room` characters."""
    names = [text(label, 14) for label in labels]
    step = max(1, -(-len(names) * (max(map(len, names), default=1) + 2) // room))
    axes.set_xticks(range(0, len(names), step), names[::step])
    axes.set_xlim(-0.7, max(len(names), 1) - 0.3)
    axes.set_xlabel(title)


def title(figure: Figure, words: str, units: str = MONEY) -> None:
    """What the figure shows, and in what units, in one line above the legend."""
    top = 1 - 0.05 / figure.get_figheight()
    figure.suptitle(words, x=0.01, y=top, ha="left", va="top", size=10.5, weight="bold")
    figure.text(0.97, top, units, ha="right", va="top", size=8, color=GREY)


def rounded(amount: float) -> str:
    """An amount to three figures, for a legend."""
    amount = float(f"{amount:.3g}")
    unit, mark = next((x for x in _UNITS if abs(amount) >= x[0]), (1, ""))
    return f"{amount / unit:z,.10f}".rstrip("0").rstrip(".") + mark


def legend(figure: Figure, axes: Axes) -> None:
    """The labelled artists of `axes`, in one line under the title."""
    handles, labels = axes.get_legend_handles_labels()
    corner = (0.005, 1 - TITLE_HEIGHT / figure.get_figheight())
    figure.legend(
        handles, labels, loc="upper left", bbox_to_anchor=corner, ncols=6, borderpad=0, fontsize=8.5
    )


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


def density(
    axes: Axes, draws: Array, marks: Mapping[str, float], label: str, ticks: int = 8
) -> None:
    """Draws with their central 90% shaded, and a line at each of up to three `marks`."""
    low, lower, upper, high = np.quantile(draws, [_FIRST_LEVEL, 0.05, 0.95, _LAST_LEVEL])
    if high - low <= _NO_SPREAD * abs(high):
        nothing(axes, f"{label}: {high:z,.0f} in virtually every draw.")
        return
    if np.unique(draws, return_counts=True)[1].max() > max(_LUMP * draws.size, 1):
        counts, edges = np.histogram(draws, _BINS, (low, high), density=True)
        amounts, heights = np.repeat(edges, 2)[1:-1], np.repeat(counts, 2)
    else:
        amounts, heights = _density(draws, low, high)
    central = (lower <= amounts) & (amounts <= upper)
    axes.fill_between(amounts, heights, color=PALE, linewidth=0)
    axes.fill_between(amounts[central], heights[central], color=MID, lw=0, label="Central 90%")
    for (name, value), (colour, dashes) in zip(
        marks.items(), ((INK, "-"), (RED, "--"), (INK, ":"))
    ):
        axes.axvline(value, color=colour, linestyle=dashes, linewidth=1.2, label=name)
    money_axis(axes.xaxis, label, ticks)
    axes.set(ylim=(0, None), yticks=[], ylabel="Probability density")
