"""Ordinary PyMC and ArviZ, on every model and its fit."""

import arviz as az
import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve import between
from bayesreserve.sampling.tapes.walk import evaluate
from tests.models.catalogue import assert_same_distribution, extended, fitted

pytestmark = pytest.mark.filterwarnings("ignore:The effect of Potentials", "ignore:Estimated shape")
each_model = pytest.mark.parametrize("name", br.models.names())
# PyTensor's Python mode, which spares a minute of compiling for each model.
UNCOMPILED = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
AUTO, UK = br.datasets.schedule_p(), br.datasets.uk_motor()


def predictive(fit, names, draws=160):
    thinned = fit.idata.isel(draw=slice(0, None, fit.reserves.total.size // draws))
    with fit.model.build(fit.triangle, future=True):
        return pm.sample_posterior_predictive(
            thinned, var_names=names, progressbar=False, **UNCOMPILED
        )


def assert_reserve_is_the_fits(fit, drawn):
    assert_same_distribution(
        drawn["posterior_predictive"]["reserve"].values, fit.reserves.total.values
    )


def assert_free_variables_give_the_posterior(fit):
    """Or PyMC would work its deterministic variables out from draws of the prior."""
    built, draw = fit.model.build(fit.triangle), fit.idata["posterior"].isel(chain=1, draw=7)
    free = {x: draw[x.name].values for x in built.free_RVs}
    for variable, value in zip(built.deterministics, evaluate(built.deterministics, free)):
        assert value == pytest.approx(draw[variable.name].values, rel=1e-6, abs=1e-9), variable


@each_model
def test_the_posterior_predictive_has_the_fits_reserve_and_covers_the_data(name):
    fit = fitted(name)
    observed = fit.idata["observed_data"].data_vars
    drawn = predictive(fit, ["reserve", *observed])
    assert_reserve_is_the_fits(fit, drawn)
    assert_free_variables_give_the_posterior(fit)
    below = [
        (drawn["posterior_predictive"][x] < observed[x]).mean(("chain", "draw")) for x in observed
    ]
    # Draws from the prior would put every cell near the middle, or every cell at one end.
    assert np.mean(np.abs(np.concatenate(below) - 0.5) < 0.49) > 0.8


@pytest.mark.parametrize(
    ("name", "triangle", "beliefs"),
    [
        ("mack", UK, {"factors": {12: 1.9}, "tail": between(1, 1.1), "future_inflation": 0.05}),
        ("state_space", UK, {"ultimate": between(15e3, 30e3), "correlation": 0.5}),
        ("state_space", UK, {"ultimate": between(15e3, 30e3), "correlation": 1}),
        ("mack", UK, {"tail": "fitted", "last_age": 120}),
        ("log_regression", UK, {"decay": between(0.5, 0.8), "last_age": 120, "tail": 1.02}),
        ("default", AUTO.only("paid"), {"loss_ratio": {1997: between(0.6, 0.9)}}),
        ("lognormal_chain_ladder", UK, {"factors": {12: 1.9, 24: between(1.2, 1.3)}}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.thorough
def test_beliefs_and_a_saved_fit_carry_over_to_pymc(name, triangle, beliefs, tmp_path):
    br.save(br.fit(triangle, name, seed=1, **beliefs), tmp_path / "fit.nc")
    fit = br.load(tmp_path / "fit.nc")
    assert_free_variables_give_the_posterior(fit)
    assert_reserve_is_the_fits(fit, predictive(fit, ["reserve"]))


@each_model
def test_the_prior_predictive_and_loo(name):
    fit = fitted(name)
    with fit.model.build(fit.triangle) as built, np.errstate(all="ignore"):
        drawn = pm.sample_prior_predictive(5, **UNCOMPILED)
    for variable in built.observed_RVs:
        cells = fit.idata["observed_data"][variable.name]
        assert drawn["prior_predictive"][variable.name].shape == (1, 5, cells.size)
        assert not drawn["prior_predictive"][variable.name].isnull().any()
    pointwise = az.loo(fit.idata, var_name=variable.name, pointwise=True)
    assert pointwise.pareto_k.shape == cells.shape


@pytest.mark.parametrize("name", ["prior_loss_ratio", "changing_settlement_rate"])
def test_the_start_stays_with_the_model(name):
    fit = fitted(name)
    start, built = fit.model.blueprint(fit.triangle).start, fit.model.build(fit.triangle)
    point = built.initial_point()
    assert start and all(point[key] == pytest.approx(value) for key, value in start.items())
    pm.do(built, {})  # A model with an `initval` is refused.


def test_arviz_reads_and_plots_a_fit():
    fit = fitted("lognormal_chain_ladder")
    assert isinstance(fit.idata, xr.DataTree)
    for summary in (az.summary, arviz_stats.summary):
        assert "effects[origin 1]" in summary(fit.idata).index
    assert arviz_stats.loo(fit.idata).n_data_points == 55
    assert fit.idata["log_likelihood"].to_dataset().sizes["cell"] == 55
    idata = fit.idata.isel(draw=slice(25))
    idata["posterior"]["variance"] = idata["posterior"]["sigma"] ** 2
    assert "variance" in idata.posterior
    with fit.model.build(fit.triangle):
        pm.sample_posterior_predictive(
            idata, extend_inferencedata=True, progressbar=False, **UNCOMPILED
        )
    before = plt.get_fignums()
    (az.plot_ppc if pm.__version__.startswith("5") else az.plot_ppc_dist)(idata)
    assert len(plt.get_fignums()) > len(before)
    plt.close("all")


def test_a_model_that_is_built_inside_another_joins_it():
    with pm.Model() as outer:
        br.models.LognormalChainLadder().build(UK)
    assert "effects" in outer.named_vars


@pytest.mark.parametrize("own_build", [False, True])
def test_a_fit_can_be_made_and_read_inside_another_models_context(own_build):
    model = br.models.LognormalChainLadder()
    model = extended(model, lambda built: None) if own_build else model
    with model.build(UK, future=True) as outer:
        names = set(outer.named_vars)
        assert "constant_data" in model.fit(UK, seed=1).idata.children
    assert set(outer.named_vars) == names
