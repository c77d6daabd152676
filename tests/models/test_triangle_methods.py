"""What each of the papers' other triangle models does with its own options and beliefs."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayesreserve as br
from bayesreserve.sampling.convergence import mean_error

UK, RSA, RAA = br.datasets.uk_motor(), br.datasets.rsa(), br.datasets.raa()
AUTO, DAHMS, COUNTED = br.datasets.schedule_p(), br.datasets.dahms(), br.datasets.settlements()
INDEX = [1.55, 1.41, 1.30, 1.23, 1.13, 1.05, 1]
RISING = br.between(0.04, 0.08)


def fit(triangle, name, **arguments):
    return br.fit(triangle, name, seed=1, **arguments)


def assert_mean(draws, expected):
    assert abs(float(draws.mean()) - expected) <= 4 * mean_error(draws.values)


@pytest.mark.parametrize(
    ("name", "triangle", "options"),
    [
        ("log_regression", UK, {"levels": [[1, 2], 7], "development": "hoerl"}),
        ("log_regression", RAA, {"threshold": 1000, "terms": {"late": np.eye(10)}}),
        ("trend_family", RSA, {"calendar_drift": 0.02, "variance_by_age": True}),
        ("trend_family", UK, {"past_inflation": RISING, "future_inflation": 0.03}),
        ("overdispersed_poisson", br.datasets.taylor_ashe(), {}),
        ("link_regression", RSA, {"weighting": "regression"}),
        ("link_regression", RSA, {"weighting": "simple", "intercept": False}),
        ("exponential_runoff", RAA, {"start_age": 24, "future_inflation": RISING}),
        ("growth_curve", UK, {"weights": "age", "own_shape": [1], "last_age": 240}),
        ("loss_ratio_regression", AUTO, {"first_estimate": "growth_curve"}),
        ("separation", UK, {"kind": "geometric", "future_inflation": RISING}),
        ("bornhuetter_ferguson", RAA, {"weighting": "calendar"}),
        ("complementary_loss_ratio", br.datasets.dahms(2), {"closing_share": 0.5}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.thorough
def test_each_variant_converges_agrees_and_can_be_saved(name, triangle, options, tmp_path):
    result = fit(triangle, name, **options)
    assert result.convergence.converged
    assert result.check().passed, result.check()
    assert 0.5 < result.residuals()["residual"].std() < 1.5
    br.save(result, tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").model == result.model


def test_christofides_adjusted_reserve_follows_from_his_sigma_and_inflation():
    options = {"per_exposure": True, "index": INDEX, "last_age": 156, "future_inflation": 0.075}
    result = fit(UK, "log_regression", sigma=0.1153, **options)
    assert_mean(result.reserves.total, 34_324)
    assert result.model.closed_form(UK).total == approx(34_324, abs=1)


def test_a_fixed_decay_sets_the_ratio_of_payments_in_the_tail():
    cells = fit(UK, "log_regression", decay=0.5, sigma=1e-4, last_age=120).reserves.cells
    assert (cells.sel(age=120) / cells.sel(age=108)).values == approx(0.5, rel=1e-2)


def test_no_growth_gives_the_last_origin_the_payments_of_the_one_before():
    beliefs = {"origin_growth": {10: 0.0}, "age_ratio": {120: 0.5}, "sigma": 1e-4}
    cells = fit(RSA, "geometric_chain_ladder", **beliefs).reserves.cells.mean(("chain", "draw"))
    assert float(cells.sel(origin=10, age=60) / cells.sel(origin=9, age=60)) == approx(1, rel=1e-3)
    assert float(cells.sel(origin=9, age=120) / cells.sel(origin=9, age=108)) == approx(0.5, 1e-3)


def test_poisson_with_a_fixed_level_and_pattern_is_bornhuetter_ferguson():
    factors = br.classical.chain_ladder(AUTO).factors.tolist()
    result = fit(AUTO, "overdispersed_poisson", loss_ratio=br.around(0.7, 1e-4), factors=factors)
    assert_mean(result.reserves.total, br.classical.bornhuetter_ferguson(AUTO, 0.7).total)


def test_trend_family_recovers_a_planted_change_of_inflation():
    row, age = np.indices((14, 14))
    logs = 9 - 0.3 * age + 0.03 * (row + age) + 0.09 * np.maximum(row + age - 7, 0)
    paid = np.exp(logs + 0.03 * np.random.default_rng(0).normal(size=logs.shape)).cumsum(axis=1)
    triangle = br.Triangle(np.where(row + age < 14, paid, np.nan), origins=range(2001, 2015))
    result = fit(triangle, "trend_family", calendar_breaks=[2008])
    change = result.posterior["effects"].sel(effect="change at calendar 2008")
    assert abs(change.mean() - 0.09) < 3 * change.std() < 0.03
    calmer = fit(triangle, "trend_family", calendar_breaks=[2008], future_inflation=0.03)
    assert calmer.reserves.total.mean() < 0.85 * result.reserves.total.mean()


def test_an_intercept_narrows_raas_youngest_origin():
    sd = [fit(RAA, "link_regression", intercept=x).summary().loc[1990, "sd"] for x in (True, False)]
    assert sd[0] < sd[1] / 2


def test_ajnes_inflation_factor_carries_over_to_the_draws():
    options = {"last_age": 240, "half_life": 3.0}
    plain = fit(UK, "exponential_runoff", **options).reserves.cells.sel(origin=1)
    options |= {"future_inflation": 0.1, "inflation_years": 2}
    inflated = fit(UK, "exponential_runoff", **options).reserves.cells.sel(origin=1)
    ratios = (inflated / plain).sel(age=[96, 108, 120]).median(("chain", "draw"))
    assert ratios.values == approx(1.1 ** np.array([0.5, 1.5, 1.5]))


@pytest.mark.parametrize(
    ("years", "steepness", "shares"), [([2], [1.5], [1]), ([0.8, 3.5], [2, 3], [0.6, 0.4])]
)
def test_growth_curve_recovers_known_curves_from_noisy_quarters(years, steepness, shares):
    time = np.arange(1, 25) / 4
    curve = (1 - np.exp(-((time[:, None] / years) ** steepness))) @ shares
    ratios = 0.7 * curve + 0.002 * np.random.default_rng(0).normal(size=(6, 24))
    paid = np.where(np.arange(6)[:, None] + time <= 6, 1000 * ratios, np.nan)
    triangle = br.Triangle(paid=paid, ages=12 * time, exposure=np.full(6, 1000))
    posterior = fit(triangle, "growth_curve", curves=len(years), memory=0, draws=500).posterior
    for name, truth in (("years", years), ("steepness", steepness)):
        mean, sd = posterior[name].mean(("chain", "draw")), posterior[name].std(("chain", "draw"))
        assert (abs(mean - truth) < 4 * sd).all() and (sd < 0.05 * mean).all()


def test_a_line_with_no_slope_reserves_a_share_of_premium():
    result = fit(AUTO, "loss_ratio_regression", slopes={12: 0.0}, intercepts={12: 0.5})
    assert_mean(result.reserves.by_origin.sel(origin=1997), 0.5 * AUTO.exposure[-1])


def test_more_open_claims_raise_fisher_langes_reserve_in_proportion():
    settled = COUNTED.counts[-1, 0]
    few, many = (
        fit(COUNTED, "fisher_lange", claims={11: settled + n}).summary().loc[11, "reserve"]
        for n in (900, 1800)
    )
    # The last origin's own first rate moves, and no later one does. Each mean has an error of 0.3%.
    assert many / few == approx(2, rel=0.02)


def test_dahms_second_example_with_half_of_the_closing_reserve_paid():
    result = fit(br.datasets.dahms(2), "complementary_loss_ratio", closing_share=0.5)
    assert_mean(result.reserves.total, 73_798_673)
    assert result.reserves.has_tail


@pytest.mark.parametrize(
    ("name", "triangle", "options", "message"),
    [
        ("complementary_loss_ratio", RAA, {}, "both paid and reported"),
        ("fisher_lange", UK, {}, "number of claims settled"),
        ("separation", UK, {"past_inflation": 0.03}, "measures past inflation"),
        ("separation", RAA, {"kind": "geometric"}, "origin 1982, age 84 months"),
        ("log_regression", UK, {"decay": 65}, "Write a fall of 30%"),
        ("trend_family", UK, {"calendar_breaks": [1999]}, "calendar_breaks names 1999"),
        ("growth_curve", UK, {"with_reported": True}, "both paid and reported"),
        ("bornhuetter_ferguson", RAA, {"loss_ratio": 0.7}, "needs premium"),
    ],
)
def test_what_a_model_cannot_use_is_named(name, triangle, options, message):
    with pytest.raises(br.InputError, match=message):
        fit(triangle, name, **options)


def test_dahms_two_log_likelihoods_add_up_to_a_bivariate_normal():
    result = fit(DAHMS, "complementary_loss_ratio", draws=500)
    draw = {name: float(x[0, 0, 0]) for name, x in result.posterior.items()}
    opening = DAHMS.reported[0, 0] - DAHMS.paid[0, 0]
    sd, rho = np.array([draw["paid_sigma"], draw["reported_sigma"]]), np.tanh(draw["dependence"])
    expected = stats.multivariate_normal.logpdf(
        [np.diff(DAHMS.paid)[0, 0], np.diff(DAHMS.reported)[0, 0]],
        opening * np.array([draw["paid_rate"], draw["reported_rate"]]),
        opening * np.outer(sd, sd) * [[1, rho], [rho, 1]],
    )
    terms = result.idata["log_likelihood"]
    assert float(terms["paid"][0, 0, 0] + terms["reported"][0, 0, 0]) == approx(expected)
