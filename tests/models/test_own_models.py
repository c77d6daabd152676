"""Models that users write, and their changes to ours."""

import importlib
import sys
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytest
from pytensor.ifelse import ifelse

import bayesreserve as br
from bayesreserve.models import Future, Model
from bayesreserve.sampling.convergence import mean_error
from bayesreserve.sampling.tapes import operations
from bayesreserve.sampling.tapes.tape import Opcode
from tests.models.catalogue import extended, subclassed
from tests.models.test_with_pymc import assert_reserve_is_the_fits, predictive

RAA, TAYLOR_ASHE = br.datasets.raa(), br.datasets.taylor_ashe()
QUICK = {"seed": 1, "draws": 500, "chains": 2}


def assert_mean(fit, expected):
    total = fit.reserves.total.values
    assert abs(total.mean() - expected) <= 4 * mean_error(total)


def additive_reserve(triangle):
    return np.nanmean(triangle.increments, axis=0) @ triangle.future.sum(axis=0)


@dataclass(frozen=True, kw_only=True)
class Additive(Model):
    """Each age pays its own mean amount. `extra` names a graph that a tape may not hold."""

    extra: str = ""

    def build(self, triangle):
        ages = np.nonzero(triangle.usable)[1]
        with pm.Model(coords=triangle.coords) as model:
            mean = pm.Normal("mean", 0, 1e5, dims="age")
            if self.extra == "autoregression":
                pm.AR("unused", [0.5], init_dist=pm.Normal.dist(), shape=4)
            noise = ifelse(mean[0] > 0, 1000.0, 999.0) if self.extra == "ifelse" else 1000
            pm.Normal("paid", mean[ages], noise, observed=triangle.increments[triangle.usable])
        return model

    def simulate(self, triangle, posterior, rng):
        return rng.normal(posterior["mean"][:, np.nonzero(triangle.future)[1]], 1000)


def test_a_build_and_a_simulate_are_all_that_a_model_needs(tmp_path):
    br.save(Additive().fit(RAA, **QUICK), tmp_path / "own.nc")
    fit = br.load(tmp_path / "own.nc")
    assert_mean(fit, additive_reserve(RAA))
    assert fit.idata["log_likelihood"]["paid"].shape == (2, 500, 55)


def test_a_numpy_future_and_a_tail_reach_pymcs_reserve():
    fit = Additive(tail=br.between(1.1, 1.2)).fit(RAA, **QUICK)
    assert_reserve_is_the_fits(fit, predictive(fit, ["reserve"]))


@pytest.mark.parametrize("student", [False, True])
def test_a_future_can_be_stated_in_pymc_in_place_of_simulate(student):
    def future_cells(self, triangle):
        ages = np.nonzero(triangle.future)[1]
        if student:  # Which a tape cannot draw.
            return Future(lambda mean: pm.StudentT.dist(nu=9, mu=mean[ages], sigma=1000))
        return Future(lambda mean: pm.Normal.dist(mean[ages], 1000))

    fit = subclassed(Additive(), simulate=Model.simulate, future_cells=future_cells).fit(
        RAA, **QUICK
    )
    assert_mean(fit, additive_reserve(RAA))
    process = fit.risk_split().loc["total", "process"]
    assert process == pytest.approx(1000 * (45 * (9 / 7 if student else 1)) ** 0.5, rel=0.1)


def test_a_term_added_in_a_subclass_is_fitted():
    def pull(built):
        pm.Normal("judgement", built["factors"][0], 1e-3, observed=2.0)

    fit = extended(br.models.Mack(), pull).fit(RAA, seed=1)
    assert fit.convergence.converged
    assert float(fit.posterior["factors"].sel(link=12).mean()) == pytest.approx(2, abs=1e-3)
    assert "judgement" in fit.idata["log_likelihood"]
    assert_reserve_is_the_fits(fit, predictive(fit, ["reserve"]))


def test_a_blueprint_changed_in_a_subclass_is_fitted_and_not_its_parents_fast_path():
    model = br.models.ChangingSettlementRate()

    def blueprint(self, triangle):
        return type(model).blueprint(
            self.replace(speed_up=0.1) if not self.speed_up else self, triangle
        )

    fit = subclassed(model, blueprint=blueprint).fit(
        br.datasets.schedule_p(), seed=1, draws=20, tune=200
    )
    assert np.allclose(fit.posterior["speed_up"], 0.1)


