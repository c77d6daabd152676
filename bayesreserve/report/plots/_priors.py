"""Beliefs, what they imply, and how the data moved them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress, count
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayesreserve import models
from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array, Label
from bayesreserve.core.words import NO_PRIOR, number, number_range
from bayesreserve.data import Triangle
from bayesreserve.priors import Belief, Beliefs, Benchmark, Plan, Prior
from bayesreserve.priors.beliefs import as_beliefs
from bayesreserve.priors.prior import SCORES
from bayesreserve.report.plots import _style as style
from bayesreserve.results import Fit, vocabulary
from bayesreserve.results.prior_table import element_labels

if TYPE_CHECKING:
    from bayesreserve.analysis.sensitivity import PriorPredictive

_LEVELS = ["5%", "50%", "95%"]
# The most that there is room for: ranges in half the width, and weights above them.
_MOST_IN_HALF, _MOST_WEIGHTS = 8, 20
# A density is drawn at these normal scores, which leave out about one value in a thousand.
_SCORES = np.linspace(-3.3, 3.3, 661)
_AXIS_TITLES = {"link": "From age (months)", "age": "Age (months)", "future_year": "Future year"}
# The arguments whose beliefs become a prior of another name.
_PRIOR_OF = {"benchmark": "factors", "developed": "factors"}


def _ranges(axes: Axes, places: Array, ends: Array, colour: str, width: float, label: str) -> None:
    low, median, high = ends
    if np.isfinite(median).any():
        axes.vlines(places, low, high, colour, linewidth=width, label=label)
        axes.plot(places, median, "_", color=style.INK, markersize=width + 4)


def _mark_vague(axes: Axes, places: Array, words: str = NO_PRIOR) -> None:
    """A band behind each of these places, where a prior's range would be."""
    for order, place in enumerate(places):
        label = words.capitalize() if order == 0 else None
        axes.axvspan(place - 0.5, place + 0.5, color=style.FAINT, lw=0, zorder=0, label=label)


def _quantity_axis(axis: Axis, model: object, name: str) -> None:
    title = style.text(vocabulary.quantity(model, name), 34)
    style.money_axis(axis, title[:1].upper() + title[1:])
    if vocabulary.is_percentage(model, name):
        axis.set_major_formatter(lambda value, _: number(round(value, 12), percent=True))


def _element_axis(axes: Axes, labels: Sequence[object], dim: str | None, room: int = 90) -> None:
    title = _AXIS_TITLES.get(dim or "", (dim or "").replace("_", " ").capitalize())
    style.label_axis(axes, labels, style.text(title), room)


@style.styled
def belief(
    belief: Beliefs,
    about: str | None = None,
    triangle: Triangle | None = None,
    model: str | models.Model | None = None,
) -> Figure:
    """A belief's density and its 90% range; or where it differs by origin or age, each range.

    Args:
        belief: Any form of belief, a plan or a benchmark.
        about: The argument that it is for, such as "tail". By default, a belief is about a
            positive quantity, such as a loss ratio; or if it cannot be, a yearly rate.
        triangle: With this, the belief is shown just as the model would take it on these data. A
            plan, a benchmark and beliefs by origin or age all need it.
        model: A model, or its name, for use with `triangle`. By default, the model named "default".
    """
    taker = models.get(model)
    if isinstance(belief, Plan | Benchmark):
        about = about or ("loss_ratio" if isinstance(belief, Plan) else "benchmark")
    else:
        belief = as_beliefs(belief)
    if triangle is not None:
        prior, labels = _as_taken(belief, about, triangle, taker)
    elif isinstance(belief, Belief) and model is None:
        prior, labels = belief.prior(about), [""]
    else:
        raise InputError(
            "Give the triangle too. It is needed with a model, and for a plan, a benchmark or "
            "beliefs by origin or age."
        )
    figure, (axes,) = style.panels()
    stated = np.ravel(prior.stated)
    points = prior.points().reshape(3, -1)[:, stated]
    places, labels = np.arange(stated.sum()), list(compress(labels, stated))
    title = f"The belief: {belief}" if isinstance(belief, Belief | Plan | Benchmark) else "Beliefs"
    if isinstance(belief, Plan) and belief.error is None:
        axes.plot(places, np.ravel(prior.mean)[stated], "o", color=style.INK, label="Planned")
        title = "The plan, whose bias and range a fit learns from its record"
    elif (points != points[:, :1]).any() or points[0, 0] == points[-1, 0]:
        _ranges(axes, places, points, style.MID, min(8, 130 / len(places)), "90% range")
    else:
        _density(axes, prior, int(stated.argmax()), vocabulary.is_percentage(taker, prior.name))
        _quantity_axis(axes.xaxis, taker, prior.name)
        return _titled(figure, axes, title)
    _element_axis(axes, labels, prior.dim)
    _quantity_axis(axes.yaxis, taker, prior.name)
    return _titled(figure, axes, title)


def _titled(figure: Figure, axes: Axes, title: str) -> Figure:
    style.legend(figure, axes)
    style.title(figure, style.text(title, 80), "")
    return figure


def _as_taken(
    belief: Beliefs, about: str | None, triangle: Triangle, model: models.Model
) -> tuple[Prior, Sequence[Label]]:
    """The prior that the model makes of a belief, and its elements' labels."""
    if about is None:
        raise InputError('With a triangle, say what the belief is for, as in about="loss_ratio".')
    projection = model.replace(**{about: belief}).projection(triangle)
    prior = projection.priors.get(_PRIOR_OF.get(about, about))
    if prior is None or not prior.stated.any():
        raise InputError(f"{model.name} makes no prior of this {about}, so there is none to draw.")
    return prior, element_labels(projection, prior)


