"""The diagnosis of conflict, a user's own priors, and the limit on the Pareto k."""

import json
from dataclasses import dataclass
from functools import cache

import arviz_stats
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayesreserve as br
from bayesreserve import between, sensitivity
from bayesreserve.analysis.sensitivity import _reweighting
from bayesreserve.cli import main
from bayesreserve.report.sections import sensitivity as sensitivity_section

TRIANGLE = br.datasets.schedule_p()
CONFLICT = "potential prior-data conflict"
STRONG_PRIOR = "potential strong prior / weak likelihood"
# Each future cell pays this much times `rate`, which is seen once, as 0 with an sd of 1.
CELL = 100.0


@dataclass(frozen=True, kw_only=True)
class OneRate(br.models.Model):
    name = "one_rate"
    mean: float = 0.0
    sd: float = 1.0

    def build(self, triangle):
        with pm.Model() as built:
            pm.Normal("seen", pm.Normal("rate", self.mean, self.sd), 1, observed=0.0)
        return built

    def simulate(self, triangle, posterior, rng):
        return CELL * posterior["rate"][:, None] * np.ones(triangle.future.sum())


class Hierarchy(OneRate):
    def build(self, triangle):
        with pm.Model(coords={"group": ["a", "b"]}) as built:
            rate, spread = pm.Normal("rate", 1, 0.5), pm.Gamma("spread", 8, 8)
            own = pm.Normal("own", rate, spread, dims="group")
            pm.Normal("seen", own, 0.5, observed=[0.0, -1.0])
            pm.Potential("advice", -(rate**2))
        return built


@cache
def one_rate(mean, sd):
    return OneRate(mean=mean, sd=sd).fit(TRIANGLE, seed=1, cores=1)


def posterior(mean, sd, prior_power=1.0, data_power=1.0):
    precision = prior_power / sd**2 + data_power
    return stats.norm(prior_power * mean / sd**2 / precision, precision**-0.5)


@pytest.mark.parametrize(
    ("mean", "sd", "diagnosis"),
    [(4.0, 1.0, CONFLICT), (0.0, 0.1, STRONG_PRIOR), (0.0, 10.0, "no concern")],
)
def test_a_users_own_prior_gets_the_papers_diagnosis(mean, sd, diagnosis):
    table = sensitivity.power_scaling(one_rate(mean, sd))
    assert set(table.index.unique("source")) == {"rate", "likelihood"}
    assert set(table["paper_diagnosis"]) == {diagnosis}
    assert table.loc["likelihood", "quantity"].tolist() == ["total reserve"] * 2


@pytest.mark.parametrize(
    ("mean", "sd", "diagnosis"),
    [(8.0, 1.5, CONFLICT), (3.0, 2.0, "material"), (1.0, 0.1, STRONG_PRIOR),
     (0.0, 10.0, "no concern")],
)  # fmt: skip
def test_a_conflict_is_a_material_prior_that_the_data_contradict(mean, sd, diagnosis):
    """The datum lies 4.4 and 1.3 predictive sds from the first two priors."""
    assert set(sensitivity.power_scaling(one_rate(mean, sd))["diagnosis"]) == {diagnosis}


def test_materiality_is_the_conjugate_change_for_a_doubling_whatever_the_power():
    looser, base, firmer = (posterior(8, 1.5, power) for power in (0.8, 1, 1.25))
    exact = (firmer.mean() - looser.mean()) / base.mean() / np.log2(1.25 / 0.8)
    rows = [sensitivity.power_scaling(one_rate(8.0, 1.5), power).loc["rate"] for power in (1.25, 2)]
    error = rows[0]["reserve_change_error"].sum() / rows[0]["reserve"].mean() / np.log2(1.25 / 0.8)
    assert rows[0]["materiality"].iloc[0] == pytest.approx(exact, abs=4 * error)
    assert rows[1]["materiality"].equals(rows[0]["materiality"])


def test_an_untouched_default_fit_is_of_no_concern_though_the_paper_flags_it():
    fit = br.fit(TRIANGLE, seed=1, cores=1)
    table = sensitivity.power_scaling(fit)
    assert set(table["diagnosis"]) == {"no concern"}
    assert CONFLICT in set(table["paper_diagnosis"])
    assert "conflict" not in sensitivity_section.diagnoses(table).to_string()
    assert sensitivity_section.headline(table).startswith("No prior")


@pytest.mark.parametrize(
    ("tail", "diagnosis"),
    [(1.05, STRONG_PRIOR), pytest.param(1.0005, "no concern", marks=pytest.mark.thorough)],
)
def test_a_firm_tail_is_as_material_as_what_it_adds(tail, diagnosis):
    fit = br.fit(TRIANGLE, "mack", tail=br.around(tail, 1e-4), seed=1, cores=1)
    row, total = sensitivity.power_scaling(fit).loc["tail", "firmer"], fit.summary().loc["total"]
    assert row["diagnosis"] == diagnosis
    added = total["ultimate"] * (1 - 1 / tail) / total["reserve"]
    # The mean of 4,000 futures with a CV of 0.24 has an error of 0.4%.
    assert row["materiality"] == pytest.approx(added, rel=4 * 0.004)


@pytest.mark.thorough
def test_a_firm_belief_that_only_a_refit_could_remove_is_never_passed_over():
    fit = br.fit(TRIANGLE, "mack", factors={12: between(2.2, 2.201)}, seed=1, cores=1)
    row = sensitivity.power_scaling(fit).loc["factors", "firmer"]
    assert row["diagnosis"] == STRONG_PRIOR and np.isnan(row["materiality"])


