"""The faults that real triangles found in the papers' models."""

import numpy as np
import pytest

import bayesreserve as br
from benchmarks import _panel
from tests.findings import cautions_in, places_of
from tests.models.catalogue import assert_same_distribution, extended

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")

# Schedule P has no counts of claims.
ON_SCHEDULE_P = [x for x in br.models.names() if not br.models.get(x).needs_claims]
ON_SCHEDULE_P.remove("fisher_lange")
EARLY_RAA = br.datasets.raa().cut(1985)


def liability(company):
    return _panel.squares()["other_liability", company].cut(1997)


@pytest.mark.thorough
@pytest.mark.parametrize("name", [x for x in ON_SCHEDULE_P if x != "default"])
def test_none_of_meyers_triangles_is_refused(name):
    model = br.models.get(name)
    for key, triangle in _panel.triangles().items():
        assert model.blueprint(triangle).inputs, key


@pytest.mark.parametrize("name", ["mack", "link_regression", "complementary_loss_ratio"])
def test_ages_with_no_movement_do_not_get_a_climbing_sigma(name):
    triangle = liability(14451)
    total = br.fit(triangle, name, seed=1).reserves.total
    assert 0 < total.mean() < total.std() + total.mean() < 2 * triangle.latest.sum()


def test_mack_keeps_ultimates_positive_and_the_chain_ladders_two_moments():
    fit = br.fit(EARLY_RAA, "mack", sigma="held", seed=1, draws=5000)
    reserves = fit.predict(200_000).by_origin.values.reshape(-1, 5)
    assert (EARLY_RAA.latest + reserves > 0).all()
    assert (fit.posterior["factors"].values[..., 0] < 0).mean() > 0.1
    # The newest origin's first step has the mean f·C, and the variance σ²·C + C²·Var f.
    mack, start = br.classical.mack(EARLY_RAA), EARLY_RAA.latest[-1]
    step = fit.predict(200_000).cells.values[..., -1, 1]
    sd = np.sqrt(mack.sigma[0] ** 2 * start + (start * mack.factor_standard_error[0]) ** 2)
    assert step.mean() == pytest.approx((mack.factors[0] - 1) * start, abs=4 * sd / 20_000**0.5)
    assert step.std() == pytest.approx(sd, rel=0.05)


def test_a_belief_beyond_macks_bounds_is_followed():
    fit, high = br.fit(EARLY_RAA, "mack", seed=1), {12: br.between(7, 10)}
    direct = fit.refit(fit.model.replace(factors=high))
    step = direct.reserves.cells.values[..., -1, 1] / EARLY_RAA.latest[-1] + 1
    assert 7 < step.mean() < 10
    tried = br.sensitivity.what_if(fit, scenarios={"high": {"factors": high}})
    assert tried["reserve"].item() == pytest.approx(direct.reserves.total.mean().item(), rel=0.1)


def test_late_rates_on_no_case_reserve_do_not_compound():
    triangle = liability(13994)
    assert br.classical.complementary_loss_ratio(triangle).paid_rate.min() < -100
    fit = br.fit(triangle, "complementary_loss_ratio", seed=1)
    assert np.abs(fit.posterior["paid_rate"].mean(("chain", "draw"))).max() < 2


def test_weak_late_rates_leave_dahms_reserve():
    fit = br.fit(br.datasets.dahms(), "complementary_loss_ratio", seed=1)
    assert fit.reserves.total.mean() == pytest.approx(10_728_771, rel=0.01)


def test_a_pooled_loss_ratio_follows_its_neighbours_not_the_average():
    """The newest origin has paid nothing, so its ultimate is all borrowed."""
    ratios, shares = np.linspace(0.5, 1.0, 10), 1 - 0.5 ** np.arange(1, 11)
    noise = np.random.default_rng(1).lognormal(0, 0.01, (10, 10))
    paid = np.where(
        np.indices((10, 10)).sum(0) < 10, 1e3 * np.outer(ratios, shares) * noise, np.nan
    )
    paid[-1, 0] = 0
    triangle = br.Triangle(paid=paid, exposure=np.full(10, 1e3))
    pooled, apart = (
        br.fit(triangle, "prior_loss_ratio", pooled=x, pattern_error=0, seed=1)
        for x in (True, False)
    )
    assert pooled.posterior["loss_ratio"][..., -1].median() == pytest.approx(ratios[-2], rel=0.1)
    assert apart.posterior["loss_ratio"][..., -1].median() < ratios.mean()


