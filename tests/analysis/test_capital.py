import numpy as np
import pytest
from scipy import integrate, stats

import bayesreserve as br
from bayesreserve import capital

NAN = np.nan
# The future cells are origin 2 in year 1, and origin 3 in years 1 and 2.
SMALL = br.Triangle(paid=[[1, 2, 3], [1, 2, NAN], [1, NAN, NAN]])
# Var(total) = 9 + 16 + 144 = 13², of which 9 is origin 2's and 25 is year 1's.
MEANS, SDS = np.array([100, 200, 300]), np.array([3, 4, 12])


def futures(cells, triangle=SMALL):
    return br.ReserveDistribution(triangle, np.asarray(cells, float)[None], triangle.shape[1])


def near(measure, expected):
    return abs(measure.value - expected) <= 4 * measure.error


def mean_error(values):
    """By the means of 50 batches, since neighbouring futures share a posterior draw."""
    return stats.sem(np.reshape(values, (50, -1)).mean(axis=1))


@pytest.fixture(scope="module")
def normal():
    return futures(np.random.default_rng(1).normal(MEANS, SDS, (100_000, 3)))


@pytest.fixture(scope="module")
def paid():
    return br.fit(br.datasets.taylor_ashe(), "mack", sigma="mack", seed=1)


def test_risk_measures_match_the_normal_formulas(normal):
    z = stats.norm.ppf(0.99)
    assert near(capital.value_at_risk(normal, 0.99), 600 + 13 * z)
    assert near(capital.tail_value_at_risk(normal, 0.99), 600 + 13 * stats.norm.pdf(z) / 0.01)
    assert near(capital.percentile(normal, 613), stats.norm.cdf(1))
    loading = integrate.quad(lambda x: stats.norm.sf(x) ** (1 / 1.5) - stats.norm.sf(x), -9, 12)[0]
    assert near(capital.proportional_hazards(normal, 1.5), 13 * loading)


@pytest.mark.parametrize("measure", [capital.value_at_risk, capital.tail_value_at_risk])
def test_euler_shares_add_up_and_follow_the_covariance(normal, measure):
    found = measure(normal, 0.95)
    assert found.allocation.sum() == pytest.approx(found.value, rel=1e-12)
    # Origin 2's sd is 3, and about 3,300 scenarios are averaged.
    expected = 100 + (found.value - 600) * 9 / 169
    assert found.allocation[2] == pytest.approx(expected, abs=4 * 3 / 3300**0.5)


@pytest.mark.filterwarnings("ignore::bayesreserve.analysis.capital.FewDrawsWarning")
def test_monte_carlo_errors_match_the_scatter_when_futures_share_parameters():
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        shared = np.repeat(rng.normal(size=(1000, 1)), 10, axis=0)
        draws = futures(shared + rng.normal(size=(10_000, 3)) / 2)
        measures = [f(draws, 0.9) for f in (capital.value_at_risk, capital.tail_value_at_risk)]
        measures += [capital.proportional_hazards(draws, 1.2), capital.percentile(draws, 1)]
        found.append([(x.value, x.error) for x in measures])
    values, errors = np.transpose(found)
    # An sd from 100 runs is itself good to 7%. Taking futures as independent would give 3.
    assert values.std(axis=1, ddof=1) / errors.mean(axis=1) == pytest.approx(1, abs=0.28)


def test_a_tail_figure_from_few_draws_warns(paid, recwarn):
    capital.value_at_risk(paid, 0.995)
    assert not recwarn
    with pytest.warns(capital.FewDrawsWarning, match="Simulate more"):
        capital.value_at_risk(paid.reserves, 0.995)


@pytest.mark.parametrize(("timing", "first"), [("start", 0), ("middle", 0.5), ("end", 1)])
def test_present_value_and_duration_are_those_worked_by_hand(timing, first):
    flows = capital.cash_flows(futures([[100, 200, 600]] * 2), 0.1, timing=timing)
    values = np.array([300 / 1.1**first, 600 / 1.1 ** (first + 1)])
    assert flows.present_value == pytest.approx(values.sum())
    assert flows.duration == pytest.approx(first + values[1] / values.sum())
    assert flows.summary()["mean"].tolist() == [300, 600, 900]


