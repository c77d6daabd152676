"""Plots in the user's own axes, of several fits, and of a belief."""

import inspect

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import bayesreserve as br
from bayesreserve import between, plots, sensitivity
from bayesreserve.analysis.study import pattern_study

TRIANGLE = br.datasets.schedule_p()
QUICK = {"seed": 1, "draws": 500, "chains": 2, "cores": 1}


@pytest.fixture(scope="module")
def fit():
    return br.fit(TRIANGLE, "mack", **QUICK)


@pytest.fixture(scope="module")
def tailed():
    return br.fit(TRIANGLE, "mack", tail=between(1.05, 1.1), **QUICK)


def legend_of(axes):
    return [text.get_text().strip() for text in axes.get_legend().get_texts()]


def assert_drawn_only_where_told(plot, *arguments):
    count = len(plot(*arguments).axes)
    figure = Figure()
    figure.suptitle("Mine")
    spare, *given = figure.subplots(count + 1)
    place, texts = spare.get_position().bounds, list(figure.texts)
    assert plot(*arguments, ax=given) is figure
    assert all(axes.has_data() or axes.texts for axes in given)
    assert not spare.has_data() and spare.get_position().bounds == place
    assert figure.get_suptitle() == "Mine" and figure.texts == texts and not figure.legends


def test_every_plot_takes_ax():
    signatures = [inspect.signature(getattr(plots, name)) for name in plots.__all__]
    assert all("ax" in signature.parameters for signature in signatures)


@pytest.mark.parametrize("name", ["distribution", "development", "prior_and_posterior"])
def test_a_plot_draws_in_the_users_axes_and_leaves_the_rest_of_the_figure(name, fit):
    assert_drawn_only_where_told(getattr(plots, name), fit)


@pytest.mark.thorough
def test_so_do_all_the_others(fit, tailed):
    earlier = br.fit(TRIANGLE.cut(1996), "mack", **QUICK)
    company = br.fit_company({"a": TRIANGLE, "b": TRIANGLE}, "mack", **QUICK)
    cases = {
        **dict.fromkeys(("origins", "pattern", "chains", "residuals"), fit),
        "belief": between(0.6, 0.8),
        "prior_predictive": sensitivity.prior_predictive(TRIANGLE, "mack", draws=50, seed=1),
        "tornado": sensitivity.power_scaling(tailed),
        "what_if": sensitivity.what_if(tailed, {"tail": [between(1.06, 1.1)]}),
        "influence": sensitivity.influence(fit, most_refits=0),
        "cash_flows": br.capital.cash_flows(fit),
        "one_year": br.capital.one_year(fit),
        "diversification": br.capital.join({"a": fit, "b": tailed}, 0.25),
        "actual_versus_expected": br.capital.actual_versus_expected(earlier, TRIANGLE),
        "book": company,
        "backtest": br.backtest(TRIANGLE, "mack", seed=1),
        "comparison": br.compare(TRIANGLE, ["mack", "overdispersed_poisson"], seed=1),
        "payment_patterns": pattern_study(runs=2, seed=1),
    }
    for name, shown in cases.items():
        assert_drawn_only_where_told(getattr(plots, name), shown)
    selection = br.models.Blend(models=["mack", "overdispersed_poisson"]).fit(TRIANGLE, seed=1)
    (axes,) = plots.distribution([selection, company]).axes
    assert [entry.partition(":")[0] for entry in legend_of(axes)] == ["blend", "company"]


def test_the_wrong_axes_are_refused_before_anything_is_drawn(fit):
    one, other = Figure().subplots(2)
    for ax, words in (
        ([one, other], "4 Axes, one for each panel, and ax holds 2"),
        ([one] * 4, "the same Axes twice"),
        (one.figure, "not a Figure"),
    ):
        with pytest.raises(br.InputError, match=words):
            plots.residuals(fit, ax=ax)
    assert not one.has_data()
    assert plots.origins(fit) is not one.figure


def test_several_fits_are_overlaid_each_with_its_own_mean_and_extreme(fit, tailed):
    (axes,) = plots.distribution({"_plain": fit, "tailed": tailed}).axes
    assert [entry.partition(":")[0] for entry in legend_of(axes)] == ["_plain", "tailed"]
    for marker, column in (("o", "reserve"), ("^", "99.5%")):
        marked = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == marker]
        assert marked == approx([each.summary().loc["total", column] for each in (fit, tailed)])
    (axes,) = plots.distribution([fit, tailed]).axes
    assert [entry.partition(":")[0] for entry in legend_of(axes)] == ["1. mack", "2. mack"]
    with pytest.raises(br.InputError, match="not a Triangle, as item 2"):
        plots.distribution([fit, TRIANGLE])


