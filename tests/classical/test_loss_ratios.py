import chainladder as cl
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from bayesreserve import InputError, Triangle, classical
from bayesreserve.data import datasets
from tests.findings import places_of

RAA = datasets.raa().replace(exposure=np.full(10, 30_000))


def test_bornhuetter_ferguson_and_cape_cod_match_chainladder():
    raa = cl.load_sample("raa")
    premium = raa.latest_diagonal * 0 + 30_000
    planned = cl.BornhuetterFerguson(apriori=0.7).fit(raa, sample_weight=premium)
    assert classical.bornhuetter_ferguson(RAA, 0.7).total == approx(planned.ibnr_.sum())
    assert classical.cape_cod(RAA).total == approx(
        cl.CapeCod().fit(raa, sample_weight=premium).ibnr_.sum()
    )


def test_a_loss_ratio_needs_exposure_and_a_value_for_every_origin():
    with pytest.raises(InputError, match="needs premium"):
        classical.cape_cod(datasets.raa())
    with pytest.raises(InputError, match="no value for origin 1982"):
        classical.bornhuetter_ferguson(RAA, {1981: 0.7})


def test_gogol_posterior_matches_bayes_rule_by_quadrature():
    triangle = Triangle([[400.0, 900], [300, np.nan]])
    fit = classical.prior_loss_ratio(
        triangle, np.log(800), 0.3, developed=[1, 0.5], log_variance=[0, 0.04]
    )
    ultimate = np.linspace(1, 5000, 50_000)
    weight = stats.lognorm.pdf(ultimate, 0.3, scale=800)
    weight *= stats.lognorm.pdf(600, 0.2, scale=ultimate * np.exp(-0.02))
    mean = np.average(ultimate, weights=weight)
    assert fit.ultimate == approx([900, mean])
    assert fit.standard_error**2 == approx([0, np.average((ultimate - mean) ** 2, weights=weight)])
    assert fit.chain_ladder == approx([0, 300])
    assert fit.bornhuetter_ferguson == approx([0, 400 * np.exp(0.045)])


def test_an_origin_with_no_losses_yet_takes_the_undeveloped_share_of_its_prior():
    reported = RAA.cumulative.copy()
    reported[-1, 0] = 0
    triangle = RAA.replace(reported=reported)
    fit = classical.prior_loss_ratio(triangle)
    assert fit.reserve[-1] == approx(classical.cape_cod(triangle).reserve[-1])
    assert places_of("origin_reserved_on_prior", fit) == ["origin 1990"]


def test_dahms_first_example():
    fit = classical.complementary_loss_ratio(datasets.dahms(1))
    assert fit.total == approx(10_728_771, abs=0.5)
    errors = [0, 194, 4_557, 10_541, 36_792, 43_940, 65_055, 176_706, 197_781, 322_900]
    assert fit.standard_error == approx(errors, abs=0.5)
    assert fit.total_standard_error == approx(467_814, abs=0.5)
    assert fit.total_reported_standard_error == approx(471_873, abs=0.5)


def test_dahms_second_example_from_opening_reserves():
    fit = classical.complementary_loss_ratio(datasets.dahms(2), closing_share=0.5)
    alpha = [7.4862, 0.3889, 0.1647, 0.1186, 0.1299, 0.1174, 0.0686, 0.0975, 0.2862]
    beta = [18.6909, 0.3512, -0.0762, -0.0825, -0.0914, -0.1155, -0.1536, -0.1696, -0.1474]
    assert fit.paid_rate == approx(alpha, abs=5e-5)
    assert fit.reported_rate == approx(beta, abs=5e-5)
    # Two cells are inferred, so the printed figures hold to five digits and no further.
    ours = fit.total, fit.total_standard_error, fit.total_reported_standard_error
    assert ours == approx((73_798_673, 7_803_265, 8_681_194), rel=1e-5)


def test_dahms_weights_of_zero_equal_missing_history():
    full = datasets.dahms(1)
    old = full.calendar < -5
    cut = full.replace(paid=np.where(old, np.nan, full.paid))
    weighted = classical.complementary_loss_ratio(full, weights=3.0 * ~old[:, :-1])
    missing = classical.complementary_loss_ratio(cut)
    assert weighted.summary().to_numpy() == approx(missing.summary().to_numpy())
    assert weighted.total != approx(10_728_771, rel=1e-3)
