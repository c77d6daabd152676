import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

from bayesreserve import InputError, Triangle, classical
from bayesreserve.classical.lognormal_chain_ladder import expectation_maximisation
from bayesreserve.data import datasets


@pytest.mark.parametrize(
    ("triangle", "reserve", "error"),
    [
        (datasets.christofides(), 19_531, 1_181),
        (datasets.taylor_ashe(), 19_511_625, 3_194_056),
        (datasets.uk_motor(), 28_823, 2_166),
    ],
)
def test_reserve_and_standard_error_match_the_reference(triangle, reserve, error):
    fit = classical.lognormal_chain_ladder(triangle)
    assert (fit.total, fit.total_standard_error) == approx((reserve, error), abs=1)
    assert fit.payment_covariance().sum() ** 0.5 == approx(error, abs=1)


def test_least_squares_and_em_agree_with_statsmodels_when_cells_are_missing():
    excluded = np.zeros((10, 10), bool)
    excluded[[1, 3, 4], [6, 0, 2]] = True
    triangle = datasets.raa().replace(excluded=excluded)
    row, column = np.indices(triangle.shape).reshape(2, -1)
    cells = pd.DataFrame({"row": row, "column": column, "paid": triangle.increments.ravel()})
    theirs = smf.ols("np.log(paid) ~ 0 + C(row) + C(column)", cells[triangle.usable.ravel()]).fit()
    ours = classical.lognormal_chain_ladder(triangle)
    assert ours.parameters().to_numpy() == approx(np.column_stack([theirs.params, theirs.bse]))
    assert expectation_maximisation(triangle).ravel() == approx(theirs.predict(cells).to_numpy())


def test_a_negative_increment_is_named_with_a_way_out():
    with pytest.raises(InputError, match=r"origin 1982, age 84 months moves by -103.*threshold_"):
        classical.lognormal_chain_ladder(datasets.raa())


def test_an_age_without_movement_adds_nothing_and_says_so():
    paid = datasets.christofides().cumulative
    fit = classical.lognormal_chain_ladder(Triangle(np.column_stack([paid, paid[:, -1]])))
    assert fit.total == approx(19_531, abs=1)
    assert "No movement is seen at 60 months" in " ".join(fit.notes)


def test_an_origin_whose_only_cell_is_excluded_is_refused():
    excluded = np.zeros((4, 4), bool)
    excluded[3, 0] = True
    with pytest.raises(InputError, match="cannot project origin 4"):
        classical.lognormal_chain_ladder(datasets.christofides().replace(excluded=excluded))


@pytest.mark.parametrize(
    ("triangle", "threshold", "height", "variance", "reserve"),
    [
        (datasets.raa(), 941.9, -470.486, 0.1487, 61_475),
        (datasets.taylor_ashe(), 269_101, -729.194, 0.0280, 19_203_249),
    ],
)
def test_threshold_matches_the_reference(triangle, threshold, height, variance, reserve):
    fit = classical.threshold_lognormal(triangle)
    assert fit.threshold == approx(threshold, rel=6e-5)
    assert fit.log_likelihood == approx(height, abs=5e-4)
    assert fit.variance == approx(variance, abs=5e-5)
    assert fit.total == approx(reserve, rel=1e-5)


def test_uk_motor_has_no_interior_maximum():
    fit = classical.threshold_lognormal(datasets.uk_motor())
    assert fit.threshold is None
    assert "no interior maximum" in fit.notes[0]