def test_a_belief_is_drawn_on_the_scale_that_the_model_takes_it_on():
    """Mack's factors are normal, where a belief on its own is log-normal."""
    (axes,) = plots.belief({12: between(1.5, 2.5)}, "factors", TRIANGLE, "mack").axes
    values, heights = axes.collections[0].get_paths()[0].vertices.T
    exact = stats.norm(2, 0.5 / stats.norm.ppf(0.95))
    assert heights[heights > 0] == approx(exact.pdf(values[heights > 0]))
    (axes,) = plots.belief(between(1.5, 2.5)).axes
    assert f"Median: {np.sqrt(1.5 * 2.5):.4g}" in [line.get_label() for line in axes.lines]


def test_a_plan_has_a_range_only_if_its_error_is_stated():
    ratios = {1996: 0.7, 1997: 0.8}
    (axes,) = plots.belief(br.plan(ratios), triangle=TRIANGLE).axes
    assert not axes.collections and axes.lines[0].get_ydata() == approx([0.7, 0.8])
    (axes,) = plots.belief(br.plan(ratios, error=0.1), triangle=TRIANGLE).axes
    exact = stats.lognorm(0.1, scale=0.8 * np.exp(-(0.1**2) / 2)).interval(0.9)
    assert axes.collections[0].get_segments()[1][:, 1] == approx(exact)
    with pytest.raises(br.InputError, match="Give the triangle"):
        plots.belief(br.plan(ratios))


RAA = br.datasets.raa()
# The first three of Mack's factors under each of his weightings, from section 6 of his paper.
MACKS_FACTORS = [[2.217, 2.999, 8.206], [1.569, 1.624, 1.696], [1.261, 1.271, 1.315]]


def drawn(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_xydata().T


def test_macks_lines_pass_through_zero_at_his_factors_among_the_amounts():
    panels = plots.mack_lines(RAA).axes
    assert len(panels) == 8
    for link, (axes, factors) in enumerate(zip(panels, MACKS_FACTORS)):
        assert drawn(axes, "Origins") == approx(RAA.cumulative[: 9 - link, link : link + 2].T)
        x, y = drawn(axes, "Chain ladder")
        assert x[0] == y[0] == 0 and y[1] / x[1] == approx(factors[1], abs=5e-4)
    (axes,) = plots.mack_lines(RAA.exclude((1982, 24)), 12).axes
    assert 106 not in drawn(axes, "Origins")[0]


def test_macks_residuals_are_his_plots_0_1_and_2():
    panels = np.reshape(plots.mack_residuals(RAA, [12, 24, 36]).axes, (3, 3))
    for (link, power), axes in np.ndenumerate(panels):
        start, end = RAA.cumulative[: 9 - link, link : link + 2].T
        x, y = drawn(axes, "Origins")
        factors = (end - y * start ** (power / 2)) / start
        assert x == approx(start) and factors == approx(MACKS_FACTORS[link][power], abs=5e-4)


@pytest.mark.parametrize(("form", "scale"), [("linear", np.asarray), ("log_linear", np.log)])
def test_benjamin_and_eagles_band_just_encloses_every_point(form, scale):
    lines = br.classical.loss_ratio_regression(TRIANGLE, response="ultimate", form=form)
    (axes,) = plots.loss_ratio_lines(lines, 24).axes
    ultimate = br.classical.chain_ladder(TRIANGLE).ultimate
    x, y = scale(np.array([TRIANGLE.paid[:, 1], ultimate]) / TRIANGLE.exposure)
    line = np.poly1d(np.polyfit(x[:8], y[:8], 1))
    assert scale(drawn(axes, "Origins")) == approx(np.array([x[:8], y[:8]]))
    assert scale(drawn(axes, "The origin now at this age")).ravel() == approx([x[8], line(x[8])])
    along, edges = scale(axes.collections[0].get_paths()[0].vertices.T)
    assert np.abs(edges - line(along)) == approx(np.abs(y - line(x))[:8].max())


@pytest.mark.parametrize("plot", [plots.mack_lines, plots.mack_residuals, plots.loss_ratio_lines])
def test_a_papers_plot_takes_axes_and_refuses_what_it_cannot_draw(plot):
    assert_drawn_only_where_told(plot, TRIANGLE, 12)
    for arguments, words in (((TRIANGLE, 120), "not among 12 to 108"), (("raa",), "a Triangle")):
        with pytest.raises(br.InputError, match=words):
            plot(*arguments)
