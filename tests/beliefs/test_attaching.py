"""Beliefs about the levels and the pattern: against derivations, and beside the other features."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import bayesreserve as br
from bayesreserve.models import Future, LevelBeliefs, Prior, resolve
from bayesreserve.sampling.convergence import mean_error
from tests.findings import places_of
from tests.models.test_part_year import JUNE
from tests.models.test_with_pymc import assert_reserve_is_the_fits, predictive

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
PAID = br.datasets.schedule_p().only("paid")
LADDER = br.classical.chain_ladder(PAID)
HIGHER = 1 + 1.3 * (LADDER.factors - 1)


def fit(name="mack", triangle=PAID, **beliefs):
    return br.fit(triangle, name, seed=1, **beliefs)


def ultimates(result):
    return result.triangle.latest + np.concatenate(result.reserves.origin_draws)


def fitted_factors(result):
    return result.pattern()["fitted_factor"].to_numpy()[:-1]


def codes(result):
    return {finding.code for finding in result.findings}


def test_a_range_of_ultimates_agrees_with_reweighting_the_futures_by_it():
    """With σ held, the futures are nearly normal, so Bayes' rule is Kalman's."""
    plain = fit(sigma="held").predict(200_000)
    draws = PAID.latest + np.concatenate(plain.origin_draws)
    mean, sd = draws[:, -3].mean(), draws[:, -3].std()
    belief = stats.norm(mean + sd, sd)
    weights = belief.pdf(draws[:, -3])
    expected = np.average(draws, axis=0, weights=weights)
    spread = np.sqrt(np.average((draws - expected) ** 2, axis=0, weights=weights))
    found = ultimates(fit(sigma="held", ultimate={1995: belief}, draws=5000))
    assert (np.abs(found.mean(axis=0) - expected) <= 0.05 * spread + 1e-6).all()
    assert found.std(axis=0)[1:] == approx(spread[1:], rel=0.05)


def test_a_belief_that_rules_gives_the_outcome_its_own_range():
    result = fit("lognormal_chain_ladder", loss_ratio={1997: stats.uniform(0.70, 0.02)})
    levels = ultimates(result)[:, -1] / PAID.exposure[-1]
    assert np.quantile(levels, [0.05, 0.5, 0.95]) == approx([0.701, 0.71, 0.719], abs=5e-4)
    assert np.concatenate(result.posterior["loss_ratio"].values)[:, -1] == approx(levels)


@pytest.mark.parametrize("name", ["mack", "prior_loss_ratio", "bornhuetter_ferguson"])
def test_a_correlation_can_fall_with_the_distance_between_origins(name):
    centres = LADDER.ultimate / PAID.exposure
    narrow = dict(zip(PAID.origins[1:], br.around(centres[1:], 0.002)))
    result = fit(name, loss_ratio=narrow, correlation=0.8, correlation_decay=0.5)
    found = np.corrcoef(np.concatenate(result.posterior["loss_ratio"].values)[:, -3:].T)
    assert [found[1, 2], found[0, 2]] == approx([0.4, 0.2], abs=0.06)


def test_closed_origins_move_the_open_ones_only_through_a_correlation():
    low = {1988: br.between(0.3, 0.5), 1997: br.between(0.6, 1.0)}
    apart, together = (fit(loss_ratio=low, correlation=rho) for rho in (0, 0.5))
    assert PAID.latest[0] / PAID.exposure[0] > 0.6
    assert ultimates(together)[:, -1].mean() > 1.05 * ultimates(apart)[:, -1].mean()
    assert places_of("belief_overshoots", together) == ["origin 1997"]
    assert not places_of("belief_overshoots", apart)


@pytest.mark.parametrize("name", ["mack", "default"])
def test_a_benchmark_by_age_speaks_for_the_links_that_are_not_selected(name):
    before = fitted_factors(fit(name))
    market = br.benchmark(HIGHER, {12: 0.9, 24: 0.2, 36: 0.6})
    result = fit(name, benchmark=market, factors={12: 2.0})
    weights = (fitted_factors(result) - before) / (HIGHER - before)
    assert fitted_factors(result)[0] == approx(2.0, rel=0.01)
    assert weights[1:4] == approx([0.2, 0.6, 0.0], abs=0.05)
    assert "20% from 24 months, 60% from 36 months" in " ".join(result.notes)
    assert result.prior_and_posterior().loc["factors", 36]["data_weight"] == approx(0.4)


def test_fixed_factors_leave_about_macks_process_risk():
    """A full credibility is attached to the futures, and fixed factors are NUTS's own."""
    attached = fit(sigma="held", benchmark=br.benchmark(LADDER.factors, 1))
    process = br.classical.mack(PAID).total_process_error
    assert attached.reserves.total_draws.std() == approx(process, rel=0.1)


