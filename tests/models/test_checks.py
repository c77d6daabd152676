"""Every model's check passes when the model is right, and fails when it is not."""

import inspect
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest

import bayesreserve as br
from bayesreserve.models.log_linear import sizes
from bayesreserve.results.check import Check, Row, mean_row
from tests.models.catalogue import CATALOGUE, checked, extended, fitted, subclassed

pytestmark = pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")
each_model = pytest.mark.parametrize("name", br.models.names())
# Given a target, NUTS is not run again. Fewer draws widen the tolerances, and so flatter nothing.
QUICK = {"seed": 1, "chains": 2, "draws": 400, "target_accept": 0.8}


def with_reserves_times(fit, factor):
    old = fit.reserves
    new = br.ReserveDistribution(
        fit.triangle, factor * old.increments, old.columns, old.next_reported
    )
    return replace(fit, reserves=new)


@each_model
def test_the_model_agrees_with_its_closed_form(name):
    check = checked(name)
    assert check.passed, check
    assert ("had to refit" in check.verdict) == ("refit" in set(check.table["draws"]))


@each_model
def test_a_fit_whose_own_reserves_were_multiplied_by_ten_fails(name):
    table = with_reserves_times(fitted(name), 10).check().table
    assert False in table.loc[table["draws"] == "own", "agrees"].tolist()


@each_model
def test_a_future_that_is_a_fifth_too_large_fails(name):
    right = fitted(name)

    def simulate(self, *arguments):
        future = type(right.model).simulate(self, *arguments)
        return (1.2 * future[0], future[1]) if isinstance(future, tuple) else 1.2 * future

    wrong = replace(right, model=subclassed(right.model, simulate=simulate))
    wrong = replace(wrong, reserves=wrong.predict(right.reserves.total.size, seed=1))
    assert not wrong.check().passed


@each_model
@pytest.mark.thorough
def test_a_likelihood_that_misreads_the_data_fails(name):
    def misread(built):
        for variable in built.observed_RVs:
            data = built.rvs_to_values[variable]
            data.set_value(1.2 * data.get_value())

    right = fitted(name)
    assert not extended(right.model, misread).fit(right.triangle, **QUICK).check().passed


def half_as_much_again(triangle):
    """It is done once, though one method may pass the triangle on to another."""
    if triangle.name == "misread":
        return triangle
    amounts = {triangle.basis: triangle.cumulative, "reported": triangle.reported}
    larger = {kind: 1.5 * x for kind, x in amounts.items() if x is not None}
    return triangle.replace(name="misread", **larger)


def misreading(model):
    """A subclass that takes each increment for half as much again, in any method that it is asked.

    Its closed form and its priors are then as wrong as its likelihood, and agree with it.
    """

    def wrong(method):
        return lambda self, triangle, *more, **named: method(
            self, half_as_much_again(triangle), *more, **named
        )

    methods = {
        name: wrong(method)
        for name, method in inspect.getmembers(type(model), inspect.isfunction)
        if [*inspect.signature(method).parameters][1:2] == ["triangle"] and name != "fit"
    }
    return subclassed(model, **methods)


@pytest.mark.parametrize("name", [name for name in br.models.names() if name != "default"])
@pytest.mark.thorough
def test_a_model_that_misreads_its_increments_before_any_preparation_fails(name):
    spec = br.load_spec(CATALOGUE / f"{name}.toml")
    triangle = spec.model.as_triangle(spec.read())
    fit = misreading(spec.model).fit(triangle, **QUICK)
    assert fit.triangle == triangle and not fit.check().passed


def test_a_log_model_that_scales_its_increments_wrongly_fails(monkeypatch):
    """Its check holds the threshold in a refit to the sizes, and that refit scales nothing."""
    right = sizes.sizes_of

    def sizes_of(triangle, *rules):
        own = right(triangle, *rules)
        wrong = replace(own, triangle=half_as_much_again(own.triangle))
        return own if own.triangle is triangle else wrong

    monkeypatch.setattr(sizes, "sizes_of", sizes_of)
    assert not br.fit(br.datasets.raa(), "threshold_lognormal", **QUICK).check().passed


def test_a_log_model_of_scaled_increments_is_checked_with_a_belief_attached():
    belief = {1990: br.between(15_000, 25_000)}
    fit = br.fit(br.datasets.raa(), "threshold_lognormal", ultimate=belief, **QUICK)
    assert fit.check().passed and not with_reserves_times(fit, 2).check().passed


@pytest.mark.parametrize("name", ["mack", "lognormal_chain_ladder", "bornhuetter_ferguson"])
def test_a_likelihood_that_counts_the_data_twice_fails(name):
    def twice(built):
        (variable,) = built.observed_RVs
        pm.Potential("again", pm.logp(variable, built.rvs_to_values[variable]).sum())

    right = fitted(name)
    assert not extended(right.model, twice).fit(right.triangle, **QUICK).check().passed


@pytest.mark.parametrize(
    "name", ["default", "state_space", "changing_settlement_rate", "lognormal_chain_ladder"]
)
def test_a_fit_that_the_closed_form_covers_is_not_refitted(name):
    assert set(checked(name).table["draws"]) == {"own"}


def test_macks_mean_is_judged_on_the_users_draws_and_only_his_sd_needs_a_refit():
    table = checked("mack").table
    assert table.loc["reserve", "nuts"] == fitted("mack").reserves.total.mean()
    assert table.loc[["reserve", "standard error"], "draws"].tolist() == ["own", "refit"]


def test_a_tail_needs_no_refit_and_the_reserves_that_hold_it_are_still_judged():
    fit = br.fit(br.datasets.taylor_ashe(), "mack", sigma="held", tail=1.1, seed=1)
    check = fit.check()
    assert check.passed and not check.refitted
    assert not with_reserves_times(fit, 1.2).check().passed


def test_the_verdict_counts_the_failures():
    rows = [Row(f"figure {k}", np.float64(k < 3), 0.0, 0.1) for k in range(22)]
    assert "on 3 of 22 figures" in Check("exact", "", [*rows, Row("shown", 1.0, 2.0)]).verdict


def test_draws_that_are_not_numbers_and_a_check_that_judges_nothing_do_not_pass():
    broken = mean_row("reserve", np.full((2, 50), np.nan), 1.0)
    assert not Check("exact", "", [Row("sound", 1.0, 1.0, 0.1), broken]).passed
    assert not Check("exact", "", [Row("shown", 1.0, 2.0)]).passed
