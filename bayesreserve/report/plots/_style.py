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

from bayesreserve._files import terminal_text
from bayesreserve._types import Array

# Blue and vermilion differ in lightness as well as hue, so they survive colour blindness and print.
BLUE, MID, PALE, RED = "#1b5e93", "#86b3d6", "#d3e4f1", "#d55e00"
INK, GREY, RULE = "#1f2933", "#66727f", "#e3e7eb"
WIDTH = 8.4
# The ends of the 90% and 50% ranges, in rising order.
BANDS = (0.05, 0.25, 0.75, 0.95)
# A histogram leaves out the draws beyond these levels, which would squeeze the rest.
_FIRST_LEVEL, _LAST_LEVEL, _BINS = 0.001, 0.997, 64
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
        units = ((1e9, "bn"), (1e6, "m"))
        unit, mark = next((x for x in units if largest >= x[0] <= 1e3 * step), (1, ""))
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
    rows, top, bottom, between = -(-count // columns), 0.5, 0.55, 0.8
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


def legend(figure: Figure, axes: Axes) -> None:
    """The labelled artists of `axes`, in one line along the top."""
    handles, labels = axes.get_legend_handles_labels()
    corner = (figure.axes[0].get_position().x0, 1.0)
    figure.legend(
        handles, labels, loc="upper left", bbox_to_anchor=corner, ncols=6, borderpad=0, fontsize=8.5
    )


def nothing(axes: Axes, words: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, words, ha="center", va="center", color=GREY, transform=axes.transAxes)


def histogram(
    axes: Axes, draws: Array, marks: Mapping[str, float], label: str, ticks: int = 8
) -> None:
    """Draws with their central 90% shaded, and a line at each of up to three `marks`."""
    low, lower, upper, high = np.quantile(draws, [_FIRST_LEVEL, 0.05, 0.95, _LAST_LEVEL])
    if high - low <= _NO_SPREAD * abs(high):
        nothing(axes, f"{label}: {high:z,.0f} in virtually every draw.")
        return
    counts, edges = np.histogram(draws, _BINS, (low, high))
    shares, middles = 100 * counts / draws.size, (edges[1:] + edges[:-1]) / 2
    axes.stairs(shares, edges, fill=True, color=PALE)
    central = shares * ((lower <= middles) & (middles <= upper))
    axes.stairs(central, edges, fill=True, color=MID, label="Central 90%")
    for (name, value), (colour, dashes) in zip(
        marks.items(), ((INK, "-"), (RED, "--"), (INK, ":"))
    ):
        axes.axvline(value, color=colour, linestyle=dashes, linewidth=1.2, label=name)
    money_axis(axes.xaxis, label, ticks)
    money_axis(axes.yaxis, "Share of draws (%)", 4)
