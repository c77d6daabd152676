"""Back-tests and comparisons."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayesreserve.analysis.scoring import ks_limit
from bayesreserve.report.plots import _style as style

if TYPE_CHECKING:
    from bayesreserve.analysis.backtesting import Backtest
    from bayesreserve.analysis.comparison import Comparison


@style.styled
def backtest(result: Backtest) -> Figure:
    """The PP plot and the histogram of the outcomes' percentiles. Calibrated, they are uniform.

    Args:
        result: The result of `bayesreserve.backtest`.
    """
    percentiles = np.sort(result.cases["percentile"].to_numpy(float))
    figure, (pp, counts) = style.panels(2, 2, height=3.0)
    if not (count := len(percentiles)):
        for axes in (pp, counts):
            style.nothing(axes, "Nothing was fitted")
        return figure
    line, reach = np.linspace(0, 1, 2), ks_limit(count) / 100
    pp.fill_between(line, line - reach, line + reach, color=style.PALE, label="Within chance (5%)")
    pp.plot(line, line, color=style.GREY, linewidth=0.8, label="Calibrated")
    expected = np.arange(1, count + 1) / (count + 1)
    pp.plot(expected, percentiles, "o", color=style.BLUE, markersize=3, label="Outcomes")
    pp.set(xlim=(0, 1), ylim=(0, 1), xlabel="Expected percentile", ylabel="Outcome's percentile")
    counts.hist(percentiles, 10, range=(0, 1), color=style.MID, edgecolor="white")
    counts.axhline(count / 10, color=style.GREY, linewidth=0.8)
    counts.set(xlim=(0, 1), xlabel="Outcome's percentile", ylabel="Outcomes")
    counts.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    for axis in (pp.xaxis, pp.yaxis, counts.xaxis):
        axis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, pp)
    style.title(figure, "Do the ranges hold the outcomes?", f"{count:,} outcomes")
    return figure


@style.styled
def comparison(result: Comparison) -> Figure:
    """Each model's total reserve, and the blend's.

    Args:
        result: The result of `compare`.
    """
    # A view of reported amounts leaves out the case reserves, which the others hold.
    fits, latest = [*result.fits.values(), result.blend], result.blend.triangle.latest.sum()
    reserves = [x.reserves.total_draws + x.triangle.latest.sum() - latest for x in fits]
    low, lower, upper, high = np.array([np.quantile(x, style.BANDS) for x in reserves]).T
    places = -np.arange(len(reserves))
    figure, (axes,) = style.panels(height=0.5 + 0.3 * len(places), left=2.1)
    axes.hlines(places, low, high, style.PALE, linewidth=11, label="90% range")
    axes.hlines(places, lower, upper, style.MID, linewidth=11, label="50% range")
    means = [float(x.mean()) for x in reserves]
    axes.plot(means, places, "o", color=style.INK, markersize=4, label="Mean")
    ladder = result.blend.chain_ladder.sum()
    axes.axvline(ladder, color=style.RED, linestyle="--", linewidth=1, label="Chain ladder")
    axes.set_yticks(places, [style.text(name) for name in (*result.fits, "blend")])
    axes.set_ylim(places[-1] - 0.7, 0.7)
    style.money_axis(axes.xaxis, "Reserve")
    style.legend(figure, axes)
    style.title(figure, "The total reserve by model")
    return figure
