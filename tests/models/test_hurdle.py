"""The log models on nil and negative increments, and on origins of unlike size."""

import numpy as np
import pymc as pm
import pytest
import statsmodels.api as sm

import bayesreserve as br
from bayesreserve.classical.regression.signs import expected_chances
from tests.findings import cautions_in, places_of
from tests.models.catalogue import assert_same_distribution, extended
from tests.models.test_with_pymc import UNCOMPILED

OF_LOGS = ["lognormal_chain_ladder", "state_space", "log_regression"]
OF_LOGS += ["geometric_chain_ladder", "trend_family"]
SIZE = 24
ORIGIN, AGE = np.indices((SIZE, SIZE))
PAST = ORIGIN + AGE < SIZE
USUAL, SIGMA = 1000 * 0.9**AGE, 0.2
ODDS = 0.4 * ((AGE + 1) / 12.5) ** 2
NOT_POSITIVE, NEGATIVE_SHARE = ODDS / (1 + ODDS), 0.4


def simulated(seed):
    rng = np.random.default_rng(seed)
    luck = rng.random(AGE.shape)
    sign = np.select([luck < NEGATIVE_SHARE * NOT_POSITIVE, luck < NOT_POSITIVE], [-1, 0], 1)
    amounts = sign * USUAL * rng.lognormal(-(SIGMA**2) / 2, SIGMA, AGE.shape)
    return br.Triangle.from_increments(paid=np.where(PAST, amounts, np.nan))


def awkward_raa():
    amounts = br.datasets.raa().increments.copy()
    amounts[[2, 0, 5], [7, 8, 4]] = 0, -300, 0
    return br.Triangle.from_increments(paid=amounts, exposure=np.linspace(20e3, 40e3, 10))


def test_the_chances_of_each_sign_match_a_logistic_regression():
    triangle = simulated(1)
    seen = PAST & (np.nan_to_num(triangle.increments) != 0).any(axis=0)
    design = sm.add_constant(np.log(triangle.ages))
    logit = sm.Logit(triangle.increments[seen] > 0, design[AGE[seen]]).fit(disp=0)
    positive, negative = expected_chances(triangle, triangle.ages)
    # On 300 cells, the priors weigh about as much as a few of them.
    np.testing.assert_allclose(positive, logit.predict(design), atol=0.02)
    amounts = triangle.increments[seen]
    share = (amounts < 0).sum() / (amounts <= 0).sum()
    np.testing.assert_allclose(negative / (1 - positive), share, atol=0.01)


def test_recoveries_are_taken_off_the_reserve():
    """Taking them as nil would add a third to it."""
    truth = (USUAL * (1 - NOT_POSITIVE - NEGATIVE_SHARE * NOT_POSITIVE))[~PAST].sum()
    quick = {"seed": 1, "chains": 1, "draws": 200, "tune": 200}
    fits = [br.fit(simulated(seed), "log_regression", **quick) for seed in range(20)]
    means = np.array([fit.reserves.total.mean() for fit in fits])
    assert abs(means.mean() - truth) < 3 * means.std(ddof=1) / len(means) ** 0.5 < 0.2 * truth


@pytest.mark.parametrize("name", OF_LOGS)
def test_each_takes_them_says_so_and_passes_its_check(name):
    fit = br.fit(awkward_raa(), name, seed=1)
    assert any("2 nil, 2 negative" in note for note in fit.notes)
    assert fit.convergence.converged
    assert fit.check().passed, fit.check()
    late = fit.reserves.cells.sel(age=108).values[..., -1]
    assert min((late == 0).mean(), (late < 0).mean(), (late > 0).mean()) > 0.05


@pytest.mark.parametrize("name", OF_LOGS)
def test_the_papers_form_names_a_negative_increment_and_a_model_that_takes_it(name):
    with pytest.raises(br.InputError, match=r"1982, age 84.*-103.*threshold_lognormal"):
        br.fit(br.datasets.raa(), name, hurdle=False)


@pytest.mark.parametrize("name", [*OF_LOGS, "threshold_lognormal"])
def test_positive_increments_on_equal_exposure_get_the_papers_model(name):
    triangle = br.datasets.taylor_ashe().replace(exposure=np.full(10, 7e6))
    quick = {"seed": 1, "chains": 1, "draws": 1000, "tune": 200}
    papers = br.fit(triangle, name, hurdle=False, by_exposure=False, **quick)
    # Left to itself, a learnt threshold follows each cell's size, whatever the exposure.
    ours = br.fit(triangle, name, by_exposure=name == "threshold_lognormal" or None, **quick)
    assert np.array_equal(ours.reserves.total, papers.reserves.total)


def test_the_check_fails_if_recoveries_are_drawn_as_payments():
    class Unsigned(br.models.LognormalChainLadder):
        def simulate(self, triangle, posterior, rng):
            return np.abs(super().simulate(triangle, posterior, rng))

    assert not Unsigned().fit(awkward_raa(), seed=1).check().table.loc["reserve", "agrees"]