def test_inflation_at_the_discount_rate_cancels_it():
    certain = futures([[100, 200, 600]] * 2)
    assert capital.cash_flows(certain, 0.04, inflation=0.04).present_value == pytest.approx(900)
    table = capital.cash_flows(certain, timing="end").inflation_scenarios([[0.1, 0.0]])
    assert table["change"].item() == pytest.approx(90)


@pytest.mark.parametrize(
    "text", ["term,rate\n1,0.02\n3,4%", "Months;Spot (%)\n12;2,0\n36;4,0", "1,0.02\n3,0.04"]
)
def test_a_yield_curve_is_read_from_a_file(tmp_path, text):
    (tmp_path / "curve.csv").write_text(text)
    factors = capital.read_curve(tmp_path / "curve.csv").discount([0.5, 2, 5])
    assert factors == pytest.approx([1.02**-0.5, (1.02 * 1.04**3) ** -0.5, 1.04**-5])


@pytest.mark.parametrize(
    ("text", "cure"),
    [("1,2.5", "0.035"), ("1,0.02\n2,x", "B2"), ("2,0.02\n1,0.02", "rise"), ("1", "two columns")],
)
def test_a_bad_curve_names_the_cure(tmp_path, text, cure):
    (tmp_path / "curve.csv").write_text(text)
    with pytest.raises(br.InputError, match=cure):
        capital.read_curve(tmp_path / "curve.csv")


def test_reported_amounts_are_paid_out_only_by_a_pattern():
    reported = futures([[100, 200, 600]] * 2, br.Triangle(reported=SMALL.paid))
    with pytest.raises(br.InputError, match="payment pattern"):
        capital.cash_flows(reported, 0.03)
    # Origin 2 has 0.2 + 0.2 to go, and origin 3 has 0.4 + 0.2 + 0.2.
    flows = capital.cash_flows(reported, pattern=[0.2, 0.6, 0.8, 1])
    assert flows.summary()["mean"].tolist() == pytest.approx([50 + 400, 50 + 200, 200, 900])


@pytest.mark.parametrize(
    ("example", "expected"),
    [("merz_wuthrich", 81_081), ("raa", 25_182), ("taylor_ashe", 1_778_968)],
)
def test_mack_agrees_with_merz_wuthrich_and_the_years_add_up(example, expected):
    fit = br.fit(getattr(br.datasets, example)(), "mack", sigma="mack", seed=1)
    view = capital.one_year(fit, draws=50_000)
    assert view.method == "exact" and view.sd == pytest.approx(expected, rel=0.03)
    run_off = view.summary().at["total", "run_off_sd"]
    years = view.by_year - view.by_year.mean()
    products = years.sum(axis=1) ** 2 - (years**2).sum(axis=1)
    assert years.var().sum() == pytest.approx(run_off**2, abs=4 * mean_error(products))


def test_the_exact_update_is_the_chain_ladder_on_the_new_diagonal(paid):
    triangle, view = paid.triangle, capital.one_year(paid, draws=100)
    cells = paid.predict(100).cells.values[0, 0]
    later = np.where(triangle.calendar == 1, (triangle.latest[:, None] + cells), triangle.paid)
    before, after = (br.classical.chain_ladder(x) for x in (triangle, triangle.replace(paid=later)))
    assert view.by_origin.iloc[0].tolist() == pytest.approx(after.ultimate - before.ultimate, 1e-3)


def test_the_regression_is_close_to_the_exact_update_scenario_by_scenario():
    # The regression knows the posterior only through its draws, so it is given many.
    fit = br.fit(br.datasets.taylor_ashe(), "mack", sigma="mack", draws=5000, seed=1)
    exact, regressed = capital.one_year(fit, draws=60_000), capital.one_year(fit.predict(60_000))
    assert regressed.method == "regression"
    assert np.std(regressed.total - exact.total) < 0.05 * exact.sd
    # It takes any chance covariance of the later years with the first for news of the first.
    later = exact.by_year.sum(axis=1) - exact.total
    error = mean_error(exact.total * later) / exact.sd
    assert regressed.sd == pytest.approx(exact.sd, abs=4 * error)