@pytest.mark.thorough
def test_a_contradicted_loss_ratio_leads_the_table_of_a_default_fit():
    table = sensitivity.power_scaling(br.fit(TRIANGLE, loss_ratio=between(0.3, 0.4), seed=1))
    assert table.index[table["diagnosis"] == CONFLICT].unique(0)[0] == "loss_ratio"
    assert set(table.drop(["loss_ratio", "likelihood"], level=0)["diagnosis"]) == {"no concern"}


def test_scaling_a_users_own_prior_moves_the_reserve_as_the_conjugate_formula_does():
    table = sensitivity.power_scaling(one_rate(4.0, 1.0))
    for direction, power in (("looser", 0.8), ("firmer", 1.25)):
        row = table.loc["rate", direction]
        moved = posterior(4, 1, power).mean() - posterior(4, 1).mean()
        exact = CELL * TRIANGLE.future.sum() * moved
        assert abs(row["reserve_change"] - exact) <= 4 * row["reserve_change_error"] < abs(exact)


def test_the_sensitivities_are_arvizs_and_only_top_level_priors_are_scaled_together():
    fit = Hierarchy().fit(TRIANGLE, seed=1, cores=1, draws=500, target_accept=0.95)
    table, draws = sensitivity.power_scaling(fit).xs("firmer", level=1), fit.posterior
    log_prior = {
        "rate": stats.norm.logpdf(draws["rate"], 1, 0.5),
        "spread": stats.gamma.logpdf(draws["spread"], 8, scale=1 / 8),
        "own": stats.norm.logpdf(draws["own"].T, draws["rate"].T, draws["spread"].T).sum(0).T,
    }
    groups = {
        "posterior": draws.assign(total=fit.reserves.total),
        "log_likelihood": fit.idata["log_likelihood"].to_dataset(),
        "log_prior": xr.Dataset({k: (("chain", "draw"), x) for k, x in log_prior.items()}),
    }
    data = xr.DataTree.from_dict(groups)
    to_data = arviz_stats.psense(data, group="likelihood")
    cases = {name: (name, [name]) for name in log_prior} | {
        "likelihood": ("total", ["rate", "spread"])
    }
    for source, (name, scaled) in cases.items():
        row, to_prior = table.loc[source], arviz_stats.psense(data, group_var_names=scaled)
        at = {"group": row["quantity"].split()[1]} if name == "own" else {}
        found = row[["prior_sensitivity", "likelihood_sensitivity"]].tolist()
        # ArviZ smooths a longer tail of the weights.
        assert found == pytest.approx(
            [float(x[name].sel(at)) for x in (to_prior, to_data)], rel=0.02
        )
    assert table.loc["advice", "paper_diagnosis"] == "not judged"
    assert table.loc["advice", "reserve_change"] != 0


def test_what_a_subclass_adds_is_scaled_beside_the_listed_priors():
    class Advised(br.models.Mack):
        def build(self, triangle):
            with super().build(triangle) as built:
                bias = pm.Normal("bias", 0, 0.1)
                pm.Normal("advice", built["factors"][0] + bias, 0.1, observed=2.0)
            return built

    model = Advised(sigma="held", tail=between(1.0, 1.05))
    table = sensitivity.power_scaling(model.fit(TRIANGLE, seed=1, cores=1, draws=500))
    assert set(table.index.unique("source")) == {"factors", "tail", "bias", "likelihood"}
    assert set(table.loc["tail", "diagnosis"]) == {STRONG_PRIOR}
    assert set(table.loc["tail", "likelihood_sensitivity"]) == {0}


@pytest.mark.parametrize(
    ("draws", "k", "method"),
    [(100, 0.49, "reweighted"), (100, 0.51, "unreliable"), (1000, 0.66, "reweighted"),
     (1000, 0.68, "unreliable"), (4000, 0.69, "reweighted"), (4000, 0.71, "unreliable")],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")
def test_fewer_draws_allow_a_lower_pareto_k(draws, k, method, monkeypatch):
    fit = OneRate().fit(TRIANGLE, seed=1, cores=1, chains=2, draws=draws // 2)
    monkeypatch.setattr(_reweighting, "smoothed", lambda x: (np.ones(x.shape), k))
    assert set(sensitivity.power_scaling(fit)["method"]) == {method}


def test_a_conflict_reaches_the_command_the_page_and_the_plot(tmp_path, capsys):
    factors = br.classical.chain_ladder(TRIANGLE).factors
    model = br.models.PriorLossRatio(loss_ratio=between(0.3, 0.4), factors=factors)
    br.save(fit := model.fit(TRIANGLE, seed=1, cores=1), tmp_path / "fit.nc")
    table = sensitivity.power_scaling(fit)
    assert "potential conflict" in [x.get_text() for x in br.plots.tornado(table).axes[0].texts]
    printed = []
    for flags in (["--json"], ["--out", str(tmp_path)]):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["sensitivity", str(tmp_path / "fit.nc"), *flags])
        printed.append(capsys.readouterr().out)
    assert {row["diagnosis"] for row in json.loads(printed[0])["power_scaling"]} == {CONFLICT}
    assert CONFLICT in printed[1]
    assert CONFLICT in (tmp_path / "sensitivity.html").read_text(encoding="utf-8")
