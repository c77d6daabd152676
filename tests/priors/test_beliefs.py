"""Prior draws, taken from the PyMC model itself, reproduce what was stated."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve import between
from bayesreserve.models import Default, LognormalChainLadder, Mack, PriorLossRatio, StateSpace

DRAWS = 3000
TRIANGLE = br.datasets.schedule_p()


def prior_draws(model, *names, triangle=TRIANGLE):
    built = model.build(triangle)
    return pm.draw([built[name] for name in names], DRAWS, random_seed=1, mode="FAST_COMPILE")


def assert_share_below(draws, value, share):
    assert abs((draws <= value).mean() - share) <= 4 * np.sqrt(share * (1 - share) / len(draws))


def assert_range(draws, low, high):
    assert_share_below(draws, low, 0.05)
    assert_share_below(draws, high, 0.95)


@pytest.mark.parametrize(
    ("kind", "name", "low", "high"),
    [
        (PriorLossRatio, "loss_ratio", 0.65, 0.80),
        (PriorLossRatio, "ultimate", 3000, 5000),
        (Default, "loss_ratio", 0.65, 0.80),
        (Default, "departure", 0.01, 0.05),
        (Mack, "factors", 1.0, 1.4),
        (Mack, "tail", 1.02, 1.10),
        (Mack, "future_inflation", -0.01, 0.06),
        (StateSpace, "level_drift", 0.02, 0.10),
        (StateSpace, "pattern_drift", 0.01, 0.05),
    ],
)
def test_a_range_is_reproduced(kind, name, low, high):
    triangle = TRIANGLE if kind is not StateSpace else br.datasets.taylor_ashe()
    (draws,) = prior_draws(kind(**{name: between(low, high)}), name, triangle=triangle)
    assert_range(draws.reshape(DRAWS, -1)[:, -1], low, high)


def test_past_inflation_is_reproduced_and_replaced_by_future_inflation():
    (draws,) = prior_draws(
        Mack(past_inflation=between(0.02, 0.05), future_inflation=0.0), "past_inflation"
    )
    assert_range(draws, 0.02, 0.05)
    plain = Mack().fit(TRIANGLE, seed=1).reserves.by_calendar
    inflated = Mack(past_inflation=0.03, future_inflation=0.08).fit(TRIANGLE, seed=1)
    assert np.allclose(inflated.reserves.by_calendar, plain * (1.08 / 1.03) ** plain["years"])


def test_a_tail_adds_its_share_of_the_ultimate_after_the_last_age():
    plain, tailed = (Mack(tail=tail).fit(TRIANGLE, seed=1) for tail in (None, 1.05))
    assert tailed.summary()["ultimate"].to_numpy() == pytest.approx(
        1.05 * plain.summary()["ultimate"]
    )
    cells = tailed.reserves.cells
    later = cells.where(cells["age"] > TRIANGLE.ages[-1]).sum(("origin", "age"))
    assert_allclose(later, 0.05 * (TRIANGLE.latest.sum() + plain.reserves.total))
    assert "tail past the last age" in " ".join(tailed.notes)


def test_a_mean_and_cv_are_reproduced():
    (draws,) = prior_draws(PriorLossRatio(loss_ratio=br.around(0.7, cv=0.1)), "loss_ratio")
    assert draws.mean() == pytest.approx(0.7, abs=4 * 0.07 / np.sqrt(draws.size))
    assert draws.std() == pytest.approx(0.07, rel=0.02)


@pytest.mark.parametrize("library", ["pymc", "preliz", "spec"])
def test_a_whole_distribution_is_reproduced(library):
    belief = {
        "pymc": lambda: pm.Uniform.dist(0.6, 0.9),
        "preliz": lambda: pytest.importorskip("preliz").Uniform(0.6, 0.9),
        "spec": lambda: {"distribution": "Uniform", "lower": 0.6, "upper": 0.9},
    }[library]()
    (draws,) = prior_draws(PriorLossRatio(loss_ratio=belief), "loss_ratio")
    assert stats.kstest(draws[:, 0], stats.uniform(0.6, 0.3).cdf).pvalue > 1e-4
    assert 0.6 - 1e-3 < draws.min() < draws.max() < 0.9 + 1e-3


def test_only_a_fixed_belief_has_one_value():
    fixed, ranged = Mack(tail=1.05).tail, Mack(tail=between(1.02, 1.08)).tail
    assert fixed.is_fixed and fixed.value == 1.05
    assert not ranged.is_fixed
    with pytest.raises(ValueError, match="not fixed"):
        _ = ranged.value


@pytest.mark.parametrize(
    "stated", [0.4, between(0.3, 0.5, probability=0.5), br.around(0.4, 0.1), stats.beta(8, 12)]
)
def test_doubling_a_beliefs_points_doubles_every_quantile_of_its_prior(stated):
    def quantiles(belief):
        prior = PriorLossRatio(loss_ratio=belief).priors(TRIANGLE)["loss_ratio"]
        return prior.at([[-2.0], [0.0], [1.0]])

    belief = PriorLossRatio(loss_ratio=stated).loss_ratio
    doubled = belief.with_points(2 * np.array(belief.points))
    assert_allclose(quantiles(doubled), 2 * quantiles(belief))


def test_beliefs_by_origin_keep_their_ranges_and_their_correlation():
    beliefs = {1995: 0.7, 1996: between(0.6, 0.7), 1997: between(0.7, 1.0)}
    (draws,) = prior_draws(Default(loss_ratio=beliefs, correlation=0.6), "loss_ratio")
    assert draws[:, -3] == pytest.approx(0.7)
    assert_range(draws[:, -2], 0.6, 0.7)
    assert_range(draws[:, -1], 0.7, 1.0)
    assert np.corrcoef(np.log(draws[:, -2:].T))[0, 1] == pytest.approx(
        0.6, abs=4 * 0.64 / DRAWS**0.5
    )


@pytest.mark.parametrize("kind", [Mack, LognormalChainLadder, Default])
def test_percent_developed_is_reproduced_with_its_tail(kind):
    developed = {12: between(0.06, 0.09), 48: between(0.58, 0.68)}
    model = kind(developed=developed, tail=between(1.03, 1.07))
    factors, tail = prior_draws(model, "factors", "tail", triangle=br.datasets.taylor_ashe())
    assert_range(1 / (factors.prod(axis=1) * tail), 0.06, 0.09)
    assert_range(1 / (factors[:, 3:].prod(axis=1) * tail), 0.58, 0.68)


def test_a_benchmark_takes_its_credibility_weight():
    triangle = br.datasets.taylor_ashe()
    own = br.classical.mack(triangle)
    other = np.linspace(3, 1.01, 9)
    fit = Mack(benchmark=br.benchmark(other, 0.3), sigma="mack").fit(triangle, seed=1)
    gap = fit.posterior["factors"].mean(("chain", "draw")) - (0.3 * other + 0.7 * own.factors)
    assert (np.abs(gap) < 4 * own.factor_standard_error / np.sqrt(fit.convergence.ess)).all()


def test_last_years_fit_brings_its_beliefs_and_lost_origins_but_no_cell_twice():
    triangle = br.datasets.taylor_ashe()
    stated = Mack(factors={24: between(1.6, 1.7)})
    earlier = stated.fit(triangle.drop_diagonals(1), seed=1)
    model = Mack(benchmark=br.benchmark(earlier, 1.0))
    prior, wanted = model.priors(triangle)["factors"], stated.priors(triangle)["factors"]
    assert prior.stated.tolist() == wanted.stated.tolist()
    assert prior.spread == pytest.approx(wanted.spread)
    # Of another account nothing is shared, so all its evidence counts, at the stated weight.
    other = Mack(benchmark=br.benchmark(Mack().fit(triangle, seed=1), 0.5))
    elsewhere = other.priors(br.datasets.raa().replace(origins=range(1, 11)))["factors"]
    mack = br.classical.mack(triangle)
    assert elsewhere.centre == pytest.approx(mack.factors)
    assert elsewhere.spread == pytest.approx(mack.factor_standard_error * 2**0.5)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: PriorLossRatio(loss_ratio=between(65, 80)), "loss_ratio cannot be 65.* as 0.65"),
        (lambda: Mack(tail=0.05), "tail cannot be 0.05.* factor of 1.05"),
        (lambda: Mack(future_inflation=5), "future_inflation cannot be 5.* as 0.05"),
        (lambda: Mack(developed={12: 30}), "developed cannot be 30.* as 0.65"),
        (lambda: Mack(level_drift=0.1), "cannot use level_drift"),
        (lambda: between(0.8, 0.6), "first value must be below"),
        (lambda: br.around(0.7, cv=10), "CV of 10 .* as 0.1"),
        (lambda: Mack(factors=1.1, developed={12: 0.3}), "one way"),
        (lambda: Mack(factors={13: 1.1}).fit(TRIANGLE), "names 13"),
        (lambda: Mack(past_inflation=0.03).fit(TRIANGLE), "future_inflation"),
        (lambda: PriorLossRatio(loss_ratio=0.7).fit(br.datasets.raa()), "premium"),
        (lambda: StateSpace(case="static", level_drift=0.1), "dynamic"),
        (lambda: Mack(tail={"distribution": "Deterministic"}), "continuous"),
    ],
)
def test_a_belief_that_cannot_be_used_says_why(make, words):
    with pytest.raises(br.InputError, match=words):
        make()