def _density(axes: Axes, prior: Prior, element: int, percent: bool) -> None:
    values = prior.at(_SCORES[:, None])[:, element]
    # A tabled distribution's density has a small step at each knot, so it is read between them.
    scores = _SCORES if prior.table is None else (SCORES[:-1] + SCORES[1:]) / 2
    read_at = prior.at(scores[:, None])
    heights = np.interp(values, read_at[:, element], prior.density(read_at)[:, element])
    low, median, high = prior.points().reshape(3, -1)[:, element]
    mean = np.ravel(prior.mean)[element]
    marks = {f"Median: {number(median, percent)}": median, f"Mean: {number(mean, percent)}": mean}
    central = f"Central 90%: {number_range(low, high, percent)}"
    style.shade(axes, values, heights, np.array([low, high]), marks, central)
    style.density_axes(axes, "")


@style.styled
def prior_predictive(result: PriorPredictive) -> Figure:
    """The ultimates and the pattern that the priors imply, beside the latest amounts.

    Args:
        result: The result of `sensitivity.prior_predictive`.
    """
    table, pattern = result.summary(), result.pattern()
    figure, (levels, shares) = style.panels(2, 2, height=2.6)
    places, ends = np.arange(len(table)), table[_LEVELS].to_numpy().T
    _ranges(levels, places, ends, style.MID, min(8, 90 / len(places)), "Prior 90% range")
    levels.plot(places, table["latest"], "o", color=style.RED, markersize=3.5, label="Latest")
    _mark_vague(levels, places[table.index.isin(result.vague_origins)])
    style.label_axis(levels, list(table.index), "Origin", 40)
    style.money_axis(levels.yaxis, "Ultimate")
    # The last age's share says nothing of the pattern before it.
    if len(result.vague_ages) >= max(len(pattern) - 1, 1):
        style.nothing(shares, "No prior is stated\nfor the pattern.")
    else:
        low, median, high = pattern[_LEVELS].to_numpy().T
        shares.fill_between(pattern.index, low, high, color=style.MID, linewidth=0)
        shares.plot(pattern.index, median, color=style.INK)
        if result.vague_ages:
            first, first_known = pattern.index[[0, len(result.vague_ages)]]
            shares.axvspan(first, first_known, color=style.FAINT, linewidth=0, zorder=0)
            if not result.vague_origins:
                levels.fill_between([], [], color=style.FAINT, label=NO_PRIOR.capitalize())
        shares.set(xlabel="Age (months)", ylabel="Share developed")
        shares.set_xticks(pattern.index[:: -(-len(pattern) // 10)])
        shares.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, levels)
    style.title(figure, "What the priors imply")
    return figure


def _chosen(table: pd.DataFrame, quantity: str | None) -> pd.DataFrame:
    names = table.index.unique(0)
    if quantity is not None:
        if quantity not in names:
            raise InputError(f"This fit has no prior named {quantity}. It has {', '.join(names)}.")
        return table.loc[[quantity]]
    if not table["stated"].any():
        return table
    stated = table[table["stated"]]
    ranged = stated["prior 5%"] != stated["prior 95%"]
    return stated[ranged] if ranged.any() else stated  # A fixed value has nothing to show.


def _before_and_after(axes: Axes, rows: pd.DataFrame, width: float) -> None:
    places = np.arange(len(rows))
    for when, shift, colour in (("prior", -0.15, style.MID), ("posterior", 0.15, style.BLUE)):
        ends = rows[[f"{when} {level}" for level in _LEVELS]].to_numpy().T
        _ranges(axes, places + shift, ends, colour, width, f"{when.title()} 90% range")
    _mark_vague(axes, places[rows["vague"]], "Vague prior")
    if len(rows) <= _MOST_WEIGHTS:
        for place, weight, conflict in zip(count(), rows["data_weight"], rows["conflict"]):
            colour, above = style.RED if conflict else style.GREY, axes.get_xaxis_transform()
            words = f"{weight:.0%}!" if conflict else f"{weight:.0%}"
            axes.text(place, 1.02, words, transform=above, ha="center", size=7, color=colour)


@style.styled
def prior_and_posterior(fit: Fit, quantity: str | None = None) -> Figure:
    """Each stated quantity's 90% range before and after the data, with the data's weight above.

    There is a panel for each quantity.

    Args:
        fit: The fit, as `bayesreserve.fit` gives it.
        quantity: The name of the one prior to show, from `fit.prior_and_posterior()`. By default
            it shows all that were stated; or with nothing stated, the default priors.
    """
    table = _chosen(fit.prior_and_posterior(), quantity)
    groups = list(table.groupby(level=0, sort=False))
    if not groups:
        return style.empty("This model lists no priors", height=2.1)
    # A long list needs the whole width for the weights above it.
    columns = 2 if len(groups) > 1 and max(len(rows) for _, rows in groups) <= _MOST_IN_HALF else 1
    figure, panels = style.panels(len(groups), columns, height=2.1, gap=0.8)
    for axes, (name, rows) in zip(panels, groups):
        _before_and_after(axes, rows, min(8, 130 / columns / len(rows)))
        labels = list(rows.index.get_level_values(1))
        _element_axis(axes, labels, _dimension(fit, str(name)), 90 // columns)
        _quantity_axis(axes.yaxis, fit.model, str(name))
    style.legend(figure, *panels)
    conflicts = " (! is a conflict)" if table["conflict"].any() else ""
    style.remark(figure, panels[0], f"Above: the data's weight{conflicts}")
    style.title(figure, "Beliefs before and after the data", "")
    return figure


def _dimension(fit: Fit, name: str) -> str | None:
    declared = ", ".join(filter(None, fit.samples.dims.get(name, ())))
    return vocabulary.dimension(fit.priors, name) or declared
