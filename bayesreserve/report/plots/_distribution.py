"""The distribution of the total reserve, of one result or of several together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesreserve.core.errors import InputError
from bayesreserve.core.types import Array
from bayesreserve.report.plots import _style as style
from bayesreserve.results import CompanyFit, Fit
from bayesreserve.results.result import Result

_EXTREME = 0.995
# Their numbers have no common factor, so that twenty curves all differ, in print too.
_COLOURS = (style.BLUE, style.RED, style.INK, style.MID, style.GREY)
_DASHES = ("-", "--", "-.", ":")
_LONGEST_NAME = 40
# The share of the height that is added above the curves, for each line of the legend.
_ROOM_FOR_A_NAME = 0.09


@style.styled
def distribution(fit: Result | Sequence[Result] | Mapping[str, Result]) -> Figure:
    """The total reserve, with its mean, its 99.5% point and the chain ladder.

    Several results are drawn over one another, each with its own mean and 99.5% point.

    Args:
        fit: A fit, a selection or the result of `fit_company`; or several, in a list or in a dict
            by name.
    """
    if isinstance(fit, Mapping | list | tuple):
        return _overlay(fit)
    result = _checked(fit)
    draws = _totals(result)
    ladder = sum(part.chain_ladder.sum() for part in result.parts.values())
    marks = {"Mean": draws.mean(), "Chain ladder": ladder}
    marks["99.5% point"] = np.quantile(draws, _EXTREME)
    named = {f"{name}: {style.rounded(mark)}": mark for name, mark in marks.items()}
    figure, (axes,) = style.panels()
    style.density(axes, draws, named, "Total reserve")
    style.legend(figure, axes)
    style.title(figure, "Distribution of the total reserve")
    return figure


def _checked(result: object, place: str = "") -> Result:
    if not isinstance(result, Fit | CompanyFit):
        raise InputError(
            f"distribution takes a fit or a company, not a {type(result).__name__}{place}."
        )
    return result


def _totals(result: Result) -> Array:
    return np.sum(list(result.sections.totals().values()), axis=0).ravel()


def _basis(result: Result) -> str:
    """What its reserve is measured from."""
    return " and ".join(sorted({part.triangle.basis for part in result.parts.values()}))


def _name(result: Result) -> str:
    names = [part.model.name for part in result.parts.values()]
    return "company" if isinstance(result, CompanyFit) else names[0]


def _named(given: Sequence[object] | Mapping[str, object]) -> list[tuple[str, Result]]:
    """A list's results go by their models' names, and by their places too if those are alike."""
    if not given:
        raise InputError("distribution was given no fits to draw.")
    if isinstance(given, Mapping):
        return [(str(name), _checked(item, f", under {name}")) for name, item in given.items()]
    results = [_checked(item, f", as item {place}") for place, item in enumerate(given, 1)]
    names = [_name(result) for result in results]
    if len(set(names)) < len(names):
        names = [f"{place}. {name}" for place, name in enumerate(names, 1)]
    return list(zip(names, results))


def _curve(axes: Axes, draws: Array, name: str, colour: str, dashes: str) -> None:
    mean, extreme = draws.mean(), np.quantile(draws, _EXTREME)
    # The space keeps a name that starts with an underscore in the legend.
    label = f" {name}: mean {style.rounded(mean)}, 99.5% {style.rounded(extreme)}"
    curve = style.outline(draws)
    if curve is None:
        axes.axvline(mean, color=colour, linestyle=dashes, label=label)
    else:
        axes.fill_between(*curve, color=colour, alpha=0.08, linewidth=0)
        axes.plot(*curve, color=colour, linestyle=dashes, label=label)
    for amount, marker in ((mean, "o"), (extreme, "^")):
        axes.plot(amount, 0, marker, color=colour, markersize=6, clip_on=False, zorder=3)


def _overlay(given: Sequence[object] | Mapping[str, object]) -> Figure:
    named = _named(given)
    # A reserve over reported amounts leaves out the case reserves, which one over paid holds.
    bases_differ = len({_basis(result) for _, result in named}) > 1
    figure, (axes,) = style.panels(height=2.8)
    for (name, result), colour, dashes in zip(named, cycle(_COLOURS), cycle(_DASHES)):
        label = style.text(name, _LONGEST_NAME)
        if bases_differ:
            label += f" (over {_basis(result)})"
        _curve(axes, _totals(result), label, colour, dashes)
    style.density_axes(axes, "Total reserve (● mean, ▲ 99.5% point)")
    axes.set_ylim(top=axes.get_ylim()[1] * (1 + _ROOM_FOR_A_NAME * len(named)))
    style.inner_legend(axes)
    style.title(figure, "Distributions of the total reserve")
    return figure
