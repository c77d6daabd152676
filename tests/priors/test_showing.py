"""Beliefs and priors, as an actuary sees them in a notebook."""

import inspect
import pickle
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import bayesreserve as br
from bayesreserve import around, between
from bayesreserve.models import Mack, Prior

TRIANGLE = br.datasets.schedule_p()
QUICK = {"seed": 1, "draws": 500, "chains": 2, "cores": 1}
STATED = Mack(loss_ratio={1997: between(0.6, 0.9)}, tail=between(1.01, 1.05))


@pytest.fixture(scope="module")
def fit():
    return STATED.fit(TRIANGLE, **QUICK)


def lognormal(mean, cv):
    return stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=mean / np.sqrt(1 + cv**2))


def test_a_mean_and_a_cv_have_the_range_and_density_of_that_lognormal():
    belief, exact, values = around(0.7, 0.2), lognormal(0.7, 0.2), [-1, 0, 0.5, 0.7, 1.1]
    assert belief.range(0.8) == approx(exact.interval(0.8))
    assert belief.density(values) == approx(exact.pdf(values))
    assert "{:.4g} to {:.4g}".format(*exact.interval(0.9)) in belief._repr_html_()


def test_inflation_is_lognormal_in_one_plus_the_rate_as_a_fit_takes_it():
    belief, exact = around(0.03, 0.5), lognormal(1.03, 0.015 / 1.03)
    used = Mack(future_inflation=belief).projection(TRIANGLE).priors["future_inflation"]
    assert belief.range(about="future_inflation") == approx(np.array(exact.interval(0.9)) - 1)
    assert used.density([0.0, 0.05]) == approx(exact.pdf([1.0, 1.05]))


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: between(0.6, 0.8).range(90), "write 90% as 0.9"),
        (lambda: between(60, 80).range(about="loss_ratio"), "Write 65% as 0.65"),
        (lambda: between(0.6, 0.8).density(0.7, about="inflation"), "future_inflation"),
    ],
)
def test_a_slip_in_asking_about_a_belief_is_refused(ask, words):
    with pytest.raises(br.InputError, match=words):
        ask()


def test_a_fits_priors_are_a_dict_that_prints_in_business_terms(fit, tmp_path):
    br.save(fit, tmp_path / "fit.nc")
    assert isinstance(fit.priors, dict) and isinstance(fit.priors["tail"], Prior)
    for each in (fit, pickle.loads(pickle.dumps(fit)), br.load(tmp_path / "fit.nc")):
        table = each.priors.table().set_index("quantity")
        assert table.loc["loss ratio", ["at", "90% range"]].tolist() == ["1997", "60% to 90%"]
        assert table.loc["link ratio", "90% range"] == "no prior stated"
        assert "1.01 to 1.05" in repr(each.priors) and "1.01 to 1.05" in each.priors._repr_html_()
    assert "90% from 1.01 to 1.05" in repr(fit.priors["tail"])


def test_a_models_own_priors_say_which_beliefs_they_leave_out():
    assert "What is stated of loss_ratio, tail" in repr(STATED.priors(TRIANGLE))


def test_a_model_shows_its_beliefs_and_a_label_stays_text():
    page = Mack(loss_ratio={"<i>": around(0.7, 0.2)})._repr_html_()
    low, high = 100 * np.array(lognormal(0.7, 0.2).interval(0.9))
    assert f"{low:.3g}% to {high:.3g}%" in page
    assert "&lt;i&gt;" in page and "<i>" not in page


def test_a_flat_prior_has_no_range_beside_its_posterior(fit):
    table = fit.prior_and_posterior()
    assert table.index[table["vague"]].unique(0).tolist() == ["factors"]
    assert table["prior 95%"].isna().equals(table["vague"])
    assert "no prior stated" in table._repr_html_()


def test_fit_offers_the_common_beliefs_and_leaves_a_models_own_unless_told():
    assert {"loss_ratio", "tail", "benchmark", "seed"} < set(inspect.signature(br.fit).parameters)
    assert br.fit(TRIANGLE, STATED, **QUICK).model == STATED
    assert br.fit(TRIANGLE, STATED, tail=None, **QUICK).model == STATED.replace(tail=None)
    with pytest.raises(br.InputError, match="cannot use loss_ratio"):
        br.fit(TRIANGLE, "separation", loss_ratio=None)


@dataclass(frozen=True, kw_only=True)
class PlainPriors(br.models.Model):
    def build(self, triangle):
        with pm.Model(coords={"group": ["a", "b"]}) as built:
            rate = pm.Normal("rate", 1, 2)
            pm.Normal("seen", rate, 1, observed=0.0)
            pm.Normal("own", rate, 1.5, dims="group")
            pm.Normal("told", pm.Flat("free"), 1, observed=3.0)
        return built

    def simulate(self, triangle, posterior, rng):
        return posterior["rate"][:, None] * np.ones(triangle.future.sum())


def test_plain_pymc_priors_are_shown_beside_their_posteriors(tmp_path):
    br.save(PlainPriors().fit(TRIANGLE, seed=1, cores=1), tmp_path / "own.nc")
    fit = br.load(tmp_path / "own.nc")
    table, ends = fit.prior_and_posterior(), ["prior 5%", "prior 95%"]
    rate = table.loc["rate", ""]
    assert rate[ends].tolist() == approx(stats.norm(1, 2).interval(0.9))
    # The data leave a fifth of the variance. 1,000 effective draws measure that to 0.01.
    assert rate["data_weight"] == approx(0.8, abs=0.04)
    # Over all rates the sd is 2.5, and a 5% point of 4,000 draws has an error of 0.033 sd.
    exact = stats.norm(1, 2.5).interval(0.9)
    assert table.loc[("own", "b"), ends].tolist() == approx(exact, abs=4 * 0.033 * 2.5)
    assert table.loc[("free", ""), "vague"]
    panels = br.plots.prior_and_posterior(fit).axes
    assert [axes.get_ylabel() for axes in panels] == ["Rate", "Own", "Free"]
    br.write_report(fit, tmp_path / "own.html")
    assert "-2.29 to 4.29" in (tmp_path / "own.html").read_text(encoding="utf-8")