def test_a_level_comes_before_the_tail_and_inflation():
    result = fit(loss_ratio={1997: 0.8}, tail=1.1)
    assert ultimates(result)[:, -1] == approx(0.8 * 1.1 * PAID.exposure[-1])
    inflated = fit(loss_ratio={1997: 0.8}, future_inflation=0.1)
    assert ultimates(inflated)[:, -1].mean() > 1.1 * 0.8 * PAID.exposure[-1]
    implied = br.sensitivity.prior_predictive(PAID, inflated.model, seed=1).summary()
    assert implied["50%"].iloc[-1] == approx(ultimates(inflated)[:, -1].mean(), rel=0.03)


def test_one_stated_factor_leaves_the_others_their_spread_before_a_fit():
    model = br.models.Default(factors={12: br.between(1.9, 2.1)})
    developed = br.sensitivity.prior_predictive(PAID, model, seed=1).developed
    assert np.quantile(developed.sel(age=24) / developed.sel(age=12), [0.05, 0.95]) == approx(
        [1.9, 2.1], rel=0.1
    )
    assert float(developed.sel(age=36).std()) > 0.01


@pytest.mark.parametrize("name", ["mack", "default"])
def test_between_year_ends_the_factors_are_those_of_whole_years(name):
    years = br.classical.chain_ladder(JUNE.only("paid"))
    stated = fit(name, JUNE, benchmark=br.benchmark({24: 3.0, 36: 2.0}, 1))
    by_age = stated.pattern()["fitted_factor"]
    assert by_age.loc[36:47].prod() == approx(2.0, rel=0.02)
    assert stated.reserves.total_draws.mean() > years.total
    assert stated.posterior["factors"].sel(link=36).values == approx(2.0)


def test_an_origin_with_no_claims_takes_its_belief_where_the_model_has_nothing_to_develop():
    paid = PAID.paid.copy()
    paid[-1, 0] = 0
    result = fit(triangle=PAID.replace(paid=paid), loss_ratio={1997: br.between(0.6, 0.8)})
    levels = ultimates(result)[:, -1] / PAID.exposure[-1]
    assert np.quantile(levels, [0.05, 0.95]) == approx([0.6, 0.8], rel=0.02)
    assert "origin_not_reserved" not in codes(result)


@pytest.mark.parametrize(
    ("beliefs", "why"),
    [
        ({"loss_ratio": {1988: br.between(0.5, 0.9)}}, "last age is reached"),
        ({"loss_ratio": {1997: br.between(0.5, 0.9)}, "correlation": 0.5}, "fewer than two"),
        ({"factors": {12: 2}, "benchmark": br.benchmark({12: 1.9})}, "speaks for no link"),
    ],
)
def test_a_belief_that_cannot_act_draws_a_caution_that_says_why(beliefs, why):
    (said,) = [found for found in fit(**beliefs).findings if found.code == "belief_unused"]
    assert said.level == "caution" and why in said.text


def test_so_does_one_about_an_origin_with_no_cells_or_a_link_that_all_have_passed():
    paid = PAID.paid.copy()
    paid[-1] = np.nan
    result = fit(triangle=PAID.replace(paid=paid), loss_ratio=br.between(0.3, 2), factors={12: 2})
    assert places_of("belief_unused", result) == ["link from 12 months", "origin 1997"]


def test_a_range_far_narrower_than_the_origins_scatter_suggests_a_plan():
    assert np.log(LADDER.ultimate / PAID.exposure).std(ddof=1) > 0.1
    narrow, wide = (fit(loss_ratio={1997: br.around(0.8, cv)}) for cv in (0.03, 0.2))
    assert places_of("belief_too_narrow", narrow) == ["origin 1997"]
    assert "plan(" in " ".join(narrow.cautions)
    assert "level_as_outcome" in codes(wide) and "belief_too_narrow" not in codes(wide)


@pytest.mark.parametrize(
    ("name", "taken"),
    [
        ("prior_loss_ratio", "level_as_outcome"),
        ("state_space", "level_as_plan"),
        ("bornhuetter_ferguson", "level_as_plan"),
    ],
)
def test_a_papers_own_form_says_that_it_is_another_model(name, taken):
    everywhere = br.between(0.5, 1.0)
    assert {"prior_replaced", taken} <= codes(fit(name, loss_ratio=everywhere))
    some = fit(name, loss_ratio={1997: everywhere})
    assert "prior_replaced" not in codes(some)
    assert some.check().passed
    compared = br.sensitivity.what_if(some, scenarios={"all": {"loss_ratio": everywhere}})
    assert compared["method"].item() == "refit, another model"


