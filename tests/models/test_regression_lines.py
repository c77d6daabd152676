"""The other lines of Benjamin and Eagles' regression method."""

import json

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats

import bayesreserve as br
from bayesreserve import between, classical
from bayesreserve.cli import main
from bayesreserve.models import LossRatioRegression
from tests.findings import places_of

TRIANGLE = br.datasets.schedule_p()
PREMIUM, PAID, REPORTED = TRIANGLE.exposure, TRIANGLE.paid, TRIANGLE.reported
FIRST = classical.chain_ladder(TRIANGLE).ultimate
REGRESSORS = {"paid": PAID, "reported": REPORTED, "outstanding": REPORTED - PAID}
KNOWN = {"reserve": PAID, "ibnr": REPORTED, "ultimate": 0 * PAID}


def ratios(against, response, age):
    """The older origins' points at this age, and the regressor of the origin that is at it."""
    row = 9 - age
    x, y = REGRESSORS[against][:, age] / PREMIUM, (FIRST - KNOWN[response][:, age]) / PREMIUM
    return row, x[:row], y[:row], x[row]


def predicted(x, y, at):
    found = sm.OLS(y, sm.add_constant(x)).fit().get_prediction([1, at])
    return found.predicted_mean[0], found.se_obs[0]


@pytest.mark.parametrize("against", REGRESSORS)
@pytest.mark.parametrize("response", KNOWN)
def test_each_regression_matches_statsmodels(against, response):
    fit = classical.loss_ratio_regression(TRIANGLE, against=against, response=response)
    for age in range(7):
        row, *points = ratios(against, response, age)
        mean, error = predicted(*points)
        assert fit.ultimate[row] == approx(KNOWN[response][row, age] + PREMIUM[row] * mean)
        assert fit.standard_error[row] == approx(PREMIUM[row] * error)


def test_a_line_in_logs_predicts_the_log_normal_of_statsmodels():
    fit = classical.loss_ratio_regression(TRIANGLE, form="log_linear")
    for age in range(5):
        row, *points = ratios("paid", "reserve", age)
        mean, error = predicted(*map(np.log, points))
        reserve = stats.lognorm(error, scale=PREMIUM[row] * np.exp(mean))
        assert (fit.reserve[row], fit.standard_error[row]) == approx(
            (reserve.mean(), reserve.std())
        )


def test_an_age_with_a_negative_point_keeps_its_straight_line_and_says_so():
    fit = classical.loss_ratio_regression(TRIANGLE, response="ibnr", form="log_linear")
    straight = classical.loss_ratio_regression(TRIANGLE, response="ibnr")
    ages = [age for age in range(9) if ratios("paid", "ibnr", age)[2].min() <= 0]
    assert ages and not fit.logged[ages].any()
    assert fit.reserve[::-1][ages] == approx(straight.reserve[::-1][ages])
    assert f"{TRIANGLE.ages[ages[0]]}, " in fit.notes[-1] and "not in logs" in fit.notes[-1]


def test_a_constant_is_the_average_and_can_be_chosen_by_age():
    fit = classical.loss_ratio_regression(TRIANGLE, form={12: "constant"})
    row, _, y, _ = ratios("paid", "reserve", 0)
    assert fit.reserve[row] == approx(PREMIUM[row] * y.mean())
    assert fit.standard_error[row] == approx(PREMIUM[row] * y.std(ddof=1) * np.sqrt(1 + 1 / 9))
    assert fit.reserve[:row] == approx(classical.loss_ratio_regression(TRIANGLE).reserve[:row])


def test_two_points_against_outstandings_give_their_average():
    row, _, y, _ = ratios("outstanding", "reserve", 7)
    fit = classical.loss_ratio_regression(TRIANGLE, against="outstanding")
    assert fit.reserve[row] == approx(PREMIUM[row] * y.mean())


@pytest.mark.parametrize(
    "options",
    [
        {"against": "outstanding", "response": "ibnr"},
        {"form": {12: "constant", 24: "log_linear", 36: "log_linear"}},
        pytest.param({"form": "constant"}, marks=pytest.mark.thorough),
        pytest.param({"form": "log_linear", "response": "ultimate"}, marks=pytest.mark.thorough),
    ],
)
def test_nuts_agrees_with_each_line_and_the_fit_can_be_saved(options, tmp_path):
    fit = LossRatioRegression(**options).fit(TRIANGLE, seed=1, cores=1)
    assert fit.convergence.converged and fit.check().passed
    br.save(fit, tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").model == fit.model


@pytest.mark.thorough
def test_a_reserve_from_logs_is_steady_from_seed_to_seed_in_any_currency():
    triangle, model = br.datasets.taylor_ashe(), LossRatioRegression(form="log_linear")
    assert model.closed_form(triangle).logged[:7].all()
    fits = [model.fit(triangle, seed=seed, cores=1) for seed in range(4)]
    totals = np.array([fit.reserves.total.values.ravel() for fit in fits])
    assert np.ptp(totals.mean(axis=1)) < 0.02 * totals.mean()
    assert np.ptp(totals.std(axis=1)) < 0.25 * totals.std()
    small = model.fit(triangle.replace(**{triangle.basis: triangle.cumulative / 1e6}), seed=1)
    assert 1e6 * float(small.reserves.total.mean()) == approx(totals.mean(), rel=0.02)
    assert fits[0].check().passed


@pytest.mark.parametrize(
    ("triangle", "options", "message"),
    [
        (TRIANGLE.only("paid"), {"against": "outstanding"}, "needs reported amounts"),
        (TRIANGLE.only("paid"), {"response": "ibnr"}, "needs reported amounts"),
        (TRIANGLE, {"form": "cubic"}, "linear, log_linear, constant"),
        (TRIANGLE, {"form": {13: "constant"}}, "not among 12 to 108"),
        (TRIANGLE, {"form": "constant", "slopes": 0.5}, "at 12 months is constant"),
        (TRIANGLE, {"form": "log_linear", "slopes": between(0.5, 1)}, "cannot be fitted in logs"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(triangle, options, message):
    with pytest.raises(br.InputError, match=message):
        LossRatioRegression(**options).fit(triangle)


def test_an_ultimate_far_beyond_the_triangle_draws_a_caution():
    paid = np.array(PAID)
    paid[0, -1] *= 6
    triangle = br.Triangle(paid=paid, exposure=PREMIUM * np.r_[6, np.ones(9)])
    assert places_of("ultimate_beyond_data", classical.loss_ratio_regression(triangle), "note")
    younger = "origins 2, 3, 4, 5, 6, 7, 8, 9, 10"
    for each, expected in ((triangle, [younger]), (TRIANGLE, [])):
        fit = LossRatioRegression().fit(each, seed=1, cores=1)
        assert places_of("ultimate_beyond_data", fit, "caution") == expected
        assert not places_of("ultimate_beyond_data", fit, "note")


def test_the_command_takes_the_lines(capsys):
    flags = "--method loss_ratio_regression --set against=outstanding --set form.12=constant"
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["classical", "--example", "schedule_p", *flags.split(), "--json"])
    reserves = [row["reserve"] for row in json.loads(capsys.readouterr().out)["origins"]]
    assert reserves[9] == approx(PREMIUM[9] * ratios("outstanding", "reserve", 0)[2].mean())
    assert reserves[8] == approx(
        PREMIUM[8] * predicted(*ratios("outstanding", "reserve", 1)[1:])[0]
    )
