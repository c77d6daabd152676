import numpy as np
import pytest

import bayesreserve as br
from bayesreserve import capital

SIZE = 0.04


@pytest.fixture(scope="module")
def calm():
    return br.models.Mack().fit(br.datasets.taylor_ashe(), seed=1)


@pytest.fixture(scope="module")
def shocked():
    return br.models.Mack(systemic=SIZE).fit(br.datasets.taylor_ashe(), seed=1)


def still_to_pay(fit):
    """Draw × year: what is paid in that year or later, which is what its shock moves."""
    yearly = np.concatenate(fit.reserves.by_calendar.values)
    return yearly[:, ::-1].cumsum(axis=1)[:, ::-1]


def test_shocks_leave_the_mean_and_skew_the_range_upward(calm, shocked):
    without, within = (x.predict(100_000, seed=1).total.values.ravel() for x in (calm, shocked))
    added = within - without
    assert abs(added.mean()) < 4 * added.std() / len(added) ** 0.5
    low, high = np.quantile(added, [0.005, 0.995])
    assert high > 1.5 * -low


def test_the_systemic_part_has_the_variance_of_a_random_walk(calm, shocked):
    split = shocked.risk_split()
    expected = SIZE * np.sqrt((still_to_pay(calm) ** 2).sum(axis=1).mean())
    # The shocks' kurtosis is about 30, so the sd of 4,000 futures is known to about 3%.
    assert split.loc["total", "systemic"] == pytest.approx(expected, rel=0.1)
    assert "systemic" not in calm.risk_split()


def test_shocks_leave_the_process_and_parameter_parts_as_they_were(calm, shocked):
    parts = ["process", "parameter"]
    without, within = (fit.risk_split().loc["total", parts].to_numpy() for fit in (calm, shocked))
    assert within == pytest.approx(without, rel=0.1)


def test_with_every_parameter_but_the_noise_known_the_risk_is_all_process():
    triangle = br.datasets.taylor_ashe()
    factors = br.classical.chain_ladder(triangle).factors
    split = br.fit(triangle, "mack", factors=factors, seed=1).risk_split().loc["total"]
    assert split["parameter"] < 0.15 * split["process"]


def test_only_the_first_shock_emerges_in_the_first_year():
    quiet = br.models.Mack(sigma=1e-3, systemic=SIZE).fit(br.datasets.taylor_ashe(), seed=1)
    view = capital.one_year(quiet, draws=100_000)
    expected = SIZE * still_to_pay(quiet).mean(axis=0)
    np.testing.assert_allclose(view.by_year.std()[:4], expected[:4], rtol=0.06)


@pytest.mark.parametrize("off", [None, False, 0, "off", "none"])
def test_it_is_switched_off_in_any_usual_way(off):
    assert br.models.Mack(systemic=off) == br.models.Mack()


@pytest.mark.parametrize(("given", "said"), [(5, "0.05"), ("market", "industry")])
def test_a_slip_is_refused(given, said):
    with pytest.raises(br.InputError, match=said):
        br.models.Mack(systemic=given)


def test_a_methods_own_error_keeps_the_mean_and_adds_its_variance():
    triangle = br.datasets.taylor_ashe()
    fit, shocks = (
        br.fit(triangle, "mack", systemic="industry", method_error=x, seed=1, draws=5000)
        for x in (True, False)
    )
    size = fit.priors["method_error"].spread
    total, before = (x.predict(200_000).total.values for x in (fit, shocks))
    assert total.mean() == pytest.approx(before.mean(), rel=4 * size / 20_000**0.5)
    # An independent factor with a mean of 1 multiplies the second moment by its own.
    assert (total**2).mean() / (before**2).mean() == pytest.approx(np.exp(size**2), rel=0.02)


def test_only_industry_risk_on_another_model_than_default_has_a_method_error():
    class Own(br.models.Mack):
        name = "own_mack"

    def error(model):
        return model.projection(br.datasets.taylor_ashe()).priors.get("method_error")

    assert error(br.models.Default()) is None
    assert error(br.models.Mack(systemic=SIZE)) is None
    assert (
        error(Own(systemic="industry")).spread == error(br.models.Mack(systemic="industry")).spread
    )
