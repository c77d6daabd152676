"""Christofides' regressions, the geometric chain ladder and the trend family."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from bayesreserve import InputError, Triangle, classical
from bayesreserve.data import datasets

UK, RSA = datasets.uk_motor(), datasets.rsa()
ADJUSTED = {"per_exposure": True, "index": [1.55, 1.41, 1.30, 1.23, 1.13, 1.05, 1]}


@pytest.mark.parametrize(
    ("options", "reserve", "error"),
    [
        ({}, 34_377, 2_742),
        ({"levels": [6, 7]}, 33_847, 2_545),
        ({**ADJUSTED, "future_inflation": 0.075}, 34_324, 2_779),
        ({**ADJUSTED, "future_inflation": 0.085}, 35_210, 2_858),
        ({**ADJUSTED, "future_inflation": 0.075, "levels": "common"}, 38_083, 1_725),
        ({**ADJUSTED, "future_inflation": 0.075, "levels": [7]}, 35_902, 2_609),
    ],
)
def test_uk_motor_matches_christofides(options, reserve, error):
    fit = classical.log_regression(UK, last_age=156, **options)
    assert (fit.total, fit.total_standard_error) == approx((reserve, error), abs=1)


def test_a_hoerl_curve_and_a_users_own_term_are_recovered():
    row, age = np.indices((6, 6))
    logs = 5 + 1.5 * np.log(age + 1) - 0.8 * age + 0.3 * (row + age == 3)
    triangle = Triangle(np.where(row + age < 6, np.exp(logs).cumsum(axis=1), np.nan))
    fit = classical.log_regression(triangle, "common", "hoerl", terms={"strike": row + age == 3})
    assert fit.coefficients == approx([5, 1.5, -0.8, 0.3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": [9]}, "levels names 9"),
        ({"last_age": 12}, "in months"),
        ({"index": [1.1, 1]}, "7 past calendar periods"),
        ({"development": "each", "last_age": 120}, "needs a curve"),
        ({"terms": {"mine": [1, 2]}}, "mine needs a number"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        classical.log_regression(UK, **options)


def test_rsa_parameters_match_table_7_2():
    fit = classical.geometric_chain_ladder(RSA)
    assert (fit.level, fit.likelihood_variance, fit.variance) == approx(
        (13.085, 0.049, 0.075), abs=5e-4
    )
    beta = [-0.07, -0.82, -0.39, -0.34, -0.63, -0.30, -0.52, 0.01, -2.56]
    assert fit.age_changes == approx(beta, abs=5e-3)
    g = [-0.051, 0.010, 0.100, 0.042, 0.019, -0.016, 0.022, 0.017, 0.021]
    assert fit.log_origin_factors == approx(g, abs=5e-4)
    assert np.exp(fit.fitted[9, 1:4]) == approx([637_250, 281_207, 189_532], abs=1)


def test_geometric_factors_and_variances_follow_the_papers_formulas():
    fit, logs = classical.geometric_chain_ladder(RSA), np.log(RSA.increments)
    factors = [logs[: 11 - j, :j].mean() - logs[: 11 - j, : j - 1].mean() for j in range(2, 11)]
    assert fit.log_factors == approx(factors)
    step = np.arange(1, 10)
    theorem = 1 / (10 - step) + 1 / (11 - step) + 1 / ((10 - step) * (11 - step) * step)
    assert np.diag(fit.covariance)[1:10] == approx(fit.variance * theorem)


def test_geometric_reserve_does_not_depend_on_exposure():
    exposure = np.linspace(1, 4, 10)
    scaled = classical.geometric_chain_ladder(Triangle(RSA.cumulative / exposure[:, None]))
    assert scaled.reserve * exposure == approx(classical.geometric_chain_ladder(RSA).reserve)


@pytest.mark.parametrize(
    ("risk", "by", "row", "printed"),
    [
        ("full", "origin", "total", [2514, 3362]),
        ("process", "origin", "total", [2916, 3324, 3848]),
        ("full", "origin", 10, [797, 1463, 2743]),
        ("process", "origin", 9, [594, 754, 970]),
        ("full", "age", 36, [325, 554, 947]),
        ("full", "calendar", 11, [951, 1367, 2143]),
        ("process", "calendar", 12, [591, 756, 985]),
    ],
)
def test_rsa_distribution_matches_table_7_3(risk, by, row, printed):
    table = classical.geometric_chain_ladder(RSA).quantiles(by, risk=risk, draws=40_000, seed=1)
    # Two runs of 40,000 differ in a 1% quantile by 0.026 sd: 0.7% where the log sd is 0.27.
    assert table.loc[row].to_numpy()[: len(printed)] / 1000 == approx(printed, rel=0.02)


def test_rsa_total_at_99_percent_is_that_of_the_papers_formula_and_not_its_printed_4785():
    """The future logs are normal about least squares, with variance σ̂² (I + F (X'X)⁻¹ F')."""
    origin, age = np.indices(RSA.shape)
    design = np.dstack([np.eye(10)[origin], np.eye(10)[age][..., 1:]])
    past, future, logs = (
        design[~RSA.future],
        design[RSA.future],
        np.log(RSA.increments[~RSA.future]),
    )
    effects, squares, *_ = np.linalg.lstsq(past, logs)
    covariance = squares / 55 * (np.eye(45) + future @ np.linalg.inv(past.T @ past) @ future.T)
    drawn = np.random.default_rng(0).multivariate_normal(future @ effects, covariance, 200_000)
    ours = classical.geometric_chain_ladder(RSA).quantiles(draws=200_000, seed=1).iloc[-1, -1]
    # A run of 200,000 has an error of 6,700 here, so two differ by 9,500.
    assert ours == approx(np.quantile(np.exp(drawn).sum(axis=1), 0.99), abs=4 * 9_500)


def test_geometric_errors_are_those_of_its_simulation():
    fit = classical.geometric_chain_ladder(RSA)
    process, full = (fit.simulate(40_000, 1, risk).sum(axis=1) for risk in ("process", "full"))
    assert process.mean() == approx(fit.total, rel=0.002)
    assert process.std() == approx(fit.total_process_error, rel=0.02)
    assert full.std() == approx(fit.total_standard_error, rel=0.02)
    assert fit.simulate(40_000, 1, "scale").sum(axis=1).std() > 1.15 * full.std()


def planted(noise=0.02, widening=0.0, size=14):
    """Inflation is 3% up to 2008, and 12% after."""
    row, age = np.indices((size, size))
    year = 2001 + row + age
    logs = 9 - 0.3 * age + np.log(1.03) * (year - 2001)
    logs += np.log(1.12 / 1.03) * np.maximum(year - 2008, 0)
    errors = noise * np.exp(widening * age) * np.random.default_rng(0).normal(size=logs.shape)
    paid = np.where(row + age < size, np.exp(logs + errors).cumsum(axis=1), np.nan)
    return Triangle(paid, origins=range(2001, 2001 + size)), np.exp(logs)


STEADY = {"level_drift": 0, "age_drift": 0, "age_breaks": ()}


def test_a_planted_change_of_inflation_is_found_at_a_break_and_by_drift():
    triangle, truth = planted()
    fit = classical.trend_family(triangle, calendar_breaks=[2008], **STEADY)
    rates = fit.inflation.loc[[2008, 2009]]
    assert (abs(rates["rate"] - [0.03, 0.12]) < 3 * rates["standard_error"]).all()
    assert abs(fit.total - truth[triangle.future].sum()) < 3 * fit.total_standard_error
    drifting = classical.trend_family(triangle, calendar_drift=0.02, **STEADY).inflation["rate"]
    assert drifting.loc[[2005, 2012]].tolist() == approx([0.03, 0.12], abs=0.02)


def test_the_future_trend_is_the_one_assumed():
    triangle, truth = planted(noise=1e-4)
    options = {"calendar_breaks": [2008], "future_inflation": 0.05, **STEADY}
    fit = classical.trend_family(triangle, **options)
    payments = (truth * (1.05 / 1.12) ** triangle.calendar)[triangle.future]
    assert fit.total == approx(payments.sum(), rel=1e-3)
    doubtful = classical.trend_family(triangle, future_inflation_sd=0.001, **options)
    duration = payments @ triangle.calendar[triangle.future]
    assert doubtful.total_standard_error == approx(0.001 * duration, rel=0.01)


def test_a_variance_that_grows_with_age_is_learnt_and_weights_the_fit():
    triangle, _ = planted(widening=0.1, size=24)
    fit = classical.trend_family(triangle, calendar_breaks=[2008], variance_by_age=True, **STEADY)
    # The slope's standard error is √(2 / 300) over the sd of the ages, 5.8.
    assert np.diff(np.log(fit.relative_variance))[0] == approx(0.2, abs=3 * 0.014)
    row, age = np.nonzero(triangle.usable)
    design = np.column_stack([0 * age + 1, age, row + age - 23, np.maximum(row + age - 7, 0)])
    logs = np.log(triangle.increments[row, age])
    theirs = sm.WLS(logs, design, weights=1 / fit.relative_variance[age]).fit()
    assert fit.parameters().to_numpy() == approx(np.column_stack([theirs.params, theirs.bse]))