@pytest.mark.thorough
def test_the_defaults_bad_years_without_premium_are_as_bad_as_real_refits_make_them():
    triangle = br.datasets.taylor_ashe()
    fit = br.fit(triangle, seed=1)
    view = capital.one_year(fit)
    futures, new = view._lines[0].reserves, triangle.future & (triangle.calendar == 1)
    ranks = (np.linspace(0.99, 0.999, 24) * len(view.total)).astype(int)
    picks, ultimates = np.argsort(view.total)[ranks], []
    for cells in np.concatenate(futures.increments)[picks]:
        grid = triangle.cumulative.copy()
        grid[new] = triangle.latest[1:] + cells[futures.cell_periods == 1]
        refit = br.fit(triangle.replace(**{triangle.basis: grid}), seed=2, chains=2, draws=500)
        ultimates.append(refit.summary().loc["total", "ultimate"])
    real = np.mean(ultimates) - triangle.latest.sum() - float(futures.total.mean())
    # The posterior mean alone falls short by about a third.
    assert view.total[picks].mean() == pytest.approx(real, rel=0.1)
    assert "matched to 30 refits" in " ".join(view.notes)


def test_a_year_is_four_quarters():
    amounts = np.where(np.add.outer(range(7), range(7)) < 7, 1.0, NAN)
    triangle = br.Triangle(paid=amounts, origin_months=3)
    cells = np.random.default_rng(1).normal(size=(40_000, 21))
    # Of the independent cells, 6 + 5 + 4 + 3 fall in the first year and 2 + 1 in the second.
    view = capital.one_year(futures(cells, triangle))
    assert view.by_year.var().tolist() == pytest.approx([18, 3], rel=0.03)


def test_cells_that_are_nearly_always_nil_still_give_a_one_year_view():
    cells = np.random.default_rng(1).gamma([1, 0.00095, 1], size=(20_000, 3))
    assert capital.one_year(futures(cells)).sd == pytest.approx(1.00095**0.5, rel=0.04)


def test_the_risk_margin_is_the_discounted_cost_of_each_years_capital(normal):
    z = stats.norm.ppf(0.995)
    assert near(capital.risk_margin(normal), 0.06 * z * (5 + 12))
    # Each year's capital is its loss discounted by a year, and its cost is paid at the year's end.
    flows = capital.cash_flows(normal, 0.1, timing="end")
    margin = capital.risk_margin(flows, 0.0475, decay=0.4, floor=0.5)
    assert near(margin, 0.0475 * z * (5 / 1.1**2 + 0.5 * 12 / 1.1**3))


def test_the_risk_adjustment_gives_its_equivalent_percentile(normal):
    assert near(capital.risk_adjustment(normal, 0.75), 13 * stats.norm.ppf(0.75))
    by_cost = capital.risk_adjustment(normal, cost_of_capital=0.06)
    assert by_cost.percentile == pytest.approx(stats.norm.cdf(by_cost.value / 13), abs=0.006)


def test_the_lifetime_risk_adjustment_holds_capital_for_all_the_years_to_come(normal):
    z = stats.norm.ppf(0.995)
    found = capital.risk_adjustment(normal, cost_of_capital=0.06, horizon="lifetime")
    assert near(found, 0.06 * z * (13 + 12))
    by_word = capital.assess(normal, confidence="lifetime", regime="solvency_ii_2027")
    assert near(by_word.risk_adjustment, 0.0475 * z * (13 + 12))


def test_the_risk_adjustment_by_tvar_or_proportional_hazards_is_above_the_mean(normal):
    density = stats.norm.pdf(stats.norm.ppf(0.4))
    assert near(capital.risk_adjustment(normal, tail=0.4), 13 * density / 0.6)
    loading = integrate.quad(lambda x: stats.norm.sf(x) ** (1 / 1.85) - stats.norm.sf(x), -9, 12)[0]
    assert near(capital.risk_adjustment(normal, aversion=1.85), 13 * loading)
    with pytest.raises(br.InputError, match="not both"):
        capital.risk_adjustment(normal, 0.75, tail=0.4)


