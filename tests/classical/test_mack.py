from statistics import NormalDist

import chainladder as cl
import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from bayesreserve import InputError, Triangle, classical
from bayesreserve.data import datasets

RAA = datasets.raa()
NAN = np.nan


@pytest.mark.parametrize(
    ("triangle", "printed"),
    [
        (RAA, 52_135),
        (datasets.christofides(), 19_515),
        (datasets.dahms(), 10_165_612),
        (datasets.taylor_ashe(), 18_680_856),
    ],
)
def test_chain_ladder_gives_the_printed_reserve(triangle, printed):
    assert classical.chain_ladder(triangle).total == approx(printed, abs=0.5)


@pytest.mark.parametrize(
    ("weighting", "printed"),
    [("regression", [2.217, 1.569]), ("volume", [2.999, 1.624]), ("simple", [8.206, 1.696])],
)
def test_raa_factors_and_errors_under_each_weighting(weighting, printed):
    ours = classical.mack(RAA, weighting)
    assert ours.factors[:2] == approx(printed, abs=5e-4)
    development = cl.Development(average=weighting, sigma_interpolation="mack")
    theirs = cl.MackChainladder().fit(development.fit_transform(cl.load_sample("raa")))
    assert ours.total_standard_error == approx(theirs.total_mack_std_err_.values.item())
    assert ours.total_process_error == approx(theirs.total_process_risk_.values[0, 0, 0, -1])


def test_raa_standard_error_matches_mack_table():
    mack = classical.mack(RAA)
    printed = [0, 206, 623, 747, 1469, 2002, 2209, 5358, 6333, 24566]
    assert mack.standard_error == approx(printed, abs=0.5)
    assert mack.total_standard_error == approx(26_909, abs=0.5)
    assert mack.sigma**2 == approx([27883, 1109, 691, 61.2, 119, 40.8, 1.34, 7.88, 1.34], rel=5e-3)


def test_raa_limits_and_their_allocation_match_mack_table():
    # Mack rounds the normal's 90th percentile to 1.28.
    lower, upper = NormalDist().cdf(-1.28), NormalDist().cdf(1.28)
    limits = classical.mack(RAA).limits([lower, upper])
    printed = [0, 290, 1122, 2436, 4274, 5718, 7839, 16571, 17066, 30981, 86298]
    assert limits[upper].tolist() == approx(printed, abs=1)
    assert limits[lower]["total"] == approx(24_871, abs=1)
    ultimates = [18834, 16744, 23684, 28108, 27784, 17952, 15966, 19795, 11221, 5769]
    assert limits[lower].to_numpy()[:-1] + RAA.latest == approx(ultimates, abs=1)


def test_raa_passes_both_of_macks_tests():
    mack = classical.mack(RAA)
    assert mack.correlation_test.statistic == approx(0.070, abs=5e-4)
    assert mack.correlation_test.limit == approx(0.127, abs=1e-3)
    assert (mack.calendar_test.diagonals["probability"] > 0.1).all()
    theirs = cl.load_sample("raa").valuation_correlation(total=True)
    ours = mack.calendar_test
    assert ours.statistic == theirs.z.values.item()
    assert ours.expected == approx(theirs.z_expectation.values.item())
    assert ours.variance == approx(theirs.z_variance.values.item())
    assert not mack.correlation_test.rejected and not ours.rejected


def test_calendar_test_finds_alternating_heavy_diagonals():
    triangle = datasets.taylor_ashe()
    paid = np.cumsum(triangle.increments * np.where(triangle.calendar % 2, 5, 1), axis=1)
    assert classical.mack(Triangle(paid)).calendar_test.rejected


def test_correlation_test_finds_origins_that_stay_slow():
    paid = np.cumprod(1 + np.outer(np.arange(1, 11), 0.5 ** np.arange(10)), axis=1)
    test = classical.mack(Triangle(np.where(RAA.future, NAN, paid))).correlation_test
    assert test.statistic == approx(1) and test.rejected


def test_an_excluded_link_ratio_is_left_out_of_factor_and_sigma():
    excluded = np.zeros(RAA.shape, bool)
    excluded[1, 1] = True
    mack = classical.mack(RAA.replace(excluded=excluded))
    start, end = np.delete(RAA.cumulative[:9, :2], 1, axis=0).T
    line = sm.WLS(end, start, weights=1 / start).fit()
    ours = mack.factors[0], mack.sigma[0] ** 2, mack.factor_standard_error[0]
    assert ours == approx((line.params[0], line.scale, line.bse[0]))


def test_a_tail_adds_one_more_step_of_macks_recursion():
    plain = classical.mack(RAA)
    tailed = classical.mack(RAA, tail=1.05, tail_standard_error=0.02, tail_sigma=3)
    ultimate = plain.ultimate.sum()
    variance = (1.05 * plain.total_standard_error) ** 2 + 9 * ultimate + (0.02 * ultimate) ** 2
    assert tailed.total_standard_error**2 == approx(variance)
    assert tailed.ultimate == approx(1.05 * plain.ultimate)
    assert classical.mack(RAA, tail=1.04).tail_sigma == plain.sigma[5]


def test_a_link_without_data_has_factor_one_and_a_note():
    ladder = classical.chain_ladder(Triangle([[0, 5, 10], [0, 4, NAN], [3, NAN, NAN]]))
    assert ladder.factors.tolist() == [1, 2]
    assert "nothing to develop from at 12 months" in " ".join(ladder.notes)


def test_a_book_of_recoveries_mirrors_a_book_of_claims():
    mack = classical.mack(Triangle(-RAA.cumulative))
    assert (mack.total, mack.total_standard_error) == approx((-52_135, 26_909), abs=0.5)


def test_two_origins_are_too_few_for_a_standard_error():
    with pytest.raises(InputError, match="use chain_ladder"):
        classical.mack(Triangle([[1, 2], [3, NAN]]))


@pytest.mark.parametrize(
    ("triangle", "one_year", "run_off"),
    [
        (datasets.merz_wuthrich(), 81_081, 108_401),
        (RAA, 25_182, 26_909),
        (datasets.taylor_ashe(), 1_778_968, 2_447_095),
    ],
)
def test_one_year_risk_matches_merz_wuthrich_and_adds_up_to_mack(triangle, one_year, run_off):
    risk = classical.merz_wuthrich(triangle)
    assert risk.total_standard_error == approx(one_year, abs=0.5)
    assert np.linalg.norm(risk.total_yearly_standard_error) == approx(run_off, abs=0.5)
    by_origin = np.linalg.norm(risk.yearly_standard_error, axis=0)
    assert by_origin == approx(classical.mack(triangle).standard_error)


def test_one_year_risk_of_a_quarterly_triangle_covers_four_diagonals():
    quarterly = Triangle(datasets.christofides().cumulative, origin_months=3)
    risk = classical.merz_wuthrich(quarterly)
    assert risk.total_standard_error == approx(risk.total_run_off_standard_error)


def test_an_estimate_prints_its_basis_total_and_tail():
    text = repr(classical.mack(RAA))
    assert all(part in text for part in ("latest reported", "52,135", "26,909", "No tail"))
    named = classical.chain_ladder(Triangle([[1.0]], origins=["<b>"]))
    assert "&lt;b&gt;" in named._repr_html_()
