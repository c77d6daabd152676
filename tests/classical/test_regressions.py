"""The over-dispersed Poisson model, Murphy's links and the line of best fit."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from bayesreserve import Triangle, classical
from bayesreserve.data import datasets

RAA, ASHE = datasets.raa(), datasets.taylor_ashe()


def test_poisson_reserve_is_the_chain_ladders_even_with_a_negative_increment():
    assert classical.overdispersed_poisson(RAA).total == approx(52_135, abs=0.5)


def test_poisson_fit_and_error_match_statsmodels_with_a_cell_excluded():
    excluded = np.zeros((10, 10), bool)
    excluded[3, 3] = True
    triangle = ASHE.replace(excluded=excluded)
    row, age = np.indices((10, 10))
    design = np.concatenate([np.eye(10)[row], np.eye(10)[age][..., 1:]], axis=2)
    used, ahead = triangle.usable, design[triangle.future]
    model = sm.GLM(triangle.increments[used], design[used], sm.families.Poisson())
    theirs = model.fit(scale="X2", tol=1e-12)
    means = theirs.predict(ahead)
    variance = theirs.scale * means.sum() + means @ ahead @ theirs.cov_params() @ ahead.T @ means
    ours = classical.overdispersed_poisson(triangle)
    assert (ours.total, ours.total_standard_error**2) == approx((means.sum(), variance))


def test_rsa_bootstrap_matches_table_7_3():
    table = classical.overdispersed_poisson(datasets.rsa()).quantiles(draws=40_000, seed=1) / 1000
    # Two runs of 40,000 differ in a 1% quantile by 0.026 sd: 0.4% of the total's.
    assert table.loc["total"].tolist() == approx([2563, 3303, 4239], rel=0.015)
    assert table.loc[10].tolist() == approx([996, 1440, 2145], rel=0.02)


def test_an_age_that_falls_on_the_whole_is_set_aside_with_a_note():
    paid = RAA.cumulative.copy()
    paid[0, -1] = paid[0, -2] - 50
    fit = classical.overdispersed_poisson(Triangle(paid))
    assert fit.total == approx(classical.chain_ladder(Triangle(paid[:, :-1])).total)
    assert "at 120 months add up to zero or less" in fit.notes[-1]


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(("weighting", "power"), [("regression", 0), ("volume", 1), ("simple", 2)])
def test_murphys_links_match_statsmodels(intercept, weighting, power):
    fit = classical.link_regression(RAA, intercept, weighting)
    start, end = RAA.cumulative[:8, 1:3].T
    design = sm.add_constant(start) if intercept else start
    theirs = sm.WLS(end, design, weights=start**-power).fit()
    kept = slice(0 if intercept else 1, 2)
    assert np.array([fit.intercepts[1], fit.factors[1]])[kept] == approx(theirs.params)
    assert fit.covariance[1][kept, kept] == approx(theirs.cov_params())


@pytest.mark.parametrize(("weighting", "power"), [("regression", 0), ("volume", 1), ("simple", 2)])
def test_murphys_recursions_give_the_variance_of_a_simulation(weighting, power):
    fit, random = classical.link_regression(ASHE, True, weighting), np.random.default_rng(0)
    uncertain, noisy = np.tile(ASHE.latest, (2, 40_000, 1))
    for link, rows in enumerate(ASHE.future[:, 1:].T):
        line = np.array([fit.intercepts[link], fit.factors[link]])
        drawn = random.multivariate_normal(line, fit.covariance[link], 40_000)
        uncertain[:, rows] = drawn[:, :1] + drawn[:, 1:] * uncertain[:, rows]
        spread = fit.sigma[link] * np.abs(noisy[:, rows]) ** (power / 2)
        noisy[:, rows] = random.normal(line[0] + line[1] * noisy[:, rows], spread)
    assert uncertain.std(axis=0) == approx(fit.parameter_error, rel=0.02, abs=1e-3)
    assert uncertain.sum(axis=1).std() == approx(fit.total_parameter_error, rel=0.02)
    assert noisy.sum(axis=1).std() == approx(fit.total_process_error, rel=0.02)


def test_murphy_without_an_intercept_has_macks_reserve_and_process_error():
    murphy, mack = classical.link_regression(RAA, intercept=False), classical.mack(RAA)
    assert murphy.reserve == approx(mack.reserve)
    assert murphy.process_error == approx(mack.process_error)


def test_line_of_best_fit_and_its_range_match_statsmodels():
    triangle = datasets.schedule_p()
    first, premium = classical.growth_curve(triangle), triangle.exposure
    fit = classical.loss_ratio_regression(triangle, first)
    to_date = triangle.paid[:9, 1] / premium[:9]
    line = sm.OLS(first.ultimate[:8] / premium[:8], sm.add_constant(to_date[:8])).fit()
    forecast = line.get_prediction([1, to_date[8]])
    assert fit.ultimate[8] == approx(premium[8] * forecast.predicted_mean[0])
    assert fit.standard_error[8] == approx(premium[8] * forecast.se_obs[0])
    assert fit.half_width[8] == approx(premium[8] * np.abs(line.resid).max())