def test_in_gogols_model_a_vague_benchmark_keeps_the_patterns_error():
    plain = fit("prior_loss_ratio", loss_ratio=br.between(0.3, 2))
    vague = plain.refit(plain.model.replace(benchmark=br.benchmark(LADDER.factors, 0.01)))
    assert vague.reserves.total_draws.std() == approx(plain.reserves.total_draws.std(), rel=0.1)


def test_beside_an_expected_level_a_credibility_is_still_the_weight():
    plain = fit("overdispersed_poisson", loss_ratio=br.between(0.4, 1.3))
    moved = plain.refit(plain.model.replace(benchmark=br.benchmark(HIGHER, 0.5)))
    assert fitted_factors(moved) == approx((fitted_factors(plain) + HIGHER) / 2)


def test_a_fit_with_beliefs_is_saved_checked_and_given_to_pymc(tmp_path):
    beliefs = {"loss_ratio": {1997: br.between(0.9, 1.0)}, "tail": br.between(1.01, 1.05)}
    result = fit(benchmark=br.benchmark(HIGHER, [0.5] * 9), **beliefs)
    br.save(result, tmp_path / "fit.nc")
    again = br.load(tmp_path / "fit.nc")
    assert (again.model, again.findings) == (result.model, result.findings)
    assert np.array_equal(again.predict(500).increments, result.predict(500).increments)
    assert again.posterior.equals(result.posterior)
    assert again.check().passed
    assert_reserve_is_the_fits(again, predictive(again, ["reserve"]))


def test_other_beliefs_are_tried_on_the_same_posterior_and_agree_with_a_refit():
    result = fit("lognormal_chain_ladder", loss_ratio={1997: br.between(0.9, 1.2)})
    changes = {"loss_ratio": {1997: br.between(0.5, 0.7)}, "factors": {24: br.around(1.5, 0.05)}}
    tried = br.sensitivity.what_if(result, scenarios={"other": changes})
    refit = result.refit(result.model.replace(**changes))
    assert tried["method"].item() == "reweighted"
    # The scenario draws futures of its own, so both figures have Monte Carlo error.
    total = refit.reserves.total_draws
    error = np.hypot(tried["reserve_change_error"].item(), total.std() / total.size**0.5)
    assert tried["reserve"].item() == approx(total.mean(), abs=3 * error)


def test_power_scaling_firms_an_attached_belief_as_a_narrower_range_does():
    result = fit(ultimate={1997: br.around(7000, 0.1)})
    firmer = fit(ultimate={1997: br.around(7000, 0.05)})
    change = firmer.reserves.total_draws.mean() - result.reserves.total_draws.mean()
    row = br.sensitivity.power_scaling(result, power=4).loc["ultimate", "firmer"]
    assert row["reserve_change"] == approx(change, rel=0.1)
    assert row["paper_diagnosis"] == "potential prior-data conflict"


def test_with_every_factor_fixed_no_cell_has_any_influence():
    result = fit(benchmark=br.benchmark(HIGHER, 1), sigma="held")
    influence = br.sensitivity.influence(result, most_refits=0).query("method == 'reweighted'")
    assert len(influence) > 20
    assert influence["reserve_change"].abs().max() < 1e-6 * result.reserves.total_draws.mean()


@dataclass(frozen=True, kw_only=True)
class Expected(LevelBeliefs):
    """A user's model that takes the belief itself, under a name of its own, and lists no prior."""

    def build(self, triangle):
        with pm.Model(coords=triangle.coords) as built:
            resolve(Prior("expected", np.log(0.7), 0.5), self.loss_ratio).variable()
        return built

    def future_cells(self, triangle):
        rows = np.nonzero(triangle.future)[0]
        return Future(lambda expected: 0.01 * expected * triangle.exposure[rows])


def test_a_belief_that_a_users_model_takes_itself_is_not_counted_twice():
    total = Expected(loss_ratio=br.around(0.9, 0.1)).fit(PAID, seed=1).reserves.total_draws
    by_hand = 0.01 * 0.9 * PAID.exposure @ PAID.future.sum(axis=1)
    assert total.mean() == approx(by_hand, abs=4 * float(mean_error(total)))