def test_a_simulate_overridden_in_a_subclass_gives_the_reserve_here_and_in_pymc():
    def simulate(self, triangle, posterior, rng):
        grid = br.models.Mack.simulate(self, triangle, posterior, rng)
        grid[:, -1] = 0
        return grid

    fit = subclassed(br.models.Mack(), simulate=simulate).fit(TAYLOR_ASHE, **QUICK)
    assert_mean(fit, br.classical.mack(TAYLOR_ASHE).reserve[:-1].sum())
    assert_reserve_is_the_fits(fit, predictive(fit, ["reserve"]))


def test_a_users_class_does_not_take_a_built_in_name(tmp_path):
    with pytest.warns(UserWarning, match="mack is a model of the catalogue"):
        own = subclassed(br.models.Mack(), name="mack")
    assert type(br.models.get("mack")) is br.models.Mack
    br.save(own.fit(RAA, **QUICK), tmp_path / "own.nc")
    assert type(br.load(tmp_path / "own.nc").model) is type(own)


@pytest.mark.parametrize("extra", ["autoregression", "ifelse"])
def test_a_graph_that_a_tape_cannot_hold_falls_back_and_says_so(extra, tmp_path):
    br.save(Additive(extra=extra).fit(RAA, **QUICK), tmp_path / "own.nc")
    fit = br.load(tmp_path / "own.nc")
    assert_mean(fit, additive_reserve(RAA))
    assert any("nutpie's own compiler" in note for note in fit.notes)


def test_a_tape_that_differs_from_pymc_is_not_used_and_ctrl_c_is_not_bad_data(monkeypatch, capsys):
    class Interrupted:
        def __init__(self, sampler):
            self._sampler, self.cancel = sampler._sampler, sampler.cancel

        def wait(self):
            raise KeyboardInterrupt

    import nutpie

    sample = nutpie.sample
    monkeypatch.setattr(nutpie, "sample", lambda *x, **y: Interrupted(sample(*x, **y)))
    monkeypatch.setitem(operations._DIRECT, "Sub", Opcode.ADD)
    with pytest.raises(KeyboardInterrupt):
        Additive().fit(RAA, **QUICK)
    assert "differs on the tape from PyMC's" in capsys.readouterr().err


def test_a_retry_is_noted(monkeypatch):
    monkeypatch.setattr(Additive, "sampler", {**Model.sampler, "target_accept": 0.01})
    fit = Additive().fit(RAA, seed=1)
    assert fit.settings.target_accept > 0.9
    assert any("run again with smaller steps" in note for note in fit.notes)


SOURCE = """
import numpy as np
import pymc as pm
import bayesreserve as br
import own_helper

def statement(data):
    ages, amounts = data
    mean = pm.Normal("mean", 0, 1e7, dims="age")
    pm.Normal("paid", mean[ages], 1000, observed=own_helper.scaled(amounts))

class FromFile(br.models.Model):
    def blueprint(self, triangle):
        data = np.nonzero(triangle.usable)[1], triangle.increments[triangle.usable]
        return br.models.Blueprint(statement, triangle.coords, data=data)

    def simulate(self, triangle, posterior, rng):
        return posterior["mean"][:, np.nonzero(triangle.future)[1]]
"""


@pytest.fixture
def from_file(tmp_path, monkeypatch):
    """A function that writes the model's helper with this scale, and gives the model."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "own_model.py").write_text(SOURCE)

    def load(scale):
        helper = f"SCALE = {scale}\ndef scaled(x):\n    return SCALE * x\n"
        (tmp_path / "own_helper.py").write_text(helper)
        importlib.invalidate_caches()
        importlib.reload(importlib.import_module("own_helper"))
        return importlib.import_module("own_model").FromFile()

    yield load
    for name in ("own_model", "own_helper"):
        del sys.modules[name]


def test_an_edited_helper_and_an_array_in_a_tuple_are_not_served_stale(from_file):
    assert_mean(from_file(1).fit(RAA, **QUICK), additive_reserve(RAA))
    assert_mean(from_file(2).fit(RAA, **QUICK), 2 * additive_reserve(RAA))
    tripled = br.Triangle(3 * RAA.cumulative)
    assert_mean(from_file(2).fit(tripled, **QUICK), 6 * additive_reserve(RAA))


def test_a_book_resumes_only_results_of_the_same_code(from_file, tmp_path, monkeypatch):
    def run(scale):
        result = br.fit_book(
            {"a": RAA}, from_file(scale), folder=tmp_path / "book", cores=1, **QUICK
        )
        return result.draws["a",].mean(), len(list(tmp_path.glob("book/*.npz")))

    first = run(1)
    assert run(1) == first
    assert run(2) == (pytest.approx(2 * first[0], rel=0.02), 2)
    monkeypatch.setattr("bayesreserve.analysis.book.versions", lambda: "a later PyMC")
    assert run(2)[1] == 3