@pytest.mark.parametrize(
    ("regime", "rate", "second_year"),
    [("solvency_ii", 0.06, 1), ("solvency_ii_2027", 0.0475, 0.96), ("solvency_uk", 0.04, 1)],
)
def test_a_regime_sets_the_terms_of_the_risk_margin(normal, regime, rate, second_year):
    margin = capital.risk_margin(normal, regime=regime)
    assert near(margin, rate * stats.norm.ppf(0.995) * (5 + second_year * 12))
    with pytest.raises(br.InputError, match="not both"):
        capital.risk_margin(normal, 0.05, regime=regime)


def test_the_taper_from_2027_stops_at_a_half_after_17_years():
    long = br.Triangle(paid=[np.ones(20), [1, *[NAN] * 19]], starts=[0, 19 * 12])
    cells = np.random.default_rng(1).normal(size=(20_000, 19))
    decay = capital.risk_margin(futures(cells, long), regime="solvency_ii_2027").summary()["decay"]
    assert decay.iloc[16:].tolist() == pytest.approx([0.96**16, 0.5, 0.5])


def test_every_var_says_whether_it_includes_the_mean(normal):
    result = capital.assess(normal)
    assert "VaR 99.5%, including the mean" in repr(result)
    assert "One-year VaR 99.5%, above the mean" in repr(result)
    assert result.summary()["includes_mean"].dropna().to_dict() == {
        "VaR 99.5%": True,
        "TVaR 99.5%": True,
        "One-year VaR 99.5%": False,
    }


@pytest.mark.filterwarnings("ignore::bayesreserve.analysis.capital.FewDrawsWarning")
def test_one_year_errors_allow_for_a_regression_on_few_posterior_draws():
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        # Most of the risk is in a parameter that the first year does not reveal.
        cells = np.repeat(rng.normal(size=(400, 3)), 10, axis=0) * [1, 1, 5]
        view = capital.one_year(futures(cells + rng.normal(size=(4000, 3)) / 4))
        measures = capital.value_at_risk(view, 0.9), capital.risk_margin(view, level=0.9)
        found.append([(view.sd, view.sd_error), *((x.value, x.error) for x in measures)])
    values, errors = np.transpose(found)
    # Without the regression's own noise, the sd and the VaR would scatter 3 to 5 times as much.
    assert values.std(axis=1, ddof=1) / errors.mean(axis=1) == pytest.approx(1, abs=0.3)


def test_actual_against_expected_splits_the_move_in_the_ultimate(paid):
    earlier = paid.triangle.drop_diagonals()
    found = capital.actual_versus_expected(
        paid.refit(triangle=earlier), paid.refit(paid.model.replace(tail=1.1))
    )
    old, new = br.classical.mack(earlier), br.classical.mack(paid.triangle)
    # Origin 9's next amount is its first times the first factor, give or take Mack's errors.
    first, actual = paid.triangle.increments[8, :2]
    sd = np.hypot(old.sigma[0] * first**0.5, old.factor_standard_error[0] * first)
    assert found.outcomes.at[9, "actual"] == actual
    expected = stats.norm.cdf(actual, first * (old.factors[0] - 1), sd)
    assert found.outcomes.at[9, "percentile"] == pytest.approx(expected, abs=0.04)  # It is skewed.
    total, kept = found.movement.loc["total"], new.ultimate[:9].sum()
    # Each is the difference of two fits' means, and each mean is good to its sd over √ESS.
    error = new.total_standard_error * np.sqrt(2 / paid.convergence.ess)
    assert total["new_data"] == pytest.approx(kept - old.ultimate.sum(), abs=4 * error)
    assert total["assumptions"] == pytest.approx(0.1 * kept, abs=4 * error)
    assert total.iloc[:4].sum() == pytest.approx(total["closing"])
    with pytest.raises(br.InputError, match="valued later"):
        capital.actual_versus_expected(paid, paid.triangle)


def test_a_closed_book_needs_no_capital():
    closed = futures(np.zeros((200, 0)), br.Triangle(paid=[[1, 2], [1, 3]]))
    result = capital.assess(closed, 0.03)
    assert (result.summary()["value"] == 0).all() and result.cash_flows.duration == 0
