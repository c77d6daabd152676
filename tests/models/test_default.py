import numpy as np
import pytest

import bayesreserve as br
from bayesreserve import between, datasets
from bayesreserve.models.default import learning

AUTO = datasets.schedule_p()


@pytest.mark.parametrize(
    "triangle",
    [
        datasets.raa(),
        br.Triangle(datasets.raa().reported, name="RAA, basis unstated"),
        datasets.taylor_ashe(),
        datasets.uk_motor(),
        datasets.rsa(),
        datasets.dahms(1).only("paid"),
    ],
    ids=lambda triangle: triangle.name,
)
def test_chain_ladder_lies_in_the_central_80_percent_on_books_unlike_schedule_p(triangle):
    fit = br.fit(triangle, seed=1)
    low, high = fit.reserves.total.quantile([0.1, 0.9])
    assert fit.convergence.converged
    assert low < br.classical.chain_ladder(triangle).total < high


def test_paid_and_reported_together_come_near_dahms_reserve():
    assert br.fit(datasets.dahms(1), seed=1).reserves.total.mean() == pytest.approx(
        10_728_771, rel=0.1
    )


def test_a_very_slow_quarterly_book_follows_its_own_pattern():
    shares = np.diff(1 - np.exp(-((np.arange(17) / 30) ** 1.5)))
    square = np.cumsum(1e6 * shares * np.random.default_rng(0).gamma(100, 0.01, (16, 16)), axis=1)
    triangle = br.Triangle(paid=square, origin_months=3).drop_diagonals(15)
    low, high = br.fit(triangle, seed=1).reserves.total.quantile([0.05, 0.95])
    assert low < 1e6 * shares @ triangle.future.sum(axis=0) < high < 2 * low


def test_a_firm_belief_sets_the_ultimate_and_a_vague_one_changes_little():
    paid = AUTO.only("paid")
    free, vague, firm = (
        br.fit(paid, seed=1, loss_ratio=belief, systemic="off").summary().loc[1997]
        for belief in (None, {1997: between(0.05, 5)}, {1997: between(0.899, 0.901)})
    )
    assert firm["ultimate"] == pytest.approx(0.9 * AUTO.exposure[-1], rel=0.001)
    assert vague["ultimate"] == pytest.approx(free["ultimate"], abs=0.25 * free["sd"])
    assert vague["sd"] == pytest.approx(free["sd"], rel=0.15)


def test_a_stated_factor_takes_the_industry_patterns_place():
    triangle = datasets.merz_wuthrich()
    factor = br.classical.chain_ladder(triangle).factors[0]
    cells = br.fit(triangle, seed=1, factors={12: factor}).reserves.cells
    expected = (factor - 1) * triangle.latest[-1]
    assert cells[:, :, -1, 1].mean() == pytest.approx(expected, rel=0.05)


def test_an_origin_with_premium_and_no_claims_yet_gets_a_reserve():
    paid = AUTO.paid.copy()
    paid[-1, 0] = 0
    reserve = br.fit(AUTO.only("paid").replace(paid=paid), seed=1).summary().loc[1997, "reserve"]
    assert 0.1 < reserve / AUTO.exposure[-1] < 1


def squares(count):
    """Companies that pay a steady tenth of their ultimate a year, unlike any Schedule P line."""
    rng = np.random.default_rng(0)
    amounts = np.cumsum(rng.gamma(50, 2, (count, 10, 10)), axis=2)
    return {
        k: br.Triangle(paid=x, exposure=[1200] * 10, line="steady") for k, x in enumerate(amounts)
    }


def test_priors_learnt_from_a_book_predict_its_kind_and_travel_with_the_fit(tmp_path):
    *book, new = squares(16).values()
    br.learn_priors(dict(enumerate(book)), "steady payers").save(tmp_path / "priors.json")
    triangle = new.drop_diagonals(9)
    own, shipped = (
        br.fit(triangle, industry=tmp_path / "priors.json", systemic="off", seed=1),
        br.fit(triangle, systemic="off", seed=1),
    )
    assert own.reserves.total.mean() == pytest.approx(45 * 100, rel=0.1)
    # It is the parameter risk that learning removes. The one-offs and the least noise stay.
    learnt, unlearnt = (x.risk_split().loc["total", "parameter"] for x in (own, shipped))
    assert learnt < unlearnt / 2
    br.save(own, tmp_path / "fit.nc")
    assert "for steady, from steady payers" in " ".join(br.load(tmp_path / "fit.nc").notes)
    with pytest.raises(br.InputError, match="not learnt on reported"):
        br.fit(datasets.raa(), industry=tmp_path / "priors.json")


@pytest.mark.parametrize("name", ["paid_alone", "paid"])
def test_the_learners_gradient_is_the_slope_of_its_likelihood(name):
    triangles = [AUTO, datasets.dahms(1).replace(line="commercial_auto")] * 3
    triangles.append(
        AUTO.replace(ages=3 * np.arange(1, 11), origin_months=3, starts=3 * np.arange(10))
    )
    panel = learning._Panel([learning._equation(name, x) for x in triangles])
    rng, start = np.random.default_rng(0), panel.start()
    point = [x + 0.02 * rng.standard_normal(x.shape) for x in start]
    for k, slope in enumerate(panel.log_density(point)[1]):
        step = 1e-6 * rng.standard_normal(slope.shape)
        up, down = (
            panel.log_density([x + sign * step if n == k else x for n, x in enumerate(point)])[0]
            for sign in (1, -1)
        )
        assert (slope * step).sum() == pytest.approx((up - down) / 2, rel=1e-4)
