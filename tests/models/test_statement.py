"""A model is one statement, which any back end can run."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pymc as pm
import pytest

import bayesreserve as br
from bayesreserve.analysis.book import seed_for
from bayesreserve.cli import main
from bayesreserve.models import KNOWN, Blueprint, Model, Prior, Statement, belief, resolve
from bayesreserve.models.arguments import is_switch
from tests.models.catalogue import assert_same_distribution, subclassed
from tests.models.test_own_models import QUICK, RAA, TAYLOR_ASHE, additive_reserve, assert_mean
from tests.models.test_with_pymc import assert_reserve_is_the_fits, predictive


@dataclass(frozen=True, kw_only=True)
class Stated(Model):
    """Each age pays its own mean amount."""

    mean: object = belief()

    def statement(self, triangle):
        _, ages = np.nonzero(triangle.usable)

        def observed(mean):
            pm.Normal("paid", mean[ages], 1000, observed=triangle.increments[triangle.usable])

        def future(mean):
            return pm.Normal.dist(mean, 1000, shape=triangle.shape)

        vague = Prior("mean", np.zeros(len(triangle.ages)), 1e5, floor=None, dim="age")
        return Statement.of(triangle, [resolve(vague, self.mean, triangle.ages)], observed, future)


def test_a_statement_is_all_that_a_model_needs_to_be_fitted_saved_and_given_a_tail(tmp_path):
    br.save(Stated(tail=1.1).fit(RAA, **QUICK), tmp_path / "own.nc")
    fit = br.load(tmp_path / "own.nc")
    assert_mean(fit, 1.1 * (RAA.latest.sum() + additive_reserve(RAA)) - RAA.latest.sum())
    assert_reserve_is_the_fits(fit, predictive(fit, ["reserve"]))


def test_a_statements_own_sentences_become_findings():
    def statement(self, triangle):
        own = Stated.statement(self, triangle)
        return replace(own, notes=lambda: ["A note."], cautions=lambda posterior: ["A doubt."])

    fit = subclassed(Stated(), statement=statement).fit(RAA, **QUICK)
    found = {(finding.level, finding.text) for finding in fit.findings}
    assert {("note", "A note."), ("caution", "A doubt.")} <= found


@pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")
def test_other_observed_cells_are_fitted_and_not_the_shortcut_to_the_old_ones():
    def statement(self, triangle):
        own = br.models.StateSpace.statement(self, triangle)

        def with_advice(**inputs):
            own.observed.function(**inputs)
            pm.Normal("advice", pm.modelcontext(None)["level_drift"], 1e-3, observed=0.3)

        return own.observing(Blueprint(with_advice, own.observed.coords, **own.observed.inputs))

    model = subclassed(br.models.StateSpace(), statement=statement)
    fit = model.fit(TAYLOR_ASHE.cut(TAYLOR_ASHE.origins[5]), seed=1, draws=200, chains=2, tune=300)
    assert float(fit.posterior["level_drift"].mean()) == pytest.approx(0.3, abs=2e-3)


@pytest.mark.thorough
def test_plain_nutpie_samples_the_same_posterior(monkeypatch):
    model = br.models.Mack(tail=br.between(1.01, 1.05))
    usual = model.fit(TAYLOR_ASHE, seed=1)
    monkeypatch.setenv("BAYESRESERVE_BACKEND", "tapes")  # So that it is put back afterwards.
    br.set_backend("nutpie")
    monkeypatch.delattr("bayesreserve.sampling.engine.Chain")
    plain = model.fit(TAYLOR_ASHE, seed=1)
    assert plain.convergence.converged
    assert_same_distribution(usual.reserves.total_draws, plain.reserves.total_draws)


def test_an_unknown_back_end_is_refused_with_the_names_of_the_real_ones(monkeypatch):
    with pytest.raises(br.InputError, match="nutpie"):
        br.set_backend("jax")
    monkeypatch.setenv("BAYESRESERVE_BACKEND", "jax")
    with pytest.raises(br.InputError, match="BAYESRESERVE_BACKEND"):
        br.fit(RAA, "mack")


def test_a_books_seeds_are_those_of_the_last_release():
    assert (seed_for(1, ("motor",)), seed_for(3, ("motor", 7))) == (1735349985, 1825119317)


def test_earlier_settings_work_but_stay_out_of_the_way(capsys):
    earlier = br.models.Mack(negative_ultimates=True, weighting="simple")
    assert earlier.negative_ultimates
    assert repr(earlier) == "Mack(weighting='simple') with earlier settings"
    for name in br.models.names():
        with pytest.raises(SystemExit):
            main(["models", name])
        shown = capsys.readouterr().out
        switches = [item.name for item in fields(KNOWN[name]) if is_switch(item)]
        assert "tail" in shown
        assert not [switch for switch in switches if f"  {switch}:" in shown]


def test_a_blend_passes_for_a_model():
    blend = br.models.Blend(models=["mack"])
    assert isinstance(blend, Model)
    assert br.models.get(blend) is blend
