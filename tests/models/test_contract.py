"""What every model in the catalogue must do, on the example that its spec names."""

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.sampling.convergence import mean_error
from tests.models.catalogue import CATALOGUE, assert_same_distribution, checked, extended, fitted

pytestmark = pytest.mark.parametrize("name", br.models.names())


def test_has_a_card_and_a_spec(name):
    assert fitted(name).model.name == name
    card = (CATALOGUE / f"{name}.md").read_text(encoding="utf-8")
    assert checked(name).kind in card.lower()


def test_converges_at_the_first_attempt(name):
    fit, convergence = fitted(name), fitted(name).convergence
    # A retry, with smaller steps, would show in the settings.
    assert all(getattr(fit.settings, key) == x for key, x in fit.model.sampler.items())
    assert convergence.divergences == 0
    assert convergence.r_hat <= 1.01
    assert convergence.ess >= 400


def test_every_view_of_the_reserve_adds_up(name):
    fit = fitted(name)
    reserves, total = fit.reserves, fit.reserves.total.values
    rounding = 1e-9 * np.abs(total).max()
    assert np.allclose(reserves.by_origin.sum("origin"), total, atol=rounding)
    assert np.allclose(reserves.by_calendar.sum("calendar"), total, atol=rounding)
    assert np.allclose(reserves.cells.sum(("origin", "age")), total, atol=rounding)
    summary = fit.summary()
    assert np.isfinite(summary.to_numpy()).all()
    assert summary.loc["total", "reserve"] == pytest.approx(total.mean())
    assert summary.loc["total", "sd"] > 0


@pytest.mark.thorough
def test_same_seed_gives_the_same_draws_on_any_number_of_cores(name):
    fit = fitted(name)
    again = fit.model.fit(fit.triangle, seed=fit.settings.seed, cores=1)
    assert np.array_equal(again.reserves.total, fit.reserves.total)


def test_reserve_scales_with_the_currency_unit(name):
    fit = fitted(name)
    held = fit.triangle.to_xarray()
    amounts = {k: 1000 * held[k].values for k in ("paid", "reported", "values") if k in held}
    if "loss_ratio" in fit.priors or getattr(fit.model, "loss_ratio", None) is not None:
        amounts["exposure"] = 1000 * fit.triangle.exposure
    scaled = fit.model.fit(fit.triangle.replace(**amounts), seed=2)
    assert_same_distribution(scaled.reserves.total.values / 1000, fit.reserves.total.values)


@pytest.mark.thorough
def test_readable_model_has_the_posterior_of_the_one_sampled(name):
    fit = fitted(name)
    if fit.model.marginal(fit.triangle) is None:
        pytest.skip("NUTS samples the readable model itself")
    readable = extended(fit.model, lambda built: None).fit(fit.triangle, seed=2, target_accept=0.9)
    assert_same_distribution(readable.reserves.total.values, fit.reserves.total.values)
    for variable in fit.priors:
        first, second = (x.posterior[variable].values for x in (fit, readable))
        # Each is compared by the share of its draws below the other's median, which has no tail.
        first, second = (x <= np.median(first, axis=(0, 1)) for x in (first, second))
        error = np.hypot(mean_error(first), mean_error(second))
        moves = fit.priors[variable].spread > 0
        gap = np.abs(first.mean(axis=(0, 1)) - second.mean(axis=(0, 1)))
        assert (gap <= 4 * error)[moves].all(), variable


def test_builds_a_pymc_model_with_named_dimensions(name):
    fit = fitted(name)
    model = fit.model.build(fit.triangle)
    assert model.observed_RVs
    assert all(x.name in model.named_vars_to_dims for x in model.observed_RVs if x.ndim)
    assert set(fit.priors) <= set(model.named_vars) & set(fit.posterior)
    assert {x.name for x in model.observed_RVs} == set(fit.idata["log_likelihood"].data_vars)
    for terms in fit.idata["log_likelihood"].data_vars.values():
        assert np.isfinite(terms).all()


@pytest.mark.thorough
def test_saved_fit_opens_whole(name, tmp_path):
    fit = fitted(name)
    br.save(fit, tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.triangle, loaded.settings) == (
        fit.model,
        fit.triangle,
        fit.settings,
    )
    assert loaded.summary().equals(fit.summary())
    assert loaded.posterior.equals(fit.posterior)
    assert np.array_equal(loaded.predict(100).total, fit.predict(100).total)


def test_a_belief_it_cannot_use_is_an_error(name):
    with pytest.raises(br.InputError, match="cannot use rainfall"):
        br.models.get(name, rainfall=br.between(1, 2))