def test_an_error_in_the_pattern_moves_every_origin_together():
    triangle, vague = br.datasets.schedule_p(), br.between(0.02, 4)
    fit = br.fit(triangle, "prior_loss_ratio", loss_ratio=vague, seed=1)
    # With the level left open, nothing bears on the ratio, and it keeps its prior.
    assert np.log(fit.posterior["development"]).std() == pytest.approx(0.2, rel=0.1)
    sure = fit.refit(fit.model.replace(pattern_error=0))
    assert fit.reserves.total.std() > 1.3 * sure.reserves.total.std()
    fixed = fit.model.replace(factors=br.classical.chain_ladder(triangle).factors)
    assert "development" not in fixed.priors(triangle)


@pytest.mark.thorough
def test_pooled_levels_are_the_same_integrated_out_or_sampled():
    model, triangle = br.models.PriorLossRatio(), br.datasets.schedule_p()
    fit, readable = (x.fit(triangle, seed=1) for x in (model, extended(model, lambda built: None)))
    assert_same_distribution(fit.reserves.total.values, readable.reserves.total.values)
    assert_same_distribution(*(x.posterior["loss_ratio_sd"].values for x in (fit, readable)))
    again = model.statement(triangle).process_redrawn(
        fit.samples.pooled(), np.random.default_rng(1)
    )
    newest = fit.posterior["loss_ratio"].values[..., -1]
    assert_same_distribution(again["loss_ratio"][:, -1].reshape(newest.shape), newest)


def test_separation_passes_over_a_year_of_net_recoveries():
    index, shares = 100 * 1.1 ** np.arange(11), 0.5 ** np.arange(6)
    origin, age = np.indices((6, 6))
    square = index[origin + age] * shares
    known = np.where(origin + age < 6, np.where(origin + age == 2, -5.0, square), np.nan)
    estimate = br.classical.separation(br.Triangle.from_increments(paid=known))
    assert estimate.total == pytest.approx(square[origin + age >= 6].sum())
    assert places_of("recoveries_not_modelled", estimate) == ["diagonal 3"]


def test_separation_answers_where_no_positive_factors_give_the_totals():
    triangle = _panel.cycle()["other_liability", 11126, 2007].cut(2007)
    estimate = br.classical.separation(triangle)
    assert 0 < estimate.total < triangle.exposure.sum()
    assert any("negative increments are not learnt from" in note for note in estimate.notes)


def test_a_reserve_that_a_wrong_premium_blows_up_draws_a_caution():
    triangle = br.datasets.schedule_p()
    slipped = triangle.replace(exposure=triangle.exposure * np.where(np.arange(10) == 5, 0.01, 1))
    for data, warned in ((slipped, True), (triangle, False)):
        cautions = cautions_in(br.fit(data, "separation", seed=1))
        assert (("far_above_chain_ladder", "") in cautions) == warned


def test_a_reserve_that_a_negative_cumulative_amount_blows_up_draws_a_caution():
    paid = br.datasets.taylor_ashe().cumulative.copy()
    paid[0, 8] = -0.01 * paid[0, 8]
    paid[0, 9] = 20 * paid[0, 8]
    triangle = br.Triangle(paid=paid)
    code = "reserve_from_negative_amount"
    assert places_of(code, br.fit(triangle, "mack", seed=1)) == ["origin 1, age 108 months"]
    mended = triangle.exclude((1, 108), (1, 120))
    assert not places_of(code, br.fit(mended, "mack", seed=1))


def test_rising_loss_ratios_are_not_taken_for_slower_development():
    world = br.study("pentikainen_rantala", (), ["prior_loss_ratio"], squares=10, seed=1, chains=1)
    assert abs(world.summary()["relative_error"].item()) < 0.1


def test_a_learnt_threshold_refuses_a_line_that_has_paid_on_one_diagonal_alone():
    nan = np.nan
    moves = [[0, 0, 0, 378], [0, 0, 478, nan], [0, 278, nan, nan], [126, nan, nan, nan]]
    with pytest.raises(br.InputError, match="no origin that has reached 24 months had moved"):
        br.fit(br.Triangle.from_increments(paid=moves), "threshold_lognormal", seed=1)


def test_a_learnt_threshold_gives_no_increment_beyond_the_limit_on_sizes():
    nan = np.nan
    moves = [[1, 0, 0, 400, 0], [90, 0, 1, 0, nan], [0, 700, 0, nan, nan], [2, 0, nan, nan, nan]]
    triangle = br.Triangle.from_increments(paid=[*moves, [50, nan, nan, nan, nan]])
    fit = br.fit(triangle, "threshold_lognormal", seed=1)
    ladder = np.diff(br.classical.chain_ladder(triangle).projected)
    assert np.abs(fit.reserves.increments).max() <= 3 * ladder.max()
    assert ("increments_erratic", "") in cautions_in(fit)
