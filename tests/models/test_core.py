"""The core models against figures from their papers, or from a derivation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve import between, classical
from bayesreserve.sampling.convergence import mean_error, sd_error

TAYLOR_ASHE = br.datasets.taylor_ashe()
SHARED = Path(__file__).parents[3] / "shared" / "data"


def total(fit):
    return fit.reserves.total.values


def test_static_filter_is_least_squares():
    kalman = classical.state_space(TAYLOR_ASHE)
    assert kalman.total == pytest.approx(19_511_625, rel=1e-6)
    assert kalman.total_standard_error == pytest.approx(3_194_056, rel=1e-6)


def test_dynamic_filter_is_batch_generalised_least_squares():
    sigma, rows, columns = 0.25, 0.1, 0.05
    triangle = TAYLOR_ASHE.exclude((3, 48))
    i, j = np.nonzero(triangle.usable)
    steps = np.minimum.outer(i, i)
    covariance = sigma**2 * np.eye(len(i)) + steps * (
        rows**2 + columns**2 * (j[:, None] == j) * (j > 0)
    )
    design = np.column_stack([np.ones(len(i)), j[:, None] == np.arange(1, 10)])
    logs, inverse = np.log(triangle.increments[i, j]), np.linalg.inv(covariance)
    fixed = np.linalg.solve(design.T @ inverse @ design, design.T @ inverse @ logs)
    walk = rows**2 * np.minimum.outer(np.arange(10), i) @ inverse @ (logs - design @ fixed)
    kalman = classical.state_space(triangle, sigma, level_drift=rows, pattern_drift=columns)
    assert kalman.levels == pytest.approx(fixed[0] + walk, abs=1e-5)


def test_distinct_filter_is_batch_least_squares_with_the_prior_as_data():
    from bayesreserve.classical.state_space import ultimate_weights

    weights, constant = ultimate_weights(TAYLOR_ASHE, 0.0)
    i, j = np.nonzero(TAYLOR_ASHE.usable)
    cells = np.hstack([np.eye(10)[i], np.eye(10)[j, 1:]]) / 0.3
    prior = np.hstack([np.eye(10), np.tile(weights[1:], (10, 1))]) / 0.1
    targets = np.append(np.log(TAYLOR_ASHE.increments[i, j]) / 0.3, [(15.4 - constant) / 0.1] * 10)
    exact = np.linalg.lstsq(np.vstack([cells, prior]), targets)[0]
    kalman = classical.state_space(TAYLOR_ASHE, 0.3, log_mean=15.4, log_sd=0.1)
    assert kalman.levels == pytest.approx(exact[:10], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "arguments", "triangle"),
    [
        ("state_space", {"case": "static"}, TAYLOR_ASHE),
        ("state_space", {"ultimate": between(4e6, 6e6)}, TAYLOR_ASHE),
        ("state_space", {"threshold": "learn"}, br.datasets.raa()),
        ("lognormal_chain_ladder", {"threshold": 1000}, br.datasets.raa().exclude((1984, 36))),
        ("mack", {"weighting": "simple"}, TAYLOR_ASHE),
        ("mack", {"weighting": "regression"}, br.datasets.raa().exclude((1982, 24))),
        ("threshold_lognormal", {}, br.datasets.uk_motor()),
    ],
)
def test_each_variant_agrees_with_its_closed_form(name, arguments, triangle):
    fit = br.fit(triangle, name, seed=1, **arguments)
    assert fit.convergence.converged
    assert fit.check().passed, fit.check()


def test_mack_splits_risk_as_his_formula_does():
    split = br.fit(TAYLOR_ASHE, "mack", sigma="mack", seed=1).risk_split().loc["total"]
    # Mack (1993) gives 2,447,095; England and Verrall (2006) split it.
    assert split.tolist() == pytest.approx([2_447_095, 1_878_292, 1_568_532], rel=0.05)


def test_threshold_likelihood_has_its_jacobian():
    triangle = br.datasets.raa()
    fit = br.fit(triangle, "threshold_lognormal", by_exposure=False, seed=1)
    draw = fit.posterior.isel(chain=0, draw=0)
    mean = fit.model.design(triangle).matrix[triangle.usable] @ draw["effects"].values
    shifted = stats.lognorm(float(draw["sigma"]), -float(draw["threshold"]), np.exp(mean))
    terms = fit.idata["log_likelihood"]["increments"].values[0, 0]
    assert terms == pytest.approx(shifted.logpdf(triangle.increments[triangle.usable]))


@pytest.mark.parametrize("triangle", [TAYLOR_ASHE, br.datasets.christofides()])
def test_log_normal_mean_and_sd_are_steady_from_seed_to_seed(triangle):
    totals = [total(br.fit(triangle, "lognormal_chain_ladder", seed=seed)) for seed in range(6)]
    assert stats.variation([x.mean() for x in totals]) < 0.01
    assert stats.variation([x.std() for x in totals]) < 0.05


def test_settlement_rate_model_gives_meyers_figures_for_group_353():
    fit = br.fit(br.datasets.schedule_p(), "changing_settlement_rate", seed=1)
    # His 10,000 draws have a Monte Carlo error of their own.
    ultimate = fit.summary().loc["total", "ultimate"]
    assert abs(ultimate - 37_597) <= 4 * np.hypot(mean_error(total(fit)), 24)
    assert abs(total(fit).std() - 2_401) <= 4 * np.hypot(sd_error(total(fit)), 24)


@pytest.mark.skipif(not SHARED.exists(), reason="needs Meyers' results")
def test_settlement_rate_model_agrees_with_meyers_across_companies():
    book = br.read_book(SHARED / "cas_200_squares.csv", by=["line", "company"], as_at=1997)
    his = pd.read_csv(SHARED / "meyers_2019_results.csv").query(
        "model == 'changing_settlement_rate'"
    )
    his = his.set_index(["line", "company"])
    for key in list(book)[::25]:
        ours = br.fit(book[key], "changing_settlement_rate", seed=1).summary().loc["total"]
        mean, sd = his.loc[key, ["ultimate_mean", "ultimate_sd"]]
        assert ours["ultimate"] == pytest.approx(mean, abs=0.1 * sd), key
        assert ours["sd"] == pytest.approx(sd, rel=0.1), key


def test_an_age_with_no_positive_amount_is_taken_not_to_develop():
    triangle = br.datasets.schedule_p().only("paid")
    reversed_, level = triangle.paid.copy(), triangle.paid.copy()
    reversed_[0, -1], level[0, -1] = -1, level[0, -2]
    first, second = (
        classical.changing_settlement_rate(triangle.replace(paid=x)) for x in (reversed_, level)
    )
    assert first.reserve == pytest.approx(second.reserve)