def test_a_belief_about_the_ultimate_is_net_of_recoveries():
    triangle, net = simulated(2), USUAL * (1 - (1 + NEGATIVE_SHARE) * NOT_POSITIVE)
    stated = br.around(net[0].sum(), 0.001)
    fit = br.fit(triangle, "state_space", ultimate=stated, seed=1, chains=2, draws=500)
    # Nearly all that a young origin is expected to pay is still to come.
    to_come = fit.reserves.by_origin.values[..., -2].mean()
    assert to_come == pytest.approx(net[0, 2:].sum(), rel=0.05)
    # The newest has paid nothing, which no log model can develop.
    assert triangle.latest[-1] == 0
    assert ("origin_not_reserved", "origin 24") in cautions_in(fit)


def test_tiny_increments_cannot_blow_the_reserve_up_and_draw_a_caution():
    amounts = np.where(np.indices((8, 8)).sum(axis=0) < 8, 0.0, np.nan)
    amounts[:, 0] = 500, 1, 700, 2, 1, 600, 1, 900
    amounts[[0, 1, 2, 3, 4, 5, 0, 1, 3], [1, 1, 1, 2, 1, 2, 3, 3, 4]] = (
        1,
        400,
        1,
        300,
        500,
        -1,
        1,
        2,
        9,
    )
    triangle = br.Triangle.from_increments(paid=amounts)
    fit = br.fit(triangle, "lognormal_chain_ladder", seed=1)
    assert np.nanmax(np.abs(fit.reserves.cells)) <= 3 * 900
    assert ("increments_erratic", "") in cautions_in(fit)
    assert not places_of("increments_erratic", br.fit(br.datasets.raa(), "state_space", seed=1))


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["lognormal_chain_ladder", "state_space"])
def test_the_readable_model_and_its_future_are_those_that_are_fitted(name, tmp_path):
    fit = br.fit(awkward_raa(), name, seed=1)
    readable = extended(fit.model, lambda built: None).fit(fit.triangle, seed=2, target_accept=0.9)
    assert_same_distribution(readable.reserves.total.values, fit.reserves.total.values)
    with fit.model.build(fit.triangle, future=True):
        drawn = pm.sample_posterior_predictive(
            fit.idata.isel(draw=slice(0, None, 4)),
            var_names=["reserve"],
            progressbar=False,
            **UNCOMPILED,
        )
    reserve = drawn["posterior_predictive"]["reserve"].values
    assert_same_distribution(reserve, fit.reserves.total.values)
    br.save(fit, tmp_path / "fit.nc")
    assert np.array_equal(br.load(tmp_path / "fit.nc").predict(50).total, fit.predict(50).total)


def test_by_exposure_a_threshold_grows_with_its_origin():
    """So growth that the exposure explains scales each origin's reserve, and changes no more."""
    raa, growth = br.datasets.raa(), 1.3 ** np.arange(10)
    grown = br.Triangle(paid=raa.cumulative * growth[:, None], exposure=growth)
    flat = br.fit(raa, "threshold_lognormal", by_exposure=False, seed=1)
    fit = br.fit(grown, "threshold_lognormal", by_exposure=True, seed=1)
    assert_same_distribution(
        fit.reserves.by_origin.values @ (1 / growth), flat.reserves.total.values
    )
    assert fit.check().passed


def test_a_learnt_threshold_gives_a_shrinking_book_no_recoveries_that_it_never_had():
    """Taylor-Ashe has only payments. Here each origin is half the last, at a level premium."""
    paid = br.datasets.taylor_ashe().cumulative * 0.5 ** np.arange(10)[:, None]
    shrinking = br.Triangle(paid=paid, exposure=np.full(10, 1e7))
    fit = br.fit(shrinking, "threshold_lognormal", seed=1)
    low, high = np.quantile(fit.reserves.total, [0.05, 0.95])
    assert (fit.reserves.by_origin.mean(("chain", "draw"))[1:] > 0).all()
    assert 0 < low < br.classical.chain_ladder(shrinking).total < high


def test_by_exposure_needs_an_exposure():
    with pytest.raises(br.InputError, match="needs a positive exposure"):
        br.fit(br.datasets.raa(), "threshold_lognormal", by_exposure=True)


@pytest.mark.parametrize("name", ["hurdle", "by_exposure", "bounded_drift", "method_error"])
def test_a_switch_is_true_or_false(name):
    with pytest.raises(br.InputError, match=f"{name} is true or false"):
        br.models.StateSpace(**{name: "no"})


def test_a_subclass_that_changes_the_priors_is_fitted_with_them():
    class Steady(br.models.StateSpace):
        def priors(self, triangle):
            priors = super().priors(triangle)
            return priors | {"level_drift": priors["level_drift"].held_at(0.03)}

    fit = Steady().fit(awkward_raa(), seed=1, chains=1)
    np.testing.assert_allclose(fit.posterior["level_drift"], 0.03)
